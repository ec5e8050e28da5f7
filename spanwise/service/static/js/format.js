// Numbers and dates in the reader's language. An unknown value is a dash, never a zero.
import { locale } from "./language.js";

function formatter(options) {
  const format = new Intl.NumberFormat(locale, options);
  return (value) => (Number.isFinite(value) ? format.format(value) : "–");
}

export const whole = formatter({ maximumFractionDigits: 0 });
export const tenths = formatter({ maximumFractionDigits: 1 });
export const hundredths = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const significant = formatter({ maximumSignificantDigits: 2 });
export const short = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const signed = formatter({ notation: "compact", maximumSignificantDigits: 3, signDisplay: "exceptZero" });
export const inWords = formatter({ notation: "compact", compactDisplay: "long", maximumSignificantDigits: 3 });
const wholePercent = formatter({ style: "percent" }),
  finePercent = formatter({ style: "percent", maximumFractionDigits: 1 });
export const percent = (share) => (share < 0.1 || share > 0.99 ? finePercent : wholePercent)(share);

export const fewDigits = (value) => (value < 10 ? tenths : whole)(value);

export const when = (time) => new Date(time).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });

export function fileSize(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${tenths(bytes / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}
