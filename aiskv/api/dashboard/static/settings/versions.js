// The stored versions of the plant file: comparing two, and bringing one back.

import { get } from "../api.js";
import { h } from "../dom.js";
import { badge } from "../parts/badges.js";
import { dialog, field, select } from "../parts/forms.js";
import { card, note, notice, panel, problem } from "../parts/panel.js";
import { actions, table, text, wide } from "../parts/table.js";
import { moment } from "../time.js";
import { t } from "../words.js";
import { keyTitle } from "./keys.js";
import { differenceTable, saveDialog } from "./save.js";

const titles = (settings, keys) => keys.map((key) => keyTitle(settings, key)).join("; ");

function compareDialog(settings, rows, row) {
  const older = rows.find((one) => one.version < row.version);
  const pair = older ? { from: older.version, to: row.version } : { from: row.version, to: "" };
  const options = rows.map((one) => [one.version, `${one.version}: ${moment(one.time)}`]);
  const content = (_, signal) => {
    const shown = panel(
      { signal },
      () => get(`settings/versions/${pair.from}/difference`, { to: pair.to }),
      ({ diff, hidden }) => [
        differenceTable(settings, diff),
        hidden.length > 0 &&
          note(t("These differ too, and are not shown: {keys}.", { keys: titles(settings, hidden) })),
      ],
    );
    const chooser = (label, end, more = []) =>
      field(
        label,
        select([...more, ...options], pair[end], (version) => {
          pair[end] = version;
          shown.reload();
        }),
      );
    return [h(".row", chooser(t("Was"), "from"), chooser(t("Becomes"), "to", [["", t("The present file")]])), shown];
  };
  dialog(t("Compare versions"), content, { wide: true });
}

async function bringBack(settings, version, saved, button) {
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true";
  const title = t("Back to version {version}", { version });
  try {
    const { base, edits, kept } = await get(`settings/versions/${version}/edits`);
    const intro =
      kept.length > 0 &&
      notice(
        "warning",
        t("These keep their present values, as they are changed only on the server: {keys}.", {
          keys: titles(settings, kept),
        }),
      );
    if (!edits.length) dialog(title, () => [h("p", t("There is no difference.")), intro]);
    else if (await saveDialog({ ...settings, base }, edits, { reason: title, intro })) saved();
  } catch (refusal) {
    dialog(title, () => problem(refusal));
  } finally {
    button.ariaDisabled = null;
  }
}

export function versionsCard(view, settings, saved) {
  const draw = (rows) => {
    const columns = [
      text(t("Version"), (row) => [String(row.version), " ", row.present && badge("good", t("in force"))]),
      text(t("Time"), (row) => moment(row.time)),
      text(t("Author"), (row) => row.author),
      wide(t("Reason"), (row) => row.reason ?? h("small", t("Written in the file on the server"))),
      actions((row) =>
        h(
          ".buttons",
          h("button.small", { onclick: () => compareDialog(settings, rows, row) }, t("Compare…")),
          !row.present &&
            h("button.small", { onclick: ({ target }) => bringBack(settings, row.version, saved, target) }, t("Bring back…")),
        ),
      ),
    ];
    const isEdited = rows.length > 0 && !rows[0].present;
    return [
      isEdited && notice("warning", t("The file has been edited on the server since the newest version was stored.")),
      table(columns, rows, { none: t("The first version is stored with the first results or the first save.") }),
    ];
  };
  return card(
    t("Versions"),
    null,
    panel(view, () => get("settings/versions"), draw),
  );
}
