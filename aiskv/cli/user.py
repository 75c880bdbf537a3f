"""`user`: accounts and API tokens. A running daemon heeds each change at once."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from aiskv.cli.daemon import plant_file_or_none
from aiskv.cli.options import PLANT_FILE, Author, Config, Format, FormatOption
from aiskv.cli.output import Column, note, print_rows
from aiskv.cli.query import moment, text
from aiskv.errors import AiskvError, InputError

if TYPE_CHECKING:
    from aiskv.accounts.store import AccountStore

_ARCHIVE_WAIT_S = 5

RoleName = Literal["viewer", "operator", "engineer"]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The account's name.")]
FromStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input, as is done from a pipe.")
]

app = typer.Typer(help="Accounts and API tokens.", no_args_is_help=True)


@app.command()
def add(
    name: Name,
    role: Annotated[RoleName, typer.Option(help="A viewer reads, an operator marks, an engineer corrects.")] = "viewer",
    no_password: Annotated[bool, typer.Option("--no-password", help="For a program, which uses a token.")] = False,
    from_stdin: FromStdin = False,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Add an account. Its password is asked for."""
    from aiskv.accounts.models import Role

    with _changing(config, author) as managing:
        managing.require_free(name)
        managing.add(name, Role(role), None if no_password else _password(from_stdin))
        note(f"Added {name} as {role}.")


@app.command("list")
def list_accounts(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Print the accounts."""
    from aiskv.accounts.store import AccountRow

    managing, zone = _reading(config)
    table = [
        *map(text, ("name", "role")),
        Column("password", lambda row: "yes" if row.has_password else "no"),
        Column("tokens", lambda row: str(row.tokens), right=True),
        Column("made", lambda row: moment(row.made)),
    ]
    if not print_rows(managing.accounts(zone), AccountRow, form, table):
        note("There are no accounts, so the API can only be read, and from this computer only.")


@app.command()
def password(name: Name, from_stdin: FromStdin = False, config: Config = PLANT_FILE, author: Author = None) -> None:
    """Give an account a new password. That logs it out everywhere, and lifts a block on its logins."""
    with _changing(config, author) as managing:
        managing.require(name)
        managing.set_password(name, _password(from_stdin))
        note(f"{name} has a new password. Its tokens still work; `aiskv user revoke` ends one.")


@app.command()
def role(
    name: Name,
    role: Annotated[RoleName, typer.Argument(metavar="viewer|operator|engineer")],
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Give an account another role."""
    from aiskv.accounts.models import Role

    with _changing(config, author) as managing:
        managing.set_role(name, Role(role))
        note(f"{name} has the role {role}.")


@app.command()
def remove(name: Name, config: Config = PLANT_FILE, author: Author = None) -> None:
    """Remove an account, with its sessions and tokens. Its name stays in the record."""
    with _changing(config, author) as managing:
        managing.remove(name)
        note(f"Removed {name}.")
        if not managing.accounts():
            note("No account is left. `aiskv run` now starts with a loopback address only, where anyone can read.")


@app.command()
def token(
    name: Name,
    label: Annotated[str, typer.Option(metavar="TEXT", help="What it is for.")] = "",
    role: Annotated[RoleName | None, typer.Option(help="A lower role than the account's.")] = None,
    days: Annotated[int | None, typer.Option(min=1, max=36500, help="By default it lasts until revoked.")] = None,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Make an API token for an account, and print it. It cannot be shown again."""
    from aiskv.accounts.models import Role

    with _changing(config, author) as managing:
        token_id, secret = managing.add_token(name, label, Role(role) if role else None, days)
        print(secret, flush=True)
        note(f"Send it in the header `Authorization: Bearer TOKEN`. `aiskv user revoke {token_id}` ends it.")


@app.command()
def tokens(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Print the API tokens' ids and owners."""
    from aiskv.accounts.store import TokenRow

    managing, zone = _reading(config)
    table = [
        *map(text, ("id", "account", "role")),
        Column("made", lambda row: moment(row.made)),
        Column("expires", lambda row: moment(row.expires)),
        text("label"),
    ]
    print_rows(managing.tokens(zone), TokenRow, form, table)


@app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `aiskv user tokens` lists it.")],
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """End an API token."""
    with _changing(config, author) as managing:
        managing.revoke(token_id)
        note(f"Revoked token {token_id}.")


def _reading(config: Path) -> tuple["AccountStore", tzinfo]:
    from aiskv.accounts.models import accounts_path
    from aiskv.accounts.store import AccountStore
    from aiskv.clock import SystemClock

    plant_file = plant_file_or_none(config)
    return AccountStore(accounts_path(plant_file), SystemClock()), plant_file.plant.zone if plant_file else UTC


@contextmanager
def _changing(config: Path, author: str | None) -> Iterator["AccountStore"]:
    """The change holds whatever the archive does, which is then given a few seconds to log it."""
    import threading
    from contextlib import suppress

    from aiskv.accounts.models import accounts_path
    from aiskv.accounts.store import AccountStore
    from aiskv.clock import SystemClock
    from aiskv.storage.archive import Archive
    from aiskv.storage.database import archive_url

    plant_file, logged = plant_file_or_none(config), threading.Event()
    managing = AccountStore(accounts_path(plant_file), SystemClock(), author)
    yield managing

    def log() -> None:
        with suppress(AiskvError), Archive(archive_url(plant_file)) as archive:
            managing.log_in_archive(archive, plant_file.plant.site.id if plant_file else None)
            logged.set()

    thread = threading.Thread(target=log, daemon=True)
    thread.start()
    thread.join(_ARCHIVE_WAIT_S)
    if not logged.is_set():
        note("The change holds. The archive has not answered, so the daemon will log it there later.")


def _password(from_stdin: bool) -> str:
    from getpass import getpass

    if from_stdin or not sys.stdin.isatty():
        if line := sys.stdin.buffer.readline(4096).decode("utf-8-sig", "surrogateescape").rstrip("\r\n"):
            return line
        raise InputError("No password came on standard input. Pipe one in, or run this in a terminal.")
    if (typed := getpass("Password: ")) != getpass("The same again: "):
        raise InputError("The two passwords differ. Nothing was changed.")
    return typed
