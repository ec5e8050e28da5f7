// The panel of one bridge. It takes the keyboard's focus, and gives it back on Escape.
import { fill, h, withKey } from "../dom.js";
import { t } from "../language.js";
import { drawer, panel } from "../shell.js";
import { whereOf } from "../terms.js";
import { iconButton } from "../ui/controls.js";

let opener, onEscape;

export function openDrawer(bridge, onClose, ...content) {
  if (!drawer.contains(document.activeElement)) opener = document.activeElement;
  onEscape = onClose;
  const title = h("h2", { tabindex: -1 }, bridge.name || bridge.id);
  drawer.hidden = false;
  fill(
    drawer,
    h(
      ".stack.loose",
      h(
        ".row.spread",
        h(".grow", title, h("small", whereOf(bridge))),
        iconButton("close", t("Close the panel"), onClose),
      ),
      content,
    ),
  );
  drawer.scrollTop = 0;
  if (!opener?.matches("canvas") || !opener.matches(":focus-visible")) title.focus({ preventScroll: true });
}

export function closeDrawer() {
  if (drawer.hidden) return;
  drawer.hidden = true;
  (opener?.isConnected ? opener : withKey(panel, opener?.dataset.key))?.focus({ preventScroll: true });
}

addEventListener(
  "keydown",
  ({ key }) => key === "Escape" && !drawer.hidden && !document.querySelector("dialog[open]") && onEscape(),
);
