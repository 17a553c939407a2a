// What our orders would have done in the last weeks. The sentences are those of lm_replay_lines, less
// those of single levels, which are drawn.

const RULES = {
  lmsql: { name: "lmsql’s orders", colour: "sales" },
  textbook: { name: "The textbook rule", colour: "rival" },
  actual: { name: "What the shop did", colour: "cost" },
};

// Stock is in money where the replay could value it.
const stockMeasure = (points) => (points.every((point) => point.stock_value != null)
  ? { stock: (point) => point.stock_value, format: money } : { stock: (point) => point.mean_stock, format: units });

function curveChart(points) {
  const { stock, format } = stockMeasure(points);
  const series = Object.entries(RULES).map(([rule, style]) => {
    const own = points.filter((point) => point.rule === rule).sort((a, b) => stock(a) - stock(b));
    const level = (at) => own[at].service_level;
    return {
      ...style, x: own.map(stock), y: own.map((point) => point.lost_share), dots: rule === "actual", isMarked: true,
      dashed: rule === "textbook", label: rule === "lmsql" && ((at) => level(at) && percent(level(at))),
      shown: (at) => `${percent(own[at].lost_share)} lost${level(at) ? `, at a service level of ${percent(level(at))}` : ""}`,
    };
  });
  const [least, most] = [Math.min, Math.max].map((end) => end(...points.map(stock)));
  const margin = 0.06 * (most - least) || 1;
  return chart("Stock held against sales lost", series, {
    height: 300, format: percent, domain: [Math.max(0, least - 2 * margin), most + margin],
    xTick: (value) => (format === money ? money : number)(value, SHORT), xLabel: (value) => `Stock of ${format(value)}`,
    xTitle: `Average stock held${format === money ? "" : ", in units"}`, yTitle: "Share of demand lost",
  });
}

function levelsTable(points) {
  const levels = points.filter(({ rule, service_level: level }) => rule === "lmsql" && level != null)
    .sort((a, b) => a.service_level - b.service_level);
  const { stock, format } = stockMeasure(points);
  const given = (name) => levels.every((point) => point[name] != null);
  const either = (label, inMoney, inUnits, only) => (given(inMoney) ? field(label, inMoney, money, only) : field(label, inUnits, units, only));
  return table("Service levels", [
    {
      ...field("Service level", "service_level"), text: true,
      show: (point) => [percent(point.service_level), point.is_chosen && [" ", badge("yours", "firm")]],
    },
    { label: "Stock held", value: stock, format },
    field("Demand lost", "lost_share", percent),
    either("Sales lost", "lost_value", "lost_sales", "wide"),
    levels.some(({ waste }) => waste > 0) && either("Waste", "waste_value", "waste", "wide"),
    given("profit") && field("Profit", "profit", money),
  ], levels);
}

// Largest first: what one product gained in a few weeks is mostly luck.
function replayedTable(rows) {
  const others = ["actual", "textbook"].filter((rule) => rows.some((one) => one[`${rule}_stock`] != null));
  const pair = (label, measure, only) => ["lmsql", ...others].map((rule, at) =>
    field(`${label}: ${RULES[rule].name.toLowerCase()}`, `${rule}_${measure}`, number, at > 1 ? "csv" : only));
  return table("Replay", [
    itemColumns(), field("Units wanted", "demand", number, "wide"), pair("Units lost", "lost"), pair("Stock", "stock", "wide"),
  ], rows.sort(descending(({ demand }) => demand)), { pageRows: 10 });
}

// Each verdict, with the figures that follow it.
function comparisons(lines) {
  const found = [];
  for (const { kind, message } of lines) {
    if (kind === "verdict") found.push({ verdict: message, figures: [] });
    if (kind === "figure") found.at(-1)?.figures.push(message);
  }
  return found;
}

const sentences = (messages) => html("ul", { class: "sentences" }, messages.map((text) => html("li", {}, text)));

async function replayView() {
  const view = { heading: "Replay", when: "", hasPlace: true, isUnfiltered: true };
  const [lines, points, products] = await Promise.all([block("replay-lines", toRows), block("replay-curve", toRows), adviceRows("replay")]);
  if (!lines.length) {
    return { ...view, content: card("replay", "What lmsql’s orders would have earned",
      absent("To see that, run ", code("lmsql replay --days 91"), ", and then ", code("lmsql report"), " again.")) };
  }
  const said = (kind) => lines.filter((line) => line.kind === kind).map(({ message }) => message);
  return {
    ...view, when: said("heading").join(" "),
    content: [
      said("stale").map((text) => html("p", { id: "stale", class: "caution" }, text)),
      row("even", comparisons(lines).map(({ verdict, figures }, at) => card(`verdict-${at}`, verdict, sentences(figures)))),
      said("caveat").length > 0 && card("replay-caveats", "How far to trust it", sentences(said("caveat"))),
      points.length > 0 && card("curve", "Choose a service level",
        note("A higher level loses fewer sales, and holds more stock. Lower and further left is better. Set your choice as the var ",
          code("service_level"), ", such as 0.95 for 95%."),
        row("even", curveChart(points), html("div", { id: "levels" }, levelsTable(points),
          note("Small differences between neighbouring levels can be luck."),
          said("curve").filter((text) => !text.startsWith("At service_level")).map((text) => note(text))))),
      products.length > 0 && card("replayed", "By product", replayedTable(products)),
    ],
  };
}
