// Two saved plans: their figures, and the bridges on which they differ.
import { h } from "../dom.js";
import { draftOf } from "../drafts.js";
import { short, signed, whole } from "../format.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { swatch } from "../map/symbols.js";
import { BLUE, BROWN, ORANGE, PALE, quiet } from "../map/themes.js";
import { bridgePicker } from "../parts/bridge.js";
import { opened } from "../parts/opened.js";
import { loadRegion, loadSummary } from "../results.js";
import { param, redraw, remember } from "../route.js";
import { finishedRuns, state } from "../state.js";
import { idBefore, isYearly, optionTitle } from "../terms.js";
import { empty, heading, item, list, notice, section, table } from "../ui/blocks.js";
import { button, field, select, stepLink } from "../ui/controls.js";
import { runName } from "../ui/runs.js";

const LOOKS = {
  neither: quiet(t("In neither")),
  both: { label: t("The same in both"), shape: "circle", fill: PALE },
  differs: { label: t("In both, with different work"), shape: "square", fill: BROWN },
  b: { label: t("Only in B"), shape: "triangle", fill: ORANGE, size: 1.2 },
  a: { label: t("Only in A"), shape: "diamond", fill: BLUE, size: 1.2 },
};
const FIGURES = [
  ["budget", t("Budget"), short],
  ["spent", t("Spent"), short],
  ["retrofits", t("Retrofits"), whole],
  ["below_target_after", t("Still below target"), whole],
  ["delay_hours_avoided", t("Delay avoided, vehicle-hours"), short],
  ["benefit", t("Benefit"), short],
];

export async function show({ run, signal }) {
  const { summary: a, region } = await opened(run, signal),
    runs = finishedRuns();
  const title = heading(
    t("Compare"),
    isYearly(a)
      ? t("Two saved plans, each tested over all earthquakes. Delay and benefit are for a year.")
      : t("Two saved plans, each tested on the whole network in the design earthquake."),
  );
  // Plan B changes only when the user changes it.
  const last = draftOf("compare", state.study.id),
    named = (wanted) => runs.find(({ id }) => id === wanted);
  const other = param("other") ? named(param("other")) : (named(last.read()) ?? runs.find(({ id }) => id !== run.id));
  const chooser = (label, name, chosen) =>
    field(
      label,
      select(
        [...(chosen ? [] : [["", t("Choose")]]), ...runs.map((one) => [one.id, runName(one)])],
        chosen?.id ?? "",
        (id) => redraw(remember({ [name]: id })),
        { "data-key": name },
      ),
    );
  const swap = () => redraw(remember({ run: other.id, other: run.id }));
  const choosers = h(".stack", chooser(t("Plan A"), "run", run), chooser(t("Plan B"), "other", other));
  if (other) {
    remember({ other: other.id });
    last.keep(other.id);
  }
  if (!other || other.id === run.id) {
    atlas.draw({
      title: t("Plan"),
      looks: [LOOKS.neither, LOOKS.a],
      lookOf: (bridge) => (bridge.option ? LOOKS.a : LOOKS.neither),
    });
    if (runs.length > 1)
      return [
        title,
        choosers,
        notice(
          "warning",
          other
            ? t("Plan A and plan B are the same. Choose another for one of them.")
            : t("Plan B has been deleted, or has not finished. Choose another."),
        ),
      ];
    return [
      title,
      empty(
        "columns",
        t("There is only one plan so far"),
        h("p", t("Try another budget and save it, then compare the two here.")),
        stepLink(t("Go to Plan"), "plan"),
      ),
    ];
  }
  const b = await loadSummary(other),
    theirs = await loadRegion(b.map);
  signal.throwIfAborted();
  const optionsOf = ({ id }) => [region, theirs].map((side) => side.byId.get(id)?.option || "");
  function lookOf(bridge) {
    const [inA, inB] = optionsOf(bridge);
    return LOOKS[inA && inB ? (inA === inB ? "both" : "differs") : inA ? "a" : inB ? "b" : "neither"];
  }
  const all = [...region.bridges, ...theirs.bridges.filter(({ id }) => !region.byId.has(id))];
  const differing = [LOOKS.a, LOOKS.b, LOOKS.differs].flatMap((look) =>
    all.filter((bridge) => lookOf(bridge) === look),
  );
  const pick = bridgePicker({
    run,
    summary: a,
    signal,
    actionsFor: () => h("small", t("The figures below are those of plan A.")),
  });
  const work = (bridge) =>
    optionsOf(bridge)
      .map((option, i) => option && `${"AB"[i]}: ${optionTitle(option, [a, b][i])}`)
      .filter(Boolean)
      .join(" · ");
  const inputs = ({ input_hashes: { "study.toml": _, ...files } }) => JSON.stringify(files);
  atlas.draw({ title: t("Retrofits"), looks: Object.values(LOOKS), lookOf });
  atlas.listen({
    onPick: (bridge) => pick(bridge, { travel: false }),
    tipOf: (bridge) => work(bridge) || LOOKS.neither.label,
  });
  pick(region.byId.get(param("bridge")), { travel: !param("map") });
  return [
    title,
    h(".stack.tight", choosers, h(".row", button(t("Swap A and B"), swap, { kind: "quiet", symbol: "trips" }))),
    (inputs(a) !== inputs(b) || a.currency !== b.currency || isYearly(a) !== isYearly(b)) &&
      notice("warning", t("These two were run on different inputs, so not every difference is due to the plan.")),
    h(
      ".stack",
      table(
        [t("Money in {currency}", { currency: [...new Set([a.currency, b.currency])].join(" / ") }), "A", "B", "A − B"],
        FIGURES.map(([key, label, format]) => [label, format(a[key]), format(b[key]), h("b", signed(a[key] - b[key]))]),
      ),
      h(
        ".row",
        stepLink(t("Export plan A"), "export", {}, "primary"),
        stepLink(t("Export plan B"), "export", { run: other.id }),
      ),
    ),
    differing.length
      ? section(
          t("{n} bridge differs|{n} bridges differ", { n: differing.length }),
          list(differing, (bridge) =>
            item({
              mark: swatch(lookOf(bridge)),
              title: bridge.name || bridge.id,
              note: idBefore(bridge) + work(bridge),
              key: bridge.id,
              onclick: (region.byId.has(bridge.id) && (() => pick(bridge))) || undefined,
            }),
          ),
        )
      : notice("info", t("Both plans do the same work.")),
  ];
}
