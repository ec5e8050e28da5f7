// What is said of trips, detours and the edge of the map. said.js explains the marks.
export default {
  "Piers or bearings that given states leave out screened": "给定状态未包含的墩柱或支座按筛查确定",
  "Outside the US and China, no bridge taken as designed for earthquakes": "美国和中国以外的桥梁均视为未经抗震设计",
  "Losses estimated with screening calibrated to Northridge": "损失按经北岭地震校准的筛查曲线估计",
  "there are no default prices in {}, only in USD and CNY": "没有以 {1} 计的默认单价，只有美元和人民币的",
  "Give your own: {}": "请自行给出：{1}",
  "has no states for its piers or bearings and no shaking to screen them by, so they count as undamaged": "的墩柱或支座既无给定状态，也无可供筛查的地震动，因此视为无损伤",
  "Give pier_ds and bearing_ds, or shaking at E2": "请给出 pier_ds 和 bearing_ds，或 E2 地震动",
  "is of a type with no Hazus class, so it is screened as the most fragile": "的桥型在 Hazus 中没有对应类别，因此按最易损的类别筛查",
  "ShakeMap taken as the larger horizontal component, and the mean as {} of it": "ShakeMap 视为较大水平分量，平均值取其 {1} 倍",
  "Gateways on the edge of the map joined by an outside route": "地图边缘的出入口由图外路线相连",
  "Bridges given the register's detour in place of ours": "采用台账绕行距离而非计算值的桥梁",
  "{} has a count of {}, implausible for its road, so it is not used": "{1} 的交通量为 {2}，与其道路不符，因此不予采用",
  "Check that it is not the count of the road beneath": "请检查它是否为桥下道路的交通量",
  "Bridges on no mapped road: count and detour taken from the register": "不在图中道路上的桥梁：交通量和绕行距离取自台账",
  "Trips taken as part of a day, and multiplied by {} to meet the counts": "出行量视为全天的一部分，乘以 {1} 以符合交通量",
};
