// The forms for all the earthquakes that may come, and for the soil that they shake.
import { ApiError } from "../api.js";
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { redraw } from "../route.js";
import { EMPTY, saveSettings, setting, source, withoutBlanks } from "../settings.js";
import { fold } from "../ui/blocks.js";
import { field, numberIn, numberInput, rowsEditor, segments, select } from "../ui/controls.js";
import { dialog } from "../ui/dialog.js";
import { pendingUploads } from "../uploads.js";
import { filePicker, groundChoice, kindOf, spectrumForm, unitOptions, usesSpectrum } from "./shaking.js";

const PATH = "hazard.annual";
const isTable = (file) => kindOf(file) === "openquake",
  isRaster = (file) => kindOf(file) === "raster",
  isCurves = (file) => isTable(file) || /\.json(\.gz)?$/i.test(file);
const mapsOf = (maps) => (typeof maps === "string" ? [["", maps]] : Object.entries(maps ?? {}));

export function annualFiles() {
  const { curves, maps } = setting(PATH) ?? {};
  const beside = ["ruptures", "background"].map((key) => source(`${PATH}.${key}`).file);
  return [curves, ...mapsOf(maps).map(([, file]) => file), ...beside].filter(Boolean);
}

/** What the settings name as sources of all earthquakes, a line for each. */
export function describeAnnual() {
  const { curves, maps, faults } = setting(PATH) ?? {};
  const isByCode = setting("hazard.spectrum") && !curves && !maps && (setting(PATH) || usesSpectrum("e2"));
  return [
    curves,
    ...mapsOf(maps).map(([years, file]) => (years ? t("{years} years: {file}", { years: Number(years), file }) : file)),
    isByCode && t("Design spectrum"),
    faults && t("The faults of {file}", source(`${PATH}.faults`)),
  ].filter(Boolean);
}

/** The faults have a card of their own, and stay. */
export const removeAnnual = () =>
  saveSettings({ [PATH]: withoutBlanks({ faults: setting(`${PATH}.faults`) }) }).then(redraw);

export function editAnnual() {
  const old = setting(PATH) ?? {},
    uploads = pendingUploads(),
    body = h(".stack");
  const curves = filePicker(t("Curves from the USGS or OpenQuake"), isCurves, old.curves, uploads),
    unit = select([["", t("Not stated")], ...unitOptions()], old.unit ?? ""),
    ratio = numberInput(old.sa1_per_pga),
    [ground, readGround] = groundChoice(old.ground),
    [spectrum, readSpectrum] = spectrumForm(setting("hazard.spectrum"));
  const maps = rowsEditor(old.maps ? mapsOf(old.maps) : [[]], t("Add a map"), ([years, file] = []) => {
    const period = numberInput(years),
      picker = filePicker(t("GeoTIFF or table"), (name) => isRaster(name) || isTable(name), file, uploads);
    return [[field(t("Return period, years"), period), picker], () => [numberIn(period), picker.value()]];
  });
  const beside = (key, label) =>
    filePicker(label, isTable, source(`${PATH}.${key}`).file, uploads, { required: false });
  const tables = {
    ruptures: beside("ruptures", t("Ruptures and their rates")),
    background: beside("background", t("Background earthquakes")),
  };
  const mapped = () => [ground, field(t("Sa(1.0 s) ÷ PGA"), ratio, t("Only if the file holds PGA."))];
  function readMaps() {
    const rows = maps.read(),
      periods = new Set(rows.map(([years]) => years));
    if (rows.length === 1 && periods.has(null)) return { maps: rows[0][1] };
    if (!rows.length || periods.has(null) || periods.size < rows.length)
      throw new ApiError({ code: "invalid", message: t("Give each map a return period of its own.") });
    return { maps: Object.fromEntries(rows), unit: unit.value };
  }
  const readMapped = () => ({
    ground: readGround(),
    sa1_per_pga: numberIn(ratio),
    max_distance_km: old.max_distance_km,
  });
  const SOURCES = {
    curves: [t("Hazard curves"), () => [curves.draw(), mapped()], () => ({ curves: curves.value(), ...readMapped() })],
    maps: [
      t("Hazard maps"),
      () => [
        h(
          "p.soft",
          t("Give a map of about 100 years too, if you can. One table that holds several maps needs no return period."),
        ),
        maps,
        field(t("Unit of the values"), unit),
        mapped(),
      ],
      () => ({ ...readMaps(), ...readMapped() }),
    ],
    spectrum: [t("Design spectrum"), () => spectrum, () => ({})],
    faults: [
      t("Faults alone"),
      () =>
        h(
          "p.soft",
          t(
            "The hazard is worked out from the slip rates of the layer on the Faults card. With curves or maps, that layer says where earthquakes break.",
          ),
        ),
      () => ({}),
    ],
  };
  let kind = old.curves
    ? "curves"
    : old.maps
      ? "maps"
      : setting("hazard.spectrum")
        ? "spectrum"
        : old.faults
          ? "faults"
          : "curves";
  const draw = (chosen) => fill(body, SOURCES[(kind = chosen)][1]());
  function onSubmit() {
    if (kind === "faults" && !old.faults)
      throw new ApiError({ code: "invalid", message: t("Add a layer on the Faults card first.") });
    if (kind === "faults" && setting("hazard.spectrum"))
      throw new ApiError({
        code: "invalid",
        message: t(
          "The design spectrum would overrule the faults. Stop using it first, on the card of the design earthquake.",
        ),
      });
    const others = Object.entries(tables).map(([key, picker]) => [
      key,
      picker.value() && { ...source(`${PATH}.${key}`), file: picker.value() },
    ]);
    const annual = withoutBlanks({ faults: old.faults, ...Object.fromEntries(others), ...SOURCES[kind][2]() });
    return saveSettings({
      [PATH]: Object.keys(annual).length ? annual : EMPTY,
      ...(kind === "spectrum" && { "hazard.spectrum": readSpectrum() }),
    }).then(redraw);
  }
  dialog({
    title: t("All earthquakes"),
    wide: "form",
    body: [
      segments(
        t("Source"),
        Object.entries(SOURCES).map(([key, [label]]) => [key, label]),
        kind,
        draw,
      ),
      draw(kind),
      fold(t("A model of ruptures, if you have one"), Object.values(tables)),
    ],
    onSubmit,
  }).addEventListener("gone", uploads.discard);
}

/** `file` is one of `uploads`, dropped on the card. */
export function editSoil(file, uploads = pendingUploads()) {
  const old = file ?? setting("site.vs30"),
    body = h(".stack"),
    number = numberInput(typeof old === "number" ? old : null, { required: true }),
    raster = filePicker(t("GeoTIFF of Vs30, in m/s"), isRaster, old, uploads);
  const draw = (kind) => fill(body, kind === "number" ? field(t("Vs30, m/s"), number) : raster);
  const kinds = [
      ["raster", t("A file")],
      ["number", t("One value")],
    ],
    kind = typeof old === "number" ? "number" : "raster";
  dialog({
    title: t("Soil"),
    body: [
      segments(t("Source"), kinds, kind, draw),
      draw(kind),
      h(
        "small",
        t(
          "A bridge's own Vs30 or site class in the register wins. ShakeMaps and the design spectrum hold the soil already.",
        ),
      ),
    ],
    onSubmit: () => saveSettings({ "site.vs30": number.isConnected ? numberIn(number) : raster.value() }).then(redraw),
  }).addEventListener("gone", uploads.discard);
}
