// One product: in one store, or across stores with the first of them in detail.

const FIRST_GAINERS = 6;

async function todoCard(item) {
  const alerts = await withMessages(shop.alerts.filter((alert) => alert.item === item));
  const entries = [...alerts.map((alert) => [alertKind(alert), alert.message]), ...(await itemAdvice(item))];
  return entries.length > 0 && card("todo", "What to do", html("dl", {}, entries.map(([label, message, caveat]) =>
    [html("dt", {}, label), html("dd", {}, message, aside(caveat, "caveat"))])));
}

function stockoutsTable(item, stockouts) {
  const isByBin = !has("stockouts");
  const time = (label, name, only) => ({
    label, only, text: true, value: (one) => (one[name] == null ? null : isoMoment(one[name])),
    show: (one) => (one[name] == null ? "Still out" : moment(one[name])),
  });
  const source = ({ inferred, probability }) =>
    (!inferred ? "On record" : probability == null ? "Inferred from sales" : `Inferred, ${percent(Math.min(probability, 0.99))} likely`);
  return table("Stock-outs", [
    time("From", "start"), time("Until", "end", "wide"),
    isByBin ? field("Share of the time", "share", percent) : {
      label: "Hours", short: "Lasted", value: (one) => (endOf(one) - one.start) / 3600, show: (one) => duration(endOf(one) - one.start),
    },
    { label: "How we know", value: source, only: "wide" },
    field("Units lost", "units", number, item.is_priced ? "wide" : null),
    item.is_priced && field("Revenue lost", "revenue", money),
  ], stockouts, { pageRows: 10 });
}

function calendarCard(item, { stockouts }, chosen, where) {
  const [start, end] = [shop.edges[chosen.first], shop.edges[chosen.last]];
  const inside = (stockouts ?? []).filter((one) => one.start < end && endOf(one) > start);
  const isSuspected = total([item], chosen).lostUnits > 0;
  return card("calendar", `When it was out${where}`, inside.length && end > start ? [
    calendar(inside, start, end),
    !has("stockouts") && note("This warehouse holds stock-outs by period only, so every day of a period is marked alike."),
    folded(`${counted(inside.length, has("stockouts") ? "stock-out" : "period")}, one by one`, () => stockoutsTable(item, inside)),
  ] : absent(isSuspected
    ? "No stock-out in these dates is more likely than not. The loss above adds up fainter suspicions."
    : item.group.confidence === "guess" ? "No stock-out shows in these dates, though these data would miss short ones."
    : "No stock-out was found in these dates."));
}

function gainersCard(item, { second_choices: choices }, where) {
  if (!choices) return null;
  const rows = choices.map((choice) => ({ ...choice, item: shop.items[choice.item] }));
  const name = ({ item: taken }) => taken?.name ?? "Nothing instead";
  const switched = rows.filter((choice) => choice.item);
  const isLearnt = sum(switched, ({ share, learnt }) => share * learnt) >= 0.5 * sum(switched, ({ share }) => share);
  return card("gainers", `Who gains when it is out${where}`,
    table("Second choices", [
      { label: "Its buyers take", text: true, value: name, show: (one) => (one.item ? itemLink(one.item) : name(one)) },
      {
        ...field("Share", "share", percent),
        show: (one) => html("span", { class: "measured" }, bar(one.share, one.item ? "gain" : ""), percent(one.share)),
      },
    ], rows, { pageRows: FIRST_GAINERS + 2 }),
    switched.length > 0 && note(isLearnt ? "Learnt mostly from what sold while it was missing."
      : "A rough split, taken mostly from brands and market shares: its own stock-outs say little."));
}

// The forecast stays for as long as the chosen dates run to the end of the sales.
function inDates(allSeries, { first, last }) {
  const [start, end] = [first ? shop.edges[first] : -Infinity, last < shop.edges.length - 1 ? shop.edges[last] : Infinity];
  return present(allSeries).map((one) => {
    const cut = (values) => values?.map((value, at) => (one.x[at] >= start && one.x[at] < end ? value : null));
    return { ...one, y: cut(one.y), base: cut(one.base) };
  });
}

async function itemCards(item, chosen, where) {
  const details = await itemDetail(item);
  if (!details?.history) {
    return card("no-detail", "No calendar or forecast chart", absent(
      "To keep this file small, only the costliest or best-selling products have them. ",
      code("lm_stockouts"), " and ", code("lm_forecast"), " have every product."));
  }
  return [
    calendarCard(item, details, chosen, where),
    row("second",
      card("sales", `Sales and forecast${where}`, note(perPoint()), chart("Sales and forecast", inDates(salesSeries(details), chosen))),
      gainersCard(item, details, where)),
  ];
}

function storesCard(rows) {
  const place = ({ item }) => placeOf(item);
  const show = (one) => link({ group: one.item.group.group_id, product: one.item.id }, place(one));
  return card("where", "Store by store", table(rows[0].item.name, [
    { label: "Store", text: true, value: place, show },
    { label: "Group id", value: ({ item }) => item.group.group_id, only: "csv" },
    lossColumns(rows), has("orders") && orderColumns(),
  ], rows, { pageRows: 10, rest: caveatKey(rows) }));
}

async function rareProductView(item) {
  const others = link({ group: item.group.group_id, product: "(other)" }, "Other products");
  return {
    heading: item.name, when: item.group.name, hasPlace: true, isUnfiltered: true,
    content: [
      await todoCard(item),
      card("no-detail", "A rare product", absent("It sells too little to be followed alone. Its sales and stock-outs are counted under ", others, ".")),
    ],
  };
}

async function productView(chosen, { product, group, of }) {
  // Categories may reuse an id, as with "(other)", so `of` names the category.
  const items = (group == null ? chosen.items : shop.items).filter((item) =>
    item.id === product && (of ?? item.category) === item.category && (group ?? item.group.group_id) === item.group.group_id);
  if (!items.length) return { heading: "No such product", content: card("empty", "Nothing to show", absent(`There is no product “${product}” here.`)) };
  if (!items[0].spans) return rareProductView(items[0]);
  const rows = ranking(chosen, null, items);
  const { item } = rows[0];
  const isOne = items.length === 1;
  const isElsewhere = isOne && shop.counted.some((other) => other.product === item.product && other !== item);
  return {
    heading: item.name, hasPlace: group != null, isUnfiltered: group != null,
    when: present([group != null && shop.hasStores && item.storeName, group != null && (item.categoryName || null), chosen.dates]).join(" · "),
    content: [
      row("first", costCard(items, chosen), trendCard(items, chosen)),
      isOne ? await todoCard(item) : storesCard(rows),
      await itemCards(item, chosen, isOne ? "" : ` in ${placeOf(item)}`),
      html("p", { class: "tools" },
        isElsewhere && more({ product, of: item.category, store: null }, "This product in every store"),
        more({ group: item.group.group_id }, `The statistics of ${item.group.name}`)),
    ],
  };
}
