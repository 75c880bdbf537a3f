// Who is here, and the site's present state, which is asked for every two seconds on every page.

import { get } from "./api.js";
import { setSiteTime } from "./time.js";

const EVERY_MS = 2000;
const TIMEOUT_MS = 6000;
const STALE_MS = 8000;
const ROLES = ["viewer", "operator", "engineer"];

/** `wanted` is the page of sources that the present page shows. */
export const state = { me: null, sites: [], sources: [], overview: null, wanted: { limit: 0 }, failure: null };

const listeners = new Set();
const pulse = { heardAt: 0, asked: 0, shown: 0, waiting: 0 };

export const has = (role) => ROLES.indexOf(state.me?.role) >= ROLES.indexOf(role);
export const mayChange = (role) => has(role) && state.overview.can_change;
export const sourceName = (id) => state.sources.find((source) => source.id === id)?.name || id;

/** By the time since the last answer, so that a request that hangs counts like one that fails. */
export const isStale = () => Math.abs(Date.now() - pulse.heardAt) > STALE_MS;

export function onPulse(listener, signal) {
  listeners.add(listener);
  signal.addEventListener("abort", () => listeners.delete(listener));
  listener(state.overview);
}

export async function refresh() {
  const [number, wanted] = [++pulse.asked, state.wanted];
  pulse.waiting += 1;
  try {
    const overview = await get("overview", wanted, { timeout: TIMEOUT_MS, urgent: true });
    if (number < pulse.shown) return;
    if (state.overview && overview.plant_file_digest !== state.overview.plant_file_digest) followSources();
    Object.assign(pulse, { shown: number, heardAt: Date.now() });
    Object.assign(state, { overview: { ...overview, wanted }, failure: null });
    setSiteTime(overview.timezone, overview.time);
  } catch (refusal) {
    if (number > pulse.shown) state.failure = refusal;
  } finally {
    pulse.waiting -= 1;
  }
  if (state.overview) for (const listener of [...listeners]) listener(state.overview);
}

/** Somebody has edited the plant file, and this screen may stay open for months. */
function followSources() {
  get("sources").then(
    (sources) => Object.assign(state, { sources }),
    () => {},
  );
}

export function startPulse(signal) {
  const beat = () => pulse.waiting || refresh();
  const timer = setInterval(beat, EVERY_MS);
  document.addEventListener("visibilitychange", beat, { signal });
  signal.addEventListener("abort", () => clearInterval(timer));
}
