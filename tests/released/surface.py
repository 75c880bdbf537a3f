"""Describes a public interface as facts, and finds the released facts that no longer hold.

A file in a release's folder has blocks: one or more subjects, then their facts, indented, each a name and some words.
A fact holds while it keeps all its words. The names in `RULES` are judged otherwise.
"""

import json
import os
from pathlib import Path

RELEASES = Path(__file__).parent


def in_order(released, now):
    rest = iter(now)
    return all(word in rest for word in released)


def at_the_start(released, now):
    return now[: len(released)] == released


def no_more(released, now):
    """Each word is one set of names that is enough, joined by "+"."""
    return all(any(set(new.split("+")) - {"-"} <= set(old.split("+")) for new in now) for old in released)


RULES = {"(order)": in_order, "(positions)": at_the_start, "(requires)": no_more, "(exactly)": list.__eq__}


def parse(text):
    facts = {}
    for block in text.strip().split("\n\n"):
        lines = block.splitlines()
        pairs = (f"{line.strip()} ".partition(": ") for line in lines if line.startswith(" "))
        shared = {name: words.split() for name, _, words in pairs}
        facts |= {line: shared for line in lines if not line.startswith(" ")}
    return facts


def written(facts):
    blocks = {}
    for subject, own in facts.items():
        lines = (" ".join([f"  {name}:", *words]) + "\n" for name, words in own.items())
        blocks.setdefault("".join(lines), []).append(subject)
    return "\n".join("".join(f"{subject}\n" for subject in subjects) + lines for lines, subjects in blocks.items())


def broken(released, now):
    """A line for each released fact that does not hold now."""
    found = [f"{subject} is gone" for subject in released if subject not in now]
    for subject in (subject for subject in released if subject in now):
        for name, old in released[subject].items():
            new = now[subject].get(name)
            if new is None or not RULES.get(name, lambda old, new: set(old) <= set(new))(old, new):
                found.append(f"{subject}, {name}: was {' '.join(old)}; is {' '.join(new or ['gone'])}")
    return found


def assert_kept(name, now):
    """With AISKV_NEW_RELEASE=0.3.0 it first writes that release's list."""
    if (release := os.environ.get("AISKV_NEW_RELEASE")) and not (path := RELEASES / release / f"{name}.txt").exists():
        path.parent.mkdir(exist_ok=True)
        path.write_text(written(now), encoding="utf-8")
    lists = sorted(RELEASES.glob(f"*/{name}.txt"))
    assert lists
    found = [f"{one.parent.name}: {line}" for one in lists for line in broken(parse(one.read_text("utf-8")), now)]
    assert not found, "\n".join(["This breaks what was released:", *found])


def word(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str).replace(" ", r"\u0020")


def requires(names):
    return "+".join(sorted(names)) or "-"


def alternatives(schema, document):
    """The plain schemas that a JSON schema's references and unions stand for."""
    if "$ref" in schema:
        target = document
        for part in schema["$ref"].split("/")[1:]:
            target = target[part]
        return alternatives(target, document)
    parts = schema.get("anyOf") or schema.get("oneOf")
    return [plain for part in parts for plain in alternatives(part, document)] if parts else [schema]


def value_words(schema, document, *, is_item=False):
    """A value's types, choices and default."""
    words = []
    for plain in alternatives(schema, document):
        if choices := [plain["const"]] if "const" in plain else plain.get("enum"):
            words += map(word, choices)
        elif "items" in plain and not is_item:
            words += [f"[{item}]" for item in value_words(plain["items"], document, is_item=True)]
        else:
            words.append(plain.get("type", "any"))
    # A table's defaults are those of its keys.
    if "default" in schema and not isinstance(schema["default"], dict):
        words.append(f"={word(schema['default'])}")
    return list(dict.fromkeys(words))


def objects(subject, schema, document, facts, *, output=False, within=()):
    """Adds the fields of each object in a JSON schema, by its path and not by its class's name."""
    for plain in alternatives(schema, document):
        if id(plain) in within:
            continue
        options = {"output": output, "within": (*within, id(plain))}
        for inner in (plain.get("items"), *plain.get("prefixItems", ())):
            if inner:
                objects(subject, inner, document, facts, **options)
        if isinstance(inner := plain.get("additionalProperties"), dict):
            objects(f"{subject}.*", inner, document, facts, **options)
        if not (fields := plain.get("properties")):
            continue
        own = facts.setdefault(subject, {})
        if output:
            own.setdefault("(order)", list(fields))
        else:
            own.setdefault("(requires)", []).append(requires(plain.get("required", ())))
        for name, field in fields.items():
            words = [w for w in value_words(field, document) if not (output and w.startswith("="))]
            own[name] = list(dict.fromkeys([*own.get(name, ()), *words]))
            objects(f"{subject}.{name}", field, document, facts, **options)
    return facts
