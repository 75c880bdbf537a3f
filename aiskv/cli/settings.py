"""The command that explains a plant file's edits, and the warning of those that are not explained."""

from typing import Annotated

import typer

from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Reason, SourceOption
from aiskv.cli.output import note, say, warn
from aiskv.clock import SystemClock
from aiskv.errors import AiskvError
from aiskv.hooks import open_record
from aiskv.i18n import message
from aiskv.i18n.times import local_minute, parse_time
from aiskv.plant import PlantFile
from aiskv.plant.plant_file import load_edited
from aiskv.record import edits
from aiskv.record.dating import date_edits
from aiskv.record.record import Cause
from aiskv.storage.archive import Archive
from aiskv.storage.database import archive_url
from aiskv.storage.schema import FORMATS
from aiskv.storage.upgrade import format_of


def settings_changed(
    at: Annotated[str, typer.Option(metavar="TIME", help="When the plant changed, on an interval's boundary.")],
    reason: Reason,
    config: Config = PLANT_FILE,
    source: SourceOption = None,
    key: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="This key only, such as area_m2. It can be repeated.")
    ] = None,
    dry_run: DryRun = False,
    author: Author = None,
) -> None:
    """Say that the plant file's edits are a change at the plant, so that earlier time keeps its settings."""
    with open_record(load_edited(config), SystemClock()) as record:
        at_ms, cause = parse_time(at, record.plant_file.plant.zone, "--at"), Cause("settings", author, reason)
        done = date_edits(record, at_ms, cause, source=source, keys=key or (), dry_run=dry_run)
    say(done.text)
    warn(done.warnings)
    note(message("earlier.would_write" if dry_run else "earlier.written", path=config))


def check_edits(plant_file: PlantFile) -> None:
    """Warns of edits that no entry explains. An archive that is away is no mistake in the file.

    It writes nothing and upgrades nothing: the daemon of an older release may still be at work on the archive.
    """
    plant, clock = plant_file.plant, SystemClock()
    for source in dict.fromkeys(source for source, _, _ in plant.polled()):
        then = plant_file.period(source, plant.grid.ceil(clock.now_ms()))
        if then.spec.channels != plant_file.spec(source).channels:
            warn([message("earlier.not_yet", source=source, time=local_minute(then.end_ms, plant.zone))])
    try:
        with Archive(archive_url(plant_file)) as archive:
            if archive.exists():
                with archive.read_as_found(plant.site.id) as reader:
                    found = edits.notices(edits.Edits(reader, plant_file).of_site(), plant.zone)
                    warn(found.values())
                    if found and format_of(reader.connection) != FORMATS[-1]:
                        warn([message("earlier.upgrade_first")])
    except (AiskvError, OSError) as error:
        warn([message("earlier.not_compared", error=error)])
