// How a table is read, apart from its columns. Each field writes into the `draft` of the table's settings.
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { state } from "../state.js";
import { datumTitle, meaningTitle, unitTitle } from "../terms.js";
import { field, numberIn, numberInput, select, textInput } from "../ui/controls.js";

const ENCODINGS = [
  ["utf-8", "UTF-8"],
  ["gbk", "GBK"],
  ["big5", "Big5"],
  ["shift_jis", "Shift JIS"],
  ["cp1252", "Windows-1252"],
];
const offered = (key, titleOf) => state.session.choices[key].map((value) => [value, titleOf(value)]);

/** `beside` holds settings outside the table's own, by their paths. onReread() follows a choice that changes the preview. */
export function readingFields(role, seen, draft, beside, onReread) {
  /** The first of `options` leaves the key unset. A value that no option has, from an imported study, stays on offer. */
  function choice(label, key, unset, options, onChange) {
    const all = [[null, unset], ...options];
    if (draft[key] != null && !all.some(([value]) => value === draft[key])) all.push([draft[key], String(draft[key])]);
    const choose = (value) => {
      draft[key] = all.find(([own]) => String(own) === value)[0];
      onChange?.();
    };
    return field(label, select(all, draft[key] ?? null, choose, { "data-key": `read ${key}` }));
  }
  const text = (label, key, placeholder) =>
    field(
      label,
      textInput(draft[key], {
        placeholder,
        "data-key": `read ${key}`,
        oninput: (event) => (draft[key] = event.target.value.trim()),
      }),
    );
  const number = (label, table, key, attributes) =>
    field(
      label,
      numberInput(table[key], {
        "data-key": `read ${key}`,
        oninput: (event) => (table[key] = numberIn(event.target)),
        ...attributes,
      }),
    );
  const datum = () => {
    const [usual, ...others] = offered(`${role}.datum`, datumTitle);
    return choice(t("Positions are from"), "datum", usual[1], others);
  };
  const find = t("Find it"),
    area = draft.area;
  return [
    seen.layers.length > 1 &&
      choice(
        t("Layer or sheet"),
        "layer",
        seen.layer ?? "–",
        seen.layers.map((layer) => [layer, layer]),
        onReread,
      ),
    choice(t("Text encoding"), "encoding", find, ENCODINGS, onReread),
    ["bridges", "roads", "zones", "facilities", "faults", "liquefaction"].includes(role) &&
      text(t("Coordinate system"), "crs", seen.crs ?? find),
    role === "bridges" && [
      datum(),
      choice(
        t("Bridges to include"),
        "cut_to_roads",
        area ? t("Those within {area}", { area: area.join(", ") }) : t("Cut a wider file to fit"),
        [
          [true, t("Only those by the roads")],
          [false, t("Every bridge in the file")],
        ],
        () => (draft.area = draft.cut_to_roads == null ? area : null),
      ),
      choice(t("Built to California's standards"), "california", t("As the file says"), [[true, t("All of them")]]),
      number(t("Only those inspected since (year)"), draft, "inspected_since", { step: 1 }),
    ],
    role === "roads" && [
      datum(),
      choice(t("Speeds are in"), "speed_unit", find, offered("roads.speed_unit", unitTitle)),
      choice(t("Lengths are in"), "length_unit", find, offered("roads.length_unit", unitTitle)),
      choice(t("Each row is"), "directed", find, [
        [true, t("One direction")],
        [false, t("Both directions")],
      ]),
      seen.fields.some(({ name, column }) => name === "modes" && column) &&
        text(t("The car among the modes"), "car_mode", find),
    ],
    role === "trips" && number(t("Multiply the trips by"), beside, "demand.trips_factor"),
    role === "liquefaction" &&
      [
        [t("Depth of groundwater, m"), "site.groundwater_m"],
        [t("Magnitude, where none is known"), "site.magnitude"],
      ].map(([label, path]) => number(label, beside, path, { placeholder: state.session.defaults[path] })),
  ];
}

/** What a road layer's own values mean. `shown` keeps whether it is open, and at which column. */
export function codesFold(seen, draft, shown) {
  const columns = Object.keys(seen.values),
    meanings = h(".columns.even");
  if (!columns.length) return null;
  const likely = [
    shown.column,
    ...Object.keys(draft.codes ?? {}),
    seen.fields.find(({ name }) => name === "highway")?.column,
  ];
  function mean(column, value, meaning) {
    const { [value]: _, ...others } = draft.codes?.[column] ?? {};
    draft.codes = { ...draft.codes, [column]: meaning ? { ...others, [value]: meaning } : others };
    if (!Object.keys(draft.codes[column]).length) delete draft.codes[column];
  }
  const options = [["", t("As Spanwise reads it")], ...offered("roads.codes", meaningTitle)];
  const draw = (column) =>
    fill(
      meanings,
      seen.values[(shown.column = column)].map((value) =>
        field(
          value,
          select(options, draft.codes?.[column]?.[value] ?? "", (meaning) => mean(column, value, meaning)),
        ),
      ),
    );
  draw(likely.find((column) => columns.includes(column)) ?? columns[0]);
  return h(
    "details",
    { open: shown.codes, ontoggle: (event) => (shown.codes = event.target.open) },
    h("summary", { "data-key": "codes" }, t("What the layer's own codes mean")),
    h(
      ".stack",
      h(
        ".columns.even",
        field(
          t("Codes in the column"),
          select(
            columns.map((column) => [column, column]),
            shown.column,
            draw,
          ),
        ),
      ),
      meanings,
    ),
  );
}
