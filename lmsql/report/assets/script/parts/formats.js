// Numbers, money and dates as a reader expects them. Times are seconds since 1970, with the shop's
// wall clock counted as UTC, so that the reader's time zone does not move them.

const DAY = 86400;
const NOTHING = "–";
const WHOLE = { maximumFractionDigits: 0 };
const CENTS = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
const digits = (count) => ({ maximumSignificantDigits: count });
const SHORT = { notation: "compact", ...digits(3) };

const numberFormats = new Map();
function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!numberFormats.has(key)) {
    numberFormats.set(key, new Intl.NumberFormat("en", { signDisplay: "negative", ...options }));
  }
  return value == null ? NOTHING : numberFormats.get(key).format(value);
}

const number = (value, options) =>
  formatted(value, options ?? (Math.abs(value) >= 10 ? WHOLE : { maximumFractionDigits: 1 }));

// The var `currency` is a code such as USD, a sign such as £, or a word such as kr.
function money(value, options) {
  const { currency } = shop;
  options ??= Math.abs(value) >= 10 || value === 0 ? WHOLE : CENTS;
  if (value == null || !currency) return formatted(value, options);
  if (/^[A-Z]{3}$/.test(currency)) return formatted(value, { style: "currency", currency, ...options });
  const text = formatted(value, options);
  return /\p{L}$/u.test(currency) ? `${text}\u00a0${currency}` : text.replace(/^-?/, (sign) => sign + currency);
}

// A bare figure could be read as units.
const revenue = (value, options) => money(value, options) + (shop.currency ? "" : " in revenue");

const price = (value) => money(value, CENTS);
const units = (value, options) =>
  value == null ? NOTHING : `${number(value, options)} unit${value === 1 ? "" : "s"}`;

// A loss, in money where there are prices.
const amount = (value, options) => (shop.in_money ? money : units)(value, options);

// An estimate shows no more digits than it can bear.
const rounded = (value, count = 3) =>
  Math.abs(value) < 10 ** (count - 1) ? undefined : value >= 1e6 ? { ...SHORT, ...digits(count) } : digits(count);

// A share near either end keeps a decimal, so that 99.9% is not read as everyone.
function percent(share) {
  if (share == null || !Number.isFinite(share)) return NOTHING;
  if (share > 0 && share < 0.0005) return "<0.1%";
  const isNearEnd = Math.abs(share) < 0.0995 || (share > 0.99 && share < 1);
  return `${formatted(100 * share, { maximumFractionDigits: isNearEnd ? 1 : 0 })}%`;
}

const signed = (share) => (share > 0 ? "+" : "") + percent(share);

// Only what is on record is certain.
const chance = (probability) => percent(probability < 1 ? probability && Math.min(probability, 0.99) : probability);

const range = (low, high, format = number) =>
  low == null || high == null ? null : `${format(low)} to ${format(high)}`;

const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const secondsOf = (isoDay) => Date.parse(isoDay) / 1000;
const isoMoment = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 16).replace("T", " ");
const isoDay = (seconds) => isoMoment(seconds).slice(0, 10);

function day(seconds) {
  const date = new Date(seconds * 1000);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
}

const moment = (seconds) => (seconds % DAY ? `${day(seconds)}, ${isoMoment(seconds).slice(11)}` : day(seconds));

// `end` is the day after the last.
const dates = (start, end) => (end - start > DAY ? `${day(start)} to ${day(end - DAY)}` : day(start));

function duration(seconds) {
  const [size, unit] = seconds < 3600 ? [60, "minute"]
    : seconds % DAY && seconds < 2 * DAY ? [3600, "hour"]
    : seconds % (7 * DAY) ? [DAY, "day"] : [7 * DAY, "week"];
  return counted(Math.round(seconds / size), unit);
}

const isMonthly = () => shop.bin_seconds > 28 * DAY && shop.bin_seconds <= 31 * DAY;
const periodName = () => (isMonthly() ? "month" : duration(shop.bin_seconds).replace(/^1 /, ""));
const periods = (count) => (isMonthly() ? counted(count, "month") : duration(count * shop.bin_seconds));
const perPoint = () =>
  `Units per ${periodName()}${shop.averaged_by ? `, averaged by ${shop.averaged_by}` : ""}`;
