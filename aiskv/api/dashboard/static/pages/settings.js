// The settings: the plant file as forms. Edits of several tables wait together until they are saved.

import { post } from "../api.js";
import { fill, h } from "../dom.js";
import { heading, notice, panel, problem } from "../parts/panel.js";
import { settingsForm } from "../settings/form.js";
import { inWords, keyTitle } from "../settings/keys.js";
import { keyMessage } from "../settings/messages.js";
import { saveDialog } from "../settings/save.js";
import { linkTo, section } from "../settings/sections.js";
import { editsBetween, loadSettings, same, valueAt, withEdits, withValue } from "../settings/store.js";
import { versionsCard } from "../settings/versions.js";
import { state } from "../state.js";
import { said, t } from "../words.js";

const CHECK_AFTER_MS = 700;
const MOST_LISTED = 20;

/** It outlasts a move to another page. `theirs` is what someone else has changed since the edits began. */
const work = { owner: null, settings: null, values: null, theirs: [], loads: 0 };

const edits = () => (work.settings ? editsBetween(work.settings.values, work.values) : []);

addEventListener("beforeunload", (event) => edits().length && event.preventDefault());

/** Unsaved edits are laid over the file as it is now, and what others have changed is shown. */
async function load() {
  const number = ++work.loads;
  const fresh = await loadSettings();
  if (number !== work.loads) return;
  const own = work.owner === state.me.name ? edits() : [];
  const theirs = own.length ? editsBetween(work.settings.values, fresh.values) : [];
  work.theirs = own.length ? [...work.theirs, ...theirs] : [];
  Object.assign(work, { owner: state.me.name, settings: fresh, values: withEdits(fresh.values, own) });
}

function discard() {
  Object.assign(work, { values: work.settings.values, theirs: [] });
}

function tabs(current) {
  const all = {
    sources: t("Sources"),
    devices: t("Devices"),
    limits: t("Limits of the site"),
    method: said(work.settings.schema.models.Plant.method, "title"),
    site: t("Site"),
    other: t("Other"),
    versions: t("Versions"),
  };
  const tab = ([name, title]) => h("a", { href: linkTo([name]), "aria-current": name === current && "true" }, title);
  return h(".tabs", Object.entries(all).map(tab));
}

/** The address of the page that has a key's field. */
function pageOf(key) {
  if (key[0] === "sources") return key.slice(0, key[2] === "channels" && key.length > 3 ? 4 : 2);
  if (key[0] === "devices") return key.slice(0, 2);
  return [{ site: "site", substances: "site", limits: "limits", method: "method" }[key[0]] ?? "other"];
}

function editor(view, reload) {
  const at = (view.query.get("at") || "sources").split("/");
  const [forms, elsewhere, bar] = [[], h(".stack"), h(".save-bar", { role: "status" })];
  const settings = () => ({ ...work.settings, stored: work.settings.values, values: work.values });
  let [timer, asked, mistakes] = [null, 0, 0];

  function show(problems, warnings = []) {
    mistakes = problems.length;
    const left = forms.map((form) => form.showProblems(problems, warnings));
    const isLeft = (one) => left.every((some) => some.some((other) => same(other.key, one.key)));
    const line = (tone) => (one) =>
      keyMessage({ ...one, tone }, h("a", { href: linkTo(pageOf(one.key)) }, keyTitle(settings(), one.key)));
    const remarks = at.length === 1 && at[0] === "sources" ? warnings : [];
    fill(
      elsewhere,
      problems.filter(isLeft).slice(0, MOST_LISTED).map(line("alarm")),
      remarks.length > 0 &&
        h(
          "details.rare",
          h("summary", t("Remarks on the settings: {n}", { n: remarks.length })),
          h(".stack", remarks.slice(0, MOST_LISTED).map(line("warning"))),
        ),
    );
    drawBar();
  }

  async function check() {
    const number = ++asked;
    try {
      const found = edits().length
        ? await post("settings/check", { base: work.settings.base, edits: edits() })
        : { problems: [], warnings: work.settings.warnings };
      if (number === asked) show(found.problems, found.warnings);
    } catch (refusal) {
      if (number !== asked) return;
      if (refusal.status === 409) reload();
      else fill(elsewhere, problem(refusal));
    }
  }

  function set(key, value) {
    work.values = withValue(work.values, key, value);
    clearTimeout(timer);
    asked += 1;
    timer = setTimeout(check, CHECK_AFTER_MS);
    drawBar();
  }

  function form(key, options = {}) {
    // Two forms can share a table, so each writes only its own keys.
    let last = valueAt(work.values, key);
    const onchange = (value) => {
      for (const edit of editsBetween(last, value, key)) set(edit.key, edit.value ?? undefined);
      last = value;
    };
    forms.push(settingsForm(settings(), key, { ...options, onchange }));
    return forms.at(-1).element;
  }

  async function save(chosen) {
    const onproblems = (problems) => {
      show(problems);
      document.querySelector("main .key-message.alarm")?.scrollIntoView({ block: "center" });
    };
    if (!(await saveDialog(work.settings, chosen, { onproblems, onstale: reload }))) return;
    if (chosen.length) discard();
    reload();
  }

  const undo = () => {
    discard();
    reload();
  };
  const status = h("span");
  fill(
    bar,
    status,
    h(
      ".buttons",
      h("button", { onclick: undo }, t("Discard")),
      h("button.primary", { onclick: () => save(edits()) }, t("Save…")),
    ),
  );

  function drawBar() {
    bar.hidden = !edits().length;
    fill(status, t("There are unsaved edits."), " ", mistakes > 0 && h("strong", t("Mistakes: {n}.", { n: mistakes })));
  }

  const theirs = work.theirs
    .slice(0, MOST_LISTED)
    .map(({ key, value }) => `${keyTitle(settings(), key)}: ${inWords(settings(), key, value) ?? "—"}`);
  const body = at[0] === "versions" ? versionsCard(view, work.settings, reload) : section({ settings, form, set }, at);
  view.signal.addEventListener("abort", () => {
    clearTimeout(timer);
    asked += 1;
  });
  drawBar();
  check();
  return h(
    ".stack",
    tabs(at[0]),
    theirs.length > 0 &&
      notice(
        "warning",
        h("strong", t("Someone else has changed the settings. Your edits are kept on top of theirs:")),
        "\n",
        theirs.join("\n"),
      ),
    work.settings.unexplained.length > 0 &&
      notice(
        "warning",
        t("Some stored results were made with other settings than the file now gives them."),
        " ",
        h("button.link", { onclick: () => save([]) }, t("Explain the edit…")),
      ),
    elsewhere,
    body,
    bar,
  );
}

export default function settingsPage(view) {
  const shown = panel(view, load, () => editor(view, () => shown.reload()), { once: true });
  return [heading(view.title), shown];
}
