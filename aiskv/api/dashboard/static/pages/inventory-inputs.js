// The inventory's inputs: the workbook to fill in, the loading of it, and the versions that the archive keeps.

import { change, get } from "../api.js";
import { fill, h } from "../dom.js";
import { DASH, precise } from "../numbers.js";
import { badge, pageLink } from "../parts/badges.js";
import { previewed } from "../parts/changes.js";
import { dialog, field, form, input, reasonField, select, tick, toast } from "../parts/forms.js";
import { card, heading, note, notice, panel } from "../parts/panel.js";
import { actions, number, table, text, wide } from "../parts/table.js";
import { workbookButton } from "../parts/year.js";
import { mayChange } from "../state.js";
import { moment, thisYear } from "../time.js";
import { said, t } from "../words.js";

const YEARS_BACK = 10;

export const pastYears = (last) => Array.from({ length: YEARS_BACK }, (_, back) => [last - back, last - back]);

export const notices = (found) =>
  found.map((one) => notice("warning", one.source && [h("code", one.source), ": "], said(one)));

export function inventoryInputs(view) {
  const load = () => get("inventory/versions");
  const versions = panel(view, load, (rows) => versionsCard(rows, versions.reload), { once: true });
  const about = t("Download the workbook, fill it in, and load it back. It has a sheet for each method.");
  return [
    heading(t("Inputs and versions"), h("a.button", { href: pageLink("inventory", {}) }, t("Back to the inventory"))),
    card(t("The inventory in Excel"), null, h(".padded", h("p", about), formButton(t("Workbook to fill in")))),
    mayChange("engineer") && card(t("Load a filled workbook"), null, h(".padded", upload(versions.reload))),
    versions,
  ];
}

const formButton = (label, version) => workbookButton(label, "inventory/form", () => ({ version }));

function upload(saved) {
  const [outcome, consent, fileName] = [h(".preview", { tabindex: -1 }), h("div"), h("span")];
  const file = input("file", { type: "file", accept: ".xlsx", required: true });
  const save = h("button.primary", { value: "save" }, t("Save the inventory"));
  let seen = null;
  const reset = () => {
    [seen, save.hidden] = [null, true];
    fill(fileName, file.files[0]?.name ?? t("No file is chosen"));
    fill(consent);
    fill(outcome);
  };
  // A browser cannot send a file that was edited after it was chosen, and is silent if the same one is chosen again.
  file.addEventListener("click", () => {
    file.value = "";
    reset();
  });
  file.addEventListener("change", reset);
  const send = async (data, pressed) => {
    const [chosen, asked] = [file.files[0], pressed === "save" ? { seen } : { dry_run: true }];
    if (!chosen) return file.reportValidity();
    reset();
    const content = await chosen.arrayBuffer().catch(() => null);
    if (!content) return fill(outcome, notice("alarm", t("The file has been edited. Choose it again.")));
    const answer = await change("inventory/import", new Blob([content]), { ...asked, reason: data.get("reason") });
    if (!answer.saved && chosen !== file.files[0]) return;
    if (answer.saved) {
      element.reset();
      reset();
      saved();
    } else if (answer.edits.length) {
      [seen, save.hidden] = [answer.seen, false];
      const overwrites = answer.edits.some((edit) => edit.overwrites);
      fill(consent, overwrites && tick(t("Undo the marked edits"), { required: true }));
    }
    fill(outcome, shown(answer));
    outcome.focus();
  };
  const chooser = h("span.button.chooser", file, h("strong", t("Choose a file…")), fileName);
  const fields = [h(".row", field(t("File"), chooser), reasonField()), outcome, consent];
  const element = form(fields, [h("button", { value: "preview", formnovalidate: true }, t("Show the change")), save], send);
  reset();
  return element;
}

function shown(answer) {
  const cell = text(t("Sheet and cell"), (row) => row.cell && [h("code", row.sheet), " ", h("strong", row.cell)]);
  if (answer.mistakes.length) {
    return [
      notice("alarm", t("Nothing was saved. Fix these cells, and choose the file again.")),
      table([cell, wide(t("What is wrong"), (row) => said(row))], answer.mistakes),
      notices(answer.warnings),
    ];
  }
  if (!answer.edits.length) {
    return [notice("good", t("The workbook is the same as the inventory.")), notices(answer.warnings)];
  }
  const edits = [
    text(t("Source or substance"), (row) => (row.subject ? h("code", row.subject) : t("Whole site"))),
    cell,
    text(t("What is edited"), (row) => [
      said(row, "title") || (row.action === "removed" ? t("removed whole") : t("added whole")),
      " ",
      row.overwrites && badge("warning", t("undoes a later edit")),
    ]),
    text(t("It was"), (row) => said(row, "before") || DASH),
    text(t("It becomes"), (row) => said(row, "after") || DASH),
  ];
  const marked = answer.edits.toSorted((one, other) => other.overwrites - one.overwrites);
  return [
    answer.saved && notice("good", t("Saved as version {version}.", answer)),
    notices(answer.warnings),
    h("h3", answer.saved ? t("What has changed") : t("What would change")),
    tonnes(answer.tonnes),
    table(edits, marked, { tall: true }),
  ];
}

function tonnes(rows) {
  const signed = (value) => (value > 0 ? "+" : "") + precise(value);
  const columns = [
    text(t("Source"), (row) => (row.source ? h("code", row.source) : h("strong", t("All calculated sources")))),
    wide(t("Substance"), (row) => [h("small.code", row.code ?? DASH), " ", said(row, "title")]),
    text(t("Year"), (row) => row.years.join(", ")),
    number(t("Before, t"), (row) => precise(row.before_t)),
    number(t("After, t"), (row) => precise(row.after_t)),
    number(t("Change, t"), (row) => h("strong", signed(row.change_t))),
  ];
  return table(columns, rows, { none: t("No mass changes."), tall: true });
}

function versionsCard(rows, changed) {
  const link = (label, settings) => h("a", { href: pageLink("inventory", settings) }, label);
  const columns = [
    text(t("Version"), (row) => [link(`№ ${row.version}`, { version: row.version }), " ", inUse(row)]),
    text(t("Time"), (row) => moment(row.time)),
    text(t("Author"), (row) => row.author ?? t("an edit of the file")),
    wide(t("Reason"), (row) => row.reason),
    text(t("Locked years"), (row) => (row.locked_years.length ? row.locked_years.map((year) => [link(year, { year }), " "]) : null)),
    actions((row) => formButton(t("Its workbook"), row.version)),
  ];
  const lock = h("button", { onclick: () => lockDialog(rows, changed) }, t("Lock a year"));
  return card(
    t("Versions"),
    mayChange("engineer") && lock,
    table(columns, rows.toReversed(), { none: t("No version is stored yet.") }),
    note(t("A locked year keeps its version for the inventory, the fee and the returns, whatever is edited later.")),
  );
}

const inUse = (row) => row.present && badge("good", t("the same as now"));

function lockDialog(rows, changed) {
  const versions = [["", t("As it is now")], ...rows.toReversed().map((row) => [row.version, `№ ${row.version}`])];
  const fields = [
    h(
      ".row",
      field(t("Year"), select(pastYears(thisYear() - 1), null, null, { name: "year" })),
      field(t("Version"), select(versions, "", null, { name: "version" })),
    ),
    reasonField(),
  ];
  const send = (data, dry) =>
    change("inventory/locks", {
      year: Number(data.get("year")),
      version: Number(data.get("version")) || null,
      reason: data.get("reason"),
      dry_run: dry,
    });
  dialog(t("Lock a year"), (close) =>
    previewed(
      fields,
      t("Lock a year"),
      send,
      (answer) => tonnes(answer.tonnes),
      (answer) => {
        close();
        toast(t("{year} is locked at version {version}.", answer));
        changed();
      },
    ),
  );
}
