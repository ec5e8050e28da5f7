// Talking to the server. Every failure becomes an ApiError with the server's code.
import { current } from "./route.js";

export class ApiError extends Error {
  constructor({ code, message = "", messages, problems = [] }) {
    super(message);
    Object.assign(this, { code, messages, problems });
  }
}

export function address(path, query = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)).toString();
  return `${new URL("api/v1", document.baseURI)}${path}${search && `?${search}`}`;
}

const failure = (status, answer) =>
  new ApiError(answer?.code ? answer : { code: status === 413 ? "too_large" : status > 501 ? "offline" : "internal" });

let signInAgain = async () => false;
/** When a token is no longer taken, `ask` gets another and says whether it did. The request then goes again. */
export const onExpiry = (ask) => (signInAgain = ask);

/** An answer that comes when another study is open is dropped, as if aborted, unless it is `lasting`. A failure never is. */
export async function request(method, path, { body, query, signal, lasting = false } = {}) {
  const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } },
    { study } = current();
  const once = () => fetch(address(path, query), { method, signal, ...json }).catch(() => null);
  let response = await once();
  while (response?.status === 401 && path !== "/session" && (await signInAgain())) response = await once();
  const answer = await response?.json().catch(() => undefined);
  signal?.throwIfAborted();
  if (!response) throw new ApiError({ code: "offline" });
  if (!response.ok) throw failure(response.status, answer);
  if (!lasting && study !== current().study) throw new DOMException("Another study is open", "AbortError");
  return answer;
}

export const get = (path, query, signal) => request("GET", path, { query, signal });
export const post = (path, body) => request("POST", path, { body });
export const put = (path, body) => request("PUT", path, { body });
export const remove = (path, query) => request("DELETE", path, { query });

/** Send an edit that names what was last seen. If another editor came first, catch up, then fail as "overtaken", with this advice. */
export async function edit(send, catchUp, message) {
  try {
    return await send();
  } catch (error) {
    if (error.code !== "conflict") throw error;
    await Promise.resolve(catchUp()).catch(() => {}); // The refusal matters more than a failure to catch up.
    throw new ApiError({ code: "overtaken", message });
  }
}

export const isActive = ({ state }) => state === "queued" || state === "running";

/** Wait for a job to end, and give its result. */
export async function outcome(job, signal, lasting = false) {
  while (isActive(job)) job = await request("GET", `/jobs/${job.id}`, { query: { wait: 2 }, signal, lasting });
  if (job.state !== "done") throw new ApiError(job.error ?? { code: job.state });
  return job.result;
}

/** Start a calculation and give its result. */
export const ask = async (path, body, signal) => outcome(await request("POST", path, { body, signal }), signal);

/** Send a file. XMLHttpRequest, as fetch cannot tell how much of it has gone. */
export async function send(path, query, file, onProgress, signal) {
  await request("GET", "/defaults", { lasting: true }); // An expired token is renewed here, before a long upload is refused for it.
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open("PUT", address(path, query));
    sending.setRequestHeader("Content-Type", "application/octet-stream");
    sending.responseType = "json";
    sending.upload.onprogress = ({ loaded, total }) => onProgress(loaded / (total || 1));
    sending.onload = () =>
      sending.status < 300
        ? resolve(outcome(sending.response, signal, true))
        : reject(failure(sending.status, sending.response));
    sending.onerror = () => reject(new ApiError({ code: "offline" }));
    sending.onabort = () => reject(signal.reason);
    signal?.addEventListener("abort", () => sending.abort());
    sending.send(file);
  });
}

/** Turn the API's {id: [...], name: [...]} into a list of {id, name}. */
export function rowsOf(columns) {
  const names = Object.keys(columns ?? {});
  return (columns?.[names[0]] ?? []).map((_, i) => {
    const row = {};
    for (const name of names) row[name] = columns[name][i];
    return row;
  });
}
