// What surrounds every page: the menu, the site's clock, the alarms' count and sound, and the warning that data are stale.

import { link } from "./api.js";
import { h, icon, patch } from "./dom.js";
import { accountDialog, brand, switches } from "./pages/login.js";
import { badge } from "./parts/badges.js";
import { select } from "./parts/forms.js";
import { currentPage, groups } from "./routes.js";
import { soundBanner, soundButton, updateSound } from "./sound.js";
import { isStale, onPulse, state } from "./state.js";
import { clock, day, duration, moment, now, zoneName } from "./time.js";
import { t, term } from "./words.js";

export function shell(main, { signal, redraw, loggedOut }) {
  const [links, status, banner] = [h(".groups"), h(".status"), h(".banners", { role: "alert" })];
  const [sound, site] = [h("div", { role: "status" }), siteName()];
  const toggle = (open) => menu.setAttribute("aria-expanded", frame.classList.toggle("menu-open", open));
  const menu = h(
    "button.plain.menu",
    { "aria-label": t("Menu"), "aria-expanded": "false", onclick: () => toggle() },
    icon("menu"),
  );
  const account = state.me.name
    ? h(
        "button.plain.account",
        { onclick: () => accountDialog(loggedOut) },
        icon("user"),
        h("span", state.me.name, h("small", term("role", state.me.role))),
      )
    : h("p.account", t("View only: there are no accounts yet."));
  const frame = h(
    ".frame",
    { onkeydown: (event) => void (event.key === "Escape" && toggle(false)) },
    h("button.skip", { onclick: () => main.focus() }, t("Skip to the content")),
    h(".top", h("header", menu, site, status), banner, sound),
    h("nav", { "aria-label": t("Menu") }, brand(), links, h(".foot", account, switches(redraw))),
    main,
  );

  function draw() {
    const [overview, stale, current] = [state.overview, isStale(), currentPage()];
    patch(links, menuGroups(current.name, () => void toggle(false)));
    if (state.sites.length < 2) patch(site, overview.name || overview.site);
    updateSound();
    patch(status, soundButton(draw), alarmCount(overview, stale), linkState(overview, stale), siteClock());
    patch(sound, soundBanner(draw));
    patch(banner, stale ? lostBanner(overview) : healthBanner(overview.health));
    document.body.classList.toggle("stale", stale);
    const unseen = overview.alarms_unacknowledged;
    const lead = stale ? `${t("NO LINK")} · ` : unseen ? `(${unseen}) ` : "";
    document.title = `${lead}${current.title} · ${overview.name || overview.site}`;
  }

  const timer = setInterval(draw, 1000);
  signal.addEventListener("abort", () => clearInterval(timer));
  addEventListener("hashchange", draw, { signal });
  onPulse(draw, signal);
  return frame;
}

function menuGroups(current, onclick) {
  const item = ({ name, title, icon: picture = name }) =>
    h("li", h("a", { href: `#/${name}`, "aria-current": name === current && "page", onclick }, icon(picture), title));
  return groups().map(({ title, pages }) =>
    h(
      "div",
      h("small", { "aria-hidden": "true" }, title),
      h("ul", { "aria-label": title }, pages.map(item)),
    ),
  );
}

function siteName() {
  if (state.sites.length < 2) return h("strong.site", state.overview.name || state.overview.site);
  const choose = (site) => {
    const query = new URLSearchParams(location.search);
    query.set("site", site);
    location.assign(`/?${query}${location.hash.split("?")[0]}`);
  };
  const options = state.sites.map((site) => [site.id, site.name || site.id]);
  return h(".site", select(options, link.site, choose, { "aria-label": t("Site") }));
}

function siteClock() {
  return h(".clock", h("strong", clock(now(), true)), h("small", `${day(now())} · ${zoneName()}`));
}

function alarmCount({ alarms, alarms_open: open, alarms_unacknowledged: unseen }, stale) {
  if (stale) return null;
  const urgent = alarms.some((alarm) => alarm.severity === "alarm" && !(alarm.cleared && alarm.acknowledged));
  const text = open ? t("Alarms: {n}", { n: open }) : t("No alarms");
  const tone = open ? (urgent ? "alarm" : "warning") : "good";
  return h("a.count", { href: "#/alarms", class: unseen ? "unseen" : "" }, badge(tone, text));
}

function linkState({ health }, stale) {
  if (stale) return badge("alarm", t("NO LINK"));
  return h("span.link-state", health.polling ? t("Live") : t("Archive only"));
}

function lostBanner(overview) {
  const cause = state.failure?.status ? t("The server cannot give the site's state.") : t("No link to the server.");
  const text = t("What is shown is from {time}, and is out of date.", { time: moment(overview.time, true) });
  // Hidden from a screen reader, which would read it out each second.
  const age = h("span.age", { "aria-hidden": "true" }, duration((now() - Date.parse(overview.time)) / 1000));
  return h(".banner.alarm", icon("alarm"), h("span", h("strong", cause), " ", text), age);
}

function healthBanner(health) {
  if (health.polling === "stalled") {
    return h(".banner.alarm", icon("alarm"), h("strong", t("Polling has stalled: there are no fresh readings.")));
  }
  if (!["down", "hanging"].includes(health.archive)) return null;
  const text = t("Live values are up to date. Trends and totals are not.");
  return h(".banner.warning", icon("warning"), h("span", h("strong", t("The archive does not answer.")), " ", text));
}
