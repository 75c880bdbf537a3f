// The questions that make a value a channel. None has a default, as a wrong unit or basis gives a mass that looks right.

import { fill, h } from "../dom.js";
import { field, input, select, tick } from "../parts/forms.js";
import { substance, t, unit } from "../words.js";
import { filled } from "./plan.js";

const NUMBER = "\\s*[+\\-−]?[\\d\\s]*[.,]?\\d+([eE][+\\-]?\\d+)?\\s*";
const GAUGES = ["pressure", "sample_pressure"];

export const numberInput = (name, attributes) => input(name, { inputmode: "decimal", pattern: NUMBER, ...attributes });

export const asked = (name, options, chosen, choose) =>
  select([["", t("Choose…")], ...options], chosen ?? "", choose, { name, required: true });

const gases = () => ({ dry: t("Dry gas"), wet: t("Wet gas") });

const conditions = () => ({
  normal: t("Normal: 0 °C, 101.325 kPa"),
  standard: t("Standard: 20 °C, 101.325 kPa"),
  stack: t("Actual, as in the stack"),
  sample: t("As in the sampling line"),
});

/** A channel's unit and basis in words. */
export function basis(channel) {
  const at = conditions()[channel.conditions] ?? (channel.conditions != null && `${channel.conditions} °C`);
  const parts = [unit(channel.unit), gases()[channel.gas], at, channel.gauge && t("Gauge pressure")];
  return parts.filter(Boolean).join(" · ");
}

/**
 * The channel's name, and then what that channel must state. `stated` is a unit that a file itself gives.
 * `instead(name)` may return what to show in place of the questions, and `beside(name)` what to show under them.
 */
export function channelFields(plan, { names, name, stated, instead = () => null, beside = () => null }) {
  const [rest, basisRow, remarks] = [h(".joined"), h(".row"), h(".stack")];
  const offered = names ?? plan.choices.channels.map((kind) => kind.name);
  const first = offered.length === 1 ? offered[0] : name;

  function askBasis(kind, chosenUnit) {
    const keys = kind?.units[chosenUnit] ?? [];
    fill(
      basisRow,
      keys.includes("gas") &&
        field(
          t("Dry or wet"),
          asked("gas", Object.entries(gases())),
          t("Dry after a cooler or dryer; wet if measured hot or in the stack."),
        ),
      keys.includes("conditions") &&
        field(
          t("Conditions of the m³"),
          asked("conditions", Object.entries(conditions())),
          t("See the instrument's settings: 0 and 20 °C differ by 7 %."),
        ),
      GAUGES.includes(kind?.name) && tick(t("Gauge pressure"), { name: "gauge" }),
    );
    basisRow.hidden = !basisRow.childElementCount;
  }

  function ask(chosen) {
    const settled = chosen && instead(chosen);
    const kind = settled ? null : plan.kind(chosen);
    const units = Object.keys(kind?.units ?? {});
    const known = units.length === 1 ? units[0] : chosen === name && units.includes(stated) ? stated : null;
    const options = units.map((one) => [one, unit(one)]);
    const choose = (one) => askBasis(kind, one);
    fill(rest, units.length > 0 && field(t("Unit"), asked("unit", options, known, choose)));
    askBasis(kind, known);
    const uncorrected =
      kind?.substance && h("small", t("Take the concentration before any correction to reference O₂."));
    fill(remarks, settled, uncorrected, chosen && beside(chosen));
  }

  ask(first);
  const options = offered.map((one) => [one, substance(one)]);
  return [h(".row", field(t("What it measures"), asked("channel", options, first, ask)), rest), basisRow, remarks];
}

export const channelOf = (data) => ({
  ...filled(data, ["unit", "gas", "conditions"]),
  ...(data.has("gauge") && { gauge: true }),
});
