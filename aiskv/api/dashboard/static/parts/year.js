// What the pages of the inventory, the fee and the returns share: a workbook's button, a heading, warnings and columns.

import { download } from "../api.js";
import { h, icon } from "../dom.js";
import { DASH } from "../numbers.js";
import { preferences } from "../preferences.js";
import { withCode } from "../settings/messages.js";
import { said, t, withTitles } from "../words.js";
import { chosenYear, form, toast, yearSelect } from "./forms.js";
import { heading, notice } from "./panel.js";
import { wide } from "./table.js";

/** Downloads a workbook in the page's language. `asked` gives the parameters at the time of the press. */
export function workbookButton(label, path, asked) {
  return form([], h("button", icon("download"), label), async () => {
    const name = await download(path, { ...asked(), lang: preferences.language });
    toast(t("Saved: {name}", { name }));
  });
}

export function yearHeading(view, content, path, label) {
  const workbook = workbookButton(label, path, () => ({ year: chosenYear(view) }));
  return heading(view.title, yearSelect(view, content.reload), workbook);
}

export function yearNotices(found, ongoing) {
  const unended = t(
    "The year has not ended. Measured tonnes are those so far; calculated tonnes are the whole year's.",
  );
  return [
    ongoing && notice("unknown", unended),
    found.warnings.map((one) => notice("warning", one.source && `${one.source}: `, withCode(withTitles(said(one))))),
  ];
}

export const substanceColumn = () =>
  wide(t("Substance"), (row) => [h("small.code", row.code ?? DASH), " ", said(row, "title")]);

/** A table's option that dims a source's name where the row above has it. */
export function bySource(rows) {
  const repeated = new Set(rows.filter((row, place) => row.source === rows[place - 1]?.source));
  return { tone: (row) => repeated.has(row) && "repeated" };
}
