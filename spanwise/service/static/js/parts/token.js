// Asking for a token. The server answers with a cookie, so the page keeps no secret.
import { post } from "../api.js";
import { h } from "../dom.js";
import { t } from "../language.js";
import { param, redraw, remember } from "../route.js";
import { state } from "../state.js";
import { field } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";

/** A field whose signIn() sends what is in it: a token, or the link that holds one. */
export function tokenField() {
  const input = h("input", { type: "password", required: true, autofocus: true, autocomplete: "current-password" });
  const node = field(t("Token"), input, t("If you started the server yourself, paste the link that it printed."));
  node.signIn = async () => {
    input.select();
    state.session = await post("/session", { token: input.value.trim().replace(/^\S*[?&]token=/, "") });
  };
  return node;
}

/** Use the token of the link that the server printed, and take it out of the address before anyone copies that. */
export async function signInByLink() {
  const token = param("token");
  if (!token) return;
  remember({ token: null });
  state.session = await post("/session", { token }).catch((error) =>
    error.code === "unauthorized" ? null : Promise.reject(error),
  );
}

let asking;

/** Ask over whatever is on the screen, so that no form is lost. Gives whether the user signed in. */
export function signInAgain() {
  return (asking ??= new Promise((resolve) => {
    const token = tokenField(),
      role = state.session?.role;
    let isSignedIn = false;
    dialog({
      title: t("Sign in again"),
      submit: t("Sign in"),
      body: [
        h(
          "p",
          t("Your token is no longer accepted, perhaps because the server was restarted. What you entered is kept."),
        ),
        token,
      ],
      onSubmit: () => token.signIn().then(() => (isSignedIn = true)),
    }).addEventListener("gone", () => {
      asking = null;
      if (!isSignedIn) state.session = null;
      if (state.session?.role !== role) redraw();
      resolve(isSignedIn);
    });
  }));
}
