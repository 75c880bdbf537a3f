// One source: its trends from a year down to seconds, its calendar, and its intervals.

import { get, ofSource } from "../api.js";
import { h, patch } from "../dom.js";
import { amount, fixed, result } from "../numbers.js";
import { coded, pageLink, total } from "../parts/badges.js";
import { calendar } from "../parts/calendar.js";
import { markDialog } from "../parts/changes.js";
import { explanationDialog } from "../parts/explanation.js";
import {
  chosenYear,
  dialog,
  form,
  iconButton,
  segments,
  select,
  sourceOptions,
  timeField,
  yearSelect,
} from "../parts/forms.js";
import { card, empty, facts, heading, note, panel } from "../parts/panel.js";
import { number, table, text } from "../parts/table.js";
import { trendChart, trendLegend } from "../parts/trend.js";
import { mayChange, state } from "../state.js";
import { DAY, duration, fromWall, HOUR, iso, MINUTE, now, SECOND, stretch, typedTime } from "../time.js";
import { flags, substance, t, term, unit } from "../words.js";

const SHORTEST_MS = 20 * SECOND;
const LISTED_INTERVALS = 72;
const UNITS = {
  rate_g_s: "g/s",
  concentration_mg_m3: "mg/m3",
  concentration_o2_mg_m3: "mg/m3",
  flow_m3_h: "m3/h",
  temperature_c: "degC",
  pressure_kpa: "kPa",
  o2_percent: "%",
  moisture_percent: "%",
};

export default function source(view) {
  const id = view.query.get("id") ?? state.sources[0]?.id;
  if (!id) return [heading(view.title), empty(t("No source is found."))];
  const choose = (other) => location.assign(pageLink("source", { id: other }));
  const pickers = h(".joined");
  const content = panel(
    view,
    () => get(ofSource(id, "trends")),
    (offered) => page(view, offered, pickers),
    { once: true },
  );
  return [heading(view.title, select(sourceOptions(), id, choose, { "aria-label": t("Source") }), pickers), content];
}

/** What the address says is to be shown, within what the source offers. With no `to`, the chart follows the present. */
function settings(view, offered) {
  const [name, asked] = [view.query.get("of"), view.query.get("quantity")];
  const limited = offered.o2_reference_percent == null ? "concentration_mg_m3" : "concentration_o2_mg_m3";
  const quantity = asked === "limited_mg_m3" ? limited : asked;
  const named = offered.choices.filter((one) => one.name === name);
  const chosen = named.find((one) => one.quantity === quantity) || (name && named[0]) || offered.choices[0];
  const longest = SECOND * (chosen.quantity === "reading" ? offered.frames_up_to_s : offered.up_to_s);
  const span = Math.max(SHORTEST_MS, Math.min(longest, Number(view.query.get("span")) || DAY));
  const to = Math.max(0, Math.min(Number(view.query.get("to")) || 0, 7e12)) || null;
  const isSubstance = chosen.name != null && chosen.quantity !== "reading";
  const end = to ?? Math.ceil(now() / SECOND) * SECOND;
  return {
    ...chosen,
    isSubstance,
    listed: isSubstance ? chosen.name : offered.choices[0].name,
    longest,
    span,
    to,
    end,
  };
}

function page(view, offered, pickers) {
  const [id, intervalMs] = [offered.source, offered.interval_s * SECOND];
  const [times, current] = [h(".card-head.toolbar"), () => settings(view, offered)];

  function show(changes, step = false) {
    const before = current().listed;
    view.set({ id, ...changes }, step);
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

  const chart = trendChart({
    signal: view.signal,
    intervalMs,
    zoom: showStretch,
    pick(point, time) {
      if (point.b - point.a > intervalMs) showStretch(point.a - (point.b - point.a), point.b + (point.b - point.a));
      else explanationDialog(id, current().listed, iso(Math.floor(time)));
    },
  });

  async function loadTrend() {
    const { quantity, name, span, end, unit: own, isSubstance } = current();
    const points = Math.round(Math.max(200, Math.min(1500, innerWidth * 0.6)));
    const found = await get(ofSource(id, "trend"), { quantity, name, from: iso(end - span), to: iso(end), points });
    const named = (one) =>
      one.unit ? unit(one.unit) : t("mg/m³ at {n} % O₂", { n: amount(one.o2_reference_percent) });
    const units = found.bases.map(named).join(" → ") || unit(own ?? UNITS[quantity]);
    return { found, units, fromZero: isSubstance && span > HOUR };
  }

  function drawTrend({ found, units, fromZero }) {
    chart.showTrend(found, units, fromZero);
    const { name, quantity } = current();
    const what = [name && substance(name), term("quantity", quantity), units].filter(Boolean).join(" · ");
    return [
      h(".caption", h("strong", what), h("span", stretch(found.from, found.to))),
      chart,
      trendLegend(found, intervalMs),
      !found.intervals.length && !found.frames?.length && note(t("There are no data in this time.")),
      found.frames_lost && note(t("Some of the frames are purged or damaged. Their intervals are still shown.")),
    ];
  }

  function drawControls() {
    const shown = current();
    const refresh = () => [trend, days, intervals].forEach((part) => part.reload());
    const mark = () => markDialog(refresh, { source: id, start: current().end - shown.span, end: current().end });
    patch(pickers, quantityPickers(offered, shown, show));
    patch(
      times,
      timeControls(current, show, showStretch),
      mayChange("operator") && h("button", { onclick: mark }, t("Mark…")),
    );
  }

  const pace = () => (current().to ? 5 * MINUTE : Math.max(2 * SECOND, Math.min(MINUTE, current().span / 500)));
  const trend = panel(view, loadTrend, drawTrend, { every: pace });
  const days = calendarPanel(view, id, current, (day) => {
    showStretch(Date.parse(day.from), Date.parse(day.to));
    chart.scrollIntoView({ block: "center" });
  });
  const intervals = intervalsPanel(view, offered, current);
  drawControls();
  return h(
    ".stack",
    h("section.card", times, trend),
    h(
      ".columns",
      card(t("Data availability"), yearSelect(view, days.reload), days),
      card(t("Intervals"), null, intervals),
    ),
  );
}

function quantityPickers({ choices, o2_reference_percent: reference }, shown, show) {
  const key = ({ name, quantity }) => (name && quantity !== "reading" ? `/${name}` : `${quantity}/${name ?? ""}`);
  const group = (label, own, text) => {
    const option = (one) => h("option", { value: key(one), selected: key(one) === key(shown) }, text(one));
    return h("optgroup", { label }, own.map(option));
  };
  const onchange = ({ target }) => {
    const [quantity, of] = target.value.split("/");
    show({ of, quantity: quantity || (shown.isSubstance ? shown.quantity : null) });
  };
  const labels = {
    rate_g_s: unit("g/s"),
    concentration_mg_m3: unit("mg/m3"),
    concentration_o2_mg_m3: t("mg/m³ at {n} % O₂", { n: amount(reference) }),
  };
  const own = choices.filter((one) => one.name === shown.name && one.quantity in labels);
  const options = own.map(({ quantity }) => [quantity, labels[quantity]]);
  return [
    h(
      "select",
      { "aria-label": t("Quantity"), onchange },
      group(
        t("Substances"),
        choices.filter((one) => one.quantity === "rate_g_s"),
        (one) => substance(one.name),
      ),
      group(
        t("Flue gas"),
        choices.filter((one) => !one.name),
        (one) => term("quantity", one.quantity),
      ),
      group(
        t("Instrument readings"),
        choices.filter((one) => one.quantity === "reading"),
        (one) => `${substance(one.name)} (${t("reading")})`,
      ),
    ),
    shown.isSubstance && segments(t("Unit"), options, shown.quantity, (quantity) => show({ of: shown.name, quantity })),
  ];
}

function timeControls(current, show, showStretch) {
  const { span, to, longest } = current();
  const presets = [
    [5 * MINUTE, duration(300)],
    [HOUR, t("Hour")],
    [6 * HOUR, duration(6 * 3600)],
    [DAY, t("Day")],
    [7 * DAY, t("Week")],
    [30 * DAY, t("Month")],
    [365 * DAY, t("Year")],
  ].filter(([ms]) => ms <= longest);
  const move = (by) => () => {
    const end = current().end + (by * span) / 2;
    show({ to: end >= now() ? null : Math.round(end / SECOND) * SECOND });
  };
  const zoom = (by) => () => {
    const middle = current().end - span / 2;
    if (to && middle + (span * by) / 2 < now()) showStretch(middle - (span * by) / 2, middle + (span * by) / 2);
    else show({ to: null, span: Math.round((span * by) / SECOND) * SECOND });
  };
  return [
    segments(t("Period"), presets, span, (chosen) => show({ span: chosen })),
    h(
      ".segments",
      iconButton("left", t("Earlier"), move(-1)),
      iconButton("minus", t("Zoom out"), zoom(3), span >= longest),
      iconButton("plus", t("Zoom in"), zoom(1 / 3), span <= SHORTEST_MS),
      iconButton("right", t("Later"), move(1), !to),
      h("button", { "aria-pressed": String(!to), onclick: () => show({ to: null }) }, t("Now")),
      h("button", { onclick: () => stretchDialog(current(), showStretch) }, t("Dates…")),
    ),
  ];
}

function stretchDialog({ span, end }, showStretch) {
  const time = (label, name, value) => timeField(label, name, { required: true, value });
  dialog(t("Period"), (close) =>
    form(
      h(".row", time(t("Start"), "from", end - span), time(t("End"), "to", end)),
      h("button.primary", t("Show")),
      (data) => {
        showStretch(...["from", "to"].map((name) => fromWall(typedTime(data.get(name)))).sort((a, b) => a - b));
        close();
      },
    ),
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
