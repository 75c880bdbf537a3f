"""Closing an interval: from its files in the journal to the archive.

Doing it twice changes nothing, so a crash and a database outage need no recovery of their own.
"""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aiskv.atomic_file import write_whole
from aiskv.calc.frames import Block, Frames, Quality
from aiskv.calc.merging import in_order
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute, show_time
from aiskv.plant import PlantFile
from aiskv.plant.moved_reads import moves
from aiskv.record.amendment import Amendment
from aiskv.record.record import Record
from aiskv.record.settings_versions import parse_stored
from aiskv.record.steps import Steps, run_in_step
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.journal import Journal, Span
from aiskv.storage.segment import DamagedSegmentError, Segment
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text

EARLIEST_PLAUSIBLE_MS = to_ms(datetime(2025, 1, 1, tzinfo=UTC))
"""A clock that reads earlier has lost its battery, and its frames would start a month of substitutes."""


class _Part(NamedTuple):
    """One file of the interval, and the plant file under which it was read."""

    segment: Segment
    plant_file: PlantFile
    ids: dict[str, str]
    """The id that each source has in it, by the id under which its frames are archived."""


class IntervalCloser:
    """Moves one interval's frames from the journal to the archive, and sets aside those that do not fit.

    With `fill_only` they are another daemon's, and it is no fault if their time has readings already.
    """

    def __init__(self, record: Record, journal: Journal, span: Span, *, fill_only: bool = False) -> None:
        self._record, self._journal, self._span, self._fill_only = record, journal, span, fill_only
        self._paths = journal.segments(span)
        self._when = show_time(span[0], record.plant_file.plant.zone)
        self._aside = record.plant_file.data_dir / "set-aside"
        self.events: list[Event] = []

    def close(self) -> None:
        """Archive each source under the plant file that was in force when its last frames were read."""
        parts = [part for path in self._paths if (part := self._read(path))]
        self._follow_ids(parts)
        self._check_other_grid(parts)
        newest: dict[str, PlantFile] = {}
        for _, plant_file, ids in parts:
            for source in (source for source, own in ids.items() if own == source):
                if not self._only_drops(newest.get(source, plant_file), plant_file, source):
                    newest[source] = plant_file
        for plant_file in {plant_file.digest: plant_file for plant_file in newest.values()}.values():
            with self._record.under(plant_file).transaction() as transaction:
                transaction.holds_from_ms = self._span[0]
                sources = (source for source in newest if newest[source].digest == plant_file.digest)
                run_in_step(self._take(transaction, source, parts) for source in sources)
        if self.events:
            with self._record.transaction() as transaction:
                for event in self.events:
                    transaction.writer.add_event(event)
        self._journal.drop(self._span, self._paths)

    def _follow_ids(self, parts: Sequence[_Part]) -> None:
        """Gives a renamed source's frames to its new id, or each of the two would count the whole interval."""
        for place, later in enumerate(parts):
            earlier = parts[:place]
            if not earlier or earlier[-1].plant_file.digest == later.plant_file.digest:
                continue
            for was in {part.plant_file.digest: part for part in reversed(earlier)}.values():
                for old, new, is_renaming in moves(was.plant_file, later.plant_file):
                    if old not in was.ids or new not in later.ids:
                        continue
                    if is_renaming and not any(new in part.ids for part in earlier):
                        for part in (part for part in earlier if old in part.ids):
                            part.ids[new] = part.ids.pop(old)
                        self._report_renaming(old, new)
                    else:
                        self._report_overlap(old, new, self._span[0])

    def _check_other_grid(self, parts: Sequence[_Part]) -> None:
        """A new length of interval needs new ids, whose first intervals can lie within this one."""
        current = self._record.plant_file
        if parts and parts[-1].plant_file.plant.grid != current.plant.grid and parts[-1].ids:
            segment, plant_file, _ = parts[-1]
            ends = segment.frames(next(iter(segment.sources))).held_until_ms()
            if len(ends) and (start_ms := current.plant.grid.floor(int(ends[-1]))) < self._span[1]:
                for old, new, _ in moves(plant_file, current):
                    self._report_overlap(old, new, start_ms)

    def _report_renaming(self, old: str, new: str) -> None:
        plant, subject = self._record.plant_file.plant, f"{self._span[0]}/{old}/{new}"
        self._report("source_renamed", subject, message("daemon.renamed", old=old, new=new, when=self._when), new)
        with self._record.archive.read(plant.site.id) as reader:
            last = reader.starts(schema.blocks, new, end_ms=self._span[0], limit=1, newest_first=True)
        if last and (start_ms := last[0] + self._span[1] - self._span[0]) < self._span[0]:
            self._report_overlap(old, new, start_ms, self._span[0])

    def _report_overlap(self, old: str, new: str, start_ms: int, end_ms: int | None = None) -> None:
        zone = self._record.plant_file.plant.zone
        start, end = (local_minute(time_ms, zone) for time_ms in (start_ms, end_ms or self._span[1]))
        text = message("daemon.counted_twice", old=old, new=new, start=start, end=end)
        self._report("counted_twice", f"{self._span[0]}/{old}/{new}", text, new)

    def _only_drops(self, earlier: PlantFile, later: PlantFile, source: str) -> bool:
        """A substance that is taken out with no entry keeps this interval, or its measured mass would get no row."""
        if earlier.digest == later.digest:
            return False
        was, now = set(earlier.spec(source).at(self._span[0]).measured), later.spec(source)
        ever = {name for period in now.periods for name in period.measured}
        return bool(was - ever) and was >= set(now.at(self._span[0]).measured)

    def _read(self, path: Path) -> _Part | None:
        current = self._record.plant_file
        try:
            segment = Segment(path)
            digest = segment.layout.digest
            plant_text = None if digest == current.digest else self._journal.plant_text(digest)
            if digest != current.digest and plant_text is None:
                raise DamagedSegmentError(message("daemon.settings_copy_lost"))
        except FileNotFoundError:
            self._report("journal_damaged", path.name, message("daemon.file_removed", when=self._when))
            return None
        except DamagedSegmentError as error:
            # A kill between making a file and writing to it leaves an empty one.
            if data := path.read_bytes():
                kept = self._keep(path.name, data)
                text = message("daemon.file_unreadable", when=self._when, error=error, kept=kept)
                self._report("journal_damaged", path.name, text)
            return None
        if segment.damaged:
            text = message("daemon.frames_damaged", count=segment.damaged, when=self._when)
            self._report("journal_damaged", path.name, text)
        plant_file = current if plant_text is None else parse_stored(plant_text)
        return _Part(segment, plant_file, {source: source for source in segment.sources})

    def _take(self, transaction: Transaction, source: str, parts: Sequence[_Part]) -> Steps:
        read = Frames.join([self._frames(transaction.plant_file, source, part) for part in parts if source in part.ids])
        if not len(read):
            return
        frames, repeated = in_order(read)
        if self._span[0] < EARLIEST_PLAUSIBLE_MS:
            self._set_aside(source, read, message("daemon.wrong_clock"))
            return
        try:
            amendment = Amendment(transaction, source, Cause("live"))
        except InputError:
            if transaction.plant_file.digest == self._record.plant_file.digest:
                raise
            self._set_aside(source, read, message("daemon.other_grid"))
            return
        yield from amendment.steps_to_take([Block(*self._span, frames)], "keep")
        if amendment.outcome.misfits:
            self._set_aside(source, read, message("daemon.other_channels"))
        elif repeated or (amendment.outcome.conflict and not self._fill_only) or amendment.outcome.blocks_refused:
            self._set_aside(source, read, message("daemon.read_twice"))

    def _frames(self, newest: PlantFile, source: str, part: _Part) -> Frames:
        """Frames hold bare numbers and an interval has one unit, so readings in an earlier one are made invalid."""
        frames = part.segment.frames(part.ids[source])
        if part.plant_file.digest == newest.digest:
            return frames
        was, now = (
            spec.at(self._span[0]).channels for spec in (part.plant_file.spec(part.ids[source]), newest.spec(source))
        )
        invalid = {}
        for name in (name for name in frames.values if name in was and name in now):
            values, quality = frames.column(name)
            counts = np.isin(quality, (Quality.GOOD, Quality.OVER_RANGE)) & ~np.isnan(values)
            if was[name].basis != now[name].basis and counts.any():
                invalid[name] = np.where(counts, np.uint8(Quality.INVALID), quality)
        if invalid:
            text = message("record.basis_changed", channels=list(invalid), source=source, time=self._when)
            self._report("basis_changed", f"{self._paths[-1].name}/{source}", text, source)
        return replace(frames, quality={**frames.quality, **invalid})

    def _set_aside(self, source: str, frames: Frames, why: Text) -> None:
        name = f"{self._paths[-1].stem}_{source}.csv"
        kept = self._keep(name, _as_csv(frames, lambda ms: to_datetime(ms, self._record.plant_file.plant.zone)))
        text = message("daemon.frames_set_aside", source=source, when=self._when, why=why, kept=kept)
        self._report("frames_set_aside", name, text, source)

    def _keep(self, name: str, data: bytes) -> str:
        self._aside.mkdir(exist_ok=True)
        write_whole(self._aside / name, data)
        return f"data/{self._aside.name}/{name}"

    def _report(self, kind: str, subject: str, text: Text, source: str | None = None) -> None:
        now_ms = self._record.clock.now_ms()
        self.events.append(Event(now_ms, kind, text, source, details={"start": self._when}, key=f"{kind}/{subject}"))


def _as_csv(frames: Frames, local: Callable[[int], datetime]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *(title for name in frames.values for title in (name, f"{name}_quality"))])
    for row, time_ms in enumerate(frames.time_ms.tolist()):
        samples = ((float(frames.values[n][row]), Quality(frames.quality[n][row]).name.lower()) for n in frames.values)
        writer.writerow([local(time_ms).isoformat(), *(cell for sample in samples for cell in sample)])
    return text.getvalue().encode()
