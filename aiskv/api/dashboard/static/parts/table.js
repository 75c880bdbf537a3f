// Tables. On a phone each row of a broad one becomes a block, with the column's title beside each value.

import { h } from "../dom.js";
import { DASH } from "../numbers.js";
import { t } from "../words.js";
import { empty } from "./panel.js";

const MOST_ROWS = 1000;

export const text = (title, cell) => ({ title, cell, kind: "" });
export const wide = (title, cell) => ({ title, cell, kind: "wide" });
export const number = (title, cell) => ({ title, cell, kind: "number" });
export const actions = (cell) => ({ title: "", cell, kind: "actions" });

/** `key` tells rows apart across refreshes, and `tone` gives a row its class. */
export function table(given, rows, { none = t("Nothing to show."), key, tone, tall } = {}) {
  if (!rows.length) return empty(none);
  const columns = given.filter(Boolean);
  const broad = columns.reduce((sum, { kind }) => sum + (kind === "wide" ? 2 : 1), 0) > 4;
  const cell = ({ title, cell: show, kind }, row) => {
    const content = show(row) ?? (kind === "actions" ? "" : DASH);
    return h("td", { class: kind, "data-label": title }, h("div", content));
  };
  const line = (row) =>
    h(
      "tr",
      { "data-key": key?.(row), class: tone?.(row) || "" },
      columns.map((c) => cell(c, row)),
    );
  return [
    h(
      ".table",
      { class: `${tall ? "tall" : ""} ${broad ? "broad" : ""}`, tabindex: tall && 0 },
      h(
        "table",
        h(
          "thead",
          h(
            "tr",
            columns.map(({ title, kind }) => h(title ? "th" : "td", { class: kind }, title)),
          ),
        ),
        h("tbody", rows.slice(0, MOST_ROWS).map(line)),
      ),
    ),
    rows.length > MOST_ROWS && empty(t("The first {count} row of {all}.", { count: MOST_ROWS, all: rows.length })),
  ];
}
