"""Prints in the language of commands: results to standard output; progress, notes and warnings to standard error."""

import csv
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from aiskv.cli.options import Format
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.catalogue import FOLDER, entries
from aiskv.text import Language, in_language

if TYPE_CHECKING:
    from pydantic import BaseModel

_ROWS_FOR_WIDTHS = 2000
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def language(*, strict: bool = False) -> Language:
    """The language of commands: AISKV_LANG, or else the locale's. `strict` refuses an AISKV_LANG that is neither."""
    chosen = os.environ.get("AISKV_LANG", "")
    known = re.match(r"(ru|en)($|[-_.@])", chosen, re.IGNORECASE)
    if chosen and not known and strict:
        raise InputError(message("common.bad_language", value=repr(chosen[:40])))
    locale = os.environ.get("LC_ALL") or os.environ.get("LC_MESSAGES") or os.environ.get("LANG", "")
    return "ru" if re.match(r"ru(ssian)?($|[-_.@])", chosen if known else locale, re.IGNORECASE) else "en"


def label(english: str) -> str:
    """Help or a column's title in the language of commands. The parts help*.po have these under their English."""
    return _labels().get(" ".join(english.split()), in_language(english, "ru")) if language() == "ru" else english


@cache
def _labels() -> dict[str, str]:
    return {key: entry.ru[0] for path in FOLDER.glob("help*.po") for key, entry in entries(path.stem).items()}


class Column(NamedTuple):
    """A column of a table. `title` is a `label`, and `cell` takes a row and gives its text."""

    title: str
    cell: Callable[[Any], str]
    right: bool = False


def print_rows(rows: Iterable["BaseModel"], model: type["BaseModel"], form: Format, table: Sequence[Column]) -> bool:
    """Prints rows as they come, and returns whether there were any. JSON and CSV have every field of the model."""
    # A refusal must come before any output.
    first = list(islice(each := iter(rows), 1))
    shown = chain(first, each)
    if form is Format.TABLE:
        print_table(table, shown)
    elif form is Format.JSON:
        sys.stdout.write("[")
        for index, row in enumerate(shown):
            sys.stdout.write(("," if index else "") + "\n" + row.model_dump_json(by_alias=True))
        sys.stdout.write("\n]\n" if first else "]\n")
    else:
        _print_csv(shown, model)
    return bool(first)


def print_table(columns: Sequence[Column], rows: Iterable[Any], *, to_stderr: bool = False) -> None:
    """Plain text that is never cut to fit a terminal: a number with its end missing still looks right."""
    spoken = language()
    lines = ([_printable(column.cell(row), spoken).replace("\n", " ") for column in columns] for row in rows)
    head = [[label(column.title) for column in columns], *islice(lines, _ROWS_FOR_WIDTHS)]
    widths = [max(map(len, cells)) for cells in zip(*head, strict=True)]
    for line in chain(head, lines):
        cells = (c.rjust(w) if k.right else c.ljust(w) for c, w, k in zip(line, widths, columns, strict=True))
        print("  ".join(cells).rstrip(), file=sys.stderr if to_stderr else sys.stdout)


def number(value: float | None) -> str:
    """A result, rounded by the standard. An unknown one is a dash."""
    from aiskv.i18n.numbers import rounded

    return rounded(value)


def say(text: str = "") -> None:
    print(_printable(text, language()), flush=True)


def note(text: str) -> None:
    print(_printable(text, language()), file=sys.stderr)


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        note(message("common.warning", text=text))


def _printable(text: str, spoken: Language) -> str:
    return _CONTROL.sub(" ", in_language(text, spoken))


@contextmanager
def progress_bar(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar. Nothing is drawn unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import console, markup, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(markup.escape(_printable(description, language())), total=total)
        yield lambda amount: bar.advance(task, amount)


def _print_csv(rows: Iterable["BaseModel"], model: type["BaseModel"]) -> None:
    names = [field.serialization_alias or name for name, field in model.model_fields.items()]
    open_ended = model.model_config.get("extra") == "allow"
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*names, "details"] if open_ended else names)
    for row in rows:
        fields = row.model_dump(mode="json", by_alias=True)
        cells = [fields.pop(name) for name in names]
        writer.writerow(map(_csv_cell, [*cells, fields or None] if open_ended else cells))


def _csv_cell(value: object) -> object:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = " ".join(value)
    if isinstance(value, bool | list | Mapping):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would take such text for a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def write_new(path: Path, content: bytes) -> None:
    """Writes a file that must not exist yet, and says so."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(message("inventory.command.file_exists", path=path)) from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(message("inventory.command.cannot_write", path=path, error=error)) from None
    say(message("inventory.command.wrote", path=path))
