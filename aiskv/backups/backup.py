"""Backups, restores and moves. A backup is itself an SQLite archive, whatever it was taken from."""

from pathlib import Path

from aiskv.accounts.models import FILE_NAME
from aiskv.atomic_file import whole_file
from aiskv.backups.site_copy import copy_sites
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.record.recalculation import Progress
from aiskv.storage import leases
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head
from aiskv.storage.database import file_url


def backup(archive: Archive, site: str, path: Path, progress: Progress) -> Head:
    """Copy a site's record into a new file, which appears only once it is whole."""
    archive.require()
    if site not in archive.sites():
        raise InputError(message("backups.nothing", archive=archive.name, site=site))
    if path.exists():
        raise InputError(message("backups.exists", path=path))
    try:
        with whole_file(path) as partial, Archive(file_url(partial)) as copy:
            head = copy_sites(archive, copy, [site], progress)[site]
            with copy.engine.connect() as connection:
                # One file, which can be read from a read-only disk.
                connection.exec_driver_sql("PRAGMA journal_mode = DELETE")
    except OSError as error:
        raise AiskvError(message("backups.unwritable", path=path, error=error)) from None
    return head


def left_out(plant_file: PlantFile) -> list[Path]:
    """The files that a new computer needs beside the backup, keys and certificates aside."""
    paths = [path for path in (plant_file.path, plant_file.data_dir / FILE_NAME) if path.is_file()]
    if isinstance(inventory := plant_file.plant.inventory.get("file"), str):
        paths.append(plant_file.path.parent / inventory)
    return paths


def restore(path: Path, archive: Archive, site: str, progress: Progress) -> Head:
    with Archive(file_url(path)) as copy:
        copy.require()
        if site not in copy.sites():
            raise copy.no_such_site(site)
        return copy_sites(copy, archive, [site], progress)[site]


def move(origin: Archive, target: Archive, progress: Progress) -> dict[str, Head]:
    """Copy every site. The origin is left as it was."""
    origin.require()
    origin.prepare()
    if running := leases.holders(origin):
        seconds = leases.LEASE_MS // 1000
        raise AiskvError(message("backups.daemon_running", holder=running[0], archive=origin.name, seconds=seconds))
    return copy_sites(origin, target, origin.sites(), progress)
