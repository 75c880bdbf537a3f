"""The commands that purge the archive and name the software."""

from aiskv.cli.corrections import opened
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption
from aiskv.cli.output import note, print_rows, say
from aiskv.cli.query import text
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.record import retention, software
from aiskv.record.record import Cause, checked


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
