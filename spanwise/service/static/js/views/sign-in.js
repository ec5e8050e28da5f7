// Signing in with a token.
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { tokenField } from "../parts/token.js";
import { redraw } from "../route.js";
import { heading } from "../ui/blocks.js";
import { errorNotice } from "../ui/errors.js";

export function show() {
  const token = tokenField(),
    trouble = h(".stack");
  function onsubmit(event) {
    event.preventDefault();
    token.signIn().then(redraw, (error) => fill(trouble, errorNotice(error)));
  }
  return h(
    "form.card.stack.loose.narrow",
    { onsubmit },
    heading(
      t("Sign in"),
      t("This server asks for a token. An editor's token can change studies; a viewer's can only look."),
    ),
    token,
    trouble,
    h("button.button.primary", t("Sign in")),
  );
}
