"""A channel's calibration functions (QAL2) in the plant file."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from aiskv.calc.qal2 import Function
from aiskv.i18n import message
from aiskv.plant.section import Dated, Day, Many

LARGEST = 1e12

DatedT = TypeVar("DatedT", bound=Dated)
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]


def in_turn(entries: Sequence[DatedT]) -> tuple[DatedT, ...]:
    ordered = sorted(entries, key=lambda entry: entry.span_ms(UTC))
    for one, other in pairwise(ordered):
        if other.span_ms(UTC)[0] < one.span_ms(UTC)[1]:
            day = other.first_day
            raise ValueError(message("plant.two_entries", day=day) if day else message("plant.two_open_entries"))
    return tuple(ordered)


class Qal2(Dated):
    a: Number
    b: Positive
    highest_mg_m3: Positive | None = None
    surveillance: Many[Day] = ()
    afterwards: Literal["as_read", "keep"] = "as_read"

    def function(self, zone: tzinfo) -> Function:
        return Function(*self.span_ms(zone), self.a, self.b, self.afterwards == "keep")

    @model_validator(mode="after")
    def _tests_within_dates(self) -> Self:
        for day in self.surveillance:
            if not (self.first_day or day) <= day <= (self.last_day or day):
                raise ValueError(message("plant.surveillance_outside", day=day))
        return self


Functions = Annotated[Many[Qal2], AfterValidator(in_turn)]
