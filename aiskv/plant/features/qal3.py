"""A channel's zero and span checks (QAL3) in the plant file."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, model_validator

from aiskv.i18n import message
from aiskv.plant.qal2 import Number, Positive, in_turn
from aiskv.plant.section import Dated, Duration, Many, Section, between

Point: TypeAlias = Literal["zero", "span"]


@dataclass(frozen=True)
class Procedure:
    """How a check is run. Pairs are of zero and span; `read_at_ms` counts from the start of the status."""

    references: tuple[float, float]
    s: tuple[float, float]
    steady_ms: int
    span_first: bool = False
    read_at_ms: tuple[int, int] | None = None

    @property
    def distance(self) -> float:
        return self.references[1] - self.references[0]


class Reference(Dated):
    """What the instrument should show on one bottle of gas, or one filter."""

    value: Number


def _one_number(value: Any) -> Any:
    if isinstance(value, dict | list):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(message("plant.bad_reference"))
    return {"value": value}


References = Annotated[Many[Reference], BeforeValidator(_one_number), AfterValidator(in_turn)]


class ReadAt(Section):
    zero: Annotated[Duration, between("1s", "2h")]
    span: Annotated[Duration, between("1s", "2h")]


class Qal3(Section):
    """Every number is in the channel's unit, as the instrument shows it."""

    zero: References
    span: References
    s_zero: Positive
    s_span: Positive
    every: Annotated[Duration, between("1h", "366d")] | None = None
    capture: bool = True
    steady: Annotated[Duration, between("3s", "20min")] = 60_000
    span_first: bool = False
    read_at: ReadAt | None = None

    def s(self, point: Point) -> float:
        return self.s_zero if point == "zero" else self.s_span

    def reference(self, point: Point, time_ms: int, zone: tzinfo) -> float | None:
        entries = self.zero if point == "zero" else self.span
        return next((entry.value for entry in entries if time_ms in range(*entry.span_ms(zone))), None)

    def procedure(self, time_ms: int, zone: tzinfo) -> Procedure | None:
        """None if a reference is not given for that time."""
        zero, span = self.reference("zero", time_ms, zone), self.reference("span", time_ms, zone)
        if zero is None or span is None:
            return None
        read_at = (self.read_at.zero, self.read_at.span) if self.read_at else None
        return Procedure((zero, span), (self.s_zero, self.s_span), self.steady, self.span_first, read_at)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.zero or not self.span:
            raise ValueError(message("plant.no_reference"))
        if min(entry.value for entry in self.span) <= max(entry.value for entry in self.zero):
            raise ValueError(message("plant.span_below_zero"))
        if at := self.read_at:
            if min(at.zero, at.span, abs(at.span - at.zero)) < self.steady:
                raise ValueError(message("plant.read_too_soon"))
            if self.span_first:
                raise ValueError(message("plant.span_first_beside_read_at"))
        return self
