// What the pages of the fee and the returns share: a year's heading with its workbook, warnings, and a substance's name.

import { download } from "../api.js";
import { h, icon } from "../dom.js";
import { DASH } from "../numbers.js";
import { preferences } from "../preferences.js";
import { said, t } from "../words.js";
import { chosenYear, form, toast, yearSelect } from "./forms.js";
import { heading, notice } from "./panel.js";
import { wide } from "./table.js";

export function yearHeading(view, content, path, label) {
  const workbook = form([], h("button", icon("download"), label), async () => {
    const name = await download(path, { year: chosenYear(view), lang: preferences.language });
    toast(t("Saved: {name}", { name }));
  });
  return heading(view.title, yearSelect(view, content.reload), workbook);
}

export function yearNotices(found, ongoing) {
  const unended = t(
    "The year has not ended. Measured tonnes are those so far; calculated tonnes are the whole year's.",
  );
  return [
    ongoing && notice("unknown", unended),
    found.warnings.map((one) => notice("warning", one.source && `${one.source}: `, said(one))),
  ];
}

export const substanceColumn = () =>
  wide(t("Substance"), (row) => [h("small.code", row.code ?? DASH), " ", said(row, "title")]);

/** A table's option that dims a source's name where the row above has it. */
export function bySource(rows) {
  const repeated = new Set(rows.filter((row, place) => row.source === rows[place - 1]?.source));
  return { tone: (row) => repeated.has(row) && "repeated" };
}
