// What to check, clear, drop and charge. These speak of today, so the date filter does not apply.

const ALERT_KINDS = {
  out_of_stock: ["Out now", "bad"],
  phantom_stock: ["Check the shelf", "bad"],
  running_out: ["Running out", "rough"],
  overdue_order: ["Order overdue", "rough"],
  repeated_stockouts: ["Keeps selling out", "plain"],
};
const PRICE_ADVICE = { raise: "Raise", lower: "Lower", keep: "Keep", none: "No advice" };
const NO_PRICE_ADVICE = {
  no_price: "no price",
  no_cost: "no cost (add a column cost to the products)",
  price_never_moved: "a price that never moved",
  only_with_promotion: "a price that moved only with a promotion",
  rare_product: "too few sales",
  no_price_effect: "no measured response to price",
  too_uncertain: "too uncertain a response to price",
};

const FOOTNOTES = "*†‡§";

const inScope = (rows, chosen) => rows.filter(({ item }) => chosen.holds(item));
const dateOf = (time) => time?.slice(0, 10);

function today() {
  if (shop.today) return `For ${day(secondsOf(dateOf(shop.today)))}`;
  return shop.edges.length ? `As of ${day(shop.edges.at(-1) - DAY)}` : "";
}

// A sentence that many rows' caveats share is said once, above the table, and marked in those rows.
function caveats(rows) {
  const sentences = ({ caveat }) => caveat?.split(/(?<=\.) (?=[A-Z])/) ?? [];
  const common = [...Map.groupBy(rows.flatMap(sentences), (sentence) => sentence)]
    .filter(([, said]) => said.length >= Math.max(3, rows.length / 10))
    .sort(descending(([, said]) => said.length)).slice(0, FOOTNOTES.length);
  const unused = [...FOOTNOTES];
  const marks = new Map(common.map(([sentence, said]) => [sentence, said.length < rows.length ? unused.shift() : ""]));
  return {
    above: marks.size > 0 && html("div", { class: "caution" },
      [...marks].map(([sentence, mark]) => html("p", {}, `${mark} ${sentence}`.trim()))),
    inRow: (one) => [
      html("span", { class: "caveat" }, sentences(one).map((sentence) => (marks.get(sentence) ? ` ${marks.get(sentence)}` : null))),
      aside(sentences(one).filter((sentence) => !marks.has(sentence)).join(" "), "caveat"),
    ],
  };
}

function alertKind({ kind, probability }) {
  const [text, tone] = Object.hasOwn(ALERT_KINDS, kind) ? ALERT_KINDS[kind] : [kind, "plain"];
  return badge(kind === "out_of_stock" && probability < 1 ? "Probably out" : text, tone);
}

const atRisk = (alert, format = money) => (alert.revenue_at_risk == null ? units(alert.units_at_risk) : format(alert.revenue_at_risk));

function alertsTable(alerts) {
  return table("Alerts", [
    itemColumns((alert) => aside(alert.message)),
    { label: "What", text: true, only: "wide", value: ({ kind }) => kind, show: alertKind },
    field("Chance", "probability", chance, "wide"),
    { label: "At risk", short: shop.in_money && !shop.currency ? "Revenue at risk" : null, value: (alert) => (shop.in_money ? alert.revenue_at_risk : alert.units_at_risk), show: atRisk },
    shop.in_money && csvOnly("Units at risk", "units_at_risk", number),
    csvOnly("Message", "message"),
  ], alerts);
}

async function alertsView(chosen) {
  const alerts = await withMessages(inScope(shop.alerts, chosen));
  return {
    heading: "Alerts", when: today(),
    content: card("alerts", "What to look at today, most at risk first",
      alerts.length ? alertsTable(alerts) : absent("Nothing needs a look today.")),
  };
}

const OVERSTOCK_KINDS = { dead: ["Not selling", "bad"], expiring: ["Will expire", "bad"], slow: ["Too much", "rough"] };

async function overstockView(chosen) {
  const rows = inScope(await adviceRows("overstock"), chosen).sort(byMoneyThenUnits("excess_value", "excess_units"));
  const value = sum(rows, (one) => one.excess_value);
  return {
    heading: "Overstock", when: today(),
    content: card("overstock", value > 0 ? `Stock worth ${money(value)} will not sell in good time` : "Stock that will not sell in good time",
      !rows.length ? absent(shop.orders.some((order) => order.on_hand != null) ? "No counted product has too much."
        : ["This cannot be told without stock counts. Give them as the source ", code("stock"), "."]) : table("Overstock", [
        itemColumns((one) => aside(one.message)),
        { label: "What", text: true, only: "wide", value: ({ kind }) => kind, show: ({ kind }) => badge(...OVERSTOCK_KINDS[kind]) },
        field("Units too many", "excess_units", number, value > 0 ? "wide" : null),
        field("Worth", "excess_value", money, value > 0 ? null : "csv"),
        csvOnly("Short of it", "short_store"),
        csvOnly("Message", "message"),
      ], rows)),
  };
}

// A figure over its range, and the range's ends for the download.
const withRange = (label, name, format, only) => [
  {
    ...field(label, name, format, only),
    show: (one) => [format(one[name]), aside(range(one[`${name}_low`], one[`${name}_high`], format))],
  },
  ["low", "high"].map((end) => csvOnly(`${label}, ${end}`, `${name}_${end}`, format)),
];

const overDays = (rows) => (rows[0]?.days ? `over the next ${duration(Math.round(rows[0].days * 24) * 3600)}` : "");

async function rangeView(chosen) {
  const all = inScope(await adviceRows("range"), chosen);
  const given = (name) => all.some((one) => one[name] != null);
  const measure = ["lost_margin", "lost_revenue"].find(given) ?? "lost_sales";
  const rows = sorted(all, { value: (one) => one[measure] }, 1);
  const { above, inRow } = caveats(rows);
  const where = (name) => (name === measure ? null : given(name) && name !== "lost_sales" ? "wide" : "csv");
  return {
    heading: "Assortment", when: today(),
    content: card("range", "What dropping a product would lose, least first", !rows.length ? absent("No product here has a forecast of demand.") : [
      note(`Totals ${overDays(rows)}, after those who would take another product, each with its 90% range. `,
        "They hold for dropping one product at a time. A loss below zero is a gain."),
      above,
      table("Assortment", [
        itemColumns(inRow),
        given("expected_revenue") ? field("Sells", "expected_revenue", money, "wide") : field("Sells", "expected_sales", number, "wide"),
        field("Would switch", "kept_share", percent),
        withRange("Units lost", "lost_sales", number, where("lost_sales")),
        withRange("Revenue lost", "lost_revenue", money, where("lost_revenue")),
        withRange("Margin lost", "lost_margin", money, where("lost_margin")),
        csvOnly("Caveat", "caveat"),
      ], rows),
    ]),
  };
}

const whyUnchanged = ({ advice, reason }) =>
  (advice === "keep" ? "no price that you have charged earns clearly more" : NO_PRICE_ADVICE[reason]?.replace(/ \(.*/, ""));

async function pricesView(chosen) {
  const rows = inScope(await adviceRows("prices"), chosen).sort(descending((one) => one.margin_gain));
  const changes = rows.filter(({ advice }) => advice === "raise" || advice === "lower");
  const reasons = [...Map.groupBy(rows.filter(({ reason }) => reason), ({ reason }) => reason)]
    .map(([reason, own]) => `${counted(own.length, "product")} with ${NO_PRICE_ADVICE[reason] ?? reason}`);
  const isAdvised = rows.some(({ advice }) => advice !== "none");
  const { above, inRow } = caveats(rows);
  return {
    heading: "Prices", when: today(),
    content: card("prices", changes.length ? `${counted(changes.length, "price")} worth changing` : "No price change to advise",
      note(changes.length > 0 && `The best price among those that you have charged, and the margin that it would add ${
        overDays(changes)}, with its 90% range. `, reasons.length > 0 && `No advice for ${reasons.join("; ")}.`),
      isAdvised && above,
      isAdvised && table("Prices", [
        itemColumns(inRow),
        { label: "Advice", only: "wide", value: ({ advice }) => PRICE_ADVICE[advice] ?? advice },
        field("Price now", "price", price),
        changes.length ? [field("Best price", "best_price", price), withRange("Margin gained", "margin_gain", money)]
          : { label: "Why", value: whyUnchanged },
        csvOnly("Reason", "reason"),
        csvOnly("Caveat", "caveat"),
      ], rows)),
  };
}
