// The plant file's values and the description of its keys, and the edits that lead from some values to others.

import { get } from "../api.js";

let schema = null;

/** `base` names the file that was read. `protected` lists the keys that are given and cannot be set from here. */
export async function loadSettings() {
  const [settings, described] = await Promise.all([get("settings"), schema ?? get("settings/schema")]);
  schema = described;
  return { ...settings, schema };
}

export const isTable = (value) => value?.constructor === Object;
export const asList = (value) => (value == null ? [] : Array.isArray(value) ? value : [value]);
export const startsWith = (key, head) => head.every((part, place) => key[place] === part);
export const own = (table, name) => (isTable(table) && Object.hasOwn(table, name) ? table[name] : undefined);

/** One item that is written without brackets is a list's first. */
export const valueAt = (values, key) =>
  key.reduce((value, part) => (typeof part === "number" ? asList(value)[part] : own(value, part)), values);

export function same(one, other) {
  if (one === other) return true;
  if (isTable(one) && isTable(other)) {
    return Object.keys({ ...one, ...other }).every((name) => same(own(one, name), own(other, name)));
  }
  if (Array.isArray(one) && Array.isArray(other)) {
    return one.length === other.length && one.every((item, place) => same(item, other[place]));
  }
  return (one ?? null) === (other ?? null);
}

/** A copy with another value at a key. `undefined` takes the key out. */
export function withValue(holder, [part, ...rest], value) {
  if (part === undefined) return value;
  if (typeof part === "number") {
    const inner = withValue(asList(holder)[part], rest, value);
    const items = asList(holder).toSpliced(part, 1, ...(inner === undefined ? [] : [inner]));
    return items.length === 1 && holder != null && !Array.isArray(holder) ? items[0] : items;
  }
  if (holder == null && value === undefined) return undefined;
  const table = { ...(isTable(holder) ? holder : {}), [part]: withValue(own(holder, part), rest, value) };
  return Object.fromEntries(Object.entries(table).filter(([, one]) => one !== undefined));
}

/** Tables are compared key by key, so that an edit touches no more than was changed. */
export function editsBetween(was, now, key = []) {
  if (same(was, now)) return [];
  if (!isTable(was) || !isTable(now)) return [{ key, value: now ?? null }];
  return Object.keys({ ...was, ...now }).flatMap((name) =>
    editsBetween(own(was, name), own(now, name), [...key, name]),
  );
}

export const withEdits = (values, edits) =>
  edits.reduce((result, { key, value }) => withValue(result, key, value ?? undefined), values);
