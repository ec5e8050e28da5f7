// What stands in place of a view of results until its run has ended.
import { ApiError, isActive } from "../api.js";
import { h } from "../dom.js";
import { t } from "../language.js";
import { param, redraw } from "../route.js";
import { finishedRuns, news, state } from "../state.js";
import { empty, heading } from "../ui/blocks.js";
import { stepLink } from "../ui/controls.js";
import { errorNotice } from "../ui/errors.js";
import { runProgress } from "../ui/progress.js";

export function noResults(step, signal) {
  const named = state.runs.find(({ id }) => id === param("run")),
    toRun = stepLink(t("Go to Run"), "run", { run: null });
  if (param("run") && !named) return [heading(step.label), errorNotice(new ApiError({ code: "not_found" }), toRun)];
  if (named && !isActive(named)) return [heading(step.label), errorNotice(named.error ?? { code: named.state }, toRun)];
  const awaited = named ?? state.runs.findLast(isActive);
  if (!awaited)
    return [
      heading(step.label),
      h(".card", empty(step.symbol, t("No results yet"), h("p", t("Add the files, then run the study.")), toRun)),
    ];
  news.addEventListener("runs", () => state.runs.some((run) => run.id === awaited.id && isActive(run)) || redraw(), {
    signal,
  });
  return [
    heading(step.label),
    h(
      ".card",
      empty(
        step.symbol,
        t("Running…"),
        h("p", t("This page will open when the run ends.")),
        runProgress(signal),
        !finishedRuns().length &&
          h("small", t("The first run after installing also compiles the engine, so it is the slowest.")),
        h(".row", stepLink(t("See the files meanwhile"), "files", {}, "quiet")),
      ),
    ),
  ];
}
