// Accounts and tokens, for an engineer. A new secret is shown once, and is kept nowhere.

import { get, post } from "../api.js";
import { fill, h, icon } from "../dom.js";
import { fixed } from "../numbers.js";
import { badge } from "../parts/badges.js";
import { dialog, field, form, input, select, tick, toast } from "../parts/forms.js";
import { aside, card, heading, note, notice, panel } from "../parts/panel.js";
import { actions, number, table, text } from "../parts/table.js";
import { state } from "../state.js";
import { day, now } from "../time.js";
import { t, term } from "../words.js";

const ROLES = ["viewer", "operator", "engineer"];

export default function accounts(view) {
  const load = () => Promise.all([get("accounts", {}, { urgent: true }), get("tokens", {}, { urgent: true })]);
  const changed = () => both.reload(true);
  const both = panel(view, load, ([people, tokens]) =>
    h(
      ".stack",
      card(
        t("People and programs"),
        h("button.primary", { onclick: () => addAccount(changed) }, icon("plus"), t("Add an account")),
        accountTable(people, changed),
        note(t("A viewer reads. An operator also acknowledges alarms and marks time. An engineer may do everything.")),
      ),
      card(
        t("Tokens for programs"),
        h("button", { onclick: () => addToken(people, changed) }, icon("plus"), t("Make a token")),
        tokenTable(tokens, changed),
      ),
    ),
  );
  return [heading(view.title), both];
}

const small = (label, onclick) => h("button.small", { onclick }, label);
const pathOf = (name, rest) => `accounts/${encodeURIComponent(name)}/${rest}`;
const roleOptions = (roles = ROLES) => roles.map((role) => [role, term("role", role)]);

function accountTable(rows, changed) {
  const isMe = (row) => row.name === state.me?.name;
  const columns = [
    text(t("Name"), (row) => [row.name, isMe(row) && [" ", aside(t("that is you"))]]),
    text(t("Role"), (row) => term("role", row.role)),
    text(t("Logs in"), (row) => (row.has_password ? t("with a password") : t("with tokens only"))),
    number(t("Tokens"), (row) => fixed(row.tokens)),
    text(t("Made on"), (row) => day(row.made)),
    actions((row) =>
      h(
        ".controls",
        small(t("Change the role"), () => changeRole(row, changed)),
        !isMe(row) && small(t("Reset the password"), () => resetPassword(row, changed)),
        small(t("Remove the account"), () => removeAccount(row, changed)),
      ),
    ),
  ];
  return table(columns, rows, { key: (row) => row.name });
}

function tokenTable(rows, changed) {
  const end = ({ expires }) => {
    if (!expires) return t("until it is revoked");
    return Date.parse(expires) > now() ? day(expires) : badge("warning", t("expired on {day}", { day: day(expires) }));
  };
  const columns = [
    text(t("What it is for"), (row) => [row.label, " ", h("small.aside", h("code", row.id))]),
    text(t("Account"), (row) => row.account),
    text(t("Role"), (row) => term("role", row.role)),
    text(t("Made on"), (row) => day(row.made)),
    text(t("Lasts"), end),
    actions((row) => small(t("Revoke the token"), () => revoke(row, changed))),
  ];
  const none = t("There are no tokens. A program, such as Prometheus, needs one to use the API.");
  return table(columns, rows, { none, key: (row) => row.id });
}

/** A change that gives access. `send` may return what is then shown in the form's place. */
function confirmed(title, fields, send, changed) {
  const own = input("own", { type: "password", required: true, autocomplete: "current-password" });
  dialog(title, (close) => {
    const submit = async (data) => {
      const shown = await send(data, { own_password: data.get("own") });
      changed();
      if (!shown) return close();
      const body = element.parentElement;
      fill(body, shown, h(".buttons", h("button.primary", { onclick: close }, t("I have saved it"))));
      body.querySelector("input").focus();
    };
    const all = [fields, field(t("Your own password"), own, t("It confirms that the change is yours."))];
    const element = form(all, h("button.primary", title), submit);
    return element;
  });
}

function secret(label, value, advice) {
  const box = input("secret", { value, readonly: true, spellcheck: "false" });
  box.addEventListener("focus", () => box.select());
  return [field(label, box, advice), notice("warning", t("Copy it now: it is not shown again."))];
}

const passwordOf = (name, password) =>
  secret(t("Password of {name}", { name }), password, t("Its owner can change it by a click on their name in the menu."));

function addAccount(changed) {
  const fields = [
    field(
      t("Name"),
      input("account", { required: true, maxlength: 64, autocapitalize: "none" }),
      t("Letters and digits, with no spaces. It signs the account's changes."),
    ),
    field(t("Role"), select(roleOptions(), "viewer", null, { name: "role" })),
    tick(t("For a program: tokens only, no password"), { name: "program" }),
  ];
  const send = async (data, own) => {
    const [name, role] = [data.get("account").trim(), data.get("role")];
    const { password } = await post("accounts", { name, role, has_password: !data.has("program"), ...own });
    return password && passwordOf(name, password);
  };
  confirmed(t("Add an account"), fields, send, changed);
}

function changeRole({ name, role }, changed) {
  const fields = [
    h("p", t("{name} will have to log in again.", { name })),
    field(t("Role"), select(roleOptions(), role, null, { name: "role" })),
  ];
  const send = async (data, own) => void (await post(pathOf(name, "role"), { role: data.get("role"), ...own }));
  confirmed(t("Change the role"), fields, send, changed);
}

function resetPassword({ name }, changed) {
  const about = h("p", t("{name} will get a random password, and be logged out everywhere. Tokens stay.", { name }));
  const send = async (_, own) => passwordOf(name, (await post(pathOf(name, "password"), own)).password);
  confirmed(t("Reset the password"), about, send, changed);
}

function addToken(people, changed) {
  const first = people.find((one) => !one.has_password) ?? people[0];
  const role = h("div");
  const offerRoles = (name) => {
    const allowed = ROLES.slice(0, ROLES.indexOf(people.find((one) => one.name === name).role) + 1);
    const choice = select(roleOptions(allowed), "viewer", null, { name: "role" });
    fill(role, field(t("Role"), choice, t("No higher than the account's.")));
  };
  offerRoles(first.name);
  const names = people.map(({ name }) => [name, name]);
  const fields = [
    field(t("What it is for"), input("label", { required: true, maxlength: 100 })),
    field(t("Account"), select(names, first.name, offerRoles, { name: "account" })),
    role,
    field(t("Lasts, days"), input("days", { type: "number", min: 1, max: 36500 }), t("If empty, until it is revoked.")),
  ];
  const send = async (data, own) => {
    const given = { label: data.get("label"), role: data.get("role"), days: Number(data.get("days")) || null };
    const { token } = await post(pathOf(data.get("account"), "tokens"), { ...given, ...own });
    return secret(t("Token"), token, h("code", "Authorization: Bearer …"));
  };
  confirmed(t("Make a token"), fields, send, changed);
}

function ending(title, about, path, done, changed) {
  dialog(title, (close) =>
    form(h("p", about), h("button.primary", title), async () => {
      await post(path);
      close();
      toast(done);
      changed();
    }),
  );
}

function removeAccount({ name }, changed) {
  const about = t("{name} will lose all access, and its tokens will end. Its name stays in the event log.", { name });
  ending(t("Remove the account"), about, pathOf(name, "remove"), t("The account is removed."), changed);
}

function revoke({ id, label }, changed) {
  const about = t("A program that uses the token “{name}” will lose its access at once.", { name: label || id });
  ending(t("Revoke the token"), about, `tokens/${id}/revoke`, t("The token is revoked."), changed);
}
