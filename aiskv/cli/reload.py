"""The command that has the running daemon take up the edited plant file."""

import getpass
from contextlib import suppress
from typing import Annotated

import typer

from aiskv.cli.options import PLANT_FILE, Author, Config
from aiskv.cli.output import say, warn
from aiskv.daemon.control import ask_to_reload


def reload(
    config: Config = PLANT_FILE,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the event log.")] = None,
    author: Author = None,
) -> None:
    """Have the running daemon take up the edited plant file."""
    with suppress(KeyError, OSError):
        author = author or getpass.getuser()
    text, warnings = ask_to_reload(config, author, reason)
    say(text)
    warn(warnings)
