// The board paper and its companions, for the run or saved plan that is chosen.
import { address, ask } from "../api.js";
import { fill, h } from "../dom.js";
import { language, t } from "../language.js";
import { loadSummary } from "../results.js";
import { state } from "../state.js";
import { heading, notice, section, waiting } from "../ui/blocks.js";
import { button, checkbox, field, select, stepLink } from "../ui/controls.js";
import { icon } from "../ui/icons.js";
import { answer, headline, runName } from "../ui/runs.js";
import { download } from "../uploads.js";

const MAPS = [
  ["plan", t("The plan")],
  ["grade", t("Grade today")],
  ["grade_after", t("Grade with the plan")],
  ["td_days", t("Downtime")],
  ["detour", t("Detour")],
  ["criticality", t("Criticality")],
  ["corridors", t("Lifelines")],
  ["cut_off", t("Who is cut off")],
];

const card = (symbol, title, about, ...actions) =>
  h(
    "article.card.stack",
    { "aria-label": title },
    h(".row.spread", h("span.tile", icon(symbol)), h("h2.grow", title)),
    h("p.soft", about),
    h(".row.foot.bottom", actions),
  );

function boardPaper(run) {
  const wording = select(
    [
      ["en", "English"],
      ["zh", "中文"],
    ],
    language,
  );
  const save = (format) => () =>
    ask(`/runs/${run.id}/paper`, { format, language: wording.value }).then(({ url, name }) => download(url, name));
  return card(
    "file",
    t("Paper for the board"),
    t("The decision on page one, then the programme, its maps and half a page for each project."),
    h(".grow", field(t("Language"), wording)),
    button("PDF", save("pdf"), { symbol: "download", kind: "primary", key: "paper pdf" }),
    button("Word", save("docx"), { symbol: "download" }),
  );
}

function printMaps(run, summary) {
  const layer = select(MAPS.filter(([key]) => key !== "corridors" || summary.corridors?.length)),
    paper = select([
      ["A4", "A4"],
      ["A3", "A3"],
    ]),
    preview = h(".sheet", h("p.soft", t("Preview a map here before you download it.")));
  const seen = state.lastSeen?.study === state.study.id && state.lastSeen.bounds;
  let bounds;
  const make = (format) =>
    ask(`/runs/${run.id}/print-map`, { layer: layer.value, paper: paper.value, format, language, bounds });
  const save = (format) => () => make(format).then(({ url, name }) => download(url, name));
  async function look() {
    const before = [...preview.children];
    fill(preview, waiting(t("Drawing the map…")));
    const { url } = await make("png").finally(() => fill(preview, before));
    fill(preview, h("img", { src: url, alt: layer.selectedOptions[0].label }));
  }
  return h(
    "article.card.split",
    { "aria-label": t("Maps for print") },
    h(
      ".stack",
      h(".row.spread", h("span.tile", icon("map")), h("h2.grow", t("Maps for print"))),
      h("p.soft", t("With legend, scale bar and north arrow.")),
      h(".columns", field(t("Map of"), layer), field(t("Paper"), paper)),
      seen && checkbox(t("Only the area last shown on the map"), false, (on) => (bounds = on ? seen : undefined)),
      h(
        ".row",
        button(t("Preview"), look),
        button("PNG", save("png"), { symbol: "download" }),
        button("PDF", save("pdf"), { symbol: "download" }),
      ),
    ),
    preview,
  );
}

export async function show({ run }) {
  const summary = await loadSummary(run);
  const file = (label, name) =>
    h(
      "a.button",
      { href: address(`/runs/${run.id}/files/${name}`, { download: true }), download: name },
      icon("download"),
      label,
    );
  return [
    heading(t("Export"), t("Everything here is for: {name}", { name: runName(run) })),
    !run.current &&
      notice(
        "warning",
        h("p", t("The files or settings have changed since this run.")),
        h(".row", stepLink(t("Go to Run"), "run")),
      ),
    h(".card.stack", h("p.lead", answer(summary)), headline(summary)),
    h(
      ".cards.two",
      boardPaper(run),
      card(
        "file",
        t("Report for the screen"),
        t("The paper's content, with a map to explore. One file that opens anywhere."),
        h(
          "a.button",
          { href: address(`/runs/${run.id}/files/report.html`), target: "_blank", rel: "noopener" },
          t("Open the report"),
        ),
        file(t("Download"), "report.html"),
      ),
      card(
        "columns",
        t("Excel workbook"),
        t("The summary, the plan and every bridge, a sheet for each."),
        button(t("Download"), () => ask(`/runs/${run.id}/workbook`).then(({ url, name }) => download(url, name)), {
          symbol: "download",
        }),
      ),
      card(
        "layers",
        "GeoPackage",
        t("Bridges, roads, detours and problems as layers, for QGIS or ArcGIS."),
        file(t("Download"), "results.gpkg"),
      ),
    ),
    printMaps(run, summary),
    section(
      t("Plain tables"),
      h(
        ".row",
        [
          "plan.csv",
          ...(summary.roll_forward ? ["changes.csv"] : []),
          "bridges.csv",
          "days.csv",
          "districts.csv",
          "critical_sets.csv",
          "summary.json",
        ].map((name) => file(name, name)),
      ),
    ),
  ];
}
