"""Finds the header among the first rows, under whatever title the file has, and columns by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import fold, folded, listed, quoted, shown, tidy
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import Row
from aiskv.acquisition.logger_files.unit_labels import split_unit
from aiskv.i18n import join, message
from aiskv.plant.logger_file import MOST_COLUMNS
from aiskv.plant.source import Source

DATE_NAMES = folded("date", "дата")
TIME_NAMES = folded(
    *("time", "timestamp", "datetime", "date/time", "date-time", "date and time", "date, time"),
    *("время", "дата и время", "дата/время", "дата-время", "дата время", "дата, время", "метка времени"),
)
OTHER_TIME_NAMES = TIME_NAMES | folded(
    *("timestring", "t_stamp", "ts", "time date", "date & time", "local time", "sample time", "clock", "hhmm"),
    *("period", "interval", "start", "start time", "from", "date hour"),
    *("период", "интервал", "интервал времени", "начало", "время начала", "время записи", "время измерения"),
    *("начало периода", "начало интервала", "период времени", "период измерения", "period start", "interval start"),
)
"""These count only where the usual names leave the time unknown."""
HOUR_NAMES = folded("hour", "hr", "hh", "h", "op hour", "час", "часы", "ч", "чч", "номер часа")
MINUTE_NAMES = folded("minute", "min", "mm", "mi", "минута", "минуты", "мин")
SECOND_NAMES = folded("second", "sec", "ss", "s", "секунда", "секунды", "сек", "с")
COUNT_NAMES = folded("row", "record", "index", "sample", "#", "№", "№ п/п", "номер", "minutes", "seconds")
DATE_PARTS = folded("year", "yyyy", "год"), folded("month", "месяц"), folded("day", "dd", "день", "число", "сутки")

TAG_NAMES = folded(
    *("tag", "tag name", "tag path", "tag id", "varname", "variable", "name", "parameter", "point", "item", "signal"),
    *(
        "channel",
        "path",
        "field",
        "тег",
        "тэг",
        "имя тега",
        "имя",
        "параметр",
        "переменная",
        "сигнал",
        "канал",
        "показатель",
    ),
    *("tag index", "point name", "pen name", "item id", "variable name", "value name", "parameter name", "pollutant"),
    *("имя переменной", "имя параметра", "наименование", "наименование параметра", "вещество"),
)
VALUE_NAMES = folded("value", "varvalue", "val", "realvalue", "floatvalue", "reading", "значение", "показание")
STACK_NAMES = folded(
    *("stack", "stack id", "unit id", "boiler", "chimney"),
    *("труба", "котёл", "изав", "источник выбросов", "номер источника", "№ источника"),
)
UNIT_NAMES = folded(
    *("unit", "units", "uom", "eng units", "engineering units"),
    *("ед", "ед.", "ед. изм.", "ед. изм", "ед. измерения", "единица", "единицы", "единица измерения", "размерность"),
)

_ANY_TIME = DATE_NAMES | OTHER_TIME_NAMES | HOUR_NAMES | MINUTE_NAMES | SECOND_NAMES | COUNT_NAMES
# What may follow the name of a time column. A zone may not: it would be passed over.
_TIME_HINT = re.compile(
    r"\s*[,(\[]\s*(?:(?:h+|hr|m+|min|s+|sec|d+|y+|ч+|час|м+|мин|с+|сек|д+|г+)\b[ :./-]*)+[)\]]?$", re.I
)


@dataclass(frozen=True)
class Header:
    """A header row. `found` is how many of the source's names it has."""

    row: Row
    found: int

    def matches(self, name: str) -> list[int]:
        """The columns of this name, with or without a unit after it."""
        cells = self.row.cells
        return [at for at, cell in enumerate(cells) if fold(name) in _names(cell)[:2]]

    def among(self, names: frozenset[str]) -> list[int]:
        return [at for at, cell in enumerate(self.row.cells) if fold(cell) in names]

    def like(self, names: frozenset[str]) -> list[int]:
        """The columns of these names, with or without a hint such as "hh:mm" after them."""
        return [at for at, cell in enumerate(self.row.cells) if _names(cell)[2] in names]

    def one(self, column: str | int, key: str, under: str) -> int:
        """The column that a key gives by its header or its number."""
        if isinstance(column, str):
            return self.only(self.matches(column), column, key, under)
        if column > len(self.row.cells):
            text = message("logger.no_such_number", column=column, width=len(self.row.cells), key=key)
            raise Refusal(text, self.row.number or None, under)
        return column - 1

    def only(self, found: Sequence[int], name: str, key: str, under: str) -> int:
        if len(found) == 1:
            return found[0]
        row = self.row.number or None
        if found:
            both = join(message("common.and"), (f"{at + 1} ({quoted(self.row.cells[at])})" for at in found[:5]))
            text = message("logger.ambiguous_column", columns=both, name=name, key=key, number=found[0] + 1)
            raise Refusal(text, row, under)
        names = [shown(cell) for cell in self.row.cells if cell.strip()]
        if not names:
            raise Refusal(message("logger.no_header", name=name, rows=limits.HEADER_ROWS, key=key), under=under)
        absent = message("logger.or_no_column") if key == "column" else ""
        where = "" if self.found else message("logger.in_first_rows", rows=limits.HEADER_ROWS)
        # A header that is only spelt alike may be another substance's, as NO2 is to SO2.
        word = re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", re.IGNORECASE)
        alike = [cell for cell in names if word.search(cell)]
        meant = alike[0] if len(alike) == 1 else message("logger.its_header")
        headers = listed(names)
        text = message("logger.no_column", name=name, where=where, headers=headers, key=key, meant=meant, absent=absent)
        raise Refusal(text, row, under)


def file_channels(source: Source) -> dict[str, str | int]:
    """The header, the number or the tag of each channel that files hold."""
    return {
        name: channel.column or name
        for name, channel in source.channels.items()
        if channel.value is None and channel.column is not False
    }


def wanted_names(source: Source) -> list[frozenset[str]]:
    """For the time and for each column that is sought by its header, the headers that would do."""
    layout = source.file
    time = layout.time_column[0] if isinstance(layout.time_column, tuple) else layout.time_column
    values = [layout.tag_column, layout.value_column] if layout.tag_column else file_channels(source).values()
    names = [time, *values, *(name for name in layout.where if not name.isdecimal())]
    return [_ANY_TIME if name is None else folded(name) for name in names if not isinstance(name, int)]


def find_header(head: Sequence[Row], source: Source) -> Header:
    """The first row with the most of the wanted names.

    Where every column is given by its number, it is the row above the first that is mostly figures.
    """
    wanted = wanted_names(source)
    # The rarer names of the time are common words in a title, so they are the last resort.
    usual = _best_row(head, [TIME_NAMES | DATE_NAMES if names is _ANY_TIME else names for names in wanted])
    best = usual if usual.found == len(wanted) else max(usual, _best_row(head, wanted), key=lambda one: one.found)
    return best if best.found else Header(_above_figures(head[: limits.HEADER_ROWS]), 0)


def _best_row(head: Sequence[Row], wanted: Sequence[frozenset[str]]) -> Header:
    best, above = Header(Row(0, (), 1), 0), Row(0, ())
    for row in (row for row in head if row.number <= limits.HEADER_ROWS):
        if any(char.isalpha() for cell in row.cells[:MOST_COLUMNS] for char in cell):
            # A header of two rows has its single-storey names, merged downwards, in the upper one.
            cells = [cell if cell.strip() else above.cell(at) for at, cell in enumerate(row.cells)]
            for candidate in (row, row._replace(cells=[*cells, *above.cells[len(cells) :]])):
                present = {name for cell in candidate.cells[:MOST_COLUMNS] for name in _names(cell)}
                if (found := sum(not names.isdisjoint(present) for names in wanted)) > best.found:
                    best = Header(candidate, found)
        if best.found == len(wanted):
            break
        above = row
    return best


def _above_figures(rows: Sequence[Row]) -> Row:
    """The widest row of words above the data; for a file with none, a row 0 of empty names."""
    words = Row(0, ())
    for row in rows:
        filled = [cell.strip() for cell in row.cells if cell.strip()]
        if len(filled) > 1 and sum(cell.lstrip("+-")[:1].isdigit() for cell in filled) > 1:
            return words if len(words.cells) > 1 else Row(0, [""] * len(row.cells))
        if len(filled) > sum(bool(cell.strip()) for cell in words.cells):
            words = row
    return words


@lru_cache(maxsize=4096)
def _names(cell: str) -> tuple[str, str, str]:
    """A header whole, without its unit, and without its hint of a time's form."""
    return fold(cell[:1000]), fold(split_unit(cell)[0]), fold(_TIME_HINT.sub("", tidy(cell[:100])))
