// Every step from the readings to one interval's result.

import { get, ofSource } from "../api.js";
import { h } from "../dom.js";
import { DASH, exact, result } from "../numbers.js";
import { sourceName } from "../state.js";
import { clock, duration, moment, stretch } from "../time.js";
import { flags, said, substance, t, term, unit } from "../words.js";
import { badge, coded } from "./badges.js";
import { dialog } from "./forms.js";
import { facts, note, panel, warnings } from "./panel.js";
import { number, table, text, wide } from "./table.js";

export function explanationDialog(source, name, time) {
  const content = (_, signal) => {
    let revision = null;
    const open = (number) => {
      revision = number;
      shown.reload();
    };
    const load = () => get(ofSource(source, "explain"), { substance: name, time, revision });
    const shown = panel({ signal }, load, (found) => whole(found, open));
    return shown;
  };
  dialog(`${t("Calculation")}: ${substance(name)}, ${sourceName(source)}`, content, { wide: true });
}

function whole(found, open) {
  const row = found.interval;
  const proof = {
    true: badge("good", t("Calculating it again gives the same result")),
    false: badge("alarm", t("Calculating it again gives another result")),
    null: badge("unknown", t("The frames are no longer there")),
  }[found.reproduced];
  const revisions = [
    text(t("Revision"), ({ revision }) =>
      revision === row.revision
        ? h("strong", revision)
        : h("button.small", { onclick: () => open(revision) }, revision),
    ),
    text(t("Time"), (one) => moment(one.time, true)),
    wide(t("Cause"), (one) => [term("cause", one.kind), one.author, one.reason].filter(Boolean).join(" · ")),
    text(t("Status"), (one) => term("status", one.status)),
    number(t("Mass, g"), (one) => result(one.mass_g)),
  ];
  return [
    h(".controls", h("strong", stretch(row.start, row.end)), coded("status", row.status), proof),
    facts(
      [t("Rate, g/s"), result(row.rate_g_s)],
      [t("Mass, g"), result(row.mass_g)],
      [t("Concentration, mg/m³"), result(row.concentration_mg_m3)],
      row.concentration_o2_mg_m3 != null && [t("At reference O₂, mg/m³"), result(row.concentration_o2_mg_m3)],
      [t("Flow, m³/h"), result(row.flow_m3_h)],
      row.flags.length > 0 && [t("Flags"), flags(row.flags)],
    ),
    warnings(said(found, "notes")),
    found.marks.map((mark) =>
      note(`${term("mark", mark.kind)}: ${stretch(mark.from, mark.to)} · ${mark.author} · ${mark.reason}`),
    ),
    working(found),
    h("h3", t("Revisions")),
    table(revisions, found.revisions),
    note(t("Plant file version {n}; software {software}.", { n: row.settings_version, software: row.software })),
  ];
}

const seconds = (byFlags) =>
  Object.entries(byFlags)
    .map(([names, count]) => `${flags(names)}: ${duration(count)}`)
    .join("; ");

function working(found) {
  const steps = [
    text(t("Step"), (step) => said(step, "name")),
    text(t("GOST formula"), (step) => (step.formula ? `(${step.formula})` : "")),
    wide(t("Working"), (step) => said(step, "expression")),
    number(t("Value"), (step) => `${exact(step.value)} ${unit(step.unit)}`),
  ];
  const channels = [
    text(t("Channel"), (one) => [
      substance(one.channel),
      " ",
      h("small", [unit(one.unit), said(one, "basis")].filter(Boolean).join(", ")),
    ]),
    number(t("Mean"), (one) => exact(one.mean)),
    number(t("Lowest"), (one) => exact(one.lowest)),
    number(t("Highest"), (one) => exact(one.highest)),
    number(t("Counted"), (one) => duration(one.counted_s)),
    text(t("Left out or flagged"), (one) => seconds({ ...one.left_out_s, ...one.flagged_s }) || DASH),
  ];
  const { substitute } = found;
  const origin = substitute && {
    rate: result(substitute.rate_g_s),
    rule: term("rule", substitute.rule),
    n: substitute.intervals,
    time: stretch(substitute.first, substitute.last),
  };
  return [
    found.channels.length > 0 && [h("h3", t("Readings")), table(channels, found.channels)],
    seconds(found.stopped_s) && note(`${term("time", "stopped")} · ${seconds(found.stopped_s)}`),
    found.frame_steps.length > 0 && [
      h("h3", t("One frame, at {time}", { time: clock(found.frame_time, true) })),
      table(steps, found.frame_steps),
    ],
    h("h3", t("The interval")),
    table(steps, found.interval_steps),
    origin && note(t("The substitute is {rate} g/s: {rule}. Intervals used: {n}, {time}.", origin)),
    found.parts.map((part) =>
      h("details", h("summary", `${t("Calculation")}: ${substance(part.interval.substance)}`), working(part)),
    ),
  ];
}
