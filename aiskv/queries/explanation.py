"""The form in which one interval's result is explained."""

from aiskv.queries.rows import IntervalRow, MarkRow
from aiskv.record.rows import Row, Time


class ChannelSummary(Row):
    """A channel over the interval's operating time, in its own unit."""

    channel: str
    unit: str | None
    basis: str
    basis_ru: str
    counted_s: float
    mean: float | None
    lowest: float | None
    highest: float | None
    left_out_s: dict[str, float]
    """The seconds that did not count, by their flags."""
    flagged_s: dict[str, float]
    """The seconds that counted though they were flagged."""


class Step(Row):
    name: str
    name_ru: str
    formula: int | None
    """Its number in GOST R 70805-2023."""
    expression: str
    expression_ru: str
    value: float | None
    unit: str


class FrameStep(Step):
    """`expression` and `value` are those of the frame at `frame_time`."""

    mean: float | None
    """Over all the frames in which this step has a value."""


class SubstituteOrigin(Row):
    rule: str
    rate_g_s: float
    intervals: int
    first: Time
    last: Time


class RevisionRow(Row):
    revision: int
    time: Time
    kind: str
    author: str | None
    reason: str | None
    status: str
    mass_g: float | None
    settings_version: int
    rules: int
    """The version of the rules."""
    software: str
    checksum: str


class RawFrame(Row):
    """A frame as it is stored."""

    time: Time
    step_s: float
    values: dict[str, float | None]
    quality: dict[str, str]


class Explanation(Row):
    interval: IntervalRow
    reproduced: bool | None
    """Whether calculating it now gives the stored row. Null if the frames are purged or damaged."""
    notes: list[str]
    notes_ru: list[str]
    stopped_s: dict[str, float]
    channels: list[ChannelSummary]
    frame_time: Time | None
    frame_steps: list[FrameStep]
    interval_steps: list[Step]
    substitute: SubstituteOrigin | None
    marks: list[MarkRow]
    revisions: list[RevisionRow]
    parts: list["Explanation"]
    """For a row derived from nitrogen oxides, the rows that it is made from."""
    frames: list[RawFrame] | None
