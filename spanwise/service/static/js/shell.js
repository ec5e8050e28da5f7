// The frame round every view: the top bar, the steps, and the places for panel, map and drawer.
import { isActive, remove } from "./api.js";
import { fill, h } from "./dom.js";
import { forgetDrafts } from "./drafts.js";
import { language, switchLanguage, t } from "./language.js";
import { current, go, link, param, remember } from "./route.js";
import { canEdit, chosenRun, finishedRuns, news, state } from "./state.js";
import { STEPS } from "./steps.js";
import { badge } from "./ui/blocks.js";
import { button, field, select, textInput } from "./ui/controls.js";
import { dialog, toast } from "./ui/dialog.js";
import { icon } from "./ui/icons.js";
import { runName } from "./ui/runs.js";

const bar = h("header.top-bar"),
  steps = h("nav.steps", { "aria-label": t("Steps"), hidden: true }),
  atlas = h(".atlas", { hidden: true });
export const panel = h(".panel.page");
export const drawer = h("aside.drawer", { "aria-label": t("Bridge"), hidden: true });
document.body.prepend(
  button(t("Skip to the content"), () => panel.querySelector("h1")?.focus(), { kind: "skip" }),
  bar,
  h(".workspace", steps, h("main", panel, atlas, drawer)),
);

export function arrange(withMap) {
  panel.classList.toggle("page", !withMap);
  atlas.hidden = !withMap;
  drawer.hidden = true;
}

async function copyLink() {
  try {
    await navigator.clipboard.writeText(location.href);
    toast(t("Link copied. It opens this very view."));
  } catch {
    // The clipboard is closed to a page on plain http.
    dialog({
      title: t("Copy link"),
      body: field(
        t("Link to this view"),
        textInput(location.href, { readonly: true, onfocus: (event) => event.target.select() }),
      ),
    });
  }
}

async function signOut() {
  await remove("/session");
  forgetDrafts();
  location.reload();
}

function runPicker() {
  const run = chosenRun(),
    choose = (id) => go(link(state.study.id, current().view, { run: id }));
  return (
    run && [
      select(
        finishedRuns().map((one) => [one.id, runName(one)]),
        run.id,
        choose,
        { "aria-label": t("Results shown"), "data-key": "run" },
      ),
      !run.current &&
        h(
          "a.badge.warning",
          { href: link(state.study.id, "run"), title: t("The files or settings have changed since this run.") },
          t("Out of date"),
        ),
    ]
  );
}

let stepInBar = {};
const extras = h(".row.spread.extras");
const drawExtras = () =>
  fill(
    extras,
    state.runs.some(isActive) && h("a.badge.good", { href: link(state.study.id, "run") }, t("Running…")),
    stepInBar.needsRun && runPicker(),
  );

export function drawBar(step) {
  stepInBar = step;
  const other = language === "zh" ? ["English", "en"] : ["中文", "zh-CN"];
  fill(
    bar,
    h(
      "a.brand",
      { href: "#/", title: t("All studies") },
      h("img", { src: "logo.svg", alt: "" }),
      h("span.optional", "Spanwise"),
      h("span.unseen", t("All studies")),
    ),
    h("span.study-name.grow", state.study?.name),
    drawExtras(),
    state.session?.role && !canEdit() && badge(t("Read only")),
    state.study && button(t("Copy link"), copyLink, { symbol: "link", kind: "quiet.bare" }),
    button(other[0], switchLanguage, { kind: "quiet", lang: other[1] }),
    state.session?.role && button(t("Sign out"), signOut, { kind: "quiet" }),
  );
}

let stepInNav;
export function drawSteps(active) {
  stepInNav = active;
  steps.hidden = !state.study;
  fill(
    steps,
    state.study &&
      STEPS.map((step) => [
        step.group && h("p", step.group),
        h(
          step.needsRun && !finishedRuns().length ? "a.early" : "a",
          {
            href: link(state.study.id, step.view, { run: param("run") }),
            "aria-current": step === active && "page",
            "data-key": step.view,
          },
          icon(step.symbol),
          step.label,
        ),
      ]),
  );
  steps.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

let seen;
news.addEventListener("runs", () => {
  const now = state.runs.map((run) => `${run.id} ${run.state} ${run.name}`).join();
  if (now === seen) return; // Redrawing would close a list that the user has open.
  seen = now;
  drawExtras();
  drawSteps(stepInNav);
});
news.addEventListener("finished", ({ detail: run }) => {
  toast(t("Finished: {name}", { name: runName(run) }));
  if (!stepInBar.needsRun) remember({ run: run.id });
});
