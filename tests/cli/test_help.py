"""Help, usage errors and the titles of columns, in the language of commands."""

import ast
import re
from pathlib import Path

import pytest
import typer

from aiskv import cli
from aiskv.cli.app import application
from aiskv.cli.help import HELP_FIELDS, TYPER_WORDS
from aiskv.cli.output import language
from aiskv.i18n.catalogue import FOLDER, entries

TRANSLATED = {key for path in FOLDER.glob("help*.po") for key in entries(path.stem)}


def commands(command=None):
    yield (command := command or typer.main.get_command(application()))
    for child in getattr(command, "commands", {}).values():
        yield from commands(child)


def help_texts():
    for command in commands():
        context = typer.Context(command)
        metavars = [param.metavar or "" for param in command.params]
        yield from re.findall("[A-Z]{2,}", " ".join([*command.collect_usage_pieces(context), *metavars]))
        for item in (command, *command.get_params(context)):
            texts = (getattr(item, field, None) for field in HELP_FIELDS)
            yield from (" ".join(text.split()) for text in texts if isinstance(text, str))


def titles(call):
    """The titles that a call gives to columns."""
    name, given = ast.unparse(call.func), call.args
    if name == "map" and ast.unparse(given[0]) in ("text", "figure", "when", "_exact"):
        return getattr(given[1], "elts", [])
    by_name = {"span_columns": given, "_exact": given[-1:]}
    return given[:1] if name in ("Column", "text", "figure", "when") else by_name.get(name, [])


def test_all_help_and_every_column_has_its_russian_and_none_is_stale():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in Path(cli.__file__).parent.glob("*.py"))
    nodes = [node for tree in trees for node in ast.walk(tree)]
    columns = [title for node in nodes if isinstance(node, ast.Call) for title in titles(node)]
    wanted = {*help_texts(), *TYPER_WORDS.values(), *(c.value for c in columns if isinstance(c, ast.Constant))} - {""}
    assert sorted(wanted - TRANSLATED) == []
    assert sorted(TRANSLATED - wanted - {node.value for node in nodes if isinstance(node, ast.Constant)}) == []


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "en"),
        ({"LANG": "ru_RU.UTF-8"}, "ru"),
        ({"LANG": "ru_RU.UTF-8", "LC_MESSAGES": "C"}, "en"),
        ({"LC_MESSAGES": "en_GB", "LC_ALL": "ru_UA.KOI8-U"}, "ru"),
        ({"LANG": "rue_SK"}, "en"),
        ({"LC_ALL": "ru_RU", "AISKV_LANG": "en"}, "en"),
        ({"LC_ALL": "C", "AISKV_LANG": "RU"}, "ru"),
        ({"LANG": "ru_RU", "LC_ALL": "", "AISKV_LANG": ""}, "ru"),
    ],
)
def test_the_variable_or_else_the_locale_chooses_the_language(monkeypatch, variables, expected):
    monkeypatch.setattr("os.environ", variables)
    assert language(strict=True) == expected


def test_a_wrong_language_is_named(aiskv, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "de")
    ended = aiskv("version")
    assert (ended.code, ended.out) == (2, "") and "AISKV_LANG" in ended.err and "'de'" in ended.err


def test_help_follows_the_language_of_each_call(aiskv, monkeypatch):
    english = aiskv("qa", "adjust", "-h").out
    monkeypatch.setenv("AISKV_LANG", "ru")
    russian = aiskv("qa", "adjust", "-h").out
    assert all(word in russian for word in ("Использование:", "ИСТОЧНИК", "[обязательно]", "[по умолчанию: plant"))
    assert re.findall("[A-Za-z]+", re.sub(r"aiskv qa adjust|-\w+|<.*?>|plant.toml|SO2", "", russian)) == []
    monkeypatch.setenv("AISKV_LANG", "en")
    assert aiskv("qa", "adjust", "-h").out == english and "Usage:" in english


@pytest.mark.parametrize("command", ["demo", "qa enter", "import", "user token"])
def test_help_names_no_python_type(aiskv, command):
    assert re.findall(r"<(?:bool|int|float|str|path|list)\b", aiskv(*command.split(), "-h").out) == []


@pytest.mark.parametrize(
    ("arguments", "russian"),
    [
        ("totls", "Нет команды 'totls'. Возможно, вы имели в виду 'totals'?"),
        ("zzz", "Нет команды 'zzz'."),
        ("totals --zzzzzz", "Нет параметра --zzzzzz."),
        ("totals --sourc", "Нет параметра --sourc. Похожие: --source"),
        ("totals --year", "После параметра '--year' нужно значение."),
        ("totals --year x", "Недопустимое значение '--year': нужно целое число."),
        ("totals --by x", "указано 'x', а допустимы 'day', 'month', 'quarter', 'year'."),
        ("totals --format x", "указано 'x', а допустимы 'table', 'json', 'csv'."),
        ("totals x", "Лишние аргументы: x"),
        ("purge --dry-run=1", "Параметр '--dry-run' указывается без значения."),
        ("lock", "Не указан параметр '--from'."),
        ("intervals", "Не указан аргумент 'ИСТОЧНИК'."),
        ("mark a", "Допустимые значения:"),
        ("demo --days -1", "нужно число не меньше 0."),
        ("demo --days 401", "нужно число не больше 400."),
        ("qa enter a b --zero 1,5", "нужно число, с точкой"),
    ],
)
def test_usage_errors_are_in_russian(aiskv, monkeypatch, arguments, russian):
    monkeypatch.setenv("AISKV_LANG", "ru")
    ended = aiskv(*arguments.split())
    assert ended.code == 2 and russian in ended.err and "Usage" not in ended.err
