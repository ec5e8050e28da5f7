// Building the page. A string only ever becomes a text node or an attribute, never markup.

const SVG = "http://www.w3.org/2000/svg";
const PROPERTIES = new Set(["value", "checked", "selected"]);

const present = (children) =>
  children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

function build(node, classes, parts) {
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  node.append(...present(parts)); // First, as a select takes its value from its options.
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (PROPERTIES.has(name)) node[name] = value;
    else node.setAttribute(name, value === true ? "" : value);
  }
  node.classList.add(...classes.filter(Boolean));
  return node;
}

/** h("p.soft", { id: "a" }, "text", child): an element. The attributes may be left out. */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag || "div"), classes, parts);
}

export function svg(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS(SVG, tag), classes, parts);
}

export const withKey = (node, key) => key && node.querySelector(`[data-key="${CSS.escape(key)}"]`);

/** Replace what a node holds. The keyboard's focus returns to the control with the same data-key. */
export function fill(node, ...children) {
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  node.replaceChildren(...present(children));
  if (focused?.isConnected) focused.focus({ preventScroll: true });
  else if (focused) {
    const twin = withKey(node, focused.dataset.key);
    if (!twin && !node.hasAttribute("tabindex")) node.tabIndex = -1;
    (twin || node).focus({ preventScroll: true });
  }
  return node;
}

let made = 0;
export const uniqueId = () => `id-${++made}`;
