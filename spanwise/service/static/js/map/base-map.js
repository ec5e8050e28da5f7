// A background from a tile server. It is the only remote request, and only this browser's user can turn it on.
import { h } from "../dom.js";
import { t } from "../language.js";
import { button, field, textInput } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";

const KEY = "spanwise.base-map";
const OPENSTREETMAP = {
  tiles: "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
  credit: "© OpenStreetMap contributors",
};
const saved = () => JSON.parse(localStorage.getItem(KEY)) ?? {};

export function applyBaseMap({ map, baseCredit }) {
  if (!map) return;
  const { tiles, credit } = saved();
  if (map.getLayer("base")) map.removeLayer("base").removeSource("base");
  baseCredit.textContent = tiles ? credit : ""; // MapLibre's own attribution would be read as markup.
  if (!tiles) return;
  map.addSource("base", { type: "raster", tiles: [tiles], tileSize: 256, maxzoom: 18 });
  map.addLayer(
    { id: "base", source: "base", type: "raster", paint: { "raster-saturation": -0.7, "raster-opacity": 0.7 } },
    "water",
  );
}

export function chooseBaseMap(onChange) {
  const tiles = textInput(saved().tiles, {
      pattern: "https://.*\\{[xyzb].*",
      placeholder: "https://…/{z}/{x}/{y}.png",
    }),
    credit = textInput(saved().credit);
  const use = (choice) => () => ([tiles.value, credit.value] = [choice.tiles ?? "", choice.credit ?? ""]);
  dialog({
    title: t("Base map"),
    body: [
      h(
        "p.soft",
        t(
          "Spanwise fetches nothing from the internet unless you add a base map. Its provider will see which places you look at. The choice stays in this browser.",
        ),
      ),
      h(".row", button("OpenStreetMap", use(OPENSTREETMAP)), button(t("No base map"), use({}))),
      field(t("Tile address"), tiles, t("Raster tiles over https, on WGS 84. Tiles on GCJ-02 will not line up.")),
      field(t("Credit"), credit),
    ],
    onSubmit() {
      localStorage.setItem(KEY, JSON.stringify({ tiles: tiles.value.trim(), credit: credit.value }));
      onChange();
    },
  });
}
