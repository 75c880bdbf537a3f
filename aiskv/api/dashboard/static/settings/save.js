// The dialog that saves edits: their difference, the reason, what they mean for the past, and the effect in tonnes.

import { change, get, post } from "../api.js";
import { fill, h } from "../dom.js";
import { effect, previewed } from "../parts/changes.js";
import { dialog, reasonField, timeField, toast } from "../parts/forms.js";
import { empty, note, notice, problem, warnings } from "../parts/panel.js";
import { table, text, wide } from "../parts/table.js";
import { refresh, state } from "../state.js";
import { moment, typedTime } from "../time.js";
import { said, t } from "../words.js";
import { inWords, keyTitles } from "./keys.js";
import { problemList } from "./messages.js";
import { valueAt, withEdits } from "./store.js";

export function differenceTable(settings, diff) {
  const title = ({ key }) => {
    const titles = keyTitles(settings, key);
    return [h("small.aside", titles.slice(0, -1).join(" › ")), titles.at(-1)];
  };
  const columns = [
    wide(t("Setting"), title),
    text(t("Was"), (row) => inWords(settings, row.key, row.was)),
    text(t("Becomes"), (row) => (row.now != null ? h("strong", inWords(settings, row.key, row.now)) : null)),
  ];
  return h(".difference", table(columns, diff, { none: t("There is no difference."), tall: true }));
}

function lostLogins(settings, edits) {
  const left = withEdits(settings.values, edits);
  const lost = settings.protected.filter(([key]) => key[0] === "devices" && !valueAt(left, key.slice(0, 2)));
  const names = [...new Set(lost.map(([key]) => key[1]))].join(", ");
  return (
    names &&
    notice("warning", t("These devices have keys that can be put back only on the server: {names}.", { names }))
  );
}

function pastFields(start, chosen) {
  const time = timeField(t("When"), "at", { required: true }, t("On an interval's boundary."));
  const field = time.querySelector("input");
  field.value = moment(start, !start.includes(":00+") && !start.includes(":00-")).replace("\u00a0", " ");
  const follow = (past) => {
    time.hidden = field.disabled = past !== "changed";
  };
  const option = (value, title, hint) =>
    h(
      "label.choice",
      h("input", {
        type: "radio",
        name: "past",
        value,
        required: true,
        checked: value === chosen,
        onchange: () => follow(value),
      }),
      h("span", h("strong", title), h("small.aside", hint)),
    );
  follow(chosen);
  return h(
    "fieldset.past",
    h("legend", t("These settings bear on results. What has happened?")),
    option("changed", t("The plant changed"), t("A new instrument, source or limit. Earlier time keeps its settings.")),
    option(
      "wrong",
      t("The settings were wrong"),
      t("They held in the past too. Stored results are calculated again, except in locked periods."),
    ),
    time,
  );
}

function outcome(settings, answer, diff) {
  const known = new Set(diff.map((row) => JSON.stringify(row)));
  const added = answer.diff.filter((row) => !known.has(JSON.stringify(row)));
  const counts = { logged: answer.exceedances_logged, withdrawn: answer.exceedances_withdrawn };
  return [
    answer.changes.length
      ? effect(answer)
      : [h("p", t("Stored results stay as they are.")), warnings(said(answer, "warnings"))],
    counts.logged + counts.withdrawn > 0 &&
      notice("warning", t("Exceedances in the event log: {logged} added or corrected, {withdrawn} withdrawn.", counts)),
    added.length > 0 &&
      h("details", h("summary", t("What is written to keep the past")), differenceTable(settings, added)),
  ];
}

/**
 * Resolves to true once the edits are saved, and to false if the dialog is closed or the edits have mistakes.
 * `onproblems` shows those at their fields, and `onstale` is told that someone else has changed the file.
 */
export async function saveDialog(settings, edits, { onproblems, onstale, past, reason, intro } = {}) {
  const draft = { base: settings.base, edits };
  const after = {
    ...settings,
    values: withEdits(
      settings.values,
      edits.filter((edit) => edit.value != null),
    ),
  };
  let [checked, failure, saved] = [null, null, false];
  let foretold = [];

  const form = (close) => {
    const diff = edits.length ? checked.diff : settings.unexplained;
    const known = new Set(settings.warnings.map((one) => JSON.stringify(one)));
    const why = reasonField();
    why.querySelector("input").value = reason ?? "";
    const send = async (data, dry) => {
      const at = data.get("at") && typedTime(data.get("at"));
      try {
        return await change(dry ? "settings/preview" : "settings", {
          ...draft,
          reason: data.get("reason"),
          past: data.get("past"),
          at,
        });
      } catch (refusal) {
        if (refusal.status === 409 && onstale) {
          close();
          onstale();
        }
        throw refusal;
      }
    };
    const done = async (answer) => {
      saved = true;
      state.sources = await get("sources").catch(() => []);
      refresh();
      toast(
        answer.reloaded ? t("The settings are saved, and the daemon has taken them up.") : t("The settings are saved."),
      );
      const left = answer.needs_restart.length
        ? t("These take effect when the daemon is restarted: {keys}.", {
            keys: answer.needs_restart.map((key) => keyTitles(after, key.split(".")).join(" › ")).join(", "),
          })
        : !answer.reloaded && state.overview.health.polling && said(answer, "warnings").at(-1);
      const news = said(answer, "warnings").filter((one) => one !== left && !foretold.includes(one));
      if (!left && !news.length) return close();
      fill(
        element.parentElement,
        warnings([...news, left].filter(Boolean)),
        h(".buttons", h("button.primary", { onclick: close }, t("Close"))),
      );
    };
    const fields = [
      intro,
      differenceTable(after, diff),
      lostLogins(settings, edits),
      problemList(
        after,
        checked.warnings.filter((one) => !known.has(JSON.stringify(one))),
        "warning",
      ),
      checked.asks_past
        ? pastFields(checked.interval_start, past)
        : note(t("These settings bear on no stored result.")),
      why,
    ];
    const preview = (answer) => {
      foretold = said(answer, "warnings");
      return outcome(after, answer, checked.diff);
    };
    const element = previewed(fields, t("Save"), send, preview, done);
    return element;
  };

  async function begin(body, close, signal) {
    try {
      checked = await post("settings/check", draft);
    } catch (refusal) {
      failure = refusal;
    }
    if (signal.aborted) return;
    if (failure?.status === 409 && onstale) {
      close();
      onstale();
    } else if (checked?.problems.length && onproblems) {
      close();
      onproblems(checked.problems);
    } else {
      const parent = body.parentElement;
      if (failure) fill(parent, problem(failure));
      else fill(parent, checked.problems.length ? problemList(after, checked.problems) : form(close));
      parent.querySelector("input, select")?.focus();
    }
  }

  // It opens before the check is answered: an edit that was made behind it meanwhile would not be saved.
  await new Promise((resolve) => {
    const content = (close, signal) => {
      const waiting = empty(t("Loading…"));
      signal.addEventListener("abort", resolve);
      begin(waiting, close, signal);
      return waiting;
    };
    dialog(t("Save the settings"), content, { wide: true });
  });
  return saved;
}
