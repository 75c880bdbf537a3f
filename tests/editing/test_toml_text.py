"""Edits in place: whatever is not edited stays, character for character."""

import random
import re
from copy import deepcopy
from importlib.resources import files

import pytest

from aiskv.editing.edits import Edit, edited
from aiskv.editing.toml_text import parsed, rewritten

TANGLED = '''# first
top = 1  # of top
[a.x]   # of a header
k = 0xFF   # hex
text = """two # lines
[not.a.header]"""
d.one = 1  # dotted
d."два".deep = 'C:\\path'
list = [  # opens
  1,  # one
  { n = 2 },
]
[[a.x.e]]
b = 1
[a.x.e.inner]
c = { p = 0x10, q.r = 2, s = { t = [1, 2] } }

# about z
[z]
  when = 2026-04-01 10:20:00
[[a.x.e]]
b = 2
# closes a.x.e

[a]
late = true'''


def changed(text, *edits):
    return rewritten(text, edited(parsed(text), [Edit(tuple(key.split(".")), value) for key, value in edits]))


@pytest.mark.parametrize(
    ("key", "value", "old", "new"),
    [
        ("top", 2.5, "top = 1  #", "top = 2.5  #"),
        ("a.x.d.new", "я", "path'\n", 'path\'\nd.new = "я"\n'),
        ("a.x.k", None, "k = 0xFF   # hex", "# hex"),
        ("z", None, "[z]\n  when = 2026-04-01 10:20:00\n", ""),
        ("a.x.list", [1, {"n": 3}], "{ n = 2 }", "{ n = 3 }"),
    ],
)
def test_an_edit_changes_its_own_characters_only(key, value, old, new):
    assert changed(TANGLED, (key, value)) == TANGLED.replace(old, new) + "\n"


def test_a_table_in_brackets_keeps_the_spelling_of_its_other_values():
    assert changed("a = { mask = 0xF0, n = 1 }\n", ("a.n", 2)) == "a = { mask = 0xF0, n = 2 }\n"


def test_a_new_table_goes_beside_its_kin_and_after_the_comments_of_the_last():
    text = "[s.b.channels.SO2]\r\nunit = 'ppm'\r\n# column = 'x'\r\n\r\n# Devices\r\n[d]\r\n"
    added = '\r\n[s.b.channels.CO]\r\nunit = "%"\r\n'
    assert changed(text, ("s.b.channels.CO", {"unit": "%"})) == text.replace("'x'\r\n", "'x'\r\n" + added)


def places(value, key=()):
    if isinstance(value, dict | list):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from places(inner)


def shaken(data, draw):
    long = {"read": {"node": "x" * 120}, "rules": [{"v": "y" * 70}, {"v": "z" * 70, "w": {"u": 1}}]}
    values = [1, 'a "#] b', False, {}, [], {"k": 1}, [{"k": 1}, {"k": 2}], [1.5, [2]], long, [long]]
    data = deepcopy(data)
    for _ in range(draw.randint(1, 5)):
        holder, value = draw.choice(list(places(data))), deepcopy(draw.choice(values))
        old = draw.choice(list(holder) if isinstance(holder, dict) else range(len(holder))) if holder else None
        how = draw.choice(["add", "remove", "set", "list"]) if holder else "add"
        if how == "remove":
            del holder[old]
        elif how != "add":
            holder[old] = value if how == "set" else [holder[old], value]
        elif isinstance(holder, dict):
            holder[draw.choice(["new", "новый ключ", "earlier", "channels"])] = value
        else:
            holder.insert(draw.randint(0, len(holder)), value)
    return data


@pytest.mark.parametrize("name", ["tangled", "plant/template.toml", "simulators/demo.toml"])
def test_random_edits_give_their_values_and_lose_no_comment(name):
    text = TANGLED if name == "tangled" else files("aiskv").joinpath(name).read_text("utf-8")
    comments = [one for one in re.findall(r"# .*", text) if one not in ("# lines", "# opens", "# one")]
    for seed in range(300 if name == "tangled" else 15):
        data = shaken(parsed(text), random.Random(seed))
        result = rewritten(text, data)
        assert parsed(result) == data and [one for one in comments if one not in result] == [], seed
