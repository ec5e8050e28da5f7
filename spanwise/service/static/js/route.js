// Links. All that a view shows is in the address: #/studies/ID/VIEW?bridge=B7&map=12/38.1/-35.0

export function current() {
  const [path, search = ""] = location.hash.slice(1).split("?");
  const [, , study, view] = path.split("/");
  return { study, view, query: new URLSearchParams(search) };
}

export const param = (name) => current().query.get(name);
export const params = (name) => current().query.getAll(name);

function withChanges(query, changes) {
  for (const [name, value] of Object.entries(changes)) {
    query.delete(name);
    for (const one of [value ?? []].flat()) query.append(name, one);
  }
  const text = query.toString().replaceAll("%2F", "/");
  return text && `?${text}`;
}

export const link = (study, view, changes = {}) =>
  `#/studies/${study}/${view}${withChanges(new URLSearchParams(), changes)}`;

/** Record the view's state without leaving it. Null removes a name; a list repeats it. */
export function remember(changes) {
  history.replaceState(null, "", (location.hash.split("?")[0] || "#/") + withChanges(current().query, changes));
}

export function go(hash) {
  if (hash === location.hash) redraw();
  else location.hash = hash;
}

export const redraw = () => dispatchEvent(new HashChangeEvent("hashchange"));
