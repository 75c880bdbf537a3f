// Loading a logger file, after a look at how it is understood and at what it would change.

import { change, ofSource } from "../api.js";
import { fileMap } from "../commissioning/file-map.js";
import { needsMapping } from "../commissioning/file-refusals.js";
import { fill, h } from "../dom.js";
import { exact, fixed } from "../numbers.js";
import { effect, previewed } from "../parts/changes.js";
import { field, input, reasonField, select, sourceOptions, timeField } from "../parts/forms.js";
import { card, facts, heading, note, notice } from "../parts/panel.js";
import { number, table, text } from "../parts/table.js";
import { duration, moment, stretch, typedTime } from "../time.js";
import { flags, said, substance, t, term, unit } from "../words.js";

export default function importing(view) {
  const [reason, outcome, fileName] = [h("div"), h(".preview"), h("span", t("No file is chosen"))];
  const [columns, sources] = [h(".stack"), h(".joined")];
  const nameFile = () => {
    fill(fileName, file.files[0]?.name ?? t("No file is chosen"));
    fill(columns);
  };
  const offerSources = (chosen) => fill(sources, select(sourceOptions(), chosen, null, { name: "source", required: true }));
  offerSources(view.query.get("source"));
  const file = input("file", { type: "file", required: true, onchange: nameFile });
  const chooser = h("span.button.chooser", file, h("strong", t("Choose a file…")), fileName);
  const conflicts = [
    ["refuse", t("Import nothing")],
    ["keep", t("Keep what is stored, and fill the gaps")],
    ["replace", t("Replace what is stored")],
  ];
  const offerReason = (way) => fill(reason, way === "replace" && reasonField());
  const fields = [
    h(
      ".row",
      field(t("Source"), sources),
      field(t("File"), chooser, t("CSV, TXT, XLSX or XLS from a logger or a control system, or a ZIP of them.")),
      field(t("If it contradicts stored data"), select(conflicts, null, offerReason, { name: "conflict" })),
      timeField(t("First row or day"), "start", {}, t("Only for a file that does not state its date.")),
    ),
    reason,
  ];
  let sent = null;
  const send = (data, dry) => {
    sent = file.files[0];
    const [chosen, way] = [data.get("file"), data.get("conflict")];
    const asked = {
      name: chosen.name.slice(-200),
      fill_gaps: way === "keep",
      replace: data.get("reason"),
      start: typedTime(data.get("start")) || null,
      dry_run: dry,
    };
    fill(outcome);
    return change(ofSource(data.get("source"), "import"), chosen, asked).catch((refusal) => {
      if (needsMapping(refusal))
        refusal.advice = t("The program must be told how to read this file. Press “Point at the columns…”");
      throw refusal;
    });
  };
  const done = (answer) => {
    // The next file may have been chosen meanwhile.
    if (file.files[0] === sent) {
      file.value = "";
      nameFile();
    }
    fill(outcome, notice("good", t("The file has been imported.")), effect(answer));
  };
  const preview = (answer) => [answer.files.map(understood), effect(answer), statuses(answer.statuses)];
  const order = previewed(fields, t("Import the file"), send, preview, done);
  const saved = (source) => {
    fill(columns);
    offerSources(source);
    order.dispatchEvent(new Event("input"));
    order.requestSubmit();
  };
  const map = () => {
    if (!file.reportValidity()) return;
    fill(order.querySelector(".trouble"));
    const start = () => typedTime(order.elements.start.value) || null;
    const mapping = fileMap(view, file.files[0], order.elements.source.value, { start, understood, saved });
    fill(columns, card(t("The file's columns"), null, mapping));
    columns.scrollIntoView({ block: "nearest" });
  };
  order.querySelector(".buttons").append(h("button", { type: "button", onclick: map }, t("Point at the columns…")));
  return [heading(view.title), card(t("Logger file"), null, h(".padded", order, outcome)), columns];
}

const quality = (code) => (code === "stopped" ? term("status", code).toLowerCase() : flags(code));

function understood(file) {
  const columns = [
    text(t("Channel"), (column) => [substance(column.channel), " ", h("small", unit(column.unit))]),
    text(t("Column"), (column) => `${column.number}: ${column.header}`),
    number(t("Numbers"), (column) => fixed(column.numbers)),
    number(t("Marked as not good"), (column) => fixed(column.not_good)),
    number(t("Blank"), (column) => fixed(column.blank)),
    number(t("Unreadable"), (column) => fixed(column.unreadable)),
  ];
  const value = (column, row) => [
    exact(column.first_values[row]),
    " ",
    column.first_quality[row] !== "good" && h("small", quality(column.first_quality[row])),
  ];
  const first = [
    text(t("Time"), (row) => moment(file.first_times[row], true)),
    ...file.columns.map((column) => number(substance(column.channel), (row) => value(column, row))),
  ];
  return [
    h("h3", t("How {name} is understood", { name: file.name })),
    facts(
      [t("Period"), stretch(file.from, file.to)],
      [t("Rows"), fixed(file.rows)],
      [t("Time step"), duration(file.step_s)],
      file.hold_s && [t("A value holds for at most"), duration(file.hold_s)],
      [t("Times are written as"), said(file, "time_formats").join(", ")],
      [t("Time zone"), said(file, "timezone")],
      [t("A row's time is"), term("file", file.stamp)],
      [
        t("Format"),
        Object.values(file.form)
          .map((word) => term("file", word))
          .join(", "),
      ],
      file.repeated_rows > 0 && [t("Repeated rows"), fixed(file.repeated_rows)],
      file.skipped_rows > 0 && [t("Skipped rows"), fixed(file.skipped_rows)],
      file.other_rows > 0 && [t("Rows of other stacks or tags"), `${fixed(file.other_rows)} (${file.others.join(", ")})`],
    ),
    table(columns, file.columns),
    h("h3", t("First rows")),
    table(first, [...file.first_times.keys()]),
  ];
}

function statuses(bySubstance) {
  const counts = (own) =>
    Object.entries(own).map(([status, count]) => `${term("status", status).toLowerCase()} ${count}`);
  const lines = Object.entries(bySubstance).map(([name, own]) => `${substance(name)}: ${counts(own).join(", ")}`);
  return lines.length > 0 && note(`${t("Intervals")} · ${lines.join("; ")}`);
}
