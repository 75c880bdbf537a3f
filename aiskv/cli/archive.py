"""The commands that keep the record and prove it."""

import json
from dataclasses import asdict
from datetime import tzinfo
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from aiskv.cli.corrections import opened
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption
from aiskv.cli.output import Column, note, print_rows, progress_bar
from aiskv.errors import AiskvError, InputError

if TYPE_CHECKING:
    from aiskv.storage.archive import Archive
    from aiskv.storage.chain import Head


def verify(
    config: Config = PLANT_FILE,
    recompute: Annotated[bool, typer.Option("--recompute", help="Derive every result again from the frames.")] = False,
    head: Annotated[
        str | None, typer.Option(metavar="N:HASH", help="An earlier head that the chain must hold.")
    ] = None,
    form: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Check that no stored row was changed, removed or inserted, and print the chain's head."""
    from aiskv.record import verification

    earlier = None if head is None else verification.parse_head(head)
    with opened(config) as record:
        plant = record.plant_file.plant
        _verify(record.archive, plant.site.id, plant.zone, earlier, recompute=recompute, as_json=form == "json")


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")], config: Config = PLANT_FILE
) -> None:
    """Copy the site's record into one file. It works beside a running daemon."""
    from aiskv.backups import backup as backups

    with opened(config) as record, progress_bar("Copying") as advance:
        head = backups.backup(record.archive, record.plant_file.plant.site.id, file, advance)
    print(f"Wrote {file}. Its head: {head}")
    if others := backups.left_out(record.plant_file):
        note(f"A backup holds the record alone. Copy these too: {', '.join(map(str, others))}.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")], config: Config = PLANT_FILE
) -> None:
    """Copy a backup into an archive that has no record of the site, and verify it."""
    from aiskv.backups import backup as backups

    with opened(config) as record:
        plant = record.plant_file.plant
        with progress_bar("Copying") as advance:
            head = backups.restore(file, record.archive, plant.site.id, advance)
        print(f"Restored {file} into {record.archive.name}.")
        _verify(record.archive, plant.site.id, plant.zone, head)


def migrate(
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://user@host/database")],
    config: Config = PLANT_FILE,
) -> None:
    """Copy the whole archive into another database, and verify it there."""
    from aiskv.backups import backup as backups
    from aiskv.storage.archive import Archive
    from aiskv.storage.database import parse_url

    with opened(config) as record, Archive(parse_url(url, Path(), "URL")) as target:
        with progress_bar("Copying") as advance:
            heads = backups.move(record.archive, target, advance)
        for site, head in heads.items():
            _verify(target, site, record.plant_file.plant.zone, head)
        print(f"Copied {record.archive.name} into {target.name}. Now set AISKV_DB or [storage] url to it.")


def purge(config: Config = PLANT_FILE, dry_run: DryRun = False, author: Author = None) -> None:
    """Drop the raw frames that are older than the setting keep_frames. The daemon does this by itself."""
    from aiskv.record import retention
    from aiskv.record.record import Cause, checked

    with opened(config) as record:
        if record.plant_file.plant.storage.keep_frames is None:
            raise InputError('Frames are kept for ever. To limit that, set keep_frames = "1100d" under [storage].')
        purged = retention.purge(record, checked(Cause("purge", author), needs_reason=False), dry_run=dry_run)
    for source, count in purged.items():
        print(f"{source}: the frames of {count} intervals {'would be' if dry_run else 'were'} purged.")
    if not purged:
        note("No frames are old enough.")


def version(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Print the version, and the checksum of the metrologically significant code."""
    from aiskv.record import software

    table = [Column(name, attrgetter(name)) for name in software.VersionRow.model_fields]
    print_rows([software.version()], software.VersionRow, form, table)


def _verify(
    archive: "Archive",
    site: str,
    zone: tzinfo,
    earlier: "Head | None",
    *,
    recompute: bool = False,
    as_json: bool = False,
) -> None:
    from aiskv.clock import SystemClock
    from aiskv.record import verification

    with progress_bar("Verifying") as advance:
        now_ms = SystemClock().now_ms()
        verdict = verification.verify(
            archive, site, zone, now_ms, earlier=earlier, recompute=recompute, progress=advance
        )
    if as_json:
        print(json.dumps({"site": site, **asdict(verdict), "head": str(verdict.head)}, ensure_ascii=False))
    else:
        for finding in verdict.findings:
            print(f"{finding.place} {finding.problem}.")
        print(f"Site {site}: checked {verdict.links} links, their revisions and the totals.")
        if recompute:
            gone = f" The frames of {verdict.unchecked} more are purged or damaged." if verdict.unchecked else ""
            print(f"Recomputed {verdict.recomputed} intervals.{gone}")
        print(f"Head: {verdict.head}")
    if count := len(verdict.findings):
        more = " or more" if count >= verification.MOST_FINDINGS else ""
        raise AiskvError(f"The record is not as it was written. Findings: {count}{more}. Compare it with a backup.")
    note("The record is intact.")
