// Trends of one pen or several, from a year down to seconds; and the first pen's calendar and intervals.

import { download, get, ofSource } from "../api.js";
import { fill, h, icon, patch } from "../dom.js";
import { fixed, result } from "../numbers.js";
import { coded, pageLink, total } from "../parts/badges.js";
import { calendar } from "../parts/calendar.js";
import { markDialog } from "../parts/changes.js";
import { explanationDialog } from "../parts/explanation.js";
import { chosenYear, select, sourceOptions, yearSelect } from "../parts/forms.js";
import { removeButton, trendChart } from "../parts/lanes.js";
import { noSources } from "../parts/no-sources.js";
import { card, facts, heading, note, notice, panel, problem } from "../parts/panel.js";
import {
  distinct,
  inAddress,
  isSubstance,
  MOST_PENS,
  nearest,
  otherPens,
  penDialog,
  penText,
  penTitle,
  quantityPickers,
} from "../parts/pens.js";
import { SHORTEST_MS, timeControls } from "../parts/period.js";
import { number, table, text } from "../parts/table.js";
import { trendLegend } from "../parts/trend.js";
import { setsDialog } from "../parts/trend-sets.js";
import { preferences } from "../preferences.js";
import { mayChange, sourceName, state } from "../state.js";
import { DAY, duration, iso, MINUTE, now, SECOND, stretch } from "../time.js";
import { flags, said, substance, t, term, unit } from "../words.js";

const LISTED_INTERVALS = 72;

export default function source(view) {
  const id = view.query.get("id") ?? state.sources[0]?.id;
  if (!id) return [heading(view.title), noSources()];
  const pickers = h(".joined");
  const content = panel(
    view,
    () => get(ofSource(id, "trends")),
    (offered) => page(view, offered, pickers),
    { once: true },
  );
  const choose = (other) => reopen(view, { id: other, of: "", quantity: "" });
  return [heading(view.title, select(sourceOptions(), id, choose, { "aria-label": t("Source") }), pickers), content];
}

/** For another first source, whose page is made anew. The other pens and the time stay. */
function reopen(view, changes) {
  const kept = Object.entries({ ...Object.fromEntries(view.query), ...changes }).filter(([, value]) => value);
  location.assign(pageLink("source", kept));
}

/** What the address says is to be shown, within what the source offers. With no `to`, the chart follows the present. */
function settings(view, offered) {
  const [name, asked] = [view.query.get("of") || null, view.query.get("quantity")];
  const limited = offered.o2_reference_percent == null ? "concentration_mg_m3" : "concentration_o2_mg_m3";
  const first = { ...nearest(offered, name, asked === "limited_mg_m3" ? limited : asked), source: offered.source };
  const longest = SECOND * (first.quantity === "reading" ? offered.frames_up_to_s : offered.up_to_s);
  const span = Math.max(SHORTEST_MS, Math.min(longest, Number(view.query.get("span")) || DAY));
  const to = Math.max(0, Math.min(Number(view.query.get("to")) || 0, 7e12)) || null;
  return {
    pens: distinct([first, ...otherPens(view.query)]),
    lacking: name && name !== first.name ? name : null,
    listed: listedSubstance(first, offered),
    longest,
    span,
    to,
    end: to ?? Math.ceil(now() / SECOND) * SECOND,
  };
}

const listedSubstance = (pen, offered) => (isSubstance(pen) ? pen.name : offered.choices[0].name);

/** Each pen's points. One after the first that cannot be shown has the reason instead, and spoils no other. */
async function loadTrends({ pens, span, end }, offered) {
  const points = Math.round(Math.max(200, Math.min(1500, innerWidth * 0.6)));
  const asked = { from: iso(end - span), to: iso(end), points };
  async function load(pen, place) {
    const { source, quantity, name } = pen;
    if (quantity === "reading" && span > offered.frames_up_to_s * SECOND) {
      return { pen, reason: t("Readings are shown for up to {time}.", { time: duration(offered.frames_up_to_s) }) };
    }
    try {
      return { pen, number: place + 1, found: await get(ofSource(source, "trend"), { quantity, name, ...asked }) };
    } catch (refusal) {
      if (!place || ![404, 422].includes(refusal.status)) throw refusal;
      return { pen, reason: said(refusal.body, "detail") };
    }
  }
  return { asked, trends: await Promise.all(pens.map(load)) };
}

function page(view, offered, pickers) {
  const [id, intervalMs] = [offered.source, offered.interval_s * SECOND];
  const [times, trouble, current] = [h(".card-head.toolbar"), h(".trouble"), () => settings(view, offered)];
  let drawn = null;

  function show(changes, step = false) {
    const before = current().listed;
    view.set({ id, ...changes }, step);
    drawn = null;
    drawControls();
    trend.reload();
    intervals.reload();
    if (current().listed !== before) days.reload();
  }

  function showStretch(start, end) {
    const span = Math.round(Math.max(SHORTEST_MS, Math.min(current().longest, end - start)) / SECOND) * SECOND;
    const to = Math.round(((start + end) / 2 + span / 2) / SECOND) * SECOND;
    show({ span, to: start > now() ? null : to }, true);
  }

  const showPens = (pens) => (pens[0].source === id ? show(inAddress(pens), true) : reopen(view, inAddress(pens)));
  function remove(pen) {
    const rest = current().pens.filter((one) => penText(one) !== penText(pen));
    if (rest.length) showPens(rest);
  }

  async function reporting(work) {
    fill(trouble);
    await work().catch((refusal) => fill(trouble, problem(refusal)));
  }

  async function explain(pen, time) {
    const own = pen.source === id ? offered : await get(ofSource(pen.source, "trends"));
    explanationDialog(pen.source, listedSubstance(pen, own), iso(Math.floor(time)));
  }

  const chart = trendChart({
    signal: view.signal,
    intervalMs,
    remove,
    zoom: showStretch,
    pick(pen, point, time) {
      if (point.b - point.a > intervalMs) showStretch(point.a - (point.b - point.a), point.b + (point.b - point.a));
      else reporting(() => explain(pen, time));
    },
  });

  function drawTrends({ asked, trends }) {
    const [shown, { lacking }] = [trends.filter((one) => one.found), current()];
    const found = shown.map((one) => one.found);
    const left = ({ pen, reason }) =>
      reason && notice("warning", h(".pen", h("span", `${penTitle(pen)}. ${reason}`), removeButton(pen, remove)));
    chart.showTrends(shown, trends.length > 1);
    drawn = { ...asked, pen: shown.map((one) => penText(one.pen)) };
    drawControls();
    return [
      chart,
      trendLegend(found, intervalMs),
      trends.map(left),
      lacking && notice("warning", t("This source has no {name}. Another quantity is shown.", { name: lacking })),
      found.every((one) => !one.intervals.length && !one.frames?.length) && note(t("There are no data in this time.")),
      found.some((one) => one.frames_lost) &&
        note(t("Some of the frames are purged or damaged. Their intervals are still shown.")),
    ];
  }

  function drawControls() {
    const { pens, span } = current();
    const refresh = () => [trend, days, intervals].forEach((part) => part.reload());
    const mark = () => markDialog(refresh, { source: id, start: current().end - span, end: current().end });
    const add = () => penDialog(pens, (pen) => showPens([...pens, pen]));
    const save = () => reporting(() => download("trend-export", { ...drawn, lang: preferences.language }));
    const full = pens.length >= MOST_PENS && t("A chart has at most {n} pens.", { n: MOST_PENS });
    patch(
      pickers,
      h(".joined", { "data-key": pens.length }, quantityPickers(offered, pens[0], show)),
      h("button", { onclick: add, disabled: Boolean(full), title: full }, icon("plus"), t("Add a pen")),
      h("button", { onclick: () => setsDialog(pens, span) }, t("Sets")),
    );
    patch(
      times,
      timeControls(current, show, showStretch),
      h("button", { onclick: save, disabled: !drawn, title: t("Export what is shown") }, icon("download"), "CSV"),
      mayChange("operator") && h("button", { onclick: mark }, t("Mark…")),
    );
    const whose = pens.length > 1 ? ` · ${sourceName(id)} · ${substance(current().listed)}` : "";
    patch(titles[0], t("Data availability") + whose);
    patch(titles[1], t("Intervals") + whose);
  }

  const pace = () => (current().to ? 5 * MINUTE : Math.max(2 * SECOND, Math.min(MINUTE, current().span / 500)));
  const trend = panel(view, () => loadTrends(current(), offered), drawTrends, { every: pace });
  const days = calendarPanel(view, id, current, (day) => {
    showStretch(Date.parse(day.from), Date.parse(day.to));
    chart.scrollIntoView({ block: "center" });
  });
  const intervals = intervalsPanel(view, offered, current);
  const titles = [h("span"), h("span")];
  drawControls();
  return h(
    ".stack",
    trouble,
    h("section.card", times, trend),
    h(".columns", card(titles[0], yearSelect(view, days.reload), days), card(titles[1], null, intervals)),
  );
}

function calendarPanel(view, source, current, pick) {
  const load = () => {
    const asked = { source, substance: current().listed, year: chosenYear(view) };
    return Promise.all([asked, get("totals", { ...asked, by: "day" }), get("totals", asked)]);
  };
  const draw = ([asked, days, [year]]) => [
    year &&
      facts(
        [t("{name}, t in the year", { name: substance(asked.substance) }), total(year.total_t, year)],
        [t("Of it substituted, t"), result(year.substituted_t)],
        [t("In operation, h"), fixed(year.operating_h, 1)],
        [t("Measured, h"), fixed(year.valid_h, 1)],
      ),
    calendar(asked.year, days, pick),
  ];
  return panel(view, load, draw, { every: 5 * MINUTE });
}

/** The newest intervals of the time that the chart shows. */
function intervalsPanel(view, { source, interval_s: length }, current) {
  const load = () => {
    const { span, end, listed } = current();
    const from = iso(end - Math.min(span + (length - 1) * SECOND, (LISTED_INTERVALS + 1) * length * SECOND));
    return get(ofSource(source, "intervals"), { substance: listed, from, to: iso(end) });
  };
  const open = (row) => () => explanationDialog(source, row.substance, row.start);
  const columns = [
    text(t("Interval"), (row) => h("button.link", { onclick: open(row) }, stretch(row.start, row.end))),
    text(t("Status"), (row) => [
      row.status === "valid" ? term("status", "valid") : coded("status", row.status),
      " ",
      h("small", flags(row.flags)),
    ]),
    number(unit("g/s"), (row) => result(row.rate_g_s)),
    number(unit("mg/m3"), (row) => result(row.concentration_mg_m3)),
  ];
  const options = { tall: true, key: (row) => row.start, none: t("No closed interval in this time.") };
  return panel(view, load, (rows) => table(columns, rows.reverse(), options), { every: MINUTE });
}
