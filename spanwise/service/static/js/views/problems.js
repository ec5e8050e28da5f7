// Everything wrong with the files, in a list and on the map.
import { fill, h } from "../dom.js";
import { whole } from "../format.js";
import { t, textOf } from "../language.js";
import * as atlas from "../map/atlas.js";
import { isPlaced } from "../map/frame.js";
import { swatch } from "../map/symbols.js";
import { BROWN, ORANGE, PALE } from "../map/themes.js";
import { checked } from "../parts/checked.js";
import { strayFixes } from "../parts/fixes.js";
import { remedy } from "../parts/inputs.js";
import { param, remember } from "../route.js";
import { state } from "../state.js";
import { fold, heading, item, list, notice, section, table } from "../ui/blocks.js";
import { stepLink } from "../ui/controls.js";
import { placeOf, sentence } from "../ui/errors.js";

const BRIDGE = { label: t("Bridge"), shape: "circle", fill: PALE, size: 0.75 };
const LOOKS = {
  warning: { label: t("Warning"), shape: "triangle", fill: ORANGE, size: 1.4 },
  error: { label: t("Error"), shape: "square", fill: BROWN, size: 1.4 },
};

function verdict({ errors, warnings }) {
  if (errors)
    return notice(
      "error",
      h("b", t("{n} error stops the run|{n} errors stop the run", { n: errors })),
      h("p", t("Put each right with its button, or correct the file and upload it again.")),
    );
  if (warnings)
    return notice(
      "warning",
      h("b", t("Ready to run, with {n} warning|Ready to run, with {n} warnings", { n: warnings })),
      h("p", t("Warnings do not stop a run, but may change its answer.")),
    );
  return notice("good", h("b", t("No problems found")));
}

export async function show({ signal }) {
  const title = heading(t("Problems"), t("What is wrong with the files, and how to put it right."));
  const { check, region, instead } = await checked(title, signal);
  if (instead) return instead;
  const problems = check.problems
    .toSorted((a, b) => a.severity.localeCompare(b.severity))
    .map((problem, index) => ({ ...problem, index, name: sentence(problem, "fault") }));
  const picked = h(".stack"),
    kinds = [...Map.groupBy(problems, (problem) => problem.kind ?? problem).values()];
  kinds.sort(([a], [b]) => a.severity.localeCompare(b.severity) || a.kind - b.kind);
  const shower = (problem) => isPlaced(problem) && (() => pick(problem));
  /** The first of a kind in full, the way to put it right, and the others folded away. */
  function kindCard([first, ...others]) {
    const count = first.of_kind ?? 1,
      actions = remedy(first);
    const brief = (problem) =>
      item({
        title: problem.name,
        note: placeOf(problem),
        onclick: shower(problem),
        value: isPlaced(problem) && h("small.after", t("Show")),
      });
    return h(
      ".kind",
      line(first, shower(first)),
      actions && h(".row", actions),
      count > 1 &&
        fold(
          t("{n} more of this kind", { n: count - 1 }),
          list(others, brief, 10),
          count > others.length + 1 && h("p.soft", t("And {n} more.", { n: count - others.length - 1 })),
        ),
    );
  }
  const line = (problem, onclick) =>
    item({
      mark: swatch({ ...LOOKS[problem.severity], size: 1 }),
      onclick,
      value: onclick && h("small.after", t("Show")),
      title: [
        h("span.unseen", LOOKS[problem.severity].label),
        h("b", problem.name),
        h("span.fix", sentence(problem, "fix")),
      ],
      note: placeOf(problem),
    });
  function pick(problem) {
    remember({ problem: problem.index });
    atlas.highlight(problem);
    atlas.reveal(problem, 14);
  }
  function pickOnMap(problem) {
    if (!problem.severity) return;
    fill(picked, h("ul.items", h("li.picked", line(problem)))).scrollIntoView({ block: "nearest" });
    pick(problem);
  }
  if (region) atlas.draw({ title: t("Problems"), looks: [BRIDGE], lookOf: () => BRIDGE, keys: Object.values(LOOKS) });
  atlas.main.points("marks", problems, (problem) => LOOKS[problem.severity], { order: Object.values(LOOKS) });
  atlas.listen({ onPick: pickOnMap, tipOf: (thing) => (thing.severity ? placeOf(thing) : thing.id) });
  if (problems[param("problem")]) pickOnMap(problems[param("problem")]);
  return [
    title,
    h(
      ".stack",
      !state.study.check?.current && notice("info", t("The files have changed since this check.")),
      verdict(check),
      h(
        ".row",
        check.errors
          ? stepLink(t("Go to Files"), "files", {}, "primary")
          : [
              check.doubtful > 0 &&
                stepLink(
                  t("Review {n} doubtful match|Review {n} doubtful matches", { n: check.doubtful }),
                  "matches",
                  {},
                  "primary",
                ),
              stepLink(t("Go to Run"), "run", {}, check.doubtful ? "" : "primary"),
            ],
      ),
    ),
    picked,
    problems.length > 0 && list(kinds, kindCard),
    strayFixes(region),
    check.assumptions.length > 0 &&
      (problems.length ? fold : section)(
        t("What was assumed where the files are silent ({n})", { n: check.assumptions.length }),
        table(
          [t("Assumption"), t("Values")],
          check.assumptions.map((assumption) => [
            textOf(assumption, assumption.on_screen ? "on_screen" : "what"),
            whole(assumption.count),
          ]),
        ),
      ),
  ];
}
