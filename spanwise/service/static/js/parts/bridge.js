// One bridge of a run: its figures, recovery curve, options and arithmetic.
import { ask, get } from "../api.js";
import { h } from "../dom.js";
import { fewDigits, hundredths, percent, short, significant, tenths, whole } from "../format.js";
import { language, t, textOf } from "../language.js";
import * as atlas from "../map/atlas.js";
import { swatch } from "../map/symbols.js";
import { GRADES, gradeTheme } from "../map/themes.js";
import { remember } from "../route.js";
import { evidenceKind, flagText, onceIn, optionTitle, perOf, projectStatus, susceptibility } from "../terms.js";
import { badge, facts, figures, notice, reasons, section, table } from "../ui/blocks.js";
import { lineChart } from "../ui/chart.js";
import { button } from "../ui/controls.js";
import { answerDialog, live } from "../ui/live.js";
import { download } from "../uploads.js";
import { closeDrawer, openDrawer } from "./drawer.js";

export const arrow = (before, after) => (before === after ? before : `${before} → ${after}`);

/** Whether a plan may spend on it. */
export const isInNeed = (bridge) => bridge.below_target === "yes" || bridge.at_risk === "yes";

export function detourText({ status, detour_min: minutes, detour_km: km }) {
  const extra = { minutes: tenths(minutes), km: tenths(km) };
  if (status === "detour") return t("{minutes} min and {km} km extra", extra);
  if (status === "beyond_edge") return t("About {minutes} min and {km} km extra, by roads beyond the map", extra);
  return status === "no_detour" ? t("No way round") : t("Unknown: its road is not mapped");
}

/** Steps [day, value], each holding until the next, as the corners of a line. */
export const corners = (steps, end) =>
  steps.flatMap(([day, value], i) => [
    [day, value],
    [steps[i + 1]?.[0] ?? end, value],
  ]);

function recoveryCurve({ bridge, curve }) {
  const sides = [["before", t("Today")], bridge.option && ["after", t("With the plan")]].filter(
    (side) => side && curve[side[0]].length,
  );
  const end = 1.02 * Math.max(1, ...sides.map(([kind]) => curve[kind].at(-1)[0]));
  return (
    sides.length > 0 &&
    lineChart({
      title: t("Recovery: share of traffic carried"),
      xLabel: t("Days after the earthquake"),
      formatY: percent,
      series: sides.map(([kind, label]) => ({ kind, label, points: corners(curve[kind], end) })),
    })
  );
}

const optionsTable = (options, summary) =>
  table(
    [t("Retrofit"), summary.currency, t("Grade"), t("Days down")],
    options.map((option) => [
      [
        optionTitle(option.option, summary),
        option.chosen && option.option && [" ", badge(t("Chosen"), "good")],
        h("small", option.meets_target ? t("Meets the target") : t("Below the target")),
      ],
      short(option.cost),
      whole(option.grade),
      tenths(option.td_days),
    ]),
  );

function arithmetic(bridge, run) {
  const sub = (letter, index) => h("span", letter, h("sub", index));
  const inFull = () =>
    answerDialog(
      t("The arithmetic, clause by clause"),
      (signal) => ask(`/runs/${run.id}/explain`, { bridge: bridge.id }, signal),
      (answer) => h("pre", { tabindex: 0 }, textOf(answer, "text")),
      true,
    );
  return section(
    t("How it is graded"),
    table(
      [t("Measure"), t("Value"), t("Index, 1 to 4")],
      [
        [[t("Function at once"), " ", sub("Q", "1")], percent(bridge.q1), hundredths(bridge.r_q)],
        [[t("Downtime, days"), " ", sub("T", "d")], tenths(bridge.td_days), hundredths(bridge.r_t)],
        [[t("Repair cost, of new"), " ", sub("C", "R")], percent(bridge.repair_cost_ratio), hundredths(bridge.r_c)],
        [h("b", t("Weighted"), " ", sub("R", "w")), "", h("b", hundredths(bridge.r_w))],
      ],
    ),
    h(
      ".row",
      button(t("Show every step"), inFull),
      button(
        t("Calculation sheet"),
        () =>
          ask(`/runs/${run.id}/sheet`, { bridge: bridge.id, language }).then(({ url, name }) => download(url, name)),
        { symbol: "download" },
      ),
    ),
  );
}

/** The plan's work on it: when, how it is priced and paid, and whether it pays. */
function theWork(work, summary) {
  const range = (key, format) => [
    format(work[key]),
    h("small", t("{low} to {high}", { low: format(work[`${key}_low`]), high: format(work[`${key}_high`]) })),
  ];
  return (
    work?.cost_basis &&
    section(
      t("The work"),
      h(".about", reasons(work, "why")),
      facts(
        [t("Cost, {currency}", summary), textOf(work, "cost_basis")],
        summary.years.length > 1 && [t("Paid"), work.payments],
        work.benefit_cost_ratio != null && [t("Benefit-cost ratio"), range("benefit_cost_ratio", hundredths)],
        work.net_present_value != null && [
          t("Net present value, {currency}", summary),
          range("net_present_value", short),
        ],
      ),
    )
  );
}

function risk(bridge, summary) {
  const both = (key, format) => arrow(format(bridge[key]), format(bridge[`${key}_after`]));
  const rows = [
    bridge.annual_rate_ds5 != null && [t("Complete damage"), both("annual_rate_ds5", onceIn)],
    bridge.annual_repair_cost != null && [t("Repairs a year, {currency}", summary), both("annual_repair_cost", short)],
    bridge.deaths != null && [t("Expected deaths"), [both("deaths", significant), h("small", perOf(summary))]],
    bridge.liquefaction && [
      t("Liquefaction"),
      [
        susceptibility(bridge.liquefaction),
        h(
          "small",
          t("{chance} chance of complete damage by it, in the design earthquake", {
            chance: percent(bridge.p_ds5_ground),
          }),
        ),
      ],
    ],
  ];
  return rows.some(Boolean) && section(t("Risk"), facts(...rows));
}

function details(detail, run, summary) {
  const { bridge } = detail,
    graded = bridge.grade != null;
  const evidence = [
    evidenceKind(bridge.evidence),
    h(
      "small",
      [textOf(bridge, "evidence_basis"), bridge.sa1_g != null && `Sa(1.0 s) ${hundredths(bridge.sa1_g)} g`]
        .filter(Boolean)
        .join(" · "),
    ),
  ];
  return [
    h(
      ".stack",
      graded
        ? figures(
            [
              t("Grade"),
              h("span.row", swatch(GRADES[bridge.grade]), arrow(whole(bridge.grade), whole(bridge.grade_after))),
              t("Target {grade}", { grade: whole(bridge.target_grade) }),
            ],
            [
              t("Downtime, days"),
              arrow(fewDigits(bridge.td_days), fewDigits(bridge.td_days_after)),
              bridge.option ? t("today → with the plan") : t("as if fully shut"),
            ],
          )
        : notice("warning", h("b", gradeTheme(false).lookOf(bridge).label)),
      bridge.flags &&
        notice(
          "warning",
          bridge.flags.split(" ").map((flag) => h("p", flagText(flag))),
        ),
      facts(
        graded && [
          t("Retrofit"),
          bridge.option
            ? `${optionTitle(bridge.option, summary)}, ${whole(bridge.cost)} ${summary.currency}`
            : isInNeed(bridge)
              ? t("Needed, but not funded")
              : t("Not needed"),
        ],
        bridge.retrofit_in_place && [t("Retrofit in place"), optionTitle(bridge.retrofit_in_place, summary)],
        bridge.committed_year != null && [projectStatus("committed"), String(bridge.committed_year)],
        bridge.replacement_year != null && [projectStatus("replacement-due"), String(bridge.replacement_year)],
        bridge.priority_tier != null && [t("Tier"), String(bridge.priority_tier)],
        bridge.at_risk === "yes" && [
          t("At risk of complete damage"),
          bridge.at_risk_after === "yes"
            ? badge(t("Today and with the plan"), "warning")
            : t("Today, but not with the plan"),
        ],
        graded && [t("Chance of closing at E2"), arrow(percent(bridge.p_closed), percent(bridge.p_closed_after))],
        [t("Detour"), detourText({ ...bridge, status: bridge.detour_status })],
        bridge.match !== "unmatched" && [
          t("Carries"),
          [
            bridge.matched_road || t("Unnamed road"),
            bridge.match === "ambiguous" && [" ", badge(t("In doubt"), "warning")],
            h("small", t("{trips} trips a day", { trips: whole(bridge.trips_per_day) })),
          ],
        ],
        graded && bridge.match !== "unmatched" && [t("Share of all delay"), percent(bridge.delay_share)],
        bridge.below_target_year != null &&
          bridge.below_target !== "yes" && [t("With age, below target from"), String(bridge.below_target_year)],
        graded && [t("Evidence"), evidence],
      ),
    ),
    theWork(detail.work, summary),
    risk(bridge, summary),
    recoveryCurve(detail),
    detail.options.length > 1 && section(t("Options"), optionsTable(detail.options, summary)),
    graded && arithmetic(bridge, run),
  ];
}

/** Returns pick(bridge), which opens its drawer and draws its detour; pick(null) closes it. */
export function bridgePicker({ run, summary, signal, actionsFor, onChange }) {
  let chosen;
  return function pick(bridge, { travel = true } = {}) {
    chosen = bridge;
    remember({ bridge: bridge?.id });
    atlas.highlight(bridge);
    atlas.main.lines("detours", null);
    onChange?.(bridge);
    if (!bridge) return closeDrawer();
    openDrawer(
      bridge,
      () => pick(null),
      actionsFor?.(bridge),
      live(
        () => get(`/runs/${run.id}/bridge`, { id: bridge.id }, signal),
        (detail) => {
          if (bridge === chosen) atlas.main.lines("detours", detail.detours);
          return details(detail, run, summary);
        },
        { signal },
      ),
    );
    atlas.reveal(bridge, travel ? atlas.nearZoom() : 0);
  };
}
