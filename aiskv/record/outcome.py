"""What a change did to one source's record, or in a dry run would do."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from aiskv.calc.merging import Conflict
from aiskv.calc.results import IntervalResult
from aiskv.i18n import join, message
from aiskv.record.rows import Row
from aiskv.text import Text


class ChangeRow(Row):
    """The tonnes are those of the intervals that differ, which may reach past the time asked for."""

    source: str
    substance: str
    intervals: int
    before_t: float
    after_t: float
    change_t: float
    locked: bool
    """True if a lock kept this change out."""


@dataclass
class MassChange:
    """Tonnes in the intervals that differ, before and after."""

    before_t: float = 0.0
    after_t: float = 0.0

    @property
    def change_t(self) -> float:
        return self.after_t - self.before_t


@dataclass
class Tally:
    """Intervals that differ, with the tonnes of each substance and the count of its new statuses."""

    new: int = 0
    revised: int = 0
    first_ms: int | None = None
    last_ms: int | None = None
    masses: dict[str, MassChange] = field(default_factory=lambda: defaultdict(MassChange))
    statuses: dict[str, dict[str, int]] = field(default_factory=lambda: defaultdict(partial(defaultdict, int)))

    @property
    def intervals(self) -> int:
        return self.new + self.revised

    def add(self, before: Sequence[IntervalResult], after: Sequence[IntervalResult]) -> None:
        for result in before:
            self.masses[result.substance].before_t += (result.mass_g or 0.0) / 1e6
        for result in after:
            self.masses[result.substance].after_t += (result.mass_g or 0.0) / 1e6
            self.statuses[result.substance][result.status] += 1
        self.first_ms = after[0].start_ms if self.first_ms is None else self.first_ms
        self.last_ms = after[0].end_ms
        self.revised += bool(before)
        self.new += not before

    def changes_t(self) -> dict[str, float]:
        return {name: mass.change_t for name, mass in self.masses.items()}

    def in_words(self) -> Text:
        changes = [
            message("record.mass_change", substance=_called(name), tonnes=mass.change_t)
            for name, mass in self.masses.items()
            if mass.change_t
        ]
        return join(message("record.between_masses"), changes) if changes else message("record.no_mass")


def _called(substance: str) -> str:
    name = substance.removesuffix("_transformed")
    return substance if name == substance else message("record.transformed", substance=name)


@dataclass
class Outcome:
    """What a change did to one source.

    `withheld` is what a lock kept out, and `conflict` the first clash with stored frames.
    `blocks_refused` were not taken because the stored ones are purged or damaged. `misfits` are the starts of the
    daemon's blocks that were not taken because the stored ones are in other units.
    """

    source: str
    blocks_new: int = 0
    blocks_revised: int = 0
    blocks_unchanged: int = 0
    blocks_refused: int = 0
    misfits: set[int] = field(default_factory=set)
    conflict: Conflict | None = None
    written: Tally = field(default_factory=Tally)
    withheld: Tally = field(default_factory=Tally)
    warnings: list[Text] = field(default_factory=list)
    older_rules: int = 0
    """How many intervals were moved from an earlier version of the rules."""

    @property
    def changed(self) -> bool:
        return bool(self.blocks_new or self.blocks_revised or self.written.intervals)

    def rows(self) -> list[ChangeRow]:
        return [
            ChangeRow(
                source=self.source,
                substance=name,
                intervals=tally.intervals,
                before_t=mass.before_t,
                after_t=mass.after_t,
                change_t=mass.change_t,
                locked=tally is self.withheld,
            )
            for tally in (self.written, self.withheld)
            for name, mass in tally.masses.items()
        ]
