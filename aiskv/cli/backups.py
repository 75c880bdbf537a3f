"""The commands that back up, restore and move a site."""

import os
from pathlib import Path
from typing import Annotated

import typer

from aiskv.accounts.models import accounts_path
from aiskv.backups import migration
from aiskv.backups import restore as restoring
from aiskv.backups.backup import Backup, make_backup, open_backup
from aiskv.backups.frames import restore_frames
from aiskv.backups.site_files import to_supply
from aiskv.calc.timeline import ALWAYS
from aiskv.cli.corrections import opened
from aiskv.cli.options import PLANT_FILE, Author, Config, From, To
from aiskv.cli.output import note, progress_bar, say, warn
from aiskv.cli.proof import check_record
from aiskv.clock import SystemClock
from aiskv.errors import AiskvError, InputError
from aiskv.hooks import record_of
from aiskv.i18n import join, message
from aiskv.i18n.times import parse_span
from aiskv.plant import PlantFile, load
from aiskv.record.record import Cause, Record, checked
from aiskv.record.retention import RESTORED_KEPT_DAYS
from aiskv.storage.archive import Archive
from aiskv.storage.database import ArchiveUnavailableError, archive_url, parse_url, path_of


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")], config: Config = PLANT_FILE
) -> None:
    """Copy the site into one file: all but its secrets and private keys. It works beside a running daemon."""
    with opened(config) as record, progress_bar(message("cli.copying")) as advance:
        head, warnings = make_backup(record.archive, record.plant_file, file, advance)
    say(message("cli.backed_up", file=file, head=str(head)))
    warn(warnings)
    note(message("backups.keep_private"))


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")],
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    author: Author = None,
) -> None:
    """Bring a site back from a backup, in an empty folder; or, at a working site, its purged and damaged frames."""
    present = load(config) if os.path.lexists(config) else None
    scratch = next(folder for folder in config.absolute().parents if folder.is_dir())
    with open_backup(file, scratch) as copy:
        plant_file = present or restoring.plant_file_in(copy, config)
        site = plant_file.plant.site.id
        head, url = restoring.head_in(copy, site), archive_url(present) if present else restoring.target_url(plant_file)
        with Archive(url or archive_url(plant_file)) as archive:
            try:
                if url is None:
                    raise ArchiveUnavailableError(message("backups.archive_outside", archive=archive.name))
                has_record = restoring.has_record(archive, site, head)
            except ArchiveUnavailableError as error:
                if present:
                    raise
                _restore_files(copy, plant_file)
                _list_needs(copy, plant_file, archive)
                raise AiskvError(message("backups.record_waits", error=error, config=config, file=file)) from None
            if present and has_record:
                cause = checked(Cause("restore", author), needs_reason=False)
                if lacking := not (start or end) and restoring.lacks_files(copy, plant_file):
                    _restore_files(copy, plant_file)
                    _list_needs(copy, plant_file, archive)
                record = record_of(archive, plant_file, SystemClock())
                _restore_frames(record, copy, start, end, cause, expected=not lacking)
                return
            if start or end:
                raise InputError(message("backups.whole_only"))
            _restore_files(copy, plant_file)
            if has_record:
                say(message("backups.record_kept", archive=archive.name))
            else:
                with progress_bar(message("cli.copying")) as advance:
                    restoring.restore_record(copy, archive, site, advance)
                say(message("cli.restored", file=file, archive=archive.name))
            if not copy.files and not present:
                warn([message("backups.record_alone", config=config)])
            try:
                check_record(archive, site, plant_file.plant.zone, head)
            finally:
                _list_needs(copy, plant_file, archive)


def migrate(
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://user@host/database")],
    config: Config = PLANT_FILE,
    undo: Annotated[bool, typer.Option("--undo", help="That database is lost: use this archive again.")] = False,
    author: Author = None,
) -> None:
    """Move the whole archive into another database, and verify it there. The old one refuses further use."""
    with opened(config) as record, Archive(parse_url(url, Path(), "URL")) as target:
        archive, now_ms = record.archive, record.clock.now_ms()
        if undo:
            migration.reopen(archive, target, checked(Cause("migrate", author), needs_reason=False).author, now_ms)
            say(message("backups.reopened", archive=archive.name, target=target.name))
            return
        with progress_bar(message("cli.copying")) as advance:
            heads = migration.move(archive, target, now_ms, advance)
        try:
            for site, head in heads.items():
                check_record(target, site, record.plant_file.plant.zone, head)
        finally:
            say(message("backups.migrated", archive=archive.name, target=target.name))


def _restore_files(copy: Backup, plant_file: PlantFile) -> None:
    for text in restoring.restore_files(copy, plant_file):
        say(text)


def _list_needs(copy: Backup, plant_file: PlantFile, archive: Archive) -> None:
    needs = list(dict.fromkeys(to_supply(plant_file, copy.own_keys)))
    if not copy.files and not accounts_path(plant_file).exists():
        needs.append(message("backups.supply.accounts"))
    if copy.server and path_of(archive.url):
        needs.append(message("backups.supply.server", server=copy.server, archive=archive.name))
    say(message("backups.still_needed" if needs else "backups.nothing_needed"))
    for need in needs:
        say(join("", ["  - ", need]))


def _restore_frames(
    record: Record, copy: Backup, start: str | None, end: str | None, cause: Cause, *, expected: bool
) -> None:
    plant = record.plant_file.plant
    start_ms, end_ms = parse_span(start, end, plant.zone)
    span = start_ms or ALWAYS[0], end_ms or ALWAYS[1]
    with progress_bar(message("cli.copying")) as advance:
        refill = restore_frames(record, copy.archive, span, cause, advance)
    for text in refill.restored:
        say(text)
    absent = [message("backups.frames_absent", count=refill.absent)] if refill.absent else []
    if not refill.restored:
        if not expected:
            return
        raise InputError(
            join(" ", [message("backups.no_frames", archive=record.archive.name, site=plant.site.id), *absent])
        )
    warn(absent)
    if plant.storage.keep_frames:
        note(message("backups.frames_kept_for", count=RESTORED_KEPT_DAYS))
