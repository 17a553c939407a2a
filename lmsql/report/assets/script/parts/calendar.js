// A month-by-month calendar of one item's stock-outs. The table under it says the same in words.

const MOST_MONTHS = 60;
const MOST_LARGE_MONTHS = 6;
// The hours that count as a day, so that a shelf filled before opening does not mark that day.
const [OPENS, CLOSES] = [8 * 3600, 20 * 3600];

const endOf = (stockout) => stockout.end ?? Math.max(shop.edges.at(-1), stockout.start);

// For each day touched: the share of it that the shelf was empty, and whether that is only inferred.
function emptyDays(stockouts) {
  const days = new Map();
  for (const stockout of stockouts) {
    const [start, end] = [stockout.start, Math.min(endOf(stockout), shop.edges.at(-1))];
    for (let at = Math.floor(Math.max(start, shop.edges[0]) / DAY) * DAY; at < end; at += DAY) {
      const { share = 0, inferred = true } = days.get(at) ?? {};
      const overlap = Math.max(0, Math.min(end, at + CLOSES) - Math.max(start, at + OPENS)) / (CLOSES - OPENS);
      if (overlap === 0 && at > start) continue;
      days.set(at, { share: share + overlap * stockout.share, inferred: inferred && stockout.inferred });
    }
  }
  return days;
}

function dayCell(at, empty, isChosen) {
  const date = new Date(at * 1000);
  const column = date.getUTCDate() === 1 ? `grid-column:${((date.getUTCDay() + 6) % 7) + 1}` : null;
  if (!isChosen || !empty) return html("i", { class: isChosen ? null : "outside", style: column }, date.getUTCDate());
  const isWhole = empty.share > 0.9;
  return html("i", {
    class: `${empty.inferred ? "inferred" : "recorded"} ${isWhole ? "whole" : "part"}`, style: column,
    title: `${day(at)}: ${empty.inferred ? "probably out" : "out"} ${isWhole ? "all" : "for part of the"} day`,
  }, date.getUTCDate());
}

function calendar(stockouts, start, end) {
  const days = emptyDays(stockouts);
  const monthOf = (seconds) => 12 * new Date(seconds * 1000).getUTCFullYear() + new Date(seconds * 1000).getUTCMonth();
  const startOf = (month) => Date.UTC(Math.floor(month / 12), month % 12) / 1000;
  const last = monthOf(end - DAY);
  const first = Math.max(monthOf(start), last - MOST_MONTHS + 1);
  const months = Array.from({ length: last - first + 1 }, (_, index) => {
    const cells = [];
    for (let at = startOf(first + index); at < startOf(first + index + 1); at += DAY) {
      cells.push(dayCell(at, days.get(at), at >= start && at < end));
    }
    return html("div", { class: "month" }, html("b", {}, day(startOf(first + index)).slice(2)), cells);
  });
  const keys = [
    ["recorded whole", "Out all day"], ["recorded part", "Out for part of the day"],
    ["inferred whole", "Probably out all day"], ["inferred part", "Probably out for part of it"],
  ].filter(([kind]) => months.some((month) => month.querySelector(`[class="${kind}"]`)));
  const daysOut = [...days.keys()].filter((at) => at >= start && at < end).length;
  return [
    html("div", { class: "legend days", "aria-hidden": "true" },
      keys.map(([kind, text]) => html("span", {}, html("i", { class: kind }), text))),
    html("div", {
      class: `calendar days ${months.length <= MOST_LARGE_MONTHS ? "large" : ""}`, role: "img",
      "aria-label": `Calendar: out of stock on ${counted(daysOut, "day")}`,
    }, months),
    first > monthOf(start) && note(`These are the last ${MOST_MONTHS} months. Choose dates to see earlier ones.`),
  ];
}
