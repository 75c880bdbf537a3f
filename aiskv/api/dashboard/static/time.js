// The site's time, whatever the zone and the clock of this computer.

import { fixed, DASH } from "./numbers.js";
import { isRussian, t } from "./words.js";

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

const site = { zone: null, offsets: null, offset: 0, lead: 0 };

/** From the server's own word on its zone and its present time. */
export function setSiteTime(zone, present) {
  site.lead = Date.parse(present) - Date.now();
  site.offset = offsetIn(present);
  if (site.zone === zone) return;
  site.zone = zone;
  try {
    site.offsets = new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
    // A browser with outdated rules for the zone must not move the site's clock.
    if (offsetAt(now()) !== site.offset) site.offsets = null;
  } catch {
    site.offsets = null;
  }
}

export const now = () => Date.now() + site.lead;

function offsetIn(text) {
  const [, sign, hours, minutes] = text.match(/([+−-])(\d\d):(\d\d)$/) ?? [0, "+", 0, 0];
  return (sign === "+" ? 1 : -1) * (hours * HOUR + minutes * MINUTE);
}

const offsetAt = (ms) => (site.offsets ? offsetIn(site.offsets.format(ms)) : site.offset);

/** "2026-03-02T14:20:00" on the site's clocks. A time from the API is on them already. */
export function wall(time) {
  return (typeof time === "string" ? time : new Date(time + offsetAt(time)).toISOString()).slice(0, 19);
}

/** The moment of a date and time on the site's clocks. */
export function fromWall(text) {
  const asIfUtc = Date.parse(text.length > 10 ? `${text}Z` : text);
  return asIfUtc - offsetAt(asIfUtc - offsetAt(asIfUtc));
}

/** A day or a time as typed in either language, in the API's form. Null if it is none. */
export function typedTime(text) {
  const ordered = text.trim().replace(/^(\d\d?)\.(\d\d?)\.(\d{4})/, "$3-$2-$1");
  const [, year, ...rest] = ordered.match(/^(\d{4})-(\d\d?)-(\d\d?)(?:[\sT]+(\d\d?):(\d\d)(?::(\d\d))?)?$/) ?? [];
  if (!year || year < 1980 || year > 2200) return null;
  const [month, date, hours, minutes, seconds] = rest.map((part = "") => part.padStart(2, "0"));
  const [whole, time] = [`${year}-${month}-${date}`, `T${hours}:${minutes}:${seconds}`];
  if (Number.isNaN(Date.parse(`${whole}${time}Z`)) || !iso(Date.parse(whole)).startsWith(whole)) return null;
  return rest[2] ? whole + time : whole;
}

export const iso = (ms) => new Date(ms).toISOString();
export const thisYear = () => Number(wall(now()).slice(0, 4));

export function day(time) {
  if (!time) return DASH;
  const date = wall(time).slice(0, 10);
  return isRussian() ? date.split("-").reverse().join(".") : date;
}

export const clock = (time, seconds = false) => (time ? wall(time).slice(11, seconds ? 19 : 16) : DASH);
export const moment = (time, seconds = false) => (time ? `${day(time)}\u00a0${clock(time, seconds)}` : DASH);

export function stretch(start, end) {
  const seconds = [start, end].some((time) => !wall(time).endsWith(":00"));
  const midnight = iso(Date.parse(wall(start).slice(0, 10)) + DAY).slice(0, 19);
  const until = wall(end) === midnight ? "24:00" : day(start) === day(end) && clock(end, seconds);
  if (!until) return `${moment(start, seconds)} – ${moment(end, seconds)}`;
  return `${day(start)} ${clock(start, seconds)}\u00a0–\u00a0${until}`;
}

export function duration(seconds) {
  if (!Number.isFinite(seconds)) return DASH;
  if (seconds < 120) return t("{n} s", { n: fixed(seconds) });
  if (seconds < 7200) return t("{n} min", { n: fixed(seconds / 60) });
  return t("{n} h", { n: fixed(seconds / 3600, seconds % 3600 ? 1 : 0) });
}

export function zoneName() {
  const offset = new Date(Math.abs(site.offset))
    .toISOString()
    .slice(11, 16)
    .replace(/^0|:00$/g, "");
  return `UTC${site.offset < 0 ? "−" : "+"}${offset}`;
}

export function monthName(month, form = "short") {
  const names = new Intl.DateTimeFormat(isRussian() ? "ru" : "en", { month: form, timeZone: "UTC" });
  return names.format(Date.UTC(2001, month)).replace(".", "");
}

/** "2 мар." and "9 мая": beside a day, a Russian month is in the genitive. */
function dayAndMonth(date) {
  if (!isRussian()) return `${date.getUTCDate()} ${monthName(date.getUTCMonth())}`;
  return new Intl.DateTimeFormat("ru", { day: "numeric", month: "short", timeZone: "UTC" }).format(date);
}

const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 30, 60, 90, 180, 360].map((count) => count * DAY),
].sort((a, b) => a - b);

/** Up to about `most` round times of the site's calendar, each with its label. */
export function ticks(start, end, most) {
  const step = STEPS.find((one) => (end - start) / one <= most) ?? STEPS.at(-1);
  const [first, last] = [start, end].map((ms) => Date.parse(`${wall(ms)}Z`));
  const [walk, found] = [Math.min(step, DAY), new Map()];
  for (let local = Math.ceil(first / walk) * walk; local <= last; local += walk) {
    const [date, text] = [new Date(local), iso(local).slice(0, 19)];
    const month = monthName(date.getUTCMonth());
    let label = text.slice(11, step < MINUTE ? 19 : 16);
    if (step >= 30 * DAY) {
      if (date.getUTCDate() > 1 || date.getUTCMonth() % (step / 30 / DAY)) continue;
      label = date.getUTCMonth() ? month : text.slice(0, 4);
    } else if (local % DAY === 0) {
      // Weeks begin on Monday, and 1970 began on a Thursday.
      if (step > DAY && (local - 4 * DAY) % step) continue;
      label = dayAndMonth(date);
    }
    found.set(fromWall(text), label);
  }
  return new Map([...found].filter(([ms]) => ms >= start && ms <= end));
}
