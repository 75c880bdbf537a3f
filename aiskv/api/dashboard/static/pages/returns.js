// Worksheets for the yearly returns: 2-ТП (воздух), and table 2.2 of the ПЭК report.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { exact, fixed, precise, result } from "../numbers.js";
import { badge, total } from "../parts/badges.js";
import { chosenYear, segments } from "../parts/forms.js";
import { aside, card, note, panel } from "../parts/panel.js";
import { number, table, text, wide } from "../parts/table.js";
import { substanceColumn, yearHeading, yearNotices } from "../parts/year.js";
import { day } from "../time.js";
import { said, t } from "../words.js";

export default function returns(view) {
  const chosen = () => (view.query.get("part") === "pek" ? "pek" : "air");
  const load = () => get(`returns/${chosen()}`, { year: chosenYear(view) });
  const draw = (found) =>
    h(
      ".stack",
      yearNotices(found, found.ongoing),
      found.rows ? pek(found.rows) : air(found),
      note(t("A worksheet for filling in the form, and not the form itself.")),
    );
  const [content, chooser] = [panel(view, load, draw, { once: true }), h(".controls")];
  const titles = [
    ["air", t("2-TP (air)")],
    ["pek", t("PEK report, table 2.2")],
  ];
  const showChooser = () =>
    patch(
      chooser,
      segments(t("Form"), titles, chosen(), (part) => {
        view.set({ part });
        showChooser();
        content.reload();
      }),
    );
  showChooser();
  return [yearHeading(view, content, "returns/workbook", t("The returns' workbook")), chooser, content];
}

const thousandths = (value) => fixed(value, 3);
const tonnes = (title, field, complete = (row) => row.complete) =>
  number(title, (row) => total(row[field], { complete: complete(row) }, thousandths));
const line = () => text(t("Row No."), (row) => row.row);
const emitted = (title) => number(title, (row) => h("strong", total(row.emitted_t, row, thousandths)));

function air(found) {
  const first = [
    line(),
    substanceColumn(),
    tonnes(t("2. With no cleaning"), "uncleaned_t"),
    tonnes(t("3. Of it organised"), "organised_t", (row) => row.complete && row.organised_complete),
    tonnes(t("4. Sent to cleaning"), "to_cleaning_t"),
    tonnes(t("5. Captured"), "captured_t"),
    tonnes(t("6. Of it used"), "used_t"),
    emitted(t("7. Emitted")),
  ];
  const second = [
    line(),
    substanceColumn(),
    emitted(t("Emitted, t")),
    number(t("Before rounding, t"), (row) => total(row.exact_t, row, exact)),
  ];
  const third = [
    line(),
    wide(t("Sources"), (row) => said(row, "title")),
    number(t("Number of sources"), (row) => row.sources),
    number(t("Of them organised"), (row) => total(row.organised, { complete: row.organised_complete }, fixed)),
    number(t("Permitted, t"), (row) => thousandths(row.permitted_t)),
    emitted(t("Emitted, t")),
  ];
  const assigned = (row) => row.complete && row.unassigned_t === 0;
  const fifth = [
    line(),
    substanceColumn(),
    tonnes(t("From burning fuel, t"), "fuel_t", assigned),
    tonnes(t("From processes, t"), "process_t", assigned),
    found.section_5.some((row) => row.unassigned_t !== 0) && tonnes(t("Not assigned, t"), "unassigned_t"),
  ];
  const checks = [
    wide(t("Check"), (row) => [said(row, "rule"), !row.of_form && [" ", aside(t("the program's own check"))]]),
    text(t("Verdict"), (row) => (row.holds ? badge("good", t("holds")) : badge("alarm", t("does not hold")))),
  ];
  const nitrogen = t("Nitrogen oxides as NO₂ are taken before transformation, so they are not the sum of 0301 and 0304.");
  const permitted = t("In the permitted tonnes, the limit of nitrogen oxide (0304) is counted as NO₂: times 1.53.");
  return [
    card(t("Section 1. Emissions, their cleaning and use, t"), null, table(first, found.section_1), note(nitrogen)),
    card(t("Section 2. Specific substances"), null, table(second, found.section_2)),
    card(t("Section 3. Sources"), null, table(third, found.section_3), note(permitted)),
    card(t("Section 5. Burning fuel and processes"), null, table(fifth, found.section_5)),
    card(t("The form's checks"), null, table(checks, found.checks)),
  ];
}

function pek(rows) {
  const actual = (row) => total(row.actual_g_s, row, row.sampled ? result : precise);
  const columns = [
    substanceColumn(),
    number(t("Limit, g/s"), (row) => exact(row.limit_g_s)),
    number(t("Actual, g/s"), actual),
    number(t("Ratio"), (row) => (row.ratio > 1 ? badge("alarm", fixed(row.ratio, 3)) : fixed(row.ratio, 3))),
    text(t("Date of sampling"), (row) => day(row.sampled)),
    number(t("Exceedances"), (row) => row.exceedances),
    wide(t("Note"), (row) => h("small", said(row, "note"))),
  ];
  const sources = [...new Set(rows.map((row) => row.source))].map((id) => rows.filter((row) => row.source === id));
  const ofSource = (own) => {
    const [{ source, source_number: code, source_name: name, shop, shop_number: shopCode }] = own;
    const title = [code, name || source].filter(Boolean).join(" ");
    return card(title, aside([shopCode, shop].filter(Boolean).join(". ")), table(columns, own));
  };
  return [
    sources.length ? sources.map(ofSource) : table(columns, rows),
    note(t("The actual rate is the highest valid interval, and a run of intervals above the limit is one exceedance.")),
  ];
}
