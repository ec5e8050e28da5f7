// Saying which of a file's columns is which, over a preview of its rows.
import { ask } from "../api.js";
import { h } from "../dom.js";
import { t } from "../language.js";
import { redraw } from "../route.js";
import { saveSettings, source, withoutBlanks } from "../settings.js";
import { studyPath } from "../state.js";
import { columnTitle } from "../terms.js";
import { badge, notice } from "../ui/blocks.js";
import { field, select, textInput } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";
import { advice } from "../ui/errors.js";
import { live } from "../ui/live.js";
import { plainName } from "../uploads.js";

const ROWS_SHOWN = 4;
const UNREAD = "\t"; // No column has this name. In the settings it is "".
const ENCODINGS = [
  ["", t("Find it")],
  ["utf-8", "UTF-8"],
  ["gbk", "GBK"],
  ["cp1252", "Windows-1252"],
];
const FIRST = {
  bridges: [
    "id",
    "lon",
    "lat",
    "name",
    "road",
    "year_built",
    "material",
    "continuous",
    "spans",
    "max_span_m",
    "length_m",
    "width_m",
    "skew_deg",
    "replacement_cost",
    "district",
  ],
  roads: ["id", "name", "ref", "highway", "speed_kmh", "oneway", "lanes", "capacity_vph"],
  zones: ["id", "lon", "lat", "name", "population", "district"],
  facilities: ["lon", "lat", "name", "kind"],
};

function sample({ columns, rows, fields }) {
  const usedAs = (column) =>
    fields.filter((ours) => ours.column === column).map(({ name }) => badge(columnTitle(name), "good"));
  return h(
    ".scroll.preview",
    { tabindex: 0, role: "region", "aria-label": t("First rows of the file") },
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          columns.map((column) => h("th", { scope: "col" }, h("div", column), usedAs(column))),
        ),
      ),
      h(
        "tbody",
        rows.slice(0, ROWS_SHOWN).map((row) =>
          h(
            "tr",
            row.map((cell) => h("td", cell)),
          ),
        ),
      ),
    ),
  );
}

/** `given` is the table's settings to start from, which may name a pending file. */
export function mapColumns(role, path, title, given = source(path)) {
  const draft = { ...given },
    closing = new AbortController();
  let showsAll = false;
  draft.columns = { ...draft.columns };
  const edit = (table, key) => (value) => {
    if (value) table[key] = value === UNREAD ? "" : value;
    else delete table[key];
    body.refresh();
  };

  async function preview() {
    const read = (columns) =>
      ask(
        studyPath("/preview"),
        withoutBlanks({ role, file: draft.file, layer: draft.layer, encoding: draft.encoding, columns }),
        closing.signal,
      );
    let plain = await read({});
    if (draft.layer && !plain.columns.length && !plain.layers.includes(draft.layer)) {
      // Its sheet has been renamed.
      delete draft.layer;
      plain = await read({});
    }
    // Choices made for an earlier file or sheet stay wherever this one has the column too.
    if (plain.columns.length)
      draft.columns = Object.fromEntries(
        Object.entries(draft.columns).filter(([, theirs]) => !theirs || plain.columns.includes(theirs)),
      );
    return { ...(Object.keys(draft.columns).length ? await read(draft.columns) : plain), guesses: plain.fields };
  }

  function draw(seen) {
    const chooser = ({ name, required }) => {
      const guess = seen.guesses.find((ours) => ours.name === name)?.column;
      const options = [
        ["", guess ? t("{column} (found)", { column: guess }) : t("Not in the file")],
        ...(guess && !required ? [[UNREAD, t("Do not use any")]] : []),
        ...seen.columns.map((column) => [column, column]),
      ];
      const isOpen = required && !guess && !draft.columns[name];
      return field(
        [columnTitle(name), required && " *"],
        select(
          options,
          draft.columns[name] === "" ? UNREAD : (draft.columns[name] ?? ""),
          (value) => edit(draft.columns, name)(value),
          { "data-key": name, "aria-invalid": isOpen && "true", class: !guess && !draft.columns[name] && "blank" },
        ),
      );
    };
    const order = FIRST[role] ?? [],
      isPosition = ({ name }) => name === "lon" || name === "lat";
    const needsNone = !seen.fields.some(({ required }) => required),
      isNbi = role === "bridges" && needsNone;
    const isFirst = (ours) =>
      ours.required || (!isNbi && order.includes(ours.name) && !(seen.has_geometry && isPosition(ours)));
    const first = seen.fields.filter(isFirst).sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name)),
      others = seen.fields.filter((ours) => !isFirst(ours));
    const missing = first.filter((ours) => ours.required && !ours.column).map(({ name }) => columnTitle(name));
    const hasPositions = role in FIRST;
    return h(
      ".stack",
      h(
        "p.soft",
        plainName(draft.file),
        " · ",
        t("{n} row|{n} rows", { n: seen.row_count ?? 0 }),
        seen.crs && ` · ${seen.crs}`,
      ),
      seen.columns.length > 0 && sample(seen),
      isNbi &&
        notice("good", t("This is a National Bridge Inventory file. Its columns are known, and need no matching.")),
      role === "trips" &&
        needsNone &&
        notice(
          "good",
          t("This is a matrix, with a row for each origin and a column for each destination. It needs no matching."),
        ),
      missing.length
        ? notice("warning", t("Choose a column for: {names}", { names: missing.join("; ") }))
        : seen.problems.slice(0, 3).map((problem) => notice(problem.severity, advice(problem))),
      h(".columns", first.map(chooser)),
      others.length > 0 &&
        h(
          "details",
          { open: showsAll, ontoggle: (event) => (showsAll = event.target.open) },
          h("summary", t("{n} more columns that Spanwise can use", { n: others.length })),
          h(".columns", others.map(chooser)),
        ),
      h("h3", t("How to read the file")),
      draft.crs &&
        seen.crs &&
        notice(
          "warning",
          t(
            "The file says that it is in {own}. The coordinate system below overrules that; empty it to trust the file.",
            { own: seen.crs },
          ),
        ),
      h(
        ".columns",
        seen.layers.length > 1 &&
          field(
            t("Layer or sheet"),
            select(
              [["", "–"], ...seen.layers.map((layer) => [layer, layer])],
              draft.layer ?? seen.layer ?? "",
              edit(draft, "layer"),
              { "data-key": "layer" },
            ),
          ),
        field(
          t("Text encoding"),
          select(ENCODINGS, draft.encoding ?? "", edit(draft, "encoding"), { "data-key": "encoding" }),
        ),
        hasPositions &&
          field(
            t("Coordinate system"),
            textInput(draft.crs, {
              placeholder: seen.crs ?? "EPSG:4326",
              "data-key": "crs",
              oninput: (event) => (draft.crs = event.target.value.trim()),
            }),
          ),
        (role === "bridges" || role === "roads") &&
          field(
            t("Positions are from"),
            select(
              [
                ["", t("A survey or GPS")],
                ["GCJ-02", t("A Chinese web map (GCJ-02)")],
              ],
              draft.datum ?? "",
              (value) => (draft.datum = value),
            ),
          ),
        role === "roads" &&
          field(
            t("Speeds are in"),
            select(
              [
                ["", t("The country's unit")],
                ["kmh", "km/h"],
                ["mph", "mph"],
              ],
              draft.speed_unit ?? "",
              (value) => (draft.speed_unit = value),
            ),
          ),
      ),
    );
  }

  const body = live(preview, draw, { signal: closing.signal, text: t("Reading the file…") });
  const form = dialog({
    title: t("{title}: match the columns", { title }),
    body,
    wide: true,
    onSubmit: () => saveSettings({ [path]: withoutBlanks(draft) }).then(redraw),
  });
  form.addEventListener("gone", () => closing.abort());
  return form;
}
