// The guides, which are Markdown files in help/. Only headings, paragraphs, lists, bold and code are read.

import { Refusal } from "../api.js";
import { h } from "../dom.js";
import { segments } from "../parts/forms.js";
import { heading, panel } from "../parts/panel.js";
import { preferences } from "../preferences.js";
import { t } from "../words.js";

const TIMEOUT_MS = 30_000;
const ITEM = /^(?:-|\d+\.) /;

export default function help(view) {
  const guides = [
    ["operator", t("For the operator")],
    ["engineer", t("For the engineer")],
    ["ecologist", t("For the ecologist")],
  ];
  const [reader] = guides.find(([name]) => name === view.query.get("for")) ?? guides[0];
  const draw = (text) =>
    h(
      "article.card.guide",
      text
        .trim()
        .split(/\r?\n\r?\n/)
        .map((part) => block(part, view.pages)),
    );
  return [
    heading(
      view.title,
      segments(view.title, guides, reader, (name) => location.assign(`#/help?for=${name}`)),
    ),
    panel(view, () => load(reader), draw, { once: true }),
  ];
}

async function load(reader) {
  const file = new URL(`../help/${reader}.${preferences.language}.md`, import.meta.url);
  const answer = await fetch(file, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => ({ status: 0 }));
  if (!answer.ok) throw new Refusal(answer.status);
  return answer.text();
}

function block(text, pages) {
  const level = text.match(/^#+(?= )/)?.[0].length;
  if (level) return h(`h${level + 1}`, text.slice(level + 1));
  if (!ITEM.test(text)) return h("p", inline(text, pages));
  const items = text.split(/\n(?! )/).map((item) => h("li", inline(item.replace(ITEM, ""), pages)));
  return h(text.startsWith("-") ? "ul" : "ol", items);
}

/** Bold is a label of the dashboard. The name of a page that this user may open is a link to it. */
function inline(text, pages) {
  return text
    .replace(/\s+/g, " ")
    .split(/(\*\*.+?\*\*|`.+?`)/)
    .map((part) => {
      if (part.startsWith("`")) return h("code", part.slice(1, -1));
      if (!part.startsWith("**")) return part;
      const label = part.slice(2, -2);
      const page = pages.find((one) => one.title === label);
      return h("strong", page ? h("a", { href: `#/${page.name}` }, label) : label);
    });
}
