// Mistakes and notes beside the fields of the settings.

import { h, icon } from "../dom.js";
import { said, t, withTitles } from "../words.js";
import { keyTitle } from "./keys.js";

export const withCode = (text) => text.split("`").map((part, place) => (place % 2 ? h("code", part) : part));

/** A problem's text reads on from the name of its key. */
export function keyMessage(problem, title) {
  const text = withTitles(said(problem, "text"));
  const words = withCode(title ? text : text[0].toUpperCase() + text.slice(1));
  return h("p.key-message", { class: problem.tone }, icon(problem.tone), h("span", title && [title, ": "], words));
}

export const problemList = (settings, problems, tone = "alarm") =>
  problems.map((one) => keyMessage({ ...one, tone }, keyTitle(settings, one.key)));

export const serverOnly = (titles) =>
  h(
    "p.server-only",
    h("small", t("Set in the file on the server, and not shown here: {keys}.", { keys: titles.join(", ") })),
  );
