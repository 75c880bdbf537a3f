"""The alarm for a standby that was seen and has gone silent."""

from collections.abc import Collection
from contextlib import suppress

from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.daemon import standby_leases
from aiskv.i18n import message
from aiskv.record.record import Record
from aiskv.storage.database import ArchiveUnavailableError

SILENT_MS = 120_000
_GROUP = "standby"


class StandbyWatch:
    """Raises `standby_silent`.

    Once the alarm is acknowledged the standby is forgotten, until it is seen again: it may be gone for good.
    """

    def __init__(self, record: Record, holder: str, sources: Collection[str], board: AlarmBoard) -> None:
        self._archive, self._site, self._clock = record.archive, record.plant_file.plant.site.id, record.clock
        self._holder, self._sources, self._board = holder, sources, board
        self._answers_since_ms: int | None = None

    def work(self) -> None:
        since_ms, self._answers_since_ms = self._answers_since_ms, None
        with suppress(ArchiveUnavailableError):
            silent = standby_leases.silent(self._archive, self._site, self._sources, SILENT_MS)
            self._answers_since_ms = since_ms = self._clock.monotonic_ms() if since_ms is None else since_ms
            # After the database was away, a standby that lives needs time to say so.
            if not silent or self._clock.monotonic_ms() - since_ms >= 3 * standby_leases.EVERY_MS:
                self._judge(silent)

    def _judge(self, silent: list[str]) -> None:
        seen = {row.subject for row in self._board.placed() if row.acknowledged and not row.cleared}
        found = []
        for holder in silent:
            text = message("reload.standby_silent", holder=holder)
            condition = Condition("standby_silent", holder, "warning", text, proven=True)
            if holder == self._holder or condition.key in seen:
                standby_leases.forget(self._archive, self._site, holder)
            else:
                found.append(condition)
        self._board.update(_GROUP, found)
