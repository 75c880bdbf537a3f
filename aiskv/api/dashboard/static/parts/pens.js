// The pens of a trend: their place in the address, their names and units, and the choice of one.

import { get, ofSource } from "../api.js";
import { h } from "../dom.js";
import { amount } from "../numbers.js";
import { sourceName } from "../state.js";
import { substance, t, term, unit } from "../words.js";
import { dialog, field, form, segments, select, sourceOptions } from "./forms.js";
import { panel } from "./panel.js";

export const MOST_PENS = 6;

const UNITS = {
  rate_g_s: "g/s",
  concentration_mg_m3: "mg/m3",
  concentration_o2_mg_m3: "mg/m3",
  flow_m3_h: "m3/h",
  temperature_c: "degC",
  pressure_kpa: "kPa",
  o2_percent: "%",
  moisture_percent: "%",
};

/** As the API writes a pen. */
export const penText = ({ source, quantity, name }) => [source, quantity, name].filter(Boolean).join("/");

export function parsePen(text) {
  const [source, quantity = "", ...name] = text.split("/");
  return { source, quantity, name: name.join("/") || null };
}

/** The first pen has the address's `id`, `of` and `quantity`, and the others are its `with`. */
export function inAddress([first, ...others]) {
  const escaped = (pen) => penText(pen).replace(/[%,]/g, encodeURIComponent);
  return { id: first.source, of: first.name ?? "", quantity: first.quantity, with: others.map(escaped).join(",") };
}

export function otherPens(query) {
  const texts = (query.get("with") ?? "").split(",").filter(Boolean);
  return texts.map((text) => parsePen(text.replace(/%2[5C]/g, decodeURIComponent)));
}

export const distinct = (pens) => [...new Map(pens.map((pen) => [penText(pen), pen])).values()].slice(0, MOST_PENS);

export const isSubstance = ({ name, quantity }) => name != null && quantity !== "reading";

export function penTitle({ source, name, quantity }, withSource = true) {
  return [withSource && sourceName(source), name && substance(name), term("quantity", quantity)]
    .filter(Boolean)
    .join(" · ");
}

const atOxygen = (percent) => t("mg/m³ at {n} % O₂", { n: amount(percent) });

/** The unit of some of a trend's `bases`. Across a change of settings there are several, in their order. */
export function penUnit(pen, bases) {
  const named = (basis) => (basis.unit ? unit(basis.unit) : atOxygen(basis.o2_reference_percent));
  return bases.map(named).join(" → ") || unit(UNITS[pen.quantity]);
}

/** What a source offers under this name and quantity, or the nearest to it. */
export function nearest({ choices }, name, quantity) {
  const named = choices.filter((one) => one.name === name);
  return named.find((one) => one.quantity === quantity) || (name && named[0]) || choices[0];
}

/** `choose` gets `of` and `quantity`. */
export function quantityPickers({ choices, o2_reference_percent: reference }, shown, choose) {
  const key = (one) => (isSubstance(one) ? `/${one.name}` : `${one.quantity}/${one.name ?? ""}`);
  const group = (label, belongs, text) => {
    const option = (one) => h("option", { value: key(one), selected: key(one) === key(shown) }, text(one));
    return h("optgroup", { label }, choices.filter(belongs).map(option));
  };
  const onchange = ({ target }) => {
    const [quantity, ...name] = target.value.split("/");
    choose({ of: name.join("/"), quantity: quantity || (isSubstance(shown) ? shown.quantity : null) });
  };
  const labels = {
    rate_g_s: unit("g/s"),
    concentration_mg_m3: unit("mg/m3"),
    concentration_o2_mg_m3: atOxygen(reference),
  };
  const own = choices.filter((one) => one.name === shown.name && one.quantity in labels);
  const options = own.map(({ quantity }) => [quantity, labels[quantity]]);
  return [
    h(
      "select",
      { "aria-label": t("Quantity"), onchange },
      group(
        t("Substances"),
        (one) => one.quantity === "rate_g_s",
        (one) => substance(one.name),
      ),
      group(
        t("Flue gas"),
        (one) => !one.name,
        (one) => term("quantity", one.quantity),
      ),
      group(
        t("Instrument readings"),
        (one) => one.quantity === "reading",
        (one) => `${substance(one.name)} (${t("reading")})`,
      ),
    ),
    isSubstance(shown) &&
      segments(t("Unit"), options, shown.quantity, (quantity) => choose({ of: shown.name, quantity })),
  ];
}

/** `add` gets the new pen. Another source begins at the same quantity, so that two stacks are quick to compare. */
export function penDialog(pens, add) {
  dialog(t("Add a pen"), (close, signal) => {
    let wanted = pens.at(-1);
    let pen = null;
    const offers = new Map();
    async function load() {
      const { source } = wanted;
      [pen, button.disabled] = [null, true];
      if (!offers.has(source)) offers.set(source, await get(ofSource(source, "trends")));
      return offers.get(source);
    }
    function draw(offered) {
      pen = { ...nearest(offered, wanted.name, wanted.quantity), source: offered.source };
      const [quantities, units] = quantityPickers(offered, pen, ({ of, quantity }) =>
        want({ name: of || null, quantity }),
      );
      button.disabled = pens.some((one) => penText(one) === penText(pen));
      return h(
        ".stack",
        { "data-key": offered.source },
        field(t("Quantity"), quantities),
        units,
        button.disabled && h("small", t("This pen is shown.")),
      );
    }
    function want(changes) {
      wanted = { ...wanted, ...changes };
      pickers.reload();
    }
    const button = h("button.primary", { disabled: true }, t("Add to the chart"));
    const pickers = panel({ signal }, load, draw);
    const sources = select(sourceOptions(), wanted.source, (source) => want({ source }));
    return form([field(t("Source"), sources), pickers], button, () => {
      if (!pen) return;
      close();
      add(pen);
    });
  });
}
