"""The files of one import, read and checked against each other before any of them is used."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from io import BufferedRandom
from itertools import pairwise
from pathlib import Path

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import listed, quoted
from aiskv.acquisition.logger_files.dates import closing_order
from aiskv.acquisition.logger_files.file_types import files_in, open_tables
from aiskv.acquisition.logger_files.header import file_channels
from aiskv.acquisition.logger_files.refusal import Refusal, in_file
from aiskv.acquisition.logger_files.report import described
from aiskv.acquisition.logger_files.row_steps import Stretch, far_away, joined
from aiskv.acquisition.logger_files.staged_table import ReadTable, StagedTable
from aiskv.acquisition.logger_files.table_reader import Target
from aiskv.acquisition.logger_files.table_steps import steps_ms
from aiskv.calc.frames import Block
from aiskv.calc.merging import Conflict, merge
from aiskv.calc.timeline import DAY_MS, HOUR_MS, to_datetime
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.text import Text


class Staged:
    """Files that have passed every check of their own."""

    def __init__(self, tables: Sequence[StagedTable], target: Target) -> None:
        self._tables, self._target = tables, target
        end_ms = max(table.end_ms for table in tables)
        for table in tables:
            table.join(tables, end_ms)
        self.reports = tuple(table.report() for table in tables)
        self.start_ms = min(table.start_ms for table in tables)
        self.end_ms = max(table.end_ms for table in tables)
        # Merging finds the contradictions among the files, which must come to light now.
        for _ in self._merged([table for table in tables if self._overlaps_another(table)]):
            pass

    def blocks(self) -> Iterator[Block]:
        """A block for each interval that has frames, in order of time."""
        return self._merged(self._tables)

    def origins(self, time_ms: int, channel: str | None = None) -> list[Text]:
        """The file and the row of each frame that holds at this time."""
        rows = ((table, table.row_at(time_ms, channel)) for table in self._tables)
        return [message("logger.row_of_file", file=table.name, row=row) for table, row in rows if row is not None]

    def _overlaps_another(self, table: StagedTable) -> bool:
        return any(
            other is not table and other.start_ms < table.end_ms and table.start_ms < other.end_ms
            for other in self._tables
        )

    def _merged(self, tables: Sequence[StagedTable]) -> Iterator[Block]:
        grid, rule = self._target.spec.grid, self._target.source.file.repeated_times
        streams = [table.blocks() for table in tables]
        # A table is not touched before its time comes, so a year of daily files needs the memory of one.
        due = {at: grid.floor(table.start_ms) for at, table in enumerate(tables)}
        waiting: dict[int, Block] = {}
        while due:
            start_ms, parts = min(due.values()), []
            for at in [at for at, due_ms in due.items() if due_ms == start_ms]:
                parts.append(waiting.pop(at) if at in waiting else next(streams[at]))
                if following := next(streams[at], None):
                    waiting[at], due[at] = following, following.start_ms
                else:
                    del due[at]
            block = parts[0]
            for part in parts[1:]:
                merged = merge(block, part.frames, replace=rule == "last")
                if merged.conflict and rule == "refuse":
                    raise self._contradiction(merged.conflict)
                block = merged.block
            yield block

    def _contradiction(self, conflict: Conflict) -> InputError:
        first, second = described(conflict)
        name, time, fix = conflict.channel, self._target.moment(conflict.time_ms), message("logger.settle_files")
        text = message("logger.files_conflict", channel=name, first=first, second=second, time=time, advice=fix)
        files = join(message("common.and"), self.origins(conflict.time_ms, name))
        return Refusal(text, under="file").error(files, self._target.source_id)


@contextmanager
def stage(
    plant_file: PlantFile,
    source_id: str,
    paths: Sequence[Path],
    now_ms: int,
    progress: Callable[[float], None] = lambda share: None,
    name_of: Callable[[Path], str] = str,
    *,
    start_ms: int | None = None,
    within: tuple[int, int] | None = None,
) -> Iterator[Staged]:
    """Read the files to a temporary one. Raises InputError on entry, if at all.

    `progress` is told the share that has been read, from 0 to 1. `name_of` gives a file's name in messages.
    `Target` explains `start_ms` and `within`.
    """
    source = plant_file.source(source_id)
    target = Target(source_id, source, plant_file.spec(source_id), plant_file.plant.zone, now_ms, start_ms, within)
    if not paths:
        raise InputError(message("logger.no_files"))
    # The system's folder may be held in memory, but a refused import should create no data folder.
    folder = plant_file.data_dir if plant_file.data_dir.is_dir() else None
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile(dir=folder, prefix="import-"))
            tables = list(_read([(path, name_of(path)) for path in paths], target, file, folder, progress))
            tables = _with_rows(tables, target)
            _check_start(tables, target)
            _check_date_order(tables, target)
            _check_span(tables, target)
            staged = Staged([_staged(table, tables) for table in tables], target)
        except OSError as error:
            raise AiskvError(message("logger.no_room", folder=folder or tempfile.gettempdir(), error=error)) from None
        yield staged


def _read(
    paths: Sequence[tuple[Path, str]],
    target: Target,
    file: BufferedRandom,
    folder: Path | None,
    progress: Callable[[float], None],
) -> Iterator[ReadTable]:
    for done, (packed, packed_name) in enumerate(paths):
        with in_file(packed_name, target.source_id), closing(files_in(packed, packed_name, folder)) as files:
            for files_done, (path, name, count) in enumerate(files):
                with in_file(name, target.source_id), open_tables(path, name, target.source) as tables:
                    part = 1 / (len(paths) * count * len(tables))
                    for sheets_done, table in enumerate(tables):
                        before = ((done * count + files_done) * len(tables) + sheets_done) * part
                        with in_file(table.name, target.source_id):
                            read = ReadTable(table, target, file, partial(_tell, progress, before, part))
                        yield read


def _tell(progress: Callable[[float], None], before: float, part: float, share: float) -> None:
    progress(before + part * share)


def _with_rows(tables: Sequence[ReadTable], target: Target) -> list[ReadTable]:
    """The tables that have rows of the source. Each stack and tag must be in some table, but need not be in all."""
    own, layout = [table for table in tables if table.series], target.source.file
    others = listed(dict.fromkeys(name for table in tables for name in table.reader.selection.others), 40) or "-"
    found = {name for table in tables for name in table.reader.selection.tags}
    absent = [(name, tag) for name, tag in file_channels(target.source).items() if name not in found]
    with in_file(tables[0].name, target.source_id):
        if not own and layout.where and not found:
            raise Refusal(message("logger.no_rows_where", found=others), under="file")
        if layout.tag_column and absent:
            name, tag = absent[0]
            raise Refusal(message("logger.no_tag", tag=quoted(str(tag)), found=others), under=f"channels.{name}")
        if not own:
            raise Refusal(message("logger.no_rows"))
    for table in (table for table in tables if not table.series):
        own[0].warnings = [*own[0].warnings, message("logger.file_of_others", file=table.name)]
    return own


def _check_start(tables: Sequence[ReadTable], target: Target) -> None:
    using = [table for table in tables if table.reader.times.uses_start]
    if len(using) > 1:
        raise Refusal(message("logger.start_for_several", other=using[0].name)).error(using[1].name, target.source_id)
    if target.start_ms is not None and not using:
        tables[0].warnings = [*tables[0].warnings, message("logger.start_unused")]


def _check_date_order(tables: Sequence[ReadTable], target: Target) -> None:
    """Names the date order if the other one would close the gaps. Rows that then run on without a break prove it."""
    seen = {text: day for table in tables for text, day in table.reader.stamps.dates.seen.items()}
    if not (other := closing_order(seen, to_datetime(target.now_ms, target.zone).date())):
        return
    layout, stretches = target.source.file, joined(_stretches(tables), DAY_MS)
    gaps_ms = [(after.first_ms - before.last_ms + HOUR_MS) % DAY_MS for before, after in pairwise(stretches)]
    runs_on = any(gap_ms <= 3 * HOUR_MS for gap_ms in gaps_ms) and bool(layout.date_order) and not layout.longest_gap
    order, first, last = other
    days = max((after.first_ms - before.last_ms for before, after in pairwise(stretches)), default=0) // DAY_MS + 1
    text = message("logger.other_order_closes", days=days, order=order, first=first, last=last)
    if runs_on or far_away(stretches, layout.longest_gap):
        refusal = Refusal(message("logger.refused_for_order", cause=text, days=days), under="file")
        raise refusal.error(tables[0].name, target.source_id)
    tables[0].warnings = [*tables[0].warnings, text]


def _staged(table: ReadTable, tables: Sequence[ReadTable]) -> StagedTable:
    with in_file(table.name, table.target.source_id):
        return StagedTable(table, steps_ms(table, tables))


def _stretches(tables: Sequence[ReadTable]) -> list[Stretch]:
    return [stretch for table in tables for series in table.series for stretch in series.steps.stretches]


def _check_span(tables: Sequence[ReadTable], target: Target) -> None:
    stretches = _stretches(tables)
    first_ms, last_ms = min(each.first_ms for each in stretches), max(each.last_ms for each in stretches)
    if far := far_away(stretches, target.source.file.longest_gap):
        time_ms, days = far[0], -(-far[1] // DAY_MS)
        text = message("logger.far_away", time=target.moment(time_ms), count=days)
        under = "file"
    elif last_ms - first_ms > limits.SPAN_MS:
        time_ms, under = first_ms, None
        text = message(
            "logger.too_long", first=target.moment(first_ms), last=target.moment(last_ms), days=limits.SPAN_MS // DAY_MS
        )
    else:
        return
    for table in tables:
        if (row := table.row_at_stamp(time_ms)) is not None:
            raise Refusal(text, row, under).error(table.name, target.source_id)
