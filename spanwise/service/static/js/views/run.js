// Starting a run, and the runs so far.
import { edit, isActive, remove, request } from "../api.js";
import { fill, h } from "../dom.js";
import { short, when } from "../format.js";
import { t } from "../language.js";
import { osmOffer } from "../parts/inputs.js";
import { rulesForm } from "../parts/rules.js";
import { loadSummary } from "../results.js";
import { param, redraw, remember } from "../route.js";
import { canEdit, news, refreshRuns, state } from "../state.js";
import { badge, empty, heading, item, list, notice, section } from "../ui/blocks.js";
import { field, iconButton, nameInput, stepLink } from "../ui/controls.js";
import { confirmDeletion, dialog } from "../ui/dialog.js";
import { errorNotice } from "../ui/errors.js";
import { live } from "../ui/live.js";
import { runProgress } from "../ui/progress.js";
import { answer, cautions, headline, runName } from "../ui/runs.js";

function latest(run, signal) {
  if (!run)
    return empty(
      "play",
      t("No runs yet"),
      h(
        "p",
        t("A run grades every bridge, samples earthquakes and chooses the retrofits. A county takes a few minutes."),
      ),
    );
  if (isActive(run))
    return [
      h("h2", t("Running…")),
      runProgress(signal),
      h("p.soft", t("You can leave this page. The run carries on without it.")),
    ];
  if (run.state === "cancelled")
    return notice(
      "info",
      h("b", t("The last run was cancelled")),
      h("p", t("Work that it finished is reused by the next.")),
    );
  if (run.state === "failed")
    return errorNotice(run.error, run.error.code === "invalid" && stepLink(t("See the problems"), "problems"));
  return live(
    () => loadSummary(run),
    (summary) =>
      h(
        ".stack",
        h("h2", runName(run)),
        h("p.lead", answer(summary)),
        headline(summary),
        cautions(summary),
        h(
          ".row",
          stepLink(t("Explore the results"), "explore", { run: run.id }, "primary"),
          stepLink(t("A board's questions"), "questions", { run: run.id }),
          stepLink(t("Get the report"), "export", { run: run.id }),
        ),
      ),
    { signal },
  );
}

function rename(run) {
  const name = nameInput(run.name);
  const send = () => request("PATCH", `/runs/${run.id}`, { body: { name: name.value.trim(), was: run.name } });
  async function catchUp() {
    await refreshRuns();
    run = state.runs.find(({ id }) => id === run.id) ?? run;
    name.value = run.name;
  }
  dialog({ title: t("Rename"), body: field(t("Name"), name), onSubmit: () => edit(send, catchUp).then(refreshRuns) });
}

function historyLine(run) {
  const name = runName(run),
    totals = run.headline;
  const status =
    {
      failed: badge(t("Failed"), "error"),
      cancelled: badge(t("Cancelled")),
      done: !run.current && badge(t("Out of date"), "warning"),
    }[run.state] ?? badge(t("Running…"), "good");
  const discard = () =>
    confirmDeletion(name, t("Its results go with it. This cannot be undone."), async () => {
      await remove(`/runs/${run.id}`);
      if (param("run") === run.id) remember({ run: null });
      redraw();
    });
  return item({
    title: [h("b", name), " ", status],
    note: [
      run.name && when(run.created),
      totals &&
        t("{spent} {currency} on {n} retrofit|{spent} {currency} on {n} retrofits", {
          spent: short(totals.spent),
          currency: totals.currency,
          n: totals.retrofits,
        }),
    ]
      .filter(Boolean)
      .join(" · "),
    value: h(
      ".row",
      run.state === "done" && stepLink(t("Open"), "explore", { run: run.id }, "quiet"),
      canEdit() &&
        !isActive(run) && [
          iconButton("pen", t("Rename {name}", { name }), () => rename(run), `rename ${run.id}`),
          iconButton("trash", t("Delete {name}", { name }), discard),
        ],
    ),
  });
}

export async function show({ signal }) {
  const rules = await rulesForm(),
    result = h(".card.stack"),
    history = h(".stack");
  let seen;
  function draw() {
    const now = state.runs.map((run) => `${run.id} ${run.state} ${run.name}`).join();
    if (now === seen) return;
    seen = now;
    fill(result, latest(state.runs.find(isActive) ?? state.runs[0], signal));
    fill(history, state.runs.length > 0 && section(t("Runs and saved plans"), list(state.runs, historyLine)));
  }
  news.addEventListener("runs", draw, { signal });
  draw();
  return [
    heading(t("Run"), t("Set the budget and the target, then let Spanwise choose the retrofits.")),
    ["bridges", "roads"].map(osmOffer),
    h(".split", rules, h(".stack.loose", result, history)),
  ];
}
