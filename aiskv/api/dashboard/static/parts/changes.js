// Changes to the record. None is made before its effect in tonnes has been shown.

import { change, Refusal } from "../api.js";
import { fill, h } from "../dom.js";
import { result, signed } from "../numbers.js";
import { state } from "../state.js";
import { fromWall, HOUR, now, typedTime, wall } from "../time.js";
import { said, substance, t, term } from "../words.js";
import { badge, whose } from "./badges.js";
import { dialog, field, form, reasonField, select, sourceOptions, tick, timeField, toast } from "./forms.js";
import { note, warnings } from "./panel.js";
import { number, table, text } from "./table.js";

export function effect(changed) {
  const several = new Set(changed.changes.map((row) => row.source)).size > 1;
  const columns = [
    several && text(t("Source"), (row) => whose(row.source)),
    text(t("Substance"), (row) => [
      substance(row.substance),
      " ",
      row.locked && badge("warning", t("kept out by a lock")),
    ]),
    number(t("Before, t"), (row) => result(row.before_t)),
    number(t("After, t"), (row) => result(row.after_t)),
    number(t("Change, t"), (row) => h("strong", signed(row.change_t))),
  ];
  const counts = { new: changed.intervals_new, revised: changed.intervals_revised };
  return [
    h("h3", changed.dry_run ? t("What would change") : t("What has changed")),
    table(columns, changed.changes, { none: t("No mass changes.") }),
    note(t("New intervals: {new}. Revised: {revised}. The tonnes are those of these intervals only.", counts)),
    warnings(said(changed, "warnings")),
  ];
}

/** A form whose first press shows `show(await send(data, true))`. Any edit takes the preview back. */
export function previewed(fields, confirm, send, show, done) {
  const [preview, button] = [h(".preview", { tabindex: -1 }), h("button.primary")];
  let [shown, edits] = [false, 0];
  const reset = () => {
    [shown, edits, button.textContent] = [false, edits + 1, t("Show the change")];
    fill(preview);
  };
  const element = form([fields, preview], button, async (data) => {
    const [applying, sentAfter] = [shown, edits];
    const answer = await send(data, !applying);
    if (applying) {
      reset();
      await done(answer);
    } else if (sentAfter === edits) {
      [shown, button.textContent] = [true, confirm];
      fill(preview, show(answer));
      // Away from the field and the button, so that an Enter that is held down confirms nothing.
      preview.focus();
    }
  });
  element.addEventListener("input", reset);
  reset();
  return element;
}

function changeDialog(title, path, fields, confirm, content, changed) {
  dialog(title, (close) =>
    previewed(
      [fields, reasonField()],
      confirm,
      (data, dry) => change(path, { ...content(data), reason: data.get("reason"), dry_run: dry }),
      effect,
      (answer) => {
        const idle = path === "recalc" && !answer.intervals_new && !answer.intervals_revised;
        close();
        toast(idle ? t("Nothing has changed.") : t("The record has been changed."));
        changed();
      },
    ),
  );
}

function timeFields(start = now() - HOUR, end = now()) {
  const one = (label, name, time) => timeField(label, name, { required: true, value: Math.min(time, now()) });
  return h(".row", one(t("Start"), "from", start), one(t("End"), "to", end));
}

/** A bare day as the end would be its first moment, where most people mean its last. */
function stretchOf(data) {
  const [from, to] = ["from", "to"].map((name) => typedTime(data.get(name)));
  const detail = t("Add a time to the end: 24:00 if that day is included, or 00:00 if it is not.");
  if (!to?.includes("T")) throw new Refusal(400, { detail, detail_ru: detail });
  return { source: data.get("source") || null, from, to };
}

export function markDialog(changed, { source = state.sources[0]?.id, start, end } = {}) {
  const channels = h("fieldset");
  const kinds = ["maintenance", "invalid", "stopped"].map((kind) => [kind, term("mark", kind)]);
  const [ofSource, ofKind] = [
    select(sourceOptions(), source, () => offerChannels(), { name: "source" }),
    select(kinds, null, () => offerChannels(), { name: "kind" }),
  ];
  function offerChannels() {
    const names = state.sources.find((one) => one.id === ofSource.value)?.channels ?? [];
    channels.hidden = ofKind.value === "stopped";
    const ticks = channels.hidden ? [] : names.map((value) => tick(substance(value), { name: "channels", value }));
    fill(channels, h("legend", t("Channels (all, if none is ticked)")), ticks);
  }
  offerChannels();
  changeDialog(
    t("Mark a stretch of time"),
    "marks",
    [h(".row", field(t("Source"), ofSource), field(t("Mark as"), ofKind)), timeFields(start, end), channels],
    t("Save the mark"),
    (data) => ({ ...stretchOf(data), kind: data.get("kind"), channels: data.getAll("channels") }),
    changed,
  );
}

function periodFields(explanation, ...stretch) {
  const sources = select(sourceOptions(t("All sources")), "", null, { name: "source" });
  return [h("p", explanation), field(t("Source"), sources), timeFields(...stretch)];
}

export function lockDialog(changed) {
  const monthStart = (time) => fromWall(`${wall(time).slice(0, 7)}-01T00:00:00`);
  const end = monthStart(now());
  const about = t("The results of a locked period stay as they are, whatever arrives later.");
  const fields = periodFields(about, monthStart(end - HOUR), end);
  changeDialog(t("Lock a period"), "locks", fields, t("Lock"), stretchOf, changed);
}

export function recalcDialog(changed) {
  const fields = periodFields(t("The period is calculated again from its frames, under the present plant file."));
  changeDialog(t("Recalculate a period"), "recalc", fields, t("Recalculate"), stretchOf, changed);
}

export function withdrawDialog(mark, description, changed) {
  changeDialog(t("Withdraw"), `marks/${mark.id}/withdraw`, h("p", description), t("Withdraw"), () => ({}), changed);
}
