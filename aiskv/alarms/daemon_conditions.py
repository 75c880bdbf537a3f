"""The conditions that the daemon knows of without its database."""

import shutil
from collections.abc import Iterator
from contextlib import suppress

from aiskv.alarms.alarm import Condition
from aiskv.calc.spec import NO2_TRANSFORMED
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute
from aiskv.live.health import Health
from aiskv.plant import PlantFile
from aiskv.registry.status import RegistryStatus
from aiskv.text import Text


def storage(plant_file: PlantFile, health: Health) -> Iterator[Condition]:
    """Faults of the archive, the journal, the poll loop and the disk."""
    if health.archive in ("down", "hanging"):
        yield Condition("archive_down", "", "alarm", message("alarms.archive_down"))
    if health.intervals_stuck:
        yield Condition("closing_failed", "", "alarm", message("alarms.closing_failed", count=health.intervals_stuck))
    if health.journal == "failing":
        yield Condition("journal_failed", "", "alarm", message("alarms.journal_failed"), proven=True)
    if health.polling == "stalled":
        yield Condition("polling_stalled", "", "alarm", message("alarms.polling_stalled"))
    with suppress(OSError):
        if shutil.disk_usage(plant_file.data_dir).free < (least_mb := plant_file.plant.alarms.free_disk_mb) * 2**20:
            yield Condition("disk_low", "", "warning", message("alarms.disk_low", least_mb=least_mb))


def upload(plant_file: PlantFile, status: RegistryStatus) -> Iterator[Condition]:
    """Intervals that wait too long for the registry, or that it has refused."""
    if status.waiting_since and (status.oldest_waiting_s or 0) * 1000 > plant_file.plant.alarms.upload_backlog:
        since = local_minute(to_ms(status.waiting_since), plant_file.plant.zone)
        text = message("alarms.upload_backlog", count=status.waiting, since=since)
        if status.last_error:
            text = join(" ", [text, Text(status.last_error, status.last_error_ru or "")])
        yield Condition("upload_backlog", "", "alarm", text, proven=True)
    if status.set_aside:
        text = message("alarms.upload_refused", count=status.set_aside)
        yield Condition("upload_refused", "", "alarm", text, proven=True)


def coefficients(plant_file: PlantFile, now_ms: int) -> Iterator[Condition]:
    """The plant's own NOx coefficients, when they are about to expire."""
    plant = plant_file.plant
    spec = next((spec for spec in map(plant_file.spec, plant.sources) if NO2_TRANSFORMED in spec.substances), None)
    for pair in spec.transformations if spec else ():
        if spec and 0 < pair.end_ms - now_ms <= plant.alarms.warn_ahead and not spec.own_transformation(pair.end_ms):
            day = to_datetime(pair.end_ms - 1, plant.zone).date()
            text = message("alarms.coefficients_expiring", day=day)
            yield Condition("coefficients_expiring", str(day), "warning", text, substance="NOx", proven=True)
