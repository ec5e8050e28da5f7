// The first screen: every study, and how to start one.
import { edit, get, isActive, post, remove } from "../api.js";
import { h } from "../dom.js";
import { short, when, whole } from "../format.js";
import { t } from "../language.js";
import { current, go, link, redraw } from "../route.js";
import { canEdit } from "../state.js";
import { badge, empty, figures, heading } from "../ui/blocks.js";
import { button, checkbox, field, iconButton, nameInput } from "../ui/controls.js";
import { confirmDeletion, dialog, toast } from "../ui/dialog.js";
import { icon } from "../ui/icons.js";
import { chooseFiles, importStudy } from "../uploads.js";

function newStudy() {
  const name = nameInput("");
  let example = false;
  dialog({
    title: t("New study"),
    body: [
      field(t("Name"), name, t("Such as the county or the programme. It is the title of the report.")),
      checkbox(t("Start with the made-up example's files"), false, (on) => (example = on)),
    ],
    submit: t("Create"),
    onSubmit: async () => go(link((await post("/studies", { name: name.value.trim(), example })).id, "files")),
  });
}

async function importChosen() {
  const files = await chooseFiles(),
    id = files.length > 0 && (await importStudy(files));
  if (id && !current().study) go(link(id, "files"));
  else if (id) toast(t("{file} is now among the studies.", { file: files[0].name }));
}

/** The newest answer, or why there is none. */
function standing(runs) {
  const totals = runs.find((run) => run.headline)?.headline;
  if (!totals)
    return h(
      "p.given",
      runs.some(isActive) ? t("Its first run is under way. Open it to follow.") : t("No results yet"),
    );
  return figures(
    [t("Spent, {currency}", totals), short(totals.spent)],
    [t("Retrofits"), whole(totals.retrofits)],
    [t("Below target"), `${whole(totals.below_target_before)} → ${whole(totals.below_target_after)}`],
  );
}

function card(study, runs) {
  const discard = () =>
    confirmDeletion(study.name, t("Its files, fixes, runs and inspections go with it. This cannot be undone."), () =>
      edit(() => remove(`/studies/${study.id}`, { version: study.version }), redraw).then(redraw),
    );
  return h(
    "article.card.stack",
    h(
      ".row.spread",
      h("span.tile", icon("bridge")),
      h(
        ".grow",
        h("h2", study.name),
        h(
          "small",
          t("{n} file|{n} files", { n: study.files.length }),
          " · ",
          t("changed {time}", { time: when(study.updated) }),
        ),
      ),
      study.example && badge(t("Made-up example")),
    ),
    standing(runs),
    h(
      ".row.spread.foot",
      h(
        "a.button.primary",
        { href: `#/studies/${study.id}`, "aria-label": t("Open {name}", study) },
        t("Open"),
        icon("next"),
      ),
      canEdit() && iconButton("trash", t("Delete {name}", study), discard),
    ),
  );
}

export async function show({ signal }) {
  const studies = await get("/studies", {}, signal);
  const runs = await Promise.all(studies.map(({ id }) => get(`/studies/${id}/runs`, {}, signal)));
  const stage = (title, text, i) =>
    h("li.stack.tight", h(".row", h("span.rank", i + 1), h("h2", title)), h("p.soft", text));
  return [
    h(
      ".row.spread",
      heading(t("Studies"), t("Find which bridges to retrofit before an earthquake, and show a board why.")),
      canEdit() &&
        h(
          ".row",
          button(t("Import a zipped study"), importChosen, { symbol: "upload" }),
          button(t("New study"), newStudy, { symbol: "add", kind: studies.length ? "" : "primary" }),
        ),
    ),
    studies.length
      ? h(
          ".cards.studies",
          studies.map((study, i) => card(study, runs[i])),
        )
      : h(".card", empty("bridge", t("No studies yet"))),
    h(
      "ol.welcome",
      [
        [
          t("Prepare"),
          t("Upload a bridge register, roads and the shaking. Spanwise checks them and puts each bridge on its road."),
        ],
        [t("Understand"), t("See each bridge's grade and downtime, and what closures do to journeys and hospitals.")],
        [t("Decide"), t("Move the budget, compare plans, and export the report, workbook and maps.")],
        [t("Respond"), t("After an earthquake, get the order in which to inspect and repair.")],
      ].map(([title, text], i) => stage(title, text, i)),
    ),
    h("p", h("a", { href: "docs" }, t("API reference"))),
  ];
}
