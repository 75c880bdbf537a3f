"""A source and its channels in the plant file."""

import math
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from aiskv.calc.spec import Conditions, Gas
from aiskv.i18n import message
from aiskv.plant.devices import AnyRead, Status
from aiskv.plant.earlier import Entries
from aiskv.plant.features.limits import Limits
from aiskv.plant.features.qal3 import Qal3
from aiskv.plant.logger_file import FileColumns, FileLayout
from aiskv.plant.polling import Settling
from aiskv.plant.qal2 import Functions
from aiskv.plant.section import Day, Duration, Id, Line, Many, Range, Section, between

_NAMED_CONDITIONS: dict[str, Conditions] = {"normal": 0.0, "standard": 20.0, "stack": "stack", "sample": "sample"}

DowntimeBudget = Annotated[Duration, between("1h", "366d")]


def _conditions(value: object) -> Conditions:
    if isinstance(value, str) and value in _NAMED_CONDITIONS:
        return _NAMED_CONDITIONS[value]
    if isinstance(value, int | float) and not isinstance(value, bool) and -70 <= value <= 200:
        return float(value)
    raise ValueError(message("plant.bad_conditions", value=repr(value), conditions=message("plant.conditions")))


class Channel(FileColumns):
    unit: str | None = None
    gas: Gas | None = None
    conditions: Annotated[Conditions, PlainValidator(_conditions)] | None = None
    gauge: bool = False
    read: AnyRead | None = None
    value: float | None = None
    fallback: float | None = None
    valid_range: Range | None = None
    measuring_range: Range | None = None
    no_data: Many[float] = ()
    status: Many[Status] = ()
    settling: Settling | None = None
    frozen_after: Annotated[Duration, between("1s", "6h")] = 0
    intact: Annotated[int, Field(ge=-(2**31), lt=2**32)] | None = None
    """For the channel `seal`: what it reads while the seal is intact, or the door shut."""
    qal2: Functions = ()
    qal3: Qal3 | None = None


class Stop(Section):
    """Each threshold is in its channel's own unit."""

    o2_above: float | None = None
    flow_below: float | None = None
    temperature_below: float | None = None
    dwell: Annotated[Duration, between("1s", "2h")]

    @model_validator(mode="after")
    def _two_signals(self) -> Self:
        if [self.o2_above, self.flow_below, self.temperature_below].count(None) > 1:
            raise ValueError(message("plant.one_stop_signal"))
        return self


class Sharing(Section):
    """An analyser that samples this source and others in turn. The channel `selector` says whose turn it is."""

    position: Annotated[int, Field(ge=0, lt=2**24)]
    """What `selector` reads in this source's turn."""
    channels: Annotated[Many[Id], Field(min_length=1)]
    """The channels that come from that analyser."""
    flush: Annotated[Duration, between("0s", "15min")]
    """How long after a switch the analyser still shows some of the last stack's gas."""
    hold: Annotated[Duration, between("1s", "45min")]
    """How long the last reading of a turn may stand for this source."""


class Source(Section):
    name: Line | None = None
    area_m2: Annotated[float, Field(gt=0, le=2000)] | None = None
    diameter_m: Annotated[float, Field(gt=0, le=50)] | None = None
    o2_reference_percent: Annotated[float, Field(ge=0, lt=20.5)] | None = None
    in_service_from: Day | None = None
    in_service_to: Day | None = None
    substitute_g_s: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    file: FileLayout = FileLayout()
    stop: Stop | None = None
    time_sharing: Sharing | None = None
    """Given if the source shares its analyser with other stacks."""
    channels: Annotated[dict[Id, Channel], Field(max_length=100)]
    limits: Limits = Field(default_factory=dict)
    downtime_budget: DowntimeBudget | None = None
    earlier: Entries = ()
    """The values that held before each past change of the source."""

    @property
    def cross_section_m2(self) -> float | None:
        return math.pi * self.diameter_m**2 / 4 if self.diameter_m else self.area_m2

    @property
    def flow_channel(self) -> str:
        return "velocity" if "velocity" in self.channels else "flow"
