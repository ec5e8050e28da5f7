// A map within a form, on which a place is clicked or a line is drawn.
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { loadCheck, loadRegion } from "../results.js";
import { notice, waiting } from "../ui/blocks.js";
import { iconButton } from "../ui/controls.js";
import { isAbort } from "../ui/errors.js";
import { BLUE, quiet } from "./themes.js";

const REACH_PX = 10;
const MARK = { shape: "diamond", fill: BLUE, size: 1.2 },
  BRIDGE = quiet();

/**
 * onClick([lon, lat], fault) follows a click, or Enter on the map's centre; `fault` names one that lies there.
 * Its show({points, isLine, isChosen(fault)}) draws what the form holds. Nothing loads before start(), which gives the region.
 */
export function sketchMap(onClick, signal) {
  const node = h(".sketch", waiting(t("Reading the files for the map…")));
  let frame, region, started, shown;

  function draw() {
    if (!frame?.map || !shown) return;
    const { points = [], isLine, isChosen } = shown,
      line = { type: "Feature", properties: {}, geometry: { type: "LineString", coordinates: points } },
      features = isChosen ? faults().filter(({ properties }) => isChosen(properties.name)) : [line];
    frame.points(
      "marks",
      points.map(([lon, lat]) => ({ lon, lat })),
      () => MARK,
    );
    frame.lines("carried", (isChosen || (isLine && points.length > 1)) && { type: "FeatureCollection", features });
  }
  const faults = () => region.faults?.features ?? [];

  function clicked({ x, y }) {
    const box = [-REACH_PX, REACH_PX].map((reach) => [x + reach, y + reach]),
      [fault] = frame.map.queryRenderedFeatures(box, { layers: ["faults"] }),
      position = frame.map.unproject([x, y]).toArray();
    onClick(
      position.map((degrees) => Number(degrees.toFixed(5))),
      fault?.properties.name,
    );
  }

  async function load() {
    const [{ Frame }, check] = await Promise.all([import("./frame.js"), loadCheck(signal)]);
    region = await loadRegion(check.map);
    signal.throwIfAborted();
    const own = new Frame(fill(node)),
      { map } = own;
    if (!map) return region;
    signal.addEventListener("abort", () => map.remove());
    own.node.dataset.drawn = "no";
    await own.ready;
    frame = own;
    frame.setRegion(region);
    frame.lines("faults", region.faults);
    frame.points("bridges", region.bridges, () => BRIDGE);
    map.fitBounds(region.bounds, { padding: 40, maxZoom: 16, animate: false });
    map.doubleClickZoom.disable();
    map.once("idle", () => (frame.node.dataset.drawn = "yes"));
    map.on("click", ({ point }) => clicked(point));
    Object.assign(map.getCanvas(), {
      ariaLabel: t("Map. Arrow keys move it, plus and minus zoom, and Enter marks its centre."),
      onkeydown: ({ key }) => key === "Enter" && clicked(map.project(map.getCenter())),
    });
    node.append(
      h(
        ".tools",
        iconButton("add", t("Zoom in"), () => map.zoomIn()),
        iconButton("minus", t("Zoom out"), () => map.zoomOut()),
      ),
    );
    draw();
    return region;
  }
  function failed(error) {
    if (!isAbort(error))
      node.replaceChildren(notice("info", t("There is no map until the bridges or roads can be read.")));
  }

  node.start = () => (started ??= load().catch(failed));
  node.show = (what) => draw((shown = what));
  return node;
}

export const positionText = (position) => position?.join(", ") ?? "";

/** "longitude, latitude" as two numbers, or null. */
export function positionIn(text) {
  const numbers = text
    .normalize("NFKC")
    .trim()
    .split(/[\s,]+/)
    .map(Number);
  return numbers.length === 2 && numbers.every(Number.isFinite) ? numbers : null;
}
