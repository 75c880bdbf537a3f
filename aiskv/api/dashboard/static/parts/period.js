// The controls that choose a trend's stretch of time.

import { h } from "../dom.js";
import { DAY, duration, fromWall, HOUR, MINUTE, now, SECOND, typedTime } from "../time.js";
import { t } from "../words.js";
import { dialog, form, iconButton, segments, timeField } from "./forms.js";

export const SHORTEST_MS = 20 * SECOND;

export function timeControls(current, show, showStretch) {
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
