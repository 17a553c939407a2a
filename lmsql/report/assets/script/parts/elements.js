// Every node is built here, and strings only ever become text nodes: names cannot turn into markup.

const present = (nodes) => [nodes].flat(Infinity).filter((node) => node != null && node !== false);

function html(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

const byId = (id) => document.getElementById(id);
const refill = (node, ...children) => node.replaceChildren(...present(children));

const note = (...text) => html("p", { class: "note" }, text);
const absent = (...text) => html("p", { class: "absent" }, text);
const aside = (text, kind = "") => text ? html("small", { class: kind }, text) : null;
const badge = (text, kind) => html("span", { class: `badge ${kind}` }, text);
const code = (text) => html("code", {}, text);
const row = (kind, ...cards) => html("div", { class: `row ${kind}` }, cards);

const card = (id, title, ...children) =>
  html("section", { class: "card", id }, html("h2", {}, title), children);

const tile = (id, title, value, ...remark) =>
  html("div", { class: "tile", id }, html("h3", {}, title), html("b", {}, value), html("p", {}, remark));

const tiles = (...children) => html("div", { class: "tiles" }, children);

function bar(fraction, kind = "") {
  const width = 100 * Math.max(0, Math.min(1, fraction || 0));
  return html("span", { class: `bar ${kind}`, "aria-hidden": "true" }, html("i", { style: `width:${width}%` }));
}

// Its content is made when it is first opened.
function folded(summary, content) {
  const toggle = () => node.children.length === 1 && node.append(content());
  const node = html("details", { toggle }, html("summary", {}, summary));
  return node;
}
