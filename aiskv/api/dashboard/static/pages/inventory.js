// The whole site's year: measured and calculated sources together, against the permit.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { exact, fixed, percent, precise, result } from "../numbers.js";
import { coded, pageLink, total } from "../parts/badges.js";
import { chosenYear, dialog, segments, select } from "../parts/forms.js";
import { aside, card, facts, heading, note, notice, panel } from "../parts/panel.js";
import { number, table, text, wide } from "../parts/table.js";
import { bySource, substanceColumn as named, workbookButton } from "../parts/year.js";
import { day, thisYear } from "../time.js";
import { isRussian, said, substance, t, term, unit } from "../words.js";
import { inventoryInputs, notices, pastYears } from "./inventory-inputs.js";

export default function inventory(view) {
  if (view.query.get("part") === "inputs") return inventoryInputs(view);
  const asked = () => ({ year: chosenYear(view), version: view.query.get("version") });
  const content = panel(
    view,
    () => get("inventory/summary", asked()),
    (site) => draw(site, view),
    { once: true },
  );
  const workbook = workbookButton(t("The year's workbook"), "inventory/workbook", asked);
  // Calculated sources have years before the first measurement.
  const years = new Map([...pastYears(thisYear()), [chosenYear(view), chosenYear(view)]]);
  const choose = (year) => {
    view.set({ year });
    content.reload();
  };
  const year = select([...years], chosenYear(view), choose, { "aria-label": t("Year") });
  const inputs = h("a.button", { href: pageLink("inventory", { part: "inputs" }) }, t("Inputs and versions"));
  return [heading(view.title, year, workbook, inputs), content];
}

/** The standard's rounding is for what was measured alone. */
const rounding = (row) => (row.method === "measured" || row.from_calculated_t === null ? result : precise);
const tonnes = (title) => number(title, (row) => h("strong", total(row.total_t, row, rounding(row))));
const rate = () => number(t("Highest, g/s"), (row) => rounding(row)(row.max_g_s));
const yesOrNo = (value) => (value == null ? null : value ? t("yes") : t("no"));

function sections(site, version) {
  const names = new Map(site.sources.map((row) => [row.source, row.source_name || row.source]));
  const source = text(t("Source"), (row) => names.get(row.source) ?? row.source);
  const { fuel_checks: fuel, control, hazards } = site;
  return {
    totals: () => [
      card(t("The site against its permit"), null, table(substanceColumns(), site.substances)),
      note(h("a", { href: pageLink("returns", { year: site.year }) }, t("These tonnes in the return 2-TP (air)"))),
    ],
    sources: () => [
      card(t("By source"), null, table(sourceColumns({ year: site.year, version }), site.sources, bySource(site.sources))),
      fuel.length > 0 &&
        card(t("Measured against the fuel calculation"), null, table([source, ...fuelColumns()], fuel)),
    ],
    hazard: () => [
      card(t("The site's hazard"), null, siteHazard(site.assessment)),
      card(t("Hazard of the substances"), null, table(hazardColumns(), hazards), lacking(hazards)),
      h(".columns", surroundings(site.assessment)),
    ],
    other: () =>
      card(
        t("Water, waste, soil, risk and sampling"),
        null,
        table(figureColumns({ year: site.year, version }), site.figures, bySource(site.figures)),
        note(t("These are in no total of emissions. Tonnes and cubic metres are those of the year.")),
      ),
    control: () =>
      card(
        t("Control schedule"),
        null,
        table([source, ...controlColumns()], control, bySource(control)),
        lacking(control),
      ),
  };
}

function draw(site, view) {
  const version = view.query.get("version");
  const [parts, shown] = [sections(site, version), h(".stack")];
  const titles = [
    ["totals", t("Totals")],
    ["sources", t("Sources")],
    ["hazard", t("Hazard")],
    ["control", t("Control")],
    ...(site.figures.length ? [["other", t("Other results")]] : []),
  ];
  const unended = t(
    "The year has not ended. Measured tonnes are those so far; calculated tonnes are the whole year's.",
  );
  const show = (asked) => {
    const part = Object.hasOwn(parts, asked) ? asked : "totals";
    view.set({ part });
    patch(
      shown,
      h(".controls", { style: { overflowX: "auto", padding: "2px" } }, segments(t("Section"), titles, part, show)),
      site.ongoing && notice("unknown", unended),
      site.locked && notice("good", t("{year} is locked at version {version}.", site)),
      version && !site.locked && notice("unknown", t("Version {version} of the inventory is shown.", { version })),
      notices(site.warnings),
      parts[part](),
    );
  };
  show(view.query.get("part"));
  return shown;
}

const substanceColumns = () => [
  named(),
  number(t("Measured, t"), (row) =>
    total(row.from_measured_t, { complete: row.complete || row.from_measured_t == null }),
  ),
  number(t("Calculated, t"), (row) => precise(row.from_calculated_t)),
  tonnes(t("Total, t")),
  number(t("Limit, t"), (row) => exact(row.limit_t_year)),
  rate(),
  number(t("Limit, g/s"), (row) => exact(row.limit_g_s)),
  text(t("Verdict"), (row) => row.verdict && coded("verdict", row.verdict)),
];

const opener = (row, asked) =>
  h("button.link", { onclick: () => calculationDialog(row, asked) }, row.source_name || row.source);

const figureColumns = (asked) => [
  asked && text(t("Calculation"), (row) => opener(row, asked)),
  wide(t("Result"), (row) => [said(row, "title"), " ", h("small", said(row, "part")), row.rating && aside(said(row, "rating"))]),
  number(t("Value"), (row) => [h("strong", exact(row.value)), ` ${said(row, "unit")}`]),
];

function sourceColumns(asked) {
  const link = (row) =>
    row.method === "measured"
      ? h("a", { href: pageLink("source", { id: row.source, of: row.substance }) }, row.source_name || row.source)
      : opener(row, asked);
  return [
    text(t("Source"), link),
    text(t("Method"), (row) => (row.method === "measured" ? t("measured") : t("calculated"))),
    named(),
    rate(),
    tonnes(t("Total, t")),
  ];
}

function surroundings(site) {
  const summation = [
    text(t("Summation group"), (row) => row.substances.map(substance).join(" + ")),
    number(t("Share of the air-quality limit"), (row) => result(row.ground_share)),
    text(t("Verdict"), (row) => coded("verdict", row.ground_verdict)),
  ];
  const zone = [
    text(t("Towards"), (row) => term("rhumb", row.towards)),
    number(t("Wind"), (row) => percent(row.wind_percent, 1)),
    number(t("Protection zone, m"), (row) => fixed(row.size_m)),
  ];
  return [
    site.summation.length > 0 && card(t("Summation groups"), null, table(summation, site.summation)),
    site.protection_zone.length > 0 && card(t("Sanitary protection zone"), null, table(zone, site.protection_zone)),
  ];
}

const siteHazard = (site) =>
  facts(
    [t("Hazard (КОП)"), total(site.hazard, site)],
    [t("Hazard category"), fixed(site.hazard_category)],
    [t("Pollution index (ИЗА)"), result(site.pollution_index)],
    [t("Parameter П"), result(site.parameter_p)],
    [t("Parameter Ф"), result(site.parameter_f)],
    [t("Impact group"), fixed(site.impact_group)],
  );

const hazardColumns = () => [
  named(),
  number(t("Hazard (КОВ)"), (row) => total(row.hazard, { complete: row.complete || row.hazard == null })),
  number(t("Category"), (row) => row.hazard_category),
  number("Ф′", (row) => result(row.screening)),
  text(t("Needs a limit"), (row) => yesOrNo(row.needs_limit)),
  number(t("Share of the air-quality limit"), (row) => [
    row.ground_verdict === "exceeded" && coded("verdict", "exceeded"),
    " ",
    result(row.ground_share),
  ]),
  number("П", (row) => result(row.parameter_p)),
  number("Ф", (row) => result(row.parameter_f)),
];

const controlColumns = () => [
  named(),
  number("Ф", (row) => total(row.phi, { complete: row.complete || row.phi == null })),
  number("Q", (row) => result(row.q)),
  number(t("Category"), (row) => row.category),
  text(t("How often"), (row) => said(row, "frequency")),
];

const fuelColumns = () => [
  text(t("Substance"), (row) => substance(row.substance)),
  text(t("Period"), (row) => `${day(row.from)} – ${day(row.to)}`),
  number(t("Measured, t"), (row) => total(row.measured_t, row)),
  number(t("From the fuel, t"), (row) => result(row.from_fuel_t)),
  number(t("Ratio"), (row) => fixed(row.ratio, 2)),
  text(t("Verdict"), (row) => coded("plausibility", row.verdict)),
];

function lacking(rows) {
  const keys = [...new Set(rows.flatMap((row) => row.needs))];
  return (
    keys.length > 0 &&
    note(t("A dash shows where the plant file lacks an input:"), " ", h("code", keys.slice(0, 20).join(", ")))
  );
}

function calculationDialog({ source, source_name: name }, asked) {
  const figures = (words) => (isRussian() ? words.replace(/(\d)\.(\d)/g, "$1,$2") : words);
  const steps = [
    text(t("Step"), (step) => [h("strong", step.symbol), " ", said(step, "name"), " ", h("small", said(step, "part"))]),
    text(t("Clause"), (step) => said(step, "clause")),
    wide(t("Working"), (step) => [step.formula && h("div", figures(step.formula)), h("small", figures(step.numbers))]),
    number(t("Value"), (step) => `${exact(step.value)} ${isRussian() ? said(step, "unit") : unit(step.unit)}`),
  ];
  const draw = (found) => [
    h("p", h("strong", said(found, "title")), aside(said(found, "reference"))),
    found.warnings.map((warning) => notice("warning", said(warning))),
    found.figures.length > 0 ? table(figureColumns(), found.figures) : table([named(), rate(), tonnes(t("Total, t"))], found.rows),
    h("h3", t("Working")),
    table(steps, found.steps),
    found.departures.length > 0 && [
      h("h3", t("Where the method leaves its printed text")),
      said(found, "departures").map(aside),
    ],
  ];
  const load = () => get(`inventory/sources/${encodeURIComponent(source)}/explain`, asked);
  dialog(`${t("Calculation")}: ${name || source}`, (_, signal) => panel({ signal }, load, draw), { wide: true });
}
