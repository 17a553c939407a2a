// The statistics of one group. `group` is its row of groups.sql, and `details` of group_details.sql.

const INTERVAL_DEVIANCE = 3.84;
const PROFILE_CEILING = 20;
const ESTIMATORS = {
  lm: "Loss minimisation (LM), after Subramanian and Harsha. It finds the size of the market and people’s choices together.",
  poisson: "The same model as LM’s, fitted by its Poisson likelihood.",
  em: "The same model as LM’s, fitted by its Poisson likelihood with the EM algorithm.",
};
const PROVERS = { cbc: "The solver CBC", highs: "The solver HiGHS", lp: "A linear relaxation" };

const decimal = (value) => formatted(value, CENTS);
// A lost share that cannot be pinned down is the usual state, and gets no warning colour.
const verdictBadge = ({ verdict }) => badge(verdict, { identified: "firm", failed: "bad" }[verdict] ?? "plain");

// A known figure stands with its range. An unknown one, or a guess, is only a range.
function lossTile(id, title, group, name, format) {
  const bounds = group[`${name}_high`] > 0 && range(group[`${name}_low`], group[`${name}_high`], format);
  return group[name] == null || group.confidence === "guess" ? tile(id, title, "Not known", bounds && `anywhere from ${bounds}`)
    : tile(id, title, format(group[name]), bounds && `range ${bounds}`);
}

function summaryCard(group) {
  const baselines = [["average", group.wmape_product_mean], ["log-log", group.wmape_log_log]]
    .filter(([, error]) => error != null).map(([name, error]) => `${name} ${percent(error)}`);
  return card("summary", "Stock-outs and forecast",
    group.sales > 0 && tiles(
      (group.lost_revenue ?? group.lost_revenue_high) != null && lossTile("lost-revenue", "Revenue lost to stock-outs", group, "lost_revenue", money),
      lossTile("lost-units", "Units lost to stock-outs", group, "lost_units", number),
      group.recapture_rate != null && group.confidence !== "guess" && tile("recapture", "Took another product", percent(group.recapture_rate), "of those who met an empty shelf"),
      tile("sold", "Units sold", number(group.sales), `${counted(group.itemCount ?? 0, "product")}, ${counted(group.n_bins, "period")}`),
      group.wmape != null && tile("error", "Forecast error", percent(group.wmape), baselines.join(", "))),
    group.confidence && html("p", {}, confidenceBadge(group.confidence), " ", group.reason),
    group.warnings.length > 0 && html("ul", { id: "warnings", class: "caution" }, group.warnings.map((text) => html("li", {}, text))));
}

function proofText({ estimator, objective, bound, gap, proved_by: prover }) {
  if (estimator !== "lm") return "None. Only an LM fit has one, and the likelihood was used for this group.";
  if (gap == null) return "None was asked for, or the group is too large: the fit is the best that a search found.";
  const loss = (value) => number(value, digits(4));
  return `${PROVERS[prover] ?? "The solver"} proved that no coefficients have a loss more than ${percent(gap)} below this fit’s${
    bound == null ? "" : `: its loss is ${loss(objective)}, and none is under ${loss(bound)}`
  }. That vouches for the search, and not for the number who walked away.`;
}

function fitCard(group, details) {
  const entry = (term, id, ...text) => [html("dt", {}, term), html("dd", { id }, text)];
  const ends = range(group.lost_share_low, group.lost_share_high, percent);
  return card("fit", "The fit and its proof",
    html("dl", {},
      group.estimator && entry("Method", "estimator", ESTIMATORS[group.estimator] ?? group.estimator),
      group.estimator && entry("Proof", "proof", proofText(group)),
      entry("Lost share", "lost-share", verdictBadge(group), " ",
        group.lost_share == null ? ends && `The fit alone allows ${ends}.` : `${percent(group.lost_share)}, range ${ends}.`,
        aside(group.message))),
    details?.coefficients && folded("Coefficients", () => table("Coefficients", [
      field("Term", "term"),
      { label: "Moves", value: ({ part }) => (part === "arrival" ? "how many come" : "what they choose") },
      details.coefficients.some(({ product }) => product != null) && field("Product id", "product"),
      field("Estimate", "estimate", (value) => number(value, digits(3))),
      field("Standard error", "error", (value) => number(value, digits(2))),
    ], details.coefficients, { pageRows: 10 })));
}

function arrivalsCard(group, { history, rivals }) {
  const title = "Arrivals and lost sales";
  if (!group.known) return null;
  const { t: x, sales, lost, rivals: toRivals, expected_arrivals: expected } = history;
  const withRivals = added(sales, toRivals.map((taken) => taken ?? 0));
  return card("arrivals", title, note(perPoint()), chart("Arrivals", [
    { name: "Bought from us", colour: "sales", opacity: 0.8, x, base: x.map(() => 0), y: sales },
    toRivals.some((taken) => taken > 0) && { name: "Went to a rival", colour: "rival", opacity: 0.75, x, base: sales, y: withRivals },
    { name: "Bought nothing", colour: "lost", opacity: 0.7, x, base: withRivals, y: added(sales, lost) },
    { name: "Expected arrivals", colour: "ink", width: 1, x, y: expected },
  ], { height: 190 }),
  rivals && note(`Units lost to rivals: ${rivals.map((rival) => `${rival.id} ${number(rival.units)}`).join("; ")}.`));
}

// The curve up to where it leaves the chart, cut at the top edge.
function belowCeiling({ share, deviance }) {
  const points = [];
  share.forEach((at, index) => {
    const [before, here] = [deviance[index - 1], deviance[index]];
    if (before != null && here != null && before > PROFILE_CEILING !== here > PROFILE_CEILING) {
      const part = (PROFILE_CEILING - before) / (here - before);
      points.push([share[index - 1] + part * (at - share[index - 1]), PROFILE_CEILING]);
    }
    points.push([at, here > PROFILE_CEILING ? null : here]);
  });
  return { x: points.map(([at]) => at), y: points.map(([, value]) => value) };
}

function profileCard(group, { profile }) {
  const title = "How well the sales pin down the lost share";
  if (!profile) return card("profile", title, absent("No profile: the lost share was given, or could not be varied."));
  const ends = [group.lost_share_low, group.lost_share_high];
  return card("profile", title,
    note("A flat line means that the sales cannot tell. The range is wider than the valley, as it allows for shoppers’ habits."),
    chart(title, [
      !ends.includes(null) && {
        name: "95% range", colour: "sales", opacity: 0.18, x: ends,
        base: [0, 0], y: [PROFILE_CEILING, PROFILE_CEILING], shown: () => range(...ends, percent),
      },
      { name: "Cut-off", colour: "quiet", dashed: true, width: 1, x: [0, 1], y: [INTERVAL_DEVIANCE, INTERVAL_DEVIANCE] },
      { name: "Misfit (deviance)", colour: "ink", ...belowCeiling(profile) },
    ], { height: 190, domain: [0, 1], xTick: percent, xLabel: (share) => `Lost share ${percent(share)}` }));
}

function groupProductsCard(group, { products }) {
  const soFar = group.confidence === "guess" ? ", found so far" : "";
  const allDates = { first: 0, last: shop.edges.length - 1 };
  const rows = products.map(([at, sales, timeOut, recaptured, elasticity]) =>
    ({ item: shop.items[at], ...total([shop.items[at]], allDates), sales, timeOut, recaptured, elasticity }));
  return card("products", "Products", table("Products", [
    { label: "Product", text: true, value: ({ item }) => item.name, show: ({ item }) => itemLink(item) },
    { label: "Product id", value: ({ item }) => item.id, only: "csv" },
    field("Units sold", "sales", number),
    field("Time off the shelf", "timeOut", percent),
    field(`Units lost${soFar}`, "lostUnits", number),
    shop.in_money && field(`Revenue lost${soFar}`, "lost", money, "wide"),
    field("Won from others’ stock-outs", "recaptured", number, "wide"),
    field("Price elasticity", "elasticity", decimal, "wide"),
  ], rows));
}

function elasticitiesCard(group, { elasticities }) {
  const title = "Price elasticities";
  if (!elasticities?.cells.flat().some(Boolean)) {
    return card("elasticities", title, absent("No response to price was measured: prices are missing, are not a feature, or showed no effect."));
  }
  const names = elasticities.items.map((at) => shop.items[at].name);
  const shaded = (value) => html("span", {
    class: "shaded",
    style: `background:color-mix(in srgb, var(--${value < 0 ? "cost" : "sales"}) ${Math.min(40, 22 * Math.sqrt(Math.abs(value)))}%, transparent)`,
  }, decimal(value));
  return card("elasticities", title,
    note("The % change in a product’s units when a price rises by 1%.",
      names.length < group.itemCount && ` These are the ${names.length} best sellers.`),
    table(title, [
      { label: "Sales of", short: "Sales of ↓, price of →", text: true, value: (at) => names[at], show: (at) => `${at + 1}. ${names[at]}` },
      names.map((name, column) => (
        { label: `Price of ${name}`, short: column + 1, value: (at) => elasticities.cells[at][column], format: shaded })),
    ], [...names.keys()]));
}

function scenariosCard({ forecasts }) {
  if (!forecasts) return null;
  const baseline = forecasts.find(({ scenario }) => scenario === "baseline");
  const change = (label, measure) => ({
    label, short: "Change", format: signed,
    value: (one) => (one === baseline || !baseline?.[measure] || one[measure] == null ? null : one[measure] / baseline[measure] - 1),
  });
  return card("scenarios", "Forecast totals",
    note(`Periods from ${moment(forecasts[0].t[0])} to ${moment(forecasts[0].t.at(-1))}.`),
    table("Scenarios", [
      field("Scenario", "scenario"), field("Units", "units", number), change("Change in units", "units"),
      shop.in_money && [field("Revenue", "revenue", money), change("Change in revenue", "revenue")],
    ], forecasts));
}

async function groupView(_, { group: id, view }) {
  const group = shop.groups.find(({ group_id }) => group_id === id);
  if (!group) return { heading: "No such group", content: card("empty", "Nothing to show", absent(`This report has no group “${id}”.`)) };
  const details = await groupDetail(group);
  const market = (await marketRows()).find((one) => one.group === group);
  const ofMarket = [
    row("even", market && marketCard(summedMarket([market])), fitCard(group, details)),
    details?.history && row("even", arrivalsCard(group, details), profileCard(group, details)),
  ];
  const ofSales = [
    summaryCard(group),
    details?.history && card("sales", "Sales, fit and forecast", note(perPoint()), chart("Sales, fit and forecast", salesSeries(details))),
  ];
  return {
    heading: group.name, when: "Statistics over all dates", hasPlace: true, isUnfiltered: true,
    content: [
      view === "market" ? [ofMarket, ofSales] : [ofSales, ofMarket],
      !details && card("no-charts", "No charts", absent("Only the costliest groups have charts. Run ", code("lmsql report"), " with a larger ", code("--top"), ".")),
      details?.history && [
        details.products && groupProductsCard(group, details),
        elasticitiesCard(group, details),
        scenariosCard(details),
      ],
    ],
  };
}
