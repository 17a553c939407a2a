// For the analyst: every group's fit, what the words mean, and what became of the input.

const GLOSSARY = [
  ["Lost to stock-outs", "What full shelves would have sold on top. Someone who took another product instead is not a loss."],
  ["Share of sales", "The loss divided by what was sold."],
  ["Firm", "The stock-outs are on record, and the sales show closely what they cost."],
  ["Rough", "The stock-outs were inferred from sales, or their cost has a wide range."],
  ["A guess", "The data cannot pin the loss down. It is no figure to budget on, and nothing is ranked by it."],
  ["Likely range", "A 95% interval, if the model is right. For some of a group's products or dates it is an approximation."],
  ["Group", "Products that stand in for each other in one store or market."],
  ["Arrivals", "Units that people came wanting from a group. It is an estimate, and is not a count at the door."],
  ["Lost share, walked away", "The part of arrivals that bought nothing from us, for any reason: price, a rival, an empty shelf."],
  ["Identified, weak, unidentified", "Whether the sales pin the lost share down, do so roughly, or cannot. The last is usual, and leaves the other figures as they are."],
  ["Forecast error, typical miss", "Units missed, per product and period, as a share of units sold (WMAPE)."],
];

function groupsTable(groups) {
  const [measure, label, format] = shop.in_money ? ["lost_revenue", "Revenue lost", money] : ["lost_units", "Units lost", number];
  return table("Groups", [
    { label: "Group", text: true, value: ({ name }) => name, show: (group) => link({ group: group.group_id }, group.name) },
    csvOnly("Group id", "group_id"),
    withRange(label, measure, format),
    { label: "How sure", text: true, value: ({ confidence }) => confidence, show: ({ confidence }) => confidenceBadge(confidence) },
    withRange("Lost share", "lost_share", percent, "wide"),
    { label: "Verdict", text: true, only: "wide", value: ({ verdict }) => verdict, show: verdictBadge },
    field("Units sold", "sales", number, "wide"),
    field("Forecast error", "wmape", percent, "wide"),
    { label: "Warnings", only: "wide", value: ({ warnings }) => warnings.length, format: number },
  ], groups);
}

function qualityTable(rows) {
  const column = (name) => ({
    only: ["outcome", "is_used", "units"].includes(name) ? "wide" : null,
    label: name[0].toUpperCase() + name.slice(1).replaceAll("_", " "),
    value: (one) => (typeof one[name] === "boolean" ? (one[name] ? "yes" : "no") : one[name]),
    format: rows.some((one) => typeof one[name] === "number") ? number : null,
  });
  return table("Input", Object.keys(rows[0]).map(column), rows);
}

async function statisticsView(chosen) {
  const inside = new Set(chosen.items.map(({ group }) => group));
  const groups = chosen.place ? shop.groups.filter((group) => inside.has(group)) : shop.groups;
  const quality = await block("quality", toRows);
  return {
    heading: "Statistics", when: "All dates",
    content: [
      card("groups", "Groups", note("Open a group for its fit, arrivals, price elasticities and scenarios."), groupsTable(groups)),
      shop.forecast_method && card("method", "How the forecast was made", html("p", {}, shop.forecast_method)),
      quality.length > 0 && card("data-quality", "What became of the input", qualityTable(quality)),
      card("glossary", "How to read this report",
        html("dl", {}, GLOSSARY.map(([term, meaning]) => [html("dt", {}, term), html("dd", {}, meaning)]))),
    ],
  };
}
