// The start that views of results share.
import * as atlas from "../map/atlas.js";
import { loadRegion, loadSummary } from "../results.js";

/** Load a run's summary and bridges, and put its region on the map. */
export async function opened(run, signal) {
  const summary = await loadSummary(run),
    region = await loadRegion(summary.map);
  signal.throwIfAborted();
  atlas.showRegion(region);
  return { summary, region };
}
