// The map's layers, bottom to top. It names no glyphs or sprites, so text is drawn in local fonts.
import { colourOf } from "../palette.js";
import { INK } from "./symbols.js";

export const DETOUR = colourOf("purple"),
  CLOSED = colourOf("ink"),
  CARRIED = colourOf("blue"),
  NEARBY = colourOf("grade-3");
/** How far each of two decks at one place is drawn to its side. */
export const TWIN_PX = 5;
export const NOTHING = { type: "FeatureCollection", features: [] };
export const LINES = ["faults", "nearby", "carried", "pointed", "detours", "closed"];
/** What a region brings with it, to be drawn behind its bridges. */
export const BACKDROP = ["water", "districts", "routes", "places"];
const POINTS = ["areas", "facilities", "bridges", "marks", "selection", "facility-names", "area-names", "ids"];

const byZoom = (...stops) => ["interpolate", ["linear"], ["zoom"], ...stops];
const byRank = (...values) => ["match", ["get", "rank"], 2, values[2], 1, values[1], values[0]];
const rounded = { "line-cap": "round", "line-join": "round" };
const line = (source, colour, width, paint = {}) => ({
  id: source,
  source,
  type: "line",
  layout: paint["line-dasharray"] ? {} : rounded,
  paint: { "line-color": colour, "line-width": width, ...paint },
});
const icons = (source) => ({
  id: source,
  source,
  type: "symbol",
  layout: {
    "icon-image": ["get", "image"],
    "icon-offset": [
      "match",
      ["get", "side"],
      -1,
      ["literal", [-TWIN_PX, 0]],
      1,
      ["literal", [TWIN_PX, 0]],
      ["literal", [0, 0]],
    ],
    "icon-allow-overlap": true,
    "icon-ignore-placement": true,
    "symbol-z-order": "source",
  },
});
const labels = (source, colour, more = {}) => ({
  id: source,
  source,
  type: "symbol",
  layout: {
    "text-field": ["get", "label"],
    "text-font": ["Inter", "sans-serif"],
    "text-size": 11.5,
    "text-variable-anchor": ["top", "bottom"],
    "text-radial-offset": 0.9,
  },
  paint: { "text-color": colour, "text-halo-color": "#fff", "text-halo-width": 1.5 },
  ...more,
});

const named = (source, colour, layout, halo = 1.5) => ({
  ...labels(source, colour),
  layout: {
    "text-field": ["get", "name"],
    "text-font": ["Inter", "sans-serif"],
    "symbol-sort-key": ["get", "rank"],
    ...layout,
  },
  paint: { "text-color": colour, "text-halo-color": "#fff", "text-halo-width": halo },
});

export const roadLayer = {
  id: "roads",
  source: "roads",
  "source-layer": "roads",
  type: "line",
  layout: { ...rounded, "line-sort-key": ["get", "rank"] },
  paint: {
    "line-color": byRank(colourOf("road-0"), colourOf("road-1"), colourOf("road-2")),
    "line-width": byZoom(6, byRank(0.3, 0.5, 1), 12, byRank(0.9, 1.6, 2.8), 17, byRank(4, 6, 9)),
  },
};

export const style = () => ({
  version: 8,
  sources: Object.fromEntries(
    [...BACKDROP, ...LINES, ...POINTS].map((name) => [name, { type: "geojson", data: NOTHING, buffer: 32 }]),
  ),
  layers: [
    {
      id: "water",
      source: "water",
      type: "fill",
      filter: ["==", ["geometry-type"], "Polygon"],
      paint: { "fill-color": colourOf("water") },
    },
    { ...line("water", colourOf("water"), 1.5), id: "streams" },
    line("districts", colourOf("soft"), 1, { "line-dasharray": [5, 2, 1, 2], "line-opacity": 0.55 }),
    icons("areas"),
    line("faults", colourOf("red"), 1.8),
    line("pointed", "#ffe08a", 18),
    line("nearby", NEARBY, 4, { "line-dasharray": [2, 1] }),
    line("carried", CARRIED, 7),
    line("detours", DETOUR, 4),
    line("closed", CLOSED, 5, { "line-dasharray": [1, 0.6] }),
    // Beside its point, as a route is often known only at a bridge, whose mark would hide it.
    named(
      "routes",
      colourOf("blue"),
      { "text-size": 10.5, "text-padding": 24, "text-anchor": "bottom-left", "text-offset": [0.5, -0.6] },
      3,
    ),
    named("places", colourOf("soft"), {
      "text-size": 11.5,
      "text-padding": 22,
      "text-anchor": "top",
      "text-offset": [0, 0.7],
    }),
    icons("facilities"),
    // From afar, thousands of bridges are dots: no shape could be made out, and dots are far cheaper.
    {
      id: "dots",
      source: "bridges",
      type: "circle",
      paint: {
        "circle-color": ["get", "fill"],
        "circle-stroke-color": INK,
        "circle-stroke-opacity": 0.5,
        "circle-stroke-width": 0.4,
      },
    },
    icons("bridges"),
    icons("marks"),
    icons("selection"),
    labels("facility-names", colourOf("soft"), { minzoom: 12.5 }),
    labels("area-names", INK),
    labels("ids", INK),
  ],
});

/** Size the bridges for how densely they lie. */
export function scaleBridges(map, { bridges: { length: count }, bounds: [west, south, east, north] }) {
  const degrees = Math.max(east - west, (north - south) / Math.cos((north * Math.PI) / 180), 0.01);
  const wholeZoom = Math.log2(((360 / degrees) * 750) / 512); // The region is then 750 px across.
  const crowding = Math.max(0, Math.log2(count / 200) / 2); // Zoom levels until about 200 are in view.
  const roomy = wholeZoom + crowding,
    shapesFrom = count > 3000 ? Math.max(0, roomy - 1.5) : 0;
  map.setLayoutProperty(
    "bridges",
    "icon-size",
    byZoom(roomy - 2.5, 0.45, roomy - 1, 0.64, roomy, 0.95, roomy + 2, 1.15),
  );
  map.setPaintProperty(
    "dots",
    "circle-radius",
    byZoom(roomy - 4, ["*", 1.5, ["get", "size"]], roomy - 1.5, ["*", 3.3, ["get", "size"]]),
  );
  map.setLayerZoomRange("bridges", shapesFrom, 24);
  map.setLayerZoomRange("dots", 0, shapesFrom);
  map.setLayoutProperty("dots", "visibility", shapesFrom ? "visible" : "none");
}
