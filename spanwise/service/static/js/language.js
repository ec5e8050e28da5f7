// Texts are written in English where they are used. configs/messages/zh.po gives each one's Chinese.

const asked =
  new URLSearchParams(location.search).get("lang") ?? localStorage.getItem("spanwise.language") ?? navigator.language;
export const language = asked.startsWith("zh") ? "zh" : "en";
export const locale = language === "zh" ? "zh-CN" : "en";
const catalogue = language === "zh" ? await (await fetch(new URL("../messages/zh.json", import.meta.url))).json() : {};
document.documentElement.lang = locale;

const translated = (english) => (Object.hasOwn(catalogue, english) ? catalogue[english] : english);
/** As in Python, a doubled brace stands for itself. */
const filled = (template, value) =>
  template.replace(/\{\{|\}\}|\{(\w+)\}/g, (found, name) => (name ? value(name) : found[0]));

/** Translate a text and fill its {places}. In "one|many", the number n picks the form. */
export function t(english, values = {}) {
  const forms = translated(english).split("|");
  return filled(values.n === 1 ? forms[0] : forms.at(-1), (name) => values[name].toLocaleString(locale));
}

/** One of the server's messages. Plain text, such as an id or a cell, is never translated. */
const render = (message) =>
  typeof message === "string" ? message : filled(translated(message.template), (name) => render(message.values[name]));

/** A field of the server's answer as its paragraphs or lines, in the reader's language. */
export const partsOf = (answer, field) => [answer.messages?.[field] ?? answer[field] ?? ""].flat().map(render);

/** The same as partsOf, but each part is a list of texts and of link(id) for each bridge that it names. */
export function linkedPartsOf(answer, field, link) {
  const pieces = (message) =>
    typeof message === "string"
      ? message
      : translated(message.template)
          .split(/(\{\{|\}\}|\{\w+\})/)
          .map((piece, i) => {
            const name = piece.slice(1, -1);
            if (i % 2 === 0) return piece;
            return !name ? piece[0] : name === "bridge_id" ? link(message.values[name]) : pieces(message.values[name]);
          });
  return [answer.messages?.[field] ?? answer[field] ?? ""].flat().map(pieces);
}

/** A field of the server's answer, in the reader's language. */
export const textOf = (answer, field) =>
  language === "en" ? (answer[field] ?? "") : partsOf(answer, field).join("\n");

export function switchLanguage() {
  const address = new URL(location.href),
    other = language === "zh" ? "en" : "zh";
  localStorage.setItem("spanwise.language", other);
  address.searchParams.set("lang", other);
  location.replace(address);
}
