// What the server's schema says of a key: its kind and its title. Also how a value reads.

import { day, moment } from "../time.js";
import { isRussian, said, substance, t, unit } from "../words.js";
import { asList, isTable, own, valueAt } from "./store.js";

const ROOT = { kind: "table", models: ["Plant"] };
const RUSSIAN_UNITS = { ms: "мс", s: "с", min: "мин", h: "ч", d: "сут" };

/** Of a table's models, the one that fits its value. A read is of its device's protocol. */
export function modelOf(settings, node, value, key = []) {
  if (node.models.length === 1) return node.models[0];
  const { models, reads } = settings.schema;
  const channel = key[0] === "sources" ? valueAt(settings.values, key.slice(0, 4)) : null;
  const device = value?.device ?? (key[0] === "devices" ? key[1] : channel?.read?.device);
  const read = reads[own(settings.values.devices, device)?.protocol];
  if (node.models.includes(read)) return read;
  const fit = (model) =>
    Object.entries(value ?? {}).reduce((sum, [name, one]) => {
      const field = own(models[model], name);
      return sum + (field ? 1 : 0) + (name === "protocol" && field?.options.includes(one) ? 100 : 0);
    }, 0);
  return node.models.reduce((best, model) => (fit(model) > fit(best) ? model : best));
}

/** The node of each part of a key. It is undefined from where the schema does not know the key. */
export function nodesAlong(settings, key) {
  const { models } = settings.schema;
  let node = ROOT;
  return key.map((part, place) => {
    if (node?.kind === "list" && typeof part === "string") node = node.item;
    if (node?.kind === "table") {
      const head = key.slice(0, place);
      const fitting = modelOf(settings, node, valueAt(settings.values, head), head);
      const candidates = [fitting, ...node.models, node.past_of, node.past_of && "Plant"];
      node = candidates.map((model) => own(models[model], part)).find(Boolean);
    } else node = node?.item;
    return node;
  });
}

export const nodeAt = (settings, key) => (key.length ? nodesAlong(settings, key).at(-1) : ROOT);

/** A name that the user gave, in a table of names such as the sources. */
export function entryName(settings, key) {
  const [table, name] = key.slice(-2);
  if (table === "sources") return own(settings.values.sources, name)?.name || name;
  return ["channels", "limits", "substitute_g_s"].includes(table) ? substance(name) : name;
}

/** A key as a path of titles. */
export function keyTitles(settings, key) {
  const nodes = nodesAlong(settings, key);
  return key.flatMap((part, place) => {
    if (typeof part === "number")
      return asList(valueAt(settings.values, key.slice(0, place))).length > 1 || part ? [`№\u00a0${part + 1}`] : [];
    if (["sources", "channels"].includes(part) && place < key.length - 1 && key[0] === "sources") return [];
    return [nodes[place]?.title ? said(nodes[place], "title") : entryName(settings, key.slice(0, place + 1))];
  });
}

export const keyTitle = (settings, key) => keyTitles(settings, key).join(" › ");

export function optionTitle(settings, name, value) {
  const known = own(settings.schema.options, `${name}.${value}`);
  return known ? said(known, "title") : name === "unit" ? unit(value) : String(value);
}

/** A single value as it is typed. */
export function asText(node, value) {
  if (value == null) return "";
  if (Array.isArray(value))
    return value.map((one) => asText(node?.item ?? node, one)).join(node?.kind === "pair" ? ".." : "; ");
  if (typeof value === "number") return isRussian() ? String(value).replace(".", ",") : String(value);
  const kind = node?.kind === "list" ? node.item.kind : node?.kind;
  if (/^\d{4}-\d\d-\d\d$/.test(value) && ["date", "moment"].includes(kind)) return day(value);
  if (/^\d{4}-\d\d-\d\dT[\d:]+$/.test(value) && kind === "moment")
    return moment(value, !value.endsWith(":00")).replace("\u00a0", " ");
  const [, count, of] = (kind === "duration" && String(value).match(/^\s*([\d.]+)\s*(ms|s|min|h|d)\s*$/)) || [];
  return count ? `${asText(null, Number(count))} ${isRussian() ? RUSSIAN_UNITS[of] : of}` : String(value);
}

/** Any value in words. */
export function inWords(settings, key, value) {
  if (value == null) return null;
  if (typeof value === "boolean") return value ? t("Yes") : t("No");
  if (asList(value).some(isTable)) {
    if (Array.isArray(value)) return value.map((item, place) => inWords(settings, [...key, place], item)).join("; ");
    const part = ([name, one]) => {
      const words = inWords(settings, [...key, name], one);
      return `${keyTitles(settings, [...key, name]).at(-1)}: ${asList(one).some(isTable) ? `(${words})` : words}`;
    };
    return Object.entries(value).map(part).join(", ") || t("Yes");
  }
  const node = nodeAt(settings, key);
  const isOption =
    typeof value === "string" && (node?.kind === "choice" || ["unit", "conditions"].includes(key.at(-1)));
  return isOption ? optionTitle(settings, key.at(-1), value) : asText(node, value);
}
