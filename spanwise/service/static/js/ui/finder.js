// A search box for bridges, by id, name or road. The key "/" reaches it from anywhere.
import { fill, h, uniqueId } from "../dom.js";
import { t } from "../language.js";
import { icon } from "./icons.js";

const SHOWN = 8;
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const indexes = new WeakMap();

/** The first few bridges that have every word. One whose id is the very text comes first. */
export function search(bridges, text) {
  const wanted = plain(text).trim(),
    words = wanted.split(/\s+/);
  if (!wanted) return [];
  if (!indexes.has(bridges))
    indexes.set(
      bridges,
      bridges.map((b) => plain(`${b.id}\n${b.name ?? ""} ${b.matched_road ?? ""}`)),
    );
  const exact = [],
    others = [];
  indexes.get(bridges).forEach((entry, i) => {
    if (entry.startsWith(`${wanted}\n`)) exact.push(bridges[i]);
    else if (others.length < SHOWN && words.every((word) => entry.includes(word))) others.push(bridges[i]);
  });
  return [...exact, ...others].slice(0, SHOWN);
}

export function finder(bridges, onPick, label = t("Find a bridge by name or id")) {
  const id = uniqueId(),
    options = h("ul", {
      id,
      role: "listbox",
      "aria-label": label,
      hidden: true,
      onmousedown: (event) => event.preventDefault(),
    });
  let found = [],
    at = 0;
  function draw(open = input.value.trim() !== "") {
    options.hidden = !open;
    input.ariaExpanded = String(open);
    input.setAttribute("aria-activedescendant", open && found.length ? `${id}-${at}` : "");
    fill(
      options,
      found.length
        ? found.map((bridge, i) =>
            h(
              "li",
              { id: `${id}-${i}`, role: "option", "aria-selected": String(i === at), onclick: () => pick(bridge) },
              bridge.name || bridge.id,
              bridge.name && h("small", bridge.id),
            ),
          )
        : h("li.soft", { role: "option", "aria-disabled": "true" }, t("No bridge matches.")),
    );
  }
  function look() {
    [found, at] = [search(bridges, input.value), 0];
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
  return h(".finder", icon("search"), input, options);
}

addEventListener("keydown", (event) => {
  const input = document.querySelector(".finder input");
  if (event.key !== "/" || !input || event.target.closest("input:not([type=radio], [type=range]), select, dialog"))
    return;
  event.preventDefault();
  input.focus();
});
