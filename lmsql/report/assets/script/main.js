// The tabs and the filters, and the view that the address names.

const DATE_CHOICES = [[7, "Last 7 days"], [28, "Last 4 weeks"], [91, "Last 3 months"], [364, "Last 12 months"]];
const FIRST_FAULTS = 3;

function tabs() {
  return present([
    { view: "overview", label: "Overview", draw: overview, isDated: true, isOfToday: true },
    has("alerts") && { view: "alerts", label: "Alerts", draw: alertsView, isOfToday: true },
    has("orders") && { view: "orders", label: "Orders", draw: ordersView, isOfToday: true },
    has("overstock") && { view: "overstock", label: "Overstock", draw: overstockView },
    shop.hasStores && { view: "stores", label: "Stores", draw: placesView("store"), isDated: true },
    shop.categories.size > 1 && { view: "categories", label: shop.words[1], draw: placesView("category"), isDated: true },
    { view: "products", label: "Products", draw: productsView, isDated: true },
    has("forecast") && { view: "forecast", label: "Forecast", draw: forecastView },
    has("range") && { view: "range", label: "Assortment", draw: rangeView },
    has("prices") && { view: "prices", label: "Prices", draw: pricesView },
    has("orders") && { view: "replay", label: "Replay", draw: replayView },
    { view: "market", label: "Market", draw: marketView },
    { view: "statistics", label: "Statistics", draw: statisticsView },
  ]);
}

function addressedTab(fields) {
  if (fields.product != null) return { view: "products", draw: productView, isDated: true };
  if (fields.group != null) return { view: fields.view === "market" ? "market" : "statistics", draw: groupView };
  return tabs().find(({ view }) => view === fields.view) ?? tabs()[0];
}

function setFilters(fields) {
  location.hash = hashOf({ ...address(), ...fields });
}

const labelled = (id, text, control) => html("label", { id }, html("span", {}, text), control);
const option = (value, text) => html("option", { value }, text);

// Those of DATE_CHOICES that begin close to the edge of a span, as [first day, name].
function dateChoices() {
  return DATE_CHOICES.flatMap(([days, name]) => {
    const wanted = shop.edges.at(-1) - days * DAY;
    const start = shop.edges.slice(1, -1).find((edge) => Math.abs(edge - wanted) <= 0.02 * days * DAY);
    return start ? [[isoDay(start), name]] : [];
  });
}

function dateFilters() {
  if (shop.edges.length < 3) return null;
  const [min, max] = [shop.edges[0], shop.edges.at(-1) - DAY].map(isoDay);
  function change({ target: { value } }) {
    setFilters(value === "chosen" ? { from: byId("from").value, to: max } : { from: value || null, to: null });
  }
  const end = (id, text) => labelled(`${id}-filter`, text, html("input", {
    id, type: "date", min, max, change: ({ target }) => target.value && setFilters({ [id]: target.value }),
  }));
  return [
    labelled("dates-filter", "Dates", html("select", { id: "dates", change },
      option("", "All dates"), dateChoices().map((choice) => option(...choice)), option("chosen", "Choose dates…"))),
    end("from", "From"), end("to", "To"),
  ];
}

// Values start with "=", so that no name can be mistaken for the choice of all.
function placeFilter(id, [one, many], names) {
  const change = ({ target: { value } }) => setFilters({ [id]: value ? value.slice(1) : null });
  return names.size > 1 && labelled(`${id}-filter`, one, html("select", { id, change },
    option("", `All ${many.toLowerCase()}`), [...names].map(([key, name]) => option(`=${key}`, name))));
}

function showFilters(fields, isDated, isUnfiltered) {
  const isPreset = fields.to == null && (fields.from == null || dateChoices().some(([from]) => from === fields.from));
  function show(id, isShown, value) {
    if (!byId(id)) return;
    byId(`${id}-filter`).hidden = !isShown;
    // Setting a date's value would interrupt someone who is typing it.
    if (byId(id).value !== value()) byId(id).value = value();
  }
  show("dates", isDated, () => (isPreset ? (fields.from ?? "") : "chosen"));
  show("from", isDated && !isPreset, () => fields.from ?? byId("from").min);
  show("to", isDated && !isPreset, () => fields.to ?? byId("to").max);
  for (const id of ["store", "category"]) show(id, !isUnfiltered, () => (fields[id] == null ? "" : `=${fields[id]}`));
}

function feedFaults() {
  const [first, others] = [shop.feed_faults.slice(0, FIRST_FAULTS), shop.feed_faults.length - FIRST_FAULTS];
  return first.length > 0 && html("div", { id: "faults", class: "caution" },
    html("b", {}, "Check the data before you order."), first.map((fault) => html("p", {}, fault)),
    others > 0 && html("p", {}, `${number(others)} more in `, code("lm_feeds"), "."));
}

async function showAddress(event) {
  const [hash, fields, holder] = [location.hash, address(), byId("view")];
  const [tab, chosen] = [addressedTab(fields), selection(fields)];
  holder.ariaBusy = "true";
  const { heading, content, when = chosen.dates, hasPlace, isUnfiltered } = await tab.draw(chosen, fields);
  if (hash !== location.hash) return;
  refill(byId("tabs"), tabs().map(({ view, label }) =>
    html("a", { href: hashTo({ view }), "aria-current": view === tab.view && "page" }, label)));
  byId("tabs").querySelector("[aria-current]").scrollIntoView({ block: "nearest", inline: "center" });
  showFilters(fields, tab.isDated, isUnfiltered);
  refill(byId("heading"), heading);
  refill(byId("scope"), [!hasPlace && chosen.place, when].filter(Boolean).join(" · "));
  refill(holder, tab.isOfToday && feedFaults(), content);
  document.title = `${heading} · ${byId("title").textContent}`;
  holder.ariaBusy = "false";
  if (event && !byId("filters").contains(document.activeElement)) {
    byId("heading").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

function leftOut() {
  const detailed = shop.counted.filter((item) => item.detail != null).length;
  const omissions = present([
    shop.is_coarse && `dates move in steps of ${duration(shop.edges.at(-1) - shop.edges.at(-2))}`,
    detailed < shop.counted.length && `only the ${number(detailed)} costliest or best-selling of ${number(shop.counted.length)} products${
      shop.hasStores ? " in stores" : ""} have a calendar and charts`,
  ]);
  return [
    omissions.length > 0 && `To keep this file small, ${omissions.join(", and ")}. Totals and tables count everything. `,
    !has("orders") && "This warehouse has no orders or alerts: run lmsql upgrade, then lmsql build. ",
    shop.in_money && !shop.currency && "Money is in the currency of your prices, which the var currency names.",
  ];
}

async function start() {
  refill(byId("view"), absent("Opening the report…"));
  await openShop();
  refill(byId("filters"), dateFilters(),
    placeFilter("store", ["Store", "Stores"], shop.stores), placeFilter("category", shop.words, shop.categories));
  refill(byId("left-out"), leftOut());
  addEventListener("hashchange", showAddress);
  await showAddress();
}

start().catch((error) => {
  refill(byId("view"), absent("This report could not be opened. It needs the whole file, and a browser from 2024 or later."));
  throw error;
});
