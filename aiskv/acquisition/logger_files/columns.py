"""Which column holds each channel, which its status and its unit, and which select the source's rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from aiskv.acquisition.logger_files.cell_text import as_toml, fold, folded, listed, quoted, shown, tidy
from aiskv.acquisition.logger_files.header import TAG_NAMES, UNIT_NAMES, VALUE_NAMES, Header, file_channels
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import Row
from aiskv.acquisition.logger_files.unit_labels import check_unit, label_in, split_unit, stated_unit, unit_of
from aiskv.i18n import join, message
from aiskv.plant.source import Source

STATUS_NAMES = folded("status", "quality", "flag", "статус", "качество", "признак", "флаг")
# Beside a tag's value, these can only be that value's.
YES_OR_NO_NAMES = folded("validity", "valid", "ok", "good", "достоверность")
TAG_STATUS_NAMES = YES_OR_NO_NAMES | STATUS_NAMES | folded("quality code", "data quality", "opc quality", "status code")
_NO_MEAN = re.compile(r"(min(imum)?|max(imum)?|limit|мин(им\w+)?|макс\w*|норматив|пдв|пдк|план)\b", re.IGNORECASE)
_TO_THE_MINUTE = re.compile(r"[0-9].{5,11}[ T][0-9]{1,2}:[0-9]{2}")


@dataclass(frozen=True)
class Columns:
    """The columns to read, counted from 0. With a row for each `tag`, all channels have the same column."""

    header: Row
    time: tuple[int, ...]
    values: Mapping[str, int]
    statuses: Mapping[str, tuple[int, ...]]
    unit_columns: Mapping[str, int]
    where: Mapping[int, tuple[str, ...]]
    units: Mapping[str, str] = field(default_factory=dict)
    tag: int | None = None
    yes_or_no: tuple[int, ...] = ()

    @property
    def of_samples(self) -> set[int]:
        statuses = (column for columns in self.statuses.values() for column in columns)
        return {*self.values.values(), *statuses, *self.unit_columns.values()}

    @property
    def in_use(self) -> set[int]:
        return {*self.time, *self.of_samples, *self.where, *([] if self.tag is None else [self.tag])}

    @property
    def numeric(self) -> list[int]:
        """The columns of which only the numbers are wanted, if every row is."""
        if self.tag is not None or self.where:
            return []
        return sorted({column for name, column in self.values.items() if name != "running"})

    @property
    def read(self) -> list[int]:
        """The first column is among them because a totals row has its label there."""
        return sorted({0, *self.in_use})

    def title(self, column: int) -> str:
        return shown(self.header.cell(column)) or message("logger.column", number=column + 1)

    def key(self, column: int) -> str:
        return column_key(self.header, column)


def column_key(header: Row, column: int) -> str:
    """A column as the plant file would name it: by its header if that is its alone, or else by its number."""
    name = tidy(header.cell(column))
    return as_toml(name) if name and Header(header, 0).matches(name) == [column] else str(column + 1)


def find_columns(header: Header, head: Sequence[Row], time: tuple[int, ...], source: Source) -> Columns:
    layout, below = source.file, [row for row in head if row.number > header.row.number]
    wanted = file_channels(source)
    if not wanted:
        raise Refusal(message("logger.nothing_to_read"))
    where = {_where_column(header, name): values for name, values in layout.where.items()}
    if layout.tag_column and layout.value_column:
        tag, value = (
            header.one(layout.tag_column, "tag_column", "file"),
            header.one(layout.value_column, "value_column", "file"),
        )
        return _tag_columns(header, time, tag, value, where, source)
    _check_not_tags(header, below, wanted)
    values = {name: _value_column(header, name, wanted) for name in wanted}
    taken = dict.fromkeys(time, str(message("logger.the_time")))
    for name, column in values.items():
        if (other := taken.setdefault(column, name)) != name:
            text = message("logger.column_twice", number=column + 1, other=other, name=name)
            raise Refusal(text, header.row.number or None, f"channels.{name}")
    _check_own_times(header.row, below, time, values)
    _check_not_extremes(header.row, below, values, wanted)
    units = _units(header.row, below, values, source)
    unit_columns = {name: at for name, at in unit_columns_of(header, below, values).items() if at not in taken}
    statuses = _status_columns(header, below, values, {*taken, *where}, unit_columns, source)
    return Columns(header.row, time, values, statuses, unit_columns, where, units)


def _where_column(header: Header, name: str) -> int:
    return header.one(
        int(name) if name.isdecimal() and int(name) and not header.matches(name) else name, "where", "file"
    )


def _tag_columns(
    header: Header, time: tuple[int, ...], tag: int, value: int, where: Mapping[int, tuple[str, ...]], source: Source
) -> Columns:
    taken, given = {*time, tag, value, *where}, source.file.status_column
    if tag == value or {tag, value} & {*time}:
        raise Refusal(message("logger.tag_columns_overlap"), header.row.number or None, "file")
    found = [at for at in header.among(TAG_STATUS_NAMES) if at not in taken] if given is None else []
    whole = [header.one(given, "status_column", "file")] if given else found
    statuses = {}
    for name in file_channels(source):
        own = source.channels[name].status_column
        listed_own = [header.one(own, "status_column", f"channels.{name}")] if own else []
        statuses[name] = () if own is False else tuple(dict.fromkeys([*listed_own, *whole]))
    unit = [at for at in header.among(UNIT_NAMES) if at not in taken][:1]
    units = {name: at for name in statuses for at in unit}
    yes_or_no = tuple(header.among(YES_OR_NO_NAMES))
    return Columns(header.row, time, dict.fromkeys(statuses, value), statuses, units, where, {}, tag, yes_or_no)


def _check_not_tags(header: Header, below: Sequence[Row], wanted: Mapping[str, str | int]) -> None:
    """Where a channel has no column because the file has a row for each tag, says so."""
    absent = {fold(column) for column in wanted.values() if isinstance(column, str) and not header.matches(column)}
    values = header.among(VALUE_NAMES)
    shared = len(wanted) > 1 and len(set(wanted.values())) == 1
    if not (absent or shared):
        return
    width = range(len(header.row.cells))
    holding = [at for at in width if sum(fold(split_unit(row.cell(at))[0]) in absent for row in below) > 1]
    if tags := holding or (header.among(TAG_NAMES) if len(values) == 1 else []):
        found = listed(dict.fromkeys(filter(None, (tidy(row.cell(tags[0])) for row in below))))
        value = (
            column_key(header.row, values[0])
            if len(values) == 1
            else join("", ['"', message("logger.its_header"), '"'])
        )
        title, key = quoted(header.row.cell(tags[0])), column_key(header.row, tags[0])
        fix = message("logger.rows_are_tags", column=title, values=found, key=key, value_key=value)
        raise Refusal(message("logger.several_series", fix=fix), header.row.number or None, "file")


def _check_own_times(header: Row, below: Sequence[Row], time: tuple[int, ...], values: Mapping[str, int]) -> None:
    """A trend's export has a time to the left of each value, and one row need not be one moment."""
    if len(time) > 1 or time[0] + 1 not in values.values():
        return
    for name, column in values.items():
        pairs = [[_TO_THE_MINUTE.match(tidy(row.cell(at))) for at in (time[0], column - 1)] for row in below]
        if 2 * sum(bool(one and other and one[0] != other[0]) for one, other in pairs) > len(pairs):
            raise Refusal(message("logger.own_times", name=name, number=column), header.number or None)


def _check_not_extremes(
    header: Row, below: Sequence[Row], values: Mapping[str, int], wanted: Mapping[str, str | int]
) -> None:
    """A header that is merged over "min", "mean" and "max" is written in the first of them."""
    for name, column in values.items():
        if isinstance(wanted[name], str) and not header.cell(column + 1).strip():
            for row in below[:2]:
                if _NO_MEAN.match(tidy(row.cell(column))) and row.cell(column + 1).strip():
                    text = message("logger.not_the_mean", name=name, number=column + 1, label=quoted(row.cell(column)))
                    raise Refusal(text, row.number, f"channels.{name}")


def _value_column(header: Header, name: str, wanted: Mapping[str, str | int]) -> int:
    column = wanted[name]
    if isinstance(column, str):
        # "t" and "T" are two columns if each is asked for just so.
        others = {other for other in wanted.values() if other != column}
        found = [at for at in header.matches(column) if tidy(header.row.cells[at]) not in others]
        return header.only(found or header.matches(column), column, "column", f"channels.{name}")
    return header.one(column, "column", f"channels.{name}")


def unit_columns_of(header: Header, below: Sequence[Row], values: Mapping[str, int]) -> dict[str, int]:
    """For each channel that has one, the column that gives the unit of each of its values."""

    def has_units(at: int) -> bool:
        # A lone C or F is more likely a status, and a row of units under the header has them in any column.
        cells = [cell for row in below if (cell := tidy(row.cell(at)))]
        return (
            at in named
            or 2 * sum(bool(stated_unit(cell)) and not re.fullmatch(r"\w", cell) for cell in cells) > len(cells) > 1
        )

    named, statuses, found = header.among(UNIT_NAMES), header.among(STATUS_NAMES), {}
    # Units to the left of their values begin before the first, and none follows the last.
    left = all(at - 1 in named for at in values.values()) and not all(has_units(at + 1) for at in values.values())
    for name, column in values.items():
        stem = fold(split_unit(header.row.cell(column))[0])
        own = header.among(
            frozenset(spelt for word in UNIT_NAMES for spelt in (stem + word, f"{stem},{word}", word + stem))
        )
        beside = column + 1 + (column + 1 in statuses)
        if stem and own:
            found[name] = own[0]
        elif left and (len(values) > 1 or len(named) > 1) and named[-1] < len(header.row.cells) - 1:
            found[name] = column - 1
        elif has_units(beside):
            found[name] = beside
    return found


def _status_columns(
    header: Header,
    below: Sequence[Row],
    values: Mapping[str, int],
    taken: set[int],
    unit_columns: Mapping[str, int],
    source: Source,
) -> dict[str, tuple[int, ...]]:
    """Each channel's status columns. One headed as a status is heeded unasked, or calibrations would count."""
    layout = source.file
    usual = [] if layout.status_column is False else sorted(set(header.among(STATUS_NAMES)) - taken)
    beside = usual if len(usual) > 1 else []
    # A status follows its value, or that value's unit.
    after = {name: column + 1 + (unit_columns.get(name) == column + 1) for name, column in values.items()}
    if not beside and layout.status_column is not False:
        beside = _letters_beside(header, below, set(values.values()), set(after.values()) - taken)
    if layout.status_beside and not (beside := header.matches(layout.status_beside)):
        header.one(layout.status_beside, "status_beside", "file")
    whole = [header.one(layout.status_column, "status_column", "file")] if layout.status_column else []

    own: dict[str, list[int]] = {}
    for name, column in values.items():
        given = source.channels[name].status_column
        if isinstance(given, str) and after[name] in header.matches(given):
            own[name] = [after[name]]
        elif given:
            own[name] = [header.one(given, "status_column", f"channels.{name}")]
        elif given is None and after[name] in beside and after[name] not in whole:
            own[name] = [after[name]]
        elif given is None and layout.status_column is not False:
            stem = fold(split_unit(header.row.cell(column))[0])
            names = {spelt for word in STATUS_NAMES for spelt in (stem + word, word + stem)}
            own[name] = header.among(frozenset(names)) if stem else []

    claimed = {*beside, *(column for columns in own.values() for column in columns)}
    whole = whole or [column for column in usual if column not in claimed]
    if beside and not claimed & set(after.values()) and not layout.status_column:
        text = message("logger.whose_status")
        raise Refusal(text, header.row.number or None, "file")
    statuses = {}
    for name in values:
        # The state of the analysers says nothing against the plant's own signal that it is stopped.
        exempt = source.channels[name].unit is None or source.channels[name].status_column is False
        statuses[name] = tuple(dict.fromkeys([*own.get(name, []), *([] if exempt else whole)]))
    return statuses


def _letters_beside(header: Header, below: Sequence[Row], values: set[int], after: set[int]) -> list[int]:
    """The columns next to values that share one header, whatever it is, and hold a single letter or nothing."""
    cells = header.row.cells
    data = [row for row in below if any(re.match(r"\s*-?\d", row.cell(at)) for at in values)]
    found = []
    for at in sorted(after):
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
        labels = [(header.number, label_in(header.cell(column)))]
        for row in below[:3]:
            if any(re.match(r"\s*-?\d", cell) and not unit_of(cell) for cell in row.cells):
                break
            labels.append((row.number, row.cell(column)))
        for number, label in labels:
            if stated_unit(label):
                units[name] = shown(label)
                if source.file.check_units:
                    check_unit(name, source.channels[name], label, number)
    return units
