// The study's inputs: a card for each, which takes a file by button or by drop.
import { address, remove } from "../api.js";
import { h } from "../dom.js";
import { fileSize } from "../format.js";
import { t } from "../language.js";
import { annualFiles, describeAnnual, editAnnual, editSoil, removeAnnual } from "../parts/annual.js";
import { mapColumns } from "../parts/columns.js";
import { editOtherSettings, LEVELS, osmOffer, TABLES } from "../parts/inputs.js";
import { describeLifeline, editLifeline, editTiers, removeLifeline } from "../parts/lifelines.js";
import {
  describeShaking,
  describeSource,
  editLevel,
  editScenario,
  filesOf,
  kindOf,
  likeliest,
  removeLevel,
  removeScenario,
  usesSpectrum,
} from "../parts/shaking.js";
import { canType, editTyped } from "../parts/typed.js";
import { loadCheck } from "../results.js";
import { redraw } from "../route.js";
import { saveSettings, setting, source } from "../settings.js";
import { canEdit, change, state, studyPath } from "../state.js";
import { badge, fold, heading, item, list, section } from "../ui/blocks.js";
import { button, iconButton, stepLink } from "../ui/controls.js";
import { attempt, confirmDeletion } from "../ui/dialog.js";
import { icon } from "../ui/icons.js";
import { acceptDrops, chooseFiles, download, plainName, uploadFor } from "../uploads.js";

const isMissing = (file) => Boolean(file) && !state.study.files.some(({ name }) => name === file);

/** `files` are those that its settings name. */
function card({ symbol, title, about }, given, files, required, actions, offer) {
  const status = files.some(isMissing)
    ? badge(t("File deleted"), "error")
    : given
      ? h("span.badge.good", icon("check"), t("Added"))
      : required && badge(t("Needed"), "warning");
  return h(
    "article.card.stack",
    { "aria-label": title },
    h(".row.spread", h("span.tile", icon(symbol)), h("h3.grow", title), status),
    h("p.soft.about", about),
    given && h(".stack.tight.given", given),
    offer,
    canEdit() && h(".row.foot", actions),
  );
}

const receive = (role, files) =>
  uploadFor(files, (uploads, names) => {
    const { path, title } = TABLES[role],
      old = source(path),
      file = names.find((name) => /links?\.csv/i.test(name)) ?? names[0];
    // A newer file of the same kind is read as the last was. The dialog shows how.
    const isAlike = file.split(".").at(-1) === old.file?.split(".").at(-1);
    const reading = plainName(file) === old.file ? {} : { layer: null, encoding: null, crs: isAlike ? old.crs : null };
    mapColumns(role, path, title, { ...old, file, ...reading }).addEventListener("gone", uploads.discard);
  });

function tableCard(role, required = false) {
  const about = TABLES[role],
    { file } = source(about.path);
  const node = card(
    about,
    file && h("b", file),
    [file],
    required,
    [
      button(file ? t("Replace") : t("Upload"), async () => receive(role, await chooseFiles()), {
        symbol: "upload",
        kind: !file && required ? "primary" : "",
        key: `upload ${role}`,
      }),
      canType(role) &&
        button(file ? t("Change") : t("Type them in"), () => editTyped(role, about.title), {
          symbol: "pen",
          key: `type ${role}`,
        }),
      file &&
        !canType(role) &&
        !isMissing(file) &&
        button(t("Columns"), () => mapColumns(role, about.path, about.title), {
          symbol: "columns",
          key: `columns ${role}`,
        }),
      file &&
        !required &&
        iconButton(
          "close",
          t("Stop using this"),
          () => saveSettings({ [about.path]: null }).then(redraw),
          `remove ${role}`,
        ),
    ],
    required && osmOffer(role),
  );
  return canEdit() ? acceptDrops(node, (files) => attempt(() => receive(role, files))) : node;
}

function levelCard(level, about, required = false) {
  const given = describeShaking(level);
  const node = card(
    { symbol: "quake", ...about },
    given && h("b", given),
    filesOf(setting(`hazard.${level}`)),
    required,
    [
      button(given ? t("Change") : t("Set the shaking"), () => editLevel(level, about.title), {
        kind: !given && required ? "primary" : "",
        key: level,
      }),
      (usesSpectrum(level) || ((!required || setting("hazard.annual")) && setting(`hazard.${level}`))) &&
        iconButton("close", t("Stop using this"), () => removeLevel(level), `remove ${level}`),
    ],
  );
  return canEdit()
    ? acceptDrops(node, (files) =>
        attempt(() =>
          uploadFor(files, (uploads, names) => editLevel(level, about.title, likeliest(names), uploads), kindOf),
        ),
      )
    : node;
}

function annualCard() {
  const given = describeAnnual(),
    isOwn = setting("hazard.annual") && (annualFiles().length > 0 || !setting("hazard.annual.faults"));
  return card(
    {
      symbol: "clock",
      title: t("All earthquakes"),
      about: t(
        "Hazard curves, maps or the design spectrum. The plan is then chosen for the least annual loss, and says whether it pays.",
      ),
    },
    given.length > 0 && given.map((line) => h("b", line)),
    annualFiles(),
    false,
    [
      button(given.length ? t("Change") : t("Set the hazard"), editAnnual, { key: "annual" }),
      isOwn && iconButton("close", t("Stop using this"), removeAnnual, "remove annual"),
    ],
  );
}

function soilCard() {
  const given = setting("site.vs30"),
    file = typeof given === "string" && given,
    about = t(
      "Vs30, by which shaking for rock is amplified. Without it, stiff soil of {vs30_m_s} m/s is assumed.",
      state.session.defaults,
    );
  const node = card(
    { symbol: "layers", title: t("Soil"), about },
    given && h("b", file || `Vs30 ${given} m/s`),
    [file],
    false,
    [
      button(given ? t("Change") : t("Set the soil"), () => editSoil(), { key: "soil" }),
      given &&
        iconButton(
          "close",
          t("Stop using this"),
          () => saveSettings({ "site.vs30": null }).then(redraw),
          "remove soil",
        ),
    ],
  );
  const receive = (files) =>
    uploadFor(
      files,
      (uploads, [name]) => editSoil(name, uploads),
      (name) => kindOf(name) === "raster",
    );
  return canEdit() ? acceptDrops(node, (files) => attempt(() => receive(files))) : node;
}

/** A line on a card, for one of a list of settings. */
const entryLine = (kind, describe, edit, drop) => (entry, i) =>
  h(
    ".row.spread",
    h("span.grow", h("b", entry.name), h("small", describe(entry))),
    canEdit() && [
      button(t("Change"), () => edit(entry), { kind: "quiet", key: `${kind} ${i}` }),
      iconButton("close", t("Remove {name}", entry), () => drop(entry)),
    ],
  );

function lifelineCard() {
  const lifelines = setting("plan.corridors") ?? [];
  return card(
    {
      symbol: "road",
      title: t("Lifelines"),
      about: t("Routes, drawn lines, or places that must stay joined. Each gets its chance of being open."),
    },
    lifelines.length > 0 && lifelines.map(entryLine("lifeline", describeLifeline, editLifeline, removeLifeline)),
    [],
    false,
    [button(t("Add a lifeline"), () => editLifeline(), { symbol: "add" }), button(t("Tiers"), editTiers)],
  );
}

function scenarioCard() {
  const scenarios = setting("scenarios") ?? [],
    line = entryLine("scenario", describeSource, editScenario, removeScenario);
  return card(
    { symbol: "clock", title: t("Scenarios"), about: t("Other earthquakes to test the plan against.") },
    scenarios.length > 0 && scenarios.map(line),
    scenarios.flatMap(filesOf),
    false,
    button(t("Add a scenario"), () => editScenario(), { symbol: "add" }),
  );
}

function storedFile({ name, size }) {
  const path = studyPath(`/files/${encodeURIComponent(name)}`);
  const discard = () =>
    confirmDeletion(name, t("Finished runs keep their results."), () =>
      change((version) => remove(path, { version })).then(redraw),
    );
  return item({
    title: h("a", { href: address(path), download: name }, name),
    value: h(".row", fileSize(size), canEdit() && iconButton("trash", t("Delete {name}", { name }), discard)),
  });
}

async function downloadStudy() {
  if (state.study.fixes.length) await loadCheck(); // It turns the fixes into road ids.
  download(address(studyPath("/archive")));
}

export function show() {
  const { files } = state.study;
  return [
    h(
      ".row.spread",
      heading(
        t("Files"),
        t(
          "Three things are needed: bridges, roads and shaking. Drop a file of up to {size} on its card, or use the button.",
          { size: fileSize(state.session.max_upload_bytes) },
        ),
      ),
      stepLink(t("Check the files"), "problems", {}, source("bridges").file && source("roads").file ? "primary" : ""),
    ),
    section(
      t("The essentials"),
      h(
        ".cards",
        tableCard("bridges", true),
        tableCard("roads", true),
        levelCard(
          "e2",
          {
            title: LEVELS.e2,
            about: t("The shaking at which bridges are graded. Hazard curves, maps or faults, below, can give it."),
          },
          true,
        ),
      ),
    ),
    section(
      t("Earthquakes and the ground"),
      h(
        ".cards",
        annualCard(),
        tableCard("faults"),
        soilCard(),
        levelCard("e1", { title: LEVELS.e1, about: t("The standard's lower level of shaking.") }),
        scenarioCard(),
        tableCard("liquefaction"),
      ),
    ),
    section(
      t("Journeys, for a truer cost of closures"),
      h(
        ".cards",
        ["zones", "trips", "facilities"].map((role) => tableCard(role)),
      ),
    ),
    section(
      t("Your own works, prices and priorities"),
      h(
        ".cards",
        tableCard("projects"),
        tableCard("unit_prices"),
        lifelineCard(),
        tableCard("options"),
        tableCard("own_list"),
      ),
    ),
    files.length > 0 &&
      section(
        t("The whole study"),
        h(
          ".row",
          button(t("Download the study"), downloadStudy, { symbol: "download" }),
          canEdit() && button(t("Other settings"), editOtherSettings, { symbol: "sliders" }),
        ),
        fold(t("{n} stored file|{n} stored files", { n: files.length }), list(files, storedFile)),
      ),
  ];
}
