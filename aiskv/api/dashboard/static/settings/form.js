// The form of any table of the plant file, made from the server's schema. A value that is not touched stays as written.

import { fill, h, icon } from "../dom.js";
import { iconButton, input, tick } from "../parts/forms.js";
import { said, t } from "../words.js";
import { applies, choices, suggestionLabel, suggestions } from "./context.js";
import { control } from "./controls.js";
import { entryName, inWords, keyTitles, modelOf, nodeAt } from "./keys.js";
import { keyMessage, serverOnly, withCode } from "./messages.js";
import { asList, editsBetween, isTable, own, startsWith, valueAt, withValue } from "./store.js";

const CONDITIONS = ["Condition", "ValueList"];
const LONG = [
  "name",
  "node",
  "url",
  "reason",
  "measure",
  "best_techniques",
  "uuid",
  "server_fingerprint",
  "rule",
  "conditions",
  "serial_port",
];
let serial = 0;

const isGroup = (node) => ["table", "map"].includes(node.kind) || (node.kind === "list" && isGroup(node.item));
const moreTitle = (titles) =>
  t("More: {keys}", { keys: titles.slice(0, 3).join("; ") + (titles.length > 3 ? "…" : "") });

/**
 * The form of the table at `root`, such as ["devices", "analyser"]. `value` is for one that the file does not have yet.
 * `only` and `omit` choose among its own keys. `onchange` is called with the table's value after each edit.
 */
export function settingsForm(given, root, { value, only, omit = [], onchange = () => {} } = {}) {
  const stored = valueAt(given.stored ?? given.values, root);
  const first = value ?? valueAt(given.values, root);
  const settings = { ...given, stored: given.stored ?? given.values, values: withValue(given.values, root, first) };
  const [element, prefix, unfolded] = [h(".settings-form"), `setting-${++serial}`, new Set()];
  let [slots, found] = [new Map(), []];

  const get = (key) => valueAt(settings.values, key);
  const lockOf = (key) => settings.protected.find(([one]) => one.length === key.length && startsWith(one, key))?.[1];
  const locksIn = (key) => settings.protected.filter(([one]) => one.length > key.length && startsWith(one, key));

  function set(key, next, redraw = false) {
    settings.values = withValue(settings.values, key, next);
    // A table or a list that is left empty goes too, unless it is an entry that stands for something.
    for (let above = key.slice(0, -1); above.length >= root.length; above = above.slice(0, -1)) {
      const [left, node] = [get(above), nodeAt(settings, above)];
      const isEmpty = typeof left === "object" && !Object.keys(left).length;
      if (
        !isEmpty ||
        !(node?.title || Array.isArray(left)) ||
        node.required ||
        above.at(-1) === "read" ||
        locksIn(above).length
      )
        break;
      settings.values = withValue(settings.values, above, undefined);
    }
    if (redraw) draw();
    onchange(get(root));
  }

  /** After a choice, the keys that it leaves without a use are taken out. */
  function choose(node, key, next) {
    const above = key.slice(0, -1);
    const uses = () => {
      const model = modelOf(settings, node, get(above), above);
      const names = Object.keys(settings.schema.models[model]);
      return names.filter((name) => applies(settings, model, above, get(above) ?? {}, name));
    };
    const before = uses();
    settings.values = withValue(settings.values, key, next);
    const after = uses();
    for (const name of before.filter((one) => !after.includes(one))) {
      settings.values = withValue(settings.values, [...above, name], undefined);
    }
    set(key, next, true);
  }

  function slot(key) {
    const place = h(".messages", { id: `${prefix}-${slots.size}` });
    slots.set(JSON.stringify(key), place);
    return place;
  }

  function single(node, key, { model, table, locked, label = said(node, "title") } = {}) {
    const options = node.options ?? choices(settings, model, key) ?? undefined;
    const [messages, hint] = [slot(key), said(node, "hint")];
    const change = (next) => (options && table ? choose(table, key, next) : set(key, next));
    const attributes = { name: key.join("."), disabled: locked, "aria-describedby": messages.id };
    const made = control(settings, node, key.at(-1), get(key), change, { options, label, ...attributes });
    const isLabelled = made.matches("label, fieldset");
    const title = h("span", label, node.required && h("span", { "aria-hidden": "true" }, "\u00a0*"));
    const note = locked ? t("Changed only in the file on the server.") : hint && withCode(hint);
    const isLong = LONG.includes(key.at(-1));
    return h(
      ".field",
      { class: isLabelled || isLong ? "long" : "" },
      isLabelled ? made : h("label", title, made),
      h("div", note && h("small", note), messages),
    );
  }

  function tableOf(node, key, wanted = () => true) {
    const table = isTable(get(key)) ? get(key) : {};
    const model = modelOf(settings, node, table, key);
    const fields = settings.schema.models[model];
    if (model === "Reference" && !isTable(get(key)) && get(key) != null) {
      return h(".fields", single(fields.value, key.slice(0, -1)));
    }
    const hidden = Object.keys(fields).filter((name) => wanted(name) && lockOf([...key, name]) === "hidden");
    const hasLogin = hidden.length > 0 && model !== "Alarms";
    const isGiven = (name) => own(table, name) !== undefined;
    const isLocked = (name) => fields[name].access === "shown" || (hasLogin && fields[name].access !== "open");
    const names = Object.keys(fields).filter(
      (name) =>
        wanted(name) &&
        (isGiven(name) || !["earlier", "unset"].includes(name)) &&
        fields[name].access !== "hidden" &&
        (isGiven(name) || (!isLocked(name) && applies(settings, model, key, table, name))),
    );
    const parts = (some) => [
      h(
        ".fields",
        some
          .filter((name) => !isGroup(fields[name]))
          .map((name) => single(fields[name], [...key, name], { model, table: node, locked: isLocked(name) })),
      ),
      h(
        ".groups",
        some.filter((name) => isGroup(fields[name])).map((name) => group(fields[name], [...key, name])),
      ),
    ];
    const rare = only && key === root ? [] : names.filter((name) => fields[name].rare && !isGiven(name));
    const past = node.past_of ? Object.keys(table).filter((name) => !own(fields, name)) : [];
    return [
      parts(names.filter((name) => !rare.includes(name))),
      past.map((name) =>
        h(
          "p",
          h("small", `${keyTitles(settings, [...key, name]).at(-1)}: `),
          inWords(settings, [...key, name], table[name]),
        ),
      ),
      hidden.length > 0 && serverOnly(hidden.map((name) => said(fields[name], "title"))),
      rare.length > 0 && folded(key, moreTitle(rare.map((name) => said(fields[name], "title"))), parts(rare)),
    ];
  }

  function folded(key, title, content) {
    const name = JSON.stringify(key);
    const details = h("details.rare", { open: unfolded.has(name) }, h("summary", title), h(".stack", content));
    details.addEventListener("toggle", () => (details.open ? unfolded.add(name) : unfolded.delete(name)));
    return details;
  }

  function button(text, key, onclick, title) {
    const attributes = {
      type: "button",
      name: `+${key.join(".")}`,
      "aria-label": title && `${text}: ${title}`,
      onclick,
    };
    return h("button.small", attributes, icon("plus"), text);
  }

  const remover = (key, title) =>
    iconButton("close", t("Remove: {name}", { name: title }), () => set(key, undefined, true));

  function group(node, key) {
    const title = said(node, "title");
    const isCondition = CONDITIONS.includes(node.models?.[0]);
    const isFixed = node.kind !== "table" || node.required || node.default || isCondition || locksIn(key).length > 0;
    const isOpen = isFixed || isTable(get(key));
    const fields = node.kind === "table" ? Object.values(settings.schema.models[node.models[0]]) : [];
    const needsServer = !isOpen && fields.some((one) => one.needs_server);
    // A gas's one number becomes an entry with dates, once it has a second beside it.
    const longer = () => [...asList(get(key)).map((item) => (isTable(item) ? item : { value: item })), {}];
    const add = button(t("Add"), key, () => set(key, node.kind === "list" ? longer() : {}, true), title);
    const mayAdd = node.kind === "list" ? !node.item.past_of : !isOpen && !needsServer;
    const action = isOpen && !isFixed ? remover(key, title) : mayAdd && add;
    const hint = needsServer ? t("Set up in the file on the server.") : said(node, "hint");
    return h(
      ".group",
      { role: "group", "aria-label": title, class: isCondition ? "narrow" : "" },
      h(".group-head", h("div", h("strong", title), hint && h("small", withCode(hint))), action),
      slot(key),
      isOpen ? content(node, key) : key.at(-1) === "heartbeat" && noCounter(key),
    );
  }

  function noCounter(key) {
    const onchange = ({ target }) => set(key, target.checked ? false : undefined);
    return tick(t("The device has no such counter"), { checked: get(key) === false, onchange });
  }

  function content(node, key, wanted) {
    if (node.kind === "table") return tableOf(node, key, wanted);
    if (node.kind === "map") return entries(node, key);
    const title = (place) =>
      keyTitles(settings, [...key, place])
        .slice(-2)
        .join(" ");
    return asList(get(key)).map((_, place) =>
      h(
        ".item",
        h(".stack", slot([...key, place]), content(node.item, [...key, place])),
        remover([...key, place], title(place)),
      ),
    );
  }

  function entries(node, key) {
    const names = Object.keys(get(key) ?? {});
    const entry = (name) => {
      const [inner, title] = [[...key, name], entryName(settings, [...key, name])];
      if (!isGroup(node.item)) {
        const messages = slot(inner);
        const attributes = { label: title, name: inner.join("."), "aria-describedby": messages.id };
        const made = control(settings, node.item, name, get(inner), (next) => set(inner, next ?? ""), attributes);
        return h(".item", h(".field", h("label", h("span", title), made), messages), remover(inner, title));
      }
      const more = () => set([...inner, asList(get(inner)).length], {}, true);
      const action =
        node.item.kind === "list" ? button(t("Another period"), inner, more, title) : remover(inner, title);
      return h(
        ".group",
        { role: "group", "aria-label": title },
        h(".group-head", h("strong", title), action),
        slot(inner),
        content(node.item, inner),
      );
    };
    const list = h(
      "datalist",
      { id: `${prefix}-${key.join(".")}` },
      suggestions(settings, key)
        .filter((name) => !names.includes(name))
        .map((name) => h("option", { value: name, label: suggestionLabel(key, name) })),
    );
    const label = key.at(-1) === "limits" ? t("Substance or code") : t("Name of a new entry");
    const add = () => {
      const name = field.value.trim();
      if (!name || names.includes(name)) return field.focus();
      set([...key, name], isGroup(node.item) ? {} : "", true);
      element.querySelector(`[name^="${CSS.escape([...key, name].join("."))}"]`)?.focus();
    };
    const onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      add();
    };
    const field = input(`new.${key.join(".")}`, { list: list.id, placeholder: label, "aria-label": label, onkeydown });
    return [names.map(entry), h(".adder", field, list, button(t("Add"), key, add, keyTitles(settings, key).at(-1)))];
  }

  function draw() {
    const focused = element.contains(document.activeElement) && document.activeElement.name;
    slots = new Map();
    const node = nodeAt(settings, root);
    const wanted = (name) => (!only || only.includes(name)) && !omit.includes(name);
    fill(element, slot(root), content(node, root, wanted));
    if (focused) element.querySelector(`[name="${CSS.escape(focused)}"]`)?.focus();
    show();
  }

  function show() {
    for (const place of slots.values()) fill(place);
    for (const marked of element.querySelectorAll("[aria-invalid]")) marked.removeAttribute("aria-invalid");
    return found.filter((one) => {
      const name = one.key[root.length];
      if (!startsWith(one.key, root) || omit.includes(name) || (only && name && !only.includes(name))) return true;
      const depth = one.key.findLastIndex((_, last) => slots.has(JSON.stringify(one.key.slice(0, last + 1)))) + 1;
      const place = slots.get(JSON.stringify(one.key.slice(0, depth)));
      const rest = keyTitles(settings, one.key).slice(keyTitles(settings, one.key.slice(0, depth)).length);
      place.append(keyMessage(one, rest.join(" › ")));
      if (one.tone !== "alarm") return false;
      element.querySelector(`[aria-describedby="${place.id}"]`)?.setAttribute("aria-invalid", "true");
      for (let fold = place.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
      return false;
    });
  }

  draw();
  return {
    element,
    value: () => get(root) ?? {},
    edits: () => editsBetween(stored, get(root), root),
    /** Shows each at its field, and returns those that belong elsewhere. */
    showProblems(problems, warnings = []) {
      found = [
        ...problems.map((one) => ({ ...one, tone: "alarm" })),
        ...warnings.map((one) => ({ ...one, tone: "warning" })),
      ];
      return show();
    },
  };
}
