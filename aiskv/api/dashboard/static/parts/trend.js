// Draws a trend's lines: the interval means, the frames or the range behind them, the limits, and the kinds of time.

import { amount } from "../numbers.js";
import { t, term } from "../words.js";
import { penUnit } from "./pens.js";
import { colour, legend } from "./plot.js";

export const KINDS = ["stopped", "calibration", "unmeasured", "substituted"];
const STRIP_PX = 14;
const SHARED_STRIP_PX = 8;

const timed = (row) => ({ ...row, a: Date.parse(row.start ?? row.from), b: Date.parse(row.end ?? row.to) });
export const at = (points, time) => points.find((point) => point.a <= time && time < point.b);

/** One pen's points, limits and bases, each from `a` to `b`. Only one of `several` has a number. */
export function lineOf({ pen, number, found }, several) {
  const [means, frames, limits, bases] = ["intervals", "frames", "limits", "bases"].map((key) =>
    found[key]?.map(timed),
  );
  return { pen, number: several ? number : null, means, frames, limits, bases };
}

/** The values up a lane, and whether any is below zero. `fromZero` suits a rate, and not a pressure. */
export function valueRange(lines, fromZero) {
  const values = lines
    .flatMap(({ means, frames, limits }) => [
      ...[...means, ...(frames ?? [])].flatMap((point) => [point.lowest, point.highest, point.substitute]),
      ...limits.flatMap((limit) => [limit.permitted, limit.temporary]),
      fromZero ? 0 : null,
    ])
    .filter((value) => value != null);
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const room = high - low || Math.abs(high) / 10 || 1;
  // A numbered pen's lane is lower, and its strips and labels take more of it.
  const [below, above] = lines[0].number ? [0.06 + 0.09 * lines.length, 0.22] : [0.09, 0.1];
  return [[low - room * below, high + room * above], low < 0];
}

export function trendLegend(trends, intervalMs) {
  const some = (holds) => trends.some(holds);
  const thinned = some((trend) => trend.intervals.map(timed).some((point) => point.b - point.a > intervalMs));
  const [crowded, limited] = [some((trend) => trend.frames_thinned), some((trend) => trend.limits.length)];
  return legend(
    some((trend) => trend.intervals.length) && ["mean", thinned ? t("Mean of intervals") : t("Interval mean")],
    some((trend) => trend.frames) && ["frames", crowded ? t("Readings, thinned") : t("Readings")],
    thinned ? ["range", t("Lowest to highest interval")] : crowded && ["range", t("Lowest to highest reading")],
    limited && ["limit", t("Limit")],
    limited && ["over", t("Above the limit")],
    ...KINDS.map((kind) => [kind, term("time", kind)]),
  );
}

/** Where lines share a lane, each has a strip of its own, and no pen's stop shades another's line. */
export function drawLane(pen, lines) {
  const shared = lines.length > 1;
  const height = (lines[0].number ? SHARED_STRIP_PX : STRIP_PX) * pen.px;
  lines.forEach((line, place) => {
    const foot = pen.box.top + pen.box.height - (lines.length - 1 - place) * height;
    drawKinds(pen, line, { foot, height, shaded: !shared });
    if (!shared) return;
    pen.ctx.fillStyle = colour(inkOf(line));
    pen.ctx.fillRect(pen.box.left, foot - height + pen.px, 4 * pen.px, height - pen.px);
  });
  for (const line of lines) drawValues(pen, line);
  for (const line of lines) drawLabels(pen, line, shared);
  drawChanges(pen, lines[0]);
}

const inkOf = (line) => (line.number ? `pen-${line.number}` : "data");

function drawKinds(pen, { means, frames }, strip) {
  const replaced = (frame) => at(means, frame.a)?.substituted_s > 0;
  kinds(pen, frames?.map((frame) => (replaced(frame) ? { ...frame, unmeasured_s: 0 } : frame)) ?? [], KINDS, strip);
  const covered = (point) => frames?.some((frame) => frame.a < point.b && frame.b > point.a);
  const uncovered = means.filter((point) => !covered(point));
  kinds(pen, uncovered, KINDS, strip);
  kinds(pen, means.filter(covered), ["substituted"], strip);
}

function drawValues(pen, line) {
  const [{ means, frames }, ink] = [line, inkOf(line)];
  pen.ctx.globalAlpha = 0.22;
  for (const points of [means, frames ?? []]) range(pen, points, ink);
  pen.ctx.globalAlpha = line.pen.quantity === "reading" ? 1 : 0.55;
  if (frames) pen.stroke(steps(pen, frames, "mean"), ink, 1.5);
  pen.ctx.globalAlpha = 1;
  pen.stroke(steps(pen, means, "mean"), ink, 2);
  pen.stroke(steps(pen, means, "substitute"), "warning", 2.5, [3, 2]);
}

/** In a shared lane a line and its limits bear the pen's number, so that colour is not the only sign. */
function drawLabels(pen, line, shared) {
  const { means, frames, limits, bases, number } = line;
  const [ink, lead] = shared ? [inkOf(line), `${number}: `] : ["ink", ""];
  for (const { a, b, permitted, temporary } of limits) {
    const own = bases.filter((basis) => basis.a < b && basis.b > a);
    const unit = penUnit(line.pen, own.length > 1 ? [] : own);
    const level = (name, value) =>
      pen.level(a, b, value, `${lead}${name} ${amount(value)} ${unit}`, ink);
    if (permitted) level(t("Limit"), permitted);
    if (temporary) level(t("Temporary limit"), temporary);
  }
  for (const point of means.filter((one) => isOver(one, limits))) flagOver(pen, point, limits);
  const drawn = (means.length ? means : (frames ?? [])).filter((point) => point.mean != null);
  // At a different place along each line, as two lines can lie on each other.
  const point = shared && drawn[Math.floor((drawn.length * number) / 12)];
  if (!point) return;
  const x = Math.max(pen.x((point.a + point.b) / 2), pen.box.left + 12 * pen.px * number);
  pen.write(String(number), x, pen.y(point.mean) - 2 * pen.px, { ink, align: "center" });
}

/** Where the settings changed, the scale's unit does: a rule marks the moment, with the unit on each side. */
function drawChanges(pen, { pen: own, bases }) {
  const { box, px } = pen;
  bases.slice(1).forEach((after, place) => {
    const [before, x, y] = [bases[place], pen.x(after.a), box.top + 16 * px];
    pen.stroke(new Path2D(`M${x} ${box.top}v${box.height}`), "ink", 1.25);
    pen.write(penUnit(own, [before]), x - 5 * px, y, { room: x - pen.x(before.a) });
    pen.write(penUnit(own, [after]), x + 5 * px, y, { align: "left", room: pen.x(after.b) - x });
  });
}

const allowed = (limits, point) => {
  const own = limits.filter((limit) => limit.a < point.b && limit.b > point.a);
  return own.length ? Math.max(...own.map((limit) => limit.temporary ?? limit.permitted)) : Infinity;
};

export const isOver = (point, limits) => point.highest > allowed(limits, point) * (1 + 1e-11);

/** Points that are only a few pixels wide are joined middle to middle, which is easier on the eye than steps. */
function steps(pen, points, field) {
  const path = new Path2D();
  points.forEach((point, place) => {
    if (point[field] == null) return;
    const [before, after] = [points[place - 1], points[place + 1]];
    const [left, right, y] = [pen.x(point.a), pen.x(point.b), pen.y(point[field])];
    const joined = before?.[field] != null && before.b >= point.a;
    const continues = after?.[field] != null && after.a <= point.b;
    const narrow = right - left < 5 * pen.px;
    path[joined ? "lineTo" : "moveTo"](narrow && joined ? (left + right) / 2 : left, y);
    if (!narrow || !continues) path.lineTo(Math.max(right, joined ? 0 : left + 2 * pen.px), y);
  });
  return path;
}

function range({ ctx, x, y }, points, ink) {
  const path = new Path2D();
  for (const { a, b, lowest, highest } of points.filter((point) => point.highest > point.lowest)) {
    path.rect(x(a), y(highest), Math.max(1, x(b) - x(a)), y(lowest) - y(highest));
  }
  ctx.fillStyle = colour(ink);
  ctx.fill(path);
}

function flagOver({ ctx, x, y, px }, point, limits) {
  const [left, right, top] = [x(point.a), x(point.b), y(point.highest)];
  const middle = (left + right) / 2;
  ctx.fillStyle = colour("alarm");
  ctx.globalAlpha = 0.45;
  ctx.fillRect(left, top, Math.max(px, right - left), y(allowed(limits, point)) - top);
  ctx.globalAlpha = 1;
  ctx.beginPath();
  for (const [dx, dy] of [
    [0, -4],
    [-4.5, -12],
    [4.5, -12],
  ])
    ctx.lineTo(middle + dx * px, top + dy * px);
  ctx.fill();
}

/** Each kind of time has its pattern in a strip at the foot, and where it fills much of a point, behind it too. */
function kinds({ ctx, box, x, px }, points, chosen, { foot, height: full, shaded }) {
  for (const kind of chosen) {
    const [band, strip] = [new Path2D(), new Path2D()];
    for (const point of points.filter((one) => one[`${kind}_s`] > 0.001)) {
      const share = (name) => (point[`${name}_s`] * 1000) / (point.b - point.a);
      const height = (name) => (share(name) > 1e-6 ? Math.max(0.5, share(name)) * full : 0);
      const under = chosen.slice(0, chosen.indexOf(kind)).reduce((sum, name) => sum + height(name), 0);
      const [left, width] = [x(point.a), Math.max(1.5 * px, x(point.b) - x(point.a))];
      strip.rect(left, foot - under - height(kind), width, height(kind));
      if (shaded && share(kind) >= (width > 4 * px ? 0.2 : 0.5)) band.rect(left, box.top, width, box.height);
    }
    ctx.fillStyle = pattern(ctx, kind, px);
    ctx.globalAlpha = 0.35;
    ctx.fill(band);
    ctx.globalAlpha = 1;
    ctx.fill(strip);
  }
}

function pattern(ctx, kind, px) {
  const size = Math.round(6 * px);
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
  Object.assign(tile, { fillStyle: colour(kind), strokeStyle: colour(kind), lineWidth: 1.2 * px });
  tile.globalAlpha = kind === "stopped" ? 0.6 : 0.2;
  tile.fillRect(0, 0, size, size);
  tile.globalAlpha = 1;
  if (kind === "calibration") tile.fillRect(size / 3, size / 3, size / 3, size / 3);
  if (kind === "substituted" || kind === "unmeasured") tile.stroke(new Path2D(`M0 ${size}L${size} 0`));
  if (kind === "unmeasured") tile.stroke(new Path2D(`M0 0L${size} ${size}`));
  return ctx.createPattern(tile.canvas, "repeat");
}
