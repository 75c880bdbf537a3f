"""Closing an interval: from its files in the journal to the archive.

Doing it twice changes nothing, so a crash and a database outage need no recovery of their own.
"""

import csv
import io
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from aiskv.atomic_file import write_whole
from aiskv.calc.frames import Block, Frames, Quality
from aiskv.calc.merging import in_order
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.errors import InputError
from aiskv.i18n.times import show_time
from aiskv.plant import PlantFile
from aiskv.record import channel_changes
from aiskv.record.amendment import Amendment
from aiskv.record.record import Record
from aiskv.record.settings_versions import parse_stored
from aiskv.record.transaction import Transaction
from aiskv.storage.journal import Journal, Span
from aiskv.storage.segment import DamagedSegmentError, Segment
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text

EARLIEST_PLAUSIBLE_MS = to_ms(datetime(2025, 1, 1, tzinfo=UTC))
"""A clock that reads earlier has lost its battery, and its frames would start a month of substitutes."""

_WRONG_CLOCK = Text("the computer's clock cannot be right", "часы компьютера явно неверны")
_OTHER_GRID = Text(
    "they were read with another interval or time zone than the archive's",
    "они получены с другим интервалом или часовым поясом, чем в архиве",
)
_READ_TWICE = Text(
    "that time has other readings already, and the first ones stand",
    "за это время уже есть другие показания, и в силе остаются первые",
)
_OTHER_CHANNELS = Text(
    "that interval is archived already, with other channels or units",
    "этот интервал уже записан в архив с другими каналами или единицами",
)

_Part = tuple[Segment, PlantFile]


class IntervalCloser:
    def __init__(self, record: Record, journal: Journal, span: Span) -> None:
        self._record, self._journal, self._span = record, journal, span
        self._paths = journal.segments(span)
        self._when = show_time(span[0], record.plant_file.plant.zone)
        self._aside = record.plant_file.data_dir / "set-aside"
        self.events: list[Event] = []

    def close(self) -> None:
        """A source is worked out under the plant file that held when its last frames were read."""
        parts = [part for path in self._paths if (part := self._read(path))]
        newest = {source: plant_file for segment, plant_file in parts for source in segment.sources}
        for plant_file in {plant_file.digest: plant_file for plant_file in newest.values()}.values():
            with self._record.under(plant_file).transaction() as transaction:
                transaction.holds_from_ms = self._span[0]
                for source in (source for source in newest if newest[source].digest == plant_file.digest):
                    self._take(transaction, source, parts)
        if self.events:
            with self._record.transaction() as transaction:
                for event in self.events:
                    transaction.writer.add_event(event)
        self._journal.drop(self._span, self._paths)

    def _read(self, path: Path) -> _Part | None:
        current = self._record.plant_file
        try:
            segment = Segment(path)
            digest = segment.layout.digest
            text = None if digest == current.digest else self._journal.plant_text(digest)
            if digest != current.digest and text is None:
                raise DamagedSegmentError("the copy of the plant file under which it was written is lost")
        except FileNotFoundError:
            message = Text(f"A journal file of {self._when} was removed.", f"Файл данных за {self._when} удалён.")
            self._report("journal_damaged", path.name, message)
            return None
        except DamagedSegmentError as error:
            # A kill between making a file and writing to it leaves an empty one.
            if data := path.read_bytes():
                kept = self._keep(path.name, data)
                message = Text(
                    f"A journal file of {self._when} cannot be read, as {error}. It is kept as {kept}.",
                    f"Файл данных за {self._when} повреждён и не читается. Он сохранён как {kept}.",
                )
                self._report("journal_damaged", path.name, message)
            return None
        if segment.damaged:
            message = Text(
                f"{segment.damaged} frames of {self._when} were damaged in the journal, and count as a gap.",
                f"Повреждено кадров за {self._when}: {segment.damaged}. Они считаются пропуском.",
            )
            self._report("journal_damaged", path.name, message)
        return segment, current if text is None else parse_stored(text)

    def _take(self, transaction: Transaction, source: str, parts: Sequence[_Part]) -> None:
        read = Frames.join(
            [self._frames(transaction.plant_file, source, *part) for part in parts if source in part[0].sources]
        )
        if not len(read):
            return
        frames, repeated = in_order(read)
        if self._span[0] < EARLIEST_PLAUSIBLE_MS:
            self._set_aside(source, read, _WRONG_CLOCK)
            return
        try:
            amendment = Amendment(transaction, source, Cause("live"))
        except InputError:
            if transaction.plant_file.digest == self._record.plant_file.digest:
                raise
            self._set_aside(source, read, _OTHER_GRID)
            return
        amendment.take([Block(*self._span, frames)], "keep")
        if amendment.outcome.misfits:
            self._set_aside(source, read, _OTHER_CHANNELS)
        elif repeated or amendment.outcome.conflict or amendment.outcome.blocks_refused:
            self._set_aside(source, read, _READ_TWICE)

    def _frames(self, newest: PlantFile, source: str, segment: Segment, read_under: PlantFile) -> Frames:
        frames = segment.frames(source)
        if read_under.digest == newest.digest:
            return frames
        if changed := channel_changes.misread(frames, read_under.spec(source), newest.spec(source)):
            message = channel_changes.left_out_words(source, changed, self._when)
            self._report("basis_changed", f"{self._paths[-1].name}/{source}", message, source)
        return channel_changes.left_out(frames, changed)

    def _set_aside(self, source: str, frames: Frames, why: Text) -> None:
        name = f"{self._paths[-1].stem}_{source}.csv"
        kept = self._keep(name, _as_csv(frames, lambda ms: to_datetime(ms, self._record.plant_file.plant.zone)))
        message = Text(
            f"Frames of {source} for {self._when} were set aside, as {why.en}. They are kept as {kept}.",
            f"Кадры {source} за {self._when} отложены: {why.ru}. Они сохранены как {kept}.",
        )
        self._report("frames_set_aside", name, message, source)

    def _keep(self, name: str, data: bytes) -> str:
        self._aside.mkdir(exist_ok=True)
        write_whole(self._aside / name, data)
        return f"data/{self._aside.name}/{name}"

    def _report(self, kind: str, subject: str, message: Text, source: str | None = None) -> None:
        now_ms = self._record.clock.now_ms()
        self.events.append(Event(now_ms, kind, message, source, details={"start": self._when}, key=f"{kind}/{subject}"))


def _as_csv(frames: Frames, local: Callable[[int], datetime]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *(title for name in frames.values for title in (name, f"{name}_quality"))])
    for row, time_ms in enumerate(frames.time_ms.tolist()):
        samples = ((float(frames.values[n][row]), Quality(frames.quality[n][row]).name.lower()) for n in frames.values)
        writer.writerow([local(time_ms).isoformat(), *(cell for sample in samples for cell in sample)])
    return text.getvalue().encode()
