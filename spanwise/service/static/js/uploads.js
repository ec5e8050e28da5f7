// Choosing files and sending them to the study.
import { ApiError, remove, request, send } from "./api.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { isOpen, state, whenOpen } from "./state.js";
import { toast } from "./ui/dialog.js";

const SIDECAR = /\.(shx|dbf|hdr|prj|cpg|qix|sbn|sbx|toml|(shp|aux)\.xml)$/i;

/** Open the system's file chooser. Gives no files if it is dismissed. */
export function chooseFiles() {
  const input = document.body.appendChild(
    h("input", { type: "file", multiple: true, accept: state.session.file_types.join(","), hidden: true }),
  );
  return new Promise((resolve) => {
    input.onchange = input.oncancel = () => {
      input.remove();
      resolve([...input.files]);
    };
    input.click();
  });
}

// A file that misses its card would otherwise be opened in place of the workbench.
for (const name of ["dragover", "drop"])
  addEventListener(name, (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());

export function acceptDrops(node, onFiles) {
  const over = (isOver) => (event) => {
    event.preventDefault();
    node.classList.toggle("over", isOver);
    if (event.type === "drop" && event.dataTransfer.files.length) onFiles([...event.dataTransfer.files]);
  };
  node.classList.add("drop");
  Object.assign(node, { ondragover: over(true), ondragleave: over(false), ondrop: over(false) });
  return node;
}

/** Send one file to a study, and give the server's account of it. */
async function sendFile(path, query, file) {
  if (file.size > state.session.max_upload_bytes) throw new ApiError({ code: "too_large", message: file.name });
  const bar = h("progress", { value: 0, "aria-hidden": "true" });
  const note = toast([t("Uploading {file}…", { file: file.name }), bar], { stay: true });
  const sent = await send(
    `${path}/${encodeURIComponent(file.name)}`,
    query,
    file,
    (share) => (bar.value = share),
  ).finally(() => note.remove());
  if (sent.skipped.length)
    toast(t("Left out, as Spanwise does not read them: {files}", { files: sent.skipped.join(", ") }));
  return sent;
}

/** A pending file goes by UPLOAD/NAME. This gives the name that its user knows. */
export const plainName = (file) => file.split("/").at(-1);

/**
 * The uploads of one form. They change nothing until the form saves settings that name them, and they
 * stay with the study that was open at the start. Call discard() when the form has gone.
 */
export function pendingUploads() {
  const study = state.study,
    paths = [],
    names = [];
  let isOver = false;
  function discard() {
    isOver = true;
    for (const path of paths.splice(0)) remove(path).catch(() => {}); // The server drops them after a day anyway.
  }
  /** Send files, and give those of them that `fit`: of a shapefile, only the .shp. It waits until their study is open. */
  async function add(files, fit = () => true) {
    const path = `/studies/${study.id}/uploads/${crypto.getRandomValues(new Uint32Array(2)).join("")}`,
      sent = [];
    try {
      for (const file of files) sent.push(...(await sendFile(path, {}, file)).added);
      const added = sent.filter((name) => !SIDECAR.test(name) && fit(name));
      if (files.length && !added.length)
        throw new ApiError({
          code: "invalid",
          message: t("{file} is not of a kind that can be used here.", { file: files[0].name }),
        });
      if (isOver) return [];
      if (added.length && !isOpen(study.id)) toast(t("Uploaded. Open {name} again to confirm it.", study));
      await whenOpen(study.id);
      names.push(...added);
      return added;
    } finally {
      if (files.length) paths.push(path);
      if (isOver) discard();
    }
  }
  return { names, add, discard };
}

/** Upload files for a form, which open(uploads, names) then shows. */
export async function uploadFor(files, open, fit) {
  const uploads = pendingUploads();
  try {
    if (files.length) open(uploads, await uploads.add(files, fit));
  } catch (error) {
    uploads.discard();
    throw error;
  }
}

/** Make a new study of a zip, or of a study file and its inputs, and give its id. If that fails, no study is left. */
export async function importStudy(files) {
  const lasting = true;
  let study = await request("POST", "/studies", { body: { name: files[0].name }, lasting });
  const path = `/studies/${study.id}`;
  try {
    // A study file goes last, when the files that it names are there.
    for (const file of files.toSorted((a, b) => a.name.endsWith(".toml") - b.name.endsWith(".toml")))
      ({ study } = await sendFile(`${path}/files`, { version: study.version }, file));
    if (Object.keys(study.settings).every((key) => key === "name"))
      throw new ApiError({
        code: "invalid",
        message: t("There is no study.toml in this. Start a new study, and add each file to its card."),
      });
  } catch (error) {
    await remove(path, { version: study.version }).catch(() => {}); // The first failure is the one to tell.
    throw error;
  }
  return study.id;
}

export const dataFiles = () => state.study.files.map(({ name }) => name).filter((name) => !SIDECAR.test(name));

export function download(url, name = "") {
  h("a", { href: url, download: name }).click();
}
