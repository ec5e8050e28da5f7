// Picking on the map by mouse, finger or keyboard, and the tip that follows the mouse.
import { fill, h } from "../dom.js";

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
    if (item) handlers().onPick?.(item);
    if (line) handlers().onLine(line);
  });
  canvas.addEventListener("keydown", ({ key }) => {
    const item = key === "Enter" && frame.itemAt(map.project(map.getCenter()), 60); // An arrow key moves it 100 px.
    if (item) handlers().onPick?.(item);
  });

  let pending;
  function point(at) {
    const item = !map.isMoving() && frame.itemAt(at, reach);
    canvas.style.cursor = (item && handlers().onPick) || lineAt(at) ? "pointer" : "";
    tip.hidden = !item;
    if (!item) return;
    fill(tip, item.name || item.id, h("small", handlers().tipOf?.(item)));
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
