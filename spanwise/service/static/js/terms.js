// The server's words for things, in the reader's language. One that is not here is shown as it came.
import { significant } from "./format.js";
import { t, textOf } from "./language.js";
import { state } from "./state.js";

const lookup = (table) => (word) => (Object.hasOwn(table, word) ? table[word] : word);

const catalogue = lookup({
  "Restrainers and seat extenders": t("Restrainers and seat extenders"),
  "Restrainers and column jackets": t("Restrainers and column jackets"),
  "Full retrofit": t("Full retrofit"),
  Replacement: t("Replacement"),
});
export const optionTitle = (option, summary) =>
  option ? catalogue(lookup(summary.option_titles)(option)) : t("As it stands");

export const measureTitle = (measure) => catalogue(lookup(state.session.defaults.measure_titles)(measure));

export const projectStatus = lookup({
  done: t("Done"),
  committed: t("Committed"),
  "replacement-due": t("Replacement due"),
});

export const changeTitle = lookup({
  enters: t("Comes in"),
  leaves: t("Drops out"),
  changes: t("Other work"),
  moves: t("Other year"),
});

export const mechanismTitle = lookup({
  "strike-slip": t("Strike-slip"),
  normal: t("Normal fault"),
  reverse: t("Reverse fault"),
});

export const susceptibility = lookup({
  none: t("None"),
  "very low": t("Very low"),
  low: t("Low"),
  moderate: t("Medium"),
  high: t("High"),
  "very high": t("Very high"),
});

export const roadClass = lookup({
  motorway: t("Motorway"),
  trunk: t("Trunk road"),
  ramp: t("Ramp"),
  primary: t("Primary road"),
  secondary: t("Secondary road"),
  tertiary: t("Tertiary road"),
  local: t("Local road"),
});

export const facilityKind = lookup({ hospital: t("Hospital"), depot: t("Depot"), facility: t("Other facility") });

export const evidenceKind = lookup({
  states: t("Given damage states"),
  responses: t("Time-history responses"),
  fragility: t("Fragility curves"),
  screening: t("Screening only"),
});

export const flagText = lookup({
  no_shaking: t("No shaking is known here, so it is not known to be safe."),
  outside_scope: t("Its form or span is outside the standard's scope."),
  unknown_type: t("Its type is unknown, so the most fragile that fits was assumed."),
  no_hazus_class: t("No screening class fits it, and the one used is optimistic."),
  few_states: t("Its piers or bearings have no given state, and are taken as undamaged."),
  weaker_approach: t("Its approach spans are of a more fragile type than the main spans that were screened."),
  few_records: t("It was analysed with fewer records than the standard asks for."),
  few_components: t("Its piers or bearings were not analysed, and are screened instead."),
  states_overrule: t("Its given damage states overrule its other evidence."),
  cost_understated: t("It meets its target at the likeliest repair cost, but not at the expected one."),
  e1_unknown: t("Its grade at E1 is unknown."),
});

export const GRADE_TITLES = {
  1: t("Grade 1, high resilience"),
  2: t("Grade 2, medium resilience"),
  3: t("Grade 3, low resilience"),
  4: t("Grade 4, no resilience"),
};

const levelName = lookup({
  E2: t("Design earthquake (E2)"),
  E1: t("Frequent earthquake (E1)"),
  annual: t("All earthquakes"),
});
/** The server words the names that it gave itself, such as that of the 475-year loss. */
export const scenarioName = (name, summary) => levelName(textOf(summary.scenario_titles?.[name] ?? { name }, "name"));

export const COMPONENTS = {
  foundation_ds: t("Foundations"),
  pier_ds: t("Piers"),
  abutment_ds: t("Abutments"),
  bearing_ds: t("Bearings"),
  joint_ds: t("Expansion joints"),
  shear_key_ds: t("Shear keys"),
};

export const datumTitle = lookup({
  "WGS 84": t("A survey or GPS"),
  "GCJ-02": t("A Chinese web map (GCJ-02)"),
  "BD-09": t("Baidu's map (BD-09)"),
});

export const unitTitle = lookup({ kmh: "km/h", m: t("metres"), km: t("kilometres"), ft: t("feet"), mi: t("miles") });

const otherMeaning = lookup({
  road: t("An open road"),
  none: t("Not a road for cars"),
  forward: t("One way, as drawn"),
  backward: t("One way, against the drawing"),
  both: t("Both directions"),
});
/** What a code of a road layer may stand for. */
export const meaningTitle = (word) => otherMeaning(roadClass(word));

/** Whether a run's delay and benefit are for an average year, and not for one design earthquake. */
export const isYearly = (summary) => summary.over === "all-earthquakes";

/** What a run's delay and benefit are for, as a note under a figure. */
export const perOf = (summary) => (isYearly(summary) ? t("a year") : t("in one design earthquake"));
export const withPer = (label, summary) => t("{label}, {per}", { label, per: perOf(summary) });

/** An annual rate as a return period. */
export const onceIn = (rate) =>
  rate > 0 ? t("once in {years} years", { years: significant(1 / rate) }) : rate === 0 ? t("too rare to count") : "–";

/** What a run's plan was chosen for: the key of that gain in its results, and its label. */
export function aimOf({ settings, currency }) {
  return (
    {
      access: { key: "access_hours_avoided", label: t("Access time saved, person-hours") },
      "tail-loss": { key: "tail_loss_avoided", label: t("Worst-case loss avoided, {currency}", { currency }) },
    }[settings.plan?.objective] ?? { key: "benefit", label: t("Benefit, {currency}", { currency }) }
  );
}

/** What goes before a note under a bridge's title: its id, unless that is the title. */
export const idBefore = ({ id, name }) => (name ? `${id} · ` : "");

const BOUND = { north: t("northbound"), east: t("eastbound"), south: t("southbound"), west: t("westbound") };

/** What tells a bridge from others of its name, as a note under its title. */
export const whereOf = ({ id, name, matched_road: road, bound, district }) =>
  [name && id, road, BOUND[bound], district].filter(Boolean).join(" · ");

/** A bridge's title where there is no room for a note. */
export const titleOf = ({ id, name, hasNamesake }) => (hasNamesake ? `${name} (${id})` : name || id);
