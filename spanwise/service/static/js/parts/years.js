// Budgets by year, and taking a saved programme on to its next year or to new files.
import { edit, post } from "../api.js";
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { go, link, redraw } from "../route.js";
import { saveSettings, setting } from "../settings.js";
import { state, studyPath } from "../state.js";
import { optionTitle, projectStatus, titleOf } from "../terms.js";
import { amountInput } from "../ui/amount.js";
import { notice } from "../ui/blocks.js";
import { button, checkbox, field, nameInput, numberIn, numberInput, rowsEditor, select } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";
import { runName } from "../ui/runs.js";
import { canType, saveTyped, typedRows } from "./typed.js";

/** Gives [what to show, a function that gives the changes of settings]. */
function budgetsForm(firstYear, budgets) {
  const first = numberInput(firstYear, { step: 1, required: true, oninput: () => label() });
  let carried = setting("plan.carry_over") ?? false;
  const label = () =>
    rows
      .querySelectorAll(".field > span")
      .forEach((span, i) => (span.textContent = t("Budget of {year}", { year: String(numberIn(first) + i) })));
  const rows = rowsEditor(
    budgets,
    t("Add a year"),
    (amount) => {
      const input = amountInput(amount, { required: true });
      return [field("", input), () => input.value.trim()];
    },
    { onChange: label, most: state.session.limits.years },
  );
  label();
  return [
    [
      field(t("First year"), first),
      rows,
      checkbox(t("Unspent money carries over to the next year"), carried, (on) => (carried = on)),
    ],
    () => ({
      "plan.first_year": numberIn(first),
      "plan.yearly_budgets": rows.read(),
      "plan.carry_over": (carried && rows.read().length > 0) || null,
      ...(rows.read().length > 0 && { "plan.budget": null }),
    }),
  ];
}

export function editBudgets() {
  const [body, read] = budgetsForm(
    setting("plan.first_year") ?? setting("ageing.year") ?? new Date().getFullYear(),
    setting("plan.yearly_budgets") ?? [setting("plan.budget")],
  );
  dialog({
    title: t("Budgets by year"),
    body: [
      h("p.soft", t("A large work is paid over several years. Remove every year to go back to one budget.")),
      body,
    ],
    onSubmit: () => saveSettings(read()).then(redraw),
  });
}

/** Start the run that follows another, and go to its programme. */
async function follow(run, asked, version = state.study.version) {
  const started = await edit(() => post(studyPath("/runs"), { follows: run.id, version, ...asked }), redraw);
  go(link(state.study.id, "programme", { run: started.id }));
}

function marginField() {
  const input = numberInput(100 * state.session.defaults.margin, { max: 100, required: true });
  return [
    field(
      t("Margin, per cent"),
      input,
      t("A work is dropped or changed only if that gains this share of what its money earns."),
    ),
    () => numberIn(input) / 100,
  ];
}

export function rerun(run) {
  const name = nameInput(t("{name}, on new files", { name: runName(run) })),
    [margin, readMargin] = marginField();
  dialog({
    title: t("Rerun on the present files"),
    submit: t("Run"),
    body: [
      h(
        "p.soft",
        t(
          "It keeps this plan's forced bridges, and its budget unless you have changed the study's. The plan itself stays as it is.",
        ),
      ),
      field(t("Name"), name),
      margin,
    ],
    onSubmit: () => follow(run, { name: name.value.trim(), margin: readMargin() }),
  });
}

/** What became of one work. Gives [what to show, a function that gives its row of the projects, if it has one]. */
function outcomeOf(work, { summary, region, year }) {
  const later = (summary.payments ?? []).filter((paid) => paid.id === work.id && paid.year > year),
    left = amountInput(later.reduce((sum, { amount }) => sum + amount, 0) || null, { required: true }),
    leftField = h("div");
  const options = [["", t("Not begun")], ...["done", "committed"].map((word) => [word, projectStatus(word)])],
    showLeft = (word) => fill(leftField, word === "committed" && field(t("Cost that is left"), left)),
    status = select(options, work.status === "committed" ? "committed" : "", showLeft);
  showLeft(status.value);
  const title = `${titleOf(region.byId.get(work.id))}: ${optionTitle(work.option, summary)}`,
    row = () => ({ id: work.id, option: work.option, status: status.value });
  return [
    h(".columns", field(title, status), leftField),
    () =>
      status.value === "committed"
        ? { ...row(), year: Math.max(work.year ?? 0, year + 1), cost: left.value.trim() }
        : status.value && { ...row(), year },
  ];
}

export async function rollForward(run, summary, region, works) {
  const [{ year }, ...rest] = summary.years,
    isTyped = canType("projects"),
    projects = isTyped ? await typedRows("projects") : [];
  const due = works.filter(
      (work) => work.year === year || summary.payments?.some((paid) => paid.id === work.id && paid.year === year),
    ),
    outcomes = isTyped ? due.map((work) => outcomeOf(work, { summary, region, year })) : [];
  const [budgets, readBudgets] = budgetsForm(year + 1, rest.length ? rest.map(({ budget }) => budget) : [null]),
    name = nameInput(t("Programme from year {year}", { year: String(year + 1) })),
    [margin, readMargin] = marginField();
  function markAll() {
    for (const [node] of outcomes)
      Object.assign(node.querySelector("select"), { value: "done" }).dispatchEvent(new Event("change"));
  }
  async function onSubmit() {
    const isRetold = (row) =>
      due.some(
        ({ id, option }) =>
          row.id === id && (row.status === "committed" || row.option === option) && row.status !== "replacement-due",
      );
    const rows = [...projects.filter((row) => !isRetold(row)), ...outcomes.map(([, read]) => read()).filter(Boolean)];
    const changes = { ...readBudgets(), ...(setting("ageing.year") === year && { "ageing.year": year + 1 }) };
    const { version } = await (isTyped ? saveTyped("projects", rows, changes) : saveSettings(changes));
    await follow(run, { name: name.value.trim(), margin: readMargin() }, version);
  }
  dialog({
    title: t("Roll forward to next year"),
    wide: "form",
    submit: t("Save and run"),
    body: [
      h(
        "p.soft",
        t(
          "This changes the study's years and projects, and runs it on its present files. Last year's run stays as it is.",
        ),
      ),
      h("h3", t("What became of the works of year {year}?", { year: String(year) })),
      isTyped
        ? [outcomes.length > 1 && h(".row", button(t("Mark all as done"), markAll)), outcomes.map(([node]) => node)]
        : notice(
            "info",
            t(
              "Your projects are an uploaded table. Record there what was done or begun, and replace it under Files first.",
            ),
          ),
      h("h3", t("The years that remain")),
      setting("plan.carry_over") && h("small", t("Add any unspent money to the first budget.")),
      budgets,
      h(".columns", field(t("Name"), name), margin),
    ],
    onSubmit,
  });
}
