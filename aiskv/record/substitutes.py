"""Gives a recalculation its substitutes, and follows how far a changed interval reaches into later ones."""

from collections.abc import Sequence
from functools import partial

from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.substitution import History
from aiskv.storage.reader import EARLIEST_MS, Reader

_VALID = Status.VALID


def stored_history(reader: Reader, source: str, depth: int = 0) -> History:
    """A history that reads what lies before its first interval from the archive."""
    return History(
        lambda substance, before_ms, count: reader.valid_before(source, substance, EARLIEST_MS, before_ms, count),
        depth,
        partial(reader.stopped_s, source),
    )


class Substitutes:
    """Follows a source's intervals in order of time. A substitute rests on the last `depth` valid ones at most."""

    def __init__(self, reader: Reader, source: str, depth: int) -> None:
        self._reader, self._source, self._depth = reader, source, depth
        self._reach: dict[str, int] = {}
        """For each substance, how many more valid intervals must pass before no substitute rests on a changed one."""
        self.history = stored_history(reader, source, depth)

    @property
    def may_be_outdated(self) -> bool:
        """Whether substitutes after the last interval may rest on one that has changed."""
        return any(self._reach.values())

    def skip_ahead(self) -> None:
        """The next interval does not follow the last, so what lies before it is read from the archive."""
        self.history = stored_history(self._reader, self._source, self._depth)

    def passed(self, before: Sequence[IntervalResult], after: Sequence[IntervalResult]) -> None:
        """Takes in an interval's rows as they were, and as they are from now on."""
        self.history.remember(after)
        if before is after and not self.may_be_outdated:
            return
        (was, was_stopped), (now, now_stopped) = _bearing(before), _bearing(after)
        for substance in was.keys() | now.keys():
            if was.get(substance) != now.get(substance):
                self._reach[substance] = self._depth
            elif self._reach.get(substance):
                self._reach[substance] -= 1
        # Stopped time can bear on the substitutes up to the next valid interval.
        for substance, _ in was_stopped ^ now_stopped:
            self._reach[substance] = self._reach.get(substance) or 1


def _bearing(results: Sequence[IntervalResult]) -> tuple[dict[str, tuple[float, float]], set[tuple[str, float]]]:
    """What substitutes rest on: the valid rows' mass and time, and the operating time of others that have a stop."""
    valid, stopped = {}, set()
    for result in results:
        if result.status is _VALID:
            valid[result.substance] = result.measured_g, result.operating_s
        elif result.operating_s < result.length_s:
            stopped.add((result.substance, result.operating_s))
    return valid, stopped
