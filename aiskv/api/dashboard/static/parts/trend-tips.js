// What a trend says of the time that is pointed at.

import { h } from "../dom.js";
import { result } from "../numbers.js";
import { duration, stretch } from "../time.js";
import { t, term } from "../words.js";
import { penTitle, penUnit } from "./pens.js";
import { at, isOver, KINDS } from "./trend.js";

export const penNumber = (number) => h("i.pen-number", { class: `pen-${number}` }, String(number));

const row = (label, value) => h("div", h("span", label), h("strong", value));
const kindsOf = (point) => KINDS.filter((kind) => point[`${kind}_s`] >= 0.5);
const isSingle = (point, intervalMs) => point.b - point.a <= intervalMs;
const meanLabel = (point, intervalMs) => (isSingle(point, intervalMs) ? t("Interval mean") : t("Mean of intervals"));
const advice = (point, intervalMs) =>
  h("em", isSingle(point, intervalMs) ? t("Click for the calculation") : t("Click to zoom in"));

/** In the unit of the point's own time. */
function valued({ pen, bases }, point, value) {
  const own = bases.filter((basis) => basis.a < point.b && basis.b > point.a);
  return value == null ? result(value) : `${result(value)} ${penUnit(pen, own)}`;
}

export function tipOfOne(line, time, intervalMs) {
  const [mean, frame] = [at(line.means, time), at(line.frames ?? [], time)];
  const describe = (point, label) => [
    h("small", stretch(point.start, point.end)),
    (point.mean != null || point.substitute == null) && row(label, valued(line, point, point.mean)),
    point.highest > point.lowest && [
      row(t("Highest"), valued(line, point, point.highest)),
      row(t("Lowest"), valued(line, point, point.lowest)),
    ],
    point.substitute != null && row(t("Substitute"), valued(line, point, point.substitute)),
    kindsOf(point).map((kind) => row(term("time", kind), duration(point[`${kind}_s`]))),
  ];
  if (!mean && !frame) return h("small", t("No data"));
  return [
    frame && describe(frame, t("Reading")),
    mean && describe(mean, meanLabel(mean, intervalMs)),
    mean && isOver(mean, line.limits) && h("div.over", t("Above the limit")),
    mean && advice(mean, intervalMs),
  ];
}

/** A row for each pen, under the time that its point covers. */
export function tipOfSeveral(lines, time, intervalMs) {
  const sections = new Map();
  for (const part of ["frames", "means"]) {
    for (const line of lines) {
      const point = at(line[part] ?? [], time);
      if (!point) continue;
      const label = part === "means" ? meanLabel(point, intervalMs) : t("Reading");
      const title = `${label} · ${stretch(point.start, point.end)}`;
      sections.set(title, [sections.get(title), penRows(line, point, part === "means")]);
    }
  }
  const mean = lines.map((line) => at(line.means, time)).find(Boolean);
  if (!sections.size) return h("small", t("No data"));
  return [[...sections].map(([title, rows]) => [h("small", title), rows]), mean && advice(mean, intervalMs)];
}

function penRows(line, point, judged) {
  const remarks = [
    point.highest > point.lowest && `${result(point.lowest)} … ${result(point.highest)}`,
    point.substitute != null && `${t("Substitute")} ${valued(line, point, point.substitute)}`,
    ...kindsOf(point).map((kind) => `${term("time", kind)} ${duration(point[`${kind}_s`])}`),
  ].filter(Boolean);
  return [
    row([penNumber(line.number), h("span.pen-name", penTitle(line.pen))], valued(line, point, point.mean)),
    remarks.length > 0 && h("div.remarks", remarks.join(" · ")),
    judged && isOver(point, line.limits) && h("div.remarks.over", t("Above the limit")),
  ];
}
