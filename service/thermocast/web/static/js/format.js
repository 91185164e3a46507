// Numbers and times as text. What is not known is a dash.

const UNKNOWN = "–";
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const HOUR_S = 3600;
export const DAY_S = 86400;

const ifKnown =
  (format) =>
  (value, ...rest) =>
    Number.isFinite(value)
      ? format(value, ...rest)
          .replace(/^-(?=[0.]*$)/, "")
          .replace("-", "−")
      : UNKNOWN;

export const fixed = ifKnown((value, decimals) => value.toFixed(decimals));
export const whole = ifKnown(WHOLE.format);
export const ratio = ifKnown((value) => `${value.toFixed(value < 10 ? 2 : 1)}×`);
export const short = ifKnown((value) =>
  (Math.abs(value) < 1000 ? THREE_DIGITS : WHOLE).format(value),
);

export const powerOfTen = (exponent) =>
  `10${exponent < 0 ? "⁻" : ""}${[...String(Math.abs(exponent))].map((digit) => SUPERSCRIPTS[digit]).join("")}`;

export const scientific = ifKnown((value) => {
  const [mantissa, exponent] = value.toExponential(2).split("e");
  return `${mantissa}×${powerOfTen(Number(exponent))}`;
});

export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capitalised(text).replace(/\.?$/, ".");
export const unbroken = (text) => text.replaceAll(" ", "\u00a0");
export const words = (identifier) => identifier.replaceAll("_", " ");
export const percent = ifKnown((share) => `${whole(100 * share)}%`);
export const orbitState = (state) => (state === "decayed" ? "re-entered" : words(state));

/** Rounds to the first digit of the interval's half width, or to the second after a 1 or a 2. */
export function roundingFor({ low, high }) {
  if (!(high > low)) return short;
  const exponent = Math.floor(Math.log10((high - low) / 2 / 3));
  const digits = Math.min(Math.max(-exponent, 0), 6);
  const format = new Intl.NumberFormat("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
  return ifKnown((value) => format.format(Math.round(value / 10 ** exponent) * 10 ** exponent));
}

export const seconds = (isoTime) => Date.parse(isoTime) / 1000;
const date = (timeS) => new Date(timeS * 1000);
export const clock = (timeS) => date(timeS).toISOString().slice(11, 16);
export const day = (timeS) => `${date(timeS).getUTCDate()} ${MONTHS[date(timeS).getUTCMonth()]}`;
export const dayAndClock = (timeS) => unbroken(`${day(timeS)} ${clock(timeS)}`);
export const fullDay = (timeS) => `${day(timeS)} ${date(timeS).getUTCFullYear()}`;

export function duration(spanS) {
  if (spanS < 90) return `${whole(spanS)} s`;
  if (spanS < 1.5 * HOUR_S) return `${whole(spanS / 60)} min`;
  return spanS < 2 * DAY_S ? `${whole(spanS / HOUR_S)} h` : `${whole(spanS / DAY_S)} days`;
}

const BASES = { kp_forecast: "Kp forecast", last_heard_wind: "the last wind that was heard" };
export const basis = (name) => BASES[name] ?? words(name);
