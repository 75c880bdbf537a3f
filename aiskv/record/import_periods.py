"""Reads logger files across a change of a source's settings: each row by the columns and the layout of its own time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

from aiskv.acquisition.logger_files import Staged
from aiskv.calc.frames import Block
from aiskv.calc.timeline import ALWAYS, DAY_MS
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute
from aiskv.plant import PlantFile
from aiskv.plant.periods import Period
from aiskv.text import Text

Span: TypeAlias = tuple[int, int]
Read: TypeAlias = Callable[[PlantFile, Sequence[Path], Span], AbstractContextManager[Staged]]
"""Stages files under a plant file's present settings, which hold in a stretch of time."""

_MOST_REFUSALS_SHOWN = 3


@dataclass(frozen=True, eq=False)
class _Layout:
    """A stretch of time in which files are read in one way, and a plant file whose present is that time."""

    start_ms: int
    end_ms: int
    plant_file: PlantFile

    def overlaps(self, start_ms: int, end_ms: int) -> bool:
        return self.start_ms < end_ms and start_ms < self.end_ms


class StagedPeriods:
    """The files as each period reads them, each reading cut to its period."""

    def __init__(self, parts: Sequence[tuple[_Layout, Staged]]) -> None:
        self._parts = parts
        self.reports = tuple(
            replace(report, start_ms=max(report.start_ms, layout.start_ms), end_ms=min(report.end_ms, layout.end_ms))
            for layout, staged in parts
            for report in staged.reports
            if layout.overlaps(report.start_ms, report.end_ms)
        )
        self.start_ms = min(report.start_ms for report in self.reports)
        self.end_ms = max(report.end_ms for report in self.reports)

    def blocks(self) -> Iterator[Block]:
        for layout, staged in self._parts:
            yield from (block for block in staged.blocks() if layout.overlaps(block.start_ms, block.end_ms))

    def origins(self, time_ms: int, channel: str | None = None) -> list[Text]:
        return next((staged.origins(time_ms, channel) for layout, staged in self._parts if time_ms < layout.end_ms), [])


StagedFiles: TypeAlias = Staged | StagedPeriods


@contextmanager
def stage_by_period(
    plant_file: PlantFile, source: str, paths: Sequence[Path], read: Read, name_of: Callable[[Path], str]
) -> Iterator[StagedFiles]:
    """Raises InputError on entry, if at all."""
    layouts = _layouts(plant_file, source)
    with ExitStack() as stack:
        if len(layouts) == 1 or not paths:
            yield stack.enter_context(read(plant_file, paths, ALWAYS))
            return
        readings = _Readings(source, layouts, paths, read, stack)
        if isinstance(whole := readings.of(layouts[-1], paths), Staged) and whole.start_ms >= layouts[-1].start_ms:
            yield whole
            return
        own = {path: readings.layouts_of(path, name_of(path)) for path in paths}
        parts = []
        for layout in layouts:
            if chosen := [path for path in paths if layout in own[path]]:
                if isinstance(staged := readings.of(layout, chosen), InputError):
                    raise readings.refusal({layout: staged})
                parts.append((layout, staged))
        yield StagedPeriods(parts)


class _Readings:
    """Finds each file's periods. Its times are known only once it is read, so it is tried, the present first."""

    def __init__(
        self, source: str, layouts: Sequence[_Layout], paths: Sequence[Path], read: Read, stack: ExitStack
    ) -> None:
        self._source, self._layouts, self._read, self._stack = source, layouts, read, stack
        self._is_one_file, self._zone = len(paths) == 1, layouts[-1].plant_file.plant.zone
        self._kept: dict[tuple[_Layout, tuple[Path, ...]], Staged | InputError] = {}

    def of(self, layout: _Layout, paths: Sequence[Path]) -> Staged | InputError:
        if (key := (layout, tuple(paths))) not in self._kept:
            self._kept[key] = self._tried(layout, paths, self._stack)
        return self._kept[key]

    def layouts_of(self, path: Path, name: str) -> list[_Layout]:
        """The periods in which a file has rows, as each of them reads it."""
        spans: dict[_Layout, tuple[int, int, int]] = {}
        refused: dict[_Layout, InputError] = {}
        untried, own = list(reversed(self._layouts)), list[_Layout]()
        while likely := [one for one in untried if any(one.overlaps(*s[:2]) for s in spans.values())] or (
            [] if own else untried
        ):
            untried.remove(layout := likely[0])
            # A year of daily files must not keep a temporary file open for each.
            with ExitStack() as stack:
                found = self.of(layout, [path]) if self._is_one_file else self._tried(layout, [path], stack)
            if isinstance(found, InputError):
                refused[layout] = found
                continue
            spans[layout] = found.start_ms, found.end_ms, max(report.step_ms for report in found.reports)
            own += [layout] * layout.overlaps(found.start_ms, found.end_ms)
        # The last row may last into a period that cannot read the file.
        known = [(start, end - step + 1) for layout, (start, end, step) in spans.items() if layout in own or not own]
        if needed := {
            one: error for one, error in refused.items() if not spans or any(one.overlaps(*s) for s in known)
        }:
            raise self.refusal(needed)
        if not own:
            raise InputError(message("earlier.no_period", file=name, source=self._source))
        if any(abs(spans[one][end] - spans[own[0]][end]) > DAY_MS for one in own for end in (0, 1)):
            time = local_minute(max(one.start_ms for one in own), self._zone)
            raise InputError(message("earlier.two_readings", file=name, time=time))
        return own

    def refusal(self, refused: dict[_Layout, InputError]) -> InputError:
        if len(refused) == len(self._layouts) and len({str(error) for error in refused.values()}) == 1:
            return refused[self._layouts[-1]]
        texts = (
            message("earlier.under_period", error=error, source=self._source, period=self._named(layout))
            for layout, error in list(refused.items())[:_MOST_REFUSALS_SHOWN]
        )
        return InputError(join("\n", texts))

    def _named(self, layout: _Layout) -> Text:
        if layout is self._layouts[-1]:
            return message("earlier.period_from", time=local_minute(layout.start_ms, self._zone))
        return message("earlier.period_before", time=local_minute(layout.end_ms, self._zone))

    def _tried(self, layout: _Layout, paths: Sequence[Path], stack: ExitStack) -> Staged | InputError:
        try:
            return stack.enter_context(self._read(layout.plant_file, paths, (layout.start_ms, layout.end_ms)))
        except InputError as error:
            return error


def _layouts(plant_file: PlantFile, source: str) -> list[_Layout]:
    found = []
    for _, run in groupby(plant_file.periods(source), lambda period: (period.source.channels, period.source.file)):
        first, *_ = periods = list(run)
        found.append(_Layout(first.start_ms, periods[-1].end_ms, _as_present(plant_file, source, periods[-1])))
    return found


def _as_present(plant_file: PlantFile, source: str, period: Period) -> PlantFile:
    method, settings = (table.model_copy(update={"earlier": ()}) for table in (period.plant.method, period.source))
    sources = {**plant_file.plant.sources, source: settings}
    return replace(plant_file, plant=period.plant.model_copy(update={"method": method, "sources": sources}))
