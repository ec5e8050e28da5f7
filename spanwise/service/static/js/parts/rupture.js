// An earthquake from a sentence: a magnitude, on a fault or at a place that is clicked on the map.
import { ApiError } from "../api.js";
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { positionIn, positionText, sketchMap } from "../map/sketch.js";
import { withoutBlanks } from "../settings.js";
import { state } from "../state.js";
import { mechanismTitle } from "../terms.js";
import { field, numberIn, numberInput, segments, select, suggestions, textInput } from "../ui/controls.js";

export const describeRupture = ({ magnitude, fault, epicentre }) =>
  fault
    ? t("M{magnitude} on {fault}", { magnitude, fault })
    : t("M{magnitude} at {place}", { magnitude, place: positionText(epicentre) });

/** Gives [what to show, a function that gives its settings]. `signal` ends its map. */
export function ruptureForm(old, signal) {
  const magnitude = numberInput(old.magnitude, { required: true }),
    strike = numberInput(old.strike_deg),
    fault = textInput(old.fault, { required: true, oninput: show }),
    epicentre = textInput(positionText(old.epicentre), { required: true, oninput: show }),
    names = suggestions(fault),
    place = h(".stack"),
    mechanisms = state.session.choices.mechanism.map((word) => [word, mechanismTitle(word)]),
    mechanism = select([["", t("The fault's own, or not stated")], ...mechanisms], old.mechanism ?? "");
  let isOnFault = Boolean(old.fault) || (!old.epicentre && Boolean(state.study.settings.hazard?.annual?.faults));
  const map = sketchMap((position, name) => {
    if (!isOnFault) epicentre.value = positionText(position);
    else if (name) fault.value = name;
    show();
  }, signal);
  function show() {
    const typed = fault.value.trim().toLowerCase(),
      isChosen = (name) => Boolean(typed) && `${name} `.toLowerCase().startsWith(`${typed} `);
    map.show(isOnFault ? { isChosen } : { points: [positionIn(epicentre.value)].filter(Boolean) });
  }
  function draw(chosen) {
    show((isOnFault = chosen));
    return fill(
      place,
      isOnFault
        ? [
            field(
              t("Fault"),
              fault,
              t("Click one on the map, or type the first words of its name. They come from the Faults card."),
            ),
            names,
          ]
        : h(
            ".columns",
            field(t("Epicentre"), epicentre, t("Click the map, or type the longitude and latitude.")),
            field(t("Strike, degrees from north"), strike, t("Optional. Without it, all directions are averaged.")),
          ),
    );
  }
  const ways = [
    [true, t("On a fault")],
    [false, t("At a place")],
  ];
  const body = [
    h(".columns", field(t("Magnitude"), magnitude), field(t("Mechanism"), mechanism)),
    segments(t("Where it breaks"), ways, isOnFault, draw),
    draw(isOnFault),
    map,
  ];
  function read() {
    if (!isOnFault && !positionIn(epicentre.value))
      throw new ApiError({ code: "invalid", message: t("Write a position as longitude, latitude.") });
    return withoutBlanks({
      ...(old.magnitude && old),
      magnitude: numberIn(magnitude),
      mechanism: mechanism.value,
      fault: isOnFault ? fault.value.trim() : null,
      epicentre: isOnFault ? null : positionIn(epicentre.value),
      strike_deg: isOnFault ? null : numberIn(strike),
    });
  }
  const start = () =>
    map.start().then((region) => names.offer(region?.faults?.features.map((one) => one.properties.name)));
  return [body, read, start];
}
