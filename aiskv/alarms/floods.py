"""Groups the devices or sources that go wrong together, so that they give one alarm and not a flood."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from aiskv.alarms.alarm import AlarmRow
from aiskv.clock import Clock

MANY = 3
MOST_NAMED = 12
"""A message names this many members. The alarm has them all."""
TOGETHER_MS = 30_000
"""The longest gap between two that go wrong together, and the time that the last of them have to come back."""


class Group(NamedTuple):
    """What one alarm is about. One that went wrong alone is its own `subject`, and has no `members`."""

    subject: str
    members: tuple[str, ...]
    wrong: Collection[str]
    """Those of them that are still wrong."""
    lasted_ms: int


@dataclass
class _Wave:
    subject: str
    joined_ms: int
    members: set[str] = field(default_factory=set)
    wrong: set[str] = field(default_factory=set)
    waning_ms: int | None = None
    """Since when no more than half of its members have been wrong."""


class Floods:
    """Follows one kind of alarm. A group is over once half are back, and the rest then count as a new failure."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._count = clock, 0
        self._waves: list[_Wave] = []
        self._since_ms: dict[str, int] = {}

    def groups(self, wrong: Collection[str], alarms: Mapping[str, AlarmRow]) -> Iterator[Group]:
        """Sort all that are wrong now into groups. `alarms` are the board's of this kind, by subject."""
        now_ms = self._clock.monotonic_ms()
        since_ms = self._since_ms = {name: self._since_ms.get(name, now_ms) for name in wrong}
        # Whatever has an alarm of its own keeps it.
        alone = {name for name in alarms.keys() & since_ms.keys() if not alarms[name].cleared}
        self._follow(since_ms.keys() - alone, alone, now_ms)
        for wave in self._waves:
            if len(wave.members) < MANY:
                alone |= wave.wrong
                continue
            subject = next((subject for subject, row in alarms.items() if _is_about(row, wave)), wave.subject)
            if wave.waning_ms is None or (subject in alarms and not alarms[subject].cleared):
                lasted_ms = now_ms - sorted(since_ms[name] for name in wave.wrong)[len(wave.wrong) // 2]
                yield Group(subject, tuple(sorted(wave.members, key=_in_order)), set(wave.wrong), lasted_ms)
        yield from (Group(name, (), (name,), now_ms - since_ms[name]) for name in sorted(alone))

    def _follow(self, wrong: set[str], alone: set[str], now_ms: int) -> None:
        for wave in self._waves:
            wave.wrong &= wrong
            wave.members -= alone
            if 2 * len(wave.wrong) > len(wave.members):
                wave.waning_ms = None
            elif wave.waning_ms is None:
                wave.waning_ms = now_ms
        self._waves = [
            w for w in self._waves if w.wrong and (w.waning_ms is None or now_ms - w.waning_ms < TOGETHER_MS)
        ]
        if new := wrong.difference(*(wave.wrong for wave in self._waves)):
            if not self._waves or now_ms - self._waves[-1].joined_ms > TOGETHER_MS:
                self._count += 1
                # No device or source has a star in its id.
                self._waves.append(_Wave(f"*{self._clock.now_ms()}-{self._count}", now_ms))
            wave = self._waves[-1]
            wave.members, wave.wrong, wave.joined_ms = wave.members | new, wave.wrong | new, now_ms


def _is_about(row: AlarmRow, wave: _Wave) -> bool:
    """Whether it is the same failure again, or after a restart: most of an alarm's members, and no others."""
    return 2 * len(wave.members) > len(row.members) and wave.members.issubset(row.members)


def _in_order(name: str) -> tuple[str, int, str]:
    """Puts d2 before d10."""
    return name.rstrip("0123456789"), len(name), name
