"""What every table of the plant file has in common, and the kinds of value that recur in it."""

import re
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict, model_validator

from aiskv.calc.timeline import ALWAYS, DAY_MS, HOUR_MS, MINUTE_MS, midnight_ms
from aiskv.i18n import message
from aiskv.text import Text

T = TypeVar("T")
KeyPath: TypeAlias = tuple[str | int, ...]

_UNIT_MS = {"d": DAY_MS, "h": HOUR_MS, "min": MINUTE_MS, "s": 1000, "ms": 1}


class Section(BaseModel):
    """A table of the plant file. A validator's ValueError(message(…)) reads on from the key's name: "must be…"."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def model_post_init(self, _: object, /) -> None:
        # A table's set of given keys is larger than its values, and thousands of channels give the same keys.
        object.__setattr__(self, "__pydantic_fields_set__", _shared(frozenset(self.model_fields_set)))


@lru_cache(maxsize=500)
def _shared(keys: frozenset[str]) -> set[str]:
    return set(keys)


@dataclass(frozen=True)
class Problem:
    """A mistake at one key. `text` reads on from the key's name (in Russian, after a colon) and ends with the fix.

    It is not shown if the key, or one that it `depends_on`, has been refused already.
    """

    key: KeyPath
    text: Text
    depends_on: tuple[KeyPath, ...] = ()

    def __str__(self) -> Text:
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return message("plant.problem", key=name[1:], text=self.text)


def parse_duration(text: object) -> int:
    """Milliseconds from "500ms", "1s", "20min", "1h" or "7d"."""
    match = isinstance(text, str) and re.fullmatch(r"\s*(\d{1,9}(?:\.\d{1,3})?)\s*(ms|s|min|h|d)\s*", text)
    if not match:
        raise ValueError(message("plant.bad_duration", value=repr(text)))
    return int(Decimal(match[1]) * _UNIT_MS[match[2]])


def format_duration(duration_ms: int) -> str:
    unit = next(unit for unit, size in _UNIT_MS.items() if duration_ms % size == 0)
    return f"{duration_ms // _UNIT_MS[unit]}{unit}" if duration_ms else "0s"


def between(shortest: str, longest: str) -> AfterValidator:
    """Limits for a Duration."""

    def check(duration_ms: int) -> int:
        if not parse_duration(shortest) <= duration_ms <= parse_duration(longest):
            raise ValueError(
                message("plant.duration_range", value=format_duration(duration_ms), shortest=shortest, longest=longest)
            )
        return duration_ms

    return AfterValidator(check)


def _identifier(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", text):
        raise ValueError(message("plant.bad_id"))
    return text


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError(message("plant.control_character"))
    return text


def _pair(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(message("plant.not_a_pair"))
    return tuple(value)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(message("plant.pair_reversed", first=f"{pair[0]:g}", second=f"{pair[1]:g}"))
    return pair


def _one_or_many(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


Duration = Annotated[int, BeforeValidator(parse_duration)]
"""Written as text with a unit, held in milliseconds."""

Id = Annotated[str, AfterValidator(_identifier)]
Line = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_printable)]
Range = Annotated[tuple[float, float], BeforeValidator(_pair), AfterValidator(_rising)]
Day = Annotated[date, Strict(False), Field(ge=date(1980, 1, 1), le=date(2200, 1, 1))]
Many = Annotated[tuple[T, ...], BeforeValidator(_one_or_many), Field(max_length=1000)]
"""A list; one item may be written without the brackets."""


def days_ms(first: date | None, last: date | None, zone: tzinfo) -> tuple[int, int]:
    """The time from one day to another. Both days count, and an end that is not given is open."""
    return (
        midnight_ms(first, zone) if first else ALWAYS[0],
        midnight_ms(last + timedelta(days=1), zone) if last else ALWAYS[1],
    )


class Dated(Section):
    """What holds from one day to another. Both days count, and an end that is not given is open."""

    first_day: Day | None = Field(None, alias="from")
    last_day: Day | None = Field(None, alias="to")

    def span_ms(self, zone: tzinfo) -> tuple[int, int]:
        return days_ms(self.first_day, self.last_day, zone)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(message("plant.ends_before_start", last_day=self.last_day))
        return self
