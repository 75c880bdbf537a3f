"""Opens a record for changes, with the features that join its transactions. Nothing else makes a `Record`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from sqlalchemy import URL

from aiskv.clock import Clock, FixedClock, SystemClock
from aiskv.inventory.history import keep_inventory
from aiskv.permit.exceedances import update_exceedances
from aiskv.plant import PlantFile
from aiskv.qa.hook import update_qa
from aiskv.queries.cautions import warn_of_operation_out_of_service
from aiskv.queries.hidden_readings import warn_of_hidden_readings
from aiskv.record.record import Hooks, Record
from aiskv.registry.queue import queue_revisions, require_upload
from aiskv.storage.archive import Archive
from aiskv.storage.database import archive_url
from aiskv.weather.exceedances import update_weather

T = TypeVar("T")

_WARNINGS = warn_of_hidden_readings, warn_of_operation_out_of_service
_HOOKS = Hooks(
    (queue_revisions, update_exceedances, update_weather, update_qa, *_WARNINGS, keep_inventory), require_upload
)


def record_of(archive: Archive, plant_file: PlantFile, clock: Clock) -> Record:
    return Record(archive, plant_file, clock, _HOOKS)


@contextmanager
def open_record(plant_file: PlantFile, clock: Clock) -> Iterator[Record]:
    with Archive(archive_url(plant_file)) as archive:
        yield record_of(archive, plant_file, clock)


def for_worker(record: Record, work: Callable[[Record], T]) -> Callable[[], T]:
    """Packs work for a worker process, which opens the same record for itself."""
    clock = record.clock if isinstance(record.clock, SystemClock) else FixedClock(record.clock.now_ms())
    return partial(_on_record, record.archive.url, replace(record.plant_file), clock, work)


def _on_record(url: URL, plant_file: PlantFile, clock: Clock, work: Callable[[Record], T]) -> T:
    with Archive(url) as archive:
        return work(record_of(archive, plant_file, clock))
