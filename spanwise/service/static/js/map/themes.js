// How bridges are told apart. Classes differ in shape or size, and in lightness, never in hue alone.
// A theme is {title, looks, lookOf(item)}. Later looks are drawn over earlier ones.
import { percent, tenths, whole } from "../format.js";
import { t } from "../language.js";
import { colourOf } from "../palette.js";
import { state } from "../state.js";
import { GRADE_TITLES } from "../terms.js";

export const BLUE = colourOf("grade-1"),
  PALE = colourOf("grade-2"),
  ORANGE = colourOf("grade-3"),
  BROWN = colourOf("grade-4");
export const quiet = (label) => ({ label, shape: "circle", fill: "#fff", edge: "#66727e", size: 0.6 });
export const unknown = (label) => ({ label, shape: "cross", fill: "#fff" });
export const NOT_ASSESSED = unknown(t("Not assessed"));
export const CULVERT = { ...quiet(t("Culvert, or left out")), shape: "square" };
const ungraded = (bridge) => (bridge.status === "culvert" || bridge.status === "excluded" ? CULVERT : NOT_ASSESSED);

export const GRADES = {
  1: { label: GRADE_TITLES[1], shape: "circle", fill: BLUE },
  2: { label: GRADE_TITLES[2], shape: "circle", fill: PALE },
  3: { label: GRADE_TITLES[3], shape: "triangle", fill: ORANGE },
  4: { label: GRADE_TITLES[4], shape: "square", fill: BROWN },
};
export const RETROFITTED = {
  label: t("Retrofitted by the plan"),
  shape: "circle",
  fill: "#fff",
  size: 0.7,
  ring: true,
};

export const gradeTheme = (after) => ({
  title: after ? t("Grade with the plan") : t("Grade today"),
  looks: [...Object.values(GRADES), CULVERT, NOT_ASSESSED],
  lookOf: (bridge) => GRADES[after ? bridge.grade_after : bridge.grade] ?? ungraded(bridge),
  ringed: (bridge) => after && Boolean(bridge.option),
  keys: after ? [RETROFITTED] : [],
});

const RAMP = [
  [colourOf("ramp-0"), 0.6],
  [colourOf("ramp-1"), 0.85],
  [colourOf("ramp-2"), 1.05],
  [colourOf("ramp-3"), 1.3],
];

/** Four classes of growing size and darkness, split at three limits. */
export function ramp(limits, format) {
  const [low, middle, high] = limits.map(format);
  const labels = [
    t("Under {value}", { value: low }),
    t("{low} to {high}", { low, high: middle }),
    t("{low} to {high}", { low: middle, high }),
    t("{value} or more", { value: high }),
  ];
  const looks = RAMP.map(([fill, size], i) => ({ label: labels[i], shape: "circle", fill, size }));
  return { looks, of: (value) => (value == null ? null : looks[limits.filter((limit) => value >= limit).length]) };
}

export function downtimeTheme(after, summary) {
  const { looks, of } = ramp(summary.downtime_limits_days ?? state.session.defaults.downtime_limits_days, tenths);
  return {
    ...gradeTheme(after),
    title: after ? t("Downtime with the plan, days") : t("Downtime today, days"),
    looks: [...looks, CULVERT, NOT_ASSESSED],
    lookOf: (bridge) => of(after ? bridge.td_days_after : bridge.td_days) ?? ungraded(bridge),
  };
}

export const NO_DETOUR = { label: t("No detour"), shape: "diamond", fill: colourOf("purple"), size: 1.1 };
export const OFF_ROAD = unknown(t("Not on a mapped road"));

export function detourTheme() {
  const { looks, of } = ramp(state.session.defaults.detour_limits_min, whole);
  return {
    title: t("Detour, extra minutes"),
    looks: [...looks, NO_DETOUR, OFF_ROAD],
    lookOf: (bridge) => (bridge.detour_status === "no_detour" ? NO_DETOUR : (of(bridge.detour_min) ?? OFF_ROAD)),
  };
}

export function criticalityTheme(bridges) {
  // Shares shrink as regions grow, so the limits follow the largest.
  const largest = bridges.reduce((most, bridge) => Math.max(most, bridge.delay_share ?? 0), 0) || 1;
  const top = [0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001].find((limit) => limit <= largest / 2.5) ?? 0.001;
  const { looks, of } = ramp([top / 20, top / 4, top], (share) => `${Number((100 * share).toPrecision(3))}%`);
  return {
    title: t("Share of all delay"),
    looks: [...looks, CULVERT, NOT_ASSESSED, OFF_ROAD],
    lookOf: (bridge) =>
      bridge.grade == null
        ? ungraded(bridge)
        : bridge.match === "unmatched"
          ? OFF_ROAD
          : (of(bridge.delay_share) ?? NOT_ASSESSED),
  };
}

export const chanceRamp = () => ramp([0.05, 0.2, 0.5], percent);

export const area = (label, size = 2.4) => ({
  label,
  shape: "circle",
  fill: `${colourOf("purple")}3d`,
  edge: colourOf("purple"),
  size,
});
export const HOSPITAL = { label: t("Hospital"), shape: "hospital", fill: "#fff", edge: colourOf("red"), size: 1.4 };
export const FACILITY = { label: t("Other facility"), shape: "square", fill: "#fff", size: 1.1 };
export const facilityLook = ({ kind }) => (kind === "hospital" ? HOSPITAL : FACILITY);

const LOOKS_OF_YEARS = 5;

/** A look for each year of a programme, with its number on it. The later years of a long one share the last. */
export function yearLooks(years) {
  const fills = ["ink", "grade-1", "purple", "grade-4", "soft"].map(colourOf),
    isLong = years.length > LOOKS_OF_YEARS;
  const all = years.slice(0, LOOKS_OF_YEARS).map((year, i) => ({
    label: isLong && i === LOOKS_OF_YEARS - 1 ? t("{year} or later", { year: String(year) }) : String(year),
    shape: "circle",
    fill: fills[i],
    size: 1.45,
    text: String(i + 1),
  }));
  if (all.length < 2) all[0] = { label: t("In the plan"), shape: "diamond", fill: BLUE, size: 1.15 };
  return { all, of: (year) => all[Math.min(Math.max(years.indexOf(year), 0), all.length - 1)] };
}

export function riskTheme(after) {
  const periods = state.session.defaults.risk_limits_years,
    { looks, of } = ramp(
      periods.map((years) => 1 / years),
      (rate) => `1/${whole(1 / rate)}`,
    );
  return {
    ...gradeTheme(after),
    title: t("Chance of complete damage in a year"),
    looks: [...looks, CULVERT, NOT_ASSESSED],
    lookOf: (bridge) => of(after ? bridge.annual_rate_ds5_after : bridge.annual_rate_ds5) ?? ungraded(bridge),
  };
}
