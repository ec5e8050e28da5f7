// The form of the budget and rules, which starts a run.
import { edit, get, request } from "../api.js";
import { fill, h } from "../dom.js";
import { draftOf } from "../drafts.js";
import { t } from "../language.js";
import { redraw, remember } from "../route.js";
import { saveSettings, setting } from "../settings.js";
import { canEdit, isOpen, state, studyPath } from "../state.js";
import { GRADE_TITLES } from "../terms.js";
import { amountInput, amountText, inFull } from "../ui/amount.js";
import { badge, fold } from "../ui/blocks.js";
import { button, field, nameInput, numberIn, numberInput, select, textInput } from "../ui/controls.js";
import { attempt } from "../ui/dialog.js";
import { icon } from "../ui/icons.js";
import { editBudgets } from "./years.js";

const OBJECTIVES = [
  ["benefit", t("The most delay and repairs avoided")],
  ["most-lifted", t("The most bridges lifted to target")],
  ["access", t("The best access to hospitals and depots")],
  ["lives", t("The most deaths avoided")],
  ["tail-loss", t("The least loss in the worst earthquakes")],
  ["least-cost", t("The least cost that reaches a goal")],
];
/** A key that only one aim may have. */
const OWN_KEYS = { "least-cost": "plan.goal", "tail-loss": "plan.tail_share", access: "plan.access_to" };
/** Typed as money is, but kept as numbers. */
const PRICES = ["demand.value_of_time", "demand.truck_value_of_time", "plan.cost_per_m2"];
const BASES = [
  ["", t("All earthquakes, if the study has them")],
  ["all-earthquakes", t("All earthquakes")],
  ["e2", t("The design earthquake (E2) alone")],
];
const GOALS = [
  ["bridges_lifted", t("Bridges lifted to target")],
  ["delay_share", t("Per cent of delay avoided")],
  ["benefit", t("Benefit")],
];

function targetInput() {
  const given = JSON.stringify(setting("plan.target_grade") ?? state.session.defaults.target_grade);
  const options = [...Object.entries(GRADE_TITLES).slice(0, -1), ['"by-importance"', t("By each bridge's importance")]];
  return select(
    options.some(([key]) => key === given) ? options : [...options, [given, t("As in Other settings")]],
    given,
  );
}

/** The fields of a goal, whose value() is its setting. */
function goalInput() {
  const [given, size] = Object.entries(setting("plan.goal") ?? {})[0] ?? ["bridges_lifted"],
    scale = (key) => (key === "delay_share" ? 100 : 1);
  const kind = select(GOALS, given, null, { name: "goal" });
  const amount = textInput(typeof size === "number" ? Number((size * scale(given)).toPrecision(12)) : size, {
    name: "goal size",
    required: true,
  });
  const node = h("fieldset.columns", field(t("Goal"), kind), field(t("At least"), amount));
  const asTyped = () =>
    kind.value === "benefit" || Number.isNaN(Number(amount.value))
      ? amount.value.trim()
      : amount.value / scale(kind.value);
  node.value = () => (node.disabled ? null : { [kind.value]: asTyped() });
  return node;
}

/**
 * Keep what is typed in a form's named fields until it is saved, and put back what was typed before.
 * A field whose saved value has changed since shows the new value. onChange(isUnsaved) follows each edit.
 */
function keepTyping(form, draft, onChange) {
  const fields = [...form.querySelectorAll("input[name], select[name]")].map((input) => ({
      input,
      saved: input.value,
    })),
    earlier = draft.read() ?? {};
  for (const { input, saved } of fields)
    if (earlier[input.name]?.saved === saved) input.value = earlier[input.name].typed;
  function keep() {
    const changed = fields.filter(({ input, saved }) => input.value !== saved);
    draft.keep(Object.fromEntries(changed.map(({ input, saved }) => [input.name, { saved, typed: input.value }])));
    onChange(changed.length > 0);
  }
  form.addEventListener("input", keep);
  keep();
}

export async function rulesForm() {
  const { id } = state.study,
    draft = draftOf("rules", id);
  const goal = goalInput(),
    yearly = setting("plan.yearly_budgets")?.length > 0;
  const text = (input) => input.value.trim() || null;
  const number = (path, attributes) => [numberInput(setting(path), attributes), numberIn];
  const { defaults } = state.session,
    inPerCent = (share) => (share == null ? null : Number((100 * share).toPrecision(12)));
  const perCent = (path, attributes) => [
    numberInput(inPerCent(setting(path)), { placeholder: inPerCent(defaults[path]), ...attributes }),
    (input) => (input.value === "" ? null : input.valueAsNumber / 100),
  ];
  const price = (path) => [amountInput(setting(path)), text];
  const rules = {
    name: [nameInput(state.study.name), text],
    "plan.budget": [
      amountInput(setting("plan.budget"), yearly ? { disabled: true, placeholder: t("By year") } : {}),
      text,
    ],
    "plan.currency": [textInput(setting("plan.currency")), text],
    "plan.target_grade": [targetInput(), (input) => JSON.parse(input.value)],
    "plan.objective": [
      select(OBJECTIVES, setting("plan.objective") ?? state.session.defaults.objective, showAim),
      text,
    ],
    "plan.goal": [goal, goal.value],
    "plan.over": [select(BASES, setting("plan.over") ?? ""), text],
    "report.language": [
      select(
        [
          ["", "English"],
          ["zh", "中文"],
        ],
        setting("report.language"),
      ),
      text,
    ],
    "plan.value_of_life": price("plan.value_of_life"),
    "plan.value_of_injury": price("plan.value_of_injury"),
    "demand.truck_value_of_time": price("demand.truck_value_of_time"),
    "plan.discount_rate": perCent("plan.discount_rate"),
    "plan.inflation": perCent("plan.inflation", { min: null }),
    "plan.service_life_years": number("plan.service_life_years", {
      step: 1,
      placeholder: defaults["plan.service_life_years"],
    }),
    "plan.questions": [
      select(
        [
          [true, t("Full, with the board's questions")],
          [false, t("Quick, without them")],
        ],
        setting("plan.questions") ?? true,
      ),
      (input) => input.value === "true",
    ],
    "demand.value_of_time": price("demand.value_of_time"),
    "demand.lost_trip_hours": number("demand.lost_trip_hours", { max: state.session.limits.lost_trip_hours }),
    "plan.cost_per_m2": price("plan.cost_per_m2"),
    "bridges.seismic_design_year": number("bridges.seismic_design_year", { step: 1 }),
  };
  for (const [path, [input]] of Object.entries(rules)) input.name = path;
  const [budget] = rules["plan.budget"],
    [currency] = rules["plan.currency"],
    reading = h("small", { role: "status" }),
    unsaved = h(".row.spread");
  async function readBudget() {
    const unit = text(currency) ?? currency.placeholder,
      amount = await budget.read(unit);
    reading.textContent =
      amount == null
        ? budget.validationMessage
        : t("Read as {amount} {currency}", { amount: inFull(amount), currency: unit });
  }
  const prices = h("small");
  async function showDefaults() {
    const asked = text(currency),
      usual = await get("/defaults", { currency: asked });
    if (asked !== text(currency)) return;
    if (!asked) currency.placeholder = usual.currency;
    for (const path of ["demand.value_of_time", "demand.lost_trip_hours", "plan.cost_per_m2"])
      rules[path][0].placeholder = usual[path.split(".")[1]] ?? "";
    prices.textContent =
      usual.value_of_time == null
        ? t("There are no default prices in {currency}, so give your own.", usual)
        : t("The grey values are the defaults, with prices in {currency}.", usual);
  }
  budget.addEventListener("change", () => attempt(readBudget));
  currency.addEventListener("change", () => attempt(() => showDefaults().then(readBudget)));
  function showAim(aim) {
    goal.hidden = goal.disabled = aim !== "least-cost";
    budget.required = goal.hidden;
  }
  showAim(setting("plan.objective"));
  const read = () => Object.entries(rules).map(([path, [input, value]]) => [path, value(input)]),
    before = new Map(read());
  const rule = (path, label, hint) => field(label, rules[path][0], hint);
  const start = h("button.button.primary", { "data-key": "start" }, icon("play"), t("Run the study"));
  async function saveAndRun() {
    const changes = read().filter(([path, value]) => JSON.stringify(value) !== JSON.stringify(before.get(path)));
    for (const change of changes.filter(([path]) => PRICES.includes(path))) {
      const [input] = rules[change[0]];
      change[1] = await input.read(text(currency) ?? currency.placeholder);
      if (!input.reportValidity()) return;
    }
    const strays = Object.entries(OWN_KEYS)
      .filter(([aim]) => aim !== rules["plan.objective"][0].value)
      .map(([, path]) => [path, null]);
    const runs = studyPath("/runs"),
      lasting = true; // The run starts even if the user has gone to another study.
    const { version } = changes.length
      ? await saveSettings(Object.fromEntries([...changes, ...strays]), { lasting })
      : state.study;
    draft.keep(null);
    await edit(() => request("POST", runs, { body: { version }, lasting }), redraw);
    if (!isOpen(id)) return;
    remember({ run: null });
    redraw();
  }
  async function onsubmit(event) {
    event.preventDefault();
    if (start.ariaBusy) return;
    start.ariaBusy = "true";
    await attempt(saveAndRun);
    start.ariaBusy = null;
  }
  const form = h(
    "form.card",
    { onsubmit },
    h(
      "fieldset.stack",
      { disabled: !canEdit() },
      h("h2", t("Budget and rules")),
      h(".columns", rule("plan.budget", t("Budget")), rule("plan.currency", t("Currency"))),
      reading,
      h(
        ".row",
        canEdit() &&
          button(yearly ? t("Change the years") : t("Spread it over years"), editBudgets, {
            symbol: "calendar",
            kind: "quiet",
          }),
        yearly && h("small", setting("plan.yearly_budgets").map(amountText).join("; ")),
      ),
      rule("plan.target_grade", t("Target grade"), t("What every bridge should reach in the design earthquake.")),
      rule("plan.objective", t("Aim of the plan")),
      goal,
      rule("plan.over", t("Plan for")),
      rule(
        "plan.questions",
        t("Report"),
        t(
          "The questions are about other budgets, simpler rules and wrong assumptions. They take most of a run's time.",
        ),
      ),
      rule("report.language", t("Language of the report")),
      h("h3", t("Assumptions")),
      prices,
      h(
        ".columns",
        rule("demand.value_of_time", t("Value of a vehicle-hour")),
        rule("plan.cost_per_m2", t("New deck, price per m²")),
        rule("demand.lost_trip_hours", t("A lost trip, in hours")),
        rule("bridges.seismic_design_year", t("Seismic design since (year)")),
      ),
      fold(
        t("Lives, freight and present values"),
        h(
          ".columns",
          rule("plan.value_of_life", t("Value of a life")),
          rule("plan.value_of_injury", t("Value of an injury")),
          rule("demand.truck_value_of_time", t("Value of a truck-hour")),
          rule("plan.inflation", t("Inflation, per cent a year")),
          rule("plan.discount_rate", t("Discount rate, per cent")),
          rule("plan.service_life_years", t("Service life, years")),
        ),
        h(
          "small",
          t("Casualties count in money only if you give them a value. Inflation brings unit prices to the first year."),
        ),
      ),
      fold(t("Rename the study"), rule("name", t("Name"))),
      unsaved,
      canEdit() && start,
    ),
  );
  const undo = button(t("Undo the changes"), () => redraw(draft.keep(null)), { kind: "quiet" });
  keepTyping(form, draft, (isUnsaved) => fill(unsaved, isUnsaved && [badge(t("Saved when you run"), "warning"), undo]));
  showAim(rules["plan.objective"][0].value);
  await showDefaults();
  return form;
}
