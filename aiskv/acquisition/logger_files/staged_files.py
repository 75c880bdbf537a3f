"""The files of one import, read and checked against each other before any of them is used."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from io import BufferedRandom
from pathlib import Path

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.file_types import open_tables
from aiskv.acquisition.logger_files.refusal import Refusal, in_file
from aiskv.acquisition.logger_files.report import described
from aiskv.acquisition.logger_files.row_steps import checked_step, far_away
from aiskv.acquisition.logger_files.staged_table import ReadTable, StagedTable
from aiskv.acquisition.logger_files.table_reader import Target
from aiskv.calc.frames import Block
from aiskv.calc.merging import Conflict, merge
from aiskv.calc.timeline import DAY_MS
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.text import Text


class Staged:
    """Files that have passed every check of their own."""

    def __init__(self, tables: Sequence[StagedTable], target: Target) -> None:
        self._tables, self._target = tables, target
        self.reports = tuple(table.report() for table in tables)
        self.start_ms = min(table.start_ms for table in tables)
        self.end_ms = max(table.end_ms for table in tables)
        # Merging finds the contradictions among the files, which must come to light now.
        for _ in self._merged([table for table in tables if self._overlaps_another(table)]):
            pass

    def blocks(self) -> Iterator[Block]:
        """A block for each interval that has frames, in order of time."""
        return self._merged(self._tables)

    def origins(self, time_ms: int) -> list[Text]:
        """The file and the row of each frame that holds at this time."""
        rows = ((table, table.row_at(time_ms)) for table in self._tables)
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
        name, time, fix = conflict.channel, self._target.moment(conflict.time_ms), message("logger.settle_repeats")
        text = message("logger.files_conflict", channel=name, first=first, second=second, time=time, advice=fix)
        files = join(message("common.and"), self.origins(conflict.time_ms))
        return Refusal(text, under="file").error(files, self._target.source_id)


@contextmanager
def stage(
    plant_file: PlantFile,
    source_id: str,
    paths: Sequence[Path],
    now_ms: int,
    progress: Callable[[float], None] = lambda share: None,
    name_of: Callable[[Path], str] = str,
) -> Iterator[Staged]:
    """Read the files to a temporary one. Raises InputError on entry, if at all.

    `progress` is told the share that has been read, from 0 to 1. `name_of` gives a file's name in messages.
    """
    source = plant_file.source(source_id)
    target = Target(source_id, source, plant_file.spec(source_id), plant_file.plant.zone, now_ms)
    if not paths:
        raise InputError(message("logger.no_files"))
    # The system's folder may be held in memory, but a refused import should create no data folder.
    folder = plant_file.data_dir if plant_file.data_dir.is_dir() else None
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile(dir=folder, prefix="import-"))
            tables = list(_read([(path, name_of(path)) for path in paths], target, file, progress))
            _check_span(tables, target)
            staged = Staged([StagedTable(table, _step_ms(table, tables)) for table in tables], target)
        except OSError as error:
            raise AiskvError(message("logger.no_room", folder=folder or tempfile.gettempdir(), error=error)) from None
        yield staged


def _read(
    paths: Sequence[tuple[Path, str]], target: Target, file: BufferedRandom, progress: Callable[[float], None]
) -> Iterator[ReadTable]:
    for done, (path, name) in enumerate(paths):
        with in_file(name, target.source_id), open_tables(path, name, target.source) as tables:
            for sheets_done, table in enumerate(tables):

                def tell(share: float, done: int = done, sheets_done: int = sheets_done) -> None:
                    progress((done + (sheets_done + share) / len(tables)) / len(paths))

                with in_file(table.name, target.source_id):
                    read = ReadTable(table, target, file, tell)
                yield read


def _step_ms(table: ReadTable, tables: Sequence[ReadTable]) -> int:
    """A table's step. One too short to show its own takes that of the others, if they agree."""
    step_ms = table.target.source.file.step or table.steps.usual_ms()
    if step_ms is None and len(others := {other.steps.usual_ms() for other in tables} - {None}) == 1:
        step_ms = others.pop()
    with in_file(table.name, table.target.source_id):
        return checked_step(step_ms)


def _check_span(tables: Sequence[ReadTable], target: Target) -> None:
    stretches = [stretch for table in tables for stretch in table.steps.stretches]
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
        if (row := table.row_before(time_ms, 1)) is not None:
            raise Refusal(text, row, under).error(table.name, target.source_id)
