"""One transaction on a record: what its changes share, and what its hooks are told."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import aiskv
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.section import format_duration
from aiskv.record import software
from aiskv.record.outcome import Outcome
from aiskv.record.settings_versions import Versions
from aiskv.record.steps import Pool
from aiskv.storage.stored import Cause, Event, StoredSource
from aiskv.storage.writer import Writer


class Coded(NamedTuple):
    """Consecutive intervals whose new rows are of the same substances, with the code of each."""

    start_ms: int
    end_ms: int
    codes: Mapping[str, str | None]


@dataclass(frozen=True)
class Revised:
    """One source's new rows, as the hooks are told of them."""

    cause: Cause
    outcome: Outcome
    revisions: Mapping[int, int]
    """The new revision of each interval, by its start."""
    measured: Collection[int]
    """The intervals that were measured from their frames under the transaction's plant file."""
    codes: Sequence[Coded] = ()


class Transaction:
    """Groups changes that are committed together. Nothing is written until something has changed."""

    def __init__(self, writer: Writer, plant_file: PlantFile, now_ms: int) -> None:
        self.writer, self.plant_file, self.now_ms = writer, plant_file, now_ms
        self.holds_from_ms = now_ms
        self.versions = Versions(writer, plant_file)
        self.sources = writer.sources()
        self.new_blocks, self.new_rows = Pool(writer.add_blocks), Pool(writer.add_results)
        self._revised: list[Revised] = []
        self.revised: Sequence[Revised] = self._revised
        self.written: dict[str, list[int]] = {}
        """For each amended source, the intervals that have got new rows."""
        self.measured: dict[str, set[int]] = {}
        """For each of them, the intervals that were measured from their frames under this plant file."""
        self.upload_all = False
        """Whether even imported rows go to the registry."""

    def add(self, revised: Revised) -> None:
        """Tell the hooks of a source's change."""
        source = revised.outcome.source
        self._revised.append(revised)
        self.written.setdefault(source, []).extend(revised.revisions)
        self.measured.setdefault(source, set()).update(revised.measured)

    @cached_property
    def version(self) -> int:
        """The number under which the plant file is stored."""
        known = [stored.version for stored in self.writer.settings() if stored.digest == self.plant_file.digest]
        return self._known(known[-1]) if known else self.store_settings()

    def store_settings(self) -> int:
        version = self.writer.add_settings(self.plant_file.text, self.plant_file.digest, self.holds_from_ms)
        if version > 1:
            text = message("record.settings_changed", version=version)
            self.writer.add_event(Event(self.now_ms, "settings_changed", text, details={"version": version}))
        return self._known(version)

    def begin_change(self, cause: Cause, source: str | None) -> int:
        return self.writer.add_change(self.now_ms, cause, source, aiskv.__version__, software.checksum())

    def check_source(self, source: str) -> StoredSource:
        """Refuse a changed grid or zone: rows on two grids, or days in two zones, could not be summed."""
        plant = self.plant_file.plant
        wanted = StoredSource(source, plant.site.timezone, plant.grid)
        if (stored := self.sources.get(source, wanted)) != wanted:
            interval = format_duration(stored.grid.interval_ms)
            raise InputError(message("record.other_grid", source=source, interval=interval, zone=stored.timezone))
        return wanted

    def _known(self, version: int) -> int:
        self.versions.know(version, self.plant_file)
        return version
