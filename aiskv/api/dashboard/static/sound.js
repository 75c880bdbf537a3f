// The sound of an alarm that nobody has acknowledged, and of a lost link. Each browser chooses whether it has one.

import { h, icon } from "./dom.js";
import { prefer, preferences } from "./preferences.js";
import { isStale, state } from "./state.js";
import { t } from "./words.js";

/** The seconds after which a signal repeats, and each of its tones' start, length and pitch in Hz. */
const SIGNALS = {
  alarm: { every: 2, tones: [0, 0.25, 0.5].map((start) => [start, 0.16, 880]) },
  warning: { every: 4, tones: [[0, 0.3, 660]] },
  link: { every: 3, tones: [520, 390].map((pitch, place) => [0.4 * place, 0.35, pitch]) },
};
const LOUDNESS = 0.5;
const FADE_S = 0.01;
/** A browser that allows sound still takes a moment to begin. */
const STARTING_MS = 1000;

const audio = { context: null, madeAt: 0, signal: null, source: null };
let silenced = { keys: new Set(), count: 0 };

const isOn = () => preferences.sound === "on";
const isBlocked = () => isOn() && context()?.state !== "running" && Date.now() - audio.madeAt > STARTING_MS;

function context() {
  if (!audio.context && window.AudioContext) Object.assign(audio, { context: new AudioContext(), madeAt: Date.now() });
  return audio.context;
}

function start(name, loop) {
  const [{ every, tones }, rate] = [SIGNALS[name], audio.context.sampleRate];
  const buffer = audio.context.createBuffer(1, every * rate, rate);
  const samples = buffer.getChannelData(0);
  for (const [begin, length, pitch] of tones) {
    for (let sample = 0; sample < length * rate; sample++) {
      const time = sample / rate;
      const size = LOUDNESS * Math.min(1, time / FADE_S, (length - time) / FADE_S);
      samples[Math.round(begin * rate) + sample] = size * Math.sin(2 * Math.PI * pitch * time);
    }
  }
  // A loop needs no timer, which a browser slows down in a hidden tab.
  const source = new AudioBufferSourceNode(audio.context, { buffer, loop });
  source.connect(audio.context.destination);
  source.start();
  return source;
}

/** Repeats one signal, or none. */
function play(name) {
  const signal = isOn() && context() ? name : null;
  if (signal === audio.signal) return;
  audio.source?.stop();
  Object.assign(audio, { signal, source: signal && start(signal, true) });
}

/** What could sound now. Only a failed request is a lost link: a hidden tab is stale between its slowed polls. */
function causes() {
  const unseen = state.overview.alarms.filter((alarm) => !alarm.acknowledged);
  return [
    ...(isStale() && state.failure ? [{ key: "link", signal: "link" }] : []),
    ...unseen.map((alarm) => ({ key: `${alarm.id}/${alarm.occurrences}/${alarm.severity}`, signal: alarm.severity })),
  ];
}

function silence() {
  silenced = { keys: new Set(causes().map((cause) => cause.key)), count: state.overview.alarms_unacknowledged };
}

/** Starts or stops the sound, by the site's present state. */
export function updateSound() {
  const [present, count] = [causes(), state.overview.alarms_unacknowledged];
  if (!present.some((cause) => cause.key === "link")) silenced.keys.delete("link");
  silenced.count = Math.min(silenced.count, count);
  const signals = present.filter((cause) => !silenced.keys.has(cause.key)).map((cause) => cause.signal);
  // The overview lists only the most urgent alarms, so a new one may show in the count alone.
  if (count > silenced.count && !signals.length) signals.push("warning");
  play(["link", "alarm", "warning"].find((name) => signals.includes(name)) ?? null);
}

/** The login watches no alarms. Where it has taken the place of a page, it sounds until somebody comes. */
export function soundAtLogin(sessionEnded, signal) {
  play(sessionEnded ? "link" : null);
  for (const kind of ["pointerdown", "keydown"]) addEventListener(kind, () => play(null), { signal });
}

export function soundButton(changed) {
  const onclick = () => {
    // The press that allows a blocked sound must not also turn it off.
    if (!pressFoundBlocked) prefer("sound", isOn() ? "off" : "on");
    if (isOn() && context()) start("warning", false);
    changed();
  };
  const title = isOn() ? t("Alarms sound in this browser") : t("Alarms are silent in this browser");
  return h(
    "button.plain.square.sound",
    { "aria-label": t("Alarm sound"), "aria-pressed": String(isOn()), title, onclick },
    icon(isOn() && !isBlocked() ? "sound" : "muted"),
  );
}

export function soundBanner(changed) {
  if (isBlocked()) {
    const advice = audio.context ? t("Click anywhere on the page to allow it.") : t("Use another browser.");
    const text = h("span", h("strong", t("The browser has blocked the alarm sound.")), " ", advice);
    return h(".banner.warning.slim", icon("muted"), text);
  }
  if (!audio.signal) return null;
  const onclick = () => {
    silence();
    changed();
  };
  const text = audio.signal === "link" ? t("Sounding: the link is lost.") : t("Sounding until acknowledged.");
  const button = h("button.small", { onclick, title: t("In this browser, until the next alarm") }, t("Silence"));
  return h(".banner.warning.slim", icon("sound"), h("span", text), button);
}

// A browser allows sound only after the user has touched the page.
let pressFoundBlocked = false;
for (const kind of ["pointerdown", "pointerup", "keydown"]) {
  const allow = () => {
    if (kind !== "pointerup") pressFoundBlocked = isBlocked() && Boolean(audio.context);
    if (isOn()) context()?.resume();
  };
  addEventListener(kind, allow, { capture: true });
}
