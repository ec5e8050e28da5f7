// Reading and changing the study's settings by dotted path, such as "plan.budget".
import { request } from "./api.js";
import { change, state, studyPath } from "./state.js";

export const setting = (path) => path.split(".").reduce((table, key) => table?.[key], state.study.settings);

/** A table may be named by its file alone, or with its columns and the like. This gives the long form. */
const asTable = (value) => (typeof value === "string" ? { file: value } : (value ?? {}));
export const source = (path) => asTable(setting(path));

/** A table that is saved though it has no keys. Any other empty one is removed. */
export const EMPTY = Object.freeze({});

function withValue(table, [key, ...rest], value) {
  const { [key]: old, ...others } = table;
  const inner = rest.length ? withValue(asTable(old), rest, value) : value;
  const isEmpty = inner == null || (inner !== EMPTY && typeof inner === "object" && !Object.keys(inner).length);
  return isEmpty ? others : { ...table, [key]: inner };
}

/** Save {path: value} and leave all else as it is. Null removes a setting. `options` are those of a request. */
export function saveSettings(changes, options) {
  const settings = Object.entries(changes).reduce(
    (all, [path, value]) => withValue(all, path.split("."), value),
    state.study.settings,
  );
  return change((version) => request("PUT", studyPath(), { body: { version, settings }, ...options }));
}

/** A copy without the keys that were left blank. */
export const withoutBlanks = (table) =>
  Object.fromEntries(Object.entries(table).filter(([, value]) => value != null && value !== ""));

/** A list of the settings, with `added` in place of `old`. Two entries may share a name, so one is known by all that it holds. */
export function replaced(path, old, ...added) {
  const all = setting(path) ?? [],
    at = all.includes(old) ? all.indexOf(old) : all.findIndex((one) => JSON.stringify(one) === JSON.stringify(old));
  return at < 0 ? [...all, ...added] : all.toSpliced(at, 1, ...added);
}
