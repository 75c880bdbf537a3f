// Marks and locks, and the controls that make and withdraw them.

import { get } from "../api.js";
import { h } from "../dom.js";
import { whose } from "../parts/badges.js";
import { lockDialog, markDialog, recalcDialog, withdrawDialog } from "../parts/changes.js";
import { eventLog } from "../parts/events.js";
import { card, heading, panel } from "../parts/panel.js";
import { actions, table, text, wide } from "../parts/table.js";
import { mayChange } from "../state.js";
import { moment, stretch } from "../time.js";
import { substance, t, term } from "../words.js";

const SETTINGS = ["settings_changed", "settings_dated"];
const CHANGES = ["mark", "lock", "withdrawal", "recalc", "import", "lock_held", ...SETTINGS, "purge"];

export default function corrections(view) {
  const changed = () => [marks, log].forEach((part) => part.reload());
  const withdraw = (mark) => {
    const description = `${term("mark", mark.kind)}: ${whose(mark.source)}, ${stretch(mark.from, mark.to)}`;
    return h("button.small", { onclick: () => withdrawDialog(mark, description, changed) }, t("Withdraw"));
  };
  const columns = [
    text(t("Time"), (mark) => stretch(mark.from, mark.to)),
    text(t("Source"), (mark) => [whose(mark.source), " ", h("small", mark.channels.map(substance).join(", "))]),
    text(t("Kind"), (mark) => [
      term("mark", mark.kind),
      " ",
      mark.withdrawn && h("small", `${t("withdrawn")} ${moment(mark.withdrawn)}`),
    ]),
    wide(t("Reason"), (mark) => mark.reason),
    text(t("Author"), (mark) => [mark.author, " ", h("small", moment(mark.time))]),
    mayChange("engineer") && actions((mark) => (mark.withdrawn ? null : withdraw(mark))),
  ];
  const options = { none: t("Nothing has been marked or locked."), tone: (mark) => mark.withdrawn && "withdrawn" };
  const marks = panel(
    view,
    () => get("marks"),
    (rows) => table(columns, rows.reverse(), options),
  );
  const log = eventLog(view, () => ({ kind: CHANGES }));
  const buttons = [
    mayChange("operator") && h("button.primary", { onclick: () => markDialog(changed) }, t("Mark…")),
    mayChange("engineer") && h("button", { onclick: () => recalcDialog(changed) }, t("Recalculate…")),
    mayChange("engineer") && h("button", { onclick: () => lockDialog(changed) }, t("Lock…")),
  ];
  return [
    heading(view.title, buttons),
    card(t("Marks and locks"), null, marks),
    card(t("Changes to the record"), null, log),
  ];
}
