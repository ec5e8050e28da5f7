// The forms for lifelines, each of which is some routes, a drawn line or two places; and for their tiers.
import { ApiError } from "../api.js";
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { positionIn, positionText, sketchMap } from "../map/sketch.js";
import { redraw } from "../route.js";
import { replaced, saveSettings, setting, withoutBlanks } from "../settings.js";
import { state } from "../state.js";
import { GRADE_TITLES } from "../terms.js";
import { amountInput } from "../ui/amount.js";
import { fold } from "../ui/blocks.js";
import {
  button,
  checkbox,
  field,
  nameInput,
  numberIn,
  numberInput,
  rowsEditor,
  segments,
  select,
  suggestions,
  textInput,
} from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";

const PATH = "plan.corridors";
const refuse = (message) => {
  throw new ApiError({ code: "invalid", message });
};
const listIn = ({ value }) =>
  value
    .split(/[;；]/)
    .map((one) => one.trim())
    .filter(Boolean);
const placeText = (place) => (Array.isArray(place) ? positionText(place) : place);

export const describeLifeline = ({ roads = [], bridges = [], line, between, tier }) =>
  [
    ...roads,
    bridges.length > 0 && t("{n} bridge|{n} bridges", { n: bridges.length }),
    line && t("A drawn line"),
    between?.map(placeText).join(" ↔ "),
    tier != null && t("Tier {tier}", { tier }),
  ]
    .filter(Boolean)
    .join(" · ");

export const removeLifeline = (old) => saveSettings({ [PATH]: replaced(PATH, old) }).then(redraw);

export function editLifeline(old = {}) {
  const closing = new AbortController(),
    way = h(".stack"),
    name = nameInput(old.name),
    roads = textInput(old.roads?.join("; ")),
    bridges = textInput(old.bridges?.join("; ")),
    line = textInput(old.line?.map(positionText).join("; "), { required: true, oninput: show }),
    within = numberInput(old.within_m, { placeholder: state.session.defaults.within_m }),
    ends = [0, 1].map((i) => textInput(placeText(old.between?.[i]), { required: true, oninput: show })),
    places = suggestions(...ends),
    tier = numberInput(old.tier, { step: 1 }),
    value = amountInput(old.value);
  let kind = old.between ? "between" : old.line ? "line" : "roads",
    required = old.required ?? false,
    known = [];
  const map = sketchMap((position) => {
    if (kind === "line") line.value = [...listIn(line), positionText(position)].join("; ");
    else (ends.find((end) => !end.value) ?? ends[1]).value = positionText(position);
    show();
  }, closing.signal);
  function show() {
    const named = (text) =>
      known.filter(({ id, name }) => text === id || text === name).map(({ lon, lat }) => [lon, lat])[0];
    const points =
      kind === "line" ? listIn(line).map(positionIn) : ends.map(({ value }) => positionIn(value) ?? named(value));
    map.show({ points: points.filter(Boolean), isLine: kind === "line" });
  }
  const keep = (count) => () => show((line.value = listIn(line).slice(0, count).join("; ")));
  const WAYS = {
    roads: [
      t("By route"),
      [
        field(t("Routes"), roads, t("As the register names them, with semicolons between.")),
        field(t("Ids of other bridges"), bridges),
      ],
      () =>
        (roads.value + bridges.value).trim()
          ? { roads: listIn(roads), bridges: listIn(bridges) }
          : refuse(t("Give a route or a bridge.")),
    ],
    line: [
      t("Draw a line"),
      [
        h(
          ".columns",
          field(t("Points"), line, t("Click along the road, or type: longitude, latitude; …")),
          field(t("Bridges within, m"), within),
        ),
        h(".row", button(t("Undo the last point"), keep(-1)), button(t("Start again"), keep(0))),
      ],
      () => {
        const points = listIn(line).map(positionIn);
        if (points.length < 2 || points.includes(null))
          refuse(t("A line needs two or more points, each as longitude, latitude."));
        // An imported lifeline may have routes and bridges beside its line.
        return {
          ...(old.line && { roads: old.roads, bridges: old.bridges }),
          line: points,
          within_m: numberIn(within),
        };
      },
    ],
    between: [
      t("Two places"),
      [
        h(".columns", field(t("From"), ends[0]), field(t("To"), ends[1])),
        places,
        h(
          "small",
          t("Name a zone or a hospital, or click the map. They stay joined while any way leads between them."),
        ),
      ],
      () => ({ between: ends.map(({ value }) => positionIn(value) ?? value.trim()) }),
    ],
  };
  function draw(chosen) {
    map.hidden = (kind = chosen) === "roads";
    if (!map.hidden)
      map.start().then((region) => {
        known = region ? [...region.facilities, ...region.zones] : [];
        places.offer(known.map(({ name, id }) => name || id));
        show();
      });
    return fill(way, WAYS[kind][1]);
  }
  function onSubmit() {
    const own = name.value.trim(),
      tiers = setting("plan.tiers") ?? [],
      number = numberIn(tier);
    if (replaced(PATH, old).some((other) => other.name === own)) refuse(t("Another lifeline has this name."));
    const lifeline = withoutBlanks({
      name: own,
      ...WAYS[kind][2](),
      tier: number,
      value: value.value.trim(),
      required: required || null,
    });
    return saveSettings({
      [PATH]: replaced(PATH, old, lifeline),
      "plan.tiers": number == null || tiers.some((one) => one.tier === number) ? tiers : [...tiers, { tier: number }],
    }).then(redraw);
  }
  dialog({
    title: t("Lifeline"),
    wide: "form",
    body: [
      h(".columns", field(t("Name"), name), field(t("Tier"), tier, t("Optional. Lower tiers are lifted first."))),
      segments(
        t("How it is given"),
        Object.entries(WAYS).map(([key, [label]]) => [key, label]),
        kind,
        draw,
      ),
      draw(kind),
      map,
      checkbox(t("The plan must lift all of its bridges"), required, (on) => (required = on)),
      fold(
        t("Put a value on it"),
        field(
          t("Benefit of lifting all of it"),
          value,
          t("Added to the plan's benefit, for a year or for one earthquake as that is."),
        ),
      ),
    ],
    onSubmit,
  }).addEventListener("gone", () => closing.abort());
}

export function editTiers() {
  const grades = [["", t("The study's own")], ...Object.entries(GRADE_TITLES)];
  const rows = rowsEditor(setting("plan.tiers") ?? [], t("Add a tier"), (old = {}) => {
    const tier = numberInput(old.tier, { step: 1, required: true }),
      target = select(grades, old.target_grade ?? "");
    return [
      [field(t("Tier"), tier), field(t("Target grade"), target)],
      () => withoutBlanks({ tier: numberIn(tier), target_grade: Number(target.value) || null }),
    ];
  });
  function onSubmit() {
    const tiers = rows.read(),
      numbers = new Set(tiers.map(({ tier }) => tier));
    if (numbers.size < tiers.length || setting(PATH)?.some(({ tier }) => tier != null && !numbers.has(tier)))
      refuse(t("List each tier once, and keep those that a lifeline has."));
    return saveSettings({ "plan.tiers": tiers }).then(redraw);
  }
  dialog({
    title: t("Tiers"),
    wide: "form",
    body: [
      h(
        "p.soft",
        t(
          "A bridge takes the lowest tier of its lifelines and of the register. No later tier gets works until an earlier one is lifted.",
        ),
      ),
      rows,
    ],
    onSubmit,
  });
}
