// Where the shaking of a level or a scenario comes from.
import { ApiError } from "../api.js";
import { fill, h } from "../dom.js";
import { t } from "../language.js";
import { redraw } from "../route.js";
import { replaced, saveSettings, setting, withoutBlanks } from "../settings.js";
import { state } from "../state.js";
import { button, field, nameInput, numberIn, numberInput, segments, select } from "../ui/controls.js";
import { confirmDeletion, dialog } from "../ui/dialog.js";
import { chooseFiles, dataFiles, pendingUploads, plainName } from "../uploads.js";
import { describeRupture, ruptureForm } from "./rupture.js";

export const kindOf = (file) =>
  ({ xml: "shakemap", flt: "grid", tif: "raster", tiff: "raster", csv: "openquake" })[
    file.toLowerCase().replace(/\.gz$/, "").split(".").at(-1)
  ];
const same = (values) => values.map((value) => [value, value]);

const hasOwnSource = (level) =>
  ["file", "sa1_g", "magnitude", "return_period_years"].some((key) => setting(`hazard.${level}.${key}`) != null);
export const usesSpectrum = (level) => Boolean(setting("hazard.spectrum")) && !hasOwnSource(level);

export function describeSource(source) {
  const { file, sa1_g: value, magnitude, return_period_years: years } = source ?? {};
  if (magnitude != null) return describeRupture(source);
  if (value != null) return t("{value} g everywhere", { value });
  return file ?? (years && t("The shaking of {years} years", { years }));
}

export function describeShaking(level) {
  const { choices, defaults } = state.session,
    { spectrum, annual, e2 = {} } = setting("hazard") ?? {};
  if (hasOwnSource(level)) return describeSource(setting(`hazard.${level}`));
  if (spectrum) return t("Design spectrum, {code}", { code: spectrum.code ?? choices.code[0] });
  const isReadOff = annual && (e2.file ?? e2.sa1_g ?? e2.magnitude) == null;
  return isReadOff && describeSource({ return_period_years: defaults.return_period_years[level] });
}

export const filesOf = (source) => [source?.file, source?.uncertainty, source?.sites, source?.realizations];
export const likeliest = (files) =>
  files.find((name) => /psa1p0_mean/i.test(name)) ?? files.find((name) => !/uncertainty|_std/.test(name)) ?? files[0];

/** A choice among those of the study's files and the form's `uploads` that fit, with a button to add one. Its value is `.value()`. */
export function filePicker(label, fits, chosen, uploads, { onChange = () => {}, required = true } = {}) {
  const node = h(".row.spread.bottom");
  const choose = (name) => onChange((chosen = name));
  const options = () => [
    ...uploads.names.filter(fits).map((file) => [file, t("{file} (just uploaded)", { file: plainName(file) })]),
    ...same(dataFiles().filter(fits)),
  ];
  const draw = () =>
    fill(
      node,
      h(
        ".grow",
        field(
          label,
          select([["", required ? t("Choose a file") : t("None")], ...options()], chosen ?? "", choose, { required }),
        ),
      ),
      button(
        t("Upload"),
        async () => {
          choose(likeliest(await uploads.add(await chooseFiles(), fits)) ?? chosen);
          draw();
        },
        { symbol: "upload" },
      ),
    );
  node.value = () => node.querySelector("select").value;
  node.draw = draw;
  return draw();
}

export const isShakingMap = (file) => ["shakemap", "grid", "raster"].includes(kindOf(file));

export const unitOptions = () => same(state.session.choices["hazard.e2.unit"]);

export function groundChoice(old) {
  const grounds = [
    ["", t("Not stated")],
    ["rock", t("Rock")],
    ["soil", t("Each site's own soil")],
  ];
  const input = select(typeof old === "number" ? [...grounds, [old, `Vs30 ${old} m/s`]] : grounds, old ?? "");
  return [
    field(t("The map is for"), input, t("A map for rock is amplified by each bridge's soil.")),
    () => (input.isConnected ? Number(input.value) || input.value : null),
  ];
}

// Each form is [what to show, a function that gives its settings].
function fileForm(old, uploads) {
  const unit = select([["", "–"], ...unitOptions()], old.unit ?? "", null, {
    required: true,
  });
  const period = numberInput(old.return_period_years),
    ratio = numberInput(old.sa1_per_pga),
    poe = numberInput(old.poe),
    extras = h(".stack");
  const beside = (label, kind, chosen) =>
    filePicker(label, (file) => kindOf(file) === kind, chosen, uploads, { required: false });
  const uncertainty = beside(t("Its uncertainty.xml, if you have it"), "shakemap", old.uncertainty),
    sites = beside(t("Its sitemesh, for ground-motion fields"), "openquake", old.sites),
    realizations = beside(t("Its realizations, if it has several"), "openquake", old.realizations);
  const [ground, readGround] = groundChoice(old.ground);
  const ratioField = () => field(t("Sa(1.0 s) ÷ PGA"), ratio, t("Only if the file holds PGA."));
  const drawExtras = (file) =>
    fill(
      extras,
      file &&
        {
          shakemap: uncertainty.draw,
          grid: () => h("small", t("Upload it together with its .hdr, and with its _std files if you have them.")),
          raster: () => [
            field(t("Unit of the values"), unit),
            field(t("Return period, years"), period, t("Only for a hazard map. The plan is then for all earthquakes.")),
            ratioField(),
            ground,
          ],
          openquake: () => [
            field(t("Return period, years"), period, t("Only if the file holds several.")),
            field(t("Probability of exceedance"), poe, t("In place of the return period.")),
            ratioField(),
            ground,
            sites.draw(),
            realizations.draw(),
          ],
        }[kindOf(file)]?.(),
    );
  const picker = filePicker(t("ShakeMap, GeoTIFF or OpenQuake export"), kindOf, old.file, uploads, {
    onChange: drawExtras,
  });
  drawExtras(old.file);
  return [
    [picker, extras],
    () => ({
      ...(plainName(picker.value()) === plainName(old.file ?? "") && old), // Keys that only Other settings can set.
      file: picker.value(),
      uncertainty: uncertainty.isConnected ? uncertainty.value() : null,
      sites: sites.isConnected ? sites.value() : null,
      realizations: realizations.isConnected ? realizations.value() : null,
      poe: poe.isConnected ? numberIn(poe) : period.isConnected && !period.value ? old.poe : null,
      ground: readGround(),
      unit: unit.isConnected ? unit.value : null,
      return_period_years: period.isConnected ? numberIn(period) : null,
      sa1_per_pga: ratio.isConnected ? numberIn(ratio) : null,
    }),
  ];
}

function constantForm(old) {
  const sa1 = numberInput(old.sa1_g, { required: true });
  return [
    field(
      t("Spectral acceleration at 1.0 s, in g"),
      sa1,
      t("The same at every bridge, unless the register gives a bridge its own."),
    ),
    () => ({ ...(old.sa1_g != null && old), sa1_g: numberIn(sa1) }),
  ];
}

function periodForm(old) {
  const years = numberInput(old.file ? null : old.return_period_years, { required: true });
  return [
    field(
      t("Return period, years"),
      years,
      t("The shaking is read off each bridge's curve, from the card of all earthquakes."),
    ),
    () => ({ ...(!old.file && old.return_period_years && old), return_period_years: numberIn(years) }),
  ];
}

export function spectrumForm(old = {}) {
  const choice = (key, required) =>
    select(
      [["", required ? t("Choose") : t("Not stated")], ...same(state.session.choices[key])],
      old[key] ?? "",
      null,
      { required },
    );
  const inputs = {
    zone_pga_g: [t("Zone's peak acceleration, g"), choice("zone_pga_g", true), Number],
    zone_tg_s: [t("Zone's characteristic period, s"), choice("zone_tg_s", true), Number],
    site_class: [t("Site class"), choice("site_class", false), String],
    category: [t("Bridge category"), choice("category", false), String],
    code: [t("Design code"), choice("code", false), String],
  };
  return [
    [
      h(
        "p.soft",
        t(
          "It serves both E1 and E2, unless one has its own source. Highway bridges follow JTG/T 2231-01, and urban ones CJJ 166. A bridge's own code or urban road class wins.",
        ),
      ),
      h(
        ".columns",
        Object.values(inputs).map(([label, input]) => field(label, input)),
      ),
    ],
    () =>
      withoutBlanks({
        ...old,
        ...Object.fromEntries(Object.entries(inputs).map(([key, [, input, read]]) => [key, read(input.value)])),
      }),
  ];
}

function sourceForm(old, withSpectrum, uploads) {
  const closing = new AbortController();
  const forms = {
    rupture: ruptureForm(old, closing.signal),
    period: periodForm(old),
    file: fileForm(old, uploads),
    constant: constantForm(old),
    spectrum: spectrumForm(setting("hazard.spectrum")),
  };
  const choices = [
    ["file", t("A file")],
    ["constant", t("One value")],
    ["rupture", t("A magnitude")],
    ["period", t("A return period")],
    withSpectrum && ["spectrum", t("Design spectrum")],
  ].filter(Boolean);
  const years = numberInput(old.annual_rate ? Number((1 / old.annual_rate).toPrecision(10)) : null, { min: 1 }),
    body = h(".stack");
  const rate = field(
    t("Happens once in how many years?"),
    years,
    t("Optional. It says whether the plan pays, where the study does not have all earthquakes."),
  );
  const given = {
    file: old.file,
    constant: old.sa1_g,
    rupture: old.magnitude,
    period: old.return_period_years,
    spectrum: withSpectrum ? setting("hazard.spectrum") : null,
  };
  let kind = Object.keys(given).find((key) => given[key] != null) ?? "file";
  function draw(chosen) {
    const [fields, , start] = forms[(kind = chosen)];
    start?.();
    return fill(body, fields, rate);
  }
  const withRate = (table) => withoutBlanks({ ...table, annual_rate: numberIn(years) ? 1 / numberIn(years) : null });
  return {
    body: [segments(t("Source"), choices, kind, draw), draw(kind)],
    discard: () => uploads.discard(closing.abort()),
    spectrum: () => kind === "spectrum" && forms.spectrum[1](),
    read: () => withRate(kind === "spectrum" ? {} : forms[kind][1]()),
  };
}

/** `file` is one of `uploads`, dropped on the level's card. */
export function editLevel(level, title, file, uploads = pendingUploads()) {
  const path = `hazard.${level}`,
    old = setting(path) ?? {};
  const form = sourceForm(
    file ? { ...(plainName(file) === old.file && old), file, annual_rate: old.annual_rate } : old,
    true,
    uploads,
  );
  dialog({
    title,
    body: form.body,
    wide: "form",
    onSubmit: () =>
      saveSettings({ [path]: form.read(), ...(form.spectrum() && { "hazard.spectrum": form.spectrum() }) }).then(
        redraw,
      ),
  }).addEventListener("gone", form.discard);
}

/** The spectrum serves each level that has no source of its own, so it can only go from both. */
export function removeLevel(level) {
  const remove = (paths) =>
    saveSettings(Object.fromEntries(paths.map((path) => [`hazard.${path}`, null]))).then(redraw);
  if (!usesSpectrum("e2")) return remove([level, "spectrum"]);
  if (!usesSpectrum(level)) return remove([level]);
  confirmDeletion(describeShaking(level), t("The design earthquake (E2) uses it, and will need other shaking."), () =>
    remove(["spectrum", ...["e1", "e2"].filter(usesSpectrum)]),
  );
}

const replaceScenario = (old, ...added) => replaced("scenarios", old, ...added);

export function editScenario(old = {}) {
  const uploads = pendingUploads(),
    name = nameInput(old.name),
    form = sourceForm(old, false, uploads);
  function onSubmit() {
    const own = name.value.trim(),
      taken = ["E1", "E2", ...replaceScenario(old).map((other) => other.name)];
    if (taken.some((other) => other.toLowerCase() === own.toLowerCase()))
      throw new ApiError({
        code: "invalid",
        message: t("Another earthquake is named {name}. Give this one a name of its own.", { name: own }),
      });
    return saveSettings({ scenarios: replaceScenario(old, { ...form.read(), name: own }) }).then(redraw);
  }
  dialog({ title: t("Scenario"), body: [field(t("Name"), name), form.body], wide: "form", onSubmit }).addEventListener(
    "gone",
    form.discard,
  );
}

export const removeScenario = (scenario) => saveSettings({ scenarios: replaceScenario(scenario) }).then(redraw);
