// The order in which crews should repair the inspected bridges.
import { ask } from "../api.js";
import { h } from "../dom.js";
import { short, whole } from "../format.js";
import { t } from "../language.js";
import { param, remember } from "../route.js";
import { state } from "../state.js";
import { idBefore } from "../terms.js";
import { empty, figures, item, list, notice } from "../ui/blocks.js";
import { field, numberInput } from "../ui/controls.js";
import { icon } from "../ui/icons.js";
import { live } from "../ui/live.js";

export const csvLink = (url, label = t("Download as CSV")) =>
  h("a.button", { href: url, download: true }, icon("download"), label);

function span({ start_day: start, finish_day: end }, last) {
  const bar = h("i");
  Object.assign(bar.style, { marginLeft: `${(100 * start) / last}%`, width: `${(100 * (end - start)) / last}%` });
  return h("span.bar", bar);
}

export function repairOrder({ event, uninspected, page, signal, onRanks, onPick }) {
  if (!event.inspections.length)
    return empty(
      "pen",
      t("No inspections yet"),
      h("p", t("Enter what was found at the damaged bridges, and their repair order will appear here.")),
    );
  let crews = Math.max(1, Math.round(Number(param("crews"))) || state.session.defaults.crews);
  const input = numberInput(crews, {
    min: 1,
    max: state.session.limits.crews,
    step: 1,
    required: true,
    "data-key": "crews",
    onchange() {
      if (!input.reportValidity()) return;
      remember({ crews: (crews = input.valueAsNumber) });
      order.refresh();
    },
  });
  const order = live(
    () => ask(`/events/${event.id}/repair-order`, { crews }, signal),
    ({ repairs, rivals, summary, url }) => {
      const last = Math.max(1, ...repairs.map((repair) => repair.finish_day));
      onRanks(repairs);
      if (!repairs.length) return notice("good", t("None of the inspected bridges needs repair."));
      return h(
        ".stack",
        figures(
          [t("Bridges to repair"), whole(repairs.length)],
          [t("All done by"), t("Day {day}", { day: whole(last) })],
        ),
        h(
          "p.soft",
          t("This order causes {hours} vehicle-hours of delay. Worst damage first would cause {other}.", {
            hours: short(summary.delay_hours),
            other: short(rivals.find(({ order }) => order === "worst damage first")?.delay_hours),
          }),
        ),
        list(
          repairs,
          (repair) =>
            item({
              mark: h("span.rank", repair.rank),
              title: repair.name || repair.id,
              key: repair.id,
              onclick: () => onPick(repair),
              note: [
                idBefore(repair),
                t("Crew {crew} · day {start} to {end}", {
                  crew: whole(repair.crew),
                  start: whole(repair.start_day),
                  end: whole(repair.finish_day),
                }),
                span(repair, last),
              ],
            }),
          page,
        ),
        h(".row", csvLink(url)),
      );
    },
    { signal, text: t("Ordering the repairs…") },
  );
  return [
    field(t("Repair crews"), input),
    uninspected > 0 &&
      notice(
        "warning",
        t("Not yet inspected: {n}. They are not in this order, and are not known to be safe.", { n: uninspected }),
      ),
    order,
  ];
}
