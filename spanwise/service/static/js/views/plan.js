// Move the budget or force bridges, watch the plan change, and save the one to take forward.
import { ask, post } from "../api.js";
import { fill, h } from "../dom.js";
import { draftOf } from "../drafts.js";
import { percent, short, whole } from "../format.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { swatch } from "../map/symbols.js";
import { BLUE, BROWN, NOT_ASSESSED, ORANGE, quiet, RETROFITTED } from "../map/themes.js";
import { arrow, bridgePicker, isInNeed } from "../parts/bridge.js";
import { explainChoice, forceControl, forcedList, priceNotice } from "../parts/forcing.js";
import { opened } from "../parts/opened.js";
import { loadTable } from "../results.js";
import { go, link, param, params, remember } from "../route.js";
import { canEdit, state, studyPath } from "../state.js";
import { aimOf, idBefore, optionTitle, perOf, withPer } from "../terms.js";
import { amountInput, amountText } from "../ui/amount.js";
import { badge, figures, heading, item, list, section } from "../ui/blocks.js";
import { lineChart } from "../ui/chart.js";
import { button, field, nameInput, stepLink } from "../ui/controls.js";
import { attempt, dialog } from "../ui/dialog.js";
import { errorNotice } from "../ui/errors.js";
import { finder } from "../ui/finder.js";
import { live } from "../ui/live.js";

const LOOKS = {
  fine: quiet(t("Needs no retrofit")),
  unknown: NOT_ASSESSED,
  atRisk: { label: t("At risk, not funded"), shape: "square", fill: ORANGE, size: 0.8 },
  unfunded: { label: t("Below target, not funded"), shape: "triangle", fill: ORANGE },
  out: { label: t("Kept out"), shape: "barred", fill: BROWN, size: 1.2 },
  funded: { label: t("In the plan"), shape: "diamond", fill: BLUE, size: 1.15 },
};

/** Its isTyped() tells whether the field holds something other than the budget last given to onChange. */
function budgetControl(summary, budget, onChange, onTyping) {
  const most = 1.1 * Math.max(summary.cost_to_lift_all ?? 0, summary.budget, budget, 100),
    step = 10 ** Math.floor(Math.log10(most / 50));
  const amount = amountInput(budget, { required: true, oninput: onTyping, onchange: () => attempt(readTyped) });
  const slider = h("input", {
    type: "range",
    min: 0,
    max: Math.ceil(most / step) * step,
    step,
    "aria-label": t("Move the budget"),
    oninput: () => set(slider.valueAsNumber),
  });
  const showBudget = (value) =>
    ([amount.value, slider.value, slider.ariaValueText] = [
      amountText(value),
      value,
      `${whole(value)} ${summary.currency}`,
    ]);
  async function readTyped() {
    const typed = amount.value,
      value = await amount.read(summary.currency);
    if (typed === amount.value && amount.reportValidity()) set(value);
  }
  function set(value) {
    amount.setCustomValidity("");
    showBudget((budget = value));
    onChange(value);
  }
  showBudget(budget);
  const isTyped = () => amount.value !== amountText(budget);
  return Object.assign(h(".stack.tight.budget", field(t("Budget, {currency}", summary), amount), slider), { isTyped });
}

export async function show({ run, signal }) {
  const { summary, region } = await opened(run, signal),
    { currency } = summary,
    aim = aimOf(summary);
  const hasCurve = (await loadTable(run, "budget_curve", 1)).length > 0;
  signal.throwIfAborted();
  const draft = draftOf("plan", run.id); // An unsaved plan is taken up again, unless the link names another.
  if (param("budget") === null) remember(draft.read() ?? {});
  const isLinked = param("budget") !== null && Number(param("budget")) >= 0 && Number.isFinite(Number(param("budget")));
  const known = (ids) => new Set(ids.filter((id) => region.byId.has(id)));
  const forced = {
    in: known(isLinked ? params("in") : run.force_in),
    out: known(isLinked ? params("out") : run.force_out),
  };
  let budget = isLinked ? Number(param("budget")) : summary.budget,
    plan,
    failure,
    chart,
    chosen;
  const rules = () => ({ budget, force_in: [...forced.in].sort(), force_out: [...forced.out].sort() });
  const isSaved = () =>
    JSON.stringify(rules()) ===
    JSON.stringify({ budget: summary.budget, force_in: run.force_in.toSorted(), force_out: run.force_out.toSorted() });
  const choices = h(".stack"),
    retrofits = h(".stack"),
    verdict = h(".stack.tight", { role: "status" }),
    saving = h(".row");
  const budgetField = budgetControl(summary, budget, (value) => update((budget = value)), drawSaving);
  const funded = () => new Map(plan?.retrofits.map((row) => [row.id, row]));

  const asLink = () => ({ budget, in: [...forced.in], out: [...forced.out] });
  const keepUnsaved = () => draft.keep(isSaved() ? null : asLink());
  function backToSaved() {
    draft.keep(null);
    go(link(state.study.id, "plan", { run: run.id }));
  }

  function update() {
    keepUnsaved();
    if (signal.aborted) return;
    remember(asLink());
    fill(choices, forcedList(forced, region, force));
    fill(verdict, h("p.waiting", t("Choosing the plan…")));
    drawSaving();
    result.refresh();
  }
  function force(id, choice) {
    for (const side of ["in", "out"]) forced[side][side === choice ? "add" : "delete"](id);
    update();
    if (id === chosen?.id && choice === "free") fill(forcer, forceControl(chosen, forced, force));
  }

  /** Only the plan on the screen can be saved, and only while the controls still ask for it. */
  function drawSaving() {
    const isShown = !budgetField.isTyped() && JSON.stringify(plan?.rules) === JSON.stringify(rules());
    fill(
      saving,
      isShown && isSaved()
        ? [
            badge(t("This plan is saved"), "good"),
            stepLink(t("Programme"), "programme", {}, "quiet"),
            stepLink(t("Questions"), "questions", {}, "quiet"),
            stepLink(t("Export it"), "export", {}, "quiet"),
          ]
        : [
            canEdit() && button(t("Save this plan"), () => save(plan.rules), { kind: "primary", disabled: !isShown }),
            button(t("Back to the saved plan"), backToSaved, { kind: "quiet" }),
            budgetField.isTyped() && h("small", t("Press Enter to see the plan for this budget.")),
          ],
    );
  }

  function save(shown) {
    const name = nameInput(t("Plan of {budget} {currency}", { budget: short(shown.budget), currency }));
    dialog({
      title: t("Save this plan"),
      body: [
        field(t("Name"), name),
        h("p.soft", t("Spanwise keeps this plan as a run of its own, and writes its report and exports.")),
      ],
      async onSubmit() {
        const saved = await post(studyPath("/runs"), { name: name.value.trim(), like: run.id, ...shown });
        draft.keep(null);
        go(link(state.study.id, "compare", { run: saved.id, other: run.id }));
      },
    });
  }

  function drawVerdict() {
    const row = funded().get(chosen?.id);
    fill(
      verdict,
      failure && h(".if-no-panel", errorNotice(failure)),
      !plan && !failure && h("p.waiting", t("Choosing the plan…")),
      chosen &&
        plan && [
          h(
            "p",
            row
              ? t("At this budget it gets: {option}, {cost} {currency}.", {
                  option: optionTitle(row.option, summary),
                  cost: whole(row.cost),
                  currency,
                })
              : t("At this budget it is not retrofitted."),
          ),
          plan.price && h(".if-no-panel", priceNotice(plan.price, region, summary)),
        ],
    );
  }

  function drawPlan(answer, error) {
    [plan, failure] = [answer, error];
    const rows = funded();
    const lookOf = (b) =>
      LOOKS[
        rows.has(b.id)
          ? "funded"
          : forced.out.has(b.id)
            ? "out"
            : b.below_target === "yes"
              ? "unfunded"
              : b.at_risk === "yes"
                ? "atRisk"
                : b.status === "not_assessed"
                  ? "unknown"
                  : "fine"
      ];
    atlas.draw({
      title: t("Plan"),
      looks: Object.values(LOOKS),
      lookOf,
      ringed: ({ id }) => forced.in.has(id),
      keys: [{ ...RETROFITTED, label: t("Forced in") }],
    });
    atlas.listen({ onPick: (bridge) => pick(bridge, { travel: false }), tipOf: (bridge) => lookOf(bridge).label });
    drawVerdict();
    fill(
      retrofits,
      plan?.retrofits.length > 0 &&
        section(
          t("{n} retrofit|{n} retrofits", { n: plan.retrofits.length }),
          list(
            plan.retrofits.toSorted((a, b) => b.cost - a.cost),
            (row) =>
              item({
                mark: swatch(LOOKS.funded),
                title: row.name || row.id,
                value: short(row.cost),
                key: row.id,
                onclick: () => pick(region.byId.get(row.id)),
                note: `${idBefore(row)}${optionTitle(row.option, summary)} · ${t("Grade {grade}", { grade: arrow(row.grade, row.grade_after) })}`,
              }),
            10,
          ),
        ),
    );
    if (!plan) return null;
    const gap = plan.gap_95 ?? plan.gap;
    drawSaving();
    chart?.mark(plan.budget, plan[aim.key]);
    return h(
      ".stack",
      h(
        "div",
        { role: "status" },
        figures(
          [
            t("Spent, {currency}", summary),
            short(plan.spent),
            t("{n} retrofit|{n} retrofits", { n: plan.retrofits.length }),
          ],
          [
            t("Still below target"),
            whole(plan.below_target_after),
            t("of {n} today", { n: summary.below_target_before }),
          ],
          [
            aim.label,
            short(plan[aim.key]),
            t("{per}; {low} to {high}", {
              per: perOf(summary),
              low: short(plan[`${aim.key}_low`]),
              high: short(plan[`${aim.key}_high`]),
            }),
          ],
          [
            t("Best possible?"),
            gap === 0
              ? t("Proven")
              : gap == null
                ? t("Not proven")
                : t("Within {gap}", { gap: percent(Math.ceil(1000 * gap) / 1000) }),
            gap != null &&
              (summary.solver.model === "independent"
                ? t("with each bridge counted alone")
                : plan.gap_95 == null
                  ? t("on the earthquakes sampled")
                  : t("with 95 % confidence")),
          ],
        ),
      ),
      priceNotice(plan.price, region, summary),
      saving,
    );
  }

  function drawCurve({ points }) {
    chart = lineChart({
      title: t("What each budget buys: {gain}", { gain: withPer(aim.label, summary) }),
      xLabel: t("Budget, {currency}", summary),
      series: [{ kind: "after", points: points.map((point) => [point.budget, point[aim.key]]) }],
    });
    if (plan) chart.mark(plan.budget, plan[aim.key]);
    return chart;
  }

  const forcer = h("div");
  const actionsFor = (bridge) =>
    h(
      ".card.stack",
      isInNeed(bridge) && fill(forcer, forceControl(bridge, forced, force)),
      verdict,
      h(
        ".row.spread",
        h("small", t("The figures below are those of the saved plan.")),
        button(t("Why?"), () => explainChoice(run, bridge), { kind: "quiet" }),
      ),
    );
  const pick = bridgePicker({ run, summary, signal, actionsFor, onChange: (bridge) => drawVerdict((chosen = bridge)) });
  const solve = async (asked) => ({ ...(await ask(`/runs/${run.id}/plan`, asked, signal)), rules: asked });
  const result = live(() => solve(rules()), drawPlan, {
    signal,
    text: t("Choosing the plan…"),
    onError: (error) => drawPlan(null, error),
  });
  const curve = h(".stack.tight");
  const askCurve = () =>
    fill(
      curve,
      live(() => ask(`/runs/${run.id}/budget-curve`, undefined, signal), drawCurve, {
        signal,
        text: t("Trying other budgets…"),
      }),
    );
  if (hasCurve || summary.below_target_before <= state.session.defaults.few_candidates) askCurve();
  else
    fill(
      curve,
      h(".row", button(t("Chart what other budgets buy"), askCurve)),
      h("small", t("It can take minutes, and moving the budget waits for it.")),
    );
  // The saved plan is read from its files. Meanwhile the server gets ready for another budget.
  post(`/runs/${run.id}/warm-up`).catch(() => {});
  keepUnsaved();
  drawPlan(null);
  fill(choices, forcedList(forced, region, force));
  pick(region.byId.get(param("bridge")), { travel: !param("map") });
  return [
    heading(
      t("Plan"),
      summary.settings.plan?.goal
        ? t(
            "This plan reaches its goal at the least cost, so the budget is only a limit. Click a bridge to force it in or keep it out.",
          )
        : t("Move the budget, or click a bridge to force it in or keep it out."),
    ),
    h(".stack", budgetField, result),
    summary.roll_forward &&
      h(
        "small",
        t(
          "This plan was rolled forward. Any other budget or choice is planned afresh, with no margin for last year's works.",
        ),
      ),
    choices,
    curve,
    finder(region.bridges, pick),
    retrofits,
  ];
}
