// The engine's messages in the reader's language. They arrive in English, and are known by their pattern.
//
// In a pattern, {} stands for whatever was filled in. In its Chinese, {1} is the first of those just as it
// came, so that ids, names and cells are never translated. {1*} is one that is itself a message, and {1+} is
// several with "; " between. A message that fits no pattern stays in English.
import { language } from "./language.js";

const BOOKS = language === "zh" ? ["inputs", "study", "network", "results", "service", "words"] : [];
const LONGEST = 2000, SURE_LENGTH = 6;

/** The most particular first. */
const patterns = (await Promise.all(BOOKS.map((book) => import(`./lang/zh-${book}.js`))))
  .flatMap((book) => Object.entries(book.default))
  .map(([english, chinese]) => ({ pieces: english.split("{}"), length: english.replaceAll("{}", "").length, chinese }))
  .sort((a, b) => b.length - a.length);

/** Each way in which the text is these pieces with something between them. */
function* fillings(text, [first, ...rest]) {
  if (!text.startsWith(first)) return;
  if (!rest.length) return text === first && (yield []);
  for (let end = first.length; end <= text.length; end++) {
    if (!text.startsWith(rest[0], end)) continue;
    for (const others of fillings(text.slice(end), rest)) yield [text.slice(first.length, end), ...others];
  }
}

const known = new Map();

/** Gives {chinese, isWhole, isSentence}, or null if no pattern fits. Unless it is whole, some inner part is still English. */
function translate(text) {
  if (!/[a-z]{2}/.test(text)) return { chinese: text, isWhole: true };
  if (!known.has(text)) known.set(text, text.length > LONGEST ? null : bestFit(text));
  return known.get(text);
}

function bestFit(text) {
  let partial = null;
  for (const { pieces, length, chinese } of patterns) {
    // A loose pattern would take the English for a name, and not translate it.
    if (partial && (length < SURE_LENGTH || !/[*+]\}/.test(chinese))) continue;
    for (const filled of fillings(text, pieces)) {
      let isWhole = true;
      const inner = (part) => {
        const found = translate(part.trim());
        isWhole &&= Boolean(found?.isWhole);
        return found?.chinese ?? part;
      };
      const place = (_, n, mark) => (mark === "+" ? filled[n - 1].split("; ").map(inner).join("；") : mark ? inner(filled[n - 1]) : filled[n - 1]);
      const fit = { chinese: chinese.replace(/\{(\d)([*+]?)\}/g, place), isWhole, isSentence: pieces.at(-1).endsWith(".") };
      if (isWhole) return fit;
      if (length >= SURE_LENGTH) partial ??= fit;
    }
  }
  return partial;
}

/** A fault, a fix, an assumption or any other single message. */
export const said = (text) => (patterns.length && text && translate(text.trim())?.chinese) || text;

/** Lines of arithmetic, which keep their indents. */
export const saidByLine = (text) => text.replace(/\S.*/g, said);

/** Messages that follow one another, each with its full stop. One may be of two sentences. */
export function saidInTurn(text) {
  if (!patterns.length || !text) return text;
  const sentences = text.split(/(?<=\.) /), done = [];
  while (sentences.length) {
    const count = [1, 2, 3].find((n) => translate(sentences.slice(0, n).join(" "))?.isSentence) ?? 1;
    done.push(said(sentences.splice(0, count).join(" ")));
  }
  return done.join("");
}
