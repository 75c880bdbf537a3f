"""How a source's logger files are laid out. What is not set here is inferred from each file."""

import codecs
import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from aiskv.i18n import message
from aiskv.plant.section import Duration, Line, Many, Section, between

DateOrder: TypeAlias = Literal["day-first", "month-first", "year-first"]

MOST_COLUMNS = 1000


def _column(value: object) -> str | int:
    if isinstance(value, str) and value.strip() and len(value) <= 500:
        return value
    if isinstance(value, int) and not isinstance(value, bool) and 1 <= value <= MOST_COLUMNS:
        return value
    raise ValueError(message("plant.bad_column", most=MOST_COLUMNS))


def _column_or_none(value: object) -> str | int:
    return False if value is False else _column(value)


def _column_or_parts(value: object) -> str | int | tuple[str | int, ...]:
    if isinstance(value, list | tuple) and 2 <= len(value) <= 3:
        return tuple(map(_column, value))
    return _column(value)


def _word(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(message("plant.bad_word"))
    return str(value)


def _encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(message("plant.bad_encoding", name=name)) from None
    return codecs.lookup(name).name


def _zone_of(text: str) -> tzinfo:
    if match := re.fullmatch(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::(00|30|45))?", text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    return ZoneInfo(text)


def _zone(text: str) -> str:
    try:
        _zone_of(text)
    except (KeyError, ValueError, OSError):
        raise ValueError(message("plant.bad_logger_zone", text=text)) from None
    return text


Column = Annotated[str | int, PlainValidator(_column)]
"""A header, or a number counted from 1."""

ColumnOrNone = Annotated[str | int, PlainValidator(_column_or_none)]
"""`false` says that the files have no such column."""

ColumnOrParts = Annotated[str | int | tuple[str | int, ...], PlainValidator(_column_or_parts)]
"""A column; or a list of those of the hour, minute and second, or of the year, month and day."""

Words = Many[Annotated[str, PlainValidator(_word)]]


class StatusWords(Section):
    """What the words of a status column mean. `good` replaces the built-in words; the others add to them."""

    good: Words | None = None
    calibration: Words = ()
    maintenance: Words = ()
    fault: Words = ()
    invalid: Words = ()
    stopped: Words = ()
    """Words that say that the source itself is stopped, so that it emits nothing."""

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        meanings: dict[str, str] = {}
        for meaning, words in self:
            for word in words or ():
                if (other := meanings.setdefault(word.strip(), meaning)) != meaning:
                    raise ValueError(message("plant.word_twice", word=word, other=other, meaning=meaning))
        return self


class FileLayout(Section):
    encoding: Annotated[Line, AfterValidator(_encoding)] | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    """A space means any run of spaces."""
    decimal: Literal[".", ","] | None = None
    sheet: Many[Line] = ()
    where: Annotated[dict[Line, Annotated[Words, Field(min_length=1)]], Field(max_length=20)] = Field(
        default_factory=dict
    )
    """Only the rows with these values in these columns are this source's."""
    tag_column: Column | None = None
    """With `value_column`, for a row for each tag and time. A channel's `column` is then its tag."""
    value_column: Column | None = None
    hold: Annotated[Duration, between("1s", "31d")] | None = None
    """Values are recorded on change: each holds until the next, for at most this long."""
    time_column: ColumnOrParts | None = None
    date_column: ColumnOrParts | None = None
    date_order: DateOrder | None = None
    timezone: Annotated[Line, AfterValidator(_zone)] | None = None
    stamp: Literal["start", "end"] = "start"
    step: Annotated[Duration, between("100ms", "1d")] | None = None
    status_column: ColumnOrNone | None = None
    status_beside: Line | None = None
    status_words: StatusWords = StatusWords()
    check_units: bool = True
    unreadable_times: Literal["refuse", "skip"] = "refuse"
    repeated_times: Literal["refuse", "first", "last"] = "refuse"
    longest_gap: Annotated[Duration, between("1d", "3660d")] | None = None

    @model_validator(mode="after")
    def _keys_fit_each_other(self) -> Self:
        if (self.tag_column is None) != (self.value_column is None):
            raise ValueError(message("logger.tag_needs_value"))
        if self.hold and self.stamp == "end":
            raise ValueError(message("logger.hold_from_start"))
        if isinstance(self.date_column, tuple) and len(self.date_column) != 3:
            raise ValueError(message("logger.date_needs_three"))
        return self

    @property
    def given_stamp(self) -> str | None:
        return self.stamp if "stamp" in self.model_fields_set else None

    @property
    def zone(self) -> tzinfo | None:
        """The zone of the logger's clock, where it is not the site's."""
        return _zone_of(self.timezone) if self.timezone else None


class FileColumns(Section):
    """The keys of a channel that say where it is in logger files."""

    column: ColumnOrNone | None = None
    status_column: ColumnOrNone | None = None
