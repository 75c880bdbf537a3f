"""Brings an archive to today's format, and refuses one that is newer."""

import threading
from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.storage import postgresql
from aiskv.storage.database import describe, reporting, transaction
from aiskv.storage.schema import FORMATS, VERSION_TABLE

_UPGRADE_LOCK = 0x6169736B76
_ALEMBIC = threading.Lock()
"""Alembic keeps the connection that it works on in globals, so two archives must not be upgraded at once."""


class NewerFormatError(AiskvError):
    pass


def format_of(connection: Connection) -> str | None:
    """The archive's format, or None if the database holds no archive."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    found: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if found is not None and found not in FORMATS:
        archive = describe(connection.engine.url)
        raise NewerFormatError(message("storage.newer_format", archive=archive, found=found, known=FORMATS[-1]))
    return found


def upgrade(engine: Engine) -> None:
    """Make or upgrade the tables, wholly or not at all."""
    with transaction(engine, write=False) as connection:
        if (found := format_of(connection)) == FORMATS[-1]:
            return
        # An archive that exists in another encoding goes on, so that it can be read and migrated.
        if not found and engine.dialect.name == "postgresql" and (used := postgresql.encoding(connection)) != "UTF8":
            raise InputError(message("storage.unfit_encoding", archive=describe(engine.url), encoding=used))

    from alembic import command
    from alembic.config import Config

    if engine.dialect.name == "sqlite":
        with reporting(engine.url), engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    with transaction(engine, write=True) as connection:
        if engine.dialect.name == "postgresql":
            # Several sites' daemons may start on an empty database at once.
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_UPGRADE_LOCK})"))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with _ALEMBIC:
            command.upgrade(config, FORMATS[-1])
        connection.commit()
