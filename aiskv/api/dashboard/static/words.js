// Russian and English, from the server's catalogue. A label is written in English where it is used, and that is its id.

import { preferences } from "./preferences.js";

const { labels, terms } = await (await fetch(new URL("catalogue.json", import.meta.url))).json();
const PLURAL_FORMS = { en: { one: 0, other: 1 }, ru: { one: 0, few: 1, other: 1, many: 2 } };

export const isRussian = () => preferences.language === "ru";

/** A label with its values. The number `count` chooses among plural forms. */
export function t(english, values = {}) {
  const { language } = preferences;
  const forms = labels[english]?.[language] ?? [english];
  const form = forms.length > 1 ? PLURAL_FORMS[language][new Intl.PluralRules(language).select(values.count)] : 0;
  return forms[form].replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

/** The name of one of the API's codes. One that is not known is shown as it is. */
export const term = (group, code) => terms[`${group}.${code}`]?.[preferences.language][0] ?? code;

export const codes = (group) =>
  Object.keys(terms).flatMap((key) => (key.startsWith(`${group}.`) ? [key.slice(group.length + 1)] : []));

/** A field that the API gives in both languages. */
export const said = (row, field = "message") => (isRussian() && row[`${field}_ru`]) || row[field];

/** A key of the plant file that stands as a word: not in a path, a file's name, a quotation or a line to be typed. */
const KEY_AS_WORD = /(?<=^|[\s(])(`?)([a-z][a-z\d]*(?:_[a-z\d]+)+)\1(?=$|[,;)]|\.(?:\s|$)|\s(?!=))/g;
/** The same advice for whoever edits the file: (`[site] category`). */
const KEY_IN_BRACKETS = / \(`\[[^`]*`\)/g;

/** The server's message, with the plant file's keys named as the settings page names them. */
export const withTitles = (text) =>
  text.replace(KEY_IN_BRACKETS, "").replace(KEY_AS_WORD, (whole, _, key) => {
    const title = terms[`keys.title.${key}`]?.[preferences.language][0].split("\n")[0];
    return title ? (isRussian() ? `«${title}»` : `“${title}”`) : whole;
  });

export function substance(name) {
  if (!/^\d{4}$/.test(name)) return term("channel", name);
  return terms[`substance.${name}`] ? `${term("substance", name)} (${name})` : t("Code {code}", { code: name });
}

export const unit = (name) => (name ? term("unit", name) : "");

/** Flags come as a list, or joined by plus signs. */
export function flags(given) {
  return (Array.isArray(given) ? given : given.split("+")).map((flag) => term("flag", flag)).join(", ");
}
