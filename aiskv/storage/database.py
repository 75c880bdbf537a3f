"""Connections to SQLite and PostgreSQL, and the errors that they give."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event, exc, make_url

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.storage import postgresql
from aiskv.storage.postgresql import WAIT_FOR_WRITER_S
from aiskv.text import Text


class ArchiveUnavailableError(AiskvError):
    """The database failed. Whatever was under way has been rolled back, and may be tried again."""


def archive_url(plant_file: PlantFile | None) -> URL:
    """AISKV_DB, or else [storage] url, or else a file in the data folder."""
    if text := os.environ.get("AISKV_DB"):
        return parse_url(text, Path(), "AISKV_DB")
    if plant_file is None:
        raise InputError(message("storage.no_url"))
    if text := plant_file.plant.storage.url:
        return parse_url(text, plant_file.folder, "storage.url")
    return file_url(plant_file.data_dir / "archive.sqlite")


def file_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.absolute()))


def parse_url(text: str, folder: Path, setting: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return file_url(folder / str(url.database))
    raise InputError(message("storage.bad_url", setting=setting))


def path_of(url: URL) -> Path | None:
    return Path(url.database) if url.drivername == "sqlite" and url.database else None


def describe(url: URL) -> str:
    """The archive's name for messages, with no password in it."""
    if url.drivername == "sqlite":
        return url.database or "memory"
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


def connect(url: URL) -> Engine:
    if url.drivername != "sqlite":
        return postgresql.connect(url)
    engine = create_engine(
        url,
        connect_args={"timeout": WAIT_FOR_WRITER_S, "isolation_level": None, "check_same_thread": False},
        poolclass=None if url.database else StaticPool,
    )

    @event.listens_for(engine, "connect")
    def _durable(connection: Any, _: object) -> None:
        # The journal is let go of once a commit returns, so a commit must be on the disk.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 67108864")

    return engine


@contextmanager
def transaction(engine: Engine, *, write: bool) -> Iterator[Connection]:
    """Begin a transaction. A reader sees one state throughout; a writer's work is rolled back unless it commits."""
    with reporting(engine.url), engine.connect() as connection:
        if engine.dialect.name == "sqlite":
            # A day's frames would push a writer's rows and indexes out of the usual 2 MB.
            connection.exec_driver_sql(f"PRAGMA cache_size = {-8000 if write else -1000}")
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
        else:
            postgresql.begin(connection, write=write)
        yield connection


@contextmanager
def reporting(url: URL) -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError:
        raise ArchiveUnavailableError(message("storage.no_answer", archive=describe(url))) from None
    except (exc.DBAPIError, sqlite3.Error) as error:
        cause = " ".join(str(getattr(error, "orig", error)).split())[:300]
        text = message("storage.failed", archive=describe(url), cause=cause, advice=_advice(cause))
        raise ArchiveUnavailableError(text) from error


def _advice(cause: str) -> Text:
    for signs, advice in (
        (("no equivalent in encoding", "invalid byte sequence"), "encoding"),
        (("is locked", "lock timeout"), "locked"),
        (("is full", "No space"), "full"),
        (("malformed", "not a database"), "damaged"),
        (("password", "permission"), "user"),
        (("readonly", "unable to open", "I/O error"), "folder"),
    ):
        if any(sign in cause for sign in signs):
            return message(f"storage.advice.{advice}")
    return message("storage.advice.other")
