// The API's reference, made from the server's own OpenAPI document.

import { address, get } from "../api.js";
import { h } from "../dom.js";
import { card, heading, note, panel } from "../parts/panel.js";
import { table, text, wide } from "../parts/table.js";
import { isRussian, t, term } from "../words.js";

export default function api(view) {
  const file = h("a.button", { href: "/openapi.json", target: "_blank" }, "openapi.json");
  return [heading(t("API reference"), file), panel(view, () => get("/openapi.json"), draw)];
}

function draw(document) {
  const groups = new Map();
  for (const [path, methods] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(methods)) {
      const tag = operation.tags?.[0] ?? "state";
      groups.set(tag, [...(groups.get(tag) ?? []), route(method, path, operation, document.components.schemas)]);
    }
  }
  const header = h("code", "Authorization: Bearer TOKEN");
  return h(
    ".stack",
    h(".card", note(t("Programs send this header, with a token from the command aiskv user token:"), " ", header)),
    [...groups].map(([tag, routes]) => card(term("tag", tag), null, routes)),
  );
}

const described = (part) => (isRussian() ? part["x-description-ru"] : part.description) ?? "";

/** Backticks mark code in the document's descriptions. */
const prose = (words) =>
  h(
    "span",
    words.split("`").map((part, n) => (n % 2 ? h("code", part) : part)),
  );

const nameOf = (schema) => schema.$ref.split("/").at(-1);

function typeOf(schema = {}, schemas) {
  if (schema.$ref) return schemas[nameOf(schema)].enum ? typeOf(schemas[nameOf(schema)]) : nameOf(schema);
  if (schema.anyOf) return schema.anyOf.map((one) => typeOf(one, schemas)).join(" | ");
  if (schema.enum) return schema.enum.join(" | ");
  if (schema.type === "array") return `[${typeOf(schema.items, schemas)}]`;
  return schema.format ?? schema.type ?? "any";
}

/** The named objects that a schema is made of, itself first. */
function objects(schema, schemas, found = new Set()) {
  if (schema?.$ref && !found.has(nameOf(schema)) && schemas[nameOf(schema)].properties) {
    found.add(nameOf(schema));
    objects(schemas[nameOf(schema)], schemas, found);
  } else if (schema && typeof schema === "object") {
    for (const inner of Object.values(schema)) objects(inner, schemas, found);
  }
  return found;
}

function fields(rows, schemas) {
  const preset = ({ schema }) => schema?.default != null && h("small", ` = ${JSON.stringify(schema.default)}`);
  const columns = [
    text(t("Field"), (row) => [h("code", row.name), " ", row.required && h("small", t("required"))]),
    text(t("Type"), (row) => h("code", typeOf(row.schema, schemas), preset(row))),
    wide(t("Description"), (row) => prose(described(row))),
  ];
  return table(columns, rows);
}

function content(title, body, schemas, isRequest) {
  return Object.entries(body?.content ?? {}).map(([type, { schema }]) => [
    h("h3", `${title}: `, h("code", typeOf(schema, schemas)), " ", h("small", h("code", type))),
    [...objects(schema, schemas)].map((name) => {
      const { properties, required = [] } = schemas[name];
      const row = ([key, own]) => ({
        ...own,
        name: key,
        schema: own,
        required: isRequest && required.includes(key),
      });
      const head = h("h4", h("code", name), " ", h("small", prose(described(schemas[name]))));
      return [head, fields(Object.entries(properties).map(row), schemas)];
    }),
  ]);
}

function route(method, path, operation, schemas) {
  const { parameters = [], responses, "x-role": role } = operation;
  const description = described(operation);
  const opens = method === "get" && !parameters.some((one) => one.required);
  const refusals = Object.entries(responses).filter(([status]) => status >= 400);
  const body = () =>
    h(
      ".padded",
      h("p", prose(description)),
      h(
        "p",
        role ? `${t("Least role")}: ${term("role", role)}` : t("It needs no login."),
        " ",
        opens && h("a", { href: address(path), target: "_blank" }, t("Open")),
      ),
      parameters.length > 0 && [h("h3", t("Parameters")), fields(parameters, schemas)],
      content(t("Request"), operation.requestBody, schemas, true),
      content(t("Answer"), responses[200] ?? responses[201], schemas, false),
      refusals.length > 0 && [
        h("h3", t("Refusals")),
        h(
          "ul",
          refusals.map(([status, one]) => h("li", `${status}: `, prose(described(one)))),
        ),
      ],
    );
  // The tables of all routes together are tens of thousands of elements, so each is made when it is opened.
  const onclick = ({ currentTarget: head }) => void (head.nextSibling || head.after(body()));
  const line = [
    h("strong.method", method.toUpperCase()),
    h("code", path),
    h("small", prose(description.split(/(?<=\.)\s/)[0])),
  ];
  return h("details.route", h("summary", { onclick }, line));
}
