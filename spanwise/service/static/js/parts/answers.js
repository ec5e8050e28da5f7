// The answers to a board's questions. Each takes the run's summary, region and tables, and gives nothing if it was not asked.
import { h } from "../dom.js";
import { hundredths, percent, short, signed, whole } from "../format.js";
import { t, textOf } from "../language.js";
import { link, param } from "../route.js";
import { state } from "../state.js";
import { aimOf, perOf, scenarioName, titleOf, withPer } from "../terms.js";
import { figures, fold, list, reasons, table } from "../ui/blocks.js";
import { lineChart } from "../ui/chart.js";
import { stepLink } from "../ui/controls.js";

const NAMED = 12;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const interval = (row, key, format = short) =>
  t("{low} to {high}", { low: format(row[`${key}_low`]), high: format(row[`${key}_high`]) });
const linkTo = (view, changes, text, title) =>
  h("a", { href: link(state.study.id, view, { run: param("run"), ...changes }), title }, text);
const nameOf = (region, id) => titleOf(region.byId.get(id) ?? { id });
const bridgeLinks = (region, ids) => [
  ids.slice(0, NAMED).map((id, i) => [i > 0 && ", ", linkTo("plan", { bridge: id }, id, nameOf(region, id))]),
  ids.length > NAMED && ` (+${ids.length - NAMED})`,
];
const found = (row) => row.status !== "no plan";

export function annualLoss({ summary }) {
  const { expected_annual_loss: loss, currency } = summary;
  if (!loss) return null;
  const sides = Object.entries({ before: t("Without the plan"), after: t("With the plan") }),
    periods = loss.by_return_period_before?.map(({ years }) => years);
  const sum = (label, key) => [
    label,
    short(loss[key]),
    t("{currency} a year; {range}", { currency, range: interval(loss, key) }),
  ];
  return [
    figures(...sides.map(([key, label]) => sum(label, key)), sum(t("Avoided"), "avoided")),
    periods && [
      lineChart({
        title: t("Loss in one earthquake, {currency}", summary),
        xLabel: t("Reached once in so many years"),
        logTicks: periods,
        series: sides.map(([kind, label]) => ({
          kind,
          label,
          points: loss[`by_return_period_${kind}`].map((row) => [row.years, row.loss]),
        })),
      }),
      fold(
        t("The curve's figures"),
        table(
          [t("Return period, years"), ...sides.map(([, label]) => label)],
          periods.map((years, i) => [
            whole(years),
            ...sides.map(([kind]) => short(loss[`by_return_period_${kind}`][i].loss)),
          ]),
        ),
      ),
      h(
        ".row",
        stepLink(
          t("See such earthquakes on the map"),
          "recovery",
          { scenario: Object.keys(summary.scenarios).at(-1) },
          "quiet",
        ),
      ),
    ],
  ];
}

export function eachRetrofit({ summary, region, plan }) {
  const rows = plan
    .filter((row) => row.benefit_cost_ratio != null)
    .sort((a, b) => b.benefit_cost_ratio - a.benefit_cost_ratio);
  const tableOf = (own) =>
    table(
      [t("Bridge"), t("Benefit-cost ratio"), t("Net present value, {currency}", summary)],
      own.map((row) => [
        [linkTo("programme", { bridge: row.id }, nameOf(region, row.id)), h("small", row.id)],
        [hundredths(row.benefit_cost_ratio), h("small", interval(row, "benefit_cost_ratio", hundredths))],
        [short(row.net_present_value), h("small", interval(row, "net_present_value"))],
      ]),
    );
  return (
    rows.length > 0 && [
      h(
        "p.verdict",
        t("{paying} of the {n} retrofits return more than they cost.", {
          paying: rows.filter((row) => row.benefit_cost_ratio > 1).length,
          n: rows.length,
        }),
      ),
      tableOf(rows.slice(0, NAMED)),
      rows.length > NAMED && fold(t("The other {n}", { n: rows.length - NAMED }), tableOf(rows.slice(NAMED))),
      h("small", t("Each is valued with the rest of the plan in place, so they need not add up to the plan.")),
    ]
  );
}

export function payback({ summary }) {
  const { payback: paid, currency, lives } = summary,
    withLives = Boolean(lives?.value_of_life || lives?.value_of_injury);
  if (!paid)
    return [
      h(
        "p",
        t(
          "That cannot be said yet. One earthquake's saving is not a benefit-cost ratio: add the hazard of all earthquakes under Files.",
        ),
      ),
      h(".row", stepLink(t("Go to Files"), "files")),
    ];
  if (paid.benefit_cost_ratio == null) return h("p", t("Nothing is spent."));
  return [
    h(
      "p.verdict",
      paid.net_present_value_low > 0
        ? withLives
          ? t("Yes, with casualties counted.")
          : t("Yes, on delay and repairs alone.")
        : paid.net_present_value_high < 0
          ? withLives
            ? t("No, even with casualties counted.")
            : t("Not on delay and repairs alone.")
          : withLives
            ? t("It is too close to call, with casualties counted.")
            : t("It is too close to call on delay and repairs alone."),
    ),
    figures(
      [t("Benefit-cost ratio"), hundredths(paid.benefit_cost_ratio), interval(paid, "benefit_cost_ratio", hundredths)],
      [
        t("Net present value, {currency}", { currency }),
        short(paid.net_present_value),
        interval(paid, "net_present_value"),
      ],
      [t("Present benefit, {currency}", { currency }), short(paid.present_benefit), interval(paid, "present_benefit")],
    ),
    h(
      "small",
      t("Present values over {years} years, at {rate} a year. Counted: {names}.", {
        years: paid.service_life_years,
        rate: percent(paid.discount_rate),
        names: paid.scenarios.map((name) => scenarioName(name, summary)).join("; "),
      }),
    ),
  ];
}

export function rivals({ summary, rivals: rows }) {
  if (!rows.length) return null;
  const { key, label } = aimOf(summary),
    most = Math.max(1e-9, ...rows.map((row) => row[key]));
  const beaten = rows.slice(1).filter((row) => row[`margin_${key}_low`] > 0).length;
  const way = (row, i) => [
    i ? capital(textOf(row, "plan")) : h("b", capital(textOf(row, "plan"))),
    row.keeps_rules === "no" && h("small", t("It breaks the study's rules")),
    h(i ? "span.bar.muted" : "span.bar", h("i", { style: `width: ${(100 * Math.max(0, row[key])) / most}%` })),
  ];
  const loses = rows.some((row) => row.plan === "the agency's list" && row[key] > rows[0][key]);
  return [
    h(
      "p.verdict",
      loses
        ? t("No. The agency's own list does better.")
        : beaten === rows.length - 1
          ? t("Yes. It clearly beats every other way that was tried.")
          : t("It clearly beats {beaten} of the {n} other ways that were tried.", { beaten, n: rows.length - 1 }),
    ),
    table(
      [t("Way of choosing"), t("Lifted"), withPer(label, summary), t("This plan gains")],
      rows.map((row, i) => [
        way(row, i),
        whole(row.bridges_lifted),
        short(row[key]),
        i > 0 && [signed(row[`margin_${key}`]), h("small", interval(row, `margin_${key}`))],
      ]),
    ),
    !summary.settings.plan?.own_list && h("small", t("To test your own list too, add it under Files.")),
  ];
}

export function budgets({ summary, budget_curve: rows, budget_steps: steps }) {
  if (rows.length < 2) return null;
  const { key, label } = aimOf(summary),
    points = rows.filter(found),
    ours = points.find((row) => row.budget === summary.budget);
  const less = points.find((row) => Math.abs(row.budget / summary.budget - 0.8) < 1e-6);
  const chart = lineChart({
    title: withPer(label, summary),
    xLabel: t("Budget, {currency}", summary),
    series: [
      {
        kind: "after",
        points: points.map((row) => [row.budget, row[key]]),
        band: points.map((row) => [row.budget, row[`${key}_low`], row[`${key}_high`]]),
      },
    ],
  });
  if (ours) chart.mark(ours.budget, ours[key]);
  const moved = (row, change) =>
    whole(steps.filter((step) => step.budget === row.budget && step.change === change).length);
  return [
    less &&
      ours?.[key] > 0 &&
      h("p.verdict", t("With 20% less money, {share} of the gain is kept.", { share: percent(less[key] / ours[key]) })),
    chart,
    table(
      [t("Budget"), t("Lifted"), withPer(label, summary), t("Come in"), t("Drop out")],
      rows.map((row) => [
        summary.settings.plan?.goal
          ? short(row.budget)
          : linkTo("plan", { budget: row.budget, in: summary.forced.in, out: summary.forced.out }, short(row.budget)),
        ...(found(row)
          ? [whole(row.bridges_lifted), short(row[key]), moved(row, "enters"), moved(row, "leaves")]
          : ["", t("No plan"), "", ""]),
      ]),
    ),
    h("small", t("Each budget has its own plan, so a bridge may leave to make room for a dearer one.")),
  ];
}

export function robustness({ summary, region, what_ifs: rows, survival }) {
  if (!rows.length || !summary.retrofits) return null;
  const doubtful = survival
    .filter((row) => row.option && row.chosen_in < row.cases)
    .sort((a, b) => a.chosen_in - b.chosen_in);
  const lost = (row) =>
    row.regret != null || row.plan_cost === summary.spent
      ? percent(row.regret ?? NaN)
      : h("small", t("It would cost {cost}", { cost: short(row.plan_cost) }));
  return [
    h(
      "p.verdict",
      t("{kept} of its {n} bridges are chosen again in every case.", {
        kept: summary.retrofits - doubtful.length,
        n: summary.retrofits,
      }),
    ),
    table(
      [t("Case"), t("Bridges kept"), t("Spending kept"), t("Lost by keeping the plan")],
      rows.map((row) => [
        capital(textOf(row, "case")),
        ...(found(row) ? [whole(row.kept), percent(row.kept_cost_share), lost(row)] : ["", "", t("No plan")]),
      ]),
    ),
    doubtful.length > 0 &&
      h(
        "p.about",
        h("b", t("Least sure first:")),
        " ",
        bridgeLinks(
          region,
          doubtful.map(({ id }) => id),
        ),
      ),
  ];
}

export const nearMisses = ({ summary, region, near_misses: rows }) =>
  rows.length > 0 && [
    h("p.soft", t("The bridges left out that would add the most, and the benefit lost by forcing each in.")),
    list(rows, (row) =>
      h(
        ".stack.tight.padded",
        h(
          ".row.spread",
          h(
            "span.grow",
            linkTo("plan", { bridge: row.id }, nameOf(region, row.id)),
            h(
              "small",
              row.id,
              " · ",
              t("costs {cost} {currency}", { cost: short(row.cost), currency: summary.currency }),
            ),
          ),
          h(
            "span.n",
            row.price == null
              ? h("b", t("No plan"))
              : [h("b", `${short(row.price)} ${summary.currency}`), h("small", perOf(summary))],
          ),
        ),
        fold(t("Why?"), reasons(row, "why_not")),
      ),
    ),
  ];

export function worthAnalysing({ summary, region, worth_analysing: all }) {
  const rows = all.filter((row) => row.value_of_analysis > 0);
  return (
    rows.length > 0 && [
      h(
        "p.soft",
        t(
          "Screened bridges whose true strength would improve the plan the most. The value ranks them; it is no price.",
        ),
      ),
      table(
        [
          t("Bridge"),
          t("Chance below target"),
          t("Chance the choice changes"),
          withPer(t("Value, {currency}", summary), summary),
        ],
        rows.map((row) => [
          [
            linkTo("explore", { bridge: row.id }, nameOf(region, row.id)),
            h("small", row.id, " · ", t("Grade {grade}", { grade: whole(row.grade) })),
          ],
          percent(row.p_below_target),
          percent(row.p_choice_changes),
          short(row.value_of_analysis),
        ]),
      ),
    ]
  );
}
