// The first screen: what stock-outs cost, whether that is getting better, where, and what to do.

const FIRST_ALERTS = 4;
const TRENDS = { "-1": ["Getting better", "good"], 0: ["No clear change", ""], 1: ["Getting worse", "bad"] };

// What the headline does not count, in a sentence each.
function notCounted(items) {
  const groups = [...new Set(items.map(({ group }) => group))];
  const unknown = groups.filter((group) => !group.confidence);
  const ends = ["low", "high"].map((end) => sum(unknown, (group) => group[`lost_units_${end}`]));
  const unpriced = shop.in_money ? items.filter((item) => item.group.confidence && !item.is_priced && item.spans.units.some(Boolean)) : [];
  // The unjudged share is a group's, and says nothing of one of its products.
  const isWhole = items.length === sum(groups, (group) => group.itemCount);
  const unjudged = sum(groups, (group) => group.sales * group.unjudged_share) / sum(groups, (group) => group.sales);
  return present([
    isWhole && unjudged >= 0.005 && `Not counted: ${percent(unjudged)} of units sold, on which no stock-out could have been seen.`,
    unknown.length > 0 && `Not counted: ${counted(unknown.length, "group")} whose sales cannot tell the loss${
      ends[1] ? ` (${range(...ends)} units over all dates)` : ""}.`,
    unpriced.length > 0 && `Counted in units only: ${counted(unpriced.length, "product")} without a price.`,
  ]).map((text) => html("p", { class: "note not-counted" }, text));
}

function costCard(items, chosen) {
  const { lost, lostUnits, share, confidence } = total(items, chosen);
  const title = shop.in_money && lost != null ? "Revenue lost to stock-outs" : "Sales lost to stock-outs";
  if (!confidence) {
    return card("cost", title, html("p", { class: "headline unknown" }, "Not known"), notCounted(items));
  }
  const parts = groupParts(items, chosen);
  const [low, high] = likelyRange(parts);
  const precision = confidence === "guess" ? 2 : 3;
  const roughly = (value) => amount(value, rounded(value, precision));
  const bounds = range(low < 1 ? 0 : low, high, roughly).replace(/ units? to/, " to");
  const inUnits = units(lostUnits, rounded(lostUnits, precision));
  if (confidence === "guess") {
    return card("cost", title,
      html("p", { class: "headline unknown" }, "Cannot be told"),
      html("p", { id: "reason" }, mainReason(parts, confidence)),
      html("p", { class: "sure" }, confidenceBadge(confidence), " ", lost != null && high > 0 && `Could be ${bounds}, or more.`),
      lostUnits >= LEAST_FOUND && note(`Found so far: about ${lost == null ? inUnits : roughly(lost)}.`),
      notCounted(items));
  }
  return card("cost", title,
    !(lostUnits > 0) ? html("p", { class: "headline none" }, "None found") : [
      html("p", { class: "headline" },
        html("span", {}, "about "), lost == null ? inUnits : roughly(lost)),
      html("p", { class: "lead" },
        share != null && lost != null && [html("b", {}, percent(share)), shop.in_money && !shop.sold_in_money ? " of units sold" : " of sales"],
        shop.in_money && lost != null && `${share == null ? "" : " · "}${inUnits}`),
    ],
    html("p", { class: "sure" }, confidenceBadge(confidence), " ",
      lost != null && high > 0 && `Likely ${bounds}.`),
    note(mainReason(parts, confidence)),
    notCounted(items));
}

// A bar for each span of the date filter, with any `lines(middles)` over them.
function spanChart(title, { name, colour, values, shown }, chosen, format, lines = () => []) {
  const { edges } = shop;
  const middles = values.map((_, at) => (edges[at] + edges[at + 1]) / 2);
  const bars = (isChosen) => ({
    name: isChosen ? name : `${name}, other dates`, colour: isChosen ? colour : "lost", opacity: 0.7, bars: true, x: middles, shown,
    y: values.map((value, at) => ((at >= chosen.first && at < chosen.last) === isChosen ? value : null)),
  });
  return chart(title, [bars(true), bars(false), ...lines(middles)], {
    height: 132, hasLegend: false, domain: [edges[0], edges.at(-1)], format,
    xLabel: (middle) => dates(...edges.slice(middles.indexOf(middle))),
    xValue: (middle) => isoDay(edges[middles.indexOf(middle)]),
  });
}

// Shares of sales, unless a shelf was so empty that they would dwarf all else.
function trendChart({ lost, shares }, chosen, found) {
  const isInShares = shares.every((share, at) => (share ?? (lost[at] > 0 ? Infinity : 0)) <= 1);
  const shown = (at) => present([shares[at] != null && `${percent(shares[at])} of sales`, amount(lost[at])]).join(", ");
  function level(name, stretch, middles, dashed) {
    const x = middles.slice(stretch.first, stretch.last);
    return { name, colour: "ink", width: 2, dashed, x, y: x.map(() => (isInShares ? stretch.share : stretch.lost)) };
  }
  return spanChart(isInShares ? "Share of sales lost to stock-outs" : "Lost to stock-outs",
    { name: "Lost", colour: "cost", values: isInShares ? shares : lost, shown }, chosen,
    isInShares ? percent : shop.in_money ? money : number,
    (middles) => (found ? [level("Average before", found.before, middles, true), level("Average since", found.recent, middles)] : []));
}

// A trend in guesses would be noise. The sales are known.
function soldCard({ sold }, chosen) {
  const [all, format] = [within(sold, chosen), shop.sold_in_money ? revenue : units];
  return card("what-sold", "What sold",
    html("p", { class: "lead" }, html("b", {}, format(all, rounded(all))), " ", html("span", { class: "note" }, "in these dates")),
    spanChart(soldLabel(), { name: "Sold", colour: "sales", values: sold }, chosen, soldText));
}

function trendCard(items, chosen) {
  const history = bySpan(items);
  if (isGuess(items, chosen)) return soldCard(history, chosen);
  if (!history.lost.some(Boolean)) return null;
  const found = trend(history, chosen);
  const [verdict, tone] = found ? TRENDS[found.direction] : ["No telling", ""];
  const comparison = ({ recent, before }) => {
    const [start, end] = [shop.edges[recent.first], shop.edges[recent.last]];
    const length = isMonthly() && !shop.is_coarse ? periods(recent.last - recent.first) : duration(end - start);
    return `${percent(recent.share)} of sales in the ${length} to ${day(end - DAY)}, against ${percent(before.share)} in the ${length} before.`;
  };
  return card("trend", "Is it getting better?",
    html("p", { class: "lead" }, html("b", { class: tone }, verdict), " ",
      html("span", { class: "note" }, found ? comparison(found) : "Too few periods have sales to compare.")),
    trendChart(history, chosen, found));
}

function costliestCard(chosen) {
  const rows = ranking(chosen).filter(({ isRanked, isWholeGuess }) => isRanked || isWholeGuess);
  if (!rows.length) return null;
  const rest = [
    html("a", { href: hashTo({ view: "products", by: "store" }), class: "more" }, "All products"),
    has("orders") && more({ view: "orders" }, "All orders"),
  ];
  const title = rows[0].isWholeGuess ? "Best sellers" : "Products that cost most";
  return card("costliest", has("orders") ? `${title}, and what to order` : title,
    itemsTable(title, rows, { first: FIRST_ROWS, rest }));
}

function todayCard(chosen) {
  const alerts = inScope(shop.alerts, chosen);
  const entry = (alert) => html("li", {},
    html("span", {}, itemLink(alert.item), aside(placeOf(alert.item))),
    html("span", {}, alertKind(alert), aside(`${atRisk(alert, revenue)} at risk`)));
  return card("today", "Look at today", !alerts.length ? absent("Nothing needs a look today.") : [
    html("ol", { class: "alerts" }, alerts.slice(0, FIRST_ALERTS).map(entry)),
    html("div", { class: "tools" }, more({ view: "alerts" }, alerts.length > 1 ? `All ${number(alerts.length)} alerts` : "The alert")),
  ]);
}

function overview(chosen) {
  const heading = chosen.place ? `What stock-outs cost: ${chosen.place}` : "What stock-outs cost";
  if (!chosen.items.length) {
    return { heading, content: card("empty", "Nothing to show", absent(
      shop.counted.length ? "No product matches these filters." : "The warehouse has no sales.")) };
  }
  const { lostUnits, confidence } = total(chosen.items, chosen);
  const most = confidence === "guess" ? "sell most" : "lose most";
  const isSpread = (key) => (confidence === "guess" || lostUnits > 0) && chosen.items.some((item) => item[key] !== chosen.items[0][key]);
  const groups = [...new Set(chosen.items.map(({ group }) => group))];
  return {
    heading, hasPlace: true,
    content: [
      row("first", costCard(chosen.items, chosen), trendCard(chosen.items, chosen)),
      row("second", costliestCard(chosen), has("alerts") && todayCard(chosen)),
      row("even",
        isSpread("store") && card("stores", `Stores that ${most}`, placesTable(chosen, "store", true)),
        isSpread("category") && card("categories", `${shop.words[1]} that ${most}`, placesTable(chosen, "category", true))),
      groups.length === 1 && html("p", {}, more({ group: groups[0].group_id }, "The statistics behind these figures")),
    ],
  };
}
