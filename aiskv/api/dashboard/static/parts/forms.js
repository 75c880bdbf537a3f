// Fields, forms and dialogs.

import { fill, h, icon } from "../dom.js";
import { state } from "../state.js";
import { clock, day, thisYear, typedTime, zoneName } from "../time.js";
import { t } from "../words.js";
import { problem } from "./panel.js";

export function field(label, control, hint) {
  return h(".field", h("label", h("span", label), control), hint && h("small", hint));
}

export const input = (name, attributes = {}) => h("input", { name, autocomplete: "off", ...attributes });

/** A browser's own date field follows the browser's language, in which 03/04 can be either of two days. */
export function timeInput(name, { value, dayOnly = false, ...attributes } = {}) {
  const form = dayOnly ? t("YYYY-MM-DD") : t("YYYY-MM-DD hh:mm");
  const oninput = ({ target }) => {
    const time = typedTime(target.value);
    const good = !target.value || (time && !(dayOnly && time.includes("T")));
    target.setCustomValidity(good ? "" : t("Write it as {form}.", { form }));
  };
  const shown = value && (dayOnly ? day(value) : `${day(value)} ${clock(value)}`);
  return input(name, { value: shown, placeholder: form, size: form.length, oninput, ...attributes });
}

export const timeField = (label, name, attributes, hint) =>
  field(`${label} (${zoneName()})`, timeInput(name, attributes), hint);

export function tick(label, attributes) {
  return h("label.tick", h("input", { type: "checkbox", ...attributes }), label);
}

/** Each option is a value and its label. */
export function select(options, chosen, choose, attributes = {}) {
  const onchange = choose && ((event) => void choose(event.target.value));
  const option = ([value, label]) => h("option", { value, selected: String(value) === String(chosen) }, label);
  return h("select", { onchange, ...attributes }, options.map(option));
}

export function segments(label, options, chosen, choose) {
  const one = ([value, text]) =>
    h("button", { type: "button", "aria-pressed": String(value === chosen), onclick: () => void choose(value) }, text);
  return h(".segments", { role: "group", "aria-label": label }, options.map(one));
}

export function iconButton(name, label, onclick, disabled = false) {
  return h("button.square", { type: "button", "aria-label": label, title: label, onclick, disabled }, icon(name));
}

export function sourceOptions(all) {
  return [...(all ? [["", all]] : []), ...state.sources.map((source) => [source.id, source.name || source.id])];
}

export const chosenYear = (view) => Number(view.query.get("year")) || thisYear();

/** From the first year that has data. */
export function yearSelect(view, changed) {
  const years = state.sources.map((source) => Number(source.first?.slice(0, 4) ?? Infinity));
  const first = Math.max(1980, Math.min(thisYear(), chosenYear(view), ...years));
  const options = Array.from({ length: thisYear() - first + 1 }, (_, back) => [thisYear() - back, thisYear() - back]);
  const choose = (year) => {
    view.set({ year });
    changed();
  };
  return select(options, chosenYear(view), choose, { "aria-label": t("Year") });
}

/** `send` gets the form's data and the button that was pressed. A refusal is shown above the form's buttons. */
export function form(fields, buttons, send) {
  const trouble = h(".trouble");
  // Not `disabled`, which would take the focus away.
  const setBusy = (busy) => {
    element.ariaBusy = String(busy);
    for (const button of element.querySelectorAll(":scope > .buttons > button:not([type=button])"))
      button.ariaDisabled = busy ? "true" : null;
  };
  const onsubmit = async (event) => {
    event.preventDefault();
    if (element.ariaBusy === "true") return;
    setBusy(true);
    fill(trouble);
    try {
      await send(new FormData(element), event.submitter?.value);
    } catch (refusal) {
      fill(trouble, problem(refusal));
    } finally {
      setBusy(false);
    }
  };
  const working = t("Working… A large file or a long period can take several minutes.");
  const element = h("form", { onsubmit, "data-working": working }, fields, trouble, h(".buttons", buttons));
  return element;
}

/** `content` is called with the function that closes the dialog. */
export function dialog(title, content, { wide = false } = {}) {
  const closing = new AbortController();
  const close = () => element.close();
  const element = h("dialog", { class: wide ? "wide" : "", "aria-label": title });
  element.addEventListener("close", () => {
    closing.abort();
    element.remove();
  });
  const body = h(".dialog-body", content(close, closing.signal));
  fill(element, h(".card-head", h("h2", title), iconButton("close", t("Close"), close)), body);
  document.body.append(element);
  element.showModal();
  body.querySelector("input, select")?.focus();
}

export const reasonField = () =>
  field(
    t("Reason"),
    input("reason", { required: true, maxlength: 500, pattern: ".*\\S.*" }),
    t("It is kept in the record."),
  );

export function toast(text) {
  const element = h(".toast", { role: "status" }, icon("good"), text);
  document.body.append(element);
  setTimeout(() => element.remove(), 5000);
}
