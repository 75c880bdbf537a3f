// Adding or replacing an instrument: the link, its values, the source's channels, and the g/s that they would give.

import { deviceValues } from "../commissioning/device-values.js";
import { linkForm } from "../commissioning/link-form.js";
import { loadPlan } from "../commissioning/plan.js";
import { button, channelTable, lackNotices, sectionLine, sourceFields } from "../commissioning/source-cards.js";
import { placeOf } from "../commissioning/value-dialog.js";
import { fill, h } from "../dom.js";
import { exact, result } from "../numbers.js";
import { badge } from "../parts/badges.js";
import { form, tick } from "../parts/forms.js";
import { card, empty, heading, note, notice, panel, problem } from "../parts/panel.js";
import { number, table, text } from "../parts/table.js";
import { saveDialog } from "../settings/save.js";
import { asList } from "../settings/store.js";
import { flags, said, substance, t, term } from "../words.js";

export default function addInstrument(view) {
  const done = h(".stack");
  const saved = (source) => {
    const links = [
      h("a", { href: "#/overview" }, t("Overview")),
      h(
        "a",
        { href: `#/settings?at=${encodeURIComponent(`sources/${source}`)}` },
        t("The source's limits and other settings"),
      ),
    ];
    fill(done, notice("good", h(".remedy", h("strong", t("The source has been saved.")), links)));
    view.set({ source });
    content.reload();
    scrollTo(0, 0);
  };
  const load = () => loadPlan(view.query.get("source"));
  const content = panel(view, load, (plan) => steps(view, plan, saved), { once: true });
  return [heading(t("Add or replace an instrument")), done, content];
}

function steps(view, plan, saved) {
  const [link, values] = [h(".padded"), h(".padded")];
  let viewing = new AbortController();
  const forget = () => {
    viewing.abort();
    fill(values, empty(t("Test the link to see the instrument's values.")));
  };
  const tried = async (device, profile) => {
    forget();
    const own = new AbortController();
    viewing = own;
    const shown = await deviceValues(plan, device, profile, own.signal);
    if (!own.signal.aborted) fill(values, shown);
  };
  const another = () => {
    forget();
    fill(link, linkForm(plan, tried, forget));
    link.querySelector("select").focus();
  };
  const finished = () => {
    forget();
    saved(plan.source);
  };
  view.signal.addEventListener("abort", () => viewing.abort());
  fill(link, linkForm(plan, tried, forget));
  forget();
  return h(
    ".stack",
    card(t("1. Source"), null, h(".padded", sourceFields(plan))),
    card(t("2. Instrument"), null, link),
    card(t("3. Its values"), null, values),
    card(t("4. Channels and mass"), button(t("One more instrument"), another), massStep(plan, finished)),
  );
}

function massStep(plan, saved) {
  const [channels, outcome] = [h(".stack"), h(".stack", { "aria-live": "polite" })];
  const saving = h("button.primary", t("Save…"));
  const reading = button(t("Read again"), () => read());
  let asked = 0;

  function draw(answer) {
    const readings = Object.fromEntries((answer?.readings ?? []).map((row) => [row.channel, row]));
    const shown = (row) => row && [exact(row.value), row.quality !== "good" && h("small.aside", flags(row.quality))];
    const more = [
      text(t("Instrument's status"), ([name, channel]) => statusCell(plan, name, channel)),
      number(t("It reads now"), ([name]) => shown(readings[name])),
    ];
    const origin = (_, { read }) => (read ? h("code", `${read.device}: ${placeOf(read)}`) : t("Logger file"));
    const onchange = ({ target }) => {
      plan.keepUnused = !target.checked;
    };
    const unused = t("Take out the device that is no longer read: {names}", { names: plan.unused.join(", ") });
    const leaving = plan.unused.length > 0 && tick(unused, { checked: !plan.keepUnused, onchange });
    const blind = Object.entries(plan.channels).some(([name, one]) => lacksStatus(plan, name, one));
    const caution = t(
      "Without the instrument's status, calibration gas counts as emission. Click its status word above to add it.",
    );
    fill(channels, channelTable(plan, origin, more), blind && note(caution), sectionLine(plan), leaving);
  }

  function clear() {
    asked += 1;
    [saving.disabled, reading.disabled] = [true, !Object.keys(plan.all).length];
    draw();
    fill(outcome);
  }

  async function read() {
    clear();
    const mine = asked;
    fill(outcome, note(t("Loading…")));
    const answer = await plan.ask("rates", () => ({ ...plan.draft, source: plan.source })).catch((refusal) => refusal);
    if (mine !== asked) return;
    // An instrument that does not answer yet is no reason not to save it.
    saving.disabled = !plan.isBegun || answer.lacks?.length > 0;
    if (answer instanceof Error) return fill(outcome, problem(answer));
    draw(answer);
    fill(outcome, lackNotices(plan, answer.lacks), troubles(answer.readings), rateTable(answer.rates));
  }

  plan.listeners.push(() => (plan.isBegun ? read() : clear()));
  clear();
  const save = async () => {
    if (await saveDialog(plan.settings, plan.edits, { past: "changed", onstale: read })) saved();
  };
  return h(".padded", form([channels, outcome], [saving, reading], save));
}

const rulesOf = (plan, channel) => [...asList(channel.status), ...plan.rulesOf(channel.read.device)];

const lacksStatus = (plan, name, channel) =>
  channel?.read && plan.kind(name)?.substance && !rulesOf(plan, channel).length;

function statusCell(plan, name, channel) {
  if (lacksStatus(plan, name, channel)) return badge("warning", t("not read"));
  const rules = channel?.read ? rulesOf(plan, channel) : [];
  if (!rules.length) return null;
  const undo = () => {
    delete plan.statuses[channel.read.device];
    plan.changed();
  };
  const places = rules.map((rule) => h("code.aside", placeOf(rule.read)));
  return [places, channel.read.device in plan.statuses && button(t("Take out the status"), undo, "link")];
}

function troubles(readings) {
  return readings.flatMap((row) =>
    row.problem ? notice("warning", `${substance(row.channel)}: ${said(row, "problem")}`) : [],
  );
}

function rateTable(rates) {
  const remarks = (row) => (row.status === "stopped" ? term("status", row.status) : flags(row.flags));
  const columns = [
    text(t("Substance"), (row) => [substance(row.substance), h("small.aside", remarks(row))]),
    number(t("mg/m³, dry and normal"), (row) => result(row.concentration_mg_m3)),
    number(t("Emission, g/s"), (row) => h("strong", result(row.rate_g_s))),
  ];
  return rates.length > 0 && [h("h3", t("What these readings would give")), h(".rates", table(columns, rates))];
}
