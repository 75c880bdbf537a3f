"""The commands that verify and purge the archive."""

import json
from dataclasses import asdict
from datetime import tzinfo
from typing import Annotated, Literal

import typer

from aiskv.cli.corrections import opened
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption
from aiskv.cli.output import note, print_rows, progress_bar, say
from aiskv.cli.query import text
from aiskv.clock import SystemClock
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.record import retention, software, verification
from aiskv.record.record import Cause, checked
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head


def verify(
    config: Config = PLANT_FILE,
    recompute: Annotated[bool, typer.Option("--recompute", help="Derive every result again from the frames.")] = False,
    head: Annotated[str | None, typer.Option(metavar="N:HASH", help="A head that the chain must hold.")] = None,
    form: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Check that no stored row was changed, removed or inserted, and print the chain's head."""
    earlier = None if head is None else verification.parse_head(head)
    with opened(config) as record:
        plant = record.plant_file.plant
        check_record(record.archive, plant.site.id, plant.zone, earlier, recompute=recompute, as_json=form == "json")


def purge(config: Config = PLANT_FILE, dry_run: DryRun = False, author: Author = None) -> None:
    """Drop the raw frames that are older than the setting keep_frames. The daemon does this by itself."""
    with opened(config) as record:
        if record.plant_file.plant.storage.keep_frames is None:
            raise InputError(message("cli.frames_kept_for_ever"))
        purged = retention.purge(record, checked(Cause("purge", author), needs_reason=False), dry_run=dry_run)
    for source, count in purged.items():
        say(message("cli.would_purge" if dry_run else "cli.purged", source=source, count=count))
    if not purged:
        note(message("cli.nothing_to_purge"))


def version(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Print the version, and the checksum of the metrologically significant code."""
    print_rows([software.version()], software.VersionRow, form, [*map(text, ("version", "checksum", "archive_format"))])


def check_record(
    archive: Archive, site: str, zone: tzinfo, earlier: Head | None, recompute: bool = False, as_json: bool = False
) -> None:
    with progress_bar(message("cli.verifying")) as advance:
        verdict = verification.verify(
            archive, site, zone, SystemClock().now_ms(), earlier=earlier, recompute=recompute, progress=advance
        )
    if as_json:
        print(json.dumps({"site": site, **asdict(verdict), "head": str(verdict.head)}, ensure_ascii=False))
    else:
        for finding in verdict.findings:
            say(message("cli.finding", place=finding.place, problem=finding.problem))
        say(message("cli.links_checked", site=site, count=verdict.links))
        if recompute:
            count, gone = verdict.recomputed, verdict.unchecked
            say(message("cli.recomputed_in_part" if gone else "cli.recomputed", count=count, gone=gone))
        say(message("cli.head", head=str(verdict.head)))
    if count := len(verdict.findings):
        raise AiskvError(message("cli.altered" if count < verification.MOST_FINDINGS else "cli.much_altered", n=count))
    note(message("cli.intact"))
