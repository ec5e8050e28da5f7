// The panel beside the map. Users' text only ever becomes text nodes.
const figure = (value, digits = 0) => value.toLocaleString("en", { maximumFractionDigits: digits });
const short = new Intl.NumberFormat("en", { notation: "compact" }).format; // For the chart's axes.
const percent = (share) => `${figure(100 * share, 1)}%`;
const facts = (rows) => h("dl", ...rows.flatMap(([name, value]) => [h("dt", name), h("dd", value)]));

// Q(t), weighted over the joint states (equation 6.2.3), as [day, functionality] corners.
function recoveryCurve(outcomes) {
  const timed = outcomes
    .filter(([p]) => p > 0)
    .map(([p, { curve }]) => {
      let day = 0;
      return [p, curve.map(([days, q]) => [(day += days), q])];
    });
  const ends = [...new Set(timed.flatMap(([, stages]) => stages.map(([end]) => end)))].sort((a, b) => a - b);
  const during = (end) =>
    1 - timed.reduce((sum, [p, stages]) => sum + p * (1 - (stages.find(([e]) => e >= end)?.[1] ?? 1)), 0);
  return [
    ...ends.flatMap((end, i) => [
      [ends[i - 1] ?? 0, during(end)],
      [end, during(end)],
    ]),
    [ends.at(-1), 1],
  ];
}

function recoveryChart(bridge, scenario) {
  const plans = bridges.option[bridge] ? ["before", "after"] : ["before"];
  const curves = plans
    .map((when) => [when, outcomesOf(scenario[when], bridge)])
    .filter(([, o]) => o)
    .map(([when, o]) => [when, recoveryCurve(o)]);
  if (!curves.length) return "";
  const span = 1.05 * Math.max(...curves.map(([, corners]) => corners.at(-1)[0]), 1);
  return lineChart({
    title: `Recovery curve, ${scenario.name}`,
    xLabel: "Days after the earthquake",
    formatY: percent,
    series: curves.map(([kind, corners]) => ({
      kind,
      label: kind === "before" ? "Today" : "With the plan",
      points: [...corners, [span, 1]],
    })),
  });
}

function bridgeDetail(i, scenario) {
  const b = Object.fromEntries(Object.entries(bridges).map(([name, values]) => [name, values[i]]));
  const change = (before, after) => (b.option ? `${before} → ${after}` : before);
  const detour = {
    detour: () => `${figure(b.detour_min, 1)} min and ${figure(b.detour_km, 1)} km extra`,
    beyond_edge: () => `${figure(b.detour_min, 1)} min and ${figure(b.detour_km, 1)} km extra, by roads beyond the map`,
    no_detour: () => "None",
    unmatched: () => "Unknown: its road is not mapped",
  }[b.detour_status]();
  const rows =
    b.status !== "assessed"
      ? [["Grade", "Not assessed"]]
      : [
          ["Grade at E2", `${change(b.grade, b.grade_after)} (target ${b.target_grade})`],
          ["Downtime", `${change(figure(b.td_days, 1), figure(b.td_days_after ?? 0, 1))} days`],
          [
            "Retrofit",
            b.option
              ? `${b.option}, ${figure(b.cost)} ${data.currency}`
              : b.below_target === "yes"
                ? "Not funded"
                : "Not needed",
          ],
          [
            "Repair cost",
            `${percent(b.expected_repair_cost_ratio)} of new expected; ${percent(b.repair_cost_ratio)} likeliest`,
          ],
          ["Any DS5", `${percent(b.p_ds5)} likely`],
          [
            "Evidence",
            {
              states: () => "Given states",
              responses: () => `Time-history responses: ${b.evidence_basis}`,
              fragility: () => `Fragility: ${b.evidence_basis}, at ${figure(b.sa1_g, 2)} g`,
              screening: () => `Screening only: ${b.hazus_class} at ${figure(b.sa1_g, 2)} g`,
            }[b.evidence](),
          ],
        ];
  rows.push(["Detour", detour]);
  if (b.match !== "unmatched")
    rows.push(["Carries", (b.matched_road || "An unnamed road") + (b.match === "ambiguous" ? " (ambiguous)" : "")]);
  if (b.flags) rows.push(["Flags", b.flags.replaceAll(" ", ", ").replaceAll("_", " ")]);
  return [h("h3", `${b.id} ${b.name}`), facts(rows), recoveryChart(i, scenario)];
}

function dayDetail(scenario, day) {
  const names = { delay_hours: "Delay, vehicle-hours", lost_trips: "Trips lost", people_cut_off: "People cut off" };
  const rows = Object.keys(scenario.before.totals).map((key) => [
    names[key],
    ["before", "after"].map((when) => figure(scenario[when].totals[key][day])).join(" → "),
  ]);
  return [
    h("h3", `${scenario.name}, day ${scenario.before.days[day]}`),
    h("p", "Means that day, before and after the plan."),
    facts(rows),
  ];
}
