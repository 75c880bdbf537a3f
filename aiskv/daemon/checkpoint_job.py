"""The daemon's job of signing a checkpoint each day, and of getting each to its witnesses."""

from collections.abc import Callable

from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.alarms.delivery import FIRST_RETRY_MS, LONGEST_RETRY_MS
from aiskv.calc.timeline import MINUTE_MS
from aiskv.daemon.periodic import PeriodicJob
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.live.health import Health
from aiskv.proof import signing, witnesses
from aiskv.record.record import Record
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.text import Text

_EVERY_S = 30
_SIGNING = "signing"


class CheckpointJobs:
    """Signing and each witness have a thread, so a witness that hangs holds up neither signing nor another."""

    def __init__(self, record: Record, board: AlarmBoard, health: Callable[[], Health]) -> None:
        self._record, self._clock, self._board, self._health = record, record.clock, board, health
        self._waits: dict[str, tuple[int, int]] = {}
        self._began_ms: dict[str, int] = {}
        self._ways = witnesses.ways(record.plant_file)
        self.jobs = [PeriodicJob("checkpoints", self._sign, _EVERY_S)]
        self.jobs += [PeriodicJob(f"witness {way}", self._sender(way), _EVERY_S) for way in self._ways]

    def _sign(self) -> None:
        for way in witnesses.WAYS:
            if way not in self._ways:
                self._tell(way, None)
            elif self._clock.monotonic_ms() - self._began_ms.get(way, 2**62) > LONGEST_RETRY_MS:
                slow = message("proof.witness_slow", seconds=LONGEST_RETRY_MS // 1000)
                self._tell(way, message(f"proof.not_delivered.{way}", error=slow))
        health = self._health()
        # A checkpoint should cover what the journal still holds.
        if health.archive == "ok" and health.intervals_waiting == health.intervals_stuck:
            self._attempt(_SIGNING, self._sign_if_due)

    def _sign_if_due(self) -> Text | None:
        try:
            lost = signing.broken(self._record)
            text = lost and message("proof.alarm_broken", time=lost.says.time.isoformat())
            self._board.update(
                "chain", [Condition("checkpoint_broken", "", "alarm", text, proven=True)] if text else []
            )
            # A minute after midnight the day's last interval has been closed.
            if signing.is_due(self._record, self._clock.now_ms() - MINUTE_MS):
                signing.make_checkpoint(self._record)
        except ArchiveUnavailableError:
            # That has an alarm of its own.
            return None
        except (AiskvError, OSError) as error:
            return message("proof.not_signed", error=error)
        return None

    def _sender(self, way: str) -> Callable[[], None]:
        archive, plant_file = self._record.archive, self._record.plant_file
        return lambda: self._attempt(way, lambda: witnesses.deliver(archive, plant_file, [way]).get(way))

    def _attempt(self, way: str, work: Callable[[], Text | None]) -> None:
        """Waits longer after each failure."""
        now_ms = self._clock.monotonic_ms()
        wait_ms, not_before_ms = self._waits.get(way, (FIRST_RETRY_MS // 2, now_ms))
        if now_ms < not_before_ms:
            return
        self._began_ms[way] = now_ms
        try:
            problem = work()
        finally:
            del self._began_ms[way]
        if problem:
            wait_ms = min(2 * wait_ms, LONGEST_RETRY_MS)
            self._waits[way] = wait_ms, self._clock.monotonic_ms() + wait_ms
        else:
            self._waits.pop(way, None)
        self._tell(way, problem)

    def _tell(self, way: str, problem: Text | None) -> None:
        found = [Condition("checkpoint_failed", way, "warning", problem)] if problem else []
        self._board.update(f"checkpoint {way}", found)
