// What the service says. said.js explains the marks.
export default {
  // spanwise/service/app
  "cannot be used": "无法使用",
  // spanwise/service/archives
  "Zip the files themselves, and upload that": "请直接压缩文件本身后再上传",
  "holds more than {} files": "含有超过 {1} 个文件",
  "holds '{}', which points outside it": "含有“{1}”，其路径指向压缩包之外",
  "holds '{}', which is a link and not a file": "含有“{1}”，它是链接而不是文件",
  "holds '{}'": "含有“{1}”",
  "Give it a plain name of its own": "请为它取一个简单且不重复的名称",
  "holds two files named '{}'": "含有两个名为“{1}”的文件",
  "Rename one of them": "请重命名其中之一",
  "is not a whole zip file, or has a password": "不是完整的 zip 文件，或设有密码",
  "holds no file that the service accepts": "不含本服务接受的文件",
  "Export the layer as a GeoPackage": "请把图层导出为 GeoPackage",
  // spanwise/service/fixes
  "bridge {} has a fixed road, but is no longer in the register": "桥梁 {1} 有人工指定的道路，但已不在台账中",
  "Remove the fix, or leave it for when the bridge is back": "请删除该修正，或留待该桥重新加入",
  "bridge {}: the road that was chosen for it is no longer in the layer": "桥梁 {1}：为它指定的道路已不在路网中",
  "Choose its road again": "请重新指定其道路",
  // spanwise/service/guard
  "The most that can be sent at once is {} MB.": "一次最多可发送 {1} MB。",
  "The service does not go by this name. See --allow-host.": "本服务不使用此主机名。请参阅 --allow-host。",
  "Pages of other sites may not use the service.": "其他网站的页面不能使用本服务。",
  "Sign in with a viewer's or an editor's token.": "请用查看者或编辑者令牌登录。",
  // spanwise/service/jobs
  "Too many jobs are waiting. Try again when some have ended.": "排队的任务过多。请待部分任务结束后重试。",
  "Its process stopped {} times, perhaps for want of memory. Start it again: finished work is kept.": "其进程已中断 {1} 次，可能是内存不足。请重新开始：已完成的工作仍然保留。",
  // spanwise/service/routes/events
  "The ShakeMap was not read to the end. Load it again.": "ShakeMap 未能读完。请重新载入。",
  "gives {} g or more at most bridges, as a map of intensity would": "在多数桥梁处给出 {1} g 或更大的值，像是烈度图",
  "Give a map of Sa(1.0 s) in g": "请提供以 g 为单位的 Sa(1.0 s) 图",
  "Someone else has changed the inspection of {}. Reload it first.": "其他人已修改 {1} 的检查记录。请先重新载入。",
  "Give a ShakeMap's grid.xml, or a GeoTIFF of Sa(1.0 s) in g.": "请提供 ShakeMap 的 grid.xml，或以 g 为单位的 Sa(1.0 s) GeoTIFF。",
  "Give at least one class a state, from 1 (undamaged) to 5.": "请至少为一类构件给出 1（无损伤）至 5 的状态。",
  "No bridge has been inspected yet.": "尚未检查任何桥梁。",
  "Someone else has changed its inspections. Reload it first.": "其他人已修改其检查记录。请先重新载入。",
  // spanwise/service/routes/jobs
  "It has no files, as it is {}.": "没有文件，其状态为{1*}。",
  // spanwise/service/routes/maps
  "There is no such tile.": "没有此瓦片。",
  "That map is of another study.": "该地图属于其他项目。",
  // spanwise/service/routes/runs
  "That run is of another study.": "该次计算属于其他项目。",
  "Someone else has renamed it {}.": "其他人已把它重命名为 {1}。",
  "The earthquake {} rests on this run.": "地震 {1} 依赖于此次计算。",
  // spanwise/service/routes/session
  "This is neither a viewer's nor an editor's token.": "这既不是查看者令牌，也不是编辑者令牌。",
  // spanwise/service/routes/shared
  "This needs an editor's token.": "此操作需要编辑者令牌。",
  "There is no such file.": "没有此文件。",
  "There is no such run.": "没有此次计算。",
  "It has no results, as it is {}.": "没有结果，其状态为{1*}。",
  // spanwise/service/settings
  "Use only text, numbers, true, false, lists and tables": "请只使用文字、数字、true、false、列表和表",
  "holds a value that TOML cannot": "含有 TOML 无法表示的值",
  "Write a code such as EPSG:4547, or a PROJ string that names no file": "请填写 EPSG:4547 这样的代码，或不引用文件的 PROJ 字符串",
  "the crs {} is not accepted": "不接受坐标系 {1}",
  "Save the file as UTF-8": "请把文件另存为 UTF-8",
  "the encoding {} is not accepted": "不接受编码 {1}",
  // spanwise/service/store
  "There is no such {}.": "没有此{1*}。",
  // spanwise/service/studies
  "Someone else has changed this study: it is at version {}, not {}. Reload it, and make your change again.": "其他人已修改此项目：当前为第 {1} 版，而不是第 {2} 版。请重新载入后再修改。",
  "Check the study first, so that its fixes can be written out.": "请先检查项目，以便写出其中的修正。",
  // spanwise/service/tasks/files
  "holds a whole study": "含有整个项目",
  "Import it on the Studies screen, where it becomes a new study": "请在“项目”页面导入，它将成为一个新项目",
  "holds several study files: {}": "含有多个项目文件：{1}",
  "Leave one in it": "请只保留一个",
  "The encoding {} is not accepted.": "不接受编码 {1}。",
  // spanwise/service/tasks/plans
  "A new search finds another plan than this run's. Run it again, and ask that run.": "重新搜索得到的方案与此次计算不同。请重新计算，再就新的结果提问。",
  // spanwise/service/tasks/runs
  "Writing the results": "写出结果",
  "Preparing the maps": "准备地图",
  // spanwise/service/vetting
  "Export it from your GIS as a GeoPackage, a GeoTIFF or CSV": "请从 GIS 中导出为 GeoPackage、GeoTIFF 或 CSV",
  "is not a plain file name": "不是普通的文件名",
  "Use letters, digits, spaces and - _ . with no folder": "请只使用文字、数字、空格和 - _ .，不要带文件夹",
  "is not a kind of file that the service accepts": "不是本服务接受的文件类型",
  "Upload it again": "请重新上传",
  "unpacks to more than the service allows": "解压后超出本服务允许的大小",
  "is not a whole {} file{}": "不是完整的 {1} 文件{2}",
  "Clip it to the region of the study": "请裁剪到项目所在的区域",
  "has a CRS that names another file": "其坐标系引用了其他文件",
  "is not the plain text that its name says": "不是其名称所表示的纯文本",
  "is not a CRS in well-known text": "不是 WKT 格式的坐标系",
  "has a crs that is not a plain code such as EPSG:4547": "其 crs 不是 EPSG:4547 这样的普通代码",
  "is not a GeoJSON FeatureCollection, nor Esri's JSON": "既不是 GeoJSON FeatureCollection，也不是 Esri JSON",
  "holds '{}', which is computed and not a plain table": "含有“{1}”，它由计算得到，不是普通的表",
  "holds '{}', which is no part of a geodatabase": "含有“{1}”，它不属于地理数据库",
  "has a CRS that is bound to a transformation, which may name a file": "其坐标系绑定了坐标转换，可能引用其他文件",
  "names another file for its overviews": "其金字塔引用了其他文件",
  "has a DOCTYPE, which can draw in other files": "含有 DOCTYPE，可能引入其他文件",
  "is XML of the kind <{}>, and not <{}>": "是 <{1}> 类型的 XML，而不是 <{2}>",
  "has a NetworkLink to another file": "含有指向其他文件的 NetworkLink",
  "holds '{}', which is a link to other data": "含有“{1}”，它是指向其他数据的链接",
  // spanwise/service/views
  "Its files are no longer in the data folder.": "其文件已不在数据文件夹中。",
  "scenario or layer": "情景或图层",
  "{} is not a bridge of this run.": "{1} 不是此次计算中的桥梁。",
  "There is no such table.": "没有此表。",
  "{} is not a road within {} m of the bridge.": "{1} 不是距该桥 {2} m 以内的道路。",
  // spanwise/service/worker
  "It failed with {}. The server's log has the details.": "因 {1} 而失败。详情见服务器日志。",
  // spanwise/exports/print_maps/__init__
  "{} cannot be drawn": "无法绘制 {1}",
  "Give west, south, east and north in degrees, at most 90 apart": "请以度为单位给出西、南、东、北边界，跨度不超过 90",
  "{} is not a region": "{1} 不是有效的区域",
  "Install Noto Sans CJK, and delete matplotlib's cache of fonts": "请安装 Noto Sans CJK，并删除 matplotlib 的字体缓存",
  "this machine has no Chinese font": "服务器上没有中文字体",
  // spanwise/service/full_disk
  "The server's disk is full. Delete old runs or make room, then try again.": "服务器磁盘已满。请删除旧的计算或腾出空间，然后重试。",
};
