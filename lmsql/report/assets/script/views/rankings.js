// Stores, categories and products, ranked by what stock-outs cost them in the chosen dates.

const FIRST_ROWS = 5;

// One row for each value of `key`, costliest first. `item` is its costliest item over all dates.
function ranking(chosen, key, items = chosen.items) {
  const sets = key ? [...Map.groupBy(items, (item) => item[key]).values()] : items.map((item) => [item]);
  return sets.map((own) => Object.assign(total(own, chosen), { item: own[0], count: own.length }))
    .sort((a, b) => (b.lost ?? 0) - (a.lost ?? 0) || (b.lostUnits ?? -1) - (a.lostUnits ?? -1));
}

function lossColumns(rows, isBrief = false) {
  const largest = rows[0]?.lost;
  const text = ({ lost, lostUnits }) =>
    lost != null ? (shop.in_money ? money : number)(lost) : lostUnits != null ? units(lostUnits) : "not known";
  return [
    {
      label: shop.in_money ? "Revenue lost" : "Units lost", value: ({ lost }) => lost,
      show: (one) => html("span", { class: "measured" }, bar(one.lost / largest, one.confidence), text(one)),
    },
    { ...field("Share of sales", "share", percent, isBrief ? "csv" : null), short: "Of sales" },
    shop.in_money && field("Units lost", "lostUnits", number, isBrief ? "csv" : "wide"),
    csvOnly(shop.sold_in_money ? "Revenue sold" : "Units sold", "sold", number),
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
  const losses = present(lossColumns(rows)).map((column, at) => (isBrief && at > 1 ? { ...column, only: "csv" } : column));
  return table(many, [
    { label: one, text: true, value: name, show: (place) => link({ [key]: place.item[key] }, name(place)) },
    key === "store" && { label: "Store id", value: ({ item }) => item.store, only: "csv" },
    losses,
  ], rows, isBrief ? briefly(rows, view, many.toLowerCase()) : {});
}

function itemsTable(name, rows, options = {}) {
  const isBrief = Boolean(options.first);
  return table(name, [itemColumns(), lossColumns(rows, isBrief), has("orders") && orderColumns()], rows, options);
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
  return card(id, "Ranked by what stock-outs cost",
    lostUnits != null && note(confidenceBadge(confidence), " ", mainReason(groupParts(chosen.items, chosen), confidence)),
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
