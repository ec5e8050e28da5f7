// Bridges whose road is in doubt. A click on the right road, in the list or on the map, fixes one.
import { get, put, remove } from "../api.js";
import { fill, h } from "../dom.js";
import { percent, whole } from "../format.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { collection } from "../map/frame.js";
import { CARRIED, NEARBY } from "../map/style.js";
import { swatch } from "../map/symbols.js";
import { BLUE, CULVERT, OFF_ROAD, ORANGE, quiet } from "../map/themes.js";
import { checked } from "../parts/checked.js";
import { closeDrawer, openDrawer } from "../parts/drawer.js";
import { param, redraw, remember } from "../route.js";
import { canEdit, change, state, studyPath } from "../state.js";
import { idBefore, roadClass } from "../terms.js";
import { badge, empty, facts, heading, item, list, notice, section } from "../ui/blocks.js";
import { button, checkbox, stepLink } from "../ui/controls.js";
import { attempt, toast } from "../ui/dialog.js";
import { finder } from "../ui/finder.js";
import { live } from "../ui/live.js";

const LOOKS = {
  leftOut: CULVERT,
  matched: quiet(t("Matched")),
  override: { label: t("Set by hand"), shape: "diamond", fill: BLUE },
  unmatched: OFF_ROAD,
  ambiguous: { label: t("In doubt"), shape: "triangle", fill: ORANGE, size: 1.2 },
};
const fixOf = (bridge) => state.study.fixes.find((fix) => fix.bridge === bridge.id);

export async function show({ signal }) {
  const title = heading(
    t("Matches"),
    t(
      "Each bridge must be on the road that it carries, or the wrong road closes. Your fixes are kept when you upload new files.",
    ),
  );
  const { region, instead } = await checked(title, signal);
  if (instead) return instead;
  if (!region?.bridges.some(({ match }) => match))
    return [title, empty("alert", t("The files cannot be mapped yet"), stepLink(t("See the problems"), "problems"))];
  const listed = await get(`/maps/${region.id}/matches`, {}, signal),
    lists = h(".stack.loose");
  let fixed, chosen, onLine;
  const isListed = new Set(listed.map(({ id }) => id));
  const lookOf = ({ id, match }) =>
    LOOKS[fixed.has(id) ? "override" : match === "matched" || isListed.has(id) ? match : "leftOut"];
  const doubtful = () => listed.filter((bridge) => lookOf(bridge) !== LOOKS.override);

  function draw() {
    fixed = new Set(state.study.fixes.map((fix) => fix.bridge));
    atlas.draw({
      title: t("Matches"),
      looks: Object.values(LOOKS),
      lookOf,
      keys: [
        { label: t("Road it is on"), shape: "line", fill: CARRIED },
        { label: t("Other roads nearby"), shape: "dashes", fill: NEARBY },
      ],
    });
    const open = doubtful(),
      done = region.bridges.filter((bridge) => lookOf(bridge) === LOOKS.override);
    const line = (bridge) =>
      item({
        mark: swatch(lookOf(bridge)),
        title: bridge.name || bridge.id,
        note: idBefore(bridge) + lookOf(bridge).label,
        key: bridge.id,
        current: bridge.id === chosen?.id,
        onclick: () => pick(bridge),
      });
    fill(
      lists,
      open.length
        ? section(t("{n} to review", { n: open.length }), list(open, line))
        : notice("good", h("b", t("No match is in doubt"))),
      done.length > 0 && section(t("Set by hand"), list(done, line)),
      h(".row", stepLink(t("Go to Run"), "run", {}, open.length ? "" : "primary")),
    );
  }

  async function save(bridge, roadIds, stay) {
    const waiting = doubtful(),
      at = waiting.findIndex(({ id }) => id === bridge.id);
    await change((version) =>
      put(studyPath("/fixes"), { version, map: region.id, bridge: bridge.id, road_ids: roadIds }),
    );
    toast(t("Saved for {name}. It counts from the next run.", { name: bridge.name || bridge.id }));
    if (!signal.aborted) pick(stay || at < 0 ? bridge : (waiting[at + 1] ?? bridge));
  }

  let several = false;
  function choices(bridge, roads) {
    const fix = fixOf(bridge),
      isCarried = (road) => (fix ? fix.road_ids.includes(road.road_id) : road.matched);
    const carried = roads.filter(({ properties }) => isCarried(properties));
    const carriedIds = fix?.road_ids ?? [...new Set(carried.map(({ properties }) => properties.road_id))];
    const choose = ({ road_id: id }) =>
      attempt(() =>
        save(
          bridge,
          !several ? [id] : carriedIds.includes(id) ? carriedIds.filter((other) => other !== id) : [...carriedIds, id],
          several,
        ),
      );
    if (bridge !== chosen) return null;
    atlas.main.lines("carried", collection(carried));
    atlas.main.lines("nearby", collection(roads.filter((road) => !carried.includes(road))));
    onLine = canEdit() && choose;
    function line(feature) {
      const road = feature.properties,
        point = (on) => () => atlas.main.lines("pointed", on ? feature : null);
      const node = item({
        mark: swatch(isCarried(road) ? { shape: "line", fill: CARRIED } : { shape: "dashes", fill: NEARBY }),
        title: road.name || t("Unnamed road"),
        key: `road ${road.road_id}`,
        note: [roadClass(road.road_class), t("{metres} m away", { metres: whole(road.distance_m) })]
          .filter(Boolean)
          .join(" · "),
        value: isCarried(road) && badge(t("On this"), "good"),
        onclick: canEdit() && (() => choose(road)),
      });
      return Object.assign(node, {
        onmouseenter: point(true),
        onfocus: point(true),
        onmouseleave: point(false),
        onblur: point(false),
      });
    }
    const undo = async () => {
      await change((version) => remove(studyPath("/fixes"), { bridge: bridge.id, version }));
      if (bridge.match === "override")
        redraw(); // Only a new check can say where it goes now.
      else pick(bridge);
    };
    return [
      canEdit() &&
        h(
          ".row",
          !fix &&
            carriedIds.length > 0 &&
            button(t("The match is right"), () => save(bridge, carriedIds), { kind: "primary" }),
          button(t("Its road is not mapped"), () => save(bridge, [])),
          fix && button(t("Undo the fix"), undo, { kind: "quiet" }),
        ),
      section(
        t("Which road does it carry?"),
        canEdit() &&
          roads.length > 1 &&
          checkbox(t("It carries several, such as both carriageways"), several, (on) => (several = on)),
        roads.length ? list(roads, line, 8) : h("p.soft", t("No road of the network is near it.")),
      ),
    ];
  }

  function pick(picked) {
    chosen = picked && region.byId.get(picked.id);
    onLine = null;
    remember({ bridge: chosen?.id });
    for (const layer of ["carried", "nearby", "pointed"]) atlas.main.lines(layer, null);
    atlas.highlight(chosen);
    draw();
    if (!chosen) return closeDrawer();
    const bridge = chosen,
      road = listed.find(({ id }) => id === bridge.id)?.road;
    openDrawer(
      bridge,
      () => pick(null),
      facts(
        [
          t("Status"),
          fixOf(bridge)?.road_ids.length === 0 ? t("Set by hand: its road is not mapped") : lookOf(bridge).label,
        ],
        road && [t("The register says"), road],
        bridge.match === "ambiguous" && !fixOf(bridge) && [t("Confidence"), percent(bridge.match_confidence)],
      ),
      live(
        () => get(`/maps/${region.id}/candidates`, { bridge: bridge.id }, signal),
        ({ features }) => choices(bridge, features),
        { signal },
      ),
    );
    atlas.reveal(bridge, 16);
  }

  atlas.listen({
    onPick: pick,
    tipOf: (bridge) => lookOf(bridge).label,
    get onLine() {
      return onLine;
    },
  });
  pick(region.byId.get(param("bridge")));
  return [title, finder(region.bridges, pick), lists];
}
