"""Imports logger files into the record: all of them or none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from itertools import combinations
from pathlib import Path

from aiskv.acquisition.logger_files import FileReport, Staged, described, file_channels, stage
from aiskv.allocator import keep_freed_memory
from aiskv.calc.frames import Block
from aiskv.calc.timeline import ALWAYS, DAY_MS, midnight_ms
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import parse_time, show_time
from aiskv.plant import PlantFile
from aiskv.record.import_periods import Span, StagedFiles, stage_by_period
from aiskv.record.record import Cause, ConflictError, OnConflict, Outcome, Record, checked
from aiskv.storage import schema
from aiskv.text import Text

# The shares of an import's time that have usually passed when the files are read, and when their rows are stored.
_READ, _STORED = 0.5, 0.95


@dataclass(frozen=True)
class Options:
    """`import_files` explains them."""

    author: str | None = None
    replace: str | None = None
    fill_gaps: bool = False
    dry_run: bool = False
    upload: bool = False
    start: str | None = None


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
    start: str | None = None,
    progress: Callable[[float], None] = lambda share: None,
    name_of: Callable[[Path], str] = str,
) -> Imported:
    """Read logger files, and add their frames to a source's record in one transaction.

    Files that contradict the record are refused, unless `replace` gives a reason or `fill_gaps` is set.
    `start` is the time of the first row, or the day, of a file that does not state it.
    `progress` is told the share that is done, from 0 to 1. `name_of` gives the name under which
    a file is reported: an upload lies under another than its user knows.
    """
    options = Options(author, replace, fill_gaps, dry_run, upload, start)
    return import_sources(record, [source], paths, options, progress, name_of)[0]


def import_sources(
    record: Record,
    sources: Sequence[str],
    paths: Sequence[Path],
    options: Options,
    progress: Callable[[float], None] = lambda share: None,
    name_of: Callable[[Path], str] = str,
) -> list[Imported]:
    """Import the same files for each of these sources, all in one transaction."""
    if options.replace is not None and options.fill_gaps:
        raise InputError(message("record.replace_or_fill"))
    on_conflict: OnConflict = "replace" if options.replace is not None else "keep" if options.fill_gaps else "refuse"
    cause = checked(Cause("import", options.author, options.replace), needs_reason=on_conflict == "replace")
    _check_apart(record.plant_file, sources)
    for source in sources if options.upload else ():
        record.hooks.require_upload(record.plant_file, source)
    zone, now_ms = record.plant_file.plant.zone, record.clock.now_ms()
    start_ms = None if options.start is None else parse_time(options.start, zone, "`start`")
    keep_freed_memory()
    staged: dict[str, StagedFiles] = {}
    storing: list[StagedFiles] = []

    def read(source: str, plant_file: PlantFile, files: Sequence[Path], span: Span) -> AbstractContextManager[Staged]:
        def tell(share: float) -> None:
            progress(_READ * (len(staged) + share) / len(sources))

        within = None if span == ALWAYS else span
        return stage(plant_file, source, files, now_ms, tell, name_of, start_ms=start_ms, within=within)

    def blocks_of(files: StagedFiles) -> Iterator[Block]:
        storing.append(files)
        for block in files.blocks():
            share = min(1.0, (block.end_ms - files.start_ms) / (files.end_ms - files.start_ms))
            progress(_READ + (_STORED - _READ) * (len(storing) - 1 + share) / len(sources))
            yield block

    with ExitStack() as stack:
        for source in sources:
            periods = stage_by_period(record.plant_file, source, paths, partial(read, source), name_of)
            staged[source] = stack.enter_context(periods)
        gaps = [list(_gaps_beside(record, source, files)) for source, files in staged.items()]
        try:
            blocks = {source: blocks_of(files) for source, files in staged.items()}
            outcomes = record.take_several(
                blocks, cause, on_conflict=on_conflict, dry_run=options.dry_run, upload=options.upload
            )
        except ConflictError as error:
            conflict = error.conflict
            rows = join(message("common.and"), storing[-1].origins(conflict.time_ms, conflict.channel))
            raise ConflictError(message("record.import_conflict", files=rows, conflict=error), conflict) from None
    progress(1.0)
    done = []
    for files, outcome, beside in zip(staged.values(), outcomes, gaps, strict=True):
        if options.upload and outcome.blocks_unchanged:
            outcome.warnings.append(message("record.not_queued"))
        warnings = _warnings(files, outcome, options.fill_gaps, zone)
        done.append(Imported(files.reports, outcome, (*warnings, *(beside if outcome.changed else ()))))
    return done


def _check_apart(plant_file: PlantFile, sources: Sequence[str]) -> None:
    for first, second in combinations(sources, 2):
        one, other = plant_file.source(first), plant_file.source(second)
        same_rows = (one.file.where, one.file.sheet) == (other.file.where, other.file.sheet)
        if same_rows and set(file_channels(one).values()) == set(file_channels(other).values()):
            raise InputError(message("logger.same_cells", first=first, second=second))


def _gaps_beside(record: Record, source: str, staged: StagedFiles) -> Iterator[Text]:
    """Warn of days between the files and the stored frames: nothing else shows a file that is wrong in every date."""
    if not record.archive.exists():
        return
    plant = record.plant_file.plant
    with record.archive.read(plant.site.id) as reader:
        before = reader.starts(schema.blocks, source, end_ms=staged.start_ms, limit=1, newest_first=True)
        after = reader.starts(schema.blocks, source, plant.grid.floor(staged.start_ms), limit=1)
        fitting = []
        for file in staged.reports:
            if file.other_order:
                order, first, last = file.other_order
                days = midnight_ms(first, plant.zone) - DAY_MS, midnight_ms(last, plant.zone) + 2 * DAY_MS
                if reader.starts(schema.blocks, source, *days, limit=1):
                    fitting.append(
                        message("logger.gap_by_date_order", order=order, file=file.name, first=first, last=last)
                    )
    gaps = [(start + plant.grid.interval_ms, staged.start_ms) for start in before]
    for start_ms, end_ms in (*gaps, *((staged.end_ms, start) for start in after)):
        if end_ms - start_ms >= DAY_MS:
            start, end = show_time(start_ms, plant.zone), show_time(end_ms, plant.zone)
            text = message("record.gap_beside", days=(end_ms - start_ms) / DAY_MS, start=start, end=end)
            yield join(" ", [text, *fitting[:1]])


def _warnings(staged: StagedFiles, outcome: Outcome, kept: bool, zone: tzinfo) -> Iterator[Text]:
    yield from (join(": ", [file.name, warning]) for file in staged.reports for warning in file.warnings)
    if conflict := outcome.conflict:
        stored, new = described(conflict)
        place = {"channel": conflict.channel, "time": show_time(conflict.time_ms, zone)}
        yield message("record.stored_count" if kept else "record.new_count", stored=stored, new=new, **place)
    yield from outcome.warnings
