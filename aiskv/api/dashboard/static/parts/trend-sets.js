// The saved sets of pens, which the site's users share.

import { get, post } from "../api.js";
import { h, icon } from "../dom.js";
import { has } from "../state.js";
import { day, SECOND } from "../time.js";
import { t } from "../words.js";
import { pageLink } from "./badges.js";
import { dialog, field, form, input, toast } from "./forms.js";
import { empty, panel } from "./panel.js";
import { inAddress, parsePen, penText, penTitle } from "./pens.js";

const LONGEST_NAME = 60;

export function setsDialog(pens, span) {
  dialog(t("Saved sets"), (close, signal) => {
    let names = [];
    function draw(sets) {
      names = sets.map((set) => set.name);
      label();
      const item = (set) => setItem(set, close, list.reload);
      return sets.length ? h("ul.sets", sets.map(item)) : empty(t("No set is saved yet."));
    }
    const isTaken = () => names.includes(name.value.trim().replace(/\s+/g, " "));
    const label = () => button.replaceChildren(isTaken() ? t("Replace the set") : t("Save the set"));
    const name = input("name", { required: true, maxlength: LONGEST_NAME, pattern: ".*\\S.*", oninput: label });
    const button = h("button.primary", t("Save the set"));
    const list = panel({ signal }, () => get("trend-sets"), draw);
    async function save() {
      const set = { name: name.value, pens: pens.map(penText), span_s: Math.round(span / SECOND), replace: isTaken() };
      // If another user has just taken the name, the new list offers to replace their set.
      await post("trend-sets", set).finally(() => list.reload(true));
      close();
      toast(t("The set is saved."));
    }
    const hint = t("The pens and the length of time that are shown now. All users of the site will see the set.");
    return [list, has("operator") && form(field(t("Name of the set"), name, hint), button, save)];
  });
}

function setItem(set, close, changed) {
  const pens = set.pens.map(parsePen);
  const href = pageLink("source", { ...inAddress(pens), span: set.span_s * SECOND });
  const confirm = () =>
    dialog(t("Remove the set"), (done) =>
      form(
        h("p", t("“{name}” will be removed for all users.", { name: set.name })),
        h("button.primary", t("Remove the set")),
        async () => {
          await post("trend-sets/remove", { name: set.name }).finally(changed);
          done();
        },
      ),
    );
  const remove = `${t("Remove the set")}: ${set.name}`;
  return h(
    "li",
    { "data-key": set.name },
    h(
      "div",
      h("a", { href, onclick: () => void close() }, set.name),
      h("small", pens.map((pen) => penTitle(pen)).join("; ")),
      h("small", `${set.saved_by}, ${day(set.saved)}`),
    ),
    has("operator") &&
      h("button.square.plain", { "aria-label": remove, title: remove, onclick: confirm }, icon("close")),
  );
}
