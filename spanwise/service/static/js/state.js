// What every view shares: who is signed in, the open study and its runs.
import { edit, get, isActive } from "./api.js";
import { current, param, redraw } from "./route.js";

/** lastSeen is {study, bounds}: the part of the map last on the screen. */
export const state = { session: null, study: null, runs: [], lastSeen: null };
export const canEdit = () => state.session.role === "editor";
export const studyPath = (rest = "") => `/studies/${state.study.id}${rest}`;

/** Sends "shown" when a view is ready, "runs" when they have been read again, and "finished" with each run that has just succeeded. */
export const news = new EventTarget();

export async function openStudy(id, signal) {
  const found = await Promise.all([get(`/studies/${id}`, {}, signal), get(`/studies/${id}/runs`, {}, signal)]);
  if (id !== current().study) return;
  [state.study, state.runs] = found;
  watchRuns();
}

export const isOpen = (id) => id === state.study?.id && id === current().study;

/** Wait until a study is on the screen, which it may be now. */
export async function whenOpen(id) {
  while (!isOpen(id)) await new Promise((resolve) => news.addEventListener("shown", resolve, { once: true }));
}

let watch;
function watchRuns() {
  clearTimeout(watch);
  // A server that is restarting resumes its jobs, so keep asking.
  if (state.study && state.runs.some(isActive)) watch = setTimeout(() => refreshRuns().catch(watchRuns), 700);
}

export async function refreshRuns() {
  const id = state.study?.id,
    runs = id && (await get(`/studies/${id}/runs`));
  if (!id || id !== state.study?.id) return;
  const wasActive = new Set(state.runs.filter(isActive).map((run) => run.id));
  state.runs = runs;
  watchRuns();
  for (const run of runs.toReversed()) {
    if (run.state === "done" && wasActive.has(run.id)) news.dispatchEvent(new CustomEvent("finished", { detail: run }));
  }
  news.dispatchEvent(new Event("runs"));
}

export const finishedRuns = () => state.runs.filter((run) => run.state === "done");

/** The run that the link names, or the newest if it names none. */
export const chosenRun = () => finishedRuns().find((run) => run.id === (param("run") ?? run.id));

/** Make a change that names the version last seen, and give the study as it then is. If another editor came first, show their version. */
export async function change(send) {
  const { id, version } = state.study;
  const changed = await edit(
    () => send(version),
    () => isOpen(id) && openStudy(id).then(redraw),
  );
  if (isOpen(id)) state.study = changed;
  return changed;
}
