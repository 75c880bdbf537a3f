"""The daemon's own backups: a folder of files that are named by their time, each verified before it counts."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from aiskv.atomic_file import sync_folder
from aiskv.backups import backup
from aiskv.backups.site_copy import continues
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.errors import AiskvError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.record.record import Record
from aiskv.record.verification import verify
from aiskv.text import Text

_STAMP = "%Y%m%dT%H%M%SZ"


def folder_of(plant_file: PlantFile) -> Path:
    assert plant_file.plant.backup
    return plant_file.folder / plant_file.plant.backup.folder


def kept_backups(plant_file: PlantFile, now_ms: int) -> dict[int, Path]:
    """The site's verified backups by time, oldest first. Those that a wrong clock put into the future do not count."""
    found, pattern = {}, re.compile(rf"{re.escape(plant_file.plant.site.id)}-(\d{{8}}T\d{{6}}Z)\.sqlite")
    with suppress(OSError):
        for path in folder_of(plant_file).iterdir():
            with suppress(ValueError):
                if name := pattern.fullmatch(path.name):
                    found[to_ms(datetime.strptime(name[1], _STAMP).replace(tzinfo=UTC))] = path
    return {time_ms: found[time_ms] for time_ms in sorted(found) if time_ms <= now_ms}


def back_up_and_rotate(record: Record) -> tuple[Text, list[Text]]:
    """Make a backup, verify it, and only then drop the oldest. Returns what was done, and warnings."""
    plant_file, now_ms = record.plant_file, record.clock.now_ms()
    plant, folder, site = plant_file.plant, folder_of(plant_file), plant_file.plant.site.id
    assert plant.backup
    path = folder / f"{site}-{to_datetime(now_ms, UTC):{_STAMP}}.sqlite"
    # One name for all that fail, so that they neither fill the disk nor push the sound ones out.
    unverified, unfinished = folder / f"{site}-unverified.sqlite", folder / f".{site}.unfinished"
    try:
        # Not its parents: the disk may not be mounted.
        folder.mkdir(exist_ok=True)
        unfinished.mkdir(exist_ok=True)
        for left in unfinished.iterdir():
            left.unlink()
        with backup.new_file(made := unfinished / path.name) as partial:
            head, warnings = backup.fill(partial, record.archive, plant_file, lambda _: None)
        with backup.open_backup(made, unfinished) as copy:
            findings = verify(copy.archive, site, plant.zone, now_ms, earlier=head).findings
        made.replace(unverified if findings else path)
        with suppress(OSError):
            unfinished.rmdir()
        sync_folder(folder)
        if findings:
            first = join(" ", [findings[0].place, findings[0].problem])
            raise AiskvError(message("backups.unverified", path=unverified, finding=first))
        for old in list(kept_backups(plant_file, now_ms).values())[: -plant.backup.keep]:
            # After the loss of an archive, the backups of a new one must not push out those of the old.
            with record.archive.reading() as connection:
                if (earlier := backup.head_of(old, site)) and continues(connection, site, earlier):
                    old.unlink()
    except OSError as error:
        raise AiskvError(message("backups.unwritable", path=path, error=error)) from None
    return message("backups.made", path=path, head=str(head)), warnings
