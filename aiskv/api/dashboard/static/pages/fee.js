// The emission fee: the year's sums and their projection, the rows behind them, and the advances.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { DASH, exact, fixed, precise } from "../numbers.js";
import { badge, total } from "../parts/badges.js";
import { chosenYear, dialog, segments } from "../parts/forms.js";
import { card, facts, note, panel } from "../parts/panel.js";
import { number, table, text, wide } from "../parts/table.js";
import { bySource, substanceColumn, yearHeading, yearNotices } from "../parts/year.js";
import { day } from "../time.js";
import { said, t, term } from "../words.js";

export default function fee(view) {
  const load = () => get("fee/summary", { year: chosenYear(view) });
  const content = panel(view, load, (found) => draw(found, view), { once: true });
  return [yearHeading(view, content, "fee/workbook", t("The fee's workbook")), content];
}

const kopecks = (value) => fixed(value, 2);
const tonnes = (value, row) => total(value, { complete: !row.lacks.includes("hours") }, precise);

/** A sum that lacks a part says so, and says why. */
function roubles(value, { complete, lacks }) {
  if (complete) return kopecks(value);
  const why = lacks.map((lack) => term("lack", lack)).join(", ");
  const shown = value == null ? DASH : `≥\u00a0${kopecks(value)}`;
  return [shown, " ", h("small.incomplete", t("incomplete: {why}", { why }))];
}

function draw(found, view) {
  const shown = h(".stack");
  const titles = [
    ["substances", t("Substances")],
    ["sources", t("Sources")],
    found.projection && ["projection", t("Projection")],
    ["advances", t("Advances")],
  ].filter(Boolean);
  const sources = (title, rows, ...more) => card(title, null, table(sourceColumns(found), rows, bySource(rows)), more);
  const parts = {
    substances: () =>
      card(t("The fee by substance"), null, table(bandColumns(), found.substances), note(factors(found.sources))),
    sources: () => sources(t("The fee by source"), found.sources, note(t("Click a sum to see how it is calculated."))),
    projection: () =>
      sources(
        t("The fee by the year's end"),
        found.projected_sources,
        note(t("Each stack is taken to go on at its mean rate of the last 30 days.")),
      ),
    advances: () => advances(found.advances),
  };
  const show = (asked) => {
    const part = titles.some(([name]) => name === asked) ? asked : "substances";
    view.set({ part });
    patch(
      shown,
      h(
        ".columns",
        sums(found.total.ongoing ? t("So far") : t("For the year"), found.total),
        found.projection && sums(t("Projected to the year's end"), found.projection),
      ),
      yearNotices(found, found.total.ongoing),
      h(".controls", segments(t("Section"), titles, part, show)),
      parts[part](),
      note(basis(found), " ", t("A worksheet for filling in the declaration, and not the declaration itself.")),
    );
  };
  show(view.query.get("part"));
  return shown;
}

/** Without these, tonnes times the rate is not the fee. */
function factors(rows) {
  const named = (key, title) => {
    const values = [...new Set(rows.map((row) => row[key]))].filter((value) => value != null);
    return values.some((value) => Number(value) !== 1) ? [`${title} ${values.map(exact).join(" / ")}`] : [];
  };
  const applied = [
    named("k_within", t("within the norm")),
    rows.some((row) => row.temporary_t > 0) ? named("k_temporary", t("within the temporary limit")) : [],
    named("k_excess", t("for the excess")),
    named("k_territory", t("for the territory")),
    named("k_index", t("for indexation")),
  ].flat();
  const where = t("Under “Sources”, click a sum to see how it is calculated.");
  return [applied.length > 0 && t("The rate is multiplied by factors: {list}.", { list: applied.join("; ") }), " ", where];
}

function basis({ category, acts }) {
  const rates = acts.length > 0 && t("Built-in rates: the Government's directives {acts}.", { acts: acts.join(", ") });
  return [category && t("Category {name}.", { name: ["I", "II", "III", "IV"][category - 1] }), " ", rates];
}

function sums(title, sum) {
  const part = (value) => total(value, sum, kopecks);
  return card(
    title,
    sum.excess_rub > 0 && badge("alarm", t("There is an excess")),
    h("p.fee-total", h("strong", roubles(sum.fee_rub, sum)), " ", h("small", t("roubles"))),
    facts(
      [t("Within the norm"), part(sum.within_rub)],
      [t("Within the temporary limit"), part(sum.temporary_rub)],
      [t("For the excess"), part(sum.excess_rub)],
      [t("Cost of being above the norm"), part(sum.surcharge_rub)],
    ),
  );
}

const bandColumns = (sum = (row) => h("strong", roubles(row.fee_rub, row))) => [
  substanceColumn(),
  number(t("Total, t"), (row) => tonnes(row.total_t, row)),
  number(t("Within the norm, t"), (row) => precise(row.within_t)),
  number(t("Within the temporary limit, t"), (row) => precise(row.temporary_t)),
  number(t("Excess, t"), (row) => (row.excess_t > 0 ? badge("alarm", precise(row.excess_t)) : precise(row.excess_t))),
  number(t("Rate, roubles/t"), (row) => kopecks(row.rate_rub_t)),
  number(t("Fee, roubles"), sum),
];

const sourceColumns = (found) => [
  text(t("Source"), (row) => row.source_name || row.source),
  ...bandColumns((row) => h("button.link", { onclick: () => working(row, found.acts) }, roubles(row.fee_rub, row))),
];

function working(row, acts) {
  const bands = [
    [t("Within the norm"), row.within_t, row.k_within, row.within_rub],
    [t("Within the temporary limit"), row.temporary_t, row.k_temporary, row.temporary_rub],
    [t("For the excess"), row.excess_t, row.k_excess, row.excess_rub],
  ];
  const product = ([, mass, factor]) => [mass, row.rate_rub_t, factor, row.k_territory, row.k_index].map(exact);
  const columns = [
    text(t("Part"), ([title]) => title),
    wide(t("Tonnes × rate × factor × Кот × Кинд"), (band) => product(band).join(" × ")),
    number(t("Fee, roubles"), (band) => kopecks(band[3])),
  ];
  const content = () => [
    facts(
      [t("Total, t"), tonnes(row.total_t, row)],
      [t("Norm, t"), precise(row.norm_t)],
      [t("Temporary limit, t"), precise(row.temporary_limit_t)],
      row.unpermitted_t > 0 && [t("Outside the permit's dates, t"), precise(row.unpermitted_t)],
      [t("Position in the table of rates"), row.own_rate ? t("the site's own rate") : fixed(row.position)],
      [t("Fee, roubles"), roubles(row.fee_rub, row)],
    ),
    table(columns, bands),
    row.norm_basis.length > 0 &&
      note(t("The norm: {rules}.", { rules: row.norm_basis.map((rule) => term("norm_basis", rule)).join("; ") })),
    !row.own_rate && note(basis({ acts })),
  ];
  dialog(`${row.source_name || row.source}: ${said(row, "title")}`, content, { wide: true });
}

function advances(rows) {
  const of = (method, quarter) => rows.find((row) => row.method === method && row.quarter === quarter);
  // A balance that rests on an incomplete advance may be too high, so these have no "≥".
  const amount = (row) => [
    kopecks(row.amount_rub),
    !row.complete && [" ", h("small.incomplete", t("incomplete"))],
    row.projected && row.amount_rub != null && [" ", h("small.aside", t("forecast"))],
  ];
  const columns = [
    text(t("Payment"), ({ quarter }) => (quarter ? t("Advance for quarter {quarter}", { quarter }) : t("Balance"))),
    text(t("Due by"), (row) => day(row.due)),
    ...["last_year", "permitted", "actual"].map((method) =>
      number(term("advance", method), (row) => amount(of(method, row.quarter))),
    ),
  ];
  const payments = rows.filter((row) => row.method === "actual");
  const about = t("The payer chooses one of the three methods. A negative balance is an overpayment.");
  return card(t("Advances and the balance, roubles"), null, table(columns, payments), note(about));
}
