"""Holds the catalogue and the source to each other: no message is missing, stale or half translated."""

import ast
import pickle
import re
from collections import Counter
from datetime import date
from pathlib import Path
from string import Formatter

import pytest
from babel.messages.pofile import read_po

import aiskv
from aiskv.errors import InputError
from aiskv.i18n import catalogue, join, message, term
from aiskv.i18n.catalogue import FOLDER, Entry, entries
from aiskv.text import Text

ROOT = Path(aiskv.__file__).parent
PARTS = sorted(path.stem for path in FOLDER.glob("*.po"))


@pytest.fixture(scope="module")
def nodes():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py"))
    return [node for tree in trees for node in ast.walk(tree)]


def fields(*forms):
    return {name for form in forms for _, name, _, _ in Formatter().parse(form) if name is not None}


def ids_in(argument):
    if isinstance(argument, ast.IfExp):
        return ids_in(argument.body) + ids_in(argument.orelse)
    return [argument.value] if isinstance(argument, ast.Constant) else []


@pytest.mark.parametrize("part", PARTS)
def test_every_entry_has_its_russian_with_the_same_values(part):
    text = (FOLDER / f"{part}.po").read_text(encoding="utf-8")
    read = read_po(text.splitlines(), abort_invalid=True)
    assert read.plural_expr == catalogue.RUSSIAN_PLURALS
    assert [entry.id for entry in read if entry.id and entry.fuzzy] + list(read.obsolete) == []
    assert [key for key, times in Counter(re.findall(r'^msgctxt "(.*)"', text, re.M)).items() if times > 1] == []
    for entry in (entry for entry in read if entry.id):
        en, ru = entries(part)[entry.context or (entry.id[0] if entry.pluralizable else entry.id)]
        assert (en, ru) == ((entry.id, entry.string) if entry.pluralizable else ((entry.id,), (entry.string,)))
        assert all(ru) and len(ru) == (3 if entry.pluralizable else 1), entry.id
        words = re.sub(r"{.*?}|`.*?`", "", en[0])
        assert re.search("[а-яА-Я]", ru[0]) or not re.search(r"\b[a-z]{2,} [a-z]{3,}\b", words), entry.id
        if entry.context:
            assert entry.context.startswith(f"{part}.")
            assert all(name.isidentifier() for name in fields(*en, *ru)), entry.context
            assert all(fields(form) - {"count"} == fields(*en) - {"count"} for form in (*en, *ru)), entry.context


def test_every_message_of_the_source_is_in_the_catalogue_and_is_given_its_values(nodes):
    calls = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "message"]
    wrong = []
    for call in calls:
        given, wanted = {keyword.arg for keyword in call.keywords}, set()
        for code in (codes := ids_in(call.args[0])):
            part = code.partition(".")[0]
            if entry := part in PARTS and entries(part).get(code):
                wanted |= fields(*entry.en) | ({"count"} if len(entry.en) > 1 else set())
            else:
                wrong.append(f"{code} is missing")
        if codes and None not in given and given != wanted:
            wrong.append(f"{codes[0]} takes {sorted(wanted)}, and is given {sorted(given)}")
    assert calls and wrong == []


def test_every_id_of_the_catalogue_is_used(nodes):
    """An id is written whole in the source, or is put together in an f-string after its last dot."""
    written = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    groups = tuple(text for text in written if re.fullmatch(r"\w+\.(\w+\.)+", text))
    # The dashboard's tests hold the terms to the codes of the API.
    ids = [key for part in PARTS for key in entries(part) if key.startswith(f"{part}.") and part != "terms"]
    assert [key for key in ids if key not in written and not key.startswith(groups)] == []


@pytest.fixture
def made_up(monkeypatch):
    own = {
        "t.days": Entry(("{count} day", "{count} days"), ("{count} день", "{count} дня", "{count} дней")),
        "t.value": Entry(("is {value}",), ("равно {value}",)),
        "t.as_written": Entry(("x = {value!s}",), ("x = {value!s}",)),
    }
    monkeypatch.setattr(catalogue, "entries", lambda part: own if part == "t" else entries(part))


@pytest.mark.parametrize(
    ("count", "en", "ru"),
    [
        (1, "1 day", "1 день"),
        (2, "2 days", "2 дня"),
        (5, "5 days", "5 дней"),
        (11, "11 days", "11 дней"),
        (21, "21 days", "21 день"),
        (112, "112 days", "112 дней"),
        (1.5, "1.5 days", "1,5 дня"),
    ],
)
def test_a_count_chooses_the_plural_form(made_up, count, en, ru):
    text = message("t.days", count=count)
    assert (text, text.ru) == (en, ru)


@pytest.mark.parametrize(
    ("value", "en", "ru"),
    [
        (2.5, "2.5", "2,5"),
        (date(2026, 3, 1), "2026-03-01", "01.03.2026"),
        (["a", Text("b", "б")], "a, b", "a, б"),
        ("{value} 1.5", "{value} 1.5", "{value} 1.5"),
        (InputError(Text("bad", "плохо")), "bad", "плохо"),
        (FileNotFoundError(2, "No such file"), "No such file", "нет такого файла или каталога"),
    ],
)
def test_a_value_is_shown_in_the_way_of_each_language(made_up, value, en, ru):
    text = message("t.value", value=value)
    assert (text, text.ru, text.code) == (f"is {en}", f"равно {ru}", "t.value")


def test_a_value_to_be_typed_into_a_file_keeps_its_decimal_point(made_up):
    assert message("t.as_written", value=8.5).ru == "x = 8.5"


def test_a_text_keeps_its_russian_when_joined_and_when_sent_to_another_process():
    text = pickle.loads(pickle.dumps(join(message("common.and"), [term("status", "stopped"), "K1"])))
    assert (text, text.ru) == ("Stopped and K1", "Останов и K1")
    assert term("status", "no such code").ru == "no such code"
