// The key to the map, with how many bridges each class holds.
import { fill, h } from "../dom.js";
import { whole } from "../format.js";
import { t } from "../language.js";
import { isPlaced } from "./frame.js";
import { swatch } from "./symbols.js";
import { CULVERT, facilityLook } from "./themes.js";

const roomy = matchMedia("(min-width: 900px)");
export const legend = h("details.legend", { open: roomy.matches, hidden: true });
roomy.onchange = () => (legend.open = roomy.matches);

export function showLegend({ title, looks, lookOf, keys = [], counted = true }, region) {
  const counts = new Map(looks.map((look) => [look, 0])),
    bridges = region?.bridges ?? [];
  for (const bridge of bridges) {
    const look = lookOf(bridge);
    counts.set(look, counts.get(look) + 1);
  }
  const isRare = (look) => look.shape === "cross" || look === CULVERT;
  const entry = (look, count) => h("li", swatch(look), look.label, count != null && h("span.count", whole(count)));
  const unplaced = bridges.filter((bridge) => !isPlaced(bridge)).length;
  legend.hidden = false;
  fill(
    legend,
    h("summary", { "data-key": "legend" }, title),
    h(
      "ul",
      looks
        .filter((look) => counts.get(look) || !isRare(look))
        .map((look) => entry(look, counted ? counts.get(look) : null)),
      [...keys, ...new Set(region?.facilities.map(facilityLook))].map((look) => entry(look)),
      unplaced > 0 && h("li.soft", t("{n} with no position, not drawn", { n: unplaced })),
    ),
  );
}
