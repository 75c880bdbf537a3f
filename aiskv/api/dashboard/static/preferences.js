// The language, the theme and the alarm sound, which this browser remembers.

function recalled(name) {
  try {
    return localStorage.getItem(`aiskv.${name}`);
  } catch {
    return null;
  }
}

function remember(name, value) {
  try {
    localStorage.setItem(`aiskv.${name}`, value);
  } catch {
    // A browser that keeps nothing still has the choice until the page is closed.
  }
}

const ALLOWED = { language: ["ru", "en"], theme: ["light", "dark"], sound: ["on", "off"] };
const usual = {
  language: navigator.languages.some((tag) => /^(ru|be|kk)\b/.test(tag)) ? "ru" : "en",
  theme: matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light",
  sound: "off",
};

export const preferences = {};

export function prefer(name, value, { keep = true } = {}) {
  preferences[name] = value;
  if (keep) remember(name, value);
  if (name === "language") document.documentElement.lang = value;
  else if (name === "theme") document.documentElement.dataset.theme = value;
}

const asked = new URLSearchParams(location.search);
for (const [name, allowed] of Object.entries(ALLOWED)) {
  prefer(
    name,
    [asked.get(name), recalled(name), usual[name]].find((one) => allowed.includes(one)),
    { keep: false },
  );
}
