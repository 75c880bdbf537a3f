// The state of the devices, the journal, the archive and the registry upload, and the software's identity.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { DASH, fixed } from "../numbers.js";
import { badge, coded } from "../parts/badges.js";
import { card, empty, facts, heading, note, notice, panel } from "../parts/panel.js";
import { number, table, text, wide } from "../parts/table.js";
import { onPulse, state } from "../state.js";
import { duration, moment } from "../time.js";
import { said, t } from "../words.js";

const EVERY_MS = 5000;

export default function system(view) {
  const service = h(".live");
  onPulse(({ health }) => patch(service, drawHealth(health)), view.signal);
  const devices = panel(view, () => get("devices"), drawDevices, { every: EVERY_MS });
  const registry = state.overview.uploads
    ? panel(view, () => get("registry/status"), drawRegistry, { every: EVERY_MS })
    : empty(t("The plant file names no registry."));
  const head = panel(view, () => get("sites"), drawHead);
  return [
    heading(view.title),
    h(".columns", card(t("Service"), null, service), card(t("Upload to the registry"), null, registry)),
    card(t("Devices"), null, devices),
    card(
      t("Software"),
      null,
      panel(view, () => get("version"), drawVersion),
      head,
    ),
  ];
}

function drawHealth(health) {
  const polls = health.polling != null;
  return [
    facts(
      [t("Polling"), polls ? coded("health", health.polling) : coded("state", "not_polled")],
      [t("Journal on disk"), polls ? coded("health", health.journal) : DASH],
      [t("Archive"), coded("health", health.archive)],
      polls && [t("Intervals waiting for the archive"), fixed(health.intervals_waiting)],
      polls && [
        t("Intervals that cannot be archived"),
        health.intervals_stuck ? badge("alarm", fixed(health.intervals_stuck)) : "0",
      ],
      polls && [t("Missed polls"), fixed(health.missed_steps)],
    ),
    !polls && note(t("This server shows the archive. The site's own daemon polls the instruments.")),
  ];
}

function drawDevices(rows) {
  const link = ({ connected }) =>
    connected == null
      ? coded("health", "connecting")
      : connected
        ? badge("good", t("Answers"))
        : badge("alarm", t("Does not answer"));
  const columns = [
    text(t("Device"), (row) => row.device),
    text(t("Link"), link),
    wide(t("Cause"), (row) => said(row, "problem")),
    number(t("Polls"), (row) => fixed(row.polls)),
    number(t("Failures"), (row) => fixed(row.failures)),
    number(t("Late answers"), (row) => fixed(row.overruns)),
  ];
  return table(columns, rows, { none: t("This server polls no device."), key: (row) => row.device });
}

function drawRegistry(status) {
  const known = (value) => (status.as_of ? fixed(value) : DASH);
  const link = status.failing
    ? badge("alarm", t("Does not answer"))
    : status.last_success
      ? badge("good", t("Answers"))
      : DASH;
  return [
    facts(
      [t("Link"), link],
      [t("Last delivery"), moment(status.last_success, true)],
      [t("Intervals waiting"), known(status.waiting)],
      [t("Longest wait"), duration(status.oldest_waiting_s)],
      [t("Refused by the registry"), status.set_aside ? badge("warning", fixed(status.set_aside)) : known(0)],
      [t("Last error"), moment(status.last_error_time, true)],
    ),
    status.failing &&
      status.last_error &&
      notice("alarm", t("The last attempt failed."), " ", said(status, "last_error")),
    status.last_refusal && notice("warning", t("The registry's reason:"), " ", said(status, "last_refusal")),
  ];
}

const code = (label, value) => h("dl.facts.single", h("div", h("dt", label), h("dd", h("code", value))));

function drawVersion({ version, checksum, archive_format: format }) {
  return [
    facts([t("Version"), version], [t("Archive format"), format], [t("Time zone"), state.overview.timezone]),
    code(t("Checksum of the metrologically significant code (SHA-256)"), checksum),
  ];
}

function drawHead(sites) {
  return code(
    t("Last link of the record's hash chain"),
    sites.find((site) => site.id === state.overview.site)?.head ?? DASH,
  );
}
