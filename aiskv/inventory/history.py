"""Stores versions of the inventory in the archive, and locks a year at one of them.

The daemon runs the hook, so the methods are imported only when a year is to be locked.
"""

from contextlib import suppress
from typing import TYPE_CHECKING

import tomli_w

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.files import InventoryFiles, has_inventory
from aiskv.calculated.versions import PRESENT, choose, closed_years, locked_years, stored_files, stored_versions
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import year_span
from aiskv.plant.plant_file import stored_form
from aiskv.queries.queries import Queries
from aiskv.record.marks import locks_in_force
from aiskv.record.record import Record, checked
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.stored import Cause, Event

if TYPE_CHECKING:
    from aiskv.inventory.form.rows import VersionRow, YearLocked

_FOUND = Cause("inventory")
"""Of a version that was found on disk. Who edited the file is not known."""


def keep_inventory(transaction: Transaction) -> None:
    """The hook: stores an inventory that is new to the archive, and locks it for the years whose results are locked."""
    writer, plant_file = transaction.writer, transaction.plant_file
    if not has_inventory(plant_file) or writer.head() == writer.chain.head:
        return
    # A file that cannot be read stops no change.
    with suppress(InputError):
        files, stored = InventoryFiles.read(plant_file), stored_versions(writer)
        times = [*(one.time_ms for one in stored), *(lock.change.time_ms for lock in locks_in_force(writer.marks()))]
        is_due = transaction.now_ms in times or files.digest not in (one.digest for one in stored)
        # A daemon's older plant file, with the inventory's newer file, would make a version that never was.
        if is_due and stored_form(plant_file.path) == plant_file.text:
            keep_files(transaction, files)


def keep_files(transaction: Transaction, files: InventoryFiles) -> None:
    """Store files that no version has, and lock at them the years that wait for it."""
    plant = files.plant_file.plant
    if not (files.text or plant.calculated or plant.inventory.keys() - {"file"} or plant.site.category):
        return
    if files.digest not in (one.digest for one in stored_versions(transaction.writer)):
        store(transaction, files, _FOUND)
    for year, lock in closed_years(transaction.writer, files.plant_file):
        # With a mistake in the inventory, the year is locked when that has been fixed.
        with suppress(InputError):
            _lock(transaction, year, files, lock.change.cause)


def version_rows(queries: Queries) -> list["VersionRow"]:
    from aiskv.inventory.form.rows import VersionRow

    with queries.archive.read(queries.site) as reader:
        stored, locked = stored_versions(reader), locked_years(reader)
    present = None
    with suppress(InputError):
        present = InventoryFiles.read(queries.plant_file).digest
    return [
        VersionRow(
            version=one.version,
            time=to_datetime(one.time_ms, queries.zone),
            author=one.author,
            reason=one.reason,
            sha256=one.digest,
            locked_years=sorted(year for year, version in locked.items() if version == one.version),
            present=one.digest == present,
        )
        for one in stored
    ]


def version_text(queries: Queries, version: int) -> str:
    """The inventory's own file as it was, and after it any of its tables that were in the plant file."""
    with queries.archive.read(queries.site) as reader:
        files = stored_files(reader, version, queries.plant_file)
    plant = files.plant_file.plant
    tables = {"calculated": plant.calculated, "inventory": {k: v for k, v in plant.inventory.items() if k != "file"}}
    in_plant = tomli_w.dumps({name: table for name, table in tables.items() if table})
    return "\n".join(filter(None, [files.text, in_plant]))


def store(transaction: Transaction, files: InventoryFiles, cause: Cause) -> int:
    """Add a version, unless the newest one is the same. Returns its number."""
    writer, stored = transaction.writer, stored_versions(transaction.writer)
    if stored and stored[-1].holds(files):
        return stored[-1].version
    version = stored[-1].version + 1 if stored else 1
    texts = {"digest": files.digest, "text": files.text}
    texts |= {"plant_digest": files.plant_file.digest, "plant_text": files.plant_file.text}
    who = {"author": cause.author, "reason": cause.reason}
    writer.chain.append(schema.inventories, [{"version": version, "time_ms": transaction.now_ms, **texts, **who}])
    text = message("inventory_versions.stored", version=version)
    writer.add_event(Event(transaction.now_ms, "inventory_changed", text, details={"version": version, **who}))
    return version


def lock_year(record: Record, year: int, cause: Cause, version: int | None = None, *, dry_run: bool = False) -> int:
    """Lock a year's inventory at a stored version, or at the files as they are. Returns the version."""
    cause, plant_file = checked(cause, needs_reason=not dry_run), record.plant_file
    with record.transaction(dry_run=dry_run) as transaction:
        if year_span(year, plant_file.plant.zone)[1] > transaction.now_ms:
            raise InputError(message("inventory_versions.year_not_ended", year=year))
        files = stored_files(transaction.writer, version, plant_file) if version else InventoryFiles.read(plant_file)
        return _lock(transaction, year, files, cause)


def relock(year: int, version: int | None, cause: Cause, dry_run: bool, record: Record) -> "YearLocked":
    """`lock_year`, with what it changes in the year's tonnes."""
    from aiskv.calculated.register import register_of
    from aiskv.inventory.form.differences import tonnes_changes
    from aiskv.inventory.form.rows import YearLocked

    before = None
    with record.transaction(dry_run=True) as transaction:
        with suppress(InputError):
            before = register_of(choose(transaction.writer, record.plant_file, year).files)
        after = register_of(choose(transaction.writer, record.plant_file, year, version or PRESENT).files)
    number = lock_year(record, year, cause, version, dry_run=dry_run)
    return YearLocked(dry_run=dry_run, year=year, version=number, tonnes=tonnes_changes(before, after, [year]))


def _lock(transaction: Transaction, year: int, files: InventoryFiles, cause: Cause) -> int:
    from aiskv.calculated.register import register_of
    from aiskv.calculated.source_year import calculate_others, calculate_sources
    from aiskv.inventory.locked_figures import LockedFigures

    register = register_of(files)
    figures = LockedFigures.of(register, year, calculate_sources(register, year))
    calculate_others(register, year)
    writer = transaction.writer
    same = [one.version for one in stored_versions(writer) if one.holds(files)]
    if (before := locked_years(writer).get(year)) and before in same and LockedFigures.stored(writer, year) == figures:
        return before
    version = same[-1] if same else store(transaction, files, cause)
    row = {"year": year, "version": version, "author": cause.author, "reason": cause.reason}
    kept = {"time_ms": transaction.now_ms, "figures": figures.model_dump_json()}
    writer.chain.append(schema.inventory_locks, [row | kept])
    text = message("inventory_versions.locked", year=year, version=version)
    writer.add_event(Event(transaction.now_ms, "inventory_locked", text, details=row))
    return version
