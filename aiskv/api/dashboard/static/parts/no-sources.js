// What a new plant's pages show before its first source.

import { h } from "../dom.js";
import { mayChange } from "../state.js";
import { t } from "../words.js";

export function noSources() {
  const first = [
    h("p", t("First check the site's time zone: it cannot change once a source has data.")),
    h(
      ".buttons",
      h("a.button", { href: "#/settings?at=site" }, t("Open the settings")),
      h("a.button", { href: "#/add-instrument" }, t("Add the first instrument")),
    ),
  ];
  const next = mayChange("engineer") ? first : h("p", t("An engineer can add one on the settings page."));
  return h(".card.padded", h("h2", t("This site has no measured source yet")), next);
}
