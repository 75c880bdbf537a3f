"""The plant file's keys as they are written, from the JSON schema of its models.

Forms, the typing of edits and the protection of keys all follow this, so a new key needs no code of its own.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, TypeAlias

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from aiskv.plant.section import format_duration
from aiskv.plant.site import Plant

Kind: TypeAlias = Literal[
    "table",
    "map",
    "list",
    "pair",
    "choice",
    "boolean",
    "integer",
    "number",
    "date",
    "moment",
    "duration",
    "text",
    "any",
]

# What a validator takes, where that is not the type that it gives.
_WRITTEN_AS: dict[str, JsonSchemaValue] = {
    "parse_duration": {"format": "duration"},
    "_moment": {"format": "moment"},
    "_word": {"type": "string"},
}


@dataclass(frozen=True)
class Node:
    """One kind of value. `any` is a text, a number or `false`. A table is of one of its `models`."""

    kind: Kind
    models: tuple[str, ...] = ()
    item: "Node | None" = None
    options: tuple[Any, ...] = ()
    default: Any = None
    required: bool = False
    past_of: str | None = None
    """For an `earlier` entry: the model whose keys it can hold beside its own."""

    def model(self, value: Any = None) -> str:
        def fit(name: str) -> int:
            known = models()[name]
            chosen = sum(given in known[key].options for key, given in value.items() if key in known)
            return chosen + len(value.keys() & known.keys())

        return max(self.models, key=fit) if isinstance(value, dict) and len(self.models) > 1 else self.models[0]

    def owner(self, name: str, value: Any = None) -> str:
        """The model that has this key. One of another protocol counts too, so that the check can name the mistake."""
        owners = (self.model(value), *self.models, self.past_of or self.models[0])
        return next((one for one in owners if name in models()[one]), owners[0])

    def inner(self, part: str | int, value: Any = None) -> "Node | None":
        if self.kind == "table":
            if self.past_of and part == "substances":
                return ROOT.inner(part)
            return models()[self.owner(str(part), value)].get(str(part))
        if self.kind == "list" and self.item and isinstance(part, str):
            return self.item.inner(part, value)
        return self.item if self.kind in ("map", "list", "pair") else None


ROOT = Node("table", ("Plant",))


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        name, found = _function_name(schema), super().function_before_schema(schema)
        if name == "_by_code":
            return {"type": "object", "additionalProperties": found["items"]["prefixItems"][1]}
        return _WRITTEN_AS.get(name, found)

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> JsonSchemaValue:
        return dict(_WRITTEN_AS.get(_function_name(schema), {}))

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        # A copy, as pydantic adds each key's default to what it is given.
        return dict(super().generate_inner(schema))


def _function_name(schema: Any) -> str:
    return str(getattr(schema["function"]["function"], "__name__", ""))


@cache
def models() -> dict[str, dict[str, Node]]:
    """The keys of each model, by its name."""
    whole = Plant.model_json_schema(schema_generator=_AsWritten)
    return {
        model: {name: _of_key(model, name, own) for name in own.get("properties", {})}
        for model, own in {"Plant": whole, **whole["$defs"]}.items()
    }


def _of_key(model: str, name: str, table: JsonSchemaValue) -> Node:
    own = table["properties"][name]
    node, default = _node(own), own.get("default")
    if node.item and node.item.models == ("Earlier",):
        node = replace(node, item=replace(node.item, past_of=model))
    if node.kind == "duration" and default is not None:
        default = format_duration(default)
    if isinstance(default, dict | list):
        # A table that holds even where the file does not give it has the default {}.
        default = {} if node.kind == "table" else None
    return replace(node, default=default, required=name in table.get("required", ()))


def _node(schema: JsonSchemaValue) -> Node:
    if others := [one for one in (*schema.get("anyOf", ()), *schema.get("oneOf", ())) if one.get("type") != "null"]:
        nodes = [_node(one) for one in others]
        if all(node.kind == "table" for node in nodes):
            return Node("table", tuple(model for node in nodes for model in node.models))
        return nodes[0] if len(nodes) == 1 else Node("any")
    if "$ref" in schema:
        return Node("table", (schema["$ref"].rpartition("/")[2],))
    if "enum" in schema or "const" in schema:
        return Node("choice", options=tuple(schema["enum"] if "enum" in schema else [schema["const"]]))
    if "prefixItems" in schema:
        return Node("pair", item=_node(schema["prefixItems"][0]))
    if schema.get("type") == "array":
        return Node("list", item=_node(schema["items"]))
    if schema.get("type") == "object":
        item = next(iter(schema.get("patternProperties", {}).values()), schema.get("additionalProperties"))
        return Node("map", item=_node(item)) if isinstance(item, dict) else Node("any")
    kind: Kind
    for kind in ("date", "moment", "duration", "boolean", "integer", "number"):
        if kind in (schema.get("format"), schema.get("type")):
            return Node(kind)
    return Node("text" if schema.get("type") == "string" else "any")


def leaf(node: Node) -> Node:
    """What a list or a map finally holds."""
    return leaf(node.item) if node.item else node
