// A part of a view that the server fills.
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { waiting } from "./blocks.js";
import { button } from "./controls.js";
import { dialog } from "./dialog.js";
import { errorNotice, isAbort } from "./errors.js";

const SLOW_MS = 1500; // A quicker answer only dims the last, so that nothing jumps.

/**
 * live(load, draw).refresh() fills it with draw(await load()). One question is out at a time: if it
 * is refreshed meanwhile, the stale answer is dropped and the question is put again. So dragging a
 * slider never queues work on the server, and what is drawn always answers the latest question.
 */
export function live(load, draw, { signal, text, onError }) {
  const node = h(".stack.loose", waiting(text));
  let asked = 0;
  node.refresh = async () => {
    if (asked++) return;
    node.ariaBusy = "true";
    const slow = setTimeout(() => node.querySelector(".waiting") ?? node.prepend(waiting(text)), SLOW_MS);
    let answer, failure;
    for (let answered = 0; answered < asked && !signal.aborted;) {
      answered = asked;
      [answer, failure] = await load().then(
        (value) => [value],
        (error) => [null, error],
      );
    }
    clearTimeout(slow);
    asked = 0;
    node.ariaBusy = null;
    if (signal.aborted || (failure && isAbort(failure))) return;
    if (failure) onError?.(failure);
    fill(node, failure ? errorNotice(failure, button(t("Try again"), node.refresh)) : draw(answer));
  };
  node.refresh();
  return node;
}

/** A dialog that shows draw(await load(signal)), and stops asking when it is closed. */
export function answerDialog(title, load, draw, wide = false) {
  const closing = new AbortController(),
    { signal } = closing;
  dialog({ title, wide, body: live(() => load(signal), draw, { signal }) }).addEventListener("gone", () =>
    closing.abort(),
  );
}
