// A value against its limit, and a day at a glance.

import { h } from "../dom.js";
import { amount, percent, precise, result } from "../numbers.js";
import { day } from "../time.js";
import { t, term, unit } from "../words.js";
import { badge, coded, total } from "./badges.js";

const LIMIT_AT = 0.8;

/** The limit stands at the same place in every gauge, so that a column of them can be read at once. */
function gauge(tone, value, projected, limit) {
  const place = (one) => `${Math.max(0, Math.min(1, (one / limit || 0) * LIMIT_AT)) * 100}%`;
  return h(
    ".gauge",
    { class: tone, "aria-hidden": "true" },
    projected != null && h(".ahead", { style: { width: place(projected) } }),
    value != null && h(".so-far", { style: { width: place(value) } }),
    h(".limit"),
  );
}

function of(row, units) {
  const kind = row.adverse_weather ? t("by the weather plan") : row.temporary && t("temporary");
  return [" / ", amount(row.limit), ` ${unit(units)}`, kind && ` (${kind})`];
}

/** A row of a live view's `limits`, with the mean so far if that is known. */
export function intervalGauge(row, soFar) {
  const tone = { heading_over: "warning", too_late: "alarm" }[row.outlook] ?? "";
  const advice = t("keep under {n} {unit}", { n: result(row.highest_allowed), unit: unit(row.quantity) });
  return h(
    ".measure",
    { title: soFar != null && t("Mean so far: {n}", { n: result(soFar) }) },
    h(
      ".figures",
      h("span", h("small", `${t("forecast")} `), h("strong", result(row.projected)), h("small", of(row, row.quantity))),
      h("small", row.projected == null || !row.limit ? "" : percent((100 * row.projected) / row.limit)),
    ),
    gauge(tone, soFar ?? row.projected, row.projected, row.limit),
    tone && h(".verdict", coded("outlook", row.outlook), row.highest_allowed != null && h("small", advice)),
  );
}

/** A value that has no limit to stand against. */
export function plainMeasure(label, value, units) {
  return h(".measure", h("span", label && h("small", `${label} `), h("strong", value), h("small", ` ${unit(units)}`)));
}

/** A row of `/limits` in t/year. */
export function yearGauge(row) {
  const tone = row.verdict === "exceeded" ? "alarm" : row.runs_out ? "warning" : "";
  const when = { day: day(row.runs_out) };
  const exceeded = row.runs_out ? t("Used up on {day}", when) : term("verdict", "exceeded");
  const [used, why] = [total(row.value, row)].flat().filter((part) => part !== " ");
  return h(
    ".measure",
    { title: row.projected_t != null && t("By the end of the year: {n} t", { n: result(row.projected_t) }) },
    h(".figures", h("span", h("strong", used), h("small", of(row, "t"))), h("small", percent(row.share_percent))),
    gauge(tone, row.value, row.projected_t, row.limit),
    row.calculated > 0 && h("small", t("of which calculated: {n} t", { n: precise(row.calculated) })),
    (tone || why) &&
      h(".verdict", tone && badge(tone, tone === "alarm" ? exceeded : t("Runs out on {day}", when)), why),
  );
}

/** Each point is its start and its end, as shares of the width, and its value. Gaps stay open. */
export function sparkline(points, limit) {
  const top = Math.max(limit ?? 0, ...points.map((point) => point[2])) || 1;
  const y = (value) => (29 - (27 * value) / top).toFixed(1);
  const middle = ([start, end]) => (50 * (start + end)).toFixed(1);
  const joins = (point, place) => place > 0 && point[0] - points[place - 1][1] < 0.001;
  const line = points.map((point, place) => `${joins(point, place) ? "L" : "M"}${middle(point)} ${y(point[2])}h.01`);
  return h(
    "svg.sparkline",
    { viewBox: "0 0 100 30", preserveAspectRatio: "none", "aria-hidden": "true" },
    limit != null && h("path.limit", { d: `M0 ${y(limit)}H100` }),
    line.length > 0 && h("path", { d: line.join("") }),
  );
}
