// Adverse weather: the warnings, and the measured g/s against the plan's.

import { download, get, post } from "../api.js";
import { h, icon } from "../dom.js";
import { amount, fixed, result } from "../numbers.js";
import { badge, coded, whose } from "../parts/badges.js";
import { chosenYear, dialog, field, form, input, reasonField, select, tick, timeField, toast, yearSelect } from "../parts/forms.js";
import { card, empty, facts, heading, note, notice, panel } from "../parts/panel.js";
import { number, table, text, wide } from "../parts/table.js";
import { preferences } from "../preferences.js";
import { mayChange, refresh } from "../state.js";
import { moment, now, stretch, typedTime } from "../time.js";
import { codes, substance, t, term } from "../words.js";

const EVERY_MS = 30_000;
const TONES = { in_force: "warning", ahead: "unknown", over: "stopped", withdrawn: "stopped" };
const NOTES = ["text", "passed_to", "measures", "note"];

const titles = () => ({
  text: t("Text of the warning"),
  passed_to: t("Passed on to"),
  measures: t("Measures taken"),
  note: t("Note for the log"),
});

export default function weather(view) {
  const changed = () => {
    log.reload(true);
    refresh();
  };
  const draw = (rows) =>
    rows.length
      ? h(".stack", rows.reverse().map((row) => episodeCard(row, changed)))
      : h(".card", empty(t("No warning has been entered for this year.")));
  const log = panel(view, () => get("adverse-weather", { year: chosenYear(view) }), draw, { every: EVERY_MS });
  const enter = h("button.primary", { type: "button", onclick: () => warningDialog(null, changed) }, t("Enter a warning"));
  const files = reportButtons(t("The year's log"), () => ({ year: chosenYear(view) }));
  return [
    heading(view.title, yearSelect(view, () => log.reload()), mayChange("operator") && enter),
    log,
    h(".card.padded", files, note(t("Only intervals that lie wholly within a warning are judged. The plan is a part of the settings."))),
  ];
}

function reportButtons(title, parameters) {
  const buttons = [["pdf", "PDF"], ["xlsx", "Excel"]].map(([value, name]) =>
    h("button", { value }, icon("download"), `${title}, ${name}`),
  );
  return form(null, buttons, async (_, format) => {
    const name = await download("adverse-weather/report", { ...parameters(), format, lang: preferences.language });
    toast(t("Saved: {name}", { name }));
  });
}

function episodeCard(row, changed) {
  const open = row.state !== "withdrawn";
  const button = (label, show) => h("button.small", { type: "button", onclick: () => show(row, changed) }, label);
  const controls = [
    badge(TONES[row.state], term("weather", row.state)),
    open && mayChange("operator") && button(t("Change the warning"), warningDialog),
    open && mayChange("engineer") && button(t("Withdraw"), withdrawDialog),
  ];
  const title = `${t("Adverse weather no. {n}", { n: row.number })}: ${term("degree", row.degree)}, ${stretch(row.from, row.to)}`;
  const noPlan = t("The plan had no rows for this degree, so nothing is judged. Add them in the settings, then change the warning to take the present plan.");
  const element = card(
    title,
    controls,
    facts(
      [t("Received"), `${moment(row.received)}, ${row.received_by}`],
      ...NOTES.map((name) => row[name] && [titles()[name], row[name]]),
    ),
    open && (row.plan.length ? table(planColumns(), row.plan) : h(".padded", notice("warning", noPlan))),
    row.plan_differs && note(t("The plan in the settings has changed since. This warning keeps the one that is shown.")),
    h(".padded", reportButtons(t("Report"), () => ({ number: row.number }))),
  );
  element.dataset.key = row.number;
  return element;
}

function planColumns() {
  const hours = (value) => fixed(Math.max(value, 0.1), 1);
  const verdict = (row) =>
    row.calculated
      ? h("small", t("not measured"))
      : row.verdict && [
          coded("verdict", row.verdict),
          row.exceeded_h > 0 && h("small", " ", t("above the plan for {n} h", { n: hours(row.exceeded_h) })),
          row.unjudged_h > 0 && h("small", " ", t("no data for {n} h", { n: hours(row.unjudged_h) })),
        ];
  return [
    text(t("Source"), (row) => whose(row.source)),
    text(t("Substance"), (row) => substance(row.substance)),
    wide(t("Measure"), (row) => row.measure),
    number(t("Before, g/s"), (row) => amount(row.before_g_s)),
    number(t("Planned, g/s"), (row) => h("strong", amount(row.after_g_s))),
    number(t("Mean, g/s"), (row) => result(row.mean_g_s)),
    number(t("Highest, g/s"), (row) => result(row.max_g_s)),
    text(t("Verdict"), verdict),
  ];
}

/** With no row, it enters a new warning. Only what was edited is sent, so that a time keeps its seconds. */
function warningDialog(row, changed) {
  const degrees = [["", "—"], ...codes("degree").map((code) => [code, term("degree", code)])];
  const fields = [
    field(t("Warning"), select(degrees, row?.degree ?? "", null, { name: "degree", required: true })),
    h(
      ".row",
      timeField(t("It begins"), "from", { required: true, value: row?.from ?? now() }),
      timeField(t("It ends"), "to", { required: true, value: row?.to }),
    ),
    timeField(t("Received"), "received", { value: row?.received }, !row && t("Now, if left empty.")),
    NOTES.map((name) => field(titles()[name], input(name, { maxlength: 1000, value: row?.[name] }))),
    row?.plan_differs && tick(t("Judge it by the present plan"), { name: "present_plan" }),
    row && field(t("Reason"), input("reason", { maxlength: 500 }), t("Needed to change the degree, the times or the plan.")),
  ];
  dialog(row ? t("Change the warning") : t("Enter a warning"), (close) => {
    const element = form(fields, h("button.primary", t("Save")), async (data) => {
      const edited = (name) => !row || data.get(name) !== before.get(name);
      const times = ["from", "to", "received"].filter(edited).map((name) => [name, typedTime(data.get(name))]);
      const texts = ["degree", ...NOTES].filter(edited).map((name) => [name, data.get(name)]);
      const more = row && { reason: data.get("reason"), present_plan: data.has("present_plan") };
      await post(row ? `adverse-weather/${row.number}` : "adverse-weather", { ...Object.fromEntries([...times, ...texts]), ...more });
      close();
      changed();
    });
    const before = new FormData(element);
    return element;
  });
}

function withdrawDialog(row, changed) {
  const about = t("This is for a warning that was entered by mistake. If the weather has cleared, change its end instead.");
  dialog(t("Withdraw"), (close) =>
    form([h("p", about), reasonField()], h("button.primary", t("Withdraw")), async (data) => {
      await post(`adverse-weather/${row.number}/withdraw`, { reason: data.get("reason") });
      close();
      changed();
    }),
  );
}
