// Dialogs and passing messages. The browser's own dialog keeps and restores the keyboard's focus.
import { fill, h, uniqueId } from "../dom.js";
import { t } from "../language.js";
import { current } from "../route.js";
import { errorNotice, isAbort } from "./errors.js";

/**
 * With onSubmit it is a form. If that fails it stays open with its entries, or opens again if it was closed meanwhile.
 * Without, it only tells. It sends "gone" when it has closed for good. `wide` is true for a table, or "form".
 */
export function dialog({
  title,
  body,
  submit = t("Save"),
  onSubmit,
  dismiss = onSubmit ? t("Cancel") : t("OK"),
  kind = "primary",
  wide = false,
}) {
  const id = uniqueId(),
    trouble = h(".stack"),
    { study } = current();
  const confirm = onSubmit && h(`button.button.${kind}`, submit);
  async function submitted(event) {
    event.preventDefault();
    if (node.querySelector("button[aria-busy=true]")) return; // It is being saved, or its upload is still on the way.
    confirm.ariaBusy = "true";
    fill(trouble);
    try {
      await onSubmit();
      node.close();
    } catch (error) {
      if (!isAbort(error)) failed(error);
    }
    confirm.ariaBusy = null;
    leave();
  }
  function failed(error) {
    // Its form would now save into another study.
    if (study !== current().study)
      return dialog({ title: t("Not saved: {title}", { title }), body: errorNotice(error) });
    if (!node.open) node.showModal();
    fill(trouble, errorNotice(error)).scrollIntoView({ block: "nearest" });
  }
  function leave() {
    if (node.open || confirm?.ariaBusy || !node.isConnected) return;
    node.remove();
    node.dispatchEvent(new Event("gone"));
  }
  const node = h(
    wide === "form" ? "dialog.roomy" : wide ? "dialog.wide" : "dialog",
    { "aria-labelledby": id, onclose: leave },
    h(
      "form",
      { onsubmit: submitted },
      h("h2", { id }, title),
      h(".stack", body, trouble),
      h("footer.row", h("button.button", { type: "button", onclick: () => node.close() }, dismiss), confirm),
    ),
  );
  document.body.append(node);
  node.showModal();
  return node;
}

export const confirmDeletion = (name, consequence, onSubmit) =>
  dialog({
    title: t("Delete “{name}”?", { name }),
    body: h("p", consequence),
    submit: t("Delete"),
    kind: "danger",
    onSubmit,
  });

/** Do something that the user asked for, and tell them if it fails. */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    if (!isAbort(error)) dialog({ title: t("That did not work"), body: errorNotice(error) });
  }
}

const toasts = document.body.appendChild(h(".toasts", { role: "status" }));

export function toast(content, { stay = false } = {}) {
  const note = toasts.appendChild(h("p", content));
  if (!stay) setTimeout(() => note.remove(), 4000);
  return note;
}
