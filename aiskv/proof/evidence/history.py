"""Finds the valid intervals before a period on which its substitutes rest."""

from collections.abc import Iterator

from sqlalchemy import func, select

from aiskv.calc.spec import SourceSpec
from aiskv.calc.substitution import look_back
from aiskv.record.marks import locks_in_force
from aiskv.record.settings_versions import Versions
from aiskv.storage.reader import EARLIEST_MS, Reader
from aiskv.storage.schema import UNMEASURED, blocks, intervals


def history(
    reader: Reader, versions: Versions, source: str, span: tuple[int, int]
) -> Iterator[tuple[Reader, set[int]]]:
    """The intervals' starts, for the record as it is and as it was when each of the period's locks was set."""
    c, depth = intervals.c, max(map(look_back, specs_used(reader, versions, source, span)), default=1)
    views = [(reader, span)]
    for lock in locks_in_force(reader.marks(source)):
        views.append((reader.as_of(lock.change.seq), (max(span[0], lock.start_ms), min(span[1], lock.end_ms))))
    for view, part in (one for one in views if one[1][0] < one[1][1]):
        firsts = select(c.substance, func.min(c.start_ms)).where(view.within(intervals, source, *part), UNMEASURED)
        starts = {
            valid.start_ms
            for substance, first_ms in reader.connection.execute(firsts.group_by(c.substance)).all()
            for valid in view.valid_before(source, substance, EARLIEST_MS, first_ms, depth)
        }
        yield view, {start for start in starts if start < span[0]}


def versions_used(reader: Reader, source: str, span: tuple[int, int]) -> set[int]:
    """The versions of the plant file that any revision in a stretch of time names."""
    found: set[int | None] = set()
    for table, column in ((intervals, intervals.c.settings_version), (blocks, blocks.c.held_version)):
        query = select(column).where(reader.within(table, source, *span, all_revisions=True)).distinct()
        found.update(reader.connection.scalars(query))
    return {version for version in found if version is not None}


def specs_used(reader: Reader, versions: Versions, source: str, span: tuple[int, int]) -> list[SourceSpec]:
    return [
        period.spec for number in versions_used(reader, source, span) for period in versions[number].periods(source)
    ]
