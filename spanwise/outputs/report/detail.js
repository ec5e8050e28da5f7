// The panel beside the map. Users' text only ever becomes text nodes.
const data = JSON.parse(document.getElementById("map-data").textContent);
const language = document.documentElement.lang;
const t = (english, values) => (data.words[english] ?? english).replace(/{(\w+)}/g, (_, name) => values[name]);
const figure = (value, digits = 0) => value.toLocaleString(language, { maximumFractionDigits: digits });
const roughly = new Intl.NumberFormat(language, { maximumSignificantDigits: 3 }).format;
const short = new Intl.NumberFormat(language, { notation: "compact" }).format; // For the charts' axes.
const percent = (share) => `${figure(100 * share)}%`;
const PLANS = { before: t("Today"), after: t("With the plan") };
const facts = (rows) => h("dl", ...rows.flatMap(([name, value]) => [h("dt", name), h("dd", value)]));

// Q(t) at E2 (equation 6.2.3), as [day, functionality] corners.
const recoveryCurve = (when, bridge) =>
  data.curves[when][bridge].flatMap(([day, q], i, steps) => [
    [day, q],
    [(steps[i + 1] ?? steps[i])[0], q],
  ]);

function recoveryChart(bridge) {
  if (bridges.status[bridge] !== "assessed") return "";
  const curves = (bridges.option[bridge] ? ["before", "after"] : ["before"]).map((when) => [
    when,
    recoveryCurve(when, bridge),
  ]);
  const span = 1.05 * Math.max(...curves.map(([, corners]) => corners.at(-1)[0]), 1);
  return lineChart({
    title: t("Recovery curve, {scenario}", { scenario: "E2" }),
    xLabel: t("Days after the earthquake"),
    formatY: percent,
    series: curves.map(([kind, corners]) => ({ kind, label: PLANS[kind], points: [...corners, [span, 1]] })),
  });
}

function bridgeDetail(i) {
  const b = Object.fromEntries(Object.entries(bridges).map(([name, values]) => [name, values[i]]));
  const change = (before, after) => (b.option ? `${before} → ${after}` : before);
  const extra = () => ({ minutes: figure(b.detour_min, 1), km: figure(b.detour_km, 1) });
  const detour = {
    detour: () => t("{minutes} min and {km} km extra", extra()),
    beyond_edge: () => t("{minutes} min and {km} km extra, by roads beyond the map", extra()),
    no_detour: () => t("No detour"),
    unmatched: () => t("On no mapped road"),
  }[b.detour_status]();
  const needed = b.below_target === "yes" || b.at_risk === "yes";
  const work = b.option && `${data.measures[b.option]}, ${roughly(b.cost)} ${data.currency}`;
  const evidence = {
    states: t("Damage states given by an engineer"),
    responses: t("Time-history analysis"),
    fragility: t("Its own fragility curves"),
    screening: t("Screened from the register; analyse it before design"),
  };
  const days = () => change(figure(b.td_days), figure(b.td_days_after ?? 0));
  const rows =
    b.status !== "assessed"
      ? [[t("Grade"), t("Not assessed")]]
      : [
          [
            t("Grade"),
            t("{grades} (target {target})", { grades: change(b.grade, b.grade_after), target: b.target_grade }),
          ],
          [t("Downtime"), t("{days} days at E2", { days: days() })],
          [t("Work"), work || (needed ? t("Not funded") : t("Needs no work"))],
          [t("Repairs at E2"), t("{share} of a new bridge", { share: percent(b.expected_repair_cost_ratio) })],
          [t("Complete damage"), t("{chance} likely at E2", { chance: percent(b.p_ds5) })],
          [t("Evidence"), evidence[b.evidence]],
        ];
  rows.push([t("Detour"), detour]);
  if (b.matched_road)
    rows.push([t("Route"), b.match === "ambiguous" ? t("{road}, in doubt", { road: b.matched_road }) : b.matched_road]);
  return [h("h3", `${b.id} ${b.name}`), facts(rows), recoveryChart(i)];
}

function dayDetail(scenario, day) {
  const names = {
    delay_hours: t("Delay, vehicle-hours a day"),
    lost_trips: t("Trips lost a day"),
    people_cut_off: t("People cut off"),
  };
  const rows = Object.keys(scenario.before.totals).map((key) => [
    names[key],
    ["before", "after"].map((when) => roughly(scenario[when].totals[key][day])).join(" → "),
  ]);
  return [h("h3", scenario.name), h("p", t("Expected that day, today and with the plan.")), facts(rows)];
}

// Each of a chart's steps is [x, mean, low, high], and holds until the next.
function scenarioCharts({ title, charts }, number) {
  const series = (steps) =>
    Object.entries(steps).map(([kind, rows]) => {
      const corners = rows.flatMap((row, i) => [row, [(rows[i + 1] ?? row)[0], ...row.slice(1)]]);
      const band = corners.map(([x, , low, high]) => [x, low, high]);
      return { kind, label: PLANS[kind], points: corners.map(([x, y]) => [x, y]), band };
    });
  const drawn = charts.map((chart) => lineChart({ ...chart, series: series(chart.steps) }));
  return h("details.scenario", { open: number === 0 }, h("summary", title), h(".charts", drawn));
}
