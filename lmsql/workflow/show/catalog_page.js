// The lineage graph and the search. Both read the page itself, which is whole without them.
const ROW = 30, BOX = 22, GAP = 44, LETTER = 7.3, PAD = 8;
const byId = (id) => document.getElementById(id);
const idOf = (link) => decodeURIComponent(link.hash.slice(1));

const models = new Map();
function model(id, name) {
  if (!models.has(id)) models.set(id, { id, name, parents: new Set(), children: new Set() });
  return models.get(id);
}
function connect(parent, child) {
  parent.children.add(child);
  child.parents.add(parent);
}
for (const section of document.querySelectorAll("section")) {
  const own = Object.assign(model(section.id, section.dataset.name), { section });
  const linked = (kind) =>
    [...section.querySelectorAll(`.${kind} a`)].map((link) => model(idOf(link), link.textContent));
  linked("parents").forEach((parent) => connect(parent, own));
  linked("children").forEach((child) => connect(own, child));
}
for (const link of document.querySelectorAll("nav div a")) {
  Object.assign(models.get(idOf(link)), { link, hint: document.createElement("small") });
  link.after(models.get(idOf(link)).hint);
}
const described = [...models.values()].filter((each) => each.section);
const schemas = [...new Set(described.map((each) => each.section.dataset.schema))];

function reachable(start, side, found = new Set()) {
  for (const next of start[side]) if (!found.has(next)) reachable(next, side, found.add(next));
  return found;
}

// Each model stands to the right of all that it reads, and near the middle of its neighbours.
function layOut(shown) {
  const among = (each, side) => [...each[side]].filter((other) => shown.has(other));
  const depths = new Map();
  const depth = (each) => {
    if (!depths.has(each)) depths.set(each, Math.max(-1, ...among(each, "parents").map(depth)) + 1);
    return depths.get(each);
  };
  const columns = [];
  for (const each of shown) (columns[depth(each)] ??= []).push(each);
  const rows = Math.max(...columns.map((column) => column.length));
  const boxes = new Map();
  let x = PAD;
  for (const column of columns) {
    const middle = (each) => {
      const parents = among(each, "parents");
      return parents.reduce((sum, parent) => sum + boxes.get(parent).y, 0) / (parents.length || 1);
    };
    const width = LETTER * Math.max(...column.map((each) => each.name.length)) + 2 * PAD;
    column.sort((a, b) => middle(a) - middle(b)).forEach((each, row) => {
      boxes.set(each, { x, y: PAD + ROW * (row + (rows - column.length) / 2), width });
    });
    x += width + GAP;
  }
  return { boxes, width: x - GAP + PAD, height: rows * ROW + PAD };
}

function shape(parent, tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

function draw(shown, chosen, found) {
  const graph = byId("graph");
  graph.replaceChildren();
  if (!shown.size) return;
  const { boxes, width, height } = layOut(shown);
  const svg = shape(graph, "svg", { width, height, viewBox: `0 0 ${width} ${height}` });
  const edges = [];
  for (const [child, to] of boxes) {
    // A link that a longer path implies would only cross the picture.
    const implied = new Set();
    for (const parent of child.parents) if (shown.has(parent)) reachable(parent, "parents", implied);
    for (const parent of child.parents) {
      const from = boxes.get(parent);
      if (!from) continue;
      const [x, y, end] = [from.x + from.width, from.y + BOX / 2, to.y + BOX / 2];
      const d = `M${x} ${y} C${x + GAP} ${y} ${to.x - GAP} ${end} ${to.x} ${end}`;
      const path = shape(svg, "path", { d, class: implied.has(parent) ? "implied" : "" });
      edges.push({ ends: [parent, child], path });
    }
  }
  const light = (each) =>
    edges.forEach(({ ends, path }) => path.classList.toggle("near", ends.includes(each)));
  for (const [each, { x, y, width }] of boxes) {
    const box = each.section
      ? shape(svg, "a", { href: `#${encodeURIComponent(each.id)}` })
      : shape(svg, "g", {});
    const schema = each.section?.dataset.schema;
    box.style.setProperty("--hue", 210 + 137 * schemas.indexOf(schema));
    box.classList.toggle("dim", !each.section || (!chosen && !found.has(each)));
    if (each === chosen) box.setAttribute("aria-current", "true");
    box.onpointerenter = box.onfocus = () => light(each);
    box.onpointerleave = box.onblur = () => light(chosen);
    shape(box, "title", {}).textContent = schema ? `${schema}.${each.name}` : each.name;
    shape(box, "rect", { x, y, width, height: BOX, rx: 4 });
    shape(box, "text", { x: x + PAD, y: y + 15 }).textContent = each.name;
  }
  light(chosen);
  const centre = boxes.get(chosen);
  if (centre) {
    graph.scrollTo(centre.x + (centre.width - graph.clientWidth) / 2, centre.y - graph.clientHeight / 2);
  }
}

// The models in which every word occurs: in the name, the description or a column.
function search() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const hasAll = (text) => words.every((word) => text.toLowerCase().includes(word));
  const found = new Set();
  for (const each of described) {
    const rows = [...each.section.querySelectorAll("tbody tr")];
    const texts = rows.map((row) => `${row.cells[0].textContent} ${row.cells[2].textContent}`);
    const hits = rows.filter((_, at) => words.length && hasAll(texts[at]));
    rows.forEach((row) => row.classList.toggle("found", hits.includes(row)));
    const description = each.section.querySelector(".description").firstChild.textContent;
    if (hasAll([each.name, description, ...texts].join(" "))) found.add(each);
    each.link.hidden = !found.has(each);
    each.hint.textContent = hits.slice(0, 4).map((row) => row.cells[0].textContent).join(", ");
  }
  for (const list of document.querySelectorAll("nav div")) {
    list.hidden = !list.querySelector("a:not([hidden])");
  }
  byId("count").textContent = words.length ? `${found.size} of ${described.length} match` : "";
  return found;
}

function render() {
  const chosen = described.find((each) => each.id === idOf(location));
  const found = search();
  for (const each of described) {
    each.section.hidden = chosen ? each !== chosen : !found.has(each);
    each.link.setAttribute("aria-current", each === chosen);
  }
  byId("reach").hidden = !chosen;
  byId("graph").classList.toggle("fitted", byId("fit").checked);
  const isFar = document.querySelector("[name=reach]:checked").value === "far";
  const beside = (side) => (isFar ? reachable(chosen, side) : chosen[side]);
  const shown = chosen ? [...beside("parents"), chosen, ...beside("children")] : models.values();
  draw(new Set(shown), chosen, found);
}

addEventListener("input", render);
addEventListener("hashchange", () => {
  render();
  scrollTo(0, 0);
});
addEventListener("load", () => setTimeout(() => scrollTo(0, 0))); // the browser jumps past the graph
byId("search").onkeydown = (event) => {
  const name = event.target.value.trim().toLowerCase();
  const found = described.filter((each) => !each.link.hidden);
  const best = found.find((each) => each.name.toLowerCase() === name) ?? found[0];
  if (event.key === "Enter") best?.link.click();
};
render();
