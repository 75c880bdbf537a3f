"""The commands that write and check a plant file: `init` and `check`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from aiskv.calc.terms import Terms
from aiskv.cli.calculated import check_inventory
from aiskv.cli.options import PLANT_FILE, Config
from aiskv.cli.output import language, say, warn
from aiskv.cli.settings import check_edits
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import load
from aiskv.plant.check_heartbeats import heartbeat_advice
from aiskv.plant.features.template import template


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
    config: Config = PLANT_FILE,
    export: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Draft it from a logger's export.")
    ] = None,
    empty: Annotated[bool, typer.Option("--empty", help="With no example source, to go on in the browser.")] = False,
) -> None:
    """Write a commented plant file."""
    path, drafted = folder / config, None
    if export and empty:
        raise InputError(message("reload.empty_and_from"))
    if export:
        # `check` starts quicker without the readers of files.
        from aiskv.cli.plant_draft import draft

        drafted = draft(export)
    text = message("reload.empty_file") if empty else drafted.text if drafted else template()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if empty and path.is_file() and path.read_bytes() in (template().encode(), template().ru.encode()):
            path.unlink()
        with path.open("xb") as file:
            file.write(text.said(language()).encode())
    except OSError as error:
        if path.exists():
            raise InputError(message("plant.init_exists", path=path)) from None
        raise InputError(message("plant.init_failed", path=path, error=error)) from None
    option = "" if path == PLANT_FILE else f" -c {path}"
    if drafted:
        channels, sources = drafted.channels or message("draft.none"), ",".join(drafted.sources)
        start = message("draft.start_option") if drafted.needs_start else ""
        say(message("draft.done", path=path, sources=drafted.sources, channels=channels))
        say(message("draft.next", option=option, sources=sources, file=shlex.quote(str(export)), start=start))
        return
    if empty:
        say(message("reload.init_done", path=path, option=option))
        return
    say(message("plant.init_done", path=path, option=option))
    say(message("plant.init_try", option=option))
    say(message("reload.init_hint", option=option))


def check(config: Config = PLANT_FILE) -> None:
    """Check a plant file, and show what each mass is made from."""
    plant_file = load(config)
    warn(plant_file.warnings())
    check_edits(plant_file)
    plant = plant_file.plant
    for source in plant.sources:
        spec = plant_file.spec(source)
        terms = Terms(spec, {}, 0)
        for name in spec.measured:
            say(message("plant.mass_from", source=source, name=name, channels=list(terms.rate(name).channels)))
    check_inventory(plant_file)
    if advice := heartbeat_advice(plant):
        say(advice)
    say(message("plant.valid", file=config, site=plant.site.id, sources=len(plant.sources), devices=len(plant.devices)))
