// How many came, bought and walked away. A market is a row of markets.sql, or the sum of several.

// A floor under this share is little more than those who met an empty shelf.
const TELLING_FLOOR = 0.1;
const PRICE_STEP = 0.1;
// How far the picture of a market with no upper end runs past its floor.
const OPEN_END = 0.25;

const marketRows = () => block("markets", (columns) =>
  toRows(columns).map((made) => Object.assign(made, { group: shop.groups[made.group] })));

// A count is known only if it is known of every part. A rate is the mean of the parts that have one.
function summedMarket(markets) {
  const all = (name) => (markets.every((one) => one[name] != null) ? sum(markets, (one) => one[name]) : null);
  function mean(name) {
    const given = markets.filter((one) => one[name] != null);
    return given.length ? sum(given, (one) => one[name] * one.sold) / sum(given, (one) => one.sold) : null;
  }
  const [sold, low, high, came] = ["sold", "came_low", "came_high", "came"].map(all);
  const walked = (arrivals) => (arrivals == null ? null : Math.max(0, 1 - sold / arrivals));
  const isKnownOfRivals = markets.every((one) => !one.has_rivals || one.rivals_part != null);
  const gone = (one) => (one.came ?? one.came_low) - one.sold;
  const hasRivals = markets.some((one) => one.has_rivals);
  return {
    sold, low, high, came, hasRivals,
    share: walked(came), shareLow: walked(low), shareHigh: walked(high),
    toEmptyShelves: all("to_empty_shelves"),
    rivalsPart: hasRivals && isKnownOfRivals && sum(markets, gone) > 0
      ? sum(markets, (one) => one.rivals_part * gone(one)) / sum(markets, gone) : null,
    together: mean("elasticity_together"), alone: mean("elasticity_alone"), error: mean("elasticity_error"),
  };
}

// The estimate, both ends or the floor: as much as is known.
function asKnown(estimate, low, high, format) {
  if (estimate != null) return `about ${format(estimate)}`;
  return high == null ? `at least ${format(low)}` : range(low, high, format);
}

const roughCount = (value) => number(value, rounded(value));
const isUntold = ({ shareLow, shareHigh }) => shareHigh == null && shareLow < TELLING_FLOOR;
const walkedShare = (market) => asKnown(market.share, market.shareLow, market.shareHigh, percent);

// Everyone who came, to scale: those who bought, those who walked away, and those who may have.
function crowd({ sold, low, high, came }) {
  const fewest = came ?? low;
  const parts = [
    ["bought", "Bought", sold], ["walked", "Walked away", fewest - sold],
    came == null && (high == null ? ["unbounded", "Perhaps many more", OPEN_END * low] : ["perhaps", "Perhaps these too", high - low]),
  ].filter((part) => part?.[2] > 0);
  return [
    html("div", { class: "crowd", "aria-hidden": "true" },
      parts.map(([kind, , width]) => html("i", { class: kind, style: `flex-grow:${(100 * width) / fewest}` }))),
    html("div", { class: "legend crowd-key", "aria-hidden": "true" },
      parts.map(([kind, text]) => html("span", {}, html("i", { class: kind }), text))),
  ];
}

function walkedSentence(market) {
  const { sold, low, high, came } = market;
  if (isUntold(market)) return "These sales fit a market in which nearly everyone buys as well as one in which few do.";
  const perHundred = (arrivals) => number((100 * (arrivals - sold)) / sold, digits(2));
  return `For every 100 units sold, people came for ${asKnown(came, low, high, perHundred)} more and left without them. ${
    came != null ? `The share is likely ${range(market.shareLow, market.shareHigh, percent) ?? `${percent(market.shareLow)} or more`}.`
      : high == null ? "Sales alone set no upper end, which is usual." : "Sales alone do not pin it down further, which is usual."}`;
}

function marketCard(market) {
  const { sold, low, high, came, rivalsPart, toEmptyShelves } = market;
  const split = (id, title, part) => (part == null
    ? tile(id, title, "Not known", market.hasRivals ? "the sales cannot tell" : "needs rivals’ prices")
    : tile(id, title, `about ${percent(part)}`, "of those who walked away"));
  return card("market", "How many of those who came walked away",
    html("p", { class: "headline plain" }, isUntold(market) ? "Cannot be told" : walkedShare(market)),
    html("p", { id: "walked" }, walkedSentence(market)),
    !isUntold(market) && crowd(market),
    tiles(
      tile("came", "Came for", asKnown(came, low, high, roughCount), "units"),
      tile("bought", "Bought", roughCount(sold), "units"),
      split("to-rivals", "Went to a rival", rivalsPart),
      rivalsPart != null && split("to-nobody", "Bought nothing", 1 - rivalsPart),
      toEmptyShelves != null && tile("to-empty", "Lost to empty shelves", `about ${roughCount(toEmptyShelves)}`, "units")),
    note("These count units wanted, not people at the door: someone who wants three packets counts three times."));
}

// The change in units when prices move by `step`.
const response = (elasticity, step) => (1 + step) ** elasticity - 1;
const isPriceTold = ({ alone, error }) => alone < 0 && Z_95 * error < -alone;

function priceCard(market) {
  const [title, step] = ["How price moves that", percent(PRICE_STEP)];
  if (!isPriceTold(market)) {
    return card("price-response", title, absent(market.alone == null
      ? "Cannot be told: these sales have no prices, or none that moved."
      : "Cannot be told: prices have not moved enough to show a clear response."));
  }
  const { together, alone, error } = market;
  const doubt = (Z_95 * error) / -alone;
  const moved = (id, text, elasticity, change) => tile(id, text, `${signed(response(elasticity, change))} units`,
    error > 0 && `likely ${range(...[1 - doubt, 1 + doubt].map((times) => response(times * elasticity, change)), signed)}`);
  const leaving = Math.round(20 * Math.min(1, Math.max(0, together / alone))) / 20;
  return card("price-response", title,
    tiles(
      moved("all-dearer", `Every price ${step} higher`, together, PRICE_STEP),
      moved("all-cheaper", `Every price ${step} lower`, together, -PRICE_STEP),
      moved("one-dearer", `One product ${step} higher`, alone, PRICE_STEP)),
    html("p", { id: "leaving" }, `Of the sales that one product loses to a higher price, roughly ${percent(1 - leaving)} go to another of yours, and ${
      percent(leaving)} walk away.`),
    note("This is read from your own price changes. Part of it may be shoppers who stock up on an offer, so a lasting change may do less."),
    has("prices") && html("div", { class: "tools" }, more({ view: "prices" }, "Advice on each price")));
}

function narrowingCard(market) {
  const wishes = [
    market.high == null && ["Door counts or baskets", "They cap how many can have come. Add ", code("door_count"), " to the calendar, or ",
      code("basket_id"), " to the sales."],
    market.came == null && ["Your market share", "Even a rough figure from a panel or a survey narrows both ends. Give it as the source ",
      code("market_share"), ", or the var ", code("lost_share"), "."],
    market.alone == null && ["Prices", "How far total sales rise on an offer shows how many were not buying. Add ", code("price"), " to the sales."],
    market.toEmptyShelves == null && ["Stock counts or a log", "What happens when a shelf is empty shows who stays and who leaves. Give them as the source ",
      code("stock"), " or ", code("offers"), "."],
    !market.hasRivals && ["Rivals’ prices", "They tell those who bought elsewhere from those who bought nothing. Give them as the source ",
      code("competitors"), "."],
  ].filter(Boolean);
  return wishes.length > 0 && card("narrowing", "What data would narrow it",
    html("dl", {}, wishes.map(([name, ...text]) => [html("dt", {}, name), html("dd", {}, text)])));
}

// Largest first: a floor says how much the sales show, and is nothing to rank by.
function marketsTable(name, first, rows) {
  const hasPrices = rows.some(isPriceTold);
  return table(name, [
    first,
    field("Units sold", "sold", number),
    { ...field("Came for, at least", "low", roughCount, "wide"), short: "Came for", show: (one) => asKnown(one.came, one.low, one.high, roughCount) },
    csvOnly("Came for, at most", "high", number),
    {
      ...field("Walked away, at least", "shareLow", percent), short: "Walked away",
      show: (one) => (isUntold(one) ? html("span", { class: "quiet" }, "cannot be told") : walkedShare(one)),
    },
    csvOnly("Walked away, at most", "shareHigh", percent),
    hasPrices && {
      label: `Units if prices rise ${percent(PRICE_STEP)}`, only: "wide", format: signed,
      value: (one) => (isPriceTold(one) ? response(one.together, PRICE_STEP) : null),
    },
  ], rows.sort(descending(({ sold }) => sold)), { pageRows: 10 });
}

async function marketView(chosen) {
  const inside = new Set(chosen.items.map(({ group }) => group));
  const markets = (await marketRows()).filter(({ group }) => inside.has(group));
  if (!markets.length) return { heading: "Market", content: card("empty", "Nothing to show", absent("No group here has been fitted.")) };
  const whole = summedMarket(markets);
  const categories = [...Map.groupBy(markets.filter(({ group }) => group.category != null), ({ group }) => group.category)]
    .map(([category, own]) => ({ category, ...summedMarket(own) }));
  const categoryName = ({ category }) => shop.categories.get(category) ?? category;
  return {
    heading: "Market", when: dates(shop.edges[0], secondsOf(shop.fitted_until) || shop.edges.at(-1)),
    content: [
      row("even", marketCard(whole), priceCard(whole)),
      narrowingCard(whole),
      categories.length > 1 && categories.length < markets.length && card("market-categories", "By category", marketsTable("Market by category", {
        label: "Category", text: true, value: categoryName, show: (one) => link({ view: "market", category: one.category }, categoryName(one)),
      }, categories)),
      card("market-groups", "By group", note("Open a group for the fit behind its figures, and the proof of that fit."), marketsTable("Market by group", {
        label: "Group", text: true, value: ({ group }) => group.name,
        show: ({ group }) => link({ view: "market", group: group.group_id }, group.name),
      }, markets.map((one) => ({ group: one.group, ...summedMarket([one]) })))),
    ],
  };
}
