"""The versions of the inventory that the archive keeps, and the choice of the one that a year is calculated by."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from sqlalchemy import select

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.files import InventoryFiles, has_inventory, own_name
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.i18n.times import year_span
from aiskv.plant import PlantFile
from aiskv.record.marks import is_locked, locks_in_force
from aiskv.record.settings_versions import parse_stored
from aiskv.storage.reader import Reader
from aiskv.storage.schema import inventories, inventory_locks
from aiskv.storage.stored import StoredMark
from aiskv.text import Text

PRESENT = 0
"""In place of a version's number: the files as they are now."""


class StoredVersion(NamedTuple):
    version: int
    time_ms: int
    author: str | None
    reason: str | None
    digest: str
    plant_digest: str

    def holds(self, files: InventoryFiles) -> bool:
        return (self.digest, self.plant_digest) == (files.digest, files.plant_file.digest)


@dataclass(frozen=True)
class Choice:
    """The files for a year. `version` is None for files that the archive does not have yet."""

    files: InventoryFiles
    version: int | None
    locked: bool = False
    warnings: tuple[Text, ...] = ()


def stored_versions(reader: Reader) -> list[StoredVersion]:
    c = inventories.c
    query = select(*(c[name] for name in StoredVersion._fields)).where(c.site == reader.site).order_by(c.version)
    return [StoredVersion(*row) for row in reader.connection.execute(query)]


def locked_years(reader: Reader) -> dict[int, int]:
    """The version that each locked year has now."""
    c = inventory_locks.c
    rows = reader.connection.execute(select(c.year, c.version).where(c.site == reader.site).order_by(c.seq))
    return {row.year: row.version for row in rows}


def closed_years(reader: Reader, plant_file: PlantFile) -> Iterator[tuple[int, StoredMark]]:
    """The years whose inventory is not locked though their last interval is, for every source; each with its lock."""
    locks, done, zone = locks_in_force(reader.marks()), locked_years(reader), plant_file.plant.zone
    years = {
        year
        for lock in locks
        for year in range(max(1980, to_datetime(lock.start_ms, zone).year), to_datetime(lock.end_ms, zone).year)
    }
    for year in sorted(years - done.keys()):
        last_ms = year_span(year, zone)[1] - 1
        held = [lock for lock in locks if is_locked([lock], last_ms)]
        spans = {name: plant_file.service_span(name) for name in plant_file.plant.sources}
        running = {name for name, (start_ms, end_ms) in spans.items() if start_ms <= last_ms < end_ms}
        if held and (None in (subjects := {lock.source for lock in held}) or running <= subjects):
            yield year, held[-1]


def stored_files(reader: Reader, version: int, present: PlantFile) -> InventoryFiles:
    c = inventories.c
    query = select(c.plant_text, c.text).where(c.site == reader.site, c.version == version)
    if not 0 < version < 2**31 or (row := reader.connection.execute(query).first()) is None:
        raise NotFoundError(message("inventory_versions.no_version", version=str(version)))
    same = row.plant_text == present.text
    return InventoryFiles(present if same else replace(parse_stored(row.plant_text), path=present.path), row.text)


def choose(reader: Reader, plant_file: PlantFile, year: int, version: int | None = None) -> Choice:
    """The version asked for; by default the one that the year is locked at, or else the files as they are."""
    stored, locked_at = stored_versions(reader), locked_years(reader).get(year)
    warnings: list[Text] = []
    if version is None and locked_at is None and stored and own_name(plant_file) and not plant_file.path.is_file():
        version = stored[-1].version
        warnings.append(message("inventory_versions.newest_stored", version=version))
    if (version := locked_at if version is None else version) in (None, PRESENT):
        files = InventoryFiles.read(plant_file)
        version = next((one.version for one in reversed(stored) if one.holds(files)), None)
    else:
        files = stored_files(reader, version or PRESENT, plant_file)
    if locked_at is not None:
        filed = stored_files(reader, locked_at, plant_file)
        if (files.text, files.plant_file.text) != (filed.text, filed.plant_file.text):
            warnings.append(message("inventory_versions.not_the_locked", year=year, version=locked_at))
            return Choice(files, version, False, tuple(warnings))
        kept = next(one for one in stored if one.version == locked_at)
        if plant_file.path.is_file() and not _is_present(kept, plant_file):
            day = to_datetime(kept.time_ms, plant_file.plant.zone).date()
            warnings.append(message("inventory_versions.edited_since", year=year, version=locked_at, day=day))
    elif has_inventory(plant_file) and year in dict(closed_years(reader, plant_file)):
        warnings.append(message("inventory_versions.not_locked", year=year))
    return Choice(files, locked_at or version, locked_at is not None, tuple(warnings))


def _is_present(version: StoredVersion, plant_file: PlantFile) -> bool:
    with suppress(InputError):
        return version.holds(InventoryFiles.read(plant_file))
    return False
