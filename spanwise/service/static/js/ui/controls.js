// Buttons and fields, all of them the browser's own, so that they work by keyboard.
import { h, uniqueId } from "../dom.js";
import { t } from "../language.js";
import { link, param } from "../route.js";
import { state } from "../state.js";
import { attempt } from "./dialog.js";
import { icon } from "./icons.js";

/** A button that is busy while its action runs. kind is any of primary, quiet and bare (icon only). */
export function button(label, action, { symbol, kind = "", key = label, ...attributes } = {}) {
  const bare = kind.includes("bare");
  async function onclick() {
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    await attempt(action);
    node.ariaBusy = null;
  }
  const node = h(
    `button.button.${kind}`,
    { type: "button", onclick, "data-key": key, "aria-label": bare && label, title: bare && label, ...attributes },
    symbol && icon(symbol),
    !bare && label,
  );
  return node;
}

export const iconButton = (symbol, label, action, key) => button(label, action, { symbol, key, kind: "quiet.bare" });

/** A link to another view of the same study and run. */
export const stepLink = (label, view, changes = {}, kind = "") =>
  h(`a.button.${kind}`, { href: link(state.study.id, view, { run: param("run"), ...changes }) }, label, icon("next"));

export function field(label, control, hint) {
  const id = uniqueId();
  control.setAttribute("aria-labelledby", id);
  if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
  return h("label.field", h("span", { id }, label), control, hint && h("small", { id: `${id}-hint` }, hint));
}

export const textInput = (value, attributes = {}) =>
  h("input", { type: "text", value: value ?? "", autocomplete: "off", ...attributes });
export const nameInput = (value) =>
  textInput(value, { required: true, pattern: ".*\\S.*", maxlength: state.session.limits.name_length });
export const numberInput = (value, attributes = {}) =>
  h("input", { type: "number", step: "any", min: 0, value: value ?? "", ...attributes });
export const numberIn = (input) => (input.value === "" ? null : input.valueAsNumber);

/** options is a list of [value, label]. */
export const select = (options, value, onChange, attributes = {}) =>
  h(
    "select",
    { onchange: onChange && ((event) => onChange(event.target.value)), ...attributes },
    options.map(([key, label]) => h("option", { value: String(key), selected: String(key) === String(value) }, label)),
  );

/** A few choices side by side. */
export function segments(label, options, value, onChange) {
  const name = uniqueId();
  return h(
    ".segments",
    { role: "radiogroup", "aria-label": label },
    options.map(([key, text]) =>
      h(
        "label",
        h("input", {
          type: "radio",
          name,
          checked: key === value,
          "data-key": `${label} ${key}`,
          onchange: () => onChange(key),
        }),
        text,
      ),
    ),
  );
}

export const checkbox = (label, checked, onChange, attributes = {}) =>
  h(
    "label.check",
    h("input", {
      type: "checkbox",
      checked,
      "data-key": label,
      onchange: (event) => onChange(event.target.checked),
      ...attributes,
    }),
    label,
  );

/** A list of what text inputs may hold, which offer(texts) fills. */
export function suggestions(...inputs) {
  const node = h("datalist", { id: uniqueId() });
  for (const input of inputs) input.setAttribute("list", node.id);
  node.offer = (texts = []) =>
    node.replaceChildren(...[...new Set(texts)].filter(Boolean).map((text) => new Option(text)));
  return node;
}

/** Rows of fields that are added and removed. make(entry) gives [its fields, a function that reads them]; read() reads all. */
export function rowsEditor(entries, addLabel, make, { onChange, most = Infinity } = {}) {
  const rows = h("ol.rows");
  function append(entry) {
    const [fields, read] = make(entry);
    const drop = () => changed(row.remove(), adder.focus());
    const row = h("li.row.spread", h(".columns.grow", fields), iconButton("close", t("Remove this row"), drop));
    return rows.appendChild(Object.assign(row, { read }));
  }
  function changed() {
    adder.disabled = rows.children.length >= most;
    onChange?.();
  }
  const adder = button(addLabel, () => changed(append().querySelector("input, select").focus()), { symbol: "add" });
  for (const entry of entries) append(entry);
  return Object.assign(h(".stack", rows, h(".row", adder)), {
    read: () => [...rows.children].map((row) => row.read()),
  });
}
