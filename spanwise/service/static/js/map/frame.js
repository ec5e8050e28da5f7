// One MapLibre map. Where WebGL is missing it says so, and the lists beside it still work.
import { Map as MapLibre, ScaleControl } from "../../vendor/maplibre/maplibre-gl.mjs";
import { address } from "../api.js";
import { h } from "../dom.js";
import { t, textOf } from "../language.js";
import { notice } from "../ui/blocks.js";
import { BACKDROP, NOTHING, roadLayer, scaleBridges, style, TWIN_PX } from "./style.js";
import { imageName } from "./symbols.js";
import { facilityLook } from "./themes.js";

export const isPlaced = (item) => item?.lon != null && item.lat != null;
export const collection = (features) => ({ type: "FeatureCollection", features });
const feature = (type, coordinates, properties) => ({ type: "Feature", geometry: { type, coordinates }, properties });
const within = (items, [[west, south], [east, north]]) =>
  items.filter(({ lon, lat }) => lon >= west && lon <= east && lat >= south && lat <= north);
const MOST_IDS = 40;

export class Frame {
  title = h("p.frame-title");
  node = h(".frame");
  #drawn = {};
  #region;
  #credit = h("span");
  /** The credit of a base map, after that of the region's own data. */
  baseCredit = h("span");

  constructor(parent) {
    parent.append(this.node);
    try {
      this.map = new MapLibre({
        container: this.node,
        style: style(),
        attributionControl: false,
        fadeDuration: 0,
        maxZoom: 19,
        maxPitch: 0,
        dragRotate: false,
        renderWorldCopies: false,
        locale: {
          "Map.Title": t("Map. Arrow keys move it, plus and minus zoom, and Enter picks the bridge at the centre."),
        },
      });
      this.map.keyboard.disableRotation();
      this.map.touchZoomRotate.disableRotation();
      this.map.addControl(
        { onAdd: () => h("p.credit", this.#credit, " ", this.baseCredit), onRemove() {} },
        "bottom-right",
      );
      this.map.addControl(new ScaleControl(), "bottom-right"); // Above the credit, however long that is.
      this.map.on("moveend", () => this.#labelBridges());
      this.ready = this.map.once("style.load");
      this.node.append(this.title);
    } catch {
      this.map = null;
      this.node.replaceChildren(
        notice(
          "warning",
          t("This browser cannot draw the map, as WebGL 2 is off. The lists, search and exports still work."),
        ),
      );
    }
  }

  /** Show a region's roads, places, water and facilities. */
  setRegion(region) {
    const { map } = this;
    if (!map || region?.id === this.#region?.id) return;
    this.#region = region;
    if (map.getLayer("roads")) map.removeLayer("roads").removeSource("roads");
    for (const layer of BACKDROP) this.lines(layer, region?.[layer]);
    this.#credit.textContent = region ? textOf(region, "credit") : "";
    this.points("facilities", region?.facilities ?? [], facilityLook);
    this.names("facility-names", region?.facilities ?? []);
    this.#labelBridges();
    if (!region) return;
    map.addSource("roads", {
      type: "vector",
      tiles: [address(`/maps/${region.id}/tiles/{z}/{x}/{y}`)],
      maxzoom: 14,
      bounds: region.bounds,
    });
    map.addLayer(roadLayer, "areas");
    scaleBridges(map, region);
  }

  /** Give a layer its GeoJSON, or empty it. */
  lines(layer, features) {
    if (!features && !this.#drawn[layer]) return; // It is empty already.
    this.#drawn[layer] = features && [];
    this.map?.getSource(layer).setData(features ?? NOTHING);
  }

  /**
   * Draw items that have lon and lat. One with no look is left out; the first in `order` lies lowest.
   * All of one look are one feature, as handing MapLibre 25,000 features would stall the page.
   */
  points(layer, items, lookOf, { order = [], ringed } = {}) {
    if (!this.map) return;
    const groups = new Map(order.map((look) => [look, []])),
      drawn = [];
    for (const item of items) {
      const look = isPlaced(item) && lookOf(item);
      if (!look) continue;
      if (!groups.has(look)) groups.set(look, []);
      groups.get(look).push(item);
      drawn.push(item);
    }
    const features = [false, true].flatMap((ring) =>
      [...groups].flatMap(([look, own]) =>
        [
          ...Map.groupBy(
            own.filter((item) => Boolean(ringed?.(item)) === ring),
            (item) => item.side ?? 0,
          ),
        ].map(([side, alike]) =>
          feature(
            "MultiPoint",
            alike.map(({ lon, lat }) => [lon, lat]),
            {
              image: imageName(this.map, ring ? { ...look, ring } : look),
              fill: look.fill,
              size: look.size ?? 1,
              side,
            },
          ),
        ),
      ),
    );
    this.lines(layer, collection(features));
    this.#drawn[layer] = drawn;
  }

  /** Write names under places. */
  names(layer, places) {
    this.lines(
      layer,
      collection(
        places
          .filter(isPlaced)
          .map(({ lon, lat, name, id }) => feature("Point", [lon, lat], { label: name || id || "" })),
      ),
    );
  }

  /** Write the ids of the bridges in view, once they are few. */
  #labelBridges() {
    const { map } = this,
      inView = within(this.#region?.bridges ?? [], map.getBounds().toArray());
    if (inView.length <= MOST_IDS)
      this.names(
        "ids",
        inView.map(({ id, lon, lat }) => ({ id, lon, lat })),
      );
    else this.lines("ids", null);
  }

  /** The marked item or bridge nearest to a point on the screen, within reach. A mark wins a tie. */
  itemAt({ x, y }, reach) {
    const corners = [
      [x - reach, y + reach],
      [x + reach, y - reach],
    ].map((corner) => this.map.unproject(corner).toArray());
    const items = ["marks", "bridges"].flatMap((layer) => within(this.#drawn[layer] ?? [], corners));
    const distance = (item) =>
      Math.round(this.map.project([item.lon, item.lat]).dist({ x: x - (item.side ?? 0) * TWIN_PX, y }));
    return items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);
  }
}
