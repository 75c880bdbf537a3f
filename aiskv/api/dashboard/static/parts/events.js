// The event log, newest first, a page at a time.

import { page } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../time.js";
import { said, t, term } from "../words.js";
import { badge, whose } from "./badges.js";
import { panel } from "./panel.js";
import { table, text, wide } from "./table.js";

const ROWS = 50;
const EVERY_MS = 15_000;

function kind(event) {
  const name = term("event", event.kind);
  const tone = event.kind.endsWith("exceedance") ? "alarm" : event.kind === "alarm_raised" && event.severity;
  return tone ? badge(tone, name) : name;
}

/** `filters` gives the route's parameters. Call `restart` when they change. */
export function eventLog(view, filters) {
  let cursors = [];
  const turn = (next) => {
    cursors = next;
    log.reload();
  };
  const signed = (event) => [event.author, event.reason].filter((one) => one && !said(event).includes(one)).join(": ");
  const columns = [
    text(t("Time"), (event) => moment(event.time, true)),
    text(t("Event"), kind),
    text(t("Source"), (event) => (event.source ? whose(event.source) : null)),
    wide(t("Message"), (event) => h("span.message", said(event), " ", h("small", signed(event)))),
  ];
  // A second press before the answer must turn to the same page.
  const draw = ({ rows, cursor, before }) => [
    table(columns, rows, { key: (event) => event.id, none: t("No events.") }),
    (cursor || before.length > 0) &&
      h(
        ".pager",
        h("button", { disabled: !before.length, onclick: () => turn(before.slice(0, -1)) }, t("Newer")),
        h("button", { disabled: !cursor, onclick: () => turn([...before, cursor]) }, t("Older")),
      ),
  ];
  const load = async () => ({
    before: cursors,
    ...(await page("events", { ...filters(), newest_first: true, limit: ROWS, cursor: cursors.at(-1) })),
  });
  const log = panel(view, load, draw, { every: EVERY_MS });
  return Object.assign(log, { restart: () => turn([]) });
}
