"""From the logger's clock to UTC, across the hour that a change of clocks skips and the one it repeats."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.calc.frames import Mask, Times
from aiskv.calc.timeline import DAY_MS, MINUTE_MS, to_datetime
from aiskv.i18n import message
from aiskv.text import Text

# Clocks are changed on the quarter of an hour.
_GRAIN_MS = 15 * MINUTE_MS


class LocalClock:
    """Places the rows of one file. Those of a repeated hour wait until the file's direction is known."""

    def __init__(self, zone: tzinfo, *, stamps_ends: bool) -> None:
        self.warnings: list[Text] = []
        self._zone, self._stamps_ends = zone, stamps_ends
        self._waiting: list[Batch] = []
        self._rising = self._falling = 0
        self._last = np.zeros(0, np.int64)

    def place(self, batch: Batch, absolute: Mask) -> Batch:
        """The rows whose time is clear, in UTC."""
        if absolute.all():
            return batch
        moves = np.diff(np.concatenate([self._last, batch.time_ms]))
        self._rising += int(np.count_nonzero(moves > 0))
        self._falling += int(np.count_nonzero(moves < 0))
        self._last = batch.time_ms[-1:]

        if not absolute.any() and (offset_ms := self._one_offset(batch.time_ms)) is not None:
            return batch.at(batch.time_ms - offset_ms)
        before, after = (np.where(absolute, 0, offsets) for offsets in self._offsets(batch.time_ms))
        if (skipped := before < after).any():
            at = int(skipped.argmax())
            text = message(
                "logger.skipped_time", time=_wall(batch.time_ms[at]), zone=self._zone, offset=_offset(before[at])
            )
            raise Refusal(text, int(batch.rows[at]), "file")
        placed = batch.at(batch.time_ms - before)
        if (twice := before > after).any():
            self._waiting.append(batch[twice])
            return placed[~twice]
        return placed

    def repeated_hours(self, span_ms: tuple[int, int] | None) -> list[Batch]:
        """The rows that waited, in UTC. `span_ms` is the first and the last time of all the others."""
        if not self._waiting:
            return []
        waiting = Batch.join(self._waiting)
        if self._falling > self._rising:
            waiting = waiting[::-1]
        # An hour repeated at midnight lies in two days, but always in one day counted from noon.
        nights = (waiting.time_ms + DAY_MS // 2) // DAY_MS
        placed = []
        for night in np.unique(nights):
            rows = waiting[nights == night]
            before, after = self._offsets(rows.time_ms)
            second = self._second_pass(rows, int(before[0]), int(after[0]), span_ms)
            placed.append(rows.at(rows.time_ms - np.where(second, after, before)))
        return placed

    def _second_pass(self, rows: Batch, before: int, after: int, span_ms: tuple[int, int] | None) -> Mask:
        """Which rows were written after the clocks went back."""
        moves, place = np.diff(rows.time_ms), np.arange(len(rows))
        orderly = min(self._rising, self._falling) <= 1 + (self._rising + self._falling) // 20
        turns = np.flatnonzero(moves < 0)
        if not len(turns) and np.all(moves % (before - after) == 0):
            # In an hourly file the clock does not go back: it shows one time twice.
            turns = np.flatnonzero((moves == 0) & rows.changes().any(axis=0))
            turns = turns if len(turns) else np.flatnonzero(moves == 0)[:1]
        if len(turns) == 1 and orderly:
            return np.asarray(place > turns[0])

        order = np.argsort(rows.time_ms, kind="stable")
        repeat = np.diff(rows.time_ms[order]) == 0
        if (clash := repeat & rows[order].changes().any(axis=0)).any():
            at = order[clash.argmax() + 1]
            time, first, second = _wall(rows.time_ms[at]), _offset(before), _offset(after)
            text = message("logger.repeated_time", time=time, zone=self._zone, before=first, after=second)
            raise Refusal(text, int(rows.rows[at]))
        if repeat.any() and (len(turns) or 2 * repeat.sum() == len(rows)):
            # Both passes read alike, so it does not matter which row is of which.
            return np.isin(place, order[1:][repeat])
        return self._only_pass(rows, before, after, span_ms)

    def _only_pass(self, rows: Batch, before: int, after: int, span_ms: tuple[int, int] | None) -> Mask:
        time_ms = int(rows.time_ms.min())
        second = np.full(len(rows), span_ms is not None and span_ms[0] > time_ms - before)
        if self._stamps_ends:
            # The hour's two edges belong to the rows around it.
            opens, closes = (np.equal(*self._offsets(rows.time_ms + by)) for by in (-1, 1))
            if len(rows) == 1 and opens[0] and span_ms is not None and span_ms[1] < time_ms - before:
                return second
            if len(rows) == 1 and closes[0] and second[0]:
                return second
            second |= closes & (span_ms is not None and span_ms[1] > time_ms - before)
        which = message("logger.second_pass" if second.all() else "logger.first_pass")
        hour, row, offset = _wall(time_ms), rows.rows.min(), _offset(after)
        self.warnings.append(
            message("logger.hour_once", time=hour, zone=self._zone, row=row, which=which, offset=offset)
        )
        return second

    def _one_offset(self, local_ms: Times) -> int | None:
        """The offset of all these times, if they lie close together and the clocks do not change among them."""
        first, last = (int(local_ms.min()) - 1) // _GRAIN_MS, int(local_ms.max()) // _GRAIN_MS
        if last - first > len(local_ms):
            return None
        offsets = {offset for grain in range(first, last + 1) for offset in _offsets_of(grain, self._zone)}
        return offsets.pop() if len(offsets) == 1 else None

    def _offsets(self, local_ms: Times) -> tuple[Times, Times]:
        """The offsets before and after a change of clocks. They are equal for a time that came just once."""
        before, after = self._offsets_at(local_ms)
        if self._stamps_ends:
            # A step that ends as the clocks change may be stamped by the old clock or by the new.
            old_before, old_after = self._offsets_at(local_ms - 1)
            closes_repeat, opens_skip = old_before > old_after, (before < after) & (old_before == old_after)
            return np.where(closes_repeat, old_before, before), np.where(opens_skip, before, after)
        return before, after

    def _offsets_at(self, local_ms: Times) -> tuple[Times, Times]:
        grain_of = local_ms // _GRAIN_MS
        firsts = np.flatnonzero(np.diff(grain_of, prepend=grain_of[:1] - 1))
        grains, which = np.unique(grain_of[firsts], return_inverse=True)
        before, after = np.array([_offsets_of(grain, self._zone) for grain in grains.tolist()], np.int64).T
        counts = np.diff(firsts, append=len(local_ms))
        return before[which].repeat(counts), after[which].repeat(counts)


@lru_cache(maxsize=2**14)
def _offsets_of(grain: int, zone: tzinfo) -> tuple[int, int]:
    """Each tag of a file asks for the same ones."""
    wall = to_datetime(grain * _GRAIN_MS, UTC).replace(tzinfo=zone)
    return _offset_ms(wall), _offset_ms(wall.replace(fold=1))


def _offset_ms(moment: datetime) -> int:
    return (moment.utcoffset() or timedelta()) // timedelta(milliseconds=1)


def _wall(local_ms: int) -> str:
    return f"{to_datetime(int(local_ms), UTC):%Y-%m-%d %H:%M}"


def _offset(offset_ms: int) -> str:
    hours, minutes = divmod(abs(int(offset_ms)) // MINUTE_MS, 60)
    return f"{'-' if offset_ms < 0 else '+'}{hours:02}:{minutes:02}"
