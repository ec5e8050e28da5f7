// The pieces that views are written with.
import { h } from "../dom.js";
import { linkedPartsOf, t } from "../language.js";
import { current, link, param } from "../route.js";
import { icon } from "./icons.js";

export const heading = (title, intro) =>
  h("header.stack.tight", h("h1", { tabindex: -1 }, title), intro && h("p.soft", intro));
export const section = (title, ...children) => h("section.stack", h("h2", title), children);
export const fold = (title, ...children) => h("details", h("summary", title), h(".stack", children));
export const badge = (text, kind = "") => h(`span.badge.${kind}`, text);
export const waiting = (text = t("Loading…")) => h("p.waiting", { role: "status" }, text);
export const empty = (symbol, title, ...children) =>
  h(".stack.empty", h("span.tile", icon(symbol)), h("h2", title), children);

/** kind is "info", "good", "warning" or "error". */
export function notice(kind, ...children) {
  const symbol = { info: "info", good: "check" }[kind] ?? "alert";
  return h(`.notice.${kind}`, { role: kind === "error" && "alert" }, icon(symbol), h(".stack.tight", children));
}

function bridgeLink(id) {
  const href = link(current().study, "plan", { run: param("run"), bridge: id });
  return h("a", { href, onclick: ({ target }) => target.closest("dialog")?.close() }, id);
}

/** Why a bridge is in a plan, or is not: a paragraph for each point, with a link for each bridge. */
export const reasons = (answer, field) =>
  h(
    ".stack",
    linkedPartsOf(answer, field, bridgeLink).map((point) => h("p", point)),
  );

/** Headline numbers, from rows of [label, value, note]. */
export const figures = (...rows) =>
  h(
    "dl.figures",
    rows
      .filter(Boolean)
      .map(([label, value, note]) => h("div", h("dt", label), h("dd", value, note && h("small", note)))),
  );

export const facts = (...rows) =>
  h(
    "dl.facts",
    rows.filter(Boolean).map(([label, value]) => [h("dt", label), h("dd", value)]),
  );

/** The first column names each row, and the others are numbers. */
export const table = (heads, rows) =>
  h(
    "table",
    h(
      "thead",
      h(
        "tr",
        heads.map((head, i) => h(head ? (i ? "th.n" : "th") : "td", { scope: head && "col" }, head)),
      ),
    ),
    h(
      "tbody",
      rows.map(([name, ...cells]) =>
        h(
          "tr",
          h("th", { scope: "row" }, name),
          cells.map((cell) => h("td.n", cell)),
        ),
      ),
    ),
  );

/** A line of a list: a mark, a title with a note beneath, and a value. With onclick it is a button. */
export const item = ({ mark, title, note, value, onclick, key, current }) =>
  h(
    onclick ? "button.item" : ".item",
    { type: onclick && "button", onclick, "data-key": key, "aria-current": current && "true" },
    mark,
    h("span.grow", title, note && h("small", note)),
    value != null && h("span.value", value),
  );

/** A list that draws a page at a time, so that 25,000 entries cost no more than 25. */
export function list(entries, draw, page = 25) {
  const lines = h("ul.items");
  const more = h("button.button.quiet", {
    type: "button",
    onclick: () => extend()[0].querySelector("button, a")?.focus(),
  });
  function extend() {
    const from = lines.children.length,
      added = entries.slice(from, from + page).map((entry, i) => h("li", draw(entry, from + i)));
    lines.append(...added);
    more.textContent = t("Show more ({n} left)", { n: entries.length - lines.children.length });
    more.hidden = lines.children.length === entries.length;
    page = Math.max(page, 50);
    return added;
  }
  extend();
  return h(".stack.tight", lines, more);
}
