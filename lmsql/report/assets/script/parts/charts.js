// Charts, drawn by uPlot. A series is {name, colour, x, y}: a line, `bars`, `dots`, or with `base`
// the area between base and y. `shown(index)` is what the tooltip says in place of y. A line that
// `isMarked` has a dot at each point, and `label(index)` is written beside it.

const added = (lower, upper) => lower.map((value, at) => (upper[at] == null ? null : value + upper[at]));

// A canvas cannot read CSS variables, so the browser resolves them first.
function paint(colour, opacity = 1) {
  const probe = html("i", { style: `color:color-mix(in srgb, var(--${colour}) ${100 * opacity}%, transparent)` });
  document.body.append(probe);
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

function timeLabels(plot, ticks, axis, space, step) {
  return ticks.map((seconds) => {
    const [date, month, year] = day(seconds).split(" ");
    if (step >= 28 * DAY) return `${month} ${year}`;
    return seconds % DAY ? isoMoment(seconds).slice(11) : `${date} ${month}`;
  });
}

function plotted(allSeries, xs) {
  const [data, series, bands] = [[xs], [{}], []];
  function add({ x }, values, style) {
    const byX = new Map(x.map((at, index) => [at, values[index]]));
    data.push(xs.map((at) => byX.get(at)));
    series.push({ points: { show: false }, width: 0, ...style });
  }
  for (const one of allSeries) {
    const colour = paint(one.colour, one.opacity);
    const dot = { points: { show: one.isMarked || one.x.length === 1, size: 7, fill: colour, stroke: colour } };
    if (one.bars) {
      add(one, one.y, { fill: colour, paths: uPlot.paths.bars({ size: [0.8, 40, 1] }) });
    } else if (one.dots) {
      add(one, one.y, { stroke: colour, points: { ...dot.points, show: true, size: 9 } });
    } else if (one.base) {
      add(one, one.y, { stroke: colour, ...dot });
      add(one, one.base, { stroke: colour });
      bands.push({ series: [series.length - 2, series.length - 1], fill: colour });
    } else {
      add(one, one.y, { stroke: colour, width: one.width ?? 1.75, dash: one.dashed ? [5, 4] : [], ...dot });
    }
  }
  return { data, series, bands };
}

// A label that would touch the one before it is left out.
function drawLabels(plot, allSeries, font) {
  const { ctx } = plot;
  const scale = uPlot.pxRatio;
  ctx.save();
  for (const one of allSeries.filter(({ label }) => label)) {
    Object.assign(ctx, { font: `600 ${12 * scale}px ${font}`, fillStyle: paint(one.colour), textAlign: "right", textBaseline: "top" });
    let [right, level] = [-Infinity, 0];
    one.x.forEach((at, index) => {
      const [text, x, y] = [one.label(index), plot.valToPos(at, "x", true) - 2 * scale, plot.valToPos(one.y[index], "y", true) + 4 * scale];
      if (!text || (x - ctx.measureText(text).width < right && Math.abs(y - level) < 13 * scale)) return;
      ctx.fillText(text, x, y);
      [right, level] = [x + 3 * scale, y];
    });
  }
  ctx.restore();
}

function legend(allSeries) {
  const swatch = ({ base, bars, dots, colour, dashed, opacity = 1 }) => html("i", {
    style: dots ? `width:9px;height:9px;border-radius:50%;background:var(--${colour})` : base || bars
      ? `height:10px;background:var(--${colour});opacity:${opacity}`
      : `border-top:2px ${dashed ? "dashed" : "solid"} var(--${colour})`,
  });
  return html("div", { class: "legend", "aria-hidden": "true" },
    allSeries.map((one) => html("span", {}, swatch(one), one.name)));
}

// What a series says at x, and the number behind it.
function reading(one, x, format) {
  const index = one.x.indexOf(x);
  if (one.y[index] == null) return { value: null };
  const value = one.y[index] - (one.base?.[index] ?? 0);
  return { value, text: one.shown?.(index) ?? format(value) };
}

function figuresTable(title, allSeries, xs, { xLabel, xValue, xTitle, format, isTime }) {
  const columns = allSeries.flatMap((one) => (one.isRange
    ? [["low", one.base], ["high", one.y]].map(([end, values]) => (
      { label: `${one.name}, ${end}`, value: (x) => values[one.x.indexOf(x)], format }))
    : { label: one.name, value: (x) => reading(one, x, format).value, format }));
  const position = { label: isTime ? "Date" : xTitle ?? "At", text: true, value: xValue ?? (isTime ? isoMoment : Number), show: xLabel };
  return table(title, [position, ...columns], xs, { pageRows: 12 });
}

function chart(title, given, options = {}) {
  const { height = 240, format = number, xLabel = moment, xValue, domain, xTick, xTitle, yTitle, hasLegend = true } = options;
  const allSeries = given.filter((one) => one && one.y.some((value) => value != null));
  if (!allSeries.length) return absent("There is nothing to draw.");
  const drawn = allSeries.flatMap(({ x, y }) => x.filter((_, at) => y[at] != null));
  const [first, last] = domain ?? [Math.min(...drawn), Math.max(...drawn)];
  const xs = [...new Set(allSeries.flatMap(({ x }) => x))].filter((x) => x >= first && x <= last).sort((a, b) => a - b);
  const isTime = !xTick;
  const tip = html("div", { class: "tip", hidden: "" });
  const holder = html("div", { class: "plot", role: "img", "aria-label": `Chart: ${title}`, style: `height:${height}px` }, tip);

  function follow({ cursor: { idx, left }, width }) {
    if ((tip.hidden = idx == null)) return;
    const lines = allSeries.map((one) => [one.name, reading(one, xs[idx], format).text]).filter(([, text]) => text);
    refill(tip, html("b", {}, xLabel(xs[idx])), lines.map((line) => html("div", {}, line.join(": "))));
    tip.style.inset = left < width / 2 - 40 ? "0 0 auto auto" : "0 auto auto 48px";
  }

  function draw(width) {
    const { data, series, bands } = plotted(allSeries, xs);
    const font = getComputedStyle(holder).fontFamily;
    const axis = { stroke: paint("quiet"), font: `12px ${font}`, labelFont: `12px ${font}`, labelSize: 18, ticks: { show: false } };
    const shortNumber = (value) => format(value, SHORT);
    return new uPlot({
      width, height, series, bands,
      padding: [10, 26, 0, 0],
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      scales: {
        x: { time: isTime, range: first < last ? [first, last] : [first - DAY, last + DAY] },
        y: { range: (_, low, high) => [0, high > 0 ? 1.05 * high : 1] },
      },
      axes: [
        { ...axis, label: xTitle, size: 28, space: 80, grid: { show: false }, values: isTime ? timeLabels : (_, ticks) => ticks.map(xTick) },
        { ...axis, label: yTitle, size: 54, grid: { stroke: paint("rule"), width: 1 }, values: (_, ticks) => ticks.map(shortNumber) },
      ],
      hooks: { setCursor: [follow], draw: [(drawnPlot) => drawLabels(drawnPlot, allSeries, font)] },
    }, data, holder);
  }

  let plot;
  const observer = new ResizeObserver(([{ contentRect: { width } }]) => {
    if (plot && !holder.isConnected) {
      observer.disconnect();
      plot.destroy();
    } else if (width > 0) {
      plot ??= draw(width);
      plot.setSize({ width, height });
    }
  });
  observer.observe(holder);
  return html("div", { class: "chart" }, hasLegend && legend(allSeries), holder,
    folded("Figures", () => figuresTable(title, allSeries, xs, { xLabel, xValue, xTitle, format, isTime })));
}

// Sales with what stock-outs cost on top, then the forecast and its scenarios.
function salesSeries({ history, forecasts, track }) {
  const { t: x, sales, fit, stockout } = history;
  const baseline = forecasts?.find(({ scenario }) => scenario === "baseline");
  const scenarios = (forecasts ?? []).filter((forecast) => forecast !== baseline);
  const colours = ["good", "rival", "doubt", "cost", "quiet"];
  return [
    stockout.some((lost) => lost > 0) && {
      name: "Lost to stock-outs", colour: "cost", opacity: 0.75, x, base: sales,
      y: added(sales, stockout.map((lost) => lost ?? 0)),
    },
    baseline?.low && {
      name: "80% range", colour: "sales", opacity: 0.18, isRange: true, x: baseline.t, base: baseline.low,
      y: baseline.high, shown: (index) => range(baseline.low[index], baseline.high[index]),
    },
    fit && { name: "Fit", colour: "ink", opacity: 0.55, width: 1, x, y: fit },
    { name: "Sold", colour: "sales", x, y: sales },
    ...(track ?? []).map(({ kind, t, sales: y }) => ({ ...TRACK_LINES[kind], x: t, y })),
    ...scenarios.slice(0, colours.length).map((forecast, index) => (
      { name: forecast.scenario, colour: colours[index], dashed: true, x: forecast.t, y: forecast.sales })),
    baseline && { name: "Forecast", colour: "sales", dashed: true, x: baseline.t, y: baseline.sales },
  ];
}

const TRACK_LINES = {
  tested: { name: "Forecast in the test", colour: "ink", width: 1.25 },
  published: { name: "Forecast as published", colour: "rival", width: 1.25 },
};
