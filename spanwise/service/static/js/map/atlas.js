// The map that all views share, with a second beside it when two states are compared.
import { h } from "../dom.js";
import { t } from "../language.js";
import { colourOf } from "../palette.js";
import { current, param, remember } from "../route.js";
import { state } from "../state.js";
import { iconButton } from "../ui/controls.js";
import { applyBaseMap, chooseBaseMap } from "./base-map.js";
import { Frame, isPlaced } from "./frame.js";
import { legend, showLegend } from "./legend.js";
import { listenForPicks } from "./pointer.js";
import { LINES } from "./style.js";

const SELECTED = { shape: "circle", fill: "#0000", edge: colourOf("purple"), size: 2.4, width: 3 };
const node = document.querySelector(".atlas");
const frames = [];
let region,
  handlers = {},
  studyInView,
  wholeCamera;

/** False from a change of address until its view has placed the map, so that the last view's position cannot get into it. */
let isSettled = false;
addEventListener("hashchange", () => {
  isSettled = false;
  if (!current().study) forgetCamera();
});

async function addFrame() {
  const frame = new Frame(node),
    { map } = frame;
  frames.push(frame);
  if (!map) return frame;
  await frame.ready;
  listenForPicks(frame, () => handlers);
  applyBaseMap(frame);
  map.on("error", ({ error, sourceId }) => sourceId !== "base" && error.status == null && console.error(error));
  map.on("dataloading", () => (frame.node.dataset.drawn = "no"));
  map.on("movestart", () => (frame.node.dataset.drawn = "no"));
  map.on("idle", () => (frame.node.dataset.drawn = "yes"));
  map.on("move", ({ following }) => {
    // Being hidden resizes a map, which counts as a move.
    const others =
      following || frame.node.hidden ? [] : frames.filter((other) => other !== frame && !other.node.hidden);
    for (const other of others) other.map.jumpTo({ center: map.getCenter(), zoom: map.getZoom() }, { following: true });
  });
  return frame;
}

export const main = await addFrame();
const { map } = main;

const camera = () => `${map.getZoom().toFixed(2)}/${map.getCenter().lat.toFixed(5)}/${map.getCenter().lng.toFixed(5)}`;
/** Until the user moves it, the map shows the whole region at whatever size it is given. */
const isWhole = () => camera() === wholeCamera;

function rememberCamera() {
  if (node.hidden || !region || !isSettled) return;
  remember({ map: isWhole() ? null : camera() });
  state.lastSeen = { study: state.study?.id, bounds: map.getBounds().toArray().flat() };
}

function fitRegion() {
  if (!region) return;
  const side = Math.min(56, map.getCanvas().clientWidth / 14);
  map.fitBounds(region.bounds, {
    padding: { top: 24, bottom: 24, left: side, right: side },
    maxZoom: 16,
    animate: false,
  });
  wholeCamera = camera();
}

if (map) {
  const tools = h(
    ".tools",
    iconButton("add", t("Zoom in"), () => map.zoomIn()),
    iconButton("minus", t("Zoom out"), () => map.zoomOut()),
    iconButton("fit", t("Show everything"), fitRegion),
    iconButton("layers", t("Base map"), () => chooseBaseMap(() => frames.forEach(applyBaseMap))),
  );
  node.append(tools, legend);
  let settling; // Browsers limit how often the address may change.
  map.on("moveend", () => {
    clearTimeout(settling);
    settling = setTimeout(rememberCamera, 200);
  });
}

/** Take away all that the last view drew. */
export function clear() {
  handlers = {};
  legend.hidden = true;
  main.title.textContent = "";
  for (const frame of frames) {
    frame.node.hidden = frame !== main;
    for (const layer of [...LINES, "areas", "area-names", "marks", "selection"]) frame.lines(layer, null);
  }
}

/** Show a region: where the link says, else where the user left it, else whole. */
export function showRegion(shown) {
  if (shown?.id !== region?.id) main.lines("bridges", null);
  region = shown;
  map?.resize();
  main.setRegion(region);
  if (!map || !region) return;
  const [zoom, lat, lon] = (param("map") ?? "").split("/").map(Number);
  if (zoom >= 0 && Math.abs(lat) <= 90 && Math.abs(lon) <= 180) map.jumpTo({ center: [lon, lat], zoom });
  else if (isWhole() || studyInView !== `${state.study.id} ${region.bounds}`) fitRegion();
  studyInView = `${state.study.id} ${region.bounds}`;
  isSettled = true;
  rememberCamera();
}

export function forgetCamera() {
  studyInView = null;
}

/** Open the second map, which moves with the first. */
export async function twin(signal) {
  if (!map) return main;
  const second = frames[1] ?? (await addFrame());
  await second.ready;
  second.map.getCanvas().ariaLabel = t("Second map, which moves with the first");
  second.node.hidden = signal.aborted;
  signal.throwIfAborted();
  for (const frame of frames) frame.map.resize();
  second.setRegion(region);
  if (isWhole()) fitRegion();
  second.map.jumpTo({ center: map.getCenter(), zoom: map.getZoom() }, { following: true });
  return second;
}

export function draw(theme, frame = main) {
  frame.points("bridges", region?.bridges ?? [], theme.lookOf, { order: theme.looks, ringed: theme.ringed });
  if (frame === main) showLegend(theme, region);
}

/** Say what a click does: {onPick(item), tipOf(item), onLine(properties)}. */
export const listen = (given) => (handlers = given);

export const highlight = (item) => main.points("selection", item ? [item] : [], () => SELECTED);

/** Bring an item into view, at least as near as `zoom`. */
export function reveal(item, zoom = 0) {
  if (!map || !isPlaced(item)) return;
  map.resize();
  const center = [item.lon, item.lat];
  if (map.getZoom() < zoom || !map.getBounds().contains(center))
    map.easeTo({ center, zoom: Math.max(zoom, map.getZoom()), duration: 500 });
}

/** The zoom at which a bridge can be told from its neighbours. */
export const nearZoom = () => (region.bridges.length > 1000 ? 12 : 0);
