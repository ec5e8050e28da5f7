// Picking on the map by mouse, finger or keyboard, and the tip that follows the mouse.
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { whereOf } from "../terms.js";
import { item as line, list } from "../ui/blocks.js";
import { dialog } from "../ui/dialog.js";

/** Twin decks are too near each other for a click to say which is meant. */
function pick(item, { onPick, tipOf }) {
  if (!onPick || !item.twins) return onPick?.(item);
  const choice = (one) =>
    line({
      title: one.name || one.id,
      note: [whereOf(one), h("div", tipOf?.(one))],
      onclick: () => {
        asking.close();
        onPick(one);
      },
    });
  const asking = dialog({ title: t("Which of these bridges?"), body: list(item.twins, choice), dismiss: t("Cancel") });
}

/** `handlers` is read at each event: {onPick(item), tipOf(item), onLine(properties)}. */
export function listenForPicks(frame, handlers) {
  const { map, node } = frame,
    canvas = map.getCanvas();
  const tip = node.appendChild(h(".tip", { hidden: true, "aria-hidden": "true" }));
  const reach = matchMedia("(pointer: coarse)").matches ? 20 : 10;
  const lineAt = ({ x, y }) =>
    handlers().onLine &&
    map.queryRenderedFeatures(
      [
        [x - reach, y - reach],
        [x + reach, y + reach],
      ],
      { layers: ["nearby", "carried"] },
    )[0]?.properties;

  map.on("click", ({ point }) => {
    const item = frame.itemAt(point, reach),
      line = !item && lineAt(point);
    if (item) pick(item, handlers());
    if (line) handlers().onLine(line);
  });
  canvas.addEventListener("keydown", (event) => {
    if (event.key === "Enter") event.preventDefault(); // Or it would press the first button of a dialog that opens.
    const item = event.key === "Enter" && frame.itemAt(map.project(map.getCenter()), 60); // An arrow key moves it 100 px.
    if (item) pick(item, handlers());
  });

  let pending;
  function point(at) {
    const item = !map.isMoving() && frame.itemAt(at, reach);
    canvas.style.cursor = (item && handlers().onPick) || lineAt(at) ? "pointer" : "";
    tip.hidden = !item;
    if (!item) return;
    fill(tip, item.name || item.id, h("small", whereOf(item)), h("small", handlers().tipOf?.(item)));
    Object.assign(tip.style, {
      left: `${Math.min(at.x + 14, node.clientWidth - tip.offsetWidth - 4)}px`,
      top: `${Math.max(at.y - tip.offsetHeight - 10, 4)}px`,
    });
  }
  function hide() {
    cancelAnimationFrame(pending);
    tip.hidden = true;
  }
  map.on("mousemove", (event) => {
    cancelAnimationFrame(pending);
    pending = requestAnimationFrame(() => point(event.point));
  });
  map.on("mouseout", hide);
  map.on("movestart", hide);
}
