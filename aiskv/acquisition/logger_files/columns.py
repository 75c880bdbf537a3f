"""Which column holds the time, which each channel, and which its status."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import fold, folded, quoted, shown, tidy
from aiskv.acquisition.logger_files.header import DATE_NAMES, TIME_NAMES, Header, file_channels, find_header
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import Row
from aiskv.acquisition.logger_files.unit_labels import check_unit, split_unit, unit_of
from aiskv.i18n import join, message
from aiskv.plant.logger_file import MOST_COLUMNS
from aiskv.plant.source import Source
from aiskv.plant.suggestions import nearest

_STATUS_NAMES = folded("status", "quality", "flag", "статус", "качество", "признак", "флаг")
_TIME_OF_DAY = re.compile(r"\d\d?([:.-]\d\d){1,2}([.,]\d+)?\D{0,6}([+-][\d:]+)?|[01]([.,]\d+)?")


@dataclass(frozen=True)
class Columns:
    """The columns to read, counted from 0. `time` is one column, or the date's and then the time of day's."""

    header: Row
    time: tuple[int, ...]
    values: Mapping[str, int]
    statuses: Mapping[str, tuple[int, ...]]
    units: Mapping[str, str]

    @property
    def read(self) -> list[int]:
        """The first column is among them because a totals row has its label there."""
        statuses = (column for columns in self.statuses.values() for column in columns)
        return sorted({0, *self.time, *self.values.values(), *statuses})

    def title(self, column: int) -> str:
        return shown(self.header.cell(column)) or message("logger.column", number=column + 1)


def find_columns(head: Sequence[Row], source: Source) -> Columns:
    header = find_header(head, source)
    if len(header.row.cells) > MOST_COLUMNS:
        raise Refusal(message("logger.too_many_columns", limit=MOST_COLUMNS))
    below = [row for row in head if row.number > header.row.number]
    wanted = file_channels(source)
    if not wanted:
        raise Refusal(message("logger.nothing_to_read"))
    time = _time_columns(header, below, source)
    values = {name: _value_column(header, name, wanted) for name in wanted}
    taken = dict.fromkeys(time, str(message("logger.the_time")))
    for name, column in values.items():
        if (other := taken.setdefault(column, name)) != name:
            text = message("logger.column_twice", number=column + 1, other=other, name=name)
            raise Refusal(text, header.row.number or None, f"channels.{name}")
    units = _units(header.row, below, values, source)
    return Columns(header.row, time, values, _status_columns(header, below, values, set(taken), source), units)


def _time_columns(header: Header, below: Sequence[Row], source: Source) -> tuple[int, ...]:
    layout = source.file
    dates, times = header.among(DATE_NAMES), header.among(TIME_NAMES)
    if layout.time_column is not None:
        time = _one(header, layout.time_column, "time_column", "file")
    else:
        time = _only(header, times or dates, message("logger.time_header"), "time_column", "file")
    if layout.date_column is not None:
        return _one(header, layout.date_column, "date_column", "file"), time
    if time in dates and len(times) == 1 and _holds_times_of_day(below, times[0]):
        return time, times[0]
    if time not in dates and _holds_times_of_day(below, time):
        return _only(header, dates, message("logger.date_header"), "date_column", "file"), time
    return (time,)


def _holds_times_of_day(rows: Sequence[Row], column: int) -> bool:
    cells = [cell for row in rows if (cell := tidy(row.cell(column)))[:1].isdigit()]
    # 14.03.24 is a date as much as it is a time, so only a colon or a short form proves one.
    proven = sum(bool(_TIME_OF_DAY.fullmatch(cell)) and not re.fullmatch(r"(\d+[.-]){2}\d+", cell) for cell in cells)
    return 2 * proven > len(cells)


def _value_column(header: Header, name: str, wanted: Mapping[str, str | int]) -> int:
    column = wanted[name]
    if isinstance(column, str):
        # "t" and "T" are two columns if each is asked for just so.
        others = {other for other in wanted.values() if other != column}
        found = [at for at in header.matches(column) if tidy(header.row.cells[at]) not in others]
        return _only(header, found or header.matches(column), column, "column", f"channels.{name}")
    return _one(header, column, "column", f"channels.{name}")


def _one(header: Header, column: str | int, key: str, under: str) -> int:
    if isinstance(column, str):
        return _only(header, header.matches(column), column, key, under)
    if column > len(header.row.cells):
        text = message("logger.no_such_number", column=column, width=len(header.row.cells), key=key)
        raise Refusal(text, header.row.number or None, under)
    return column - 1


def _only(header: Header, found: Sequence[int], name: str, key: str, under: str) -> int:
    if len(found) == 1:
        return found[0]
    row = header.row.number or None
    if found:
        listed = join(message("common.and"), (f"{at + 1} ({quoted(header.row.cells[at])})" for at in found[:5]))
        text = message("logger.ambiguous_column", columns=listed, name=name, key=key, number=found[0] + 1)
        raise Refusal(text, row, under)
    names = [shown(cell) for cell in header.row.cells if cell.strip()]
    if not names:
        text = message("logger.no_header", name=name, rows=limits.HEADER_ROWS, key=key)
        raise Refusal(text, under=under)
    listed = join(", ", [*(f'"{cell}"' for cell in names[:20]), *["…"] * (len(names) > 20)])
    absent = message("logger.or_no_column") if key == "column" else ""
    where = "" if header.found else message("logger.in_first_rows", rows=limits.HEADER_ROWS)
    meant = nearest(name, names) or message("logger.its_header")
    text = message("logger.no_column", name=name, where=where, headers=listed, key=key, meant=meant, absent=absent)
    raise Refusal(text, row, under)


def _status_columns(
    header: Header, below: Sequence[Row], values: Mapping[str, int], taken: set[int], source: Source
) -> dict[str, tuple[int, ...]]:
    """Each channel's status columns. One headed as a status is heeded unasked, or calibrations would count."""
    layout = source.file
    usual = [] if layout.status_column is False else sorted(set(header.among(_STATUS_NAMES)) - taken)
    beside = usual if len(usual) > 1 else []
    if not beside and layout.status_column is not False:
        beside = _letters_beside(header, below, set(values.values()), taken)
    if layout.status_beside and not (beside := header.matches(layout.status_beside)):
        _one(header, layout.status_beside, "status_beside", "file")
    whole = [_one(header, layout.status_column, "status_column", "file")] if layout.status_column else []

    own: dict[str, list[int]] = {}
    for name, column in values.items():
        given = source.channels[name].status_column
        if isinstance(given, str) and column + 1 in header.matches(given):
            own[name] = [column + 1]
        elif given:
            own[name] = [_one(header, given, "status_column", f"channels.{name}")]
        elif given is None and column + 1 in beside and column + 1 not in whole:
            own[name] = [column + 1]
        elif given is None and layout.status_column is not False:
            stem = fold(split_unit(header.row.cell(column))[0])
            names = {spelt for word in _STATUS_NAMES for spelt in (stem + word, word + stem)}
            own[name] = header.among(frozenset(names)) if stem else []

    claimed = {*beside, *(column for columns in own.values() for column in columns)}
    whole = whole or [column for column in usual if column not in claimed]
    if beside and not claimed & {column + 1 for column in values.values()} and not layout.status_column:
        text = message("logger.whose_status")
        raise Refusal(text, header.row.number or None, "file")
    statuses = {}
    for name in values:
        # The state of the analysers says nothing against the plant's own signal that it is stopped.
        exempt = name == "running" or source.channels[name].status_column is False
        statuses[name] = tuple(dict.fromkeys([*own.get(name, []), *([] if exempt else whole)]))
    return statuses


def _letters_beside(header: Header, below: Sequence[Row], values: set[int], taken: set[int]) -> list[int]:
    """The columns next to values that share one header, whatever it is, and hold a single letter or nothing."""
    cells = header.row.cells
    data = [row for row in below if any(re.match(r"\s*-?\d", row.cell(at)) for at in values)]
    found = []
    for at in sorted({column + 1 for column in values} - taken):
        repeated = at < len(cells) and sum(fold(cell) == fold(cells[at]) for cell in cells) > 1
        words = [tidy(row.cell(at)) for row in data] if repeated else []
        letters = sum(len(word) == 1 and word.isalpha() for word in words)
        # A totals row, or one that numbers the columns, may have anything there.
        if repeated and (letters or cells[at].strip()) and 2 * (letters + words.count("")) > len(words):
            found.append(at)
    return found


def _units(header: Row, below: Sequence[Row], values: Mapping[str, int], source: Source) -> dict[str, str]:
    """The unit that the file states for each channel, checked against the plant file."""
    units = {}
    for name, column in values.items():
        labels = [(header.number, split_unit(header.cell(column))[1])]
        for row in below[:3]:
            if any(re.match(r"\s*-?\d", cell) and not unit_of(cell) for cell in row.cells):
                break
            labels.append((row.number, row.cell(column)))
        for number, label in labels:
            if unit_of(label):
                units[name] = shown(label)
                if source.file.check_units:
                    check_unit(name, source.channels[name], label, number)
    return units
