// A logger file's first rows, with a choice above each column, or beside each tag, of what it is.

import { h } from "../dom.js";
import { dialog, field, form, select } from "../parts/forms.js";
import { facts, notice } from "../parts/panel.js";
import { table, text } from "../parts/table.js";
import { substance, t } from "../words.js";
import { asked, basis, channelFields, channelOf } from "./channel-fields.js";
import { button } from "./source-cards.js";

/** `changed` is called after each choice, and `chooseHeader` with the number of a row. */
export function fileGrid(roles, changed, chooseHeader) {
  const { preview } = roles;
  const named = {
    time_column: t("Time, or date and time"),
    date_column: t("Date"),
    status_column: t("Status of the row"),
    where: t("Tells the stacks apart"),
    tag_column: t("Name of a tag"),
    value_column: t("Value of a tag"),
  };

  function head(column, at) {
    const [role, label] = [roles.roleOf(at + 1), t("Column {number}", { number: at + 1 })];
    const choose = (chosen) => {
      roles.give(at + 1, chosen);
      changed();
    };
    const others = { options: Object.entries(named), role, choose };
    const title = [label, column.header].filter(Boolean).join(": ");
    return h("th", { scope: "col" }, chooser(roles, roles.tags ? null : column.key, title, changed, others));
  }

  const line = ({ number, cells }) => {
    const isHeader = number === preview.header_row;
    const label = t("Take row {number} as the header", { number });
    const pick = h(
      "button.link",
      { type: "button", title: label, "aria-label": label, onclick: () => chooseHeader(number) },
      number,
    );
    const kind = isHeader ? "chosen" : number < preview.header_row ? "title" : "";
    return h(
      "tr",
      { class: kind },
      h("th", { scope: "row" }, isHeader ? number : pick),
      cells.map((cell) => h("td", h("code", cell))),
    );
  };
  const heads = h("tr", h("th", { scope: "col" }, t("Row")), preview.columns.map(head));
  const grid = h(".table.grid", h("table", h("thead.roles", heads), h("tbody", preview.lines.map(line))));
  return [grid, stackField(roles, changed), roles.tags && tagTable(roles, changed)];
}

function stackField(roles, changed) {
  const words = roles.column("where")?.words;
  const choose = (word) => {
    roles.stack = word ? [word] : [];
    changed();
  };
  const options = words?.map((word) => [word, word]);
  return (
    words && h(".row", field(t("This source's rows are those with"), asked("stack", options, roles.stack[0], choose)))
  );
}

function tagTable(roles, changed) {
  const columns = [
    text(t("Tag"), (tag) => h("code", tag)),
    text(t("Channel"), (tag) => h(".roles", chooser(roles, tag, tag, changed))),
  ];
  return table(columns, roles.tags, { tall: true });
}

/** `key` is the column or tag as the plant file names it, or null if it cannot be a channel. */
function chooser(roles, key, title, changed, { options = [], role, choose } = {}) {
  const channel = key !== null && !role && roles.channelAt(key);
  const guess = !(role || channel) && roles.preview.channels.find((one) => one.column === key);
  const current = channel ? "current" : (role ?? "");
  const ask = () => columnDialog(roles, key, title, guess, changed);
  const chosen = (value) => {
    element.value = current;
    if (value === "channel") return ask();
    if (choose) return choose(value);
    roles.point(channel, false);
    changed();
  };
  const all = [
    ["", t("Not read")],
    channel && ["current", substance(channel)],
    key !== null && ["channel", t("A channel…")],
    ...options,
  ];
  const element = select(all.filter(Boolean), current, chosen, { "aria-label": title, class: current && "taken" });
  return [element, guess && button(t("Is it {name}?", { name: substance(guess.channel) }), ask, "link")];
}

function columnDialog(roles, key, title, guess, changed) {
  const { plan } = roles;
  const measured = (name) => (plan.saved.channels[name]?.value == null ? plan.saved.channels[name] : null);
  const instead = (name) =>
    measured(name) &&
    notice(
      "unknown",
      t("The source has this channel. The file must give it in the same way: {basis}.", {
        basis: basis(measured(name)) || substance(name),
      }),
    );
  dialog(t("Use this value"), (close) => {
    const fields = [
      facts([t("Comes from"), h("code", title)]),
      channelFields(plan, { name: guess?.channel, stated: guess?.unit, instead }),
    ];
    return form(fields, h("button.primary", t("Add the channel")), (data) => {
      const [name, before] = [data.get("channel"), roles.channelAt(key)];
      if (!roles.tags) roles.give(roles.numberOf(key), null);
      else if (before) roles.point(before, false);
      plan.setChannel(name, { ...(measured(name) ?? channelOf(data)), column: key });
      changed();
      close();
    });
  });
}
