"""What a report says, before it is put into a language or a format. Nothing here is rounded."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from aiskv.calc.results import IntervalResult
from aiskv.calc.timeline import to_datetime
from aiskv.calculated.totals import CalculatedTotals
from aiskv.i18n.periods import CalendarPeriod
from aiskv.permit.compliance import Compliance
from aiskv.permit.downtime import DowntimeRow
from aiskv.plant import PlantFile
from aiskv.record.rows import TotalRow
from aiskv.record.software import VersionRow
from aiskv.record.spans import Span, Spans
from aiskv.reports.aggregates import Gas, Profile, Revision
from aiskv.storage.stored import StoredMark, StoredSettings
from aiskv.text import Text

DOUBTFUL_FLAGS = ("over_range", "fallback", "uncalibrated", "supplied_mass")


class Line(NamedTuple):
    """A source's substance over the period or a part of it."""

    total: TotalRow
    mean_g_s: float | None
    valid_intervals_h: float
    """The time that `mean_g_s` is over."""
    mean_mg_m3: float | None
    max_mg_m3: float | None
    mean_o2_mg_m3: float | None
    max_o2_mg_m3: float | None


class SiteTotal(NamedTuple):
    """The sum of the measured sources' totals under one code, or of a substance that has none."""

    code: str | None
    substances: tuple[str, ...]
    total_t: float | None
    measured_t: float | None
    substituted_t: float | None
    missing_h: float
    """Summed over the sources."""
    complete: bool


class Alphas(NamedTuple):
    """The coefficients of the transformation of NOx, from a time on."""

    from_ms: int
    g_s: float
    mass: float


@dataclass(frozen=True)
class SourceFigures:
    id: str
    plant_file: PlantFile
    """The one that describes it: the present one, unless the source has been taken out of that."""
    interval_ms: int
    o2_references: Sequence[float]
    """More than one if the reference was changed within the period."""
    service: Span
    due: Mapping[str, Spans]
    """For each substance, the parts of the period that have passed and in which it was to be measured."""
    lines: Sequence[Line]
    parts: Sequence[Line]
    """By day in a month, by month in a quarter or a year."""
    intervals: Mapping[int, Mapping[str, IntervalResult]]
    """In a day: by start and substance. One that is due and has no rows is there, and is empty."""
    edges_ms: Sequence[int]
    profiles: Mapping[str, Profile]
    """For charts, in the bins between `edges_ms`."""
    gas: Gas
    flagged: Mapping[str, int]
    """For each flag of a reading that counted though it is in doubt, the count of intervals that have it."""
    downtime: DowntimeRow
    cautions: Sequence[Text]
    """Where its results contradict its marks or its plant file."""
    renamed: Sequence[Text]
    """Which substances include rows of another name."""

    @property
    def name(self) -> str | None:
        source = self.plant_file.plant.sources.get(self.id)
        return source.name if source else None

    @property
    def substances(self) -> list[str]:
        return [line.total.substance for line in self.lines]


@dataclass(frozen=True)
class Report:
    plant_file: PlantFile
    period: CalendarPeriod
    only: str | None
    """The one source that was asked for. Such a report has no figures for the site."""
    made_ms: int
    head: str
    software: VersionRow
    plant_file_version: int | None
    """None if the plant file, as it is now, has made no results yet and so is not stored."""
    settings: Sequence[StoredSettings]
    """The versions of the plant file that made the period's results."""
    releases: Sequence[tuple[str, str]]
    """The versions and checksums of the software that made them."""
    normal_temperatures_c: Sequence[float]
    alphas: Mapping[int, Sequence[Alphas]]
    """By the first version of the plant file that made results with them. Empty if no NOx was measured."""
    locked: Literal["wholly", "partly", "not", "broken"]
    held: Collection[str]
    """The sources for which a lock in force has kept a change out of the period."""
    sources: Sequence[SourceFigures]
    site_totals: Sequence[SiteTotal]
    compliance: Compliance
    calculated: CalculatedTotals
    marks: Sequence[StoredMark]
    revisions: Sequence[Revision]

    def local(self, time_ms: int) -> datetime:
        """The site's time, to the second."""
        return to_datetime(time_ms, self.plant_file.plant.zone).replace(microsecond=0)

    @property
    def ongoing(self) -> bool:
        return self.period.span[1] > self.made_ms
