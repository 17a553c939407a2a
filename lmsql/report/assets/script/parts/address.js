// The address holds the view and the filters, so that a link, a reload and Back all work.

const FILTERS = ["from", "to", "store", "category"];

const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

const hashOf = (fields) =>
  `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null))}`;

// The filters stay, unless `fields` names them.
function hashTo(fields) {
  const now = address();
  return hashOf({ ...Object.fromEntries(FILTERS.map((name) => [name, now[name]])), ...fields });
}

const link = (fields, ...children) => html("a", { href: hashTo(fields) }, children);
const more = (fields, text) => html("a", { href: hashTo(fields), class: "more" }, text);

const itemLink = (item) => link({ group: item.group.group_id, product: item.id }, item.name);

// Where an item is, in as few words as tell it from its namesakes.
const placeOf = (item) => (shop.hasStores ? item.storeName : item.categoryName);

// What the address selects. The chosen spans are those from `first` up to, but without, `last`.
function selection({ from, to, store, category }) {
  const starts = shop.edges.slice(0, -1);
  const [earliest, latest] = [secondsOf(from) || -Infinity, secondsOf(to) || Infinity];
  const first = starts.filter((_, at) => shop.edges[at + 1] <= earliest).length;
  const last = Math.max(first, starts.filter((start) => start <= latest).length);
  const holds = (item) =>
    (store == null || item.store === store) && (category == null || item.category === category);
  return {
    first, last, store, category, holds,
    items: shop.counted.filter(holds),
    dates: last > first ? dates(shop.edges[first], shop.edges[last]) : "No sales in these dates",
    place: present([shop.stores.get(store) ?? store, shop.categories.get(category) ?? category]).join(" · "),
  };
}
