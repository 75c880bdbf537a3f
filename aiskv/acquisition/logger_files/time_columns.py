"""Finds where a table keeps its times, and spells each row's time as one text for `timestamps` to read.

A time may be a date and a time of day in one column or two, a period, an hour's number, HHMM, or several columns of
figures. The date may be in the title, and rows may have only a number.
"""

import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from itertools import pairwise, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aiskv.acquisition.logger_files import clock_forms
from aiskv.acquisition.logger_files.cell_text import fold, folded, quoted, tidy
from aiskv.acquisition.logger_files.dates import dates_in
from aiskv.acquisition.logger_files.header import (
    COUNT_NAMES,
    DATE_NAMES,
    DATE_PARTS,
    HOUR_NAMES,
    MINUTE_NAMES,
    OTHER_TIME_NAMES,
    SECOND_NAMES,
    TIME_NAMES,
    Header,
)
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import (
    TIME,
    Chunk,
    LazyTexts,
    Row,
    Table,
    Texts,
    distinct,
    matching,
    respelt,
    without,
)
from aiskv.acquisition.logger_files.timestamps import joined
from aiskv.calc.timeline import HOUR_MS, MINUTE_MS, midnight_ms, to_datetime
from aiskv.i18n import message
from aiskv.plant.logger_file import MOST_COLUMNS, FileLayout
from aiskv.text import Text

_TIME_OF_DAY = re.compile(r"\d\d?([:.-]\d\d){1,2}([.,]\d+)?\D{0,6}([+-][\d:]+)?|[01]([.,]\d+)?")
_NUMBER = r"[0-9]{1,9}(?:[.,][0-9]+)?"
_UNITS_MS = (
    (HOUR_NAMES | folded("hours"), HOUR_MS),
    (MINUTE_NAMES | folded("minutes"), MINUTE_MS),
    (SECOND_NAMES | folded("seconds"), 1000),
)
_MOST_CLOCK_TEXTS = 200_000


class TimeColumns:
    """`start_ms` is the time of the first row, or the day, as the user gave it.

    `columns` are those of the `date` and then of the `clock`.
    `step_ms` and `stamp` are set where the file itself states them.
    """

    def __init__(self, table: Table, header: Header, layout: FileLayout, start_ms: int | None, zone: tzinfo) -> None:
        self.forms: list[Text] = []
        self.warnings: list[Text] = []
        self.step_ms: int | None = None
        self.stamp = layout.stamp
        self.uses_start = False
        self._table, self._header, self._layout, self._start_ms, self._zone = table, header, layout, start_ms, zone
        if len(header.row.cells) > MOST_COLUMNS:
            raise Refusal(message("logger.too_many_columns", limit=MOST_COLUMNS))
        below = [row for row in table.head if row.number > header.row.number]
        self._numbering_row = _row_of_column_numbers(below)
        self._below = [row for row in below if row.number != self._numbering_row]
        self.date, self.clock = self._find()
        self.columns = (*self.date, *self.clock)
        self._spelling: dict[str, str] = {}
        self._dated_periods = False
        self._numbering: tuple[float, float] | None = None
        self._title_date: str | None = None
        self._carries_date = bool(self.date and self.clock) and self._mostly_undated()
        if not self.date:
            self._without_date()
        elif len(self.clock) == 1:
            self._learn_clock()
        elif not self.clock and (periods := clock_forms.periods(self._cells(self.date[0]), dated=True)):
            self._dated_periods = True
            self._adopt(periods)

    def chunks(self, columns: Sequence[int], numeric: Sequence[int] = ()) -> Iterator[Chunk]:
        """The rows under the header, with these columns and the column TIME."""
        date = self._title_date
        wanted = {*columns, *self.columns, *([0] if date else [])}
        for chunk in self._table.chunks(self._header.row, sorted(wanted), numeric):
            clock = self._clock_texts(chunk)
            if self._numbering:
                texts = self._numbered(clock, *self._numbering)
            elif self._title_date or self._carries_date:
                days = self._section_dates(chunk) if self._title_date else self._date_texts(chunk)
                days = respelt(days, lambda word: word.strip() or None)
                days = pc.fill_null_forward(days).fill_null(date or "")
                date = days[-1].as_py() if len(days) else date
                texts = joined(days, clock)
            elif self.clock:
                texts = joined(self._date_texts(chunk), clock)
            else:
                texts = self._date_texts(chunk)
                if self._dated_periods and self.step_ms:
                    texts = respelt(texts, partial(clock_forms.start_of_period, usual_ms=self.step_ms))
            if self._numbering_row and self._numbering_row in chunk.rows[:5]:
                texts = without(texts, chunk.rows == self._numbering_row)
            yield replace(chunk, texts=LazyTexts(chunk.texts, {TIME: texts}, chunk.texts.__getitem__))

    def release(self) -> None:
        """Lets go of the table. No more chunks can be read."""
        del self._table, self._below

    def _find(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The columns of the date and those of the time of day. One that has both counts as the date's."""
        header, layout = self._header, self._layout
        dates, times = header.among(DATE_NAMES), header.among(TIME_NAMES)
        others = [at for at in header.like(OTHER_TIME_NAMES) if self._cells(at)]
        parts = tuple(found[0] for names in DATE_PARTS if len(found := header.among(names)) == 1)
        date = self._given(layout.date_column, "date_column") or (parts if len(parts) == 3 and not dates else ())
        if not (clock := self._given(layout.time_column, "time_column")):
            found = times or ([] if date else dates) or others
            if not found and (clock := self._clock_parts()) == () and date:
                return date, ()
            found = found or header.like(MINUTE_NAMES | SECOND_NAMES) or header.among(COUNT_NAMES)
            clock = clock or (header.only(found, message("logger.time_header"), "time_column", "file"),)
        time = clock[0]
        if len(clock) == 1 and time in header.like(HOUR_NAMES):
            clock = self._clock_parts() or clock
        if layout.date_column is not None or len(clock) > 1 or (time not in dates and self._lacks_date(time)):
            dates = dates or [at for at in header.among(DATE_PARTS[2]) if self._has_dates(at)] or self._date_like(time)
            if not date and dates:
                date = (header.only(dates, message("logger.date_header"), "date_column", "file"),)
            return (date, ()) if date and self._is_timed(date[0]) and not self._is_timed(time) else (date, clock)
        if self._is_timed(time):
            return clock, ()
        if time in dates and len(times) == 1 and self._lacks_date(times[0]):
            return clock, (times[0],)
        if self._repeats_days(time):
            beside = [at for at in others if at != time and self._lacks_date(at)]
            return clock, (beside[0],) if len(beside) == 1 else self._clock_parts()
        return clock, ()

    def _given(self, columns: str | int | tuple[str | int, ...] | None, key: str) -> tuple[int, ...]:
        listed = columns if isinstance(columns, tuple) else () if columns is None else (columns,)
        return tuple(self._header.one(column, key, "file") for column in listed)

    def _clock_parts(self) -> tuple[int, ...]:
        """The column of the hour, and those of the minute and the second if they follow it."""
        found: list[int] = []
        for names in (HOUR_NAMES, MINUTE_NAMES, SECOND_NAMES):
            # Away from the hour, "min" is a minimum and "s" may be anything.
            fits = [at for at in self._header.like(names) if not found or at == found[-1] + 1]
            if len(fits) != 1 or (found and not all(re.fullmatch(_NUMBER, cell) for cell in self._cells(fits[0]))):
                break
            found += fits
        return tuple(found)

    def _cells(self, column: int) -> list[str]:
        """Those of a column's first cells that begin with a figure, or are periods."""
        return [cell for row in self._below if clock_forms.has_figures(cell := tidy(row.cell(column)))]

    def _date_like(self, time: int) -> list[int]:
        """The columns of dates under a header such as "Дата замера" or ";Date"."""
        titles = enumerate(self._header.row.cells)
        named = (at for at, title in titles if re.search("date|дата", title, re.I) and not _PRINTING.search(title))
        return [at for at in named if at != time and self._has_dates(at)]

    def _has_dates(self, column: int) -> bool:
        return any(map(dates_in, self._cells(column)[:5]))

    def _lacks_date(self, column: int) -> bool:
        """Whether a column holds times of day or small numbers. Five figures may be a date of Excel's."""
        cells = self._cells(column)
        # 14.03.24 is a date as much as it is a time, so only a colon or a short form proves one.
        proven = sum(
            (bool(_TIME_OF_DAY.fullmatch(cell)) and not re.fullmatch(r"(\d+[.-]){2}\d+", cell))
            or bool(re.fullmatch(r"\d{1,4}([.,]\d+)?|0\d{5}|\d{6}", cell) or clock_forms.is_period(cell))
            for cell in cells
        )
        numbered = bool(self._start_ms and cells) and bool(re.fullmatch(r"\d{1,4}([.,]\d+)?", cells[0]))
        return numbered or 2 * proven > len(cells)

    def _is_timed(self, column: int) -> bool:
        """Whether a column has a time of day other than midnight, with a colon or in a Unix or Excel number."""
        cells = (re.sub(r"(?<![0-9:])(0?0:00(:00)?(?!:)|12:00:00 AM).*", "", cell) for cell in self._cells(column))
        return any(re.search(r"[0-9]:[0-9]|[0-9]{9}|^[0-9]{5}[.,][0-9]*[1-9]", cell) for cell in cells)

    def _repeats_days(self, column: int) -> bool:
        """Whether a column of dates has several rows to a day. In a file of days, "hours" are those worked."""
        rows = sum(sum(cell.strip()[:1].isdigit() for cell in row.cells) > 1 for row in self._below)
        return 3 * len(set(self._cells(column))) <= 2 * rows

    def _mostly_undated(self) -> bool:
        """Whether the date is written only in the first row of each day."""
        timed = [row for row in self._below if clock_forms.has_figures(tidy(row.cell(self.clock[0])))]
        return 2 * sum(not row.cell(self.date[0]).strip() for row in timed) > len(timed)

    def _all_cells(self, *columns: int) -> list[str]:
        """The different cells of these columns in the whole file, in order of appearance."""
        found: dict[str, None] = {}
        for chunk in self._table.chunks(self._header.row, sorted(set(columns))):
            chunk = chunk.only(chunk.rows != self._numbering_row)
            for column in columns:
                found |= dict.fromkeys(distinct(chunk.texts[column])[0])
            if len(found) > _MOST_CLOCK_TEXTS:
                break
        return list(found)

    def _learn_clock(self) -> None:
        column = self.clock[0]
        head = self._cells(column)
        if 2 * sum(":" in cell for cell in head) > len(head) and not clock_forms.periods(head, dated=False):
            return
        title, stamp = self._header.row.cell(column), self._layout.given_stamp
        of_hours = column in self._header.like(HOUR_NAMES)
        if form := clock_forms.of(self._all_cells(column), title, of_hours, stamp):
            self._adopt(form)

    def _adopt(self, form: clock_forms.ClockForm) -> None:
        self._spelling, self.step_ms, self.stamp = form.spelling, form.step_ms, form.stamp or self.stamp
        self.forms.append(form.name)
        self.warnings += form.warnings

    def _without_date(self) -> None:
        column, start_ms = self.clock[0], self._start_ms
        if len(self.clock) == 1 and (unit_ms := self._counts_in(column)) is not None:
            title = quoted(self._header.row.cell(column))
            if start_ms is None or not unit_ms:
                code = "logger.numbered_without_start" if start_ms is None else "logger.numbered_without_step"
                raise Refusal(message(code, column=title), under=None if start_ms is None else "file")
            numbers = (_numbers(chunk.texts[column]) for chunk in self._table.chunks(self._header.row, [column]))
            self._numbering = min(float(np.fmin.reduce(part, initial=np.inf)) for part in numbers), unit_ms
            self.forms.append(message("logger.time_form.numbered"))
            self.uses_start = True
            return
        above = [cell for row in self._table.head if row.number < self._header.row.number for cell in row.cells]
        dates = list(dict.fromkeys(date for cell in (_without_printing(above)) for date in dates_in(cell)))
        # A report of several days has each one's date in a row of its own.
        firsts = takewhile(lambda row: sum(bool(cell.strip()) for cell in row.cells) < 2, self._below)
        dates = list(filter(None, (_section_date(row.cell(0)) for row in firsts)))[-1:] or dates
        dates = dates or dates_in(self._table.title)
        if start_ms is not None:
            self._title_date, self.uses_start = to_datetime(start_ms, self._zone).date().isoformat(), True
            if dates:
                self.warnings.append(message("logger.start_over_title", date=quoted(dates[0])))
        elif len(dates) == 1:
            self._title_date = dates[0]
            self.forms.append(message("logger.time_form.title", date=quoted(dates[0])))
        else:
            found = message("logger.title_dates", dates=[quoted(date) for date in dates[:3]]) if dates else ""
            raise Refusal(message("logger.no_date", found=found), self._header.row.number or None, "file")
        if len(self.clock) == 1:
            self._learn_clock()
            if not any(map(_section_date, self._all_cells(0, column))):
                self._spelling = clock_forms.past_midnight(self._all_cells(column), self._spelling)

    def _counts_in(self, column: int) -> float | None:
        """If rows are numbered, the time from one number to the next, or 0 if that is not known."""
        cells = self._cells(column)
        if not cells or not all(re.fullmatch(_NUMBER, cell) for cell in cells):
            return None
        title = self._header.row.cell(column)
        words = {fold(word) for word in re.findall(r"[^\W\d_]+", title)}
        units_ms = [unit_ms for names, unit_ms in _UNITS_MS if words & names]
        unit_ms = units_ms[0] if len(units_ms) == 1 else 0
        if unit_ms in (0, HOUR_MS) and column not in self._header.among(COUNT_NAMES):
            figures = [cell for cell in map(tidy, self._all_cells(column)) if re.fullmatch(_NUMBER, cell)]
            if clock_forms.are_packed(figures) or (not unit_ms and clock_forms.are_clock_fractions(figures)):
                return None
            start_ms = self._start_ms
            a_day = start_ms is None or start_ms == midnight_ms(to_datetime(start_ms, self._zone).date(), self._zone)
            if clock_forms.are_hours(figures) and a_day and (unit_ms or start_ms is None):
                return None
        # Rows that are numbered 0, 10, 20 are one step apart, and not ten.
        numbers = sorted({float(cell.replace(",", ".")) for cell in cells})
        apart = statistics.mode([round(after - before, 9) for before, after in pairwise(numbers)] or [1])
        return unit_ms or (self._layout.step or 0) / apart

    def _numbered(self, texts: Texts, first: float, unit_ms: float) -> Texts:
        numbers = _numbers(texts)
        # A wild number is left within the calendar, to be refused as a time in the future.
        time_ms = np.minimum(np.rint((np.nan_to_num(numbers, nan=first) - first) * unit_ms), 2e14).astype(np.int64)
        moments = pa.array(time_ms + self._start_ms).cast(pa.timestamp("ms")).cast(pa.string())
        return pc.if_else(np.isnan(numbers), texts, pc.binary_join_element_wise(moments, "Z", ""))

    def _clock_texts(self, chunk: Chunk) -> Texts:
        parts = [chunk.texts[column] for column in self.clock]
        if len(parts) > 1:
            return _glued([parts[0], *(respelt(part, _two_figures) for part in parts[1:])], ":")
        if self._spelling:
            return respelt(parts[0], lambda word: self._spelling.get(word, word))
        return parts[0] if parts else None

    def _date_texts(self, chunk: Chunk) -> Texts:
        parts = [chunk.texts[column] for column in self.date]
        if len(parts) == 1:
            return parts[0]
        return _glued([respelt(parts[0], lambda year: re.sub(r"^ *(\d\d) *$", r"20\1", year)), *parts[1:]], "-")

    def _section_dates(self, chunk: Chunk) -> Texts:
        """The dates of the titles further down, where the reports of several days are joined."""
        return pc.coalesce(*(respelt(chunk.texts[at], _section_date) for at in dict.fromkeys((0, self.clock[0]))))


_PRINTING = re.compile(
    r"print|export|generat|creat|saved|calibrat|permit|version|firmware"
    r"|сформир|создан|печат|выгру|экспорт|формиров|поверк|калибров|разрешени|приказ|верси",
    re.IGNORECASE,
)


def _row_of_column_numbers(below: Sequence[Row]) -> int | None:
    """Official forms have a row 1, 2, 3… under the header, whose 1 is no hour."""
    row = next((row for row in below[:3] if row.cell(0).strip()[:1].isdigit()), Row(0, ()))
    cells = [cell.strip() for cell in row.cells if cell.strip()]
    return row.number if len(cells) > 2 and cells == [str(at + 1) for at in range(len(cells))] else None


def _without_printing(cells: Sequence[str]) -> list[str]:
    """A title's cells, less those that give the date of something else, such as the printing or a calibration."""
    filled = [cell for cell in cells if cell.strip()]
    labels = [False, *(bool(_PRINTING.search(cell)) and not dates_in(cell) for cell in filled)]
    return [_PRINTING.split(cell)[0] for cell, after_label in zip(filled, labels, strict=False) if not after_label]


def _section_date(cell: str) -> str | None:
    dates = dates_in(_PRINTING.split(cell)[0]) if len(cell) > 5 and not re.fullmatch(r"[\d: ]+", cell) else []
    return dates[0] if len(set(dates)) == 1 else None


def _numbers(texts: Texts) -> np.ndarray:
    texts = pc.utf8_trim_whitespace(texts)
    numbers, plain = np.full(len(texts), np.nan), matching(texts, _NUMBER)
    numbers[plain] = pc.cast(pc.replace_substring(texts.filter(plain), ",", "."), pa.float64())
    return numbers


def _two_figures(cell: str) -> str:
    return re.sub(r"^(\d)(?!\d)", r"0\1", cell.strip())


def _glued(parts: Sequence[Texts], mark: str) -> Texts:
    return pc.binary_join_element_wise(*(pc.utf8_trim_whitespace(part.fill_null("")) for part in parts), mark)
