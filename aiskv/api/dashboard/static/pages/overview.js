// The site at a glance: alarms, and each source's present, open interval and year.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { DASH, fixed, result, share } from "../numbers.js";
import { alarmList } from "../parts/alarms.js";
import { badge, coded, pageLink, total } from "../parts/badges.js";
import { iconButton, input } from "../parts/forms.js";
import { intervalGauge, plainMeasure, sparkline, yearGauge } from "../parts/gauges.js";
import { noSources } from "../parts/no-sources.js";
import { card, empty, heading, notice, panel, warnings } from "../parts/panel.js";
import { legend } from "../parts/plot.js";
import { onPulse, state } from "../state.js";
import { clock, duration, moment, now, stretch, thisYear } from "../time.js";
import { flags, said, substance, t, term, unit } from "../words.js";

const PAGE = 12;
const LATE_MS = 300_000;
const PHONE = matchMedia("(max-width: 760px)");
const YEAR_EVERY_MS = 30_000;

export default function overview(view) {
  const [alarms, cards, pager] = [h(".stack"), h(".stack"), h(".controls")];
  let [year, askedFor, ids] = [null, "", []];
  const wanted = () => ({
    search: view.query.get("search"),
    offset: Number(view.query.get("offset")) || 0,
    limit: PAGE,
  });
  const turn = (settings) => {
    view.set(settings);
    view.want(wanted());
  };
  const search = input("search", {
    type: "search",
    hidden: true,
    maxlength: 100,
    value: view.query.get("search"),
    placeholder: t("Find a source"),
    "aria-label": t("Find a source"),
    oninput: (event) => turn({ search: event.target.value, offset: null }),
  });
  const keepYear = (found) => {
    year = found;
    draw(state.overview);
  };
  const loadYear = async () => (ids.length ? get("overview/year", { source: ids }) : null);
  const past = panel(view, loadYear, keepYear, { every: YEAR_EVERY_MS });

  function draw(site) {
    patch(alarms, site.adverse_weather.map(weatherNotice), alarmCard(site));
    if (site.wanted !== state.wanted || !site.wanted.limit) return;
    const { offset, search: text } = site.wanted;
    ids = site.sources.map((source) => source.id);
    // Also when the archive goes or comes back, so that the year turns grey with the banner.
    if (askedFor !== (askedFor = `${[...ids].sort()} ${site.health.archive}`)) past.reload(true);
    search.hidden = site.sources_found <= PAGE && !text && document.activeElement !== search;
    patch(pager, (site.sources_found > PAGE || offset > 0) && pages(offset, site.sources_found, turn));
    patch(
      cards,
      year && warnings(said(year, "warnings")),
      site.sources.map((source) => sourceCard(source, year)),
      !ids.length && (text || offset ? h(".card", empty(t("No source is found."))) : noSources()),
      siteCard(site.limits, year),
    );
  }

  view.want(wanted());
  onPulse(draw, view.signal);
  past.classList.add("silent");
  const key = legend(["so-far", t("so far")], ["ahead", t("forecast")], ["mark", t("limit")]);
  return [heading(view.title, key, search, pager), alarms, past, cards];
}

function pages(offset, found, turn) {
  return [
    h("span", t("{first}–{last} of {all}", { first: offset + 1, last: Math.min(found, offset + PAGE), all: found })),
    iconButton("left", t("Previous"), () => turn({ offset: Math.max(0, offset - PAGE) }), !offset),
    iconButton("right", t("Next"), () => turn({ offset: offset + PAGE }), offset + PAGE >= found),
  ];
}

function weatherNotice({ state: phase, degree, from, to }) {
  const values = { degree: term("degree", degree), start: moment(from), end: moment(to) };
  const words =
    phase === "ahead"
      ? t("Adverse weather is expected, {degree}, from {start}.", values)
      : t("Adverse weather, {degree}, until {end}. The plan's g/s are the limits in force.", values);
  return notice("warning", words, " ", h("a", { href: "#/weather" }, t("The plan's measures")));
}

function alarmCard({ alarms, alarms_open: open }) {
  const shown = PHONE.matches ? 1 : 3;
  const more = open > shown && h("a.more", { href: "#/alarms" }, t("All alarms: {n}", { n: open }));
  return open > 0 && h("section.card.live", { "aria-label": t("Alarms") }, alarmList(alarms.slice(0, shown)), more);
}

/** NO and NO2 as the stack holds them are left to the trends, unless they have a limit: NOx stands for them. */
function shownSubstances({ substances, live }, past) {
  const limited = [...live.limits.map((limit) => limit.substance), ...(past?.last_exceeded ?? [])];
  return substances.filter((name) => !["NO", "NO2"].includes(name) || limited.includes(name));
}

/** Where another process polls a source, its stored intervals are the only sign that the polling goes on. */
function isOverdue(last) {
  return !last || now() > 2 * Date.parse(last.end) - Date.parse(last.start) + LATE_MS;
}

function sourceCard(source, year) {
  const { live } = source;
  const past = year?.sources.find((one) => one.id === source.id);
  const polled = live.state !== "not_polled";
  const silent = !polled && source.has_devices && past && isOverdue(past.last[0]);
  const reference = source.o2_reference_percent;
  const titles = [
    t("Substance"),
    reference == null
      ? t("Concentration, mg/m³")
      : t("mg/m³ at {n} % O₂", { n: fixed(reference, reference % 1 ? 1 : 0) }),
    t("Rate, g/s"),
    t("Last 24 hours"),
    polled ? t("Open interval") : t("Last interval"),
    t("Year {year}", { year: year?.year ?? thisYear() }),
  ];
  const allowances = year?.allowances.filter((row) => row.source === source.id) ?? [];
  const row = (name) => line(titles, substanceCells(source, name, past, allowances));
  return h(
    "section.card.source.live",
    { "data-key": source.id, "aria-label": source.name || source.id, class: silent ? "old" : "" },
    h(
      ".card-head",
      h(
        ".controls",
        h("h2", h("a", { href: pageLink("source", { id: source.id }) }, source.name || source.id)),
        silent ? badge("alarm", t("No new intervals")) : coded("state", live.state),
      ),
      polled
        ? progress(live)
        : past?.last.length > 0 &&
            h("small", `${t("Last interval")}: ${stretch(past.last[0].start, past.last[0].end)}`),
    ),
    h(".lines", { role: "table" }, line(titles, titles, "columnheader"), shownSubstances(source, past).map(row)),
    h(".process", processValues(live), past && availability(past.downtime)),
  );
}

function line(titles, cells, role = "cell") {
  const cell = (content, place) => h("div", { role, "data-label": titles[place] }, content);
  return h(".line", { role: "row", class: role }, cells.map(cell));
}

function substanceCells({ id, live, o2_reference_percent: reference }, name, past, allowances) {
  const own = (rows) => rows?.filter((row) => row.substance === name) ?? [];
  const polled = live.state !== "not_polled";
  const [[present], limits, [sum]] = [own(polled ? live.substances : past?.last), own(live.limits), own(past?.totals)];
  const concentration = present?.[reference == null ? "concentration_mg_m3" : "concentration_o2_mg_m3"];
  const interval = limits.map((limit) =>
    intervalGauge(limit, limit.quantity === "g_s" ? present?.interval_rate_g_s : null),
  );
  const rateLimit = limits.find((limit) => limit.quantity === "g_s");
  const unlimited = plainMeasure(t("forecast"), result(present?.projected_rate_g_s), "g_s");
  const stored = past?.last_exceeded.includes(name) ? ["verdict", "exceeded"] : ["status", present?.status];
  const [tonnes, , why] = [sum ? total(sum.total_t, sum) : DASH].flat();
  return [
    [
      h("a", { href: pageLink("source", { id, of: name }) }, substance(name)),
      present?.flags.length > 0 && h("small.flags", flags(present.flags)),
    ],
    name.endsWith("_transformed") ? "" : h("span.big", result(concentration)),
    h("span.big", result(present?.rate_g_s)),
    past && sparkline(past.day_g_s[name] ?? [], rateLimit?.temporary ?? rateLimit?.permitted),
    polled ? (interval.length ? interval : unlimited) : present ? coded(...stored) : DASH,
    own(allowances).length ? own(allowances).map(yearGauge) : [plainMeasure("", tonnes, "t"), why],
  ];
}

function progress({ time, interval_start: start, interval_end: end }) {
  if (!start) return null;
  const [first, last] = [start, end].map(Date.parse);
  const left = Math.max(0, Math.min(last - first, last - Date.parse(time)));
  const seconds = last - first < 60_000;
  return h(
    ".progress",
    h(
      "small",
      t("Interval {start}–{end}, {left} left", {
        start: clock(start, seconds),
        end: clock(end, seconds),
        left: duration(left / 1000),
      }),
    ),
    h(".gauge", h(".so-far", { style: { width: `${100 - (100 * left) / (last - first)}%` } })),
  );
}

const reading = (label, ...value) => h("span", h("small", label), " ", value);

function shownValue(channel, value, counts, units) {
  if (channel === "selector") return counts && value >= 0 ? fixed(value, 0) : DASH;
  return counts ? `${fixed(value, 1)} ${unit(units)}` : DASH;
}

function processValues(live) {
  if (!live.time) return null;
  const measured = live.substances.map((one) => one.substance);
  const channels = live.channels.filter(({ channel }) => ![...measured, "running", "flow"].includes(channel));
  const shown = ({ channel, value, counts, constant, quality, unit: units }) =>
    reading(
      substance(channel),
      channel === "seal" ? "" : shownValue(channel, value, counts, units),
      constant && [" ", h("small", t("constant"))],
      quality !== "good" && [" ", h("small.flags", flags(quality))],
    );
  return [reading(t("Flow, dry, normal"), `${fixed(live.flow_m3_h)} ${unit("m3/h")}`), channels.map(shown)];
}

function availability({ availability_percent: available, over_budget: over }) {
  return h(
    "span.last",
    reading(t("Data availability this year"), share(available)),
    " ",
    over && badge("warning", t("Downtime is over its budget")),
  );
}

function siteCard(limits, year) {
  const allowances = year?.allowances.filter((row) => row.source === null) ?? [];
  const names = [...new Set([...limits, ...allowances].map((row) => row.substance))];
  if (!names.length) return null;
  const titles = [
    t("Substance"),
    "",
    t("Rate, g/s"),
    "",
    t("Open interval"),
    t("Year {year}", { year: year?.year ?? thisYear() }),
  ];
  const row = (name) => {
    const [limit, allowance] = [limits, allowances].map((rows) => rows.find((one) => one.substance === name));
    const rate = limit ? h("span.big", result(limit.present)) : "";
    return line(titles, [
      h("strong", substance(name)),
      "",
      rate,
      "",
      limit && intervalGauge(limit),
      allowance && yearGauge(allowance),
    ]);
  };
  const whole = card(
    t("Whole site"),
    null,
    h(".lines", { role: "table" }, line(titles, titles, "columnheader"), names.map(row)),
  );
  whole.classList.add("source", "live", "whole");
  return whole;
}
