// Stores, categories and products, ranked by what stock-outs cost them in the chosen dates. The
// order of guesses would be noise, so those go by their sales.

const FIRST_ROWS = 5;
// Less than this many units is the sum of faint suspicions.
const LEAST_FOUND = 0.5;

const isGuess = (items, chosen) => total(items, chosen).confidence === "guess";
const soldText = (value, options) => (shop.sold_in_money ? money : number)(value, options);
const soldLabel = () => (shop.sold_in_money ? "Revenue sold" : "Units sold");

// One row for each value of `key`: those that are `isRanked` by their loss, and then the others.
function ranking(chosen, key, items = chosen.items) {
  const sets = key ? [...Map.groupBy(items, (item) => item[key]).values()] : items.map((item) => [item]);
  const isWholeGuess = isGuess(items, chosen);
  const rows = sets.map((own) => {
    const found = total(own, chosen);
    const isRanked = !isWholeGuess && found.confidence !== "guess" && found.lostUnits > 0;
    return Object.assign(found, { item: own[0], count: own.length, isRanked, isWholeGuess });
  });
  return [
    ...rows.filter(({ isRanked }) => isRanked).sort(byMoneyThenUnits("lost", "lostUnits")),
    ...rows.filter(({ isRanked }) => !isRanked).sort(descending(({ sold }) => sold)),
  ];
}

const lostText = ({ lost, lostUnits }) =>
  lost != null ? (shop.in_money ? money : number)(lost) : lostUnits != null ? units(lostUnits) : "not known";

// Where the loss is a guess, the sales take its place.
function salesColumns(rows, isBrief) {
  const shown = (one) => html("span", { class: "measured" }, bar(one.sold / rows[0].sold, "sold"), soldText(one.sold, rounded(one.sold)));
  const foundText = (one) => (one.lostUnits < LEAST_FOUND ? "none" : lostText(one));
  return [
    { ...field(soldLabel(), "sold", number), show: shown },
    { label: "Loss found so far", value: ({ lost }) => lost, show: foundText, only: isBrief ? "csv" : "wide" },
    csvOnly("How sure", "confidence"),
  ];
}

function lossColumns(rows, isBrief = false) {
  if (rows[0]?.isWholeGuess) return salesColumns(rows, isBrief);
  const largest = rows[0]?.lost;
  return [
    {
      label: shop.in_money ? "Revenue lost" : "Units lost", value: ({ lost }) => lost,
      show: (one) => (one.confidence === "guess" ? html("span", { class: "quiet" }, `perhaps ${lostText(one)}`)
        : html("span", { class: "measured" }, bar(one.lost / largest), lostText(one))),
    },
    { ...field("Share of sales", "share", percent, isBrief ? "csv" : null), short: "Of sales" },
    shop.in_money && field("Units lost", "lostUnits", number, isBrief ? "csv" : "wide"),
    csvOnly(soldLabel(), "sold", number),
    {
      label: "How sure", text: true, only: isBrief ? "csv" : "wide", value: ({ confidence }) => confidence,
      show: ({ confidence }) => confidenceBadge(confidence),
    },
  ];
}

const briefly = (rows, view, many) =>
  ({ first: FIRST_ROWS, rest: rows.length > FIRST_ROWS && more({ view }, `All ${number(rows.length)} ${many}`) });

// Stores or categories. Each leads to the overview, filtered.
function placesTable(chosen, key, isBrief = false) {
  const rows = ranking(chosen, key);
  const [one, many, view] = key === "store" ? ["Store", "Stores", "stores"] : [...shop.words, "categories"];
  const name = ({ item }) => (key === "store" ? item.storeName : item.categoryName);
  const losses = present(lossColumns(rows, isBrief && rows[0].isWholeGuess)).map((column, at) => (isBrief && at > 1 ? { ...column, only: "csv" } : column));
  return table(many, [
    { label: one, text: true, value: name, show: (place) => link({ [key]: place.item[key] }, name(place)) },
    key === "store" && { label: "Store id", value: ({ item }) => item.store, only: "csv" },
    losses,
  ], rows, isBrief ? briefly(rows, view, many.toLowerCase()) : {});
}

function itemsTable(name, rows, options = {}) {
  const isBrief = Boolean(options.first);
  return table(name, [itemColumns(), lossColumns(rows, isBrief), has("orders") && orderColumns()], rows,
    { ...options, rest: [options.rest, caveatKey(rows.slice(0, options.first))] });
}

function productsTable(chosen) {
  const rows = ranking(chosen, "product");
  const show = ({ item, count }) =>
    (count > 1 ? link({ product: item.id, of: item.category }, item.name) : itemLink(item));
  return table("Products", [
    { label: "Product", text: true, value: ({ item }) => item.name, show },
    { label: "Product id", value: ({ item }) => item.id, only: "csv" },
    { label: shop.words[0], value: ({ item }) => item.categoryName, only: shop.categories.size > 1 ? "wide" : "csv" },
    field("Stores", "count", number, "wide"),
    lossColumns(rows),
  ], rows);
}

// It says how sure the whole is, as a phone has no room to say so of each row.
function rankingCard(id, chosen, ...content) {
  const { lostUnits, confidence } = total(chosen.items, chosen);
  const isWholeGuess = confidence === "guess";
  return card(id, isWholeGuess ? "By sales, as what stock-outs cost cannot be told" : "Ranked by what stock-outs cost",
    lostUnits != null && note(confidenceBadge(confidence), " ", mainReason(groupParts(chosen.items, chosen), confidence),
      !isWholeGuess && chosen.items.some(({ group }) => group.confidence === "guess") && " Guesses are not ranked: they follow, by their sales."),
    content);
}

const placesView = (key) => (chosen) => ({
  heading: key === "store" ? "Stores" : shop.words[1],
  content: rankingCard("places", chosen, placesTable(chosen, key)),
});

function productsView(chosen, { by }) {
  const isAcrossStores = shop.stores.size > 1 && chosen.store == null;
  const isSummed = isAcrossStores && by !== "store";
  const choice = (text, value, isCurrent) =>
    html("a", { href: hashTo({ view: "products", by: value }), "aria-current": isCurrent && "true" }, text);
  return {
    heading: "Products",
    content: rankingCard("products", chosen,
      isAcrossStores && html("p", { class: "switch" },
        choice("All stores together", null, isSummed), choice("Store by store", "store", !isSummed)),
      isSummed ? productsTable(chosen) : itemsTable("Products", ranking(chosen))),
  };
}
