// What is to change in one source, kept in the page until it is saved, and the edits of the plant file that say so.

import { get, post } from "../api.js";
import { asList, loadSettings } from "../settings/store.js";

const FLOWS = ["flow", "velocity"];

export async function loadPlan(source) {
  const [settings, choices] = await Promise.all([loadSettings(), get("commissioning/choices")]);
  return new Plan(settings, choices, source);
}

class Plan {
  constructor(settings, choices, wanted) {
    Object.assign(this, { settings, choices, listeners: [], devices: {}, keepUnused: false });
    this.chooseSource(wanted in this.savedSources ? wanted : (Object.keys(this.savedSources)[0] ?? null));
  }

  /** With null, the source is a new one. A channel of `channels` that is null is to be taken out. */
  chooseSource(id) {
    Object.assign(this, { isNew: id === null, source: id ?? freeId("stack", this.savedSources) });
    Object.assign(this, { keys: {}, channels: {}, statuses: {} });
  }

  changed() {
    for (const listener of this.listeners) listener();
  }

  /** Posts `body()`. If the file was edited meanwhile, the work goes on over the new one, which saving compares with. */
  async ask(route, body) {
    try {
      return await post(`commissioning/${route}`, body());
    } catch (refusal) {
      if (refusal.status !== 409) throw refusal;
      const fresh = await loadSettings();
      const cameOrWent = (table, id) => id in (fresh.values[table] ?? {}) !== id in (this.settings.values[table] ?? {});
      if (cameOrWent("sources", this.source) || Object.keys(this.devices).some((id) => cameOrWent("devices", id)))
        throw refusal;
      this.settings = fresh;
      return post(`commissioning/${route}`, body());
    }
  }

  get savedSources() {
    return this.settings.values.sources ?? {};
  }

  get savedDevices() {
    return this.settings.values.devices ?? {};
  }

  get saved() {
    return this.isNew ? { channels: {} } : this.savedSources[this.source];
  }

  /** The source's channels as they would be. */
  get all() {
    return Object.fromEntries(Object.entries({ ...this.saved.channels, ...this.channels }).filter(([, one]) => one));
  }

  kind(name) {
    return this.choices.channels.find((kind) => kind.name === name);
  }

  setChannel(name, channel) {
    for (const other of FLOWS) if (FLOWS.includes(name) && other in this.all) this.removeChannel(other);
    this.channels[name] = channel;
    this.changed();
  }

  removeChannel(name) {
    if (name in this.saved.channels) this.channels[name] = null;
    else delete this.channels[name];
  }

  device(id) {
    return this.devices[id] ?? this.savedDevices[id];
  }

  renameDevice(from, to) {
    for (const channel of Object.values(this.channels)) if (channel?.read?.device === from) channel.read.device = to;
    if (from in this.statuses) this.statuses[to] = this.statuses[from];
    delete this.statuses[from];
    delete this.devices[from];
  }

  /** The rules that describe all of a device's channels. */
  rulesOf(id) {
    return [...asList(this.device(id)?.status), ...(this.statuses[id] ?? [])];
  }

  /** The saved devices that gave this source's channels, and that nothing would read any more. */
  get unused() {
    const others = Object.entries(this.savedSources).flatMap(([id, one]) => (id === this.source ? [] : one.channels));
    const used = devicesIn([this.all, others, this.savedDevices, this.statuses]);
    return [...devicesIn(this.saved.channels)].filter((id) => !used.has(id));
  }

  get isBegun() {
    return this.isNew ? Object.keys(this.all).length > 0 : this.edits.length > 0;
  }

  /** A draft with one device and nothing else new, which is valid before the source is complete. */
  draftOfDevice(id) {
    const edits = id in this.devices ? [{ key: ["devices", id], value: this.devices[id] }] : [];
    return { base: this.settings.base, edits, device: id };
  }

  get edits() {
    const [edits, source] = [[], ["sources", this.source]];
    const set = (key, value) => edits.push({ key, value });
    const used = devicesIn(this.all);
    for (const [id, device] of Object.entries(this.devices)) if (used.has(id)) set(["devices", id], device);
    for (const id of Object.keys(this.statuses)) if (used.has(id)) set(["devices", id, "status"], this.rulesOf(id));
    for (const id of this.keepUnused ? [] : this.unused) set(["devices", id], null);
    for (const [key, value] of Object.entries(this.keys)) set([...source, key], value);
    if (this.isNew) set([...source, "channels"], {});
    for (const [name, channel] of Object.entries(this.channels)) set([...source, "channels", name], channel);
    return edits;
  }

  get draft() {
    return { base: this.settings.base, edits: this.edits };
  }
}

export function freeId(stem, taken) {
  let number = 1;
  while (`${stem}${number}` in taken) number += 1;
  return `${stem}${number}`;
}

/** The devices that any read within these values names. */
export function devicesIn(value, found = new Set()) {
  if (typeof value?.read?.device === "string") found.add(value.read.device);
  if (value && typeof value === "object") for (const inner of Object.values(value)) devicesIn(inner, found);
  return found;
}

/** The fields that were filled in. They stay text: the server reads each by the kind of its key. */
export function filled(data, names) {
  return Object.fromEntries(names.flatMap((name) => (data.get(name)?.trim() ? [[name, data.get(name).trim()]] : [])));
}
