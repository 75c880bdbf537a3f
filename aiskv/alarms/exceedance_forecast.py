"""Watching the open intervals for a limit that is about to be broken, at a bounded cost."""

from collections.abc import Iterable, Iterator, Sequence

from aiskv.alarms.alarm import Condition
from aiskv.clock import Clock
from aiskv.i18n import message
from aiskv.i18n.names import limit_unit, of_whom
from aiskv.i18n.numbers import amount
from aiskv.live.outlook import LiveLimit
from aiskv.live.view import LiveView
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label

EVERY_MS = 30_000
TURN_MS = 500
"""Sources that are far from their limits take turns, where there are too many to look at each that often."""
NEAR = 0.8


class ExceedanceForecast:
    """Warns of each open interval that is heading above a limit."""

    def __init__(self, plant_file: PlantFile, polled: Sequence[str], view: LiveView, clock: Clock) -> None:
        self._view, self._clock, self._turn_ms = view, clock, clock.monotonic_ms() - TURN_MS
        limited = [name for name in polled if any(limit.quantity != "t_year" for limit in plant_file.spec(name).limits)]
        limited += [row.source for row in plant_file.plant.adverse_weather.plan if not row.calculated]
        self._looked_ms: dict[str | None, int] = dict.fromkeys([*limited, None], self._turn_ms - EVERY_MS)
        self._file = plant_file
        self._near: dict[str | None, list[LiveLimit]] = {}

    def inherit(self, before: "ExceedanceForecast") -> None:
        """Sources that were near a limit are looked at first, so their warnings do not lapse."""
        self._near = {source: [] for source in before._near.copy() if source in self._looked_ms}

    def conditions(self) -> Iterator[Condition]:
        monotonic_ms = self._clock.monotonic_ms()
        for row in (row for episode in self._view.episodes for row in episode.judged):
            self._looked_ms.setdefault(row.source, monotonic_ms - EVERY_MS)
        turns, self._turn_ms = round((monotonic_ms - self._turn_ms) / TURN_MS), monotonic_ms
        due = [source for source, looked_ms in self._looked_ms.items() if monotonic_ms - looked_ms >= EVERY_MS]
        calm = [source for source in due if source not in self._near]
        for source in (*(source for source in due if source in self._near), *calm[:turns]):
            self._look(source, monotonic_ms)
        for source, outlooks in self._near.items():
            yield from _heading_over(source, source and source_label(self._file, source), outlooks)

    def _look(self, source: str | None, monotonic_ms: int) -> None:
        now_ms = self._clock.now_ms()
        outlooks = self._view.source_limits(source, now_ms) if source else self._view.site_limits(now_ms)
        # It goes to the back of the queue.
        del self._looked_ms[source]
        self._looked_ms[source] = monotonic_ms
        self._near.pop(source, None)
        if any(max(row.projected or 0.0, row.present or 0.0) > NEAR * row.limit for row in outlooks):
            self._near[source] = outlooks


def _heading_over(source: str | None, name: str | None, outlooks: Iterable[LiveLimit]) -> Iterator[Condition]:
    for row in (row for row in outlooks if row.is_over):
        who, unit, limit = of_whom(name, row.substance), limit_unit(row.quantity), amount(row.limit)
        text = message(
            "weather.ahead" if row.adverse_weather else "alarms.exceedance_ahead", who=who, limit=limit, unit=unit
        )
        subject = f"{source}/{row.substance}/{row.quantity}"
        yield Condition("exceedance_ahead", subject, "warning", text, source, row.substance)
