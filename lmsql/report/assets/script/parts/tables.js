// A column is {label, value}, where `value(row)` is what is sorted, searched and downloaded. Also:
//   format(value) or show(row)  what the cell shows; either makes a column of numbers, unless `text`
//   only: "csv" or "wide"       where the column appears; every column is in the download

const PAGE_ROWS = 25;
const MOST_PRINTED_ROWS = 2000;

// What a spreadsheet would run as a formula gets an apostrophe, as in `lmsql export`.
function csvField(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(+value.toFixed(4)) : "";
  return `"${(/^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

function downloadCsv(name, columns, rows) {
  const lines = [columns.map(({ label }) => label), ...rows.map((one) => columns.map(({ value }) => value(one)))];
  // The byte order mark tells Excel that this is UTF-8.
  const text = `\ufeff${lines.map((fields) => `${fields.map(csvField).join(",")}\r\n`).join("")}`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  html("a", { href, download: `${name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const isNumeric = (column) => !column.text && Boolean(column.format ?? column.show);
const columnClass = (column) => `${isNumeric(column) ? "number" : ""} ${column.only ?? ""}`;

function tableRow(columns, one) {
  return html("tr", {}, columns.map((column, at) => html(
    at ? "td" : "th", { class: columnClass(column), scope: !at && "row" },
    column.show?.(one) ?? column.format?.(column.value(one)) ?? column.value(one) ?? NOTHING,
  )));
}

// The row, with a button that opens `why(one)` under it.
function openingRow(columns, one, why) {
  const [line, cell] = [tableRow(columns, one), html("td", { colspan: columns.length + 1 })];
  const below = html("tr", { class: "why" }, cell);
  async function click({ target }) {
    target.ariaExpanded = String(!below.isConnected);
    if (below.isConnected) return below.remove();
    line.after(below);
    refill(cell, await why(one));
  }
  line.append(html("td", { class: "number" }, html("button", { class: "opener", "aria-expanded": "false", click }, "Why")));
  return line;
}

function sorted(rows, column, sign) {
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  return rows.map((one) => [column.value(one), one])
    .sort(([a], [b]) => (a == null) - (b == null) || (a == null ? 0 : sign * compare(a, b)))
    .map(([, one]) => one);
}

function matching(rows, columns, query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const texts = columns.filter((column) => !isNumeric(column));
  return !words.length ? rows : rows.filter((one) => {
    const text = texts.map(({ value }) => value(one) ?? "").join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

// Only one page of rows is ever in the document. With `first`, only that many rows are shown, and
// `rest` leads to the others. The download has every row that matches the search, unless
// there is a `save` to make it.
function table(name, allColumns, rows, { first, rest, why, save, pageRows = PAGE_ROWS } = {}) {
  const columns = present(allColumns);
  const shown = columns.filter(({ only }) => only !== "csv");
  const size = first ?? pageRows;
  const isPaged = !first && rows.length > size;
  let [ordered, listed, start] = [rows, rows, 0];

  const body = html("tbody");
  const place = html("span", { class: "place", "aria-live": "polite" });
  const search = html("input", { type: "search", placeholder: "Search", "aria-label": `Search ${name}`, input: list });
  const [back, next] = [["Previous", -size], ["Next", size]].map(([text, step]) =>
    html("button", { click: () => draw(start + step) }, text));

  function draw(from, count = size) {
    const page = listed.slice((start = from), from + count);
    refill(body, page.map((one) => (why ? openingRow(shown, one, why) : tableRow(shown, one))));
    place.textContent = page.length
      ? `${number(from + 1)}–${number(from + page.length)} of ${number(listed.length)}` : "Nothing matches";
    [back.disabled, next.disabled] = [from === 0, from + count >= listed.length];
  }

  function list() {
    listed = matching(ordered, columns, search.value);
    draw(0);
  }

  function heading(column) {
    function click() {
      const was = { ascending: 1, descending: -1 }[cell.ariaSort];
      const sign = was ? -was : isNumeric(column) ? -1 : 1;
      for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
      cell.ariaSort = sign > 0 ? "ascending" : "descending";
      ordered = sorted(rows, column, sign);
      list();
    }
    const label = column.short ?? column.label;
    const cell = html("th", { scope: "col", class: columnClass(column) }, first ? label : html("button", { click }, label));
    return cell;
  }

  draw(0);
  const download = html("button", {
    class: "download", "aria-label": `Download ${name} as CSV`, click: save ?? (() => downloadCsv(name, columns, listed)),
  }, "Download CSV");
  return html("div",
    { class: "table", unfold: () => isPaged && draw(0, MOST_PRINTED_ROWS), fold: () => draw(0) },
    isPaged && search,
    html("div", { class: "scroll" },
      html("table", { "aria-label": name }, html("thead", {}, html("tr", {}, shown.map(heading), why && html("td"))), body)),
    html("div", { class: "tools" }, rest, isPaged && html("span", { class: "pager" }, back, place, next), download));
}

// Paper has no Next button.
for (const [event, told] of [["beforeprint", "unfold"], ["afterprint", "fold"]]) {
  addEventListener(event, () =>
    document.querySelectorAll(".table").forEach((node) => node.dispatchEvent(new Event(told))));
}

// The columns that name an item, for rows that have `item`. A phone shows its place under its name.
function itemColumns(remark = () => null) {
  const place = (label, value, isShown) => ({ label, value: ({ item }) => value(item), only: isShown ? "wide" : "csv" });
  const isSpread = (shop.hasStores ? shop.stores : shop.categories).size > 1;
  return [
    {
      label: "Product", text: true, value: ({ item }) => item.name,
      show: (one) => [itemLink(one.item), remark(one), isSpread && aside(placeOf(one.item), "narrow")],
    },
    shop.hasStores && place("Store", (item) => item.storeName, isSpread),
    place(shop.words[0], (item) => item.categoryName, isSpread && !shop.hasStores),
    place("Product id", (item) => item.id),
    place("Group id", (item) => item.group.group_id),
  ];
}

const field = (label, name, format, only) => ({ label, value: (one) => one[name], format, only });
const csvOnly = (label, name, format) => field(label, name, format, "csv");
