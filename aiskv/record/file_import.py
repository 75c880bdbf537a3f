"""Imports logger files into the record: all of them or none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from aiskv.acquisition.logger_files import FileReport, Staged, described, stage
from aiskv.allocator import keep_freed_memory
from aiskv.calc.frames import Block
from aiskv.calc.timeline import DAY_MS
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import show_time
from aiskv.plant import PlantFile
from aiskv.record.import_periods import StagedFiles, stage_by_period
from aiskv.record.record import Cause, ConflictError, OnConflict, Outcome, Record, checked
from aiskv.storage import schema
from aiskv.text import Text

# The shares of an import's time that have usually passed when the files are read, and when the blocks are stored.
_READ, _STORED = 0.5, 0.8


@dataclass(frozen=True)
class Imported:
    """How each file was understood, and what they did to the record, or in a dry run would do."""

    files: tuple[FileReport, ...]
    outcome: Outcome
    warnings: tuple[Text, ...]


def import_files(
    record: Record,
    source: str,
    paths: Sequence[Path],
    *,
    author: str | None = None,
    replace: str | None = None,
    fill_gaps: bool = False,
    dry_run: bool = False,
    upload: bool = False,
    progress: Callable[[float], None] = lambda share: None,
    name_of: Callable[[Path], str] = str,
) -> Imported:
    """Read logger files, and add their frames to a source's record in one transaction.

    Files that contradict the record are refused, unless `replace` gives a reason or `fill_gaps` is set.
    `progress` is told the share that is done, from 0 to 1. `name_of` gives the name under which
    a file is reported: an upload lies under another than its user knows.
    """
    if replace is not None and fill_gaps:
        raise InputError(message("record.replace_or_fill"))
    on_conflict: OnConflict = "replace" if replace is not None else "keep" if fill_gaps else "refuse"
    cause = checked(Cause("import", author, replace), needs_reason=on_conflict == "replace")
    if upload:
        record.hooks.require_upload(record.plant_file, source)
    now_ms = record.clock.now_ms()
    keep_freed_memory()

    def read(plant_file: PlantFile, files: Sequence[Path], _within: tuple[int, int]) -> AbstractContextManager[Staged]:
        return stage(plant_file, source, files, now_ms, lambda share: progress(_READ * share), name_of)

    with stage_by_period(record.plant_file, source, paths, read, name_of) as staged:
        gaps = list(_gaps_beside(record, source, staged))
        try:
            blocks = _blocks(staged, progress)
            outcome = record.take(source, blocks, cause, on_conflict=on_conflict, dry_run=dry_run, upload=upload)
        except ConflictError as error:
            files = join(message("common.and"), staged.origins(error.conflict.time_ms))
            raise ConflictError(
                message("record.import_conflict", files=files, conflict=error), error.conflict
            ) from None
    progress(1.0)
    if upload and outcome.blocks_unchanged:
        outcome.warnings.append(message("record.not_queued"))
    warnings = _warnings(staged, outcome, fill_gaps, record.plant_file.plant.zone)
    return Imported(staged.reports, outcome, (*warnings, *(gaps if outcome.changed else ())))


def _gaps_beside(record: Record, source: str, staged: StagedFiles) -> Iterator[Text]:
    """Warn of days between the files and the stored frames: nothing else shows a file that is wrong in every date."""
    if not record.archive.exists():
        return
    plant = record.plant_file.plant
    with record.archive.read(plant.site.id) as reader:
        before = reader.starts(schema.blocks, source, end_ms=staged.start_ms, limit=1, newest_first=True)
        after = reader.starts(schema.blocks, source, plant.grid.floor(staged.start_ms), limit=1)
    gaps = [(start + plant.grid.interval_ms, staged.start_ms) for start in before]
    for start_ms, end_ms in (*gaps, *((staged.end_ms, start) for start in after)):
        if end_ms - start_ms >= DAY_MS:
            start, end = show_time(start_ms, plant.zone), show_time(end_ms, plant.zone)
            yield message("record.gap_beside", days=(end_ms - start_ms) / DAY_MS, start=start, end=end)


def _warnings(staged: StagedFiles, outcome: Outcome, kept: bool, zone: tzinfo) -> Iterator[Text]:
    yield from (join(": ", [file.name, warning]) for file in staged.reports for warning in file.warnings)
    if conflict := outcome.conflict:
        stored, new = described(conflict)
        place = {"channel": conflict.channel, "time": show_time(conflict.time_ms, zone)}
        yield message("record.stored_count" if kept else "record.new_count", stored=stored, new=new, **place)
    yield from outcome.warnings


def _blocks(staged: StagedFiles, progress: Callable[[float], None]) -> Iterator[Block]:
    for block in staged.blocks():
        share = min(1.0, (block.end_ms - staged.start_ms) / (staged.end_ms - staged.start_ms))
        progress(_READ + (_STORED - _READ) * share)
        yield block
