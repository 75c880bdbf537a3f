// A chart's frame: uPlot's axes, cursor and selection, on the site's calendar. What is drawn in it is the caller's.

import { fill, h } from "../dom.js";
import { exact } from "../numbers.js";
import { ticks } from "../time.js";

const FONT = '"Source Sans Pro", system-ui, sans-serif';
const DRAG_PX = 6;

const fontPx = () => Math.round(0.87 * parseFloat(getComputedStyle(document.documentElement).fontSize));

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/**
 * `draw` gets a pen, and `tip` a time, for which it gives the tooltip's content.
 * With `pick` and `zoom`, a click or a drag gives times. `step` gives the next time to stop at for an arrow key.
 * Charts of one `group`, a set, have their times one under another. `pointing` gets the cursor's place, or null.
 */
export function plot({ label, height, signal, draw, tip, step, pick, zoom, ...options }) {
  const { group = new Set(), showsTimes = () => true, pointing } = options;
  const [tooltip, ranges] = [h(".tooltip", { hidden: true, "aria-live": "polite" }), { x: [0, 1], y: [0, 1] }];
  const element = h(".plot", { tabindex: 0, role: "application", "aria-label": label, onkeydown });
  let [labels, pointed, pressedAt] = [new Map(), null, 0];
  const axis = { stroke: colour("muted"), font: `${fontPx()}px ${FONT}`, ticks: { show: false } };
  const grid = { stroke: colour("grid"), width: 1 };
  const member = { letters: 3, width: 0, resize: () => resize() };
  group.add(member);
  const chart = new uPlot(
    {
      width: 300,
      height: height(),
      legend: { show: false },
      padding: [12, 16, 0, 0],
      scales: { x: { time: false, range: () => ranges.x }, y: { range: () => ranges.y } },
      series: [{}, { paths: () => null, points: { show: false } }],
      cursor: { y: false, points: { show: false }, drag: { x: Boolean(zoom), setScale: false } },
      axes: [
        {
          ...axis,
          grid,
          size: () => (showsTimes() ? 2.3 * fontPx() : 8),
          splits: (u) => [...(labels = ticks(...ranges.x, Math.max(3, u.width / 8 / fontPx()))).keys()],
          values: (_, splits) => splits.map((ms) => (showsTimes() ? labels.get(ms) : "")),
        },
        {
          ...axis,
          grid,
          size: (_, values) => valuesWidth(values),
          space: 1.9 * fontPx(),
          values: (_, splits) => splits.map((value) => (value < 0 && !ranges.signed ? "" : exact(value))),
        },
      ],
      hooks: {
        draw: [(u) => paint(u, draw)],
        setCursor: [(u) => point(u.cursor.left >= 0 ? u.posToVal(u.cursor.left, "x") : null)],
        setSelect: [selected],
      },
    },
    [ranges.x, ranges.y],
    element,
  );
  element.append(tooltip);

  /** The widest labels of the group decide for all of it. */
  function valuesWidth(values) {
    if (values) member.letters = Math.max(3, ...values.map((value) => value.length));
    member.width = Math.ceil(18 + 0.55 * fontPx() * Math.max(member.letters, ...[...group].map((one) => one.letters)));
    for (const other of [...group].filter((one) => one.width !== member.width)) requestAnimationFrame(other.resize);
    return member.width;
  }

  function point(time) {
    const content = time == null ? null : tip(time);
    [pointed, tooltip.hidden] = [time, !content];
    const x = content && chart.over.offsetLeft + chart.valToPos(time, "x");
    pointing?.(content ? element.offsetLeft + x : null);
    if (!content) return;
    fill(tooltip, content);
    const left = x > element.clientWidth / 2 ? x - tooltip.offsetWidth - 14 : x + 14;
    tooltip.style.left = `${Math.max(0, Math.min(left, element.clientWidth - tooltip.offsetWidth))}px`;
    const frame = tooltip.offsetParent;
    if (!frame || frame === element) return;
    tooltip.style.top = `${Math.max(0, Math.min(element.offsetTop + 8, frame.clientHeight - tooltip.offsetHeight))}px`;
  }

  function resize() {
    if (signal.aborted || !element.clientWidth) return;
    const times = group.size > 1 && showsTimes() ? Math.round(2.3 * fontPx()) - 8 : 0;
    chart.setSize({ width: element.clientWidth, height: height() + times });
  }

  function selected(u) {
    const { left, width } = u.select;
    u.setSelect({ left: 0, width: 0 }, false);
    if (width > DRAG_PX) zoom(u.posToVal(left, "x"), u.posToVal(left + width, "x"));
  }

  function onkeydown(event) {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.key === "Enter" && pointed != null) pick?.(pointed);
    else if (direction) {
      const time = step(pointed ?? ranges.x[direction > 0 ? 0 : 1], direction);
      if (time == null) return;
      chart.setCursor({ left: chart.valToPos(time, "x"), top: 10 });
      point(time);
    } else return;
    event.preventDefault();
  }

  chart.over.addEventListener("pointerdown", (event) => (pressedAt = event.clientX));
  chart.over.addEventListener("click", (event) => {
    const time = chart.posToVal(event.clientX - chart.over.getBoundingClientRect().left, "x");
    if (Math.abs(event.clientX - pressedAt) <= DRAG_PX) pick?.(time);
  });
  element.addEventListener("blur", () => chart.setCursor({ left: -10, top: -10 }));
  const watcher = new ResizeObserver(() => requestAnimationFrame(resize));
  watcher.observe(element);
  document.fonts.ready.then(() => signal.aborted || chart.redraw());
  signal.addEventListener("abort", () => {
    watcher.disconnect();
    group.delete(member);
    chart.destroy();
  });

  /** The times across the chart, and the values up it. Room below zero is labelled only if values are `signed`. */
  element.show = (x, y, signed) => {
    Object.assign(ranges, { x, y, signed });
    chart.setData([x, y]);
    resize();
  };
  return element;
}

function paint(u, draw) {
  const { ctx, bbox } = u;
  const pen = {
    ctx,
    box: bbox,
    px: devicePixelRatio,
    x: (time) => u.valToPos(time, "x", true),
    y: (value) => u.valToPos(value, "y", true),
    stroke(path, name, width, dashes = []) {
      Object.assign(ctx, { strokeStyle: colour(name), lineWidth: width * pen.px, lineJoin: "round", lineCap: "butt" });
      ctx.setLineDash(dashes.map((dash) => dash * pen.px));
      ctx.stroke(path);
    },
    /** A dashed level, with its text at the right end. */
    level(start, end, value, text, ink = "ink") {
      const [path, right] = [new Path2D(), Math.min(pen.x(end), bbox.left + bbox.width)];
      path.moveTo(pen.x(start), pen.y(value));
      path.lineTo(right, pen.y(value));
      pen.stroke(path, ink, 1.25, [7, 4]);
      pen.write(text, right - 6 * pen.px, pen.y(value) - 3 * pen.px, { ink, room: right - pen.x(start) });
    },
    /** A text above a point, if it has the `room`. */
    write(text, x, y, { ink = "ink", align = "right", room = Infinity }) {
      Object.assign(ctx, { font: `600 ${fontPx() * pen.px}px ${FONT}`, textAlign: align, textBaseline: "bottom" });
      if (ctx.measureText(text).width > room) return;
      ctx.setLineDash([]);
      Object.assign(ctx, { fillStyle: colour(ink), strokeStyle: colour("surface"), lineWidth: 4 * pen.px });
      for (const write of ["strokeText", "fillText"]) ctx[write](text, x, y);
    },
  };
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(pen);
  ctx.restore();
}

export const legend = (...entries) =>
  h(
    "ul.legend",
    entries.filter(Boolean).map(([kind, text]) => h("li", h("i", { class: kind }), text)),
  );
