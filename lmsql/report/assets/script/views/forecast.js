// The forecast, and how such forecasts have fared.

const ITEM_FIGURES = [
  "item", "next", "next_low", "next_high", "units", "units_low", "units_high", "revenue", "with_promotions",
  "miss", "is_extrapolated",
];

// The line of this name, summed over `outlooks` (see outlook.sql).
function summedLine(outlooks, name) {
  const totals = new Map();
  for (const line of outlooks.flatMap(({ lines }) => lines.filter((one) => one.name === name))) {
    line.t.forEach((at, index) => totals.set(at, (totals.get(at) ?? 0) + line.units[index]));
  }
  const x = [...totals.keys()].sort((a, b) => a - b);
  return { x, y: x.map((at) => totals.get(at)) };
}

function scoreTiles(kind, { miss, bias, coverage, plainMiss }) {
  const lean = Math.abs(bias) < 0.005 ? "Spot on" : `${percent(Math.abs(bias))} too ${bias > 0 ? "high" : "low"}`;
  return tiles(
    tile(`${kind}-miss`, "Typical miss", percent(miss), `per product and ${periodName()}`,
      plainMiss != null && `; a plain average missed by ${percent(plainMiss)}`),
    bias != null && tile(`${kind}-bias`, "In total", lean, "against what sold"),
    coverage != null && tile(`${kind}-coverage`, "Inside its range", percent(coverage), "of the time; the aim is 80%"));
}

function testScores(groups) {
  function mean(name, weight) {
    const scored = groups.filter((group) => group[name] != null && group.wmape != null);
    const size = (group) => group[weight] ?? 1;
    return sum(scored, size) > 0 ? sum(scored, (group) => group[name] * size(group)) / sum(scored, size) : null;
  }
  return {
    miss: mean("wmape", "tested_sales"), plainMiss: mean("wmape_product_mean", "tested_sales"),
    bias: mean("bias", "tested_sales"), coverage: mean("coverage", "tested_rows"),
  };
}

function publishedScores(outlooks) {
  const of = (name) => sum(outlooks, ({ published }) => published?.[name]);
  return of("sales") > 0
    ? { miss: of("missed") / of("sales"), bias: of("excess") / of("sales"), coverage: of("inside") / of("rows") } : {};
}

function trackCard(kind, title, remark, scores, outlooks) {
  const forecast = summedLine(outlooks, kind);
  return scores.miss != null && card(kind, title, note(remark), scoreTiles(kind, scores),
    scores.plainMiss < scores.miss / 1.05 && html("p", { class: "caution" },
      "Each product's plain average did better than the forecast. Do not order on the forecast alone."),
    forecast.x.length > 0 && chart(title, [
      { name: "Sold", colour: "sales", ...summedLine(outlooks, `${kind}_sold`) }, { ...TRACK_LINES[kind], ...forecast },
    ], { height: 170 }));
}

async function forecastView(chosen) {
  const outlooks = (await block("outlook")).filter(({ item }) => chosen.holds(shop.items[item]));
  const view = { heading: "Forecast", when: today() };
  if (!outlooks.length) return { ...view, content: card("empty", "No forecast", absent("No product here has a forecast.")) };
  const rows = outlooks.flatMap(({ items }) => items).map((figures) => {
    const made = Object.fromEntries(ITEM_FIGURES.map((name, at) => [name, figures[at]]));
    return Object.assign(made, { item: shop.items[made.item] });
  }).sort(byMoneyThenUnits("revenue", "units"));
  const forecast = summedLine(outlooks, "forecast");
  const ahead = periods(forecast.x.length);
  const [allUnits, takings, withPromotions] = ["units", "revenue", "with_promotions"].map((name) => sum(rows, (one) => one[name]));
  const groups = [...new Set(rows.map(({ item }) => item.group))];
  const tested = groups.filter(({ wmape }) => wmape != null).length;
  const sample = tested < groups.length ? ` This was done for ${number(tested)} of these ${number(groups.length)} groups.` : "";
  const records = present([
    trackCard("published", "Track record", "Earlier builds' latest forecasts, against what then sold.", publishedScores(outlooks), outlooks),
    trackCard("tested", "Track record in a test", `The latest sales were hidden, then forecast${shop.in_money ? " with their prices known" : ""}.${sample}`, testScores(groups), outlooks),
  ]);
  return {
    ...view,
    content: [
      row(records.length === 1 ? "even" : "",
        card("outlook", `The next ${ahead}`,
          html("p", { class: "headline plain" }, html("span", {}, "about "),
            takings > 0 ? [money(takings, rounded(takings)), !shop.currency && html("span", {}, " in revenue")] : units(allUnits, rounded(allUnits))),
          note(takings > 0 && `${units(allUnits, rounded(allUnits))}. `,
            withPromotions > 1.02 * allUnits && `That counts only the promotions that you have planned. With the usual number it would be ${
              units(withPromotions, rounded(withPromotions))}. `,
            `It assumes full shelves, unless your offers say otherwise. The chart shows units per ${periodName()}.`,
            !records.length && " This forecast has not been tested against any sales."),
          chart("Sales and forecast", [
            { name: "Sold", colour: "sales", ...summedLine(outlooks, "sold") },
            { name: "Forecast", colour: "sales", dashed: true, ...forecast },
          ], { height: 210 })),
        records.length === 1 && records),
      records.length > 1 && row("even", records),
      card("forecasts", "By product", table("Forecast", [
        itemColumns((one) => one.is_extrapolated === 1 && aside("Outside anything seen so far: a guess.", "caveat")),
        withRange(`Units, next ${periodName()}`, "next", number),
        withRange(`Units, next ${ahead}`, "units", number),
        shop.in_money && field(`Revenue, next ${ahead}`, "revenue", money, "wide"),
        rows.some(({ miss }) => miss != null) && field("Miss in the test", "miss", percent, "wide"),
      ], rows), note("Sales should fall inside each range 80% of the time.")),
    ],
  };
}
