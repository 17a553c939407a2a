// The blocks that blocks.py packed. An item is a product of one group, which is to say in one store.

// The settings of blocks.py, and the tables that the first screen needs.
const shop = {};
const unpacked = new Map();

async function inflate(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

function block(name, prepare = (data) => data) {
  const node = byId(`block-${name}`);
  if (node && !unpacked.has(name)) unpacked.set(name, inflate(node.textContent).then(prepare));
  return unpacked.get(name);
}

function toRows(columns) {
  const entries = Object.entries(columns);
  return (entries[0]?.[1].values ?? []).map((_, at) => {
    const made = {};
    for (const [name, { values, texts }] of entries) made[name] = texts ? texts[values[at]] : values[at];
    return made;
  });
}

const adviceRows = (name) => block(name, (columns) =>
  toRows(columns).map((made, at) => Object.assign(made, { number: at, item: shop.items[made.item] })));

const detail = async (name, at, size) => (await block(`${name}-${Math.floor(at / size)}`))?.[at % size];
const groupDetail = (group) => detail("groups", group.group_number, shop.groups_per_block);
const itemDetail = (item) => (item.detail == null ? null : detail("items", item.detail, shop.items_per_block));
const itemAdvice = (item) => detail("advice", item.number, shop.items_per_block);
const orderDetail = (item) => detail("orders", item.number, shop.items_per_block);

// The first screen does without the alerts' sentences, which are most of their size.
async function withMessages(alerts) {
  const messages = await block("alert-messages", toRows);
  return alerts.map((alert) => Object.assign(alert, messages[alert.number]));
}

const has = (source) => shop.present.includes(source);
const sum = (rows, value) => rows.reduce((total, one, at) => total + (value(one, at) ?? 0), 0);
const descending = (value) => (a, b) => (value(b) ?? -Infinity) - (value(a) ?? -Infinity) || 0;
const byMoneyThenUnits = (inMoney, inUnits) => (a, b) =>
  descending((one) => one[inMoney])(a, b) || descending((one) => one[inUnits])(a, b);
const collator = new Intl.Collator("en", { numeric: true });

// Gives each of `things` its id in brackets, where two ids share a name.
function tellApart(things, idField, nameField) {
  const ids = new Map();
  for (const thing of things) {
    if (!ids.has(thing[nameField])) ids.set(thing[nameField], new Set());
    ids.get(thing[nameField]).add(thing[idField]);
  }
  for (const thing of things) {
    if (ids.get(thing[nameField]).size > 1) thing[nameField] += ` (${thing[idField]})`;
  }
}

// A bare number makes a poor name: "Store 18" reads better than "18".
const worded = (noun, name) => (/^\d+$/.test(name) ? `${noun} ${name}` : name);

function nameItems(items, groups) {
  const hasStores = groups.some(({ store }) => store != null);
  const hasCategories = items.some(({ category }) => category != null);
  for (const item of items) {
    item.store = item.group.store ?? "";
    item.storeName = worded("Store", item.group.store_name ?? (hasStores ? "No store" : ""));
    // With neither stores nor categories, the groups are all there is to rank and to filter by.
    item.category ??= hasCategories ? "No category" : hasStores ? "" : item.group.name;
    item.product = JSON.stringify([item.id, item.category]);
    item.categoryName = worded(hasCategories ? "Category" : "Group", item.category);
    item.name = item.id === "(other)" ? "Other products" : worded("Product", item.name);
  }
  const byName = (a, b) => collator.compare(a[1], b[1]);
  const categories = new Map(items.map((item) => [item.category, item.categoryName]));
  shop.stores = new Map([...new Map(items.map((item) => [item.store, item.storeName]))].sort(byName));
  shop.categories = new Map([...categories].sort(byName));
  shop.hasStores = hasStores;
  shop.words = hasCategories ? ["Category", "Categories"] : ["Group", "Groups"];
}

async function openShop() {
  const [settings, groups, items, losses] = await Promise.all([
    block("settings"), block("groups", toRows), block("items", toRows), block("losses"),
  ]);
  // A span runs from one edge to the next.
  const edges = settings.end ? [...settings.starts, settings.end].map(secondsOf) : [];
  Object.assign(shop, settings, { groups, items, edges });
  items.forEach((item, at) => Object.assign(item, { number: at, group: groups[item.group], spans: losses[at] }));
  // A rare product has advice of its own, but its sales and losses are counted under (other).
  shop.counted = items.filter(({ spans }) => spans);
  for (const [group, own] of Map.groupBy(shop.counted, (item) => item.group)) {
    Object.assign(group, { itemCount: own.length, sold: sum(own, ({ spans }) => sum(spans.sold, Number)) });
  }
  tellApart(groups, "store", "store_name");
  tellApart(items, "id", "name");
  nameItems(items, groups);

  const [orders, alerts] = await Promise.all(["orders", "alerts"].map(adviceRows));
  for (const order of orders) order.item.order = order;
  shop.alerts = alerts.sort((a, b) => a.rank - b.rank);
  shop.orders = orders.filter((order) => order.order_up_to > 0 || order.order_quantity > 0)
    .sort(byMoneyThenUnits("expected_revenue", "expected_demand")).sort((a, b) => (b.order_quantity > 0) - (a.order_quantity > 0));
}
