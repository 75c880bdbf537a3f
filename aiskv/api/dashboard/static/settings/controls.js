// The control for one value, by the kind of its key. What cannot be read is passed on as typed: the server says why.

import { h } from "../dom.js";
import { input, select, tick } from "../parts/forms.js";
import { typedTime } from "../time.js";
import { t } from "../words.js";
import { asText, optionTitle } from "./keys.js";
import { asList } from "./store.js";

const UNITS = { мс: "ms", с: "s", сек: "s", мин: "min", ч: "h", сут: "d", д: "d", дн: "d" };

function number(text) {
  const plain = text.replace(/\s/g, "").replace(",", ".").replace("−", "-");
  return plain && Number.isFinite(Number(plain)) ? Number(plain) : text;
}

function fromText(node, text) {
  if (["number", "integer"].includes(node.kind)) return number(text);
  if (node.kind === "pair") return text.includes("..") ? text.split("..").map(number) : number(text);
  if (["date", "moment"].includes(node.kind)) return typedTime(text) ?? text;
  if (node.kind === "any") {
    if (text.includes(";")) return text.split(";").map((part) => fromText(node, part.trim()));
    return text === "false" ? false : /^[1-9]\d{0,14}$/.test(text) ? Number(text) : text;
  }
  if (node.kind === "list") {
    // A comma parts whole numbers only: in others it is the decimal mark.
    const parts = text.split(["integer", "pair"].includes(node.item.kind) ? /[;,\s]+/ : ";");
    return parts.filter((part) => part.trim()).map((part) => fromText(node.item, part.trim()));
  }
  const [, count, unit] = (node.kind === "duration" && text.match(/^([\d.,]+)\s*(\p{L}+)\.?$/u)) || [];
  return count ? count.replace(",", ".") + (UNITS[unit.toLowerCase()] ?? unit) : text;
}

function placeholder(node) {
  if (node.default != null)
    return asText(node, typeof node.default === "number" ? +node.default.toPrecision(4) : node.default);
  if (node.kind === "list") return t("Parted by semicolons");
  return { date: t("YYYY-MM-DD"), moment: t("YYYY-MM-DD hh:mm"), duration: t("s, min, h or d") }[node.kind];
}

/** `set` gets the new value, or undefined for none. `options` turn a text into a choice. */
export function control(settings, node, name, value, set, { options = node.options, label, ...attributes }) {
  if (node.kind === "boolean" && node.default == null) {
    const listed = [
      ["", "—"],
      [true, t("Yes")],
      [false, t("No")],
    ];
    return select(listed, value ?? "", (chosen) => set(chosen ? chosen === "true" : undefined), attributes);
  }
  if (node.kind === "boolean") {
    const onchange = ({ target }) => set(target.checked === node.default ? undefined : target.checked);
    return tick(label, { ...attributes, checked: value ?? node.default, onchange });
  }
  if (options) {
    const all = [...new Set([...options, ...asList(value)])];
    const usual =
      node.default == null ? "—" : t("{value} (by default)", { value: optionTitle(settings, name, node.default) });
    const listed = [["", usual], ...all.map((one) => [one, optionTitle(settings, name, one)])];
    return select(listed, value ?? "", (chosen) => set(all.find((one) => String(one) === chosen)), attributes);
  }
  if (node.kind === "list" && node.item.kind === "choice") {
    let chosen = asList(value).map(String);
    const box = (option) => {
      const onchange = ({ target }) => {
        chosen = node.item.options.filter((one) => (one === option ? target.checked : chosen.includes(one)));
        set(chosen.length ? chosen : undefined);
      };
      return tick(optionTitle(settings, name, option), { ...attributes, checked: chosen.includes(option), onchange });
    };
    return h("fieldset", h("legend", label), node.item.options.map(box));
  }
  if (node.kind === "pair") return pair(node, value, set, label, attributes);
  const oninput = ({ target }) => set(target.value.trim() ? fromText(node, target.value.trim()) : undefined);
  return input(attributes.name, { value: asText(node, value), placeholder: placeholder(node), oninput, ...attributes });
}

function pair(node, value, set, label, { name, ...attributes }) {
  const oninput = () => {
    const texts = ends.map((end) => end.value.trim());
    set(texts.some(Boolean) ? texts.map(number) : undefined);
  };
  const ends = [t("from"), t("to")].map((word, place) =>
    input(`${name}.${place}`, {
      value: asText(node.item, value?.[place]),
      placeholder: word,
      "aria-label": `${label}: ${word}`,
      oninput,
      ...attributes,
    }),
  );
  return h("span.pair", ends);
}
