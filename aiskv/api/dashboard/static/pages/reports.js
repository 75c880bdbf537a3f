// Reports as files, with the totals of the chosen period beside them.

import { download, get, Refusal } from "../api.js";
import { fill, h, icon } from "../dom.js";
import { fixed, result } from "../numbers.js";
import { total, whose } from "../parts/badges.js";
import { field, form, select, sourceOptions, timeInput, toast } from "../parts/forms.js";
import { card, heading, note, notice, panel } from "../parts/panel.js";
import { number, table, text } from "../parts/table.js";
import { preferences } from "../preferences.js";
import { day, monthName, now, thisYear, typedTime, wall } from "../time.js";
import { substance, t } from "../words.js";

const FORMATS = [
  ["pdf", "PDF"],
  ["xlsx", "Excel"],
  ["csv", "CSV"],
];

const date = (year, month, days = 1) => new Date(Date.UTC(year, month, days)).toISOString().slice(0, 10);

/** The period's name for the report, and its first day and the day after it. */
function periodOf(data) {
  const [year, part] = ["year", "part"].map((name) => Number(data.get(name)));
  const kind = data.get("kind");
  if (kind === "day") {
    const from = typedTime(data.get("day")) ?? wall(now()).slice(0, 10);
    return { period: from, from, to: `${from}T24:00` };
  }
  const months = { month: 1, quarter: 3, year: 12 }[kind];
  const [from, to] = [part, part + 1].map((count) => date(year, count * months));
  return { period: { month: from.slice(0, 7), quarter: `${year}-Q${part + 1}`, year: String(year) }[kind], from, to };
}

function periodFields(kind) {
  const today = wall(now()).slice(0, 10);
  if (kind === "day") return field(t("Day"), timeInput("day", { dayOnly: true, required: true, value: today }));
  const month = Number(today.slice(5, 7)) - 1;
  const parts = {
    month: [t("Month"), Array.from({ length: 12 }, (_, n) => [n, monthName(n, "long")]), month],
    quarter: [t("Quarter"), ["I", "II", "III", "IV"].map((name, n) => [n, name]), Math.floor(month / 3)],
  }[kind];
  const years = Array.from({ length: 12 }, (_, back) => [thisYear() - back, thisYear() - back]);
  return [
    parts && field(parts[0], select(parts[1], parts[2], null, { name: "part" })),
    field(t("Year"), select(years, null, null, { name: "year" })),
  ];
}

function refuseFindings(headers) {
  const detail = t("The package was saved, but the archive does not pass its check. Run aiskv verify.");
  if (Number(headers.get("Aiskv-Findings"))) throw new Refusal(409, { detail, detail_ru: detail });
}

export default function reports(view) {
  const when = h(".joined", periodFields("month"));
  const kinds = [
    ["day", t("Day")],
    ["month", t("Month")],
    ["quarter", t("Quarter")],
    ["year", t("Year")],
  ];
  const fields = h(
    ".row",
    field(
      t("Period"),
      select(kinds, "month", (kind) => fill(when, periodFields(kind)), { name: "kind" }),
    ),
    when,
    field(t("Source"), select(sourceOptions(t("All sources")), "", null, { name: "source" })),
    field(
      t("Language"),
      select(
        [
          ["ru", "Русский"],
          ["en", "English"],
        ],
        preferences.language,
        null,
        { name: "language" },
      ),
    ),
  );
  const buttons = FORMATS.map(([value, name], place) =>
    h("button", { value, class: place ? "" : "primary" }, icon("download"), name),
  );
  const about = t("A signed file with the raw frames, from which anyone can recompute the tonnes");
  buttons.push(h("button", { value: "evidence", title: about }, icon("download"), t("Evidence package")));
  const key = h("div");
  const packaged = (headers) => {
    refuseFindings(headers);
    const advice = t("Give the inspector this fingerprint of the signing key, apart from the package:");
    fill(key, notice("good", advice, " ", h("code.fingerprint", headers.get("Aiskv-Key"))));
  };
  const order = form([fields, key], buttons, async (data, format) => {
    const asked = { period: periodOf(data).period, source: data.get("source") };
    const saving =
      format === "evidence"
        ? download("evidence", asked, packaged)
        : download("report", { ...asked, format, lang: data.get("language") });
    toast(t("Saved: {name}", { name: await saving }));
  });
  const load = () => {
    const data = new FormData(order);
    const { from, to } = periodOf(data);
    return get("totals", { from, to, source: data.get("source") });
  };
  const totals = panel(view, load, drawTotals);
  order.addEventListener("change", () => order.checkValidity() && totals.reload());
  return [
    heading(view.title),
    card(t("Emission report"), null, h(".padded", order)),
    card(t("Totals of the period"), null, totals),
  ];
}

function drawTotals(rows) {
  const columns = [
    text(t("Source"), (row) => whose(row.source)),
    text(t("Substance"), (row) => substance(row.substance)),
    text(t("Code"), (row) => row.code),
    number(t("Total, t"), (row) => h("strong", total(row.total_t, row))),
    number(t("Measured, t"), (row) => result(row.measured_t)),
    number(t("Substituted, t"), (row) => result(row.substituted_t)),
    number(t("Highest, g/s"), (row) => result(row.max_g_s)),
    number(t("In operation, h"), (row) => fixed(row.operating_h, 1)),
  ];
  const ongoing = rows.find((row) => row.ongoing);
  return [
    table(columns, rows),
    ongoing &&
      note(
        t("The period lasts until {day}, so these are the totals so far.", { day: day(Date.parse(ongoing.to) - 1) }),
      ),
  ];
}
