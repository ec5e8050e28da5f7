// The start that Problems and Matches share: check the files, then show their map.
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import * as atlas from "../map/atlas.js";
import { loadCheck, loadRegion } from "../results.js";
import { source } from "../settings.js";
import { panel } from "../shell.js";
import { empty, waiting } from "../ui/blocks.js";
import { stepLink } from "../ui/controls.js";
import { osmOffer } from "./inputs.js";

/** Gives {check, region}, or {instead} when there is nothing to check. region is null if the roads cannot be read. */
export async function checked(title, signal) {
  const hasFiles = source("bridges").file && source("roads").file;
  if (hasFiles) fill(panel, h(".stack.loose", title, waiting(t("Checking the files…"))));
  const check = hasFiles && (await loadCheck(signal)),
    region = check?.map ? await loadRegion(check.map) : null;
  signal.throwIfAborted();
  atlas.showRegion(region);
  signal.addEventListener("abort", atlas.forgetCamera); // These views go very near, and the next should not start there.
  if (check) return { check, region };
  const advice = hasFiles
    ? t("An editor has not checked these files yet.")
    : t("Add the bridge register and the road network first.");
  return {
    instead: [
      title,
      empty("upload", t("Nothing to show yet"), h("p", advice), stepLink(t("Go to Files"), "files")),
      ["bridges", "roads"].map(osmOffer),
    ],
  };
}
