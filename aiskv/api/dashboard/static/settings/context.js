// What the schema cannot say: the keys that apply to a channel or a protocol, and the choices that the file gives.
// It only makes a form shorter. The server's check decides.

import { substance } from "../words.js";
import { own, valueAt } from "./store.js";

const SERIAL = ["serial_port", "baud_rate", "data_bits", "parity", "stop_bits"];
const NETWORK = ["host", "port", "listen", "peers"];
const OF_A_CONSTANT = ["unit", "gas", "conditions", "gauge", "value", "valid_range"];
const ON_THE_WIRE = ["table", "address"];

export const substanceNames = (settings) => [
  ...new Set([...settings.schema.substances, ...Object.keys(settings.values.substances ?? {})]),
];

export const unitsOf = ({ schema }, channel) => own(schema.process_units, channel) ?? schema.substance_units;

/** Whether a key of a table has a use, with the values that the table has. */
export function applies(settings, model, key, table, name) {
  if (model === "Channel") return appliesToChannel(settings, key.at(-1), table, name);
  if (model === "ModbusDevice") {
    if (table.listen && ["host", "port"].includes(name)) return false;
    return !((table.protocol ?? "tcp").endsWith("tcp") ? SERIAL : NETWORK).includes(name);
  }
  if (name === "server_fingerprint") return (table.security ?? "none") !== "none";
  if (["type", "order", "bit"].includes(name) && ["coil", "discrete"].includes(table.table)) return false;
  return !(ON_THE_WIRE.includes(name) && table.register != null);
}

function appliesToChannel(settings, channel, table, name) {
  const isSubstance = !own(settings.schema.process_units, channel);
  const isMass = ["g/s", "kg/h"].includes(table.unit);
  if (table.value != null && !OF_A_CONSTANT.includes(name)) return false;
  const uses = {
    unit: unitsOf(settings, channel).length > 0,
    gas: isSubstance ? !isMass : ["flow", "O2"].includes(channel),
    conditions: isSubstance ? !isMass && !["ppm", "%"].includes(table.unit) : channel === "flow",
    gauge: ["pressure", "sample_pressure"].includes(channel),
    intact: channel === "seal",
    value: !isSubstance && !table.read,
    fallback: !isSubstance,
    status: Boolean(table.read),
    qal3: isSubstance || channel === "O2",
  };
  return uses[name] ?? true;
}

/** The values that a text may have, or null if it is free. */
export function choices(settings, model, key) {
  const name = key.at(-1);
  const devices = settings.values.devices ?? {};
  if (name === "device") return Object.keys(devices);
  if (name === "serial_port") {
    const named = settings.protected.filter(([one]) => one.at(-1) === name);
    return [...new Set(named.map(([one]) => valueAt(settings.stored ?? settings.values, one)))];
  }
  if (model !== "Channel") return null;
  if (name === "conditions") return ["normal", "standard", "stack", "sample", 15, 25];
  return name === "unit" ? unitsOf(settings, key.at(-2)) : null;
}

/** Names to offer for a new entry of a table of names. */
export function suggestions(settings, key) {
  const name = key.at(-1);
  const source = key[0] === "sources" ? valueAt(settings.values, key.slice(0, 2)) : null;
  if (name === "channels") return [...substanceNames(settings), ...Object.keys(settings.schema.process_units)];
  if (name === "sources") return Object.keys(settings.values.sources ?? {});
  if (!["limits", "substitute_g_s", "parameters", "codes", "rates_rub_t"].includes(name)) return [];
  const names = substanceNames(settings).filter((one) => !source || own(source.channels, one));
  return name === "limits" && names.some((one) => one.startsWith("NO")) ? [...new Set([...names, "NO2", "NO"])] : names;
}

/** What a suggested name stands for. A limit of NO2 or NO is the permit's line for 0301 or 0304. */
export function suggestionLabel(key, name) {
  const code = key.at(-1) === "limits" && own({ NO2: "0301", NO: "0304" }, name);
  return key.at(-1) !== "sources" && substance(code || name);
}
