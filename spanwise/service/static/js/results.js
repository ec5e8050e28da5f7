// What a finished check or run produced. It never changes, so the last few are kept.
import { ask, get, outcome, rowsOf } from "./api.js";
import { canEdit, openStudy, state, studyPath } from "./state.js";

const KEPT = 8,
  LONGEST_PAGE = 5000;
const kept = new Map();

function once(key, load) {
  const loading = kept.get(key) ?? load();
  kept.delete(key);
  kept.set(key, loading);
  if (kept.size > KEPT) kept.delete(kept.keys().next().value);
  loading.catch(() => kept.delete(key));
  return loading;
}

export const loadSummary = (run) => once(`summary ${run.id}`, () => get(`/runs/${run.id}/summary`));

/** The rows of one of a run's tables, or its first `most`. */
export async function loadTable(run, name, most = Infinity) {
  const rows = [];
  for (let wanted = most; rows.length < wanted;) {
    const page = await get(`/runs/${run.id}/tables/${name}`, {
      offset: rows.length,
      limit: Math.min(most, LONGEST_PAGE),
    });
    rows.push(...page.rows);
    wanted = Math.min(most, page.total);
  }
  return rows;
}

const TWIN_M = 40,
  M_PER_DEG = 111_000;

/** Mark bridges that share a name, and give decks that lie side by side their `twins` and a `side` to be drawn on. */
function tellApart(bridges) {
  for (const [name, own] of Map.groupBy(bridges, (bridge) => bridge.name))
    if (name && own.length > 1) for (const bridge of own) bridge.hasNamesake = true;
  const placed = bridges.filter(({ lon, lat }) => lon != null && lat != null).sort((a, b) => a.lat - b.lat);
  placed.forEach((first, i) => {
    if (first.twins) return;
    const twins = [first],
      eastM = ({ lon }) => Math.abs(lon - first.lon) * M_PER_DEG * Math.cos((first.lat * Math.PI) / 180);
    for (let k = i + 1; k < placed.length && (placed[k].lat - first.lat) * M_PER_DEG < TWIN_M; k++)
      if (!placed[k].twins && eastM(placed[k]) < TWIN_M) twins.push(placed[k]);
    if (twins.length > 1)
      twins
        .sort((a, b) => a.lon - b.lon)
        .forEach((one, k) => Object.assign(one, { twins, side: k === 0 ? -1 : k === twins.length - 1 ? 1 : 0 }));
  });
}

/** The bridges and places of a map. */
export const loadRegion = ({ id, bounds }) =>
  once(`region ${id}`, async () => {
    const [columns, places] = await Promise.all([get(`/maps/${id}/bridges`), get(`/maps/${id}/places`)]);
    const bridges = rowsOf(columns),
      byId = new Map(bridges.map((bridge) => [bridge.id, bridge]));
    tellApart(bridges);
    return {
      id,
      bounds,
      bridges,
      byId,
      ...places,
      zones: rowsOf(places.zones),
      facilities: rowsOf(places.facilities),
    };
  });

/** The check of the study's files. A stale one is repeated for an editor, unless any will do. */
export async function loadCheck(signal, anyWillDo = false) {
  const { check } = state.study;
  if (check && (check.current || anyWillDo || !canEdit())) {
    const job = await get(`/jobs/${check.id}`, {}, signal);
    if (!canEdit() || !["failed", "cancelled"].includes(job.state)) return outcome(job, signal);
  }
  if (!canEdit()) return null;
  const result = await ask(studyPath("/check"), undefined, signal);
  await openStudy(state.study.id, signal);
  return result;
}
