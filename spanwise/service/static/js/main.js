// Starts the workbench, and shows the view that the address names.
import { ApiError, get, isActive, onExpiry } from "./api.js";
import { fill, h } from "./dom.js";
import { t } from "./language.js";
import { noResults } from "./parts/no-results.js";
import { signInAgain, signInByLink } from "./parts/token.js";
import { current, link, redraw, remember } from "./route.js";
import { arrange, drawBar, drawer, drawSteps, panel } from "./shell.js";
import { chosenRun, finishedRuns, news, openStudy, state } from "./state.js";
import { STEPS } from "./steps.js";
import { waiting } from "./ui/blocks.js";
import { button } from "./ui/controls.js";
import { errorNotice, isAbort } from "./ui/errors.js";

let leaving = new AbortController(),
  shown = location.hash.split("?")[0];

async function load(signal) {
  await signInByLink();
  const { study, view } = current();
  state.session ??= await get("/session", {}, signal);
  if (!state.session.role || !study) {
    Object.assign(state, { study: null, runs: [] });
    return state.session.role ? { view: "studies", label: t("Studies") } : { view: "sign-in", label: t("Sign in") };
  }
  await openStudy(study, signal);
  if (!view)
    history.replaceState(
      null,
      "",
      link(study, finishedRuns().length || state.runs.some(isActive) ? "explore" : "files"),
    );
  const step = STEPS.find((one) => one.view === current().view);
  if (!step) throw new ApiError({ code: "not_found" });
  return step;
}

/** Each view's code, and the map's, is fetched when it is first needed. */
async function contentOf(step, run, signal) {
  const [view, atlas] = await Promise.all([import(`./views/${step.view}.js`), step.hasMap && import("./map/atlas.js")]);
  signal.throwIfAborted();
  if (atlas) atlas.clear();
  return view.show({ run, signal });
}

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const path = location.hash.split("?")[0],
    moved = path !== shown;
  shown = path;
  if (moved) for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  document.body.dataset.view = "";
  let content;
  try {
    const step = await load(signal),
      run = chosenRun(),
      early = step.needsRun && !run;
    if (step.needsRun && run) remember({ run: run.id });
    document.title = [step.label, state.study?.name, "Spanwise"].filter(Boolean).join(" · ");
    arrange(step.hasMap && !early);
    drawBar(step);
    drawSteps(step);
    if (moved) fill(panel, waiting());
    content = early ? noResults(step, signal) : await contentOf(step, run, signal);
  } catch (error) {
    if (isAbort(error)) return;
    arrange(false);
    drawBar({});
    content = errorNotice(error, button(t("Try again"), redraw), h("a.button", { href: "#/" }, t("All studies")));
  }
  if (signal.aborted) return;
  fill(panel, h(".stack.loose", content));
  document.body.dataset.view = current().view ?? "studies";
  if (moved) panel.scrollTop = 0;
  const start = panel.querySelector("[autofocus]") ?? (moved && drawer.hidden && panel.querySelector("h1"));
  if (start && !document.querySelector("dialog[open]")) start.focus({ preventScroll: true });
  news.dispatchEvent(new Event("shown"));
}

addEventListener("hashchange", show);
onExpiry(signInAgain);
show();
