"""Restoring a site from a backup. The backup is untrusted: it cannot choose where a file goes, nor replace one."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from sqlalchemy import URL
from sqlalchemy.exc import StatementError

from aiskv.atomic_file import write_whole
from aiskv.backups import site_files
from aiskv.backups.backup import Backup
from aiskv.backups.site_copy import continues, copy_sites
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.plant_file import LARGEST_FILE_BYTES
from aiskv.record.recalculation import Progress
from aiskv.storage.archive import Archive
from aiskv.storage.chain import START, Head
from aiskv.storage.database import archive_url, path_of
from aiskv.text import Text

ELSEWHERE = "restored-files"
"""The folder for files whose own place is not safe to write to."""


def plant_file_in(backup: Backup, path: Path) -> PlantFile:
    """The backup's plant file, as it will be at `path`. An older backup has the versions in its record only."""
    text = next((one.data.decode(errors="replace") for one in backup.files if one.role == "plant"), None)
    if text is None:
        if len(sites := backup.archive.sites()) > 1:
            raise InputError(message("backups.several_sites", path=backup.archive.name, sites=sites))
        with backup.archive.read(sites[0]) as reader:
            text = next((reader.settings_text(stored.version) for stored in reversed(reader.settings())), None)
    if not isinstance(text, str) or len(text) > LARGEST_FILE_BYTES:
        raise InputError(message("backups.no_plant_file", path=backup.archive.name, config=path))
    return PlantFile.from_text(text, path)


def head_in(backup: Backup, site: str) -> Head:
    with backup.archive.read(site) as reader:
        if (head := reader.head()) == START:
            raise backup.archive.no_such_site(site)
        return head


def target_url(plant_file: PlantFile) -> URL | None:
    """Where a restored plant file keeps its archive. None for a file elsewhere, which a person must confirm."""
    url = archive_url(plant_file)
    if os.environ.get("AISKV_DB"):
        return url
    if path := path_of(url):
        return url if path.resolve().is_relative_to(plant_file.folder.resolve()) else None
    # The password was left out. The server, or ~/.pgpass, may do without it.
    return url._replace(password=None).difference_update_query(["password"])


def has_record(archive: Archive, site: str, head: Head) -> bool:
    """Whether the archive has the backup's record already, perhaps grown since. Another record is refused."""
    if not archive.exists():
        return False
    with archive.read(site) as reader:
        if reader.head() == START:
            return False
        if not continues(reader.connection, site, head):
            raise InputError(message("backups.occupied", archive=archive.name, site=site))
    return True


def restore_record(backup: Backup, archive: Archive, site: str, progress: Progress) -> None:
    try:
        copy_sites(backup.archive, archive, [site], progress)
    except (StatementError, TypeError, ValueError):
        # SQLite lets an editor put anything into any column.
        raise InputError(message("backups.not_whole", path=backup.archive.name)) from None


def lacks_files(backup: Backup, plant_file: PlantFile) -> bool:
    """Whether the backup has the accounts, or a file that the plant file names, and the site's folder has not."""
    named, accounts = site_files.named_files(plant_file), site_files.own_paths(plant_file)["accounts"]
    paths = [accounts for one in backup.files if one.role == "accounts"]
    paths += [plant_file.folder / one.name for one in backup.files if one.role == "named" and one.name in named]
    return not all(map(os.path.lexists, paths))


def restore_files(backup: Backup, plant_file: PlantFile) -> Iterator[Text]:
    """Write the files that are absent, and say what was done. The plant file is last, so a retry does the rest."""
    named, own = site_files.named_files(plant_file), site_files.own_paths(plant_file)
    for number, one in enumerate(backup.files, 1):
        if one.role in own:
            yield from _write(own[one.role], one.data, private=True)
        elif one.role == "named" and one.name not in named:
            yield message("backups.not_named", name=one.name[:200])
        elif one.role == "named" and _is_safe(one.name, plant_file):
            yield from _write(plant_file.folder / one.name, one.data)
        elif one.role == "named":
            name = re.sub(r"[^\w.-]", "_", PureWindowsPath(one.name).name)[-60:]
            path = plant_file.folder / ELSEWHERE / f"{number}-{name}"
            yield from _write(path, one.data)
            yield message("backups.put_elsewhere", name=one.name[:500], path=path, key=named[one.name])
    if not os.path.lexists(plant_file.path):
        yield from _write(plant_file.path.absolute(), plant_file.text.encode())


def _is_safe(name: str, plant_file: PlantFile) -> bool:
    """Whether a name is of a plain file within the site's folder, which nothing would run or take for aiskv's own."""
    path, folder = PureWindowsPath(name), plant_file.folder.resolve()
    if path.anchor or not path.parts or not all(re.fullmatch(r"\w[\w .,()+№-]{0,119}", part) for part in path.parts):
        return False
    place = (folder / name).resolve()
    return (
        place.is_relative_to(folder)
        and place != plant_file.path.resolve()
        and path.suffix.lower() in (".toml", ".txt", ".pem", ".crt", ".cer", ".der")
        and not place.is_relative_to(folder / "data" / "journal")
        and all(place != folder / key for key in site_files.OWN_KEYS.values())
    )


def _write(path: Path, data: bytes, *, private: bool = False) -> Iterator[Text]:
    if not os.path.lexists(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, data, private=private)
        yield message("backups.file_restored", path=path)
    elif not path.is_file() or path.stat().st_size != len(data) or path.read_bytes() != data:
        yield message("backups.file_kept", path=path)
