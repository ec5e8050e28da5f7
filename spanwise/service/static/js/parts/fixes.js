// Roads set by hand that Matches cannot reach: those of bridges that have left the register, and a study file's bare road ids.
import { remove } from "../api.js";
import { t } from "../language.js";
import { redraw } from "../route.js";
import { saveSettings, setting } from "../settings.js";
import { canEdit, change, state, studyPath } from "../state.js";
import { item, list, section } from "../ui/blocks.js";
import { iconButton } from "../ui/controls.js";

/** region is null if the files cannot be mapped. */
export function strayFixes(region) {
  const bare = Object.entries(setting("bridges.road_ids") ?? {});
  const strays = [
    ...state.study.fixes
      .filter(({ bridge }) => region?.bridges.length && !region.byId.has(bridge))
      .map(({ bridge }) => ({
        bridge,
        note: t("No longer in the register"),
        drop: () => change((version) => remove(studyPath("/fixes"), { bridge, version })),
      })),
    ...bare.map(([bridge, roads]) => ({
      bridge,
      note: t("Imported road ids: {roads}", { roads }),
      drop: () => saveSettings({ "bridges.road_ids": Object.fromEntries(bare.filter(([other]) => other !== bridge)) }),
    })),
  ];
  return (
    strays.length > 0 &&
    section(
      t("Set by hand"),
      list(
        strays,
        ({ bridge, note, drop }) =>
          item({
            title: bridge,
            note,
            value:
              canEdit() &&
              iconButton("close", t("Remove the fix of {name}", { name: bridge }), () => drop().then(redraw)),
          }),
        10,
      ),
    )
  );
}
