// A field for money. The server reads what is typed, by the rule of the study file and the command line.
import { get } from "../api.js";
import { locale, textOf } from "../language.js";
import { textInput } from "./controls.js";

/** An amount as a field shows it. One that the study holds as text, such as "800万元", stays as it was written. */
export const amountText = (amount) =>
  typeof amount === "number" ? amount.toLocaleString("en", { maximumFractionDigits: 8 }) : (amount ?? "");
export const inFull = (amount) => amount.toLocaleString(locale, { maximumFractionDigits: 8 });

/** Its read(currency) gives the number, or null if it is empty or no amount; the field then says why it is not valid. */
export function amountInput(amount, attributes = {}) {
  const input = textInput(amountText(amount), attributes);
  input.addEventListener("input", () => input.setCustomValidity(""));
  input.read = async (currency) => {
    const text = input.value.trim();
    const found = text ? await get("/amount", { text, currency }) : { amount: null };
    if (text === input.value.trim()) input.setCustomValidity(textOf(found, "fix"));
    return found.amount;
  };
  return input;
}
