// The list of open alarms, and their acknowledgement.

import { post } from "../api.js";
import { h, icon } from "../dom.js";
import { has, refresh } from "../state.js";
import { moment } from "../time.js";
import { said, t, term } from "../words.js";
import { pageLink, whose } from "./badges.js";
import { dialog, field, form, input } from "./forms.js";

export function alarmList(alarms, changed = () => {}) {
  return h(
    "ul.alarms",
    alarms.map((alarm) => item(alarm, changed)),
  );
}

function item(alarm, changed) {
  const { source, substance, acknowledged, cleared, lasting, members } = alarm;
  const present = lasting ? t("still lasts") : lasting === false ? t("is not seen now") : t("may still last");
  const details = [
    t("Raised {time}", { time: moment(alarm.raised, true) }),
    cleared ? t("cleared {time}", { time: moment(cleared, true) }) : present,
    alarm.occurrences > 1 && t("times raised: {n}", { n: alarm.occurrences }),
    acknowledged && t("acknowledged by {name}, {time}", { name: alarm.acknowledged_by, time: moment(acknowledged) }),
    alarm.comment,
  ];
  const place =
    source && h("a", { href: pageLink("source", { id: source, ...(substance && { of: substance }) }) }, whose(source));
  return h(
    "li",
    {
      "data-key": alarm.id,
      class: `${alarm.severity} ${acknowledged ? "seen" : "unseen"} ${lasting === false ? "cleared" : ""}`,
    },
    icon(alarm.severity),
    h(
      ".what",
      h("strong", `${term("severity", alarm.severity)}: ${term("alarm", alarm.kind)}`, place && [" · ", place]),
      h("small", details.filter(Boolean).join(" · ")),
      h("p", said(alarm)),
      members.length > 0 &&
        h("details", h("summary", t("The full list ({n})", { n: members.length })), h("p", members.join(", "))),
    ),
    !acknowledged && has("operator") && h("button", { onclick: () => acknowledge(alarm, changed) }, t("Acknowledge")),
  );
}

function acknowledge(alarm, changed) {
  dialog(t("Acknowledge the alarm"), (close) =>
    form(
      [h("p", said(alarm)), field(t("Comment"), input("comment", { maxlength: 500 }), t("Optional."))],
      h("button.primary", t("Acknowledge")),
      async (data) => {
        await post(`alarms/${encodeURIComponent(alarm.id)}/acknowledge`, { comment: data.get("comment") });
        close();
        changed();
        await refresh();
      },
    ),
  );
}
