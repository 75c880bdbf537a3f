// Makes a value of an instrument a channel, or a rule that says when the instrument is not measuring.

import { fill, h } from "../dom.js";
import { typed } from "../numbers.js";
import { dialog, field, form, input, segments, select } from "../parts/forms.js";
import { facts, notice } from "../parts/panel.js";
import { asList } from "../settings/store.js";
import { substance, t } from "../words.js";
import { basis, channelFields, channelOf, numberInput } from "./channel-fields.js";
import { filled } from "./plan.js";

export const ORDERS = ["ABCD", "CDAB", "BADC", "DCBA"];
const TYPES = ["float32", "float64", "int16", "uint16", "int32", "uint32", "int64", "uint64", "bcd16", "bcd32"];
const OF_THE_FILES = ["column", "status_column"];

export const tables = () => ({
  input: t("Input registers (3x)"),
  holding: t("Holding registers (4x)"),
  coil: t("Coils (0x)"),
  discrete: t("Discrete inputs (1x)"),
});

export const isBits = (table) => table === "coil" || table === "discrete";

export function placeOf(read) {
  if (read.node) return read.node;
  const place = read.register ?? `${read.table} ${read.address}`;
  return [place, read.type, read.order].filter(Boolean).join(" ");
}

/** `value` has the `read`, and perhaps what it `shows` now, and a profile's `name` and `status` for it. */
export function valueDialog(plan, device, value) {
  dialog(t("Use this value"), (close) => {
    const [uses, body] = [h("div"), h("div")];
    const options = Object.entries({ channel: t("As a channel"), status: t("As the instrument's status") });
    const show = (use) => {
      fill(uses, !value.name && segments(t("Use this value"), options, use, show));
      fill(body, (use === "channel" ? channelForm : statusForm)(plan, device, value, close));
    };
    show(isBits(value.read.table) ? "status" : "channel");
    const place = !value.byHand && [t("Comes from"), h("code", placeOf(value.read))];
    return [place && facts(place, value.shows && [t("It reads now"), value.shows]), uses, body];
  });
}

/** A clicked value has its place. An integer may still be the first half of a longer one. */
function placeFields({ read, byHand, name }) {
  if ("node" in read) {
    const element = input("element", { inputmode: "numeric", pattern: "\\d+" });
    return [
      byHand && field(t("Node"), input("node", { required: true, placeholder: "nsu=urn:plant;s=SO2" })),
      (byHand || read.element) && field(t("Place in an array, from 0"), element),
    ];
  }
  const named = (options) => options.map((one) => [one, one]);
  const address = input("address", { required: true, inputmode: "numeric", pattern: "\\d+" });
  const decoding = !isBits(read.table) && (byHand || !(name || read.order));
  return [
    byHand && field(t("Address, from 0"), address, tables()[read.table]),
    decoding && field(t("Type of number"), select(named(TYPES), read.type, null, { name: "type" })),
    decoding && field(t("Byte order"), select(named(ORDERS), read.order, null, { name: "order" })),
  ];
}

function readOf(value, data) {
  const { element, ...read } = value.read;
  return { ...read, ...filled(data, ["node", "element", "address", "type", "order"]) };
}

function channelForm(plan, device, value, close) {
  const { scale, offset, loop_range: loop, ...place } = value.read;
  const replaced = (name) => {
    const old = plan.saved.channels[name];
    if (!old) return null;
    const sentence = t(
      "It replaces the present channel ({basis}). That channel's ranges, status, calibration function and control charts' settings are not carried over.",
      { basis: basis(old) || substance(name) },
    );
    return notice("warning", sentence);
  };
  const scaling = h(
    "details",
    { open: Boolean(scale || loop) },
    h("summary", t("Scaling")),
    h(
      ".row",
      field(t("Multiply by"), numberInput("scale", { value: scale, placeholder: "1" })),
      field(t("Then add"), numberInput("offset", { value: offset, placeholder: "0" })),
      loop && field(t("Value at 4 mA"), numberInput("low", { required: true })),
      loop && field(t("Value at 20 mA"), numberInput("high", { required: true })),
    ),
  );
  const fields = [h(".row", placeFields(value)), channelFields(plan, { name: value.name, beside: replaced }), scaling];
  return form(fields, h("button.primary", t("Add the channel")), (data) => {
    const name = data.get("channel");
    const range = loop && { loop_range: [typed(data.get("low")), typed(data.get("high"))] };
    const read = { ...readOf({ read: place }, data), ...filled(data, ["scale", "offset"]), ...range };
    const kept = Object.entries(plan.saved.channels[name] ?? {}).filter(([key]) => OF_THE_FILES.includes(key));
    const own = { read: Object.assign({ device }, read, { device }), ...(value.status && { status: value.status }) };
    plan.setChannel(name, { ...channelOf(data), ...own, ...Object.fromEntries(kept) });
    close();
  });
}

function statusForm(plan, device, value, close) {
  const own = Object.keys(plan.channels).filter((name) => plan.channels[name]?.read?.device === device);
  const scopes = [["", t("All channels of this instrument")], ...own.map((name) => [name, substance(name)])];
  const meanings = { calibration: t("Calibration"), maintenance: t("Maintenance"), fault: t("Fault") };
  const numbers = h(".row");
  const list = (name, attributes) => input(name, { pattern: "\\s*\\d+([,; ]+\\d+)*\\s*", ...attributes });
  const ask = (way) => {
    const good = field(t("Measuring"), list("good", { required: true }), t("Any number not listed is a fault."));
    const others = Object.entries(meanings).filter(([name]) => way === "bits" || name !== "fault");
    const fields = others.map(([name, label]) => field(label, list(name)));
    fill(numbers, way === "values" && good, fields);
  };
  const ways = Object.entries({
    values: t("A code: list the numbers"),
    bits: t("A set of flags: list the bits, from 0"),
  });
  ask("values");
  const how = [
    field(
      t("The value is"),
      select(isBits(value.read.table) ? ways.slice(0, 1) : ways, "values", ask, { name: "way" }),
    ),
    field(t("It describes"), select(scopes, "", null, { name: "scope" })),
  ];
  const fields = [h(".row", placeFields(value)), h(".row", how), numbers];
  return form(fields, h("button.primary", t("Add the status")), (data) => {
    const given = Object.entries(filled(data, ["good", ...Object.keys(meanings)]));
    if (!given.length) return numbers.querySelector("input").focus();
    const conditions = given.map(([name, text]) => [name, { [data.get("way")]: text.match(/\d+/g).map(Number) }]);
    const rule = { read: readOf(value, data), ...Object.fromEntries(conditions) };
    const channel = plan.channels[data.get("scope")];
    if (channel) channel.status = [...asList(channel.status), rule];
    else plan.statuses[device] = [...(plan.statuses[device] ?? []), rule];
    plan.changed();
    close();
  });
}
