"""Stores versions of the inventory in the archive, and locks a year at one of them.

The daemon runs the hook, so the methods are imported only when a year is to be locked.
"""

from contextlib import suppress

from aiskv.calculated.files import InventoryFiles, has_inventory
from aiskv.calculated.versions import closed_years, locked_years, stored_files, stored_versions
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import year_span
from aiskv.record.marks import locks_in_force
from aiskv.record.record import Record, checked
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.stored import Cause, Event

_FOUND = Cause("inventory")
"""Of a version that was found on disk. Who edited the file is not known."""


def keep_inventory(transaction: Transaction) -> None:
    """The hook: stores an inventory that is new to the archive, and locks it for the years whose results are locked."""
    writer, plant_file = transaction.writer, transaction.plant_file
    if not has_inventory(plant_file) or writer.head() == writer.chain.head:
        return
    try:
        files = InventoryFiles.read(plant_file)
    except InputError:
        return
    # Any version will do, or a daemon that has an older plant file would take turns with the commands.
    if files.digest not in (one.digest for one in stored_versions(writer)):
        store(transaction, files, _FOUND)
    locks = locks_in_force(writer.marks())
    times = [stored_versions(writer)[-1].time_ms, *(lock.change.time_ms for lock in locks)]
    if transaction.now_ms in times:
        for year, lock in closed_years(writer, plant_file):
            # A mistake in the inventory stops no change. The year is locked when the mistake has been fixed.
            with suppress(InputError):
                _lock(transaction, year, files, lock.change.cause)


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


def _lock(transaction: Transaction, year: int, files: InventoryFiles, cause: Cause) -> int:
    from aiskv.calculated.register import register_of
    from aiskv.calculated.source_year import calculate_others, calculate_sources

    calculate_sources(register := register_of(files), year)
    calculate_others(register, year)
    writer = transaction.writer
    same = [one.version for one in stored_versions(writer) if one.holds(files)]
    if (before := locked_years(writer).get(year)) and before in same:
        return before
    version = same[-1] if same else store(transaction, files, cause)
    row = {"year": year, "version": version, "author": cause.author, "reason": cause.reason}
    writer.chain.append(schema.inventory_locks, [{**row, "time_ms": transaction.now_ms}])
    text = message("inventory_versions.locked", year=year, version=version)
    writer.add_event(Event(transaction.now_ms, "inventory_locked", text, details=row))
    return version
