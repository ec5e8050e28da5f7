// A search box for bridges, by id, name or road. The key "/" reaches it from anywhere.
import { fill, h, uniqueId } from "../dom.js";
import { t } from "../language.js";
import { whereOf } from "../terms.js";
import { icon } from "./icons.js";

const SHOWN = 50;
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const indexes = new WeakMap();

/** The bridges that have every word: by their very id, then by how their name starts, then by name, then by road. */
export function search(bridges, text) {
  const wanted = plain(text).trim().replace(/\s+/g, " "),
    words = wanted.split(" ");
  if (!wanted) return [];
  if (!indexes.has(bridges))
    indexes.set(
      bridges,
      bridges.map((b) => ({
        id: plain(b.id),
        name: plain(b.name ?? ""),
        all: plain(`${b.id} ${b.name ?? ""} ${whereOf(b)}`),
      })),
    );
  const ranks = [[], [], [], []],
    hasAll = (within) => words.every((word) => within.includes(word));
  indexes.get(bridges).forEach(({ id, name, all }, i) => {
    if (hasAll(all))
      ranks[id === wanted ? 0 : name.startsWith(wanted) ? 1 : hasAll(`${id} ${name}`) ? 2 : 3].push(bridges[i]);
  });
  return ranks.flat();
}

export function finder(bridges, onPick, label = t("Find a bridge by name or id")) {
  const id = uniqueId(),
    options = h("ul", {
      id,
      role: "listbox",
      "aria-label": label,
      tabindex: -1,
    }),
    count = h("small", { role: "status" }),
    popup = h(".found", { hidden: true, onmousedown: (event) => event.preventDefault() }, count, options);
  let found = [],
    total = 0,
    at = 0;
  function draw(open = input.value.trim() !== "") {
    popup.hidden = !open;
    options.hidden = !total;
    count.textContent = !total
      ? t("No bridge matches.")
      : total > SHOWN
        ? t("The first {shown} of {n} bridges. Type more to narrow them.", { shown: SHOWN, n: total })
        : t("{n} bridge|{n} bridges", { n: total });
    input.ariaExpanded = String(open);
    input.setAttribute("aria-activedescendant", open && found.length ? `${id}-${at}` : "");
    fill(
      options,
      found.map((bridge, i) =>
        h(
          "li",
          { id: `${id}-${i}`, role: "option", "aria-selected": String(i === at), onclick: () => pick(bridge) },
          bridge.name || bridge.id,
          h("small", whereOf(bridge)),
        ),
      ),
    );
    options.children[at]?.scrollIntoView({ block: "nearest" });
  }
  function look() {
    const all = search(bridges, input.value);
    [found, total, at] = [all.slice(0, SHOWN), all.length, 0];
    draw();
  }
  function pick(bridge) {
    input.value = "";
    look();
    onPick(bridge);
  }
  function onkeydown(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing || !found.length || !(step || event.key === "Enter")) return;
    event.preventDefault();
    if (!step) return pick(found[at]);
    at = (at + step + found.length) % found.length;
    draw();
  }
  const input = h("input", {
    type: "search",
    role: "combobox",
    placeholder: label,
    "aria-label": label,
    "aria-controls": id,
    "aria-expanded": "false",
    "aria-keyshortcuts": "/",
    autocomplete: "off",
    "data-key": "finder",
    oninput: look,
    onfocus: look,
    onkeydown,
    onblur: () => draw(false),
  });
  return h(".finder", icon("search"), input, popup);
}

addEventListener("keydown", (event) => {
  const input = document.querySelector(".finder input");
  if (event.key !== "/" || !input || event.target.closest("input:not([type=radio], [type=range]), select, dialog"))
    return;
  event.preventDefault();
  input.focus();
});
