"""Empty databases on each back end. `.ci/databases start` gives the servers and their variables."""

import os
import sqlite3
import threading
import uuid
from contextlib import closing, contextmanager, suppress

import psycopg
import pytest
from sqlalchemy import make_url

from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url, path_of
from aiskv.storage.upgrade import upgrade

BACK_ENDS = ("sqlite", "postgresql", "timescale")


def upgrade_by_copy(template):
    """An `upgrade` that begins a new SQLite archive as a copy of an empty one: migrating takes an eighth of the run."""
    with Archive(file_url(template)) as archive:
        archive.prepare()
    empty, lock = template.read_bytes(), threading.Lock()

    def copying(engine):
        with lock:
            if path := path_of(engine.url):
                with suppress(OSError), path.open("xb") as file:
                    file.write(empty)
            elif engine.dialect.name == "sqlite":
                with closing(sqlite3.connect(template)) as source, engine.connect() as connection:
                    if not connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar():
                        source.backup(connection.connection.dbapi_connection)
        upgrade(engine)

    return copying


def server_url(back_end):
    variable = f"AISKV_TEST_{back_end.upper()}"
    if not os.environ.get(variable):
        pytest.skip(f'{variable} names no server. As root: eval "$(.ci/databases start)"')
    return os.environ[variable]


def administer(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


@contextmanager
def new_database(server):
    name = f"aiskv_test_{uuid.uuid4().hex}"
    administer(server, f"CREATE DATABASE {name}")
    try:
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        administer(server, f"DROP DATABASE {name} WITH (FORCE)")


class Servers:
    """Making a database takes a second, so each test process keeps one on each server, and empties it."""

    def __init__(self, exits):
        self._exits, self._urls = exits, {}

    def emptied(self, back_end):
        if back_end not in self._urls:
            self._urls[back_end] = self._exits.enter_context(new_database(server_url(back_end)))
        with psycopg.connect(self._urls[back_end], autocommit=True) as connection:
            tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'aiskv_format'"
            for (table,) in connection.execute(tables).fetchall():
                connection.execute(f'DELETE FROM "{table}"')
        return self._urls[back_end]
