"""What devices of every protocol have in common: when they are polled, and how their status is read."""

from typing import Annotated, Generic, Literal, Self, TypeAlias, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from aiskv.i18n import join, message
from aiskv.plant.section import Duration, Line, Many, Section, between

Verdict: TypeAlias = Literal["good", "calibration", "maintenance", "fault"]
Bit = Annotated[int, Field(ge=0, le=52)]
Settling = Annotated[Duration, between("0s", "2h")]


class Word(float):
    """A reading that came as an integer of `width` bits, for protocols in which only the reply tells the width."""

    __slots__ = ("width",)
    width: int

    def __new__(cls, value: float, width: int) -> Self:
        word = super().__new__(cls, value)
        word.width = width
        return word


class Read(Section):
    """Where a number is read. A status read may leave out the device that it describes."""

    device: Line | None = None

    @property
    def width(self) -> int | None:
        """The bits of the integer that is read, if the plant file says."""
        return None


def _span(value: object) -> object:
    pair = tuple(value) if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2 or not all(isinstance(end, int) for end in pair) or pair[0] > pair[1]:
        raise ValueError(message("acquisition.bad_status_value"))
    return int(pair[0]), int(pair[1])


class ValueList(Section):
    """Holds if the word, after the mask, is one of the values or lies in one of the ranges."""

    values: Many[Annotated[tuple[int, int], BeforeValidator(_span)]] = ()
    mask: Annotated[int, Field(ge=1)] | None = None

    def holds(self, word: int, width: int | None = None) -> bool:
        """A word of a known width is compared by its bits: in 16, -4083 and 0xF00D are the same."""
        word = word % 2**width if width else word
        masked = word if self.mask is None else word & self.mask
        signed = masked - 2**width if width and masked >> (width - 1) else masked
        return any(low <= masked <= high or low <= signed <= high for low, high in self.values)

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not any(value for key, value in self if key != "mask"):
            keys = join(message("common.or"), (key for key in type(self).model_fields if key != "mask"))
            raise ValueError(message("acquisition.empty_condition", keys=keys))
        return self


class Condition(ValueList):
    """Holds also if any of `bits` is 1, or any of `clear_bits` is 0."""

    bits: Many[Bit] = ()
    clear_bits: Many[Bit] = ()

    def holds(self, word: int, width: int | None = None) -> bool:
        # A signed word that a SCADA system has passed on as a float or a wider integer must still object.
        narrower = (bits for bits in (16, 32) if -(2 ** (bits - 1)) <= word < 0 and bits < (width or 64))
        unsigned = word % 2**width if width else word
        return (
            any(ValueList.holds(self, word, bits) for bits in (width, *narrower))
            or any(unsigned >> bit & 1 for bit in self.bits)
            or any(not unsigned >> bit & 1 for bit in self.clear_bits)
        )


ReadT = TypeVar("ReadT", bound=Read)


class StatusRule(Section, Generic[ReadT]):
    """Turns a word, a bit or a node into a verdict on the readings that it describes."""

    read: ReadT
    fault: Condition | None = None
    maintenance: Condition | None = None
    calibration: Condition | None = None
    good: ValueList | None = None
    otherwise: Literal["calibration", "maintenance", "fault"] = "fault"

    def judge(self, word: int, width: int | None = None) -> Verdict:
        width = width or self.read.width
        if self.fault and self.fault.holds(word, width):
            return "fault"
        if self.maintenance and self.maintenance.holds(word, width):
            return "maintenance"
        if self.calibration and self.calibration.holds(word, width):
            return "calibration"
        return "good" if self.good is None or self.good.holds(word, width) else self.otherwise

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.fault or self.maintenance or self.calibration or self.good):
            raise ValueError(message("acquisition.no_rule"))
        if "otherwise" in self.model_fields_set and not self.good:
            raise ValueError(message("acquisition.otherwise_without_good"))
        return self


class Polled(Section):
    """A device of any protocol.

    `period` defaults to the step, and `stale_after` to three periods or one period and the time-out.
    """

    protocol: str
    timeout: Annotated[Duration, between("10ms", "60s")] = 1000
    period: Annotated[Duration, between("100ms", "1h")] | None = None
    stale_after: Annotated[Duration, between("100ms", "3h")] | None = None
    settling: Settling = 0

    def period_ms(self, step_ms: int) -> int:
        return self.period or step_ms

    def stale_after_ms(self, step_ms: int) -> int:
        period_ms = self.period_ms(step_ms)
        return self.stale_after or max(3 * period_ms, period_ms + self.timeout)
