// Mapping a logger file: its columns are pointed at, the draft is tried on the whole file, and then it is saved.

import { change } from "../api.js";
import { fill, h } from "../dom.js";
import { result } from "../numbers.js";
import { field, form, select } from "../parts/forms.js";
import { empty, note, notice, panel, problem, warnings } from "../parts/panel.js";
import { number, table, text } from "../parts/table.js";
import { settingsForm } from "../settings/form.js";
import { saveDialog } from "../settings/save.js";
import { editsBetween } from "../settings/store.js";
import { said, substance, t, term } from "../words.js";
import { fileGrid } from "./file-grid.js";
import { FileRoles, POINTED } from "./file-roles.js";
import { loadPlan } from "./plan.js";
import { channelTable, lackNotices, sectionLine, sourceFields } from "./source-cards.js";

const OF_THE_TEXT = ["encoding", "separator", "sheet"];
const ENCODINGS = {
  "utf-8": "UTF-8",
  "utf-16": "UTF-16",
  cp1251: "CP1251",
  cp866: "CP866",
  "koi8-r": "KOI8-R",
  cp1252: "CP1252",
};

/** `start()` gives the time of the first row, `understood` shows an import's preview, and `saved` gets the source. */
export function fileMap(view, file, source, options) {
  return panel(
    view,
    () => loadPlan(source),
    (plan) => mapping(plan, file, options),
    { once: true },
  );
}

function mapping(plan, file, { start, understood, saved }) {
  const [reading, grid, channels, lacks, layout, outcome] = [
    h(".row"),
    h(".stack"),
    h(".stack"),
    h(".stack"),
    h("div"),
    h(".preview"),
  ];
  const [button, statuses] = [h("button.primary"), h("details")];
  let meanings = null;
  const name = file.name.slice(-200);
  let [roles, others, given, tried, version, isSound, looks] = [null, null, {}, false, 0, false, 0];

  /** Unless the roles are kept, the old grid goes at once: what was chosen in it meanwhile would be lost. */
  async function look(keepRoles = false) {
    const [mine, words] = [++looks, keepRoles ? [...roles.roles.tag_column, ...roles.roles.where] : null];
    if (!keepRoles) {
      roles = null;
      fill(grid, empty(t("Loading…")));
      fill(channels);
      fill(lacks);
    }
    takeBack();
    grid.ariaBusy = "true";
    const preview = await change("commissioning/file-preview", file, { name, ...given, words }).catch(
      (refusal) => refusal,
    );
    if (mine !== looks) return;
    grid.ariaBusy = "false";
    fill(reading, textFields(preview, given, look));
    if (preview instanceof Error) {
      roles = null;
      fill(grid, problem(preview));
      return check();
    }
    if (keepRoles) roles.preview = preview;
    else {
      plan.channels = {};
      roles = new FileRoles(plan, preview);
    }
    pointed(keepRoles);
  }

  /** A column of tags or of stacks needs its words, which only the whole file has. */
  function pointed(hasWords = false) {
    const wordy = [roles.column("tag_column"), roles.column("where")];
    return !hasWords && wordy.some((column) => column && !column.words) ? look(true) : plan.changed();
  }

  function begin() {
    const own = plan.saved.file ?? {};
    given = {
      separator: own.separator,
      sheet: [own.sheet].flat()[0],
      encoding: own.encoding in ENCODINGS ? own.encoding : null,
    };
    const omit = [...POINTED, ...OF_THE_TEXT, "status_words"];
    others = settingsForm(plan.settings, ["sources", plan.source, "file"], { omit, onchange: () => check() });
    const key = ["sources", plan.source, "file", "status_words"];
    meanings = settingsForm(plan.settings, key, { onchange: () => check() });
    fill(layout, others.element);
    fill(statuses, h("summary", t("Status words")), meanings.element);
    look();
  }

  function draft() {
    const own = plan.saved.file ?? {};
    const rest = Object.entries(others.value()).filter(([key]) => !POINTED.includes(key));
    const { sheets, sheet, form: found } = roles.preview;
    const chosen = {
      status_words: Object.keys(meanings.value()).length ? meanings.value() : undefined,
      encoding: given.encoding ?? (own.encoding in ENCODINGS ? undefined : own.encoding),
      separator: given.separator ?? (found.separator === "spaces" ? " " : undefined),
      sheet: sheets.length > 1 && ![own.sheet].flat().includes(sheet) ? sheet : own.sheet,
    };
    const layoutEdits = editsBetween(own, { ...Object.fromEntries(rest), ...chosen, ...roles.keys }, [
      "sources",
      plan.source,
      "file",
    ]);
    return { base: plan.settings.base, edits: [...plan.edits, ...layoutEdits] };
  }

  /** Any change takes the trial back. */
  function takeBack() {
    [tried, isSound, version] = [false, false, version + 1];
    fill(button, t("Try it on the file"));
    fill(outcome);
  }

  async function check() {
    takeBack();
    const mine = version;
    if (!roles) return;
    const answer = await plan
      .ask("rates", () => ({ ...draft(), source: plan.source, read: false }))
      .catch((refusal) => refusal);
    if (mine !== version) return;
    fill(lacks, answer instanceof Error ? problem(answer) : lackNotices(plan, answer.lacks));
    isSound = answer.lacks?.length === 0;
  }

  function draw() {
    if (!roles) return;
    const focused = grid.contains(document.activeElement) && document.activeElement.ariaLabel;
    const scrolled = grid.querySelector(".grid")?.scrollLeft;
    const chooseHeader = (row) => {
      given.header_row = row;
      look();
    };
    const words = roles.preview.unknown_statuses;
    const unknown =
      words.length > 0 &&
      notice("warning", t("Say below what these status words mean:"), " ", h("code", words.join(", ")));
    statuses.open ||= words.length > 0;
    fill(
      grid,
      fileGrid(roles, () => pointed(), chooseHeader),
      unknown,
    );
    grid.querySelector(".grid").scrollLeft = scrolled;
    [...grid.querySelectorAll("select")].find((one) => one.ariaLabel === focused)?.focus({ preventScroll: true });
    const origin = (channel, { column }) =>
      column === false ? t("Not in the file") : h("code", String(column ?? channel));
    fill(channels, channelTable(plan, origin), sectionLine(plan));
    check();
  }

  async function save() {
    const { edits } = draft();
    const intro = h(
      "p",
      plan.isNew
        ? t("For a new source, choose “The plant changed” and give the time from which it has worked.")
        : t(
            "If these columns hold for older files too, choose “The settings were wrong”. If the logger's format changed, give the time of that change.",
          ),
    );
    if (!edits.length || (await saveDialog(plan.settings, edits, { intro, onstale: check }))) saved(plan.source);
  }

  async function send() {
    if (tried) return save();
    if (!isSound) await check();
    if (!isSound) return lacks.scrollIntoView({ block: "center" });
    const [mine, body] = [version, new Blob([JSON.stringify(draft()), "\n", file])];
    const answer = await change("commissioning/file-trial", body, { source: plan.source, name, start: start() });
    if (mine !== version) return;
    tried = true;
    fill(outcome, answer.files.map(understood), tonnes(answer));
    fill(button, t("Save…"));
  }

  plan.listeners.push(draw);
  begin();
  const help = h("p", t("Say above each column what it is. Click a row's number to take that row as the header."));
  const more = h("details", h("summary", t("Times and numbers")), layout);
  return h(
    ".padded",
    sourceFields(plan, begin),
    reading,
    help,
    grid,
    h("h3", t("Channels")),
    channels,
    lacks,
    statuses,
    more,
    form(outcome, button, send),
  );
}

/** How the file's text is split into cells. Each is found by itself unless it is chosen. */
function textFields(preview, given, look) {
  const one = (label, key, options, chosen = given[key]) => {
    const choose = (value) => {
      Object.assign(given, { [key]: value || null, header_row: null });
      look();
    };
    return field(label, select(options, chosen ?? "", choose));
  };
  if (preview.sheets?.length) {
    return (
      preview.sheets.length > 1 &&
      one(
        t("Sheet"),
        "sheet",
        preview.sheets.map((title) => [title, title]),
        preview.sheet,
      )
    );
  }
  const found = (key) => [
    "",
    [t("Found automatically"), preview.form?.[key] && term("file", preview.form[key])].filter(Boolean).join(": "),
  ];
  const separators = { ";": t("Semicolon"), ",": t("Comma"), "\t": t("Tab"), "|": t("Vertical bar"), " ": t("Spaces") };
  return [
    one(t("Separator"), "separator", [found("separator"), ...Object.entries(separators)]),
    one(t("Encoding"), "encoding", [found("encoding"), ...Object.entries(ENCODINGS)]),
  ];
}

function tonnes(answer) {
  const columns = [
    text(t("Substance"), (row) => substance(row.substance)),
    number(t("In this file, t"), (row) => h("strong", result(row.after_t))),
  ];
  return [
    h("h3", t("What these readings would give")),
    h(".rates", table(columns, answer.changes)),
    warnings(said(answer, "warnings")),
    note(t("Saving keeps the columns only. The file is imported afterwards.")),
  ];
}
