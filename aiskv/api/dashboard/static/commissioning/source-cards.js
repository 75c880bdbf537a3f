// The cards that both ways of adding channels share: the choice of a source, its channels, and what its mass still needs.

import { fill, h } from "../dom.js";
import { exact, typed } from "../numbers.js";
import { dialog, field, form, input, select } from "../parts/forms.js";
import { notice } from "../parts/panel.js";
import { actions, table, text, wide } from "../parts/table.js";
import { said, substance, t } from "../words.js";
import { asked, basis, channelFields, channelOf, numberInput } from "./channel-fields.js";

export const ID = "[\\p{L}\\p{N}_][\\p{L}\\p{N}_.\\-]{0,63}";

export const button = (label, onclick, kind = "") => h("button", { type: "button", class: kind, onclick }, label);

/** An input for an id, which refuses one that is taken. */
export function idInput(name, value, isTaken, attributes) {
  const oninput = ({ target }) => target.setCustomValidity(isTaken(target.value) ? t("This id is taken.") : "");
  return input(name, { value, required: true, pattern: ID, oninput, ...attributes });
}

export function sourceFields(plan, chosen = () => {}) {
  const own = h(".joined");
  const rename = ({ target }) => {
    if (!target.reportValidity()) target.value = plan.source;
    target.setCustomValidity("");
    plan.source = target.value;
    plan.changed();
  };
  const entitle = ({ target }) => {
    plan.keys.name = target.value.trim() || null;
  };
  const draw = () => {
    const id = idInput("source_id", plan.source, (one) => one in plan.savedSources, { onchange: rename });
    const fields = [
      field(t("The source's name"), input("source_name", { maxlength: 200, oninput: entitle })),
      field(t("The source's id"), id, t("Letters and figures, with no spaces. It cannot be changed later.")),
    ];
    fill(own, plan.isNew && fields);
  };
  const choose = (id) => {
    plan.chooseSource(id || null);
    draw();
    chosen();
    plan.changed();
  };
  const options = Object.entries(plan.savedSources).map(([id, source]) => [id, source.name || id]);
  const chooser = select([...options, ["", t("A new source")]], plan.isNew ? "" : plan.source, choose, {
    name: "target",
  });
  draw();
  return h(".row", field(t("Source"), chooser), own);
}

/** `origin(name, channel)` says where a channel that is no constant comes from. `more` are further columns. */
export function channelTable(plan, origin, more = []) {
  const change = (name) => {
    if (!(name in plan.channels)) return null;
    return h("small.aside", name in plan.saved.channels ? t("changed") : t("new"));
  };
  const undo = (name) => () => {
    if (name in plan.channels) delete plan.channels[name];
    else plan.removeChannel(name);
    plan.changed();
  };
  const from = ([name, channel]) => {
    if (!channel) return t("To be taken out");
    return channel.value == null ? origin(name, channel) : t("Constant: {value}", { value: exact(channel.value) });
  };
  const columns = [
    text(t("Channel"), ([name, channel]) => [h("strong", substance(name)), channel && change(name)]),
    wide(t("Unit and basis"), ([, channel]) => channel && basis(channel)),
    text(t("Comes from"), from),
    ...more,
    actions(([name]) => button(name in plan.channels ? t("Undo") : t("Take out"), undo(name), "small")),
  ];
  const rows = Object.entries({ ...plan.saved.channels, ...plan.channels });
  const tone = ([, channel]) => !channel && "withdrawn";
  return table(columns, rows, { none: t("The source has no channel yet."), key: ([name]) => name, tone });
}

/** What the server says that the draft lacks, each with its remedy. */
export function lackNotices(plan, lacks) {
  const once = lacks.filter((lack, at) => !lack.needs || at === lacks.findIndex((one) => one.needs === lack.needs));
  const asking = (sentence, remedy) => notice("warning", h(".remedy", h("span", sentence), remedy));
  const constant = (names) => button(t("Give a constant"), () => constantDialog(plan, names), "small");
  return once.map(({ needs, ...lack }) => {
    if (!needs) return notice("alarm", said(lack, "problem"));
    if (needs === "substance") return asking(t("Add a channel for at least one substance."));
    if (needs === "flow") {
      return asking(
        t("The mass needs the gas flow or its velocity. Add it as a channel."),
        constant(["flow", "velocity"]),
      );
    }
    if (needs === "area_m2") {
      const remedy = button(t("Give the cross-section"), () => sectionDialog(plan), "small");
      return asking(t("A velocity needs the duct's cross-section to give a flow."), remedy);
    }
    const sentence = t("The mass also needs “{name}”, to bring the readings to one basis. Add it as a channel.", {
      name: substance(needs),
    });
    return asking(sentence, constant([needs]));
  });
}

function constantDialog(plan, names) {
  dialog(t("Give a constant"), (close) => {
    const hint = t("It counts for all time until it is changed. Take it from a measurement report.");
    const fields = [channelFields(plan, { names }), field(t("Value"), numberInput("value", { required: true }), hint)];
    return form(fields, h("button.primary", t("Add the channel")), (data) => {
      plan.setChannel(data.get("channel"), { ...channelOf(data), value: typed(data.get("value")) });
      close();
    });
  });
}

export function sectionDialog(plan) {
  dialog(t("Give the cross-section"), (close) => {
    const ways = Object.entries({ diameter_m: t("Inner diameter, m"), area_m2: t("Area, m²") });
    const size = field(t("Value"), numberInput("size", { required: true }), t("Where the velocity is measured."));
    return form(h(".row", field(t("Given as"), asked("key", ways)), size), h("button.primary", t("Apply")), (data) => {
      Object.assign(plan.keys, { diameter_m: null, area_m2: null, [data.get("key")]: typed(data.get("size")) });
      plan.changed();
      close();
    });
  });
}

/** The cross-section that a velocity is multiplied by, so that it is in view and can be corrected. */
export function sectionLine(plan) {
  const { area_m2: area, diameter_m: diameter } = { ...plan.saved, ...plan.keys };
  if (!(plan.all.velocity && (area ?? diameter) != null)) return null;
  const label = `${area == null ? t("Inner diameter, m") : t("Area, m²")}: ${exact(area ?? diameter)}`;
  const change = button(t("Give the cross-section"), () => sectionDialog(plan), "small");
  return h(".remedy", h("span", label), change);
}
