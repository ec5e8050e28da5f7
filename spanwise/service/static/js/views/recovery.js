// An earthquake's aftermath day by day, without and with the plan, side by side.
import { get, rowsOf } from "../api.js";
import { fill, h } from "../dom.js";
import { percent, short, whole } from "../format.js";
import { t, textOf } from "../language.js";
import * as atlas from "../map/atlas.js";
import { area, chanceRamp, NOT_ASSESSED } from "../map/themes.js";
import { opened } from "../parts/opened.js";
import { param, redraw, remember } from "../route.js";
import { scenarioName } from "../terms.js";
import { heading, table } from "../ui/blocks.js";
import { lineChart } from "../ui/chart.js";
import { button, field, select } from "../ui/controls.js";

const SIDES = { before: t("Without the plan"), after: t("With the plan") };
const FRAME_MS = 900;
const CUT_OFF = area(t("Place likely cut off"), 1.9);
const MEASURES = [
  { key: "service", title: t("Network service"), format: percent },
  { key: "delay_hours", title: t("Delay, vehicle-hours"), format: short },
  { key: "lost_trips", title: t("Trips lost"), format: short, noChart: true },
  { key: "people_cut_off", title: t("People cut off"), format: short },
  { key: "minutes_to_hospital", title: t("Minutes to a hospital"), format: whole },
];

/** One day's chances, by the bridge or zone that they belong to. */
const chancesOn = (step, { index, percent: chances }, things) =>
  new Map(index.map((position, i) => [things[position], chances[step][i] / 100]));

export async function show({ run, signal }) {
  const { summary, region } = await opened(run, signal);
  const names = Object.keys(summary.scenarios),
    scenario = names.includes(param("scenario")) ? param("scenario") : names[0];
  const recovery = await get(`/runs/${run.id}/recovery`, { scenario }, signal),
    { days } = recovery;
  const frames = { after: await atlas.twin(signal), before: atlas.main };
  const daily = { before: rowsOf(recovery.before.daily), after: rowsOf(recovery.after.daily) };
  const unknown = new Set(recovery.unknown?.map((position) => region.bridges[position]));
  const measures = MEASURES.filter(({ key }) => daily.before[0]?.[key] != null),
    ramp = chanceRamp();
  const charts = measures
    .filter(({ noChart }) => !noChart)
    .map(({ key, title, format }) =>
      lineChart({
        title,
        xLabel: t("Days after the earthquake"),
        formatY: format,
        series: Object.entries(SIDES).map(([kind, label]) => ({
          kind,
          label,
          points: daily[kind].map((row) => [row.day, row[key]]),
          band: daily[kind].map((row) => [row.day, row[`${key}_low`] ?? row[key], row[`${key}_high`] ?? row[key]]),
        })),
      }),
    );
  const slider = h("input", {
    type: "range",
    min: 0,
    max: days.length - 1,
    value: Math.max(0, days.indexOf(Number(param("day")))),
    "aria-label": t("Days after the earthquake"),
    oninput: () => draw(stop()),
  });
  const dayLabel = h("b.day"),
    totals = h("div"),
    player = h("span");
  let playing;

  function draw() {
    const step = slider.valueAsNumber,
      day = days[step],
      shut = {};
    remember({ scenario, day });
    slider.ariaValueText = dayLabel.textContent = t("Day {day}", { day });
    for (const [side, frame] of Object.entries(frames)) {
      const chances = (shut[side] = chancesOn(step, recovery[side].bridges, region.bridges)),
        cutOff = chancesOn(step, recovery[side].zones, region.zones);
      const lookOf = (bridge) => (unknown.has(bridge) ? NOT_ASSESSED : ramp.of(chances.get(bridge) ?? 0));
      atlas.draw(
        {
          title: t("Chance of being shut"),
          looks: [...ramp.looks, NOT_ASSESSED],
          lookOf,
          keys: [CUT_OFF],
          counted: false,
        },
        frame,
      );
      frame.points("areas", region.zones, (zone) => cutOff.get(zone) >= 0.5 && CUT_OFF);
      frame.names(
        "area-names",
        region.zones.filter((zone) => cutOff.get(zone) >= 0.5),
      );
      fill(frame.title, h(`span.${side}`, SIDES[side]), ` · ${dayLabel.textContent}`);
    }
    atlas.listen({
      tipOf: (bridge) =>
        unknown.has(bridge)
          ? NOT_ASSESSED.label
          : t("Shut: {before} without the plan, {after} with it", {
              before: percent(shut.before.get(bridge) ?? 0),
              after: percent(shut.after.get(bridge) ?? 0),
            }),
    });
    const on = (side) => daily[side].findLast((row) => row.day <= day);
    fill(
      totals,
      table(
        [t("On this day"), h("span.before", SIDES.before), h("span.after", SIDES.after)],
        measures.map(({ key, title, format }) => [title, format(on("before")[key]), h("b", format(on("after")[key]))]),
      ),
    );
    for (const chart of charts) chart.mark(day);
  }

  const drawPlayer = () =>
    fill(
      player,
      playing
        ? button(t("Pause"), stop, { symbol: "pause", kind: "primary", key: "play" })
        : button(t("Play"), play, { symbol: "play", kind: "primary", key: "play" }),
    );
  function stop() {
    if (playing) drawPlayer((playing = clearInterval(playing)));
  }
  function play() {
    const isLast = () => slider.valueAsNumber === days.length - 1;
    if (isLast()) draw((slider.value = 0));
    playing = setInterval(() => {
      draw(slider.stepUp());
      if (isLast()) stop();
    }, FRAME_MS);
    drawPlayer();
  }

  signal.addEventListener("abort", stop);
  draw();
  return [
    heading(t("Recovery"), t("How the network comes back after an earthquake, without the plan and with it.")),
    h(
      ".stack",
      field(
        t("Scenario"),
        select(
          names.map((name) => [name, scenarioName(name, summary)]),
          scenario,
          (name) => redraw(remember({ scenario: name, day: null })),
          { "data-key": "scenario" },
        ),
      ),
      h("small", textOf(summary.scenario_titles?.[scenario] ?? summary.scenarios[scenario], "shaking")),
      h(".row.spread", drawPlayer(), slider, dayLabel),
      totals,
    ),
    h(".cards", charts),
    h(
      "small",
      t("Means over many samples of this one earthquake. Bands are {level} intervals of the sampling alone.", {
        level: percent(summary.confidence),
      }),
    ),
  ];
}
