// How far each run has come. A run cannot know how long it has left, so this shows its stages and the time so far.
import { address, isActive, post } from "../api.js";
import { fill, h } from "../dom.js";
import { whole } from "../format.js";
import { t, textOf } from "../language.js";
import { canEdit, news, refreshRuns, state } from "../state.js";
import { button } from "./controls.js";
import { icon } from "./icons.js";
import { runName } from "./runs.js";

/** Each with the templates of the engine's steps that belong to it. A step in none leaves the stage as it was. */
const STAGES = [
  [t("Grade the bridges"), ["Reading, matching and grading"]],
  [t("Find what closures cost"), ["today", "Each bridge alone", "Pairs and triples", "Shares of loss"]],
  [
    t("Choose the plan"),
    ["Choosing the plan", "Modelling how bridges depend on each other", "Congestion, plan {number} of {count}"],
  ],
  [
    t("Test the plan"),
    ["with the plan", "Trying other plans", "Other budgets", "Forcing bridges in or out", "What if we are wrong"],
  ],
  [t("Write the report and maps"), ["Writing the results", "Preparing the maps"]],
];

/** Earthquakes are simulated in two stages, which the step's value `when` tells apart. */
function stageOf(step) {
  const template = (step?.values.when ?? step)?.template;
  return STAGES.findIndex(([, templates]) => templates.includes(template));
}

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function progressOf(run) {
  const bar = h("progress", { "aria-label": t("Progress of this stage") }),
    text = h("span.grow", { role: "status" }),
    count = h("span"),
    time = h("small");
  const detail = h(".stack.tight.detail", bar, h(".row.spread", text, count));
  const lines = STAGES.map(([label], i) => h("li", h("span.rank", h("span", i + 1), icon("check")), h(".grow", label)));
  const cancel = () => post(`/jobs/${run.id}/cancel`).then(refreshRuns);
  const early = h(
    "p",
    t("The plan is ready, while criticality and the board's questions are still being worked out."),
    " ",
    h(
      "a",
      { href: address(`/runs/${run.id}/files/report.html`), target: "_blank", rel: "noopener" },
      t("Open the report"),
    ),
  );
  const node = h(
    ".stack",
    h(".row.spread", h(".grow", h("b", runName(run)), time), canEdit() && button(t("Cancel"), cancel)),
    early,
    h("ol.stages", lines),
  );
  let reached = 0;
  node.update = ({ state: standing, started, progress, early: isEarly }) => {
    const { step, done, total } = progress;
    const isQueued = standing === "queued",
      words = step ? textOf(progress, "step") : t("Starting");
    const stage = stageOf(progress.messages?.step);
    // A long run writes its plan early, and then goes back to testing it.
    reached = isEarly && stage >= 0 ? Math.max(stage, STAGES.length - 2) : Math.max(reached, stage);
    early.hidden = !isEarly || reached === STAGES.length - 1;
    time.textContent = isQueued
      ? t("Waiting its turn")
      : t("Running for {time}", { time: clock(Math.max(0, (Date.now() - Date.parse(started)) / 1000)) });
    node.lastChild.hidden = isQueued;
    lines.forEach((line, i) => (line.className = i < reached ? "done" : i === reached ? "now" : ""));
    if (!lines[reached].contains(detail)) lines[reached].lastChild.append(detail);
    if (text.textContent !== words) text.textContent = words;
    if (done > 0) bar.value = done / total;
    else bar.removeAttribute("value");
    count.textContent = done > 0 ? `${whole(done)} / ${whole(total)}` : "";
  };
  return node;
}

/** The runs that are under way, the earliest first. It keeps itself up to date. */
export function runProgress(signal) {
  const node = h(".stack.loose.progress"),
    shown = new Map();
  function update() {
    const active = state.runs.filter(isActive).reverse();
    if (active.length !== node.children.length || active.some((run) => !shown.has(run.id))) {
      fill(
        node,
        active.map((run) => shown.get(run.id) ?? shown.set(run.id, progressOf(run)).get(run.id)),
      );
    }
    for (const run of active) shown.get(run.id).update(run);
  }
  news.addEventListener("runs", update, { signal });
  update();
  return node;
}
