// Adds up what stock-outs cost any set of items, and says how sure the sum is.

const Z_95 = 1.96;
const CONFIDENCE = { firm: "Firm", rough: "Rough", guess: "A guess" };
// A sum is a guess when guesses are this much of it, and firm when firm figures are that much.
const GUESS_FROM = 1 / 3;
const FIRM_FROM = 0.8;

const TREND_DAYS = 91;
const FEWEST_TREND_SPANS = 6;
// Stricter than Z_95, because one bad period tends to follow another.
const CLEAR_CHANGE = 2.5;
const SMALLEST_CHANGE = 0.1;

function within(values, { first, last }) {
  let total = 0;
  for (let at = first; at < last; at++) total += values[at];
  return total;
}

const lostBy = (item) => (shop.in_money ? item.spans.revenue : item.spans.units);
const confidenceBadge = (confidence) => badge(CONFIDENCE[confidence] ?? "Not known", confidence ?? "guess");

// `lost` is money where there are prices. It is null if no item's loss is known.
function total(items, spans) {
  const weights = { firm: 0, rough: 0, guess: 0 };
  const sizes = { ...weights };
  let [lost, lostUnits, sold, isKnown] = [0, 0, 0, false];
  for (const item of items) {
    const { confidence } = item.group;
    if (!confidence) continue;
    const [itemLost, itemSold] = [within(lostBy(item), spans), within(item.spans.sold, spans)];
    lost += itemLost;
    sold += itemSold;
    lostUnits += within(item.spans.units, spans);
    weights[confidence] += itemLost;
    sizes[confidence] += itemSold + 1e-9;
    isKnown = true;
  }
  if (!isKnown) return { lost: null, lostUnits: null, sold: null, share: null, confidence: null };
  const { firm, rough, guess } = lost > 0 ? weights : sizes;
  const all = firm + rough + guess;
  return {
    lost: shop.in_money && !items.some((item) => item.is_priced) ? null : lost,
    lostUnits, sold,
    share: sold > 0 ? (shop.sold_in_money ? lost : lostUnits) / sold : null,
    confidence: guess >= GUESS_FROM * all ? "guess" : firm >= FIRM_FROM * all ? "firm" : "rough",
  };
}

// Each group of the items, with the parts of its whole loss and of its whole sales that they hold.
function groupParts(items, spans) {
  const measure = shop.in_money ? "lost_revenue" : "lost_units";
  const known = items.filter((item) => item.group.confidence);
  return [...Map.groupBy(known, (item) => item.group)].map(([group, own]) => {
    const lost = sum(own, (item) => within(lostBy(item), spans));
    const whole = group[measure] ?? 0;
    const ofSales = sum(own, (item) => within(item.spans.sold, spans)) / group.sold || 0;
    return {
      group, lost, whole, ofSales,
      ofLoss: whole > 0 ? Math.min(1, lost / whole) : ofSales,
      low: group[`${measure}_low`] ?? whole,
      high: group[`${measure}_high`] ?? whole,
      perUnit: whole / group.lost_units || 0,
    };
  });
}

// A group's high end may allow for stock-outs that sales cannot show. Those could be anywhere, so
// they go with sales, and not with the loss that was found.
function highEnd({ group, whole, high, perUnit, ofLoss, ofSales }) {
  const seen = group.own_sd == null ? high
    : Math.min(high, whole + Z_95 * perUnit * Math.hypot(group.own_sd, group.shared_sd));
  return ofLoss * seen + ofSales * (high - seen);
}

// Groups' errors partly cancel. A guess may be wrong the same way everywhere, so its ends add up.
function likelyRange(parts) {
  let [low, high, measured, own, shared] = [0, 0, 0, 0, 0];
  for (const part of parts) {
    const { group, ofLoss, perUnit } = part;
    const isLoneAndWhole = parts.length === 1 && ofLoss > 0.999;
    if (isLoneAndWhole || group.confidence === "guess" || group.own_sd == null || part.whole === 0) {
      low += ofLoss * part.low;
      high += highEnd(part);
    } else {
      // Luck evens out less over a part than over the whole, so its variance goes with the part.
      measured += part.lost;
      own += ofLoss * (perUnit * group.own_sd) ** 2;
      shared += ofLoss * perUnit * group.shared_sd;
    }
  }
  const margin = Z_95 * Math.sqrt(own + shared ** 2);
  return [low + Math.max(0, measured - margin), high + measured + margin];
}

// The reason behind most of the loss that has this confidence.
function mainReason(parts, confidence) {
  const alike = parts.filter(({ group }) => group.confidence === confidence);
  const reasons = [...Map.groupBy(alike.length ? alike : parts, ({ group }) => group.reason)];
  return reasons.sort(descending(([, own]) => sum(own, ({ lost }) => lost + 1e-9)))[0]?.[0];
}

function bySpan(items) {
  const [lost, lostUnits, sold] = [0, 0, 0].map(() => shop.edges.slice(1).fill(0));
  for (const item of items) {
    lostBy(item).forEach((value, at) => {
      lost[at] += value;
      lostUnits[at] += item.spans.units[at];
      sold[at] += item.spans.sold[at];
    });
  }
  const compared = shop.sold_in_money ? lost : lostUnits;
  const shareIn = (spans) => (within(sold, spans) > 0 ? within(compared, spans) / within(sold, spans) : null);
  const shares = sold.map((_, at) => shareIn({ first: at, last: at + 1 }));
  // Unlike a share of sales, a share of demand stays finite while a shelf is empty.
  const unmetIn = (spans) => within(compared, spans) / (within(compared, spans) + within(sold, spans));
  return { lost, sold, shares, shareIn, unmetIn };
}

// Sets the chosen dates against as many before them or, failing that, their last quarter against
// the quarter before. A change counts if it stands out from the usual ups and downs.
function trend({ lost, shareIn, unmetIn }, { first, last }) {
  const unmet = lost.map((_, at) => unmetIn({ first: at, last: at + 1 })).filter(Number.isFinite);
  const steps = unmet.slice(1).map((share, at) => share - unmet[at]);
  if (steps.length + 1 < FEWEST_TREND_SPANS || last === first) return null;
  const spanDays = (shop.edges.at(-1) - shop.edges.at(-2)) / DAY;
  const quarter = Math.max(1, Math.round(TREND_DAYS / spanDays));
  let length = last - first;
  if (length > first) {
    length = Math.min(quarter, Math.floor(length / 2));
    // Whole weeks, so that both stretches hold the same weekdays.
    if (spanDays === 1 && length >= 7) length -= length % 7;
  }
  const [before, recent] = [2, 1].map((back) => {
    const spans = { first: last - back * length, last: last - (back - 1) * length };
    return { ...spans, share: shareIn(spans), unmet: unmetIn(spans), lost: within(lost, spans) / length };
  });
  if (before.share == null || recent.share == null) return null;
  const noise = Math.sqrt(sum(steps, (step) => step ** 2) / steps.length / length);
  const change = recent.unmet - before.unmet;
  const isClear = Math.abs(change) > Math.max(CLEAR_CHANGE * noise, SMALLEST_CHANGE * before.unmet, 0.001);
  return { before, recent, direction: isClear ? Math.sign(change) : 0 };
}
