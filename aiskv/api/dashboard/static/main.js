// The start: the login if one is needed, the choice of a site, then the pages.

import { get, link } from "./api.js";
import { fill, h } from "./dom.js";
import { loginPage } from "./pages/login.js";
import { problem } from "./parts/panel.js";
import { showPage } from "./routes.js";
import { shell } from "./shell.js";
import { soundAtLogin } from "./sound.js";
import { refresh, startPulse, state } from "./state.js";
import { t } from "./words.js";

const RETRY_MS = 3000;

const app = document.getElementById("app");
let screen = new AbortController();

/** Ends all that the last screen had going. */
function newScreen() {
  screen.abort();
  for (const dialog of document.querySelectorAll("dialog")) dialog.remove();
  document.body.classList.remove("stale");
  return (screen = new AbortController()).signal;
}

async function start(notice) {
  const signal = newScreen();
  try {
    state.me = await get("login", {}, { urgent: true });
    if (state.me.accounts && !state.me.name) return showLogin(notice);
    await findSite();
    if (!signal.aborted) showSite();
  } catch (refusal) {
    if (signal.aborted) return;
    fill(app, h("main.lone", h(".card.padded", h("h1", "aiskv"), problem(refusal), h("p", t("Trying again…")))));
    setTimeout(() => signal.aborted || start(notice), RETRY_MS);
  }
}

/** A daemon's overview needs no archive, so it is shown even if the list of sites does not come. */
async function findSite() {
  state.sites = await get("sites", {}, { timeout: RETRY_MS, urgent: true }).catch(() => []);
  if (state.sites.length && !state.sites.some((site) => site.id === link.site)) {
    link.site = state.sites.length > 1 ? state.sites[0].id : null;
  }
  await refresh();
  if (state.failure) throw state.failure;
}

function showLogin(notice, unattended = notice === "ended") {
  soundAtLogin(unattended, newScreen());
  state.me = null;
  fill(app, loginPage({ notice, done: () => start(), redraw: () => showLogin(notice, false) }));
  app.querySelector("input").focus();
}

function showSite() {
  const signal = newScreen();
  const main = h("main", { tabindex: -1 });
  let page = new AbortController();
  const show = () => {
    page.abort();
    showPage(main, (page = new AbortController()).signal);
  };
  const move = () => {
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    show();
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  };
  signal.addEventListener("abort", () => page.abort());
  addEventListener("hashchange", move, { signal });
  fill(app, shell(main, { signal, redraw: showSite, loggedOut: showLogin }));
  show();
  startPulse(signal);
}

// The first account can be made while a page is open, so the server is asked again.
link.onLoggedOut = () => {
  if (!state.me) return;
  state.me = null;
  start("ended");
};

start();
