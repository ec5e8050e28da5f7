// Saying which of a file's columns is which, over a preview of its rows.
import { ask } from "../api.js";
import { h } from "../dom.js";
import { t, textOf } from "../language.js";
import { redraw } from "../route.js";
import { saveSettings, setting, source, withoutBlanks } from "../settings.js";
import { studyPath } from "../state.js";
import { badge, notice } from "../ui/blocks.js";
import { field, select } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";
import { advice } from "../ui/errors.js";
import { live } from "../ui/live.js";
import { plainName } from "../uploads.js";
import { codesFold, readingFields } from "./reading.js";

const ROWS_SHOWN = 4;
const UNREAD = "\t"; // No column has this name. In the settings it is "".
/** The columns that are shown without asking, in this order. */
const FIRST = {
  bridges: [
    "id",
    "lon",
    "lat",
    "route",
    "chainage",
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
  faults: ["fault", "name", "slip_mm_yr", "magnitude", "annual_rate", "mechanism"],
  projects: ["id", "status", "option", "year", "cost"],
  unit_prices: ["measure", "fixed_cost", "area_price", "span_price", "pier_price", "contingency_share"],
  roads: ["id", "name", "ref", "highway", "speed_kmh", "oneway", "lanes", "capacity_vph"],
  zones: ["id", "lon", "lat", "name", "population", "district"],
  facilities: ["lon", "lat", "name", "kind"],
};
/** The settings that a table's form holds beside the table's own. */
const BESIDE = { trips: ["demand.trips_factor"], liquefaction: ["site.groundwater_m", "site.magnitude"] };
const labelOf = (ours) => textOf(ours, "label");
/** A column in another unit is chosen under a key of its own, such as length_ft. */
const keysOf = (ours) => [ours.name, ...ours.units.map(({ key }) => key)];

function sample({ columns, rows, fields }, ignored, onUse) {
  const head = (column) => {
    const isUsed = !ignored.includes(column);
    return h(
      "th",
      { scope: "col" },
      h(
        "label.check",
        h("input", {
          type: "checkbox",
          checked: isUsed,
          "aria-label": t("Use {column}", { column }),
          "data-key": `use ${column}`,
          onchange: () => onUse(column, !isUsed),
        }),
        column,
      ),
      isUsed
        ? fields.filter((ours) => ours.column === column).map((ours) => badge(labelOf(ours), "good"))
        : badge(t("Do not use")),
    );
  };
  const cell = (text, i) => h(ignored.includes(columns[i]) ? "td.unused" : "td", text);
  return h(
    ".scroll.preview",
    { role: "region", "aria-label": t("First rows of the file") },
    h(
      "table",
      h("thead", h("tr", columns.map(head))),
      h(
        "tbody",
        rows.slice(0, ROWS_SHOWN).map((row) => h("tr", row.map(cell))),
      ),
    ),
  );
}

/** Why a file of a known form needs no matching, if it is one. */
function knownForm(role, { form, row_count: n }) {
  if (form === "osm")
    return role === "bridges"
      ? t(
          "{n} bridges are drafted from OpenStreetMap's tags. These seldom give a year or a type, so the grades will be rough.",
          { n },
        )
      : t("This is OpenStreetMap data. Its tags are known, and need no matching.");
  return {
    federal: t("This is a National Bridge Inventory file. Its columns are known, and need no matching."),
    matrix: t("This is a matrix, with a row for each origin and a column for each destination. It needs no matching."),
  }[form];
}

/** `given` is the table's settings to start from, which may name a pending file. `problem` is one to put right. */
export function mapColumns(role, path, title, given = source(path), problem = null) {
  const draft = { ...structuredClone(given), columns: { ...given.columns }, ignore: given.ignore ?? [] },
    beside = Object.fromEntries((BESIDE[role] ?? []).map((own) => [own, setting(own)])),
    shown = { all: false, codes: Boolean(problem?.column), column: problem?.column },
    closing = new AbortController();
  const keepOnly = (isThere) => {
    draft.columns = Object.fromEntries(
      Object.entries(draft.columns).filter(([, theirs]) => !theirs || isThere(theirs)),
    );
    draft.codes &&= Object.fromEntries(Object.entries(draft.codes).filter(([theirs]) => isThere(theirs)));
  };
  function use(column, isUsed) {
    draft.ignore = isUsed ? draft.ignore.filter((other) => other !== column) : [...draft.ignore, column];
    keepOnly((theirs) => !draft.ignore.includes(theirs));
    body.refresh();
  }

  async function preview() {
    const read = (choices) =>
      ask(
        studyPath("/preview"),
        withoutBlanks({ role, file: draft.file, layer: draft.layer, encoding: draft.encoding, ...choices }),
        closing.signal,
      );
    let plain = await read({});
    if (draft.layer && !plain.columns.length && !plain.layers.includes(draft.layer)) {
      // Its sheet has been renamed.
      delete draft.layer;
      plain = await read({});
    }
    // Choices made for an earlier file or sheet stay wherever this one has the column too.
    if (plain.columns.length) {
      keepOnly((theirs) => plain.columns.includes(theirs));
      draft.ignore = draft.ignore.filter((theirs) => plain.columns.includes(theirs));
    }
    const { columns, ignore } = draft,
      guessed = await read({ ignore });
    const seen = await read({ ignore, columns });
    return {
      ...seen,
      ...(plain.columns.length && { columns: plain.columns, rows: plain.rows }),
      guesses: guessed.fields,
    };
  }

  function chooser(ours, seen) {
    const { name, required } = ours,
      guess = seen.guesses.find((other) => other.name === name)?.column;
    const key = keysOf(ours).find((own) => own in draft.columns) ?? name,
      chosen = draft.columns[key];
    function choose(under, column) {
      for (const own of keysOf(ours)) delete draft.columns[own];
      if (column) draft.columns[column === UNREAD ? name : under] = column === UNREAD ? "" : column;
      body.refresh();
    }
    const options = [
      ["", guess ? t("{column} (found)", { column: guess }) : t("Not in the file")],
      ...((guess && !required) || chosen === "" ? [[UNREAD, t("Do not use any")]] : []),
      ...seen.columns.filter((column) => !draft.ignore.includes(column)).map((column) => [column, column]),
    ];
    const isBlank = !guess && !chosen;
    return h(
      ".stack.tight",
      field(
        [labelOf(ours), required && " *"],
        select(options, chosen === "" ? UNREAD : (chosen ?? ""), (column) => choose(key, column), {
          "data-key": name,
          "aria-invalid": required && isBlank && "true",
          class: isBlank && "blank",
        }),
      ),
      ours.column &&
        ours.units.length > 0 &&
        select(
          [[name, t("In the stated unit")], ...ours.units.map((unit) => [unit.key, textOf(unit, "label")])],
          key,
          (under) => choose(under, ours.column),
          {
            "data-key": `${name} unit`,
            "aria-label": t("Unit of: {label}", { label: labelOf(ours) }),
            class: key === name && "blank",
          },
        ),
    );
  }

  function draw(seen) {
    const order = FIRST[role] ?? [],
      known = knownForm(role, seen),
      isPosition = ({ name }) => ["lon", "lat", "route", "chainage"].includes(name);
    const isFirst = (ours) =>
      !known && (ours.required || (order.includes(ours.name) && !(seen.has_geometry && isPosition(ours))));
    const first = seen.fields.filter(isFirst).sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name)),
      others = seen.fields.filter((ours) => !isFirst(ours));
    const missing = first.filter((ours) => ours.required && !ours.column).map(labelOf);
    const choosers = (fields) =>
      h(
        ".columns.even",
        fields.map((ours) => chooser(ours, seen)),
      );
    const scrolled = body.querySelector(".preview")?.scrollLeft;
    queueMicrotask(() => body.querySelector(".preview")?.scrollTo({ left: scrolled }));
    return h(
      ".stack",
      problem && notice(problem.severity, advice(problem)),
      h(
        "p.soft",
        plainName(draft.file),
        " · ",
        t("{n} row|{n} rows", { n: seen.row_count ?? 0 }),
        seen.crs && ` · ${seen.crs}`,
      ),
      seen.columns.length > 0 && [
        sample(seen, draft.ignore, use),
        h("small", t("Untick any column that Spanwise should not use.")),
      ],
      known && notice("good", known),
      missing.length && seen.columns.length
        ? notice("warning", t("Choose a column for: {names}", { names: missing.join("; ") }))
        : seen.problems.slice(0, 3).map((one) => notice(one.severity, advice(one))),
      first.length > 0 && choosers(first),
      others.length > 0 &&
        h(
          "details",
          { open: shown.all, ontoggle: (event) => (shown.all = event.target.open) },
          h("summary", { "data-key": "more" }, t("{n} more columns that Spanwise can use", { n: others.length })),
          choosers(others),
        ),
      role === "roads" && codesFold(seen, draft, shown),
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
      h(".columns.even", readingFields(role, seen, draft, beside, body.refresh)),
    );
  }

  const isEmpty = (value) => typeof value === "object" && !Object.keys(value).length;
  const settings = () =>
    Object.fromEntries(Object.entries(withoutBlanks(draft)).filter(([, value]) => !isEmpty(value)));
  const body = live(preview, draw, { signal: closing.signal, text: t("Reading the file…") });
  const form = dialog({
    title: t("{title}: match the columns", { title }),
    body,
    wide: true,
    onSubmit: () => saveSettings({ [path]: settings(), ...beside }).then(redraw),
  });
  form.addEventListener("gone", () => closing.abort());
  return form;
}
