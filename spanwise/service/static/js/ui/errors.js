// Saying what went wrong, and what to do about it.
import { h } from "../dom.js";
import { fileSize } from "../format.js";
import { t, textOf } from "../language.js";
import { state } from "../state.js";
import { notice } from "./blocks.js";

export const isAbort = (error) => error.name === "AbortError";

/** A problem in the words of the forms. One from an earlier release has only those of the study file. */
const told = (problem) => problem.on_screen ?? problem;

export const placeOf = ({ file, row, column, on_screen: own }) =>
  [own?.file ?? file, row != null && t("row {row}", { row: String(row) }), column && t("column {column}", { column })]
    .filter(Boolean)
    .join(" · ");

/** A fault or a fix, as a sentence in the reader's language. */
export function sentence(problem, field) {
  const english = told(problem)[field].replace(/[.]$/, ""),
    words = textOf(told(problem), field).replace(/[.]$/, "");
  return words && (words === english ? `${words[0].toUpperCase()}${words.slice(1)}.` : `${words}。`);
}

export const advice = (problem) => `${sentence(problem, "fault")} ${sentence(problem, "fix")}`;

function wording(error) {
  const { code, problems } = error,
    message = textOf(error, "message");
  switch (code) {
    case "conflict":
      return [t("This cannot be done now"), message];
    case "overtaken":
      return [
        t("Someone else changed this first"),
        message ||
          t(
            "Your change was not saved, so that theirs is not lost. Their version is now loaded: look it over, then make your change again if it is still needed.",
          ),
      ];
    case "offline":
      return [t("The server cannot be reached"), t("Check that it is running, then try again.")];
    case "unauthorized":
      return [t("That token was not accepted"), t("Ask whoever runs this server for a token.")];
    case "forbidden":
      return [t("You cannot change this"), message];
    case "not_found":
      return [t("This was not found"), t("It may have been deleted, or the link may be incomplete.")];
    case "too_large":
      return [
        t("That file is too large"),
        [message, t("The limit is {size}.", { size: fileSize(state.session.max_upload_bytes) })].join(" "),
      ];
    case "no_plan":
      return [t("No plan meets these rules"), message];
    case "invalid":
      return [t("Something in the inputs needs fixing"), !problems.length && message];
    case "disk_full":
      return [t("This could not be saved"), message];
    case "cancelled":
      return [t("It was cancelled")];
    case "interrupted":
      return [t("The server stopped before this finished"), t("Nothing was lost. Start it again.")];
    default:
      return [t("Something went wrong"), message];
  }
}

const SHOWN = 5;

export function errorNotice(error, ...actions) {
  if (!error.code) console.error(error); // A fault of the page itself.
  const [title, help] = wording(error),
    problems = error.problems ?? [],
    kinds = [...Map.groupBy(problems, (problem) => problem.kind ?? problem).values()];
  const shown = (kinds.length > 1 ? kinds.map(([first]) => first) : problems).slice(0, SHOWN);
  return notice(
    "error",
    h("b", title),
    help && h("p", help),
    shown.map((problem) => h("p", advice(problem), h("small", placeOf(problem)))),
    problems.length > shown.length && h("p", t("And {n} more.", { n: problems.length - shown.length })),
    actions.length > 0 && h(".row", actions),
  );
}
