// What a board asks of a plan, and the run's answers.
import { isActive, post } from "../api.js";
import { h } from "../dom.js";
import { t } from "../language.js";
import {
  annualLoss,
  budgets,
  eachRetrofit,
  nearMisses,
  payback,
  rivals,
  robustness,
  worthAnalysing,
} from "../parts/answers.js";
import { loadRegion, loadSummary, loadTable } from "../results.js";
import { go, link } from "../route.js";
import { canEdit, state, studyPath } from "../state.js";
import { heading, notice } from "../ui/blocks.js";
import { button, stepLink } from "../ui/controls.js";
import { answer } from "../ui/runs.js";

const TABLES = ["plan", "budget_curve", "budget_steps", "rivals", "near_misses", "what_ifs", "survival"];
const MOST_TO_ANALYSE = 8;

const card = (question, content) => content && h("section.card.stack", h("h2", question), content);

function offer(run, summary) {
  const rules = ({ current, follows, force_in, force_out }) =>
    JSON.stringify([current, follows ?? [force_in, force_out]]);
  const isFuller = (other) =>
    other.questions &&
    (isActive(other) || other.state === "done") &&
    rules(other) === rules(run) &&
    (other.budget ?? summary.settings.plan?.budget) === run.budget;
  const fuller = run.current && state.runs.find(isFuller);
  async function again() {
    const { force_in, force_out, margin } = run,
      follows = run.follows && (state.runs.some(({ id }) => id === run.follows) ? run.follows : run.id);
    const budget = summary.settings.plan?.goal ? null : run.budget;
    const started = await post(studyPath("/runs"), {
      name: run.name,
      like: run.id,
      budget,
      ...(follows ? { follows, margin } : { force_in, force_out }),
      questions: true,
    });
    go(link(state.study.id, "questions", { run: started.id }));
  }
  return notice(
    "info",
    h("b", t("This was a quick run")),
    h(
      "p",
      t(
        "It did not try other budgets, lists or assumptions. A full run reuses its work, and puts the answers in the report too.",
      ),
    ),
    h(
      ".row",
      fuller
        ? stepLink(t("Open the full run"), "questions", { run: fuller.id }, "primary")
        : canEdit() && button(t("Answer the other questions"), again, { kind: "primary", symbol: "play" }),
    ),
  );
}

export async function show({ run }) {
  const summary = await loadSummary(run);
  const [region, worth, ...loaded] = await Promise.all([
    loadRegion(summary.map),
    loadTable(run, "worth_analysing", MOST_TO_ANALYSE),
    ...TABLES.map((name) => loadTable(run, name)),
  ]);
  const about = {
    summary,
    region,
    worth_analysing: worth,
    ...Object.fromEntries(TABLES.map((name, i) => [name, loaded[i]])),
  };
  const hasChoices = summary.below_target_before > summary.cannot_be_lifted.length;
  return [
    h(".stack", heading(t("A board's questions")), h("p.lead", answer(summary))),
    hasChoices && !about.rivals.length && offer(run, summary),
    h(
      ".pairs",
      card(t("Does it pay?"), payback(about)),
      card(t("What do earthquakes cost?"), annualLoss(about)),
      card(t("Does each retrofit pay?"), eachRetrofit(about)),
      card(t("What if we get less, or more?"), budgets(about)),
      card(t("Why not that one?"), nearMisses(about)),
      card(t("Is it better than a list?"), rivals(about)),
      card(t("What if we are wrong?"), robustness(about)),
      card(t("Which bridges deserve a full analysis?"), worthAnalysing(about)),
    ),
  ];
}
