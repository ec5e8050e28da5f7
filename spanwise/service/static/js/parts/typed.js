// Small tables that are typed in a form. Each is stored as a CSV file of the study, and read like any other.
import { address, ApiError } from "../api.js";
import { h } from "../dom.js";
import { t } from "../language.js";
import { redraw } from "../route.js";
import { saveSettings, source } from "../settings.js";
import { state, studyPath } from "../state.js";
import { measureTitle, projectStatus } from "../terms.js";
import { field, rowsEditor, select, suggestions, textInput } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";
import { pendingUploads } from "../uploads.js";

const text = (attributes) => (value) => textInput(value, attributes);
const choice = (key, titleOf) => (value) =>
  select(
    state.session.choices[key].map((word) => [word, titleOf(word)]),
    value,
  );
/** The catalogue's measures are offered, and an option of the agency's own may be typed. */
const option = (value) =>
  source("plan.options").file || source("evidence.options").file
    ? textInput(value, { list: "measures" })
    : select([["", "–"], ...state.session.choices.measure.map((word) => [word, measureTitle(word)])], value);

const TABLES = {
  projects: {
    add: t("Add a project"),
    help: t("A work that is done or committed needs its retrofit. A replacement that is due needs its year."),
    columns: {
      id: [t("Bridge id"), text({ required: true })],
      status: [t("Status"), choice("status", projectStatus)],
      option: [t("Retrofit"), option],
      year: [t("Year"), text({ inputmode: "numeric" })],
      cost: [t("Cost that is left"), text()],
    },
  },
  unit_prices: {
    add: t("Add a price"),
    help: t("The fixed sum and the three prices are added up. To price by bridge type too, upload a table."),
    columns: {
      measure: [t("Catalogue measure"), choice("measure", measureTitle)],
      district: [t("Only in the district"), text()],
      from_area_m2: [t("From a deck area of (m²)"), text()],
      fixed_cost: [t("Fixed sum"), text()],
      area_price: [t("Price per square metre"), text()],
      span_price: [t("Price per span"), text()],
      pier_price: [t("Price per pier"), text()],
      contingency: [t("Contingency, such as 20%"), text()],
      price_year: [t("Year of the prices"), text({ inputmode: "numeric" })],
    },
  },
};

const fileName = (role) => `typed-${role}.csv`;
const fileOf = (role) => source(`plan.${role}`).file;

/** A table that was uploaded has columns and habits of its own, so it is changed where it was made. */
export const canType = (role) => role in TABLES && (fileOf(role) ?? fileName(role)).endsWith(fileName(role));

export async function typedRows(role) {
  if (!state.study.files.some(({ name }) => name === fileOf(role))) return [];
  const answer = await fetch(address(studyPath(`/files/${encodeURIComponent(fileOf(role))}`)));
  if (!answer.ok) throw new ApiError(await answer.json());
  const cellsOf = (line) =>
    [...`${line},`.matchAll(/(?:"((?:[^"]|"")*)"|([^,]*)),/g)].map(([, quoted, plain]) =>
      (quoted?.replaceAll('""', '"') ?? plain).replace(/^'(?=[=+\-@])/, ""),
    );
  const [names, ...rows] = (await answer.text()).trim().split(/\r?\n/).map(cellsOf);
  return rows.map((cells) => Object.fromEntries(names.map((name, i) => [name, cells[i]])));
}

/** Save rows as the study's table, with other `changes` to its settings. Gives the study. */
export async function saveTyped(role, rows, changes = {}) {
  const names = Object.keys(TABLES[role].columns),
    uploads = pendingUploads();
  // The apostrophe keeps a spreadsheet from running a cell.
  const cell = (value) =>
    `"${String(value ?? "")
      .replace(/^[=+\-@]/, "'$&")
      .replaceAll('"', '""')}"`;
  const lines = [names, ...rows.map((row) => names.map((name) => cell(row[name])))];
  try {
    const [file] = await uploads.add(rows.length ? [new File([`\ufeff${lines.join("\n")}\n`], fileName(role))] : []);
    return await saveSettings({ [`plan.${role}`]: file, ...changes });
  } finally {
    uploads.discard();
  }
}

export async function editTyped(role, title) {
  const { add, help, columns } = TABLES[role],
    saved = await typedRows(role),
    measures = Object.assign(suggestions(), { id: "measures" });
  measures.offer(state.session.choices.measure);
  const rows = rowsEditor(saved.length ? saved : [{}], add, (old = {}) => {
    const inputs = Object.entries(columns).map(([name, [label, make]]) => ({ name, label, input: make(old[name]) }));
    return [
      inputs.map(({ label, input }) => field(label, input)),
      () => Object.fromEntries(inputs.map(({ name, input }) => [name, input.value.trim()])),
    ];
  });
  dialog({
    title,
    wide: true,
    body: [h("p.soft", help), rows, measures],
    onSubmit: () => saveTyped(role, rows.read()).then(redraw),
  });
}
