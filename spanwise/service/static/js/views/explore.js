// The results on the map: a layer, the bridges that stand out in it, and any one of them in full.
import { fill, h } from "../dom.js";
import { fewDigits, percent, tenths, whole } from "../format.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { DETOUR } from "../map/style.js";
import { swatch } from "../map/symbols.js";
import { criticalityTheme, detourTheme, downtimeTheme, gradeTheme, riskTheme } from "../map/themes.js";
import { bridgePicker } from "../parts/bridge.js";
import { opened } from "../parts/opened.js";
import { param, remember } from "../route.js";
import { isYearly, onceIn, whereOf } from "../terms.js";
import { fold, heading, item, list, section } from "../ui/blocks.js";
import { checkbox, segments, stepLink } from "../ui/controls.js";
import { finder } from "../ui/finder.js";
import { answer, cautions, headline } from "../ui/runs.js";

const days = (value) => t("{days} d", { days: fewDigits(value) });

// A bridge with no score is left off the list. Only a `planned` layer changes with the plan.
const LAYERS = {
  grade: {
    label: t("Grade"),
    ranked: t("Lowest grades"),
    planned: true,
    theme: (_, after) => gradeTheme(after),
    about: t("Resilience in the design earthquake, from 1 (best) to 4, by the T/CECS standard."),
    score: (b, after) =>
      b.grade == null ? null : after ? b.grade_after * 1e4 + b.td_days_after : b.grade * 1e4 + b.td_days,
    value: (b, after) => t("Grade {grade}", { grade: whole(after ? b.grade_after : b.grade) }),
  },
  downtime: {
    label: t("Downtime"),
    ranked: t("Longest downtime"),
    planned: true,
    theme: (_, after, summary) => downtimeTheme(after, summary),
    about: t("Td: the days of full closure that lose as much service as the bridge's recovery does."),
    score: (b, after) => (after ? b.td_days_after : b.td_days),
    value: (b, after) => days(after ? b.td_days_after : b.td_days),
  },
  risk: {
    label: t("Risk"),
    ranked: t("Likeliest to be destroyed"),
    planned: true,
    theme: (_, after) => riskTheme(after),
    about: t("How often it suffers complete damage, over all earthquakes."),
    score: (b, after) => (after ? b.annual_rate_ds5_after : b.annual_rate_ds5),
    value: (b, after) => onceIn(after ? b.annual_rate_ds5_after : b.annual_rate_ds5),
  },
  detour: {
    label: t("Detour"),
    ranked: t("Longest detours"),
    theme: detourTheme,
    about: t("The extra time by the quickest way round, if this bridge alone is shut."),
    score: (b) => (b.detour_status === "no_detour" ? Number.MAX_VALUE : b.detour_min),
    value: (b) =>
      b.detour_status === "no_detour"
        ? t("No detour")
        : b.detour_status === "beyond_edge"
          ? t("{minutes} min, off the map", { minutes: tenths(b.detour_min) })
          : t("{minutes} min", { minutes: tenths(b.detour_min) }),
  },
  criticality: {
    label: t("Criticality"),
    ranked: t("The bridges that matter most"),
    theme: criticalityTheme,
    about: t("Each bridge's share of today's delay in the design earthquake, when others fall with it."),
    yearly: t("Each bridge's share of today's delay over all earthquakes, when others fall with it."),
    score: (b) => (b.grade == null || b.match === "unmatched" ? null : b.delay_share),
    value: (b) => percent(b.delay_share),
  },
};

export async function show({ run, signal }) {
  const { summary, region } = await opened(run, signal);
  const controls = h(".stack.tight"),
    ranking = h(".stack");
  const hasRates = region.bridges.some((bridge) => bridge.annual_rate_ds5 != null),
    layers = Object.entries(LAYERS).filter(([key]) => key !== "risk" || hasRates);
  const pick = bridgePicker({
    run,
    summary,
    signal,
    actionsFor: (bridge) =>
      h(
        ".row",
        stepLink(t("What if it closes?"), "what-if", { closed: bridge.id }),
        stepLink(t("See in Plan"), "plan", { bridge: bridge.id }),
      ),
  });

  function draw(changes = {}) {
    remember(changes);
    const name = layers.some(([key]) => key === param("layer")) ? param("layer") : "grade",
      layer = LAYERS[name],
      after = layer.planned && param("when") === "after";
    const theme = layer.theme(region.bridges, after, summary),
      scored = (bridge) => layer.score(bridge, after) != null;
    atlas.draw({
      ...theme,
      keys: [...(theme.keys ?? []), { label: t("Detour of the chosen bridge"), shape: "line", fill: DETOUR }],
    });
    atlas.listen({
      onPick: (bridge) => pick(bridge, { travel: false }),
      tipOf: (bridge) => (scored(bridge) ? layer.value(bridge, after) : theme.lookOf(bridge).label),
    });
    fill(
      controls,
      segments(
        t("Layer"),
        layers.map(([key, { label }]) => [key, label]),
        name,
        (key) => draw({ layer: key }),
      ),
      h("small", (isYearly(summary) && layer.yearly) || layer.about),
      layer.planned &&
        checkbox(t("Show it with the plan carried out"), after, (on) => draw({ when: on ? "after" : null })),
    );
    const worst = region.bridges
      .filter(scored)
      .map((bridge) => ({ bridge, score: layer.score(bridge, after) }))
      .sort((a, b) => b.score - a.score);
    fill(
      ranking,
      section(
        layer.ranked,
        list(
          worst,
          ({ bridge }) =>
            item({
              mark: swatch(theme.lookOf(bridge)),
              title: bridge.name || bridge.id,
              note: whereOf(bridge),
              value: layer.value(bridge, after),
              key: bridge.id,
              onclick: () => pick(bridge),
            }),
          10,
        ),
      ),
    );
  }

  draw();
  pick(region.byId.get(param("bridge")), { travel: !param("map") });
  const limits = cautions(summary, region.bridges);
  return [
    h(
      ".stack",
      heading(t("Explore")),
      h("p.lead", answer(summary)),
      headline(summary),
      limits && h(".caution", fold(t("Read before relying on this"), limits)),
    ),
    h(".stack", finder(region.bridges, pick), controls),
    ranking,
  ];
}
