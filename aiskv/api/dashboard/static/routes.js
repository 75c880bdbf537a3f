// The pages, and the part of the address after the # that names one and holds its settings.

import { get } from "./api.js";
import { fill, h } from "./dom.js";
import accounts from "./pages/accounts.js";
import addInstrument from "./pages/add-instrument.js";
import alarms from "./pages/alarms.js";
import api from "./pages/api.js";
import corrections from "./pages/corrections.js";
import fee from "./pages/fee.js";
import help from "./pages/help.js";
import importing from "./pages/import.js";
import inventory from "./pages/inventory.js";
import overview from "./pages/overview.js";
import permit from "./pages/permit.js";
import quality from "./pages/quality.js";
import reports from "./pages/reports.js";
import returns from "./pages/returns.js";
import settings from "./pages/settings.js";
import source from "./pages/source.js";
import system from "./pages/system.js";
import weather from "./pages/weather.js";
import { panel } from "./parts/panel.js";
import { has, mayChange, refresh, state } from "./state.js";
import { t } from "./words.js";

/** The menu's groups. A page's icon is the one of its `name`, unless it names an `icon`. */
export function groups() {
  return [
    group(t("Monitoring"), [
      { name: "overview", title: t("Overview"), show: overview, alone: true },
      { name: "source", title: t("Trends"), show: source },
      { name: "alarms", title: t("Alarms and events"), show: alarms, alone: true },
      { name: "weather", title: t("Adverse weather"), show: weather },
    ]),
    group(t("Reporting"), [
      { name: "permit", title: t("Limits"), show: permit },
      { name: "reports", title: t("Reports"), show: reports },
      { name: "inventory", title: t("Inventory"), show: inventory },
      { name: "fee", title: t("Emission fee"), show: fee },
      { name: "returns", title: t("Returns"), show: returns },
    ]),
    group(t("Data"), [
      { name: "quality", title: t("Quality control"), show: quality },
      { name: "corrections", title: t("Corrections"), show: corrections },
      mayChange("engineer") && { name: "import", title: t("Import"), show: importing },
    ]),
    group(t("Administration"), [
      mayChange("engineer") && { name: "settings", title: t("Settings"), show: settings },
      mayChange("engineer") && { name: "add-instrument", title: t("Add an instrument"), show: addInstrument, icon: "instrument" },
      has("engineer") && { name: "accounts", title: t("Accounts"), show: accounts, alone: true },
      { name: "system", title: t("System"), show: system, alone: true },
      { name: "api", title: "API", show: api, alone: true },
      { name: "help", title: t("Help"), show: help, alone: true },
    ]),
  ];
}

const group = (title, pages) => ({ title, pages: pages.filter(Boolean) });
const pages = () => groups().flatMap((one) => one.pages);

export function currentPage() {
  const name = location.hash.slice(2).split("?")[0];
  return pages().find((page) => page.name === name) ?? pages()[0];
}

/** A page that stands `alone` is shown at once, so that it works while the archive does not. */
export function showPage(main, signal) {
  const page = currentPage();
  const view = {
    signal,
    title: page.title,
    pages: pages(),
    query: new URLSearchParams(location.hash.split("?").slice(1).join("?")),
    /** Keep settings in the address. With `step`, the browser's Back undoes them. */
    set(settings, step = false) {
      for (const [name, value] of Object.entries(settings)) {
        if (value == null || value === "") view.query.delete(name);
        else view.query.set(name, value);
      }
      history[step ? "pushState" : "replaceState"](null, "", `#/${page.name}?${view.query}`);
    },
    want(sources) {
      state.wanted = sources;
      refresh();
    },
  };
  state.wanted = { limit: 0 };
  const loadSources = async () => state.sources.length || (state.sources = await get("sources"));
  if (page.alone) {
    loadSources().catch(() => {});
    fill(main, h(".page", page.show(view)));
  } else {
    fill(
      main,
      panel(view, loadSources, () => h(".page", page.show(view)), { once: true }),
    );
  }
}
