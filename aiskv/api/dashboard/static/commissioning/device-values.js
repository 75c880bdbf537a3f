// What an instrument holds: its registers, live and in each byte order, or its tree of nodes. A click takes a value.

import { download } from "../api.js";
import { fill, h, icon, patch } from "../dom.js";
import { DASH, exact } from "../numbers.js";
import { field, form, input, select, tick } from "../parts/forms.js";
import { facts, note, notice, problem } from "../parts/panel.js";
import { clock, now } from "../time.js";
import { said, substance, t } from "../words.js";
import { button } from "./source-cards.js";
import { isBits, ORDERS, placeOf, tables, valueDialog } from "./value-dialog.js";

const EVERY_MS = 2000;
const LIVE_FOR_MS = 10 * 60_000;
const NUMERIC = /^(Boolean|S?Byte|U?Int\d+|Float|Double)/;

/** Resolves once the first answer is in. `signal` ends the live view. */
export async function deviceValues(plan, device, profile, signal) {
  const browse = (where) => plan.ask("browse", () => ({ ...plan.draftOfDevice(device), ...where }));
  const take = (value) => valueDialog(plan, device, value);
  if (plan.device(device).protocol === "opcua") return nodeTree(plan, device, browse, take);
  const usual = Object.entries(profile?.channels ?? {}).map(([name, channel]) => ({ name, ...channel }));
  const offer = (value) => button([substance(value.name), h("code", placeOf(value.read))], () => take(value));
  const offers = usual.length > 0 && h(".remedy", h("span", t("The profile's values:")), usual.map(offer));
  return [offers, await registers(browse, take, usual, signal)];
}

function verdict(answer) {
  if (!answer.answered) return notice("alarm", h("strong", t("No link.")), " ", said(answer, "problem"));
  return notice(
    "good",
    h("strong", t("The instrument answers.")),
    " ",
    t("Read at {time}.", { time: clock(now(), true) }),
  );
}

async function registers(browse, take, usual, signal) {
  const first = usual[0]?.read ?? {};
  const where = { table: first.table ?? "input", address: first.address ?? 0, count: 12 };
  const [state, content] = [h(".stack"), h(".stack")];
  const live = tick(t("Keep reading"), { checked: true, onchange: () => begin() });
  const box = live.firstChild;
  let [timer, asked, until] = [null, 0, 0];

  /** A value that the profile knows comes with the profile's status. */
  const pick = (read, shows) => {
    const known = usual.find((one) => one.read.table === read.table && one.read.address === read.address);
    take({ read, shows, status: known?.status });
  };

  async function read() {
    clearTimeout(timer);
    const [number, table] = [++asked, where.table];
    const answer = await browse(where).catch((refusal) => refusal);
    if (number !== asked || signal.aborted) return answer;
    patch(state, answer instanceof Error ? problem(answer) : verdict(answer));
    patch(content, answer.answered && [registerTable(table, answer.registers, pick), unread(answer.registers)]);
    // A silent unit costs its line a time-out each time, so it is not asked again and again.
    if (!answer.answered || Date.now() > until) box.checked = false;
    if (box.checked) timer = setTimeout(again, EVERY_MS);
    return answer;
  }

  function again() {
    if (signal.aborted || !box.checked) return;
    if (document.hidden || document.querySelector("dialog")) timer = setTimeout(again, EVERY_MS);
    else read();
  }

  function begin() {
    until = Date.now() + LIVE_FOR_MS;
    return box.checked && read();
  }

  const whole = (name, max) =>
    input(name, { type: "number", min: name === "count" ? 1 : 0, max, value: where[name], required: true });
  const kinds = select(Object.entries(tables()), where.table, null, { name: "table" });
  const fields = [
    field(t("Table"), kinds),
    field(t("First address, from 0"), whole("address", 65535)),
    field(t("How many"), whole("count", 64)),
  ];
  const byHand = button(t("Add by address"), () => take({ read: { table: kinds.value }, byHand: true }));
  const range = form(h(".row", fields), [h("button", t("Read")), byHand, live], (data) => {
    Object.assign(where, { table: data.get("table"), address: +data.get("address"), count: +data.get("count") });
    box.checked = true;
    return begin();
  });
  const answer = await begin();
  if (answer instanceof Error) throw answer;
  return [state, range, content];
}

function unread(rows) {
  const refused = rows.filter((row) => row.problem);
  if (!refused.length) return null;
  const why = said(refused[0], "problem");
  if (refused.length === rows.length)
    return notice("warning", t("None of these addresses can be read. Try another table or address."), "\n", why);
  return h("details", h("summary", t("Addresses not read: {n}.", { n: refused.length })), note(why));
}

function registerTable(table, rows, pick) {
  const cell = (row, value, read, likely = true) => {
    if (value == null) return h("td.number", DASH);
    const shows = floatText(value);
    const onclick = () => pick({ table, address: row.address, ...read }, shows);
    const label = `${shows}: ${placeOf({ table, address: row.address, ...read })}`;
    return h(
      "td.number",
      h("button.value", { type: "button", class: likely ? "likely" : "", onclick, "aria-label": label }, shows),
    );
  };
  const bits = isBits(table);
  const words = (row) => [
    h("td", h("code", row.raw ?? DASH)),
    ...ORDERS.map((order) =>
      cell(row, row.orders?.[order], { type: "float32", order }, Boolean(row.plausible?.includes(order))),
    ),
    ...["uint16", "int16"].map((type) => cell(row, row[type], { type }, false)),
  ];
  const line = (row) =>
    h(
      "tr",
      h("th", { scope: "row" }, row.address, " ", h("small", row.number)),
      bits ? cell(row, row.raw && +row.raw, {}) : words(row),
    );
  const heads = bits
    ? h("th.number", t("Value"))
    : [
        h("th", "HEX"),
        [...ORDERS.map((order) => `float32 ${order}`), "uint16", "int16"].map((title) => h("th.number", title)),
      ];
  const answered = rows.filter((row) => !row.problem);
  if (!answered.length) return null;
  return [
    h(
      "p",
      t("Click the value that the instrument's own display shows. Bold numbers are plausible, but may be wrong."),
      " ",
      !bits &&
        t("An instrument keeps to one byte order. A nearly right number in the next row joins halves of two values."),
    ),
    h(".table.grid", h("table", h("thead", h("tr", h("th", t("Address")), heads)), h("tbody", answered.map(line)))),
  ];
}

/** A wrong byte order gives numbers of forty digits. */
function floatText(value) {
  const plain = !value || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e9);
  const [mantissa, exponent] = value.toExponential(2).split("e");
  return plain ? exact(value) : `${exact(Number(mantissa))}e${exponent}`;
}

async function nodeTree(plan, device, browse, take) {
  const element = h(".stack");

  function branch(node) {
    const inside = h("div");
    const details = h("details", h("summary", node.name), inside);
    let asked = 0;
    details.addEventListener("toggle", async () => {
      const number = ++asked;
      if (!details.open) return;
      fill(inside, note(t("Loading…")));
      const answer = await browse({ node: node.node }).catch((refusal) => refusal);
      if (number !== asked) return;
      fill(inside, answer instanceof Error ? problem(answer) : answer.answered ? level(answer) : verdict(answer));
    });
    return details;
  }

  function leaf(node) {
    const isArray = node.raw?.startsWith("[");
    const shows = node.raw && Number.isFinite(+node.raw) ? floatText(+node.raw) : h("code", node.raw ?? DASH);
    const onclick = () =>
      take({ read: { node: node.node, ...(isArray && { element: true }) }, shows: shows.textContent ?? shows });
    const about = h("code", [node.data_type, node.status !== "Good" && node.status].filter(Boolean).join(" · "));
    return h("button.value.node", { type: "button", onclick }, h("span", node.name), h("strong", shows), about);
  }

  /** A variable that holds no number may be a structure, with numbers under it. */
  function level(answer) {
    const isLeaf = (node) => node.kind === "variable" && (!node.data_type || NUMERIC.test(node.data_type));
    const items = answer.nodes.map((node) => h("li", isLeaf(node) ? leaf(node) : branch(node)));
    return [
      items.length ? h("ul.tree", items) : note(t("Nothing to show.")),
      answer.problem && note(said(answer, "problem")),
    ];
  }

  async function open() {
    const answer = await browse({});
    const byHand = button(t("Add by the node's id"), () => take({ read: { node: "" }, byHand: true }));
    const isSecure = (plan.device(device).security ?? "none") !== "none";
    const help = h("p", t("Open a folder, and click a value. A folder is read anew each time that it is opened."));
    fill(
      element,
      answer.certificate ? trustOffer(plan, device, answer.certificate, open) : verdict(answer),
      isSecure && !answer.answered && ownCertificate(),
      answer.answered && [help, level(answer)],
      h(".buttons", byHand),
    );
  }

  await open();
  return element;
}

function trustOffer(plan, device, certificate, again) {
  const print = (digits) => h("code", digits.toUpperCase().match(/../g).join(":"));
  const advice = t(
    "The server's certificate is not trusted yet. Compare its thumbprint with the one in the server's own settings.",
  );
  const same = tick(t("The thumbprints are the same"), { required: true });
  const shown = facts(
    [t("Issued to"), h("code", certificate.subject)],
    ["SHA-1", print(certificate.sha1)],
    ["SHA-256", print(certificate.sha256)],
  );
  shown.classList.add("single");
  return form([notice("warning", advice), shown, same], h("button.primary", t("Trust this certificate")), () => {
    plan.devices[device] = { ...plan.device(device), server_fingerprint: certificate.sha256 };
    plan.changed();
    return again();
  });
}

function ownCertificate() {
  const advice = h(
    "p",
    t("The server must trust aiskv too. Add this certificate to its trusted clients, and test the link again."),
  );
  return form(advice, h("button", icon("download"), t("Download the client certificate")), () =>
    download("commissioning/client-certificate"),
  );
}
