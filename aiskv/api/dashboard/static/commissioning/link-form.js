// The choice of an instrument by its profile or its protocol, and the settings of the link to it.

import { fill, h } from "../dom.js";
import { field, form, input, select } from "../parts/forms.js";
import { notice } from "../parts/panel.js";
import { said, t } from "../words.js";
import { asked } from "./channel-fields.js";
import { devicesIn, filled, freeId } from "./plan.js";
import { idInput } from "./source-cards.js";

const PROTOCOLS = {
  "modbus-tcp": "Modbus TCP",
  "modbus-rtu": "Modbus RTU",
  "modbus-rtu-over-tcp": "Modbus RTU / TCP",
  "modbus-ascii": "Modbus ASCII",
  "modbus-ascii-over-tcp": "Modbus ASCII / TCP",
  opcua: "OPC UA",
};
const POLICIES = ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"];
const OF_THE_LINE = ["serial_port", "baud_rate", "parity", "stop_bits"];
const KEYS = ["protocol", "host", "port", "unit_id", "url", "security", "timeout", "settling", ...OF_THE_LINE];

export const addressOf = (device) =>
  device.url ?? device.serial_port ?? device.listen ?? `${device.host}:${device.port ?? 502}`;

/** `tried(id, profile)` tests the link, and `edited()` is called when what was tested no longer holds. */
export function linkForm(plan, tried, edited) {
  const [settings, advice] = [h(".stack"), h(".stack")];
  let [profile, savedId, id] = [null, null, null];

  const isTaken = (one) => one in plan.savedDevices || (one !== id && devicesIn(plan.all).has(one));

  function draw(start) {
    const own = h(".row");
    const stem = profile ? `${profile.device_id}_` : "device";
    const newId = idInput("id", freeId(stem, { ...plan.savedDevices, ...plan.devices }), isTaken);
    const drawOwn = (protocol) => fill(own, linkFields(plan, protocol, start));
    const protocols = Object.entries(PROTOCOLS).filter(([one]) => !profile || one !== "opcua");
    const protocol = profile
      ? field(t("Protocol"), select(protocols, start.protocol, drawOwn, { name: "protocol" }))
      : input("protocol", { type: "hidden", value: start.protocol });
    const timeout = input("timeout", { placeholder: t("1 s") });
    const settling = input("settling", {
      value: start.settling,
      placeholder: t("For example, {value}", { value: t("2 min") }),
    });
    const times = [
      field(t("Wait for a reply"), timeout),
      field(t("Settling after calibration"), settling, t("Readings do not count for this long. None if left empty.")),
    ];
    drawOwn(start.protocol);
    fill(settings, own, h(".row", protocol, field(t("The device's id"), newId), times));
  }

  function choose(choice) {
    const [group, name] = choice.split(":");
    profile = plan.choices.profiles.find((one) => group === "profile" && one.id === name);
    [savedId, id] = [group === "saved" ? name : null, null];
    const untried = t("The profile has not been tried on hardware. Check it against the manual.");
    fill(advice, profile && notice("unknown", `${untried} ${said(profile, "advice")}`));
    if (savedId || !name) fill(settings);
    else draw(profile?.device ?? { protocol: name });
  }

  /** Channels that were made from this form follow its id and its address. */
  function keep(data) {
    const [before, old] = [id, plan.devices[id]];
    id = data.get("id");
    const kept = Object.entries(profile?.device ?? {}).filter(([key]) => !KEYS.includes(key));
    const device = { ...Object.fromEntries(kept), ...filled(data, KEYS) };
    if (old?.server_fingerprint && old.url === device.url && device.security) {
      device.server_fingerprint = old.server_fingerprint;
    }
    if (before && before !== id) plan.renameDevice(before, id);
    plan.devices[id] = device;
    if (devicesIn(plan.all).has(id)) plan.changed();
  }

  const group = (label, prefix, options) => {
    const option = ([name, title]) => h("option", { value: `${prefix}:${name}` }, title);
    return options.length > 0 && h("optgroup", { label }, options.map(option));
  };
  const chooser = asked("instrument", [], null, choose);
  const profiles = plan.choices.profiles.map((one) => [one.id, said(one, "name")]);
  const saved = Object.entries(plan.savedDevices).map(([name, device]) => [name, `${name} · ${addressOf(device)}`]);
  const groups = [
    group(t("Any instrument, by its protocol"), "protocol", Object.entries(PROTOCOLS)),
    group(t("Profiles"), "profile", profiles),
    group(t("Already connected"), "saved", saved),
  ];
  chooser.append(...groups.filter(Boolean));

  const fields = [h(".row", field(t("Profile or protocol"), chooser)), advice, settings];
  const element = form(fields, h("button.primary", t("Test the link")), (data) => {
    if (!savedId) keep(data);
    return tried(savedId ?? id, profile);
  });
  element.addEventListener("input", edited);
  element.addEventListener("change", ({ target }) => {
    if (id && target !== chooser && element.checkValidity()) keep(new FormData(element));
  });
  return element;
}

function linkFields(plan, protocol, start) {
  const whole = (name, value, attributes) =>
    input(name, { value, inputmode: "numeric", pattern: "\\d+", required: true, ...attributes });
  if (protocol === "opcua") {
    const policies = [["", t("None")], ...POLICIES.map((one) => [one, one])];
    const hint = t("A user and a password can be set only in the plant file, on the server.");
    return [
      field(t("Server's address"), input("url", { required: true, placeholder: "opc.tcp://192.168.0.10:4840" })),
      field(t("Encryption"), select(policies, "", null, { name: "security" }), hint),
    ];
  }
  const unitId = field(t("Modbus address of the unit"), whole("unit_id", start.unit_id ?? 1));
  if (protocol.endsWith("tcp")) {
    const host = field(t("IP address or name"), input("host", { required: true }));
    return [host, field(t("Port"), whole("port", start.port ?? 502)), unitId];
  }
  const lines = Object.values(plan.savedDevices).filter((device) => device.serial_port);
  const ports = [...new Set(lines.map((device) => device.serial_port))].map((port) => [port, port]);
  const parities = Object.entries({ none: t("None"), even: t("Even"), odd: t("Odd") });
  const line = h(".joined");
  const drawLine = (port) => {
    const { baud_rate, parity, stop_bits } = lines.find((device) => device.serial_port === port) ?? start;
    fill(
      line,
      field(t("Baud rate"), whole("baud_rate", baud_rate ?? 9600)),
      field(t("Parity"), select(parities, parity, null, { name: "parity" })),
      field(t("Stop bits"), whole("stop_bits", stop_bits ?? 1, { pattern: "[12]" })),
    );
  };
  drawLine(null);
  const hint = t("Only a port that the plant file names. The first device on a port is added on the server.");
  return [field(t("Serial port"), asked("serial_port", ports, null, drawLine), hint), line, unitId];
}
