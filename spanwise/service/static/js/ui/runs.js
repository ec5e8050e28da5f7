// A run's name and answer.
import { h } from "../dom.js";
import { hundredths, inWords, percent, short, when, whole } from "../format.js";
import { t } from "../language.js";
import { state } from "../state.js";
import { isYearly } from "../terms.js";
import { figures, notice } from "./blocks.js";

export const runName = (run) =>
  run.name ||
  (run.questions === false
    ? t("Quick run of {time}", { time: when(run.created) })
    : t("Run of {time}", { time: when(run.created) }));

/** The answer in a sentence, as the report opens. */
export function answer(s) {
  const values = {
    spent: inWords(s.spent),
    currency: s.currency,
    lifted: s.below_target_before - s.below_target_after,
    below: s.below_target_before,
    assessed: s.assessed,
  };
  if (!s.assessed)
    return t("No bridge could be assessed, so there is no plan. This does not mean that the bridges are safe.");
  if (!s.below_target_before) return t("All {assessed} assessed bridges meet their target grade.", values);
  if (!s.retrofits)
    return t(
      "{below} of {assessed} assessed bridges are below their target grade, and the plan funds no retrofit.",
      values,
    );
  if (!s.delay_hours_before)
    return t(
      "Spending {spent} {currency} lifts {lifted} of the {below} bridges that are below their target grade.",
      values,
    );
  values.share = percent(s.delay_hours_avoided / s.delay_hours_before);
  return isYearly(s)
    ? t(
        "Spending {spent} {currency} lifts {lifted} of the {below} bridges that are below their target grade, and avoids {share} of the traffic delay expected from all earthquakes.",
        values,
      )
    : t(
        "Spending {spent} {currency} lifts {lifted} of the {below} bridges that are below their target grade, and avoids {share} of the traffic delay expected after the design earthquake.",
        values,
      );
}

export const headline = (s) => [
  figures(
    [t("Spent, {currency}", s), short(s.spent), t("of a budget of {budget}", { budget: short(s.budget) })],
    [
      t("Lifted to target"),
      whole(s.below_target_before - s.below_target_after),
      t("of {n} below it", { n: s.below_target_before }),
    ],
    [
      isYearly(s) ? t("Delay avoided a year") : t("Delay avoided in one earthquake"),
      short(s.delay_hours_avoided),
      t("vehicle-hours; {level} interval {low} to {high}", {
        level: percent(s.confidence),
        low: short(s.delay_hours_avoided_low),
        high: short(s.delay_hours_avoided_high),
      }),
    ],
    [t("Still below target"), whole(s.below_target_after), t("of {n} assessed", { n: s.assessed })],
    isYearly(s) && [
      t("Loss a year, {currency}", s),
      short(s.expected_annual_loss.after),
      t("with the plan; {before} today", { before: short(s.expected_annual_loss.before) }),
    ],
    s.payback?.benefit_cost_ratio != null && [
      t("Benefit over cost"),
      hundredths(s.payback.benefit_cost_ratio),
      t("present values; {low} to {high}", {
        low: hundredths(s.payback.benefit_cost_ratio_low),
        high: hundredths(s.payback.benefit_cost_ratio_high),
      }),
    ],
  ),
  s.at_risk_before > 0 &&
    h(
      "p",
      t("At risk of complete damage: {before} today, and {after} with the plan.", {
        before: s.at_risk_before,
        after: s.at_risk_after,
      }),
    ),
];

/** What a reader must know before trusting the answer. */
export function cautions(s, bridges = []) {
  const count = (status) => bridges.filter((bridge) => bridge.detour_status === status).length;
  const trapped = count("no_detour") / (count("no_detour") + count("detour") + count("beyond_edge"));
  const lines = [
    s.not_assessed && t("Not assessed: {n}. They are not known to be safe.", { n: s.not_assessed }),
    s.screened &&
      t(
        "{n} of {assessed} grades come from screening, not from the analysis that the standard requires. Analyse a bridge before committing money to it.",
        { n: s.screened, assessed: s.assessed },
      ),
    Object.keys(s.option_titles).length > 0 &&
      (s.settings.plan?.unit_prices
        ? t("Retrofit effects are assumed, from a default catalogue. So is any price that your table lacks.")
        : t("Retrofit prices and effects are assumed, from a default catalogue.")),
    s.unmatched &&
      t("Not on a mapped road: {n}. Delay from closing them is not counted, so the plan undervalues them.", {
        n: s.unmatched,
      }),
    trapped > state.session.defaults.sparse_roads_share &&
      t("{share} of the mapped bridges have no detour. If the road layer lacks local roads, delay is far overstated.", {
        share: percent(trapped),
      }),
    s.warnings && t("The inputs have {n} warning.|The inputs have {n} warnings.", { n: s.warnings }),
    s.demand.estimated && t("Trips are estimated, so delay is only an order of magnitude."),
  ].filter(Boolean);
  return (
    lines.length > 0 &&
    notice(
      "warning",
      lines.map((line) => h("p", line)),
    )
  );
}
