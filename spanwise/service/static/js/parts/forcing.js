// Bridges that the user has forced into or out of the plan, and what that costs.
import { ask } from "../api.js";
import { h } from "../dom.js";
import { short } from "../format.js";
import { t } from "../language.js";
import { titleOf, withPer } from "../terms.js";
import { badge, item, list, notice, reasons, section } from "../ui/blocks.js";
import { iconButton, segments } from "../ui/controls.js";
import { answerDialog } from "../ui/live.js";

/** `forced` is {in: Set, out: Set} of ids, and force(id, "in" | "out" | "free") changes it. */
export const standing = (forced, id) => (forced.in.has(id) ? "in" : forced.out.has(id) ? "out" : "free");

export const forceControl = (bridge, forced, force) =>
  segments(
    t("In the plan"),
    [
      ["free", t("Let the plan choose")],
      ["in", t("Force in")],
      ["out", t("Keep out")],
    ],
    standing(forced, bridge.id),
    (choice) => force(bridge.id, choice),
  );

export function forcedList(forced, region, force) {
  const ids = [...forced.in, ...forced.out];
  return (
    ids.length > 0 &&
    section(
      t("Your choices"),
      list(ids, (id) => {
        const name = titleOf(region.byId.get(id));
        return item({
          mark: badge(forced.in.has(id) ? t("Forced in") : t("Kept out"), forced.in.has(id) ? "good" : ""),
          title: name,
          value: iconButton(
            "close",
            t("Let the plan choose for {name}", { name }),
            () => force(id, "free"),
            `free ${id}`,
          ),
        });
      }),
    )
  );
}

export function explainChoice(run, bridge) {
  answerDialog(
    t("Why is it in the saved plan, or not?"),
    (signal) => ask(`/runs/${run.id}/why`, { bridge: bridge.id }, signal),
    (answer) => reasons(answer, "text"),
  );
}

export function priceNotice(price, region, summary) {
  if (!price) return null;
  const NAMED = 4,
    names = (ids) =>
      ids
        .slice(0, NAMED)
        .map((id) => titleOf(region.byId.get(id) ?? { id }))
        .join("; ") + (ids.length > NAMED ? ` (+${ids.length - NAMED})` : "");
  return notice(
    price.benefit_lost > 0 ? "warning" : "info",
    h(
      "b",
      price.benefit_lost > 0
        ? withPer(
            t("Your choices cost {amount} {currency} of benefit", {
              amount: short(price.benefit_lost),
              currency: summary.currency,
            }),
            summary,
          )
        : t("Your choices cost no benefit"),
    ),
    price.benefit_lost_low < 0 &&
      price.benefit_lost_high > 0 &&
      h("p", t("The difference is within the sampling error.")),
    price.added.length > 0 && h("p", t("Comes in: {names}", { names: names(price.added) })),
    price.dropped.length > 0 && h("p", t("Drops out: {names}", { names: names(price.dropped) })),
  );
}
