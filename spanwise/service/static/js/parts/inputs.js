// The study's inputs, and the form that sets each of them.
import { address, ApiError, ask, send } from "../api.js";
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { redraw } from "../route.js";
import { saveSettings, setting, source } from "../settings.js";
import { canEdit, change, studyPath } from "../state.js";
import { notice } from "../ui/blocks.js";
import { button, field, stepLink } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";
import { annualFiles, editAnnual, editSoil } from "./annual.js";
import { mapColumns } from "./columns.js";
import { editLevel, editScenario, filesOf } from "./shaking.js";
import { canType, editTyped } from "./typed.js";

export const TABLES = {
  bridges: {
    path: "bridges",
    symbol: "bridge",
    title: t("Bridge register"),
    about: t("A row for each bridge, with an id and a position. CSV, Excel, a GIS layer or an NBI file."),
  },
  roads: {
    path: "roads",
    symbol: "road",
    title: t("Road network"),
    about: t("A GIS layer of lines, or OpenStreetMap. For a shapefile, choose all of its files or a zip."),
  },
  zones: {
    path: "demand.zones",
    symbol: "people",
    title: t("Zones"),
    about: t("Places where trips start and end, with their population if you have it."),
  },
  trips: {
    path: "demand.trips",
    symbol: "trips",
    title: t("Trips"),
    about: t("Vehicles a day between zones, as a list or a matrix. Without them, trips are estimated."),
  },
  facilities: {
    path: "facilities",
    symbol: "hospital",
    title: t("Hospitals and depots"),
    about: t("To see who can still reach them. Needs zones."),
  },
  options: {
    path: "plan.options",
    symbol: "sliders",
    title: t("Retrofit options"),
    about: t("Your own measures and prices. Without them, a default catalogue is assumed."),
  },
  faults: {
    path: "hazard.annual.faults",
    symbol: "quake",
    title: t("Faults"),
    about: t(
      "A layer of lines, with names and slip rates. It gives all earthquakes, and faults to pick for a scenario.",
    ),
  },
  liquefaction: {
    path: "site.liquefaction",
    symbol: "layers",
    title: t("Liquefaction"),
    about: t("Polygons of susceptibility. It counts in losses and risk, but not in the grade."),
  },
  projects: {
    path: "plan.projects",
    symbol: "calendar",
    title: t("Projects"),
    about: t("Retrofits that are in place or committed, and replacements that are due."),
  },
  unit_prices: {
    path: "plan.unit_prices",
    symbol: "columns",
    title: t("Unit prices"),
    about: t("Your prices for the catalogue's measures: a fixed sum, and rates by deck area, span or pier."),
  },
  own_list: {
    path: "plan.own_list",
    symbol: "file",
    title: t("Your own list"),
    about: t("Bridge ids in the order that you would retrofit them, to test the plan against."),
  },
};

export const LEVELS = { e2: t("Design earthquake (E2)"), e1: t("Frequent earthquake (E1)") };

/** One OpenStreetMap file gives both the roads and the bridges. If it has been added as one, offer it as the other. */
export function osmOffer(wanted) {
  const role = wanted === "bridges" ? "roads" : "bridges",
    { file } = source(role),
    node = h(".stack");
  if (!canEdit() || !file || source(wanted).file) return null;
  const use = () => saveSettings({ [`${wanted}.file`]: file }).then(redraw);
  const [about, label] =
    wanted === "bridges"
      ? [
          t("No register? {file} marks its bridges, which is enough for a first, rough plan.", { file }),
          t("Draft the bridges from it"),
        ]
      : [t("{file} holds the roads too.", { file }), t("Use its roads")];
  ask(studyPath("/preview"), { role, file }).then(
    ({ form }) =>
      form === "osm" && fill(node, notice("info", h("p", about), h(".row", button(label, use, { kind: "primary" })))),
    () => {}, // A file that cannot be read has nothing to offer, and Problems says why.
  );
  return node;
}

/** Every setting as text, for those that have no field of their own. */
export async function editOtherSettings() {
  const answer = await fetch(address(studyPath("/settings.toml")));
  if (!answer.ok) throw new ApiError(await answer.json());
  const text = h("textarea.code", { rows: 18, spellcheck: "false", value: await answer.text() });
  text.setSelectionRange(0, 0);
  async function save(version) {
    try {
      return (await send(studyPath("/files/settings.toml"), { version }, new Blob([text.value]), () => {})).study;
    } catch (error) {
      for (const problem of error.problems ?? []) delete problem.on_screen; // Here, keys are the right words.
      throw error;
    }
  }
  dialog({
    title: t("Other settings"),
    wide: true,
    body: field(
      t("Every setting of the study, in TOML"),
      text,
      t("For rules of the plan, a bridge's own analysis and the like. The manual lists every key."),
    ),
    onSubmit: () => change(save).then(redraw),
  });
}

/** The button that leads to where a problem is put right, if there is such a place. */
export function remedy(problem) {
  const { file, form } = problem.on_screen ?? {};
  if (!canEdit() || (!form && problem.column === "geometry")) return null; // Only a GIS can redraw a line.
  if (form === "settings") return button(t("Other settings"), editOtherSettings);
  if (form === "run") return stepLink(t("Go to Run"), "run");
  if (form === "matches") return stepLink(t("Go to Matches"), "matches");
  const tables = Object.entries(TABLES).filter(
    ([, { path }]) => file && form !== "files" && source(path).file === file,
  );
  const columns = ([role, { path, title }]) =>
    canType(role)
      ? button(t("Change"), () => editTyped(role, title))
      : button(
          tables.length > 1 ? t("Columns: {title}", { title }) : t("Columns"),
          () => mapColumns(role, path, title, source(path), problem),
          { symbol: "columns" },
        );
  const has = (shaking) => file && filesOf(shaking).includes(file),
    level = Object.keys(LEVELS).find((name) => has(setting(`hazard.${name}`))),
    scenario = setting("scenarios")?.find(has);
  if (level || scenario)
    return button(t("Change the shaking"), () => (level ? editLevel(level, LEVELS[level]) : editScenario(scenario)));
  if (annualFiles().includes(file)) return button(t("Change the shaking"), editAnnual);
  if (file && file === setting("site.vs30")) return button(t("Change"), () => editSoil());
  return tables.length ? tables.map(columns) : form && stepLink(t("Go to Files"), "files");
}
