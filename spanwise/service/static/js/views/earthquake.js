// After an earthquake: which bridges to inspect first, what was found, and which to repair first.
import { address, ask, edit, get, post, put, remove, rowsOf } from "../api.js";
import { fill, h, withKey } from "../dom.js";
import { draftOf } from "../drafts.js";
import { hundredths, percent, short } from "../format.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { swatch } from "../map/symbols.js";
import { BLUE, BROWN, gradeTheme, ORANGE, PALE, quiet, unknown } from "../map/themes.js";
import { colourOf } from "../palette.js";
import { inspect, worstState } from "../parts/inspection.js";
import { opened } from "../parts/opened.js";
import { csvLink, repairOrder } from "../parts/repairs.js";
import { filePicker, isShakingMap } from "../parts/shaking.js";
import { go, link, param, redraw, remember } from "../route.js";
import { panel } from "../shell.js";
import { canEdit, state, studyPath } from "../state.js";
import { idBefore } from "../terms.js";
import { badge, empty, facts, heading, item, list, notice, waiting } from "../ui/blocks.js";
import { button, checkbox, field, iconButton, nameInput, segments, select } from "../ui/controls.js";
import { confirmDeletion, dialog } from "../ui/dialog.js";
import { advice, errorNotice, isAbort } from "../ui/errors.js";
import { finder } from "../ui/finder.js";
import { runName } from "../ui/runs.js";
import { pendingUploads } from "../uploads.js";

const LOOKS = {
  low: quiet(t("Low priority")),
  sound: { label: t("Inspected, no damage"), shape: "diamond", fill: PALE },
  medium: { label: t("Medium priority"), shape: "triangle", fill: ORANGE },
  unknown: unknown(t("Shaking unknown")),
  high: { label: t("High priority"), shape: "square", fill: BROWN, size: 0.85 },
  damaged: { label: t("Inspected, damaged"), shape: "barred", fill: colourOf("purple"), size: 1.4 },
};
const RANKS_ON_MAP = 15,
  LOOK_EVERY_MS = 3000;
const numbered = (rank) => ({
  label: t("Next in order"),
  shape: "circle",
  fill: BLUE,
  edge: "#fff",
  width: 1.5,
  size: 1.9,
  text: String(rank),
});
const openEvent = ({ id, run }) => go(link(state.study.id, "earthquake", { run, event: id }));

const mapPicker = (uploads) =>
  filePicker(
    t("ShakeMap (grid.xml, or psa1p0_mean.flt with its .hdr), or a GeoTIFF of Sa(1.0 s) in g"),
    isShakingMap,
    null,
    uploads,
  );

function revise(event) {
  const uploads = pendingUploads(),
    file = mapPicker(uploads);
  dialog({
    title: t("Load a revised ShakeMap"),
    submit: t("Load"),
    body: [h("p", t("The bridges of {name} are ranked again. Every inspection is kept.", event)), file],
    onSubmit: () =>
      edit(() => put(`/events/${event.id}/shakemap`, { file: file.value(), was: event.sha256 }), redraw).then(redraw),
  }).addEventListener("gone", uploads.discard);
}

function newEvent(run) {
  const uploads = pendingUploads(),
    name = nameInput("");
  const file = mapPicker(uploads);
  dialog({
    title: t("Load a ShakeMap"),
    submit: t("Load"),
    body: [field(t("Name of the earthquake"), name), file],
    onSubmit: async () =>
      openEvent(await post(`/runs/${run.id}/events`, { name: name.value.trim(), file: file.value() })),
  }).addEventListener("gone", uploads.discard);
}

/** latest() gives the event with the inspections entered since. */
function eventPicker(events, latest, run) {
  const event = latest();
  const discard = () =>
    confirmDeletion(event.name, t("Its inspections go with it. This cannot be undone."), () =>
      edit(() => remove(`/events/${event.id}`, { version: latest().version }), redraw).then(() =>
        redraw(remember({ event: null })),
      ),
    );
  return h(
    ".row.spread",
    select(
      events.map(({ id, name }) => [id, name]),
      event.id,
      (id) => openEvent(events.find((one) => one.id === id)),
      { "aria-label": t("Earthquake"), "data-key": "event" },
    ),
    canEdit() && [
      iconButton("add", t("Load another earthquake"), () => newEvent(run)),
      iconButton("trash", t("Delete {name}", event), discard),
    ],
  );
}

export async function show({ run, signal }) {
  const title = heading(t("After an earthquake"), t("Where to send inspectors first, then repair crews."));
  const events = await get(studyPath("/events"), {}, signal);
  const last = draftOf("earthquake", state.study.id),
    named = (wanted) => events.find(({ id }) => id === wanted);
  let event = named(param("event")) ?? named(last.read()) ?? events[0];
  if (param("event") !== event?.id) remember({ bridge: null }); // A link's form must not open on another earthquake.
  const { region } = await opened(event ? { id: event.run } : run, signal);
  if (!event) {
    atlas.draw(gradeTheme(false));
    return [
      title,
      empty(
        "quake",
        t("No earthquake is loaded"),
        h("p", t("Load its ShakeMap to rank the bridges by likely damage and by what their closure costs.")),
        canEdit() && button(t("Load a ShakeMap"), () => newEvent(run), { kind: "primary", symbol: "upload" }),
      ),
    ];
  }
  remember({ event: event.id });
  last.keep(event.id);
  const basis = event.run !== run.id && state.runs.find(({ id }) => id === event.run);
  const top = [
    title,
    h(
      ".stack.tight",
      eventPicker(events, () => event, run),
      canEdit() &&
        h(
          ".row",
          button(t("Load a revised ShakeMap"), () => revise(event), { kind: "quiet", symbol: "upload" }),
        ),
      basis && h("small", t("On the bridges and roads of: {name}", { name: runName(basis) })),
    ),
  ];
  fill(panel, h(".stack.loose", top, waiting(t("Ranking the bridges…"))));
  const order = await ask(`/events/${event.id}/inspection-order`, undefined, signal).catch((error) =>
    isAbort(error) ? Promise.reject(error) : { error },
  );
  if (order.error) return [top, errorNotice(order.error)];
  const ranked = rowsOf(order.bridges),
    rowOf = new Map(ranked.map((row) => [row.id, row])),
    content = h(".stack");
  let found,
    tab = new AbortController();
  signal.addEventListener("abort", () => tab.abort());

  const lookOf = ({ id }) =>
    found.has(id) ? LOOKS[worstState(found.get(id)) > 1 ? "damaged" : "sound"] : LOOKS[rowOf.get(id)?.priority];
  const showRanks = (rows) =>
    atlas.main.points(
      "marks",
      rows
        .slice(0, RANKS_ON_MAP)
        .reverse()
        .map(({ id, rank }) => ({ ...region.byId.get(id), rank })),
      ({ rank }) => numbered(rank),
    );
  const estimate = (row) =>
    row.p_damage == null
      ? LOOKS.unknown.label
      : t("damage {chance} likely · {trips} trips a day", {
          chance: percent(row.p_damage),
          trips: short(row.trips_per_day),
        });

  const lines = () => [...content.querySelectorAll("button.item")];
  let place;
  /** Go back to the line whose form was open. If it has left the list, go to the one that took its place. */
  function resume() {
    if (!place || document.querySelector("dialog[open]")) return;
    const line = withKey(content, place.id) ?? lines()[Math.min(place.index, lines().length - 1)];
    if (!line && content.querySelector(".waiting")) return; // The repairs are still being ordered.
    (place.index < 0 || !line ? withKey(content, "finder") : line)?.focus({ preventScroll: true });
    place = null;
  }

  function pick(bridge) {
    const row = rowOf.get(bridge.id) ?? {};
    place = { id: bridge.id, index: lines().indexOf(withKey(content, bridge.id)) };
    remember({ bridge: bridge.id });
    atlas.highlight(region.byId.get(bridge.id));
    atlas.reveal(region.byId.get(bridge.id), atlas.nearZoom());
    inspect(
      event,
      bridge,
      facts(
        [t("Earthquake"), event.name],
        [t("Id"), bridge.id],
        [t("Shaking, Sa(1.0 s)"), `${hundredths(row.sa1_g)} g`],
        [
          t("Chance of damage"),
          t("{any}; severe, {severe}", { any: percent(row.p_damage), severe: percent(row.p_severe) }),
        ],
      ),
      update,
    ).addEventListener("gone", () => {
      if (signal.aborted) return;
      remember({ bridge: null });
      resume();
    });
  }

  const search = finder(region.bridges, pick);
  function inspectionOrder(page) {
    const hidesDone = param("done") === "hidden",
      toDo = ranked.filter(({ id }) => !found.has(id));
    showRanks(toDo);
    return [
      search,
      order.problems.slice(0, 2).map((problem) => notice("warning", advice(problem))),
      h(
        ".row.spread",
        h("b", t("{done} of {all} inspected", { done: found.size, all: ranked.length })),
        checkbox(t("Hide inspected"), hidesDone, (on) => draw({ done: on ? "hidden" : null })),
      ),
      list(
        hidesDone ? toDo : ranked,
        (row) =>
          item({
            mark: h("span.rank", row.rank),
            title: row.name || row.id,
            note: idBefore(row) + estimate(row),
            key: row.id,
            onclick: () => pick(row),
            value: found.has(row.id)
              ? badge(`DS${worstState(found.get(row.id))}`, lookOf(row) === LOOKS.damaged ? "warning" : "good")
              : [swatch(lookOf(row)), h("span.unseen", lookOf(row).label)],
          }),
        page,
      ),
      h(
        ".row",
        csvLink(order.url, t("The order, as CSV")),
        found.size > 0 && csvLink(address(`/events/${event.id}/inspections.csv`), t("States and notes, as CSV")),
      ),
    ];
  }

  /** `height` keeps the panel's scroll while a list is drawn again. */
  function draw(changes, height = 0) {
    content.style.minHeight = `${height}px`;
    remember(changes);
    tab.abort();
    tab = new AbortController();
    found = new Map(event.inspections.map((one) => [one.bridge, one]));
    atlas.draw({ title: t("Inspection"), looks: Object.values(LOOKS), lookOf, keys: [numbered(1)] });
    showRanks([]);
    const uninspected = ranked.filter(({ id }) => !found.has(id)).length,
      page = Math.max(25, lines().length);
    const onRanks = (rows) => {
      showRanks(rows);
      setTimeout(resume);
    };
    fill(
      content,
      param("order") === "repair"
        ? repairOrder({ event, uninspected, page, signal: tab.signal, onRanks, onPick: pick })
        : inspectionOrder(page),
    );
  }

  function update(changed) {
    if (
      signal.aborted ||
      changed.version < event.version ||
      (changed.version === event.version && changed.sha256 === event.sha256)
    )
      return;
    // A colleague has revised the map. The new order waits until no form is open, and the next look finds it again.
    if (changed.sha256 !== event.sha256 && !document.querySelector("dialog[open]")) return redraw();
    event = { ...changed, sha256: event.sha256 };
    draw({}, content.offsetHeight);
  }
  async function follow() {
    // Colleagues enter inspections too. A server that is out of reach may come back.
    if (!document.hidden) await get(`/events/${event.id}`, {}, signal).then(update, () => {});
    if (!signal.aborted) setTimeout(follow, LOOK_EVERY_MS);
  }

  draw({});
  setTimeout(follow, LOOK_EVERY_MS);
  if (region.byId.has(param("bridge"))) pick(region.byId.get(param("bridge")));
  atlas.listen({ onPick: pick, tipOf: (bridge) => lookOf(bridge)?.label });
  return [
    top,
    h(
      ".stack",
      segments(
        t("Order"),
        [
          ["inspect", t("Inspection order")],
          ["repair", t("Repair order")],
        ],
        param("order") === "repair" ? "repair" : "inspect",
        (key) => draw({ order: key }),
      ),
      content,
    ),
  ];
}
