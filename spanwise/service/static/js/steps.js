// The views of a study, in the order of the work. Each is a file in views/ with a show().
import { t } from "./language.js";

const results = { needsRun: true, hasMap: true };

export const STEPS = [
  { view: "files", symbol: "upload", label: t("Files"), group: t("Prepare") },
  { view: "problems", symbol: "alert", label: t("Problems"), hasMap: true },
  { view: "matches", symbol: "pin", label: t("Matches"), hasMap: true },
  { view: "run", symbol: "play", label: t("Run") },
  { view: "explore", symbol: "map", label: t("Explore"), group: t("Understand"), ...results },
  { view: "what-if", symbol: "barrier", label: t("What if"), ...results },
  { view: "recovery", symbol: "clock", label: t("Recovery"), ...results },
  { view: "plan", symbol: "sliders", label: t("Plan"), group: t("Decide"), ...results },
  { view: "programme", symbol: "calendar", label: t("Programme"), ...results },
  { view: "questions", symbol: "question", label: t("Questions"), needsRun: true },
  { view: "compare", symbol: "columns", label: t("Compare"), ...results },
  { view: "export", symbol: "download", label: t("Export"), needsRun: true },
  { view: "earthquake", symbol: "quake", label: t("Earthquake"), group: t("Respond"), ...results },
];
