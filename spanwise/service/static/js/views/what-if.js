// Close any bridges, and see detours, cut-off places and access to hospitals.
import { ask, get } from "../api.js";
import { fill, h, withKey } from "../dom.js";
import { short, tenths, whole } from "../format.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { CLOSED, DETOUR } from "../map/style.js";
import { swatch } from "../map/symbols.js";
import { area, BROWN, quiet } from "../map/themes.js";
import { arrow, detourText } from "../parts/bridge.js";
import { opened } from "../parts/opened.js";
import { param, params, remember } from "../route.js";
import { facilityKind, titleOf } from "../terms.js";
import { badge, empty, figures, heading, item, list, notice, section, table } from "../ui/blocks.js";
import { button, checkbox, iconButton } from "../ui/controls.js";
import { finder } from "../ui/finder.js";
import { live } from "../ui/live.js";

const OPEN = { ...quiet(t("Open to traffic")), size: 0.8 },
  SHUT = { label: t("Closed"), shape: "barred", fill: BROWN, size: 1.5 },
  CUT_OFF = area(t("Place cut off"));
const KEYS = [
  { label: t("Closed road"), shape: "dashes", fill: CLOSED },
  { label: t("Detour"), shape: "line", fill: DETOUR },
  CUT_OFF,
];
const SUGGESTED = 4;

function zoneLine(zone) {
  const { before_min: before, after_min: after } = zone.access.hospital ?? {};
  const hospital =
    before == null
      ? null
      : after == null
        ? t("no way to a hospital")
        : tenths(after) !== tenths(before) &&
          t("hospital {minutes} min", { minutes: arrow(tenths(before), tenths(after)) });
  return item({
    title: [zone.name || zone.id, zone.cut_off && [" ", badge(t("Cut off"), "error")]],
    note: [zone.population != null && t("{people} people", { people: whole(zone.population) }), hospital]
      .filter(Boolean)
      .join(" · "),
    value: t("{hours} h", { hours: short(zone.delay_hours) }),
    onclick: () => atlas.reveal(zone, 13),
  });
}

const effects = (result) => [
  h(
    "div",
    { role: "status" },
    figures(
      [t("Delay a day"), short(result.delay_hours_per_day), t("vehicle-hours")],
      [
        t("Trips lost a day"),
        short(result.lost_trips_per_day),
        t("{trips} have no path at all", { trips: short(result.stranded_trips_per_day) }),
      ],
      [t("Places cut off"), whole(result.zones_cut_off)],
      [
        t("People cut off"),
        whole(result.people_cut_off),
        result.people_cut_off == null && t("The zones have no population"),
      ],
    ),
  ),
  result.access.length > 0 &&
    section(
      t("Getting to the nearest"),
      table(
        ["", t("Mean minutes"), t("People slowed"), t("People with no way")],
        result.access.map((kind) => [
          facilityKind(kind.kind),
          arrow(tenths(kind.before_min), tenths(kind.after_min)),
          whole(kind.people_worse),
          whole(kind.people_without),
        ]),
      ),
    ),
  result.zones.length > 0 && section(t("Places hit hardest"), list(result.zones, zoneLine, 6)),
];

export async function show({ run, signal }) {
  const { summary, region } = await opened(run, signal);
  const { rows: worstSets } = await get(`/runs/${run.id}/tables/critical_sets`, { limit: SUGGESTED }, signal);
  const closed = new Set(params("closed").filter((id) => region.byId.has(id))),
    chosen = h(".stack.tight");
  const search = finder(region.bridges, close, t("Find a bridge to close"));
  let collapsed = param("collapsed") === "yes";

  function drawChosen(detours = []) {
    const line = (id) => {
      const name = region.byId.get(id).name || id,
        detour = detours.find((one) => one.id === id);
      return item({
        mark: swatch({ ...SHUT, size: 1.2 }),
        title: name,
        note: [id, detour && ` · ${detourText(detour)}`],
        value: iconButton(
          "close",
          t("Reopen {name}", { name: titleOf(region.byId.get(id)) }),
          () => toggle({ id }),
          id,
        ),
      });
    };
    fill(
      chosen,
      closed.size > 0 && [
        h(
          ".row.spread",
          h("h2", t("{n} bridge closed|{n} bridges closed", { n: closed.size })),
          button(t("Reopen all"), () => update(closed.clear()), { kind: "quiet" }),
        ),
        list([...closed], line, 6),
        checkbox(t("They collapse, and block the roads beneath"), collapsed, (on) => update((collapsed = on))),
      ],
    );
  }

  function drawResult(result) {
    atlas.main.lines("detours", result?.detours);
    atlas.main.lines("closed", result?.closed_roads);
    const cutOff = result?.zones.filter((zone) => zone.cut_off) ?? [];
    atlas.main.points("areas", cutOff, () => CUT_OFF);
    atlas.main.names(
      "area-names",
      cutOff.filter((zone) => zone.name),
    );
    drawChosen(result?.bridges);
    if (!result) return null;
    if (closed.size)
      return [
        effects(result),
        summary.demand.estimated &&
          notice("warning", t("Trips are estimated, so delay is only an order of magnitude.")),
      ];
    return [
      empty(
        "barrier",
        t("Every bridge is open"),
        h("p", t("Click bridges on the map to close them, or find them above.")),
      ),
      worstSets.length > 0 && section(t("Or try bridges that are worse together"), list(worstSets, suggestion)),
    ];
  }

  function suggestion(set) {
    const ids = [set.id_1, set.id_2, set.id_3].filter(Boolean),
      bridges = ids.map((id) => region.byId.get(id));
    return item({
      title: bridges.map(({ id, name }) => name || id).join(" + "),
      note: ids.join(" + "),
      onclick: () => close(...bridges),
    });
  }

  function drawClosed() {
    remember({ closed: [...closed], collapsed: collapsed ? "yes" : null });
    atlas.draw({
      title: t("Closures"),
      looks: [OPEN, SHUT],
      lookOf: (bridge) => (closed.has(bridge.id) ? SHUT : OPEN),
      keys: KEYS,
    });
    drawChosen();
  }
  function update() {
    if (!closed.size) {
      collapsed = false;
      if (chosen.contains(document.activeElement)) withKey(search, "finder").focus();
    }
    drawClosed();
    result.refresh();
  }
  function toggle({ id }) {
    if (!closed.delete(id)) closed.add(id);
    update();
  }
  function close(...bridges) {
    for (const { id } of bridges) closed.add(id);
    update();
    atlas.reveal(bridges[0], atlas.nearZoom());
  }

  drawClosed();
  // With nothing closed the question still goes out, as it loads the network for the next.
  const result = live(
    () => ask(`/runs/${run.id}/what-if`, { closed: [...closed], collapsed: collapsed ? [...closed] : [] }, signal),
    drawResult,
    { signal, text: t("Finding the detours…"), onError: () => drawResult(null) },
  );
  atlas.listen({ onPick: toggle, tipOf: ({ id }) => (closed.has(id) ? t("Click to reopen") : t("Click to close")) });
  if (!param("map")) atlas.reveal(region.byId.get([...closed][0]), atlas.nearZoom());
  return [
    heading(t("What if"), t("Close any bridges and see what happens to a normal day's journeys.")),
    search,
    chosen,
    result,
  ];
}
