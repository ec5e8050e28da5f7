// The form for what an inspector found at one bridge.
import { edit, get, put, remove } from "../api.js";
import { fill, h } from "../dom.js";
import { when } from "../format.js";
import { t } from "../language.js";
import { canEdit, state } from "../state.js";
import { COMPONENTS } from "../terms.js";
import { notice } from "../ui/blocks.js";
import { button, field, select } from "../ui/controls.js";
import { confirmDeletion, dialog } from "../ui/dialog.js";

const STATES = [
  [1, t("DS1, no visible damage")],
  [2, t("DS2, slight")],
  [3, t("DS3, moderate")],
  [4, t("DS4, severe")],
  [5, t("DS5, complete")],
];
const JOINT_STATES = [STATES[0], [2, t("DS2, damaged")]]; // The standard gives joints two states.

export const worstState = ({ states }) => Math.max(1, ...Object.values(states).filter(Number.isFinite));

const stateText = (key, found = 1) => `${COMPONENTS[key]}: ${found === "none" ? t("It has none") : `DS${found}`}`;

/** What a colleague saved meanwhile, or null if they deleted it. */
const theirsNotice = (theirs) =>
  notice(
    "warning",
    h(
      "b",
      theirs
        ? t("A colleague saved this at {time}", { time: when(theirs.updated) })
        : t("A colleague has deleted this inspection"),
    ),
    theirs && [
      h(
        "p",
        Object.keys(COMPONENTS)
          .map((key) => stateText(key, theirs.states[key]))
          .join(" · "),
      ),
      theirs.note && h("p.lines", theirs.note),
    ],
  );

/** onChange(event) is called with the event as it is after a save, or after a conflict. */
export function inspect(event, bridge, about, onChange) {
  const saved = () => event.inspections.find((one) => one.bridge === bridge.id),
    title = bridge.name || bridge.id;
  const note = h("textarea", { rows: 4, value: saved()?.note ?? "", maxlength: state.session.limits.note_length }),
    conflict = h(".stack", { hidden: true });
  // No state is filled in for the inspector: a slip of the hand must not record a bridge as sound.
  const inputs = Object.keys(COMPONENTS).map((key) => [
    key,
    select(
      [["", t("Choose")], ...(key === "joint_ds" ? JOINT_STATES : STATES), ["none", t("It has none")]],
      saved() ? (saved().states[key] ?? 1) : "",
      null,
      { required: true },
    ),
  ]);
  const restUndamaged = () => inputs.forEach(([, input]) => (input.value ||= 1));
  async function catchUp() {
    event = await get(`/events/${event.id}`);
    onChange(event);
    fill(conflict, theirsNotice(saved())).hidden = false;
  }
  const send = (request) =>
    edit(
      () => request(`/events/${event.id}/inspections`, { bridge: bridge.id, version: saved()?.version ?? 0 }),
      catchUp,
      t(
        "Your entries are still here, and are not saved yet. Compare them with your colleague's, then save again to replace theirs.",
      ),
    ).then(onChange);
  const states = () =>
    Object.fromEntries(inputs.map(([key, { value }]) => [key, value === "none" ? value : Number(value)]));
  function discard() {
    const which = { bridge: bridge.id, version: saved()?.version ?? 0 }; // Trying again must not delete what a colleague has saved since.
    confirmDeletion(
      t("Inspection of {name}", { name: title }),
      t("Its states and note go with it. This cannot be undone."),
      () =>
        edit(() => remove(`/events/${event.id}/inspections`, which), catchUp)
          .then(onChange)
          .then(() => form.close()),
    );
  }
  const form = dialog({
    title,
    body: [
      about,
      h(
        "fieldset.stack",
        { disabled: !canEdit() },
        h("h3", t("What the inspector found")),
        h(
          ".columns",
          inputs.map(([key, input]) => field(COMPONENTS[key], input)),
        ),
        canEdit() && h(".row", button(t("Mark the rest as undamaged"), restUndamaged, { symbol: "check" })),
        field(t("Note"), note),
        canEdit() &&
          saved() &&
          h(".row", button(t("Delete this inspection"), discard, { kind: "quiet", symbol: "trash" })),
      ),
      conflict,
    ],
    onSubmit: canEdit()
      ? () => send((path, which) => put(path, { ...which, states: states(), note: note.value }))
      : undefined,
  });
  return form;
}
