"""The rows of quality assurance. Their fields are part of the public contract."""

from datetime import date, tzinfo
from typing import Literal

from pydantic import Field

from aiskv.calc.timeline import to_datetime
from aiskv.plant.features.qal3 import Point
from aiskv.qa.qal3 import Verdict
from aiskv.qa.stored_checks import Kind, StoredCheck
from aiskv.record.rows import Row, Time


class CheckRow(Row):
    """A zero and span check, or an adjustment. Numbers are in the channel's unit, before any calibration function."""

    id: int
    source: str
    channel: str
    time: Time
    kind: Kind
    zero: float | None
    zero_reference: float | None
    span: float | None
    span_reference: float | None
    restarts: list[Point]
    """The charts that an adjustment restarted."""
    author: str | None
    reason: str | None
    withdrawn: bool
    withdrawn_by: str | None
    """Null for a captured check that later frames or settings have corrected."""
    withdrawn_reason: str | None

    @classmethod
    def of(cls, stored: StoredCheck, zone: tzinfo) -> "CheckRow":
        check, undone = stored.check, stored.withdrawn
        zero, span = check.shown.get("zero", (None, None)), check.shown.get("span", (None, None))
        return cls(
            id=stored.id,
            source=check.source,
            channel=check.channel,
            time=to_datetime(check.start_ms, zone),
            kind=check.kind,
            zero=zero[0],
            zero_reference=zero[1],
            span=span[0],
            span_reference=span[1],
            restarts=list(check.restarts),
            author=stored.cause.author,
            reason=stored.cause.reason,
            withdrawn=undone is not None,
            withdrawn_by=undone.author if undone else None,
            withdrawn_reason=undone.reason if undone else None,
        )


class ChartPoint(Row):
    """A chart after a check. After an adjustment the reading is null, and the sums are zero."""

    source: str
    channel: str
    point: Point
    time: Time
    check: int
    kind: Kind
    reading: float | None
    reference: float | None
    deviation: float | None
    sum_up: float
    sum_down: float
    """Never negative, like `sum_up`. Each is out of control above `drift_limit`."""
    drift_limit: float
    sum_precision: float
    precision_limit: float
    verdict: Verdict
    adjustment: float | None
    """What to add to the reading, in the channel's unit."""


class WeekRow(Row):
    """A week's means against the valid calibration range."""

    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    means: int
    outside: int
    outside_percent: float | None
    verdict: Literal["within", "over_5", "over_40", "open"]


class FunctionRow(Row):
    """y = a + b·x, with the watch on its range."""

    first_day: date | None = Field(serialization_alias="from")
    last_day: date | None = Field(serialization_alias="to")
    a: float
    b: float
    range_end_mg_m3: float | None
    """Null if the range is not watched."""
    weeks_over_5: int
    """Since the last surveillance test. The sixth is a breach."""
    breached: Time | None
    weeks: list[WeekRow]


class StateRow(Row):
    """A channel's state. What it has no settings for is null."""

    source: str
    channel: str
    unit: str | None
    qal2: Literal["valid", "breached", "expired", "not_yet"] | None = None
    a: float | None = None
    b: float | None = None
    """Of the function that is applied now."""
    valid_to: date | None = None
    range_end_mg_m3: float | None = None
    weeks_over_5: int | None = None
    recalc_needed: bool = False
    """Some stored rows were made with another function than the plant file now gives for their time."""
    zero: Verdict | Literal["unchecked"] | None = None
    span: Verdict | Literal["unchecked"] | None = None
    zero_adjustment: float | None = None
    span_adjustment: float | None = None
    last_check: Time | None = None
    overdue: bool = False


class Charts(Row):
    """All that is needed to draw a channel's charts."""

    state: StateRow
    zero: list[ChartPoint]
    span: list[ChartPoint]
    functions: list[FunctionRow]
