// A year against the permit: allowances, limits of the intervals, exceedances and downtime.

import { get, page } from "../api.js";
import { h } from "../dom.js";
import { amount, fixed, precise, result, share } from "../numbers.js";
import { badge, coded, pageLink, total, whose } from "../parts/badges.js";
import { chosenYear, select, sourceOptions, yearSelect } from "../parts/forms.js";
import { yearGauge } from "../parts/gauges.js";
import { card, heading, note, panel } from "../parts/panel.js";
import { number, table, text, wide } from "../parts/table.js";
import { state } from "../state.js";
import { day, duration, HOUR, stretch } from "../time.js";
import { substance, t, term, unit } from "../words.js";

/** Judging a year reads all of its intervals, so a larger site is shown a source at a time unless asked. */
const MOST_AT_ONCE = 12;

const who = () => [
  text(t("Source"), (row) => whose(row.source).replace("№ ", "№\u00a0")),
  text(t("Substance"), (row) => substance(row.substance)),
];

export default function permit(view) {
  const first = state.sources.length > MOST_AT_ONCE ? state.sources[0].id : "";
  let source = view.query.get("source") ?? first;
  const asked = () => ({ year: chosenYear(view), source });
  const load = async () => [
    await get("limits", asked()),
    await page("exceedances", asked()),
    await get("downtime", asked()),
  ];
  const content = panel(view, load, draw);
  const choose = (chosen) => {
    view.set({ source: (source = chosen) });
    content.reload();
  };
  const sources = select(sourceOptions(t("All sources")), source, choose, { "aria-label": t("Source") });
  return [heading(view.title, sources, yearSelect(view, content.reload)), content];
}

function draw([limits, exceedances, downtime]) {
  const none = t("The plant file has no such limits.");
  const other = [...new Set(limits.filter((row) => row.other_basis).map((row) => whose(row.source)))];
  return h(
    ".stack",
    card(
      t("Yearly allowances"),
      null,
      table(
        allowanceColumns(),
        limits.filter((row) => row.quantity === "t_year"),
        { none },
      ),
    ),
    card(
      t("Limits of the intervals"),
      null,
      table(
        limitColumns(),
        limits.filter((row) => row.quantity !== "t_year"),
        { none },
      ),
      limits.some((row) => row.judged_percent != null && row.judged_percent < 100) &&
        note(
          t(
            "Nothing is claimed of the time without a verdict. A share under 95 % is marked, by the software's own rule.",
          ),
        ),
      other.length > 0 &&
        note(
          t("{sources}: some concentrations are at another reference O₂ or normal temperature than is set now.", {
            sources: other.join(", "),
          }),
        ),
    ),
    card(
      t("Exceedances"),
      null,
      table(exceedanceColumns(), exceedances.rows.reverse(), { none: t("No exceedances."), tall: true }),
      exceedances.cursor && note(t("There are more. Choose one source.")),
    ),
    card(t("Downtime of the monitoring"), null, table(downtimeColumns(), downtime)),
  );
}

function holds({ from, to }) {
  if ([from, to].every((time) => time.slice(5, 10) === "01-01")) return t("whole year");
  return h("small", h("span.unbroken", `${day(from)} –`), " ", h("span.unbroken", day(Date.parse(to) - 1)));
}

const allowanceColumns = () => [
  ...who(),
  text(t("Holds"), holds),
  wide(t("Used"), yearGauge),
  number(t("By the year's end, t"), (row) => (row.projected_t == null ? null : total(row.projected_t, row))),
  text(t("Verdict"), (row) => coded("verdict", row.verdict)),
];

const limitColumns = () => [
  ...who(),
  text(t("Holds"), holds),
  number(t("Limit"), (row) => [
    `${amount(row.limit)} ${unit(row.quantity)} `,
    row.temporary && h("small", t("temporary")),
  ]),
  number(t("Highest interval"), (row) => [
    result(row.value),
    row.calculated > 0 && [" ", h("small", t("+ {n} calculated", { n: precise(row.calculated) }))],
  ]),
  number(t("Exceedances"), (row) => row.exceedances),
  number(t("Excess, t"), (row) => (row.exceedances ? total(row.excess_t, row) : null)),
  number(t("Without a verdict, h"), (row) => fixed(row.unjudged_h, 1)),
  text(t("Verdict"), verdict),
];

/** Where some time has no verdict, it says how much has one. */
function verdict({ verdict: code, judged_percent: judged, judged_low: low }) {
  const values = { share: share(judged) };
  if (code === "not_enough_data" && judged > 0) {
    const found = badge(low ? "warning" : "good", t("No exceedance"));
    return [
      found,
      " ",
      h("small.aside", { class: low ? "incomplete" : "" }, t("in {share} of the time measured", values)),
    ];
  }
  const found = code === "not_enough_data" ? badge("warning", term("verdict", code)) : coded("verdict", code);
  return [found, judged > 0 && judged < 100 && h("small.aside", t("{share} of the operating time judged", values))];
}

function onChart(row) {
  const [start, end] = [row.start, row.end].map(Date.parse);
  const quantity = row.quantity === "g_s" ? "rate_g_s" : "limited_mg_m3";
  const settings = { id: row.source, of: row.substance, quantity, span: end - start + 2 * HOUR, to: end + HOUR };
  const when = stretch(row.start, row.end);
  return row.source ? h("a", { href: pageLink("source", settings) }, when) : when;
}

const exceedanceColumns = () => [
  text(t("Time"), onChart),
  ...who(),
  number(t("Duration"), (row) => duration(row.duration_s)),
  number(t("Limit"), (row) => `${amount(row.limit)} ${unit(row.quantity)}`),
  number(t("Highest interval"), (row) => result(row.peak)),
  number(t("Excess, t"), (row) => result(row.excess_g / 1e6)),
];

const downtimeColumns = () => [
  who()[0],
  number(t("In operation, h"), (row) => fixed(row.operating_h, 1)),
  number(t("Stopped, h"), (row) => fixed(row.stopped_h, 1)),
  number(t("Downtime, h"), (row) => [
    row.over_budget && badge("warning", t("Downtime is over its budget")),
    " ",
    fixed(row.downtime_h, 1),
  ]),
  number(t("Budget, h"), (row) => amount(row.budget_h)),
  number(t("Data availability"), (row) => share(row.availability_percent, 2)),
];
