"""Accounts and API tokens."""

import getpass
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Literal

import typer

from aiskv.accounts.models import Role, accounts_path
from aiskv.accounts.store import AccountRow, AccountStore, TokenRow
from aiskv.cli.options import PLANT_FILE, Author, Config, Format, FormatOption
from aiskv.cli.output import Column, language, note, print_rows
from aiskv.cli.query import plant_file_or_none, text, when
from aiskv.clock import SystemClock
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.storage.archive import Archive
from aiskv.storage.database import archive_url

_ARCHIVE_WAIT_S = 5

RoleName = Literal["viewer", "operator", "engineer"]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The account's name.")]
FromStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input, as is done from a pipe.")
]

app = typer.Typer()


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
    with _changing(config, author) as store:
        store.require_free(name)
        store.add(name, Role(role), None if no_password else _password(from_stdin))
        note(message("cli.user.added", name=name, role=role))


@app.command("list")
def list_accounts(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Print the accounts."""
    store, zone = _accounts(config)
    table = [
        *map(text, ("name", "role")),
        Column("password", lambda row: message("cli.yes" if row.has_password else "cli.no")),
        Column("tokens", lambda row: str(row.tokens), right=True),
        when("made"),
    ]
    if not print_rows(store.accounts(zone), AccountRow, form, table):
        note(message("cli.user.none"))


@app.command()
def password(name: Name, from_stdin: FromStdin = False, config: Config = PLANT_FILE, author: Author = None) -> None:
    """Give an account a new password. That logs it out everywhere, and lifts a block on its logins."""
    with _changing(config, author) as store:
        store.require(name)
        store.set_password(name, _password(from_stdin))
        note(message("cli.user.new_password", name=name))


@app.command()
def role(
    name: Name,
    role: Annotated[RoleName, typer.Argument(metavar="viewer|operator|engineer")],
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Give an account another role."""
    with _changing(config, author) as store:
        store.set_role(name, Role(role))
        note(message("cli.user.new_role", name=name, role=role))


@app.command()
def remove(name: Name, config: Config = PLANT_FILE, author: Author = None) -> None:
    """Remove an account, with its sessions and tokens. Its name stays in the record."""
    with _changing(config, author) as store:
        store.remove(name)
        note(message("cli.user.removed", name=name))
        if not store.accounts():
            note(message("cli.user.none_left"))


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
    with _changing(config, author) as store:
        token_id, secret = store.add_token(name, label, Role(role) if role else None, days)
        print(secret, flush=True)
        note(message("cli.user.token_made", id=token_id))


@app.command()
def tokens(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Print the API tokens' ids and owners."""
    store, zone = _accounts(config)
    table = [*map(text, ("id", "account", "role")), when("made"), when("expires"), text("label")]
    print_rows(store.tokens(zone), TokenRow, form, table)


@app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `aiskv user tokens` lists it.")],
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """End an API token."""
    with _changing(config, author) as store:
        store.revoke(token_id)
        note(message("cli.user.revoked", id=token_id))


def _accounts(config: Path, author: str | None = None) -> tuple[AccountStore, tzinfo]:
    plant_file = plant_file_or_none(config)
    return AccountStore(accounts_path(plant_file), SystemClock(), author), plant_file.plant.zone if plant_file else UTC


@contextmanager
def _changing(config: Path, author: str | None) -> Iterator[AccountStore]:
    """Opens the accounts for a change, and then gives the archive a few seconds to log it."""
    plant_file, logged = plant_file_or_none(config), threading.Event()
    store = _accounts(config, author)[0]
    yield store

    def log() -> None:
        with suppress(AiskvError), Archive(archive_url(plant_file)) as archive:
            store.log_in_archive(archive, plant_file.plant.site.id if plant_file else None)
            logged.set()

    thread = threading.Thread(target=log, daemon=True)
    thread.start()
    thread.join(_ARCHIVE_WAIT_S)
    if not logged.is_set():
        note(message("cli.user.not_logged"))


def _password(from_stdin: bool) -> str:
    if from_stdin or not sys.stdin.isatty():
        if line := sys.stdin.buffer.readline(4096).decode("utf-8-sig", "surrogateescape").rstrip("\r\n"):
            return line
        raise InputError(message("cli.user.no_password"))
    typed, again = (getpass.getpass(message(c).said(language())) for c in ("cli.user.password", "cli.user.again"))
    if typed != again:
        raise InputError(message("cli.user.passwords_differ"))
    return typed
