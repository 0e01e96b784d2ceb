// Figures with their units, and times in the site's zone whatever the browser's is.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const UNKNOWN = "–";

const SYMBOLS = { USD: "$", EUR: "€", GBP: "£", JPY: "¥" };
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

let currency = "";
let zoneName, zoneFormat;

export function setSite(status) {
  currency = status.currency;
  if (zoneName === status.timezone) return;
  zoneName = status.timezone;
  const fields = ["year", "month", "day", "hour", "minute", "second"].map((name) => [name, "numeric"]);
  zoneFormat = new Intl.DateTimeFormat("en-US", {
    timeZone: zoneName,
    hourCycle: "h23",
    ...Object.fromEntries(fields),
  });
}

export function number(value, decimals = 0) {
  if (value == null) return UNKNOWN;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return (Number(value.toFixed(decimals)) + 0).toLocaleString("en-US", digits).replace("-", "−");
}

export const kw = (value) => `${number(value)}\u00a0kW`;
export const kwh = (value) => `${number(value)}\u00a0kWh`;
export const percent = (share, decimals = 0) => `${number(share == null ? null : 100 * share, decimals)}\u00a0%`;
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (code) => sentence(code.replaceAll("_", " "));

export function money(value, decimals = value && Math.abs(value) < 10 ? 2 : 0) {
  if (value == null) return UNKNOWN;
  const figure = number(Math.abs(value), decimals);
  const sign = number(value, decimals).startsWith("−") ? "−" : "";
  return sign + (Object.hasOwn(SYMBOLS, currency) ? SYMBOLS[currency] + figure : `${figure}\u00a0${currency}`);
}

export const price = (value) => `${money(value, Math.abs(value) < 10 ? 3 : 1)}/kWh`;

export function duration(ms) {
  const minutes = Math.floor(Math.max(ms, 0) / MINUTE);
  if (minutes < 1) return `${Math.round(Math.max(ms, 0) / 1000)}\u00a0s`;
  if (minutes < 60) return `${minutes}\u00a0min`;
  if (minutes >= 48 * 60) return `${Math.floor(minutes / 1440)}\u00a0days`;
  return `${Math.floor(minutes / 60)}\u00a0h${minutes % 60 ? ` ${minutes % 60}\u00a0min` : ""}`;
}

/** Milliseconds since 1970, from those or from ISO 8601. */
export const ms = (time) => new Date(time).getTime();

/** A Date whose UTC fields read as the site's clock does at `time`. */
function wall(time) {
  const part = Object.fromEntries(zoneFormat.formatToParts(ms(time)).map(({ type, value }) => [type, Number(value)]));
  return new Date(Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute, part.second));
}

export const clock = (time) => wall(time).toISOString().slice(11, 16);
export const clockWithSeconds = (time) => wall(time).toISOString().slice(11, 19);
export const minuteOfDay = (time) => (wall(time).getTime() / MINUTE) % 1440;
export const dayAndClock = (time) => `${day(time)} ${clock(time)}`;

export function day(time) {
  const date = wall(time);
  return `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

/** The shortest form that is unambiguous at `now`. */
export function when(time, now) {
  if (Math.abs(ms(time) - ms(now)) > 72 * HOUR) return dayAndClock(time);
  return day(time) === day(now) ? clock(time) : `${day(time).slice(0, 3)} ${clock(time)}`;
}

export const toInput = (time) => wall(time).toISOString().slice(0, 16);

/** The moment that a datetime-local input means at the site. */
export function fromInput(text) {
  const shown = ms(`${text}Z`);
  const lessOffsetAt = (time) => shown - (wall(time).getTime() - time);
  return new Date(lessOffsetAt(lessOffsetAt(shown))).toISOString();
}
