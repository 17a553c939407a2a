// Orders by supplier. A quantity can be changed here, which changes the totals, the chart and the download.

const ORDER_STATES = {
  ready: ["To send", "firm"], topped_up: ["Topped up", "rough"], waits: ["Waits", "guess"], not_due: ["Not today", "plain"],
};
const MOST_SUPPLIERS = 100;
const OPEN_SUPPLIERS = 3;
// An 80% range reaches so many deviations to each side.
const DEVIATIONS = 1.28;

const quantityOf = (order) => order.edited ?? order.order_quantity;
const costOf = (order) => (order.cost == null ? null : quantityOf(order) * order.cost);
const supplierKey = (supplier, store, time) => JSON.stringify([supplier, store ?? "", dateOf(time)]);

// The stock as each day begins and ends, the oldest selling first. Demand since the shelf was last
// empty lies so many deviations from its forecast.
function runDown(days, batches, deviations, { demand, passing, lasting }) {
  const left = batches.map(([arrives, expires, quantity]) => ({ arrives, expires: expires ?? Infinity, quantity }))
    .sort((a, b) => a.expires - b.expires || 0);
  let [mean, variance, drift, wanted] = [0, 0, 0, 0];
  return days.flatMap((start, at) => {
    const here = left.filter(({ arrives, expires }) => arrives < start + DAY && expires > start);
    const morning = sum(here, ({ quantity }) => quantity);
    [mean, variance, drift] = [mean + demand[at], variance + passing[at], drift + lasting[at]];
    let unmet = Math.max(mean + deviations * Math.sqrt(variance + drift ** 2) - wanted, 0);
    wanted += unmet;
    for (const batch of here) {
      const sold = Math.min(batch.quantity, unmet);
      [batch.quantity, unmet] = [batch.quantity - sold, unmet - sold];
    }
    const night = sum(here, ({ quantity }) => quantity);
    if (!night) [mean, variance, drift, wanted] = [0, 0, 0, 0];
    return [morning, night];
  });
}

function orderCharts(order, detail) {
  const { demand, passing, lasting, life } = detail;
  const days = demand.map((_, at) => detail.first + at * DAY);
  const due = secondsOf(dateOf(order.due_at));
  const batches = [...detail.batches, [due, life && due + life * DAY, order.edited ?? order.planned_quantity]];
  const x = days.flatMap((start) => [start, start + DAY - 60]);
  const [low, usual, high] = [DEVIATIONS, 0, -DEVIATIONS].map((off) => runDown(days, batches, off, detail));
  const spread = (side) => demand.map((units, at) => Math.max(units + side * Math.sqrt(passing[at] + lasting[at] ** 2), 0));
  const band = (at, base, y) => ({
    name: "80% range", colour: "sales", opacity: 0.18, isRange: true, x: at, base, y, shown: (index) => range(base[index], y[index]),
  });
  const deliveries = (name, colour, own) => ({
    name, colour, x: days, dots: true,
    y: days.map((start) => sum(own.filter(([arrives]) => arrives >= start && arrives < start + DAY), (batch) => batch[2]) || null),
  });
  const coming = detail.batches.filter(([, , , isHere]) => !isHere);
  const options = { height: 170, xLabel: (time) => `${day(time)}${time % DAY ? ", at closing" : ""}` };
  return row("second",
    html("div", {}, html("h3", {}, "Stock"), chart("Stock", [
      band(x, low, high), { name: "Expected", colour: "sales", x, y: usual },
      deliveries("On order", "rival", coming), deliveries("This order", "good", batches.slice(-1)),
    ], options)),
    html("div", {}, html("h3", {}, "Wanted each day"), chart("Wanted each day", [
      band(days, spread(-DEVIATIONS), spread(DEVIATIONS)), { name: "Forecast", colour: "sales", x: days, y: demand },
    ], options)));
}

async function whyOrder(order) {
  const [advice, detail] = await Promise.all([itemAdvice(order.item), orderDetail(order.item)]);
  const [, message, caveat] = advice.find(([label]) => label === "Order") ?? [];
  const charts = html("div");
  order.redraw = () => refill(charts, detail && orderCharts(order, detail));
  order.redraw();
  const expected = present([
    order.chance_of_lasting != null && `${chance(order.chance_of_lasting)} likely to last until the next delivery`,
    order.expected_lost_sales > 0 && `${units(order.expected_lost_sales)} of sales lost`,
    order.expected_waste > 0 && `${units(order.expected_waste)} wasted`,
  ]);
  return [
    html("p", {}, message), aside(caveat, "caveat"),
    expected.length > 0 && note(`As advised, for ${order.order_for === "profit" ? "the most profit"
      : `a service level of ${percent(order.service_level)}`}: ${expected.join(", ")}.`),
    charts,
  ];
}

function quantityInput(order, changed) {
  const remark = html("small");
  function judge() {
    const isWhole = !order.pack_size || Math.abs(quantityOf(order) / order.pack_size - Math.round(quantityOf(order) / order.pack_size)) < 1e-6;
    remark.className = isWhole ? "" : "caveat";
    refill(remark, present([
      order.edited != null && `advised ${number(order.order_quantity, digits(9))}`,
      order.pack_size > 1 && `packs of ${number(order.pack_size)}`,
    ]).join(", "));
  }
  function input({ target }) {
    // An empty field orders nothing, and so does one that holds no usable number.
    const typed = target.valueAsNumber >= 0 ? target.valueAsNumber : 0;
    order.edited = typed === order.order_quantity ? null : typed;
    judge();
    order.redraw?.();
    changed();
  }
  judge();
  return [html("input", {
    type: "number", min: 0, step: order.pack_size ?? "any", inputmode: "decimal", value: quantityOf(order),
    "aria-label": `Quantity of ${order.item.name}`, input,
  }), remark];
}

// Its totals and its download are whole whatever category is chosen, or its minimum would seem to be missed.
function supplierCard(head, orders, chosen, isOpen) {
  const name = [head.supplier_name ?? "No supplier", shop.stores.size > 1 && orders[0].item.storeName].filter(Boolean).join(" · ");
  const [text, tone] = ORDER_STATES[head.status] ?? [head.status, "plain"];
  const [total, short] = [html("span", { class: "total", "aria-live": "polite" }), html("p", { class: "caution" })];
  const ordered = () => orders.filter((order) => quantityOf(order) > 0);
  function add() {
    const [lines, count, value] = [ordered(), sum(orders, quantityOf), sum(orders, costOf)];
    refill(total, lines.length > 0 && `${counted(lines.length, "line")}, ${units(count)}${value > 0 ? `, ${price(value)}` : ""}`);
    const missed = present([value < head.min_order_value && price(head.min_order_value), count < head.min_order_units && units(head.min_order_units)]);
    short.hidden = !lines.length || !missed.length;
    refill(short, `This is below the supplier's minimum of ${missed.join(" and ")}.`);
  }
  const sent = [
    ["product_id", ({ item }) => item.id], ["name", ({ item }) => item.name], ["quantity", quantityOf],
    ["packs", (order) => order.pack_size && quantityOf(order) / order.pack_size], ["pack_size", (order) => order.pack_size],
    ["supplier", () => head.supplier_name], ["store", () => head.store],
    ["order_date", (order) => dateOf(order.order_at)], ["due_date", (order) => dateOf(order.due_at)],
  ].map(([label, value]) => ({ label, value }));
  const shown = inScope(orders, chosen);
  const content = () => html("div", {},
    note(head.message), short,
    shown.length < orders.length && note(`Showing ${number(shown.length)} of its ${counted(orders.length, "product")}. The totals and the download have them all.`),
    table(`Order from ${name}`, [
      {
        label: "Product", text: true, value: ({ item }) => item.name,
        show: (order) => [itemLink(order.item), order.caveat != null && html("abbr", { title: order.caveat }, " *")],
      },
      field("In stock", "on_hand", number),
      orders.some((order) => order.on_order > 0) && field("On order", "on_order", number, "wide"),
      field("Left at delivery", "stock_at_delivery", number, "wide"),
      field("Wanted after it", "demand_after_delivery", number, "wide"),
      head.status === "not_due" && field("Likely", "planned_quantity", number, "wide"),
      { label: "Order", value: quantityOf, show: (order) => quantityInput(order, add) },
    ], shown, { why: whyOrder, save: () => downloadCsv(`${dateOf(head.order_at)} ${name}`, sent, ordered()) }));
  add();
  const node = folded([html("b", {}, name), badge(text, tone), total], content);
  Object.assign(node, { className: "card supplier", open: isOpen });
  return node;
}

async function supplierCards(chosen) {
  const lines = Map.groupBy(shop.orders.filter((order) => order.order_quantity != null),
    (order) => supplierKey(order.supplier_id, order.item.store, order.order_at));
  const heads = (await block("purchase-orders", toRows))
    .map((head) => [head, lines.get(supplierKey(head.supplier_id, head.store, head.order_at))])
    .filter(([, own]) => own?.some(({ item }) => chosen.holds(item)));
  return [
    heads.slice(0, MOST_SUPPLIERS).map(([head, own], at) => supplierCard(head, own, chosen, at < OPEN_SUPPLIERS && head.lines > 0)),
    heads.length > MOST_SUPPLIERS && note(`Choose a store to see the other ${number(heads.length - MOST_SUPPLIERS)} orders.`),
    heads.length > 0 && note("Changes last until this page is closed. Download CSV saves an order as it stands."),
  ];
}

// Without a stock count only the level is known.
function orderText(order, marksCaveat) {
  if (!(order?.order_up_to > 0 || order?.order_quantity > 0)) {
    return html("span", { class: "quiet" }, order?.order_up_to === 0 ? "No order" : NOTHING);
  }
  const mark = marksCaveat && order.caveat != null && html("abbr", { title: order.caveat }, "*");
  if (order.order_quantity == null) return ["Stock up to ", html("b", {}, number(order.order_up_to)), mark];
  if (order.order_quantity > 0) return ["Order ", html("b", {}, number(order.order_quantity)), mark];
  if (order.planned_quantity > 0) return [`Order on ${day(secondsOf(dateOf(order.order_at))).slice(0, -5)}`, mark];
  return [order.limited_by && order.limited_by !== "pack" ? "None today" : "Enough in stock", mark];
}

// What the mark in `orderColumns` means, if any of these rows has it.
const caveatKey = (rows) => rows.some(({ item }) => item.order?.order_up_to > 0 && item.order.caveat)
  && aside("* Open the product to see what this assumes.");

// For rows that have `item`.
function orderColumns(marksCaveats = true) {
  const hasCounts = shop.orders.some((order) => order.order_quantity != null);
  const [quantity, level] = [["Order quantity", "order_quantity"], ["Order up to", "order_up_to"]]
    .map(([label, name]) => ({ label, value: ({ item }) => item.order?.[name], format: number, only: "csv" }));
  const [shown, other] = hasCounts ? [quantity, level] : [level, quantity];
  return [
    { ...shown, short: "What to order", only: null, show: ({ item }) => orderText(item.order, marksCaveats) }, other,
    { label: "Caveat", value: ({ item }) => item.order?.caveat, only: "csv" },
  ];
}

function orderTerms(orders) {
  const shared = (value) => (new Set(orders.map(value)).size === 1 ? value(orders[0]) : null);
  const level = shared((order) => order.service_level);
  if (orders.some((order) => order.order_for === "profit")) return "Every product, as advised.";
  const days = shared((order) => order.lead_time_days + order.review_days);
  return `Enough to last ${days ? `the ${counted(days, "day")} ` : ""}until the delivery after this one${
    level ? `, ${percent(level)} of the time` : ""}.`;
}

async function ordersView(chosen) {
  const orders = inScope(shop.orders, chosen);
  const due = orders.filter((order) => order.order_quantity > 0);
  const hasCounts = orders.some((order) => order.order_quantity != null);
  const hasCosts = due.some((order) => order.order_cost != null);
  const { above, inRow } = caveats(orders);
  const ifCounted = hasCounts ? "wide" : "csv";
  const cost = hasCosts ? `, ${due.every((order) => order.order_cost != null) ? "" : "at least "}${
    money(sum(due, (order) => order.order_cost))} at cost` : "";
  const title = !hasCounts ? "Bring stock up to these levels"
    : `All that is advised: ${counted(due.length, "line")}, ${units(sum(due, (order) => order.order_quantity))}${cost}`;
  const bySupplier = await supplierCards(chosen);
  return {
    heading: "Orders", when: today(),
    content: !orders.length ? card("orders", "Nothing to order", absent("No product here has a forecast of demand.")) : [bySupplier, card(
      "orders", title,
      note(orderTerms(orders)),
      above,
      table("Orders", [
        itemColumns(inRow),
        field("In stock", "on_hand", number, ifCounted),
        field("On order", "on_order", number, orders.some((order) => order.on_order > 0) ? "wide" : "csv"),
        field("Days of cover", "days_of_cover", number, ifCounted),
        field("Expected demand", "expected_demand", number, "wide"),
        orderColumns(false),
        csvOnly("Supplier", "supplier_id"),
        field("Cost", "order_cost", money, hasCosts ? "wide" : "csv"),
      ], orders))],
  };
}
