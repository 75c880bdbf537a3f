"""The conditions that the daemon knows of without its database."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.poller import DeviceHealth
from aiskv.alarms.alarm import Condition
from aiskv.calc.frames import Quality
from aiskv.calc.spec import NO2_TRANSFORMED
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.i18n.phrases import called, local_day, local_minute
from aiskv.live.health import Health
from aiskv.plant import PlantFile
from aiskv.registry.status import RegistryStatus
from aiskv.text import Text

_FAILED = np.array([Quality.STALE, Quality.INVALID, Quality.FAULT], np.uint8)


def instruments(
    plant_file: PlantFile,
    devices: Sequence[DeviceHealth],
    channels: Sequence[tuple[str, str]],
    quality: NDArray[np.uint8],
) -> Iterator[Condition]:
    """A dead device is one alarm, however many channels it has."""
    dead = {health.device: health.problem for health in devices if health.connected is False}
    for device, problem in dead.items():
        message = Text(f"Device {device} does not answer. {problem}", f"Нет связи с устройством {device}.")
        yield Condition("device_down", device, "alarm", message)
    failed: dict[str, list[str]] = {}
    for source, name in (channels[column] for column in np.flatnonzero(np.isin(quality, _FAILED)).tolist()):
        read = plant_file.plant.sources[source].channels[name].read
        if read and read.device not in dead:
            failed.setdefault(source, []).append(name)
    for source, names in failed.items():
        who = called(plant_file, source)
        message = Text(
            f"The instruments of {who} report a fault, or give no usable reading, for {', '.join(names)}.",
            f"Источник {who}: неисправность или недостоверные показания по каналам {', '.join(names)}.",
        )
        yield Condition("instrument_fault", source, "alarm", message, source)


def storage(plant_file: PlantFile, health: Health) -> Iterator[Condition]:
    if health.archive in ("down", "hanging"):
        message = Text(
            "The archive does not answer. Polling goes on, and frames wait in the journal.",
            "Архив недоступен. Опрос продолжается, данные копятся на диске.",
        )
        yield Condition("archive_down", "", "alarm", message)
    if health.intervals_stuck:
        message = Text(
            f"{health.intervals_stuck} intervals cannot be archived, and wait in the journal. See the events.",
            f"Не удаётся записать в архив интервалов: {health.intervals_stuck}. Причина указана в журнале событий.",
        )
        yield Condition("closing_failed", "", "alarm", message)
    if health.journal == "failing":
        message = Text(
            "The journal cannot be written. A restart would lose the frames that wait. Free some disk space.",
            "Данные не записываются на диск и будут потеряны при перезапуске. Освободите место на диске.",
        )
        yield Condition("journal_failed", "", "alarm", message, proven=True)
    if health.polling == "stalled":
        message = Text("Polling has stalled. Restart the service.", "Опрос остановился. Перезапустите службу.")
        yield Condition("polling_stalled", "", "alarm", message)
    with suppress(OSError):
        if shutil.disk_usage(plant_file.data_dir).free < (least_mb := plant_file.plant.alarms.free_disk_mb) * 2**20:
            message = Text(f"The disk has under {least_mb} MB free.", f"На диске свободно менее {least_mb} МБ.")
            yield Condition("disk_low", "", "warning", message)


def upload(plant_file: PlantFile, status: RegistryStatus) -> Iterator[Condition]:
    if status.waiting_since and (status.oldest_waiting_s or 0) * 1000 > plant_file.plant.alarms.upload_backlog:
        since = local_minute(to_ms(status.waiting_since), plant_file.plant.zone)
        message = Text(
            f"{status.waiting} intervals wait for the registry, since {since.en}. {status.last_error or ''}".strip(),
            f"Данные не передаются в реестр с {since.ru}. Ожидают отправки интервалов: {status.waiting}.",
        )
        yield Condition("upload_backlog", "", "alarm", message, proven=True)
    if status.set_aside:
        message = Text(
            f"The registry has refused {status.set_aside} intervals. See `aiskv registry status`.",
            f"Реестр отклонил интервалов: {status.set_aside}. Подробности: `aiskv registry status`.",
        )
        yield Condition("upload_refused", "", "alarm", message, proven=True)


def coefficients(plant_file: PlantFile, now_ms: int) -> Iterator[Condition]:
    plant = plant_file.plant
    spec = next((spec for spec in map(plant_file.spec, plant.sources) if NO2_TRANSFORMED in spec.substances), None)
    for pair in spec.transformations if spec else ():
        if spec and 0 < pair.end_ms - now_ms <= plant.alarms.warn_ahead and not spec.own_transformation(pair.end_ms):
            day = local_day(to_datetime(pair.end_ms - 1, plant.zone))
            message = Text(
                f"The plant's own NOx coefficients end with {day.en}. After that the defaults apply.",
                f"Индивидуальные коэффициенты трансформации NOx действуют по {day.ru}. Затем применяются общие.",
            )
            yield Condition("coefficients_expiring", day.en, "warning", message, substance="NOx", proven=True)
