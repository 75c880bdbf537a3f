// Trends on one time axis. Pens of one quantity and unit share a lane and its scale; others get their own.

import { h, icon, patch } from "../dom.js";
import { HOUR, stretch } from "../time.js";
import { t } from "../words.js";
import { isSubstance, penText, penTitle, penUnit } from "./pens.js";
import { plot } from "./plot.js";
import { at, drawLane, lineOf, valueRange } from "./trend.js";
import { penNumber, tipOfOne, tipOfSeveral } from "./trend-tips.js";

/** `pick` gets the pen, the point of its intervals and the time that was clicked. `remove` gets a pen. */
export function trendChart({ signal, intervalMs, pick, zoom, remove }) {
  const [stack, hair] = [h("div"), h(".hair", { hidden: true })];
  const element = h(".lanes", stack, hair);
  const lanes = new Map();
  const group = new Set();
  let lines = [];

  function height() {
    const alone = Math.max(260, Math.min(innerHeight * 0.42, innerWidth * 0.7));
    return Math.round(lanes.size < 2 ? alone : Math.min(alone, Math.max(120, (innerHeight - 300) / lanes.size - 30)));
  }

  function newLane() {
    const ended = new AbortController();
    const lane = { lines: [], caption: h(".caption"), end: () => ended.abort() };
    signal.addEventListener("abort", lane.end, { signal: ended.signal });
    lane.plot = plot({
      label: t("The trend. The arrow keys move along it, and Enter opens an interval."),
      signal: ended.signal,
      height,
      group,
      zoom,
      showsTimes: () => lane.isLast,
      draw: (pen) => drawLane(pen, lane.lines),
      tip: (time) => (lines.length > 1 ? tipOfSeveral(lines, time, intervalMs) : tipOfOne(lines[0], time, intervalMs)),
      pointing(x) {
        hair.hidden = x == null || lanes.size < 2;
        hair.style.left = `${x}px`;
      },
      pick(time) {
        const line = lane.lines.find((one) => at(one.means, time));
        if (line) pick(line.pen, at(line.means, time), time);
      },
      step(time, direction) {
        const points = lane.lines.flatMap((line) => (line.means.length ? line.means : (line.frames ?? [])));
        const middles = points.map((point) => (point.a + point.b) / 2).sort((a, b) => a - b);
        return direction > 0 ? middles.find((one) => one > time + 1) : middles.findLast((one) => one < time - 1);
      },
    });
    lane.element = h(".lane", lane.caption, lane.plot);
    return lane;
  }

  /** Each of `trends` has its `pen`, its `number`, and the API's answer as `found`. */
  element.showTrends = (trends, several) => {
    lines = trends.map((trend) => lineOf(trend, several));
    const keys = new Set(lines.map(laneKey));
    for (const [key, lane] of [...lanes].filter(([key]) => !keys.has(key))) {
      lane.end();
      lane.element.remove();
      lanes.delete(key);
    }
    for (const key of keys) if (!lanes.has(key)) lanes.set(key, newLane());
    [...keys].forEach((key, place) => {
      const lane = lanes.get(key);
      const [{ from, to }, own] = [trends[0].found, lines.filter((line) => laneKey(line) === key)];
      const times = [Date.parse(from), Date.parse(to)];
      Object.assign(lane, { lines: own, isLast: place === keys.size - 1 });
      if (stack.children[place] !== lane.element) stack.insertBefore(lane.element, stack.children[place] ?? null);
      patch(
        lane.caption,
        h(
          ".pens",
          own.map((line) => penLabel(line, remove)),
        ),
        place === 0 && h("span", stretch(from, to)),
      );
      lane.plot.show(times, ...valueRange(own, isSubstance(own[0].pen) && times[1] - times[0] > HOUR));
    });
  };
  return element;
}

/** A pen whose unit changed, or that has none, shares its scale with no other. */
function laneKey({ pen, bases }) {
  const unit = bases.length < 2 && penUnit(pen, bases);
  return unit ? `${pen.quantity} ${unit}` : penText(pen);
}

function penLabel({ pen, number, bases }, remove) {
  const title = [penTitle(pen, Boolean(number)), penUnit(pen, bases)].filter(Boolean).join(" · ");
  if (!number) return h("strong", title);
  return h(".pen", penNumber(number), h("strong", title), removeButton(pen, remove));
}

export function removeButton(pen, remove) {
  const label = `${t("Remove the pen")}: ${penTitle(pen)}`;
  return h("button.plain.small", { "aria-label": label, title: label, onclick: () => void remove(pen) }, icon("close"));
}
