// Cards, and the part of a page that loads its own data and says when it cannot.

import { Refusal } from "../api.js";
import { fill, h, icon, patch } from "../dom.js";
import { clock, now } from "../time.js";
import { said, t, term, withTitles } from "../words.js";

const RETRY_MS = 10_000;

export const heading = (title, ...controls) => h(".heading", h("h1", title), h(".controls", controls));

export function card(title, controls, ...content) {
  return h("section.card", h(".card-head", h("h2", title), h(".controls", controls)), content);
}

export const empty = (text) => h("p.empty", text);
export const note = (...text) => h("p.note", ...text);

/** Pairs of a label and its value. */
export function facts(...pairs) {
  return h(
    "dl.facts",
    pairs.filter(Boolean).map(([label, value]) => h("div", h("dt", label), h("dd", value))),
  );
}

export function notice(tone, ...content) {
  const worded = content.map((part) => (typeof part === "string" ? withTitles(part) : part));
  return h(".notice", { class: tone }, icon(tone), h("div", worded));
}

/** The server's own words; else, as when a proxy answers, the kind of failure. A page may put its `advice` first. */
export function problem(refusal) {
  if (!(refusal instanceof Refusal)) throw refusal;
  const kind = term("refusal", String(refusal.status));
  const fallback = kind === String(refusal.status) ? term("refusal", "500") : kind;
  const words = h("span.lines", withTitles(said(refusal.body, "detail") || fallback));
  const shown = notice("alarm", refusal.advice ? [h("p", h("strong", refusal.advice)), h("small", words)] : words);
  shown.setAttribute("role", "alert");
  return shown;
}

export const aside = (text) => h("small.aside", text);

export const warnings = (sentences) => sentences.map((one) => notice("warning", one));

/**
 * Shows `draw(await load())`, anew `every` so many milliseconds and at each call of its `reload`.
 * What is drawn `once` is replaced whole, so it cannot be used during a reload: what was done in it would be lost.
 * If a refresh fails, what was there stays, under a line that says how old it is.
 */
export function panel(view, load, draw, { every, once } = {}) {
  const [trouble, content] = [h(".trouble"), h(".content", h("p.empty", t("Loading…")))];
  const element = h(".panel", trouble, content);
  let [asked, loadedAt, timer] = [0, null, null];

  function setBusy(busy) {
    element.setAttribute("aria-busy", busy);
    content.inert = Boolean(busy && once);
    content.ariaDisabled = content.inert ? "true" : null;
  }

  async function run(quietly) {
    const number = ++asked;
    clearTimeout(timer);
    setBusy(!quietly);
    let [data, failure, wait] = [null, null, every];
    try {
      data = await load();
    } catch (refusal) {
      failure = refusal;
    }
    if (number !== asked || view.signal.aborted) return;
    setBusy(false);
    if (failure) {
      // What answered another question must not stay on show as the answer to this one.
      if (!quietly) loadedAt = null;
      if (!loadedAt) fill(content);
      const age =
        loadedAt && note(t("What is shown is from {time}, and is out of date.", { time: clock(loadedAt, true) }));
      patch(trouble, problem(failure), age);
      wait = failure.status >= 400 && failure.status < 429 ? null : RETRY_MS;
    } else {
      loadedAt = now();
      fill(trouble);
      (once ? fill : patch)(content, draw(data));
    }
    element.classList.toggle("outdated", Boolean(failure));
    if (typeof wait === "function") wait = wait();
    if (wait) timer = setTimeout(() => run(true), wait);
  }

  view.signal.addEventListener("abort", () => clearTimeout(timer));
  run(false);
  return Object.assign(element, { reload: (quietly = false) => run(quietly === true) });
}
