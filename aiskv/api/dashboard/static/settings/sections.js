// What each address of the settings page shows: lists of sources, channels and devices, and the forms of tables.

import { h } from "../dom.js";
import { badge, pageLink } from "../parts/badges.js";
import { dialog, field, form, input, select } from "../parts/forms.js";
import { card, note } from "../parts/panel.js";
import { actions, number, table, text, wide } from "../parts/table.js";
import { said, substance, t, unit } from "../words.js";
import { suggestions } from "./context.js";
import { entryName, inWords, optionTitle } from "./keys.js";
import { serverOnly } from "./messages.js";
import { editsBetween, own, valueAt } from "./store.js";

const OWN_TABS = ["sources", "devices", "limits", "method", "site", "substances"];

export const linkTo = (key) => pageLink("settings", { at: key.join("/") });

const go = (key) => location.assign(linkTo(key));

/** `page` has the settings with the unsaved edits, `form(key, options)`, and `set(key, value)`. */
export function section(page, [tab, id, , channel]) {
  const exists = (key) => valueAt(page.settings().values, key) !== undefined;
  if (tab === "sources" && channel && exists([tab, id, "channels", channel])) return channelPage(page, id, channel);
  if (tab === "sources" && exists([tab, id])) return sourcePage(page, id);
  if (tab === "devices") return exists([tab, id]) ? devicePage(page, id) : deviceList(page);
  if (tab === "site") return [tableCard(page, "site"), tableCard(page, "substances")];
  if (tab === "other") return otherTables(page);
  return ["limits", "method"].includes(tab) ? tableCard(page, tab) : sourceList(page);
}

const padded = (...content) => h(".padded", content);

function tableCard(page, name) {
  const node = page.settings().schema.models.Plant[name];
  const hint = said(node, "hint");
  return card(said(node, "title"), null, padded(hint && note(hint), page.form([name])));
}

/** Every table that has no page of its own, so that a new one appears by itself. */
function otherTables(page) {
  const { schema, values } = page.settings();
  const needsServer = ([name, { access, models = [] }]) =>
    access === "hidden" ||
    (!own(values, name) && Object.values(schema.models[models[0]] ?? {}).some((one) => one.needs_server));
  const tables = Object.entries(schema.models.Plant).filter(([name]) => !OWN_TABS.includes(name));
  return [
    tables.filter((one) => !needsServer(one)).map(([name]) => tableCard(page, name)),
    serverOnly(tables.filter(needsServer).map(([, node]) => said(node, "title"))),
  ];
}

function link(page, key) {
  const settings = page.settings();
  const isEdited = editsBetween(valueAt(settings.stored, key), valueAt(settings.values, key)).length > 0;
  return [
    h("a", { href: linkTo(key) }, h("strong", entryName(settings, key))),
    " ",
    isEdited && badge("unknown", t("not saved")),
  ];
}

const opener = (keyOf) => actions((row) => h("a.button", { href: linkTo(keyOf(row)) }, t("Edit")));

function sourceList(page) {
  const names = (table) =>
    Object.keys(table ?? {})
      .map(substance)
      .join(", ") || null;
  const columns = [
    text(t("Source"), ([id]) => link(page, ["sources", id])),
    wide(t("Channels"), ([, source]) => names(source.channels)),
    text(t("Limits"), ([, source]) => names(source.limits)),
    opener(([id]) => ["sources", id]),
  ];
  const add = () => nameDialog(page, t("New source"), ["sources"], () => ({ channels: {} }));
  const rows = Object.entries(page.settings().values.sources ?? {});
  const buttons = [
    h("a.button", { href: "#/add-instrument" }, t("Add an instrument…")),
    h("button", { onclick: add }, t("Add a source…")),
  ];
  return card(
    t("Sources"),
    buttons,
    table(columns, rows, { none: t("There is no source yet. Begin by adding an instrument.") }),
  );
}

function whereRead(settings, key, { read, value }) {
  if (value != null) return t("Constant {value}", { value: inWords(settings, [...key, "value"], value) });
  if (!read) return t("Logger files only");
  const place = read.node ?? read.register ?? `${read.table} ${read.address}`;
  return [h("code", read.device ?? ""), " · ", h("code", [place, read.type].filter(Boolean).join(" "))];
}

function sourcePage(page, id) {
  const [settings, key] = [page.settings(), ["sources", id]];
  const basis = (channel) =>
    ["gas", "conditions"].filter((name) => name in channel).map((name) => optionTitle(settings, name, channel[name]));
  const columns = [
    text(t("Channel"), ([name]) => link(page, [...key, "channels", name])),
    text(t("Unit"), ([, channel]) => [unit(channel.unit), " ", h("small", basis(channel).join(", "))]),
    wide(t("Taken from"), ([name, channel]) => whereRead(settings, [...key, "channels", name], channel)),
    opener(([name]) => [...key, "channels", name]),
  ];
  const buttons = [
    own(settings.stored.sources, id) &&
      h("a.button", { href: pageLink("add-instrument", { source: id }) }, t("Add or replace an instrument…")),
    h("button", { onclick: () => channelDialog(page, id) }, t("Add a channel…")),
  ];
  const channels = Object.entries(valueAt(settings.values, [...key, "channels"]) ?? {});
  return [
    trail(page, ["sources"], key),
    card(
      entryName(settings, key),
      remover(page, key, t("Remove the source")),
      padded(page.form(key, { omit: ["channels", "limits", "earlier"] })),
    ),
    card(t("Channels"), buttons, table(columns, channels, { none: t("Add a substance, and a flow or a velocity.") })),
    card(t("Limits"), null, padded(page.form([...key, "limits"]))),
    valueAt(settings.values, [...key, "earlier"]) && h(".card.padded", page.form(key, { only: ["earlier"] })),
  ];
}

function channelPage(page, id, name) {
  const key = ["sources", id, "channels", name];
  const more = () => {
    for (const table of ["limits", "substitute_g_s"]) page.set(["sources", id, table, name], undefined);
  };
  return [
    trail(page, ["sources"], ["sources", id], key),
    card(substance(name), remover(page, key, t("Remove the channel"), more), padded(page.form(key))),
  ];
}

function deviceList(page) {
  const settings = page.settings();
  const channels = Object.values(settings.values.sources ?? {}).flatMap((source) =>
    Object.values(source.channels ?? {}),
  );
  const counts = Map.groupBy(channels, (channel) => channel.read?.device);
  const address = (one) => one.url ?? one.serial_port ?? one.listen ?? [one.host, one.port].filter(Boolean).join(":");
  const columns = [
    text(t("Device"), ([id]) => link(page, ["devices", id])),
    text(t("Protocol"), ([, device]) => optionTitle(settings, "protocol", device.protocol ?? "")),
    text(t("Address"), ([, device]) => h("code", address(device))),
    number(t("Channels"), ([id]) => String(counts.get(id)?.length ?? 0)),
    opener(([id]) => ["devices", id]),
  ];
  const add = () => nameDialog(page, t("New device"), ["devices"], () => ({ protocol: "modbus-tcp" }));
  const buttons = [
    h("a.button", { href: "#/add-instrument" }, t("Add an instrument…")),
    h("button", { onclick: add }, t("Add a device…")),
  ];
  return card(t("Devices"), buttons, table(columns, Object.entries(settings.values.devices ?? {})));
}

function devicePage(page, id) {
  const key = ["devices", id];
  return [trail(page, ["devices"], key), card(id, remover(page, key, t("Remove the device")), padded(page.form(key)))];
}

function trail(page, ...keys) {
  const settings = page.settings();
  const title = (key) =>
    key.length > 1 ? entryName(settings, key) : said(settings.schema.models.Plant[key[0]], "title");
  return h(
    "p.trail",
    keys.slice(0, -1).map((key) => [h("a", { href: linkTo(key) }, title(key)), " › "]),
    title(keys.at(-1)),
  );
}

/** Nothing is lost by a slip: a removal too waits to be saved. */
function remover(page, key, label, more = () => {}) {
  const onclick = () => {
    page.set(key, undefined);
    more();
    go(key.slice(0, key.length > 2 ? 2 : 1));
  };
  return h("button", { onclick }, label);
}

function addDialog(page, title, key, control, value) {
  const send = (data) => {
    page.set([...key, data.get("name")], value());
    go([...key, data.get("name")]);
  };
  dialog(title, () => form(control, h("button.primary", t("Add")), send));
}

function nameDialog(page, title, key, value) {
  const oninput = ({ target }) => {
    const isTaken = valueAt(page.settings().values, [...key, target.value]) !== undefined;
    target.setCustomValidity(isTaken ? t("This id is taken.") : "");
  };
  const name = input("name", { required: true, pattern: "[\\p{L}\\p{N}_][\\p{L}\\p{N}_.\\-]{0,63}", oninput });
  addDialog(
    page,
    title,
    key,
    field(t("Id"), name, t("Letters, digits and hyphens, with no spaces. It cannot be changed later.")),
    value,
  );
}

function channelDialog(page, id) {
  const key = ["sources", id, "channels"];
  const free = suggestions(page.settings(), key).filter((name) => !valueAt(page.settings().values, [...key, name]));
  const names = select(
    free.map((name) => [name, substance(name)]),
    null,
    null,
    { name: "name" },
  );
  const hint = t("Another substance is first declared on the tab of the site.");
  addDialog(page, t("New channel"), key, field(t("What it measures"), names, hint), () => ({}));
}
