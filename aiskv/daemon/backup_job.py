"""The daemon's backups. A worker process makes each, so neither its work nor a hanging disk stalls a poll."""

from collections.abc import Callable, Iterator

from aiskv.alarms.alarm import Condition
from aiskv.backups.rotation import back_up_and_rotate, folder_of, kept_backups
from aiskv.calc.timeline import HOUR_MS
from aiskv.errors import AiskvError
from aiskv.hooks import for_worker
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute
from aiskv.live.health import Health
from aiskv.plant.features.backup import Backup
from aiskv.record.record import Record
from aiskv.text import Text
from aiskv.worker_process import WorkerProcess


class BackupJob:
    """Makes a backup when one is due. The folder itself says when the last was made, so a restart changes nothing."""

    def __init__(
        self, record: Record, settings: Backup, health: Callable[[], Health], report: Callable[[str, Text], None]
    ) -> None:
        self._record, self._settings, self._health, self._report = record, settings, health, report
        self._clock, self._worker = record.clock, WorkerProcess()
        self._started_ms = self._not_before_ms = self._clock.monotonic_ms()
        self._newest_ms: int | None = None
        self._problem: Text | None = None
        self._closed = False

    def follow(self, record: Record) -> None:
        """Take up a reloaded plant file. With other settings, a backup that has failed is tried again at once."""
        self._record, settings = record, record.plant_file.plant.backup
        if settings and settings != self._settings:
            self._settings, self._not_before_ms = settings, self._clock.monotonic_ms()

    def work(self) -> None:
        # With no backup in sight, as on a disk that has gone, the last that was seen gives the age.
        kept = kept_backups(self._record.plant_file, now_ms := self._clock.now_ms())
        self._newest_ms = max(kept, default=self._newest_ms)
        due = not kept or now_ms - max(kept) >= self._settings.every
        if not due or self._clock.monotonic_ms() < self._not_before_ms or self._health().archive != "ok":
            return
        try:
            done, warnings = self._worker.run(for_worker(self._record, back_up_and_rotate))
        except AiskvError as error:
            self._not_before_ms = self._clock.monotonic_ms() + min(self._settings.every // 4, HOUR_MS)
            if self._problem is None and not self._closed:
                self._report("backup_failed", message("backups.failed", problem=error))
            self._problem = None if self._closed else message("backups.failed", problem=error)
        else:
            self._newest_ms, self._problem = now_ms, join(" ", warnings) if warnings else None
            self._report("backup_made", join(" ", [done, *warnings]))
        finally:
            self._worker.close()

    def close(self) -> None:
        """Cut off a backup that is under way. The next start clears it away and makes another."""
        self._closed = True
        self._worker.close()

    def conditions(self) -> Iterator[Condition]:
        if self._problem:
            yield Condition("backup_failed", "", "warning", self._problem, proven=True)
        plant_file, newest_ms = self._record.plant_file, self._newest_ms
        age_ms = self._clock.now_ms() - newest_ms if newest_ms else self._clock.monotonic_ms() - self._started_ms
        # After a long stop the backup that is about to be made gets its chance first.
        tried = self._problem or self._clock.monotonic_ms() - self._started_ms > min(self._settings.every, HOUR_MS)
        if tried and age_ms > self._settings.overdue_after_ms:
            folder = folder_of(plant_file)
            text = message("backups.none_yet", folder=folder)
            if newest_ms:
                text = message("backups.overdue", folder=folder, made=local_minute(newest_ms, plant_file.plant.zone))
            yield Condition("backup_overdue", "", "alarm", text, proven=True)
