// A saved plan as an agency keeps it: its works and payments by year, its lifelines and lives, and next year.
import { fill, h } from "../dom.js";
import { fewDigits, hundredths, percent, short, significant, whole } from "../format.js";
import { t, textOf } from "../language.js";
import * as atlas from "../map/atlas.js";
import { CARRIED } from "../map/style.js";
import { swatch } from "../map/symbols.js";
import { NOT_ASSESSED, ORANGE, PALE, quiet, yearLooks } from "../map/themes.js";
import { arrow, bridgePicker } from "../parts/bridge.js";
import { opened } from "../parts/opened.js";
import { rerun, rollForward } from "../parts/years.js";
import { loadTable } from "../results.js";
import { param, remember } from "../route.js";
import { canEdit } from "../state.js";
import { changeTitle, idBefore, onceIn, optionTitle, perOf, titleOf } from "../terms.js";
import { badge, facts, figures, fold, heading, item, list, notice, section, table } from "../ui/blocks.js";
import { button, segments, stepLink } from "../ui/controls.js";

const LOOKS = {
  none: quiet(t("No work")),
  left: { label: t("Still below target or at risk"), shape: "triangle", fill: ORANGE, size: 0.8 },
  off: quiet(t("Not on a lifeline")),
  weak: { label: t("On a lifeline, below target"), shape: "triangle", fill: ORANGE, size: 1.2 },
  sound: { label: t("On a lifeline, meets its target"), shape: "circle", fill: PALE },
};
const pair = (figures, key, format) => arrow(format(figures[`${key}_before`]), format(figures[`${key}_after`]));
const isLeft = (bridge) => bridge.below_target_after === "yes" || bridge.at_risk_after === "yes";

function byYear({ summary, works, pick, region }) {
  const years = summary.years ?? [],
    looks = yearLooks(years.map(({ year }) => year)),
    yearOf = new Map(works.map((work) => [work.id, work.year]));
  const lookOf = (bridge) =>
    yearOf.has(bridge.id)
      ? looks.of(yearOf.get(bridge.id))
      : isLeft(bridge)
        ? LOOKS.left
        : bridge.status === "not_assessed"
          ? NOT_ASSESSED
          : LOOKS.none;
  const line = (work) =>
    item({
      mark: swatch(looks.of(work.year)),
      title: [work.name || work.id, work.status === "committed" && [" ", badge(t("Committed"))]],
      note: [
        idBefore(work) + optionTitle(work.option, summary),
        work.benefit_cost_ratio != null &&
          h("div", t("Benefit-cost ratio {ratio}", { ratio: hundredths(work.benefit_cost_ratio) })),
        work.payments?.includes(";") && h("div", t("Paid in {payments}", work)),
      ],
      value: short(work.cost),
      key: work.id,
      onclick: () => pick(region.byId.get(work.id)),
    });
  const worksOf = Map.groupBy(
      works.toSorted((a, b) => a.year - b.year || b.cost - a.cost),
      (work) => work.year,
    ),
    { undone } = summary;
  return {
    theme: { title: t("Works by year"), looks: [LOOKS.none, NOT_ASSESSED, LOOKS.left, ...looks.all], lookOf },
    content: [
      years.length > 0 &&
        table(
          [t("Year"), t("Budget, {currency}", summary), t("Paid"), t("Works finished")],
          years.map(({ year, budget, spent }) => [
            String(year),
            short(budget),
            short(spent),
            whole(worksOf.get(year)?.length ?? 0),
          ]),
        ),
      summary.projects &&
        facts(
          [t("Retrofits in place"), whole(summary.projects.in_place)],
          [
            t("Committed"),
            t("{n}, for {cost} {currency}", {
              n: summary.projects.committed,
              cost: short(summary.projects.committed_cost),
              currency: summary.currency,
            }),
          ],
          [t("Replacements due"), whole(summary.projects.replacement_due)],
          [
            t("Left undone"),
            t("{n} bridges; lifting those below target would cost {cost} {currency}", {
              n: undone.bridges,
              cost: short(undone.cost_to_lift),
              currency: summary.currency,
            }),
          ],
        ),
      [...worksOf].map(([year, own]) =>
        section(
          worksOf.size > 1 || years.length > 1 ? t("Works of year {year}", { year: String(year) }) : t("The works"),
          list(own, line, 8),
        ),
      ),
    ],
  };
}

function lifeline(corridor, region) {
  const { name, tier, bridges, complete, missing, e2, annual } = corridor;
  const range = (key, format) =>
    h(
      "small",
      t("interval with the plan: {low} to {high}", {
        low: format(e2[`${key}_after_low`]),
        high: format(e2[`${key}_after_high`]),
      }),
    );
  return h(
    "article.card.stack",
    { "aria-label": name },
    h(
      ".row",
      h("h2.grow", name),
      tier != null && badge(t("Tier {tier}", { tier })),
      complete ? badge(t("Meets its target"), "good") : badge(t("Below the target"), "warning"),
    ),
    corridor.not_assessed?.length > 0 &&
      notice("warning", t("Not assessed: {n}. They are not known to be safe.", { n: corridor.not_assessed.length })),
    facts(
      [t("Bridges"), whole(bridges?.length)],
      e2 && [t("Open just after the design earthquake"), [pair(e2, "p_open", percent), range("p_open", percent)]],
      e2 && [t("Mean days to reopen"), [pair(e2, "days_to_reopen", fewDigits), range("days_to_reopen", fewDigits)]],
      annual && [t("Shut by any earthquake"), pair(annual, "rate_shut", onceIn)],
    ),
    missing?.length > 0 &&
      fold(
        t("Still to lift: {n}", { n: missing.length }),
        missing.map((id) => h("small", titleOf(region.byId.get(id)))),
      ),
  );
}

function lifelines({ summary, region }) {
  const corridors = summary.corridors ?? [],
    on = new Set(corridors.flatMap(({ bridges = [] }) => bridges));
  const lookOf = (bridge) =>
    !on.has(bridge.id)
      ? LOOKS.off
      : bridge.status === "not_assessed"
        ? NOT_ASSESSED
        : bridge.below_target_after === "yes"
          ? LOOKS.weak
          : LOOKS.sound;
  return {
    theme: {
      title: t("Lifelines, with the plan"),
      looks: [LOOKS.off, NOT_ASSESSED, LOOKS.sound, LOOKS.weak],
      lookOf,
      keys: corridors.length ? [{ label: t("Lifeline"), shape: "line", fill: CARRIED }] : [],
    },
    lines: region.corridors,
    content: corridors.length
      ? [
          h("small", t("Each figure is for today → with the plan.")),
          corridors.map((corridor) => lifeline(corridor, region)),
          summary.tiers?.length > 0 &&
            table(
              [t("Tier"), t("Bridges"), t("Below target"), t("Spent"), t("Last works")],
              summary.tiers.map((own) => [
                String(own.tier),
                whole(own.bridges),
                pair(own, "below_target", whole),
                short(own.spent),
                String(own.last_year ?? "–"),
              ]),
            ),
        ]
      : [
          h("p", t("This run has no lifelines. Add them under Files, and run again.")),
          h(".row", stepLink(t("Go to Files"), "files")),
        ],
  };
}

function people({ summary }) {
  const { lives, freight, currency } = summary;
  if (!lives)
    return {
      content: h("p", t("This run is from an earlier release, which did not count lives. Run the study again.")),
    };
  const hurt = (own, per) =>
    Object.entries({ deaths: t("Deaths"), injuries: t("Injuries") }).map(([key, label]) => [
      [label, h("small", per)],
      significant(own[`${key}_before`]),
      h("b", significant(own[`${key}_after`])),
    ]);
  return {
    content: [
      section(
        t("Expected casualties"),
        table(
          ["", t("Today"), t("With the plan")],
          [...hurt(lives.e2, t("in one design earthquake")), ...(lives.annual ? hurt(lives.annual, t("a year")) : [])],
        ),
        h(
          "small",
          t("They are the people on and under bridges that fail. The rates of death and injury are assumptions."),
        ),
        h(
          "small",
          lives.value_of_life || lives.value_of_injury
            ? t("They count in the benefit, at the values given under Run.")
            : t("They are not counted in money."),
        ),
        lives.traffic_unknown > 0 &&
          notice("warning", t("Left out, as their traffic is unknown: {n} bridges.", { n: lives.traffic_unknown })),
      ),
      section(
        t("Freight"),
        freight
          ? [
              figures([t("Delay of trucks, hours"), pair(freight, "truck_hours", short), perOf(summary)]),
              h(
                "small",
                t("A truck's hour is worth {value} {currency}.", {
                  value: significant(freight.truck_value_of_time),
                  currency,
                }),
              ),
            ]
          : h("p.soft", t("The register gives no share of trucks, so they count as cars.")),
      ),
    ],
  };
}

function changed({ summary, changes, region, pick }) {
  const rolled = summary.roll_forward,
    told = (option, year) =>
      option && t("{work} in year {year}", { work: optionTitle(option, summary), year: String(year) });
  return {
    content: [
      figures([t("Done"), whole(rolled.done.length)], [t("Kept as planned"), whole(rolled.kept)]),
      changes.length
        ? list(changes, (row) =>
            item({
              title: [
                titleOf(region.byId.get(row.id) ?? row),
                " ",
                badge(changeTitle(row.change), row.change === "leaves" ? "warning" : "good"),
              ],
              note: [
                [told(row.option_before, row.year_before), told(row.option, row.year)].filter(Boolean).join(" → "),
                h("div", textOf(row, "why")),
              ],
              key: row.id,
              onclick: region.byId.has(row.id) ? () => pick(region.byId.get(row.id)) : undefined,
            }),
          )
        : notice("good", t("The rest of the programme stands as it was.")),
      h(
        "small",
        t(
          "A change had to gain a margin of {margin}. Where several things changed, the causes do not say which was decisive.",
          { margin: percent(rolled.margin) },
        ),
      ),
    ],
  };
}

export async function show({ run, signal }) {
  const { summary, region } = await opened(run, signal),
    [works, changes] = await Promise.all([loadTable(run, "plan"), summary.roll_forward && loadTable(run, "changes")]);
  signal.throwIfAborted();
  const parts = {
      ...(changes && { changes: [t("Changes"), changed] }),
      years: [t("By year"), byYear],
      lifelines: [t("Lifelines"), lifelines],
      lives: [t("Lives and freight"), people],
    },
    pick = bridgePicker({ run, summary, signal }),
    about = { summary, region, works, changes, pick },
    body = h(".stack.loose");
  function draw(name) {
    remember({ part: name });
    const { content, lines, theme = byYear(about).theme } = parts[name][1](about);
    atlas.draw(theme);
    atlas.main.lines("carried", lines);
    atlas.listen({
      onPick: (bridge) => pick(bridge, { travel: false }),
      tipOf: (bridge) => theme.lookOf(bridge).label,
    });
    return fill(body, content);
  }
  const first = Object.hasOwn(parts, param("part")) ? param("part") : Object.keys(parts)[0];
  draw(first);
  pick(region.byId.get(param("bridge")), { travel: !param("map") });
  return [
    h(
      ".stack",
      heading(
        t("Programme"),
        t("The saved plan, year by year. Pick a work for its cost's arithmetic and its payback."),
      ),
      canEdit() &&
        h(
          ".row",
          summary.years?.length > 0 &&
            button(t("Roll forward to next year"), () => rollForward(run, summary, region, works)),
          !run.current && button(t("Rerun on the present files"), () => rerun(run), { kind: "primary" }),
        ),
      segments(
        t("Part of the programme"),
        Object.entries(parts).map(([key, [label]]) => [key, label]),
        first,
        draw,
      ),
    ),
    body,
  ];
}
