"""Runs the statements of the write path on the driver's own cursor.

SQLAlchemy builds each of them once. Its work around a statement takes several times as long as a small one does.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any

from sqlalchemy import ClauseElement, Connection, Dialect, Table, exc
from sqlalchemy.sql.compiler import SQLCompiler

_MOST_VALUES = 999
"""In one statement, in any build of SQLite."""


def run(connection: Connection, statement: ClauseElement, values: Mapping[str, object]) -> list[tuple[Any, ...]]:
    """Execute a statement that is made once, in an open transaction. Rows come as the driver gives them."""
    text, constants, order = _compiled(statement, connection.dialect)
    named = {**constants, **values}
    return _execute(connection, text, named if order is None else [named[name] for name in order])


def insert_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows, of which the first names the columns."""
    if rows:
        insert_values(connection, table, list(rows[0]), list(map(itemgetter(*rows[0]), rows)))


def insert_values(connection: Connection, table: Table, names: Sequence[str], rows: list[tuple[Any, ...]]) -> None:
    """Insert rows whose values are in the order of these columns.

    SQLite takes many rows in one statement a third quicker. PostgreSQL's driver pipelines single rows by itself.
    """
    dialect = connection.dialect.name
    together = _MOST_VALUES // len(names) if dialect == "sqlite" else 1
    cut = len(rows) - len(rows) % together
    joined = [list(chain.from_iterable(rows[first : first + together])) for first in range(0, cut, together)]
    for count, values in (together, joined), (1, rows[cut:]):
        if values:
            _execute(connection, _insert(table, tuple(names), dialect, count), values, many=True)


@lru_cache(maxsize=500)
def _compiled(statement: ClauseElement, dialect: Dialect) -> tuple[str, Mapping[str, object], Sequence[str] | None]:
    """The text, the values that the statement itself holds, and the order of all values if the driver needs one."""
    compiled = statement.compile(dialect=dialect)
    assert isinstance(compiled, SQLCompiler)
    constants = {name: bound.effective_value for bound, name in compiled.bind_names.items() if not bound.required}
    return compiled.string, constants, compiled.positiontup


@lru_cache(maxsize=100)
def _insert(table: Table, names: tuple[str, ...], dialect: str, rows: int) -> str:
    columns, marks = (f'"{name}"' for name in names), ["?" if dialect == "sqlite" else "%s"] * len(names)
    values = [f"({', '.join(marks)})"] * rows
    # SQLite would keep a journal to undo each statement alone, though a failure ends the whole transaction.
    verb = "INSERT OR FAIL" if dialect == "sqlite" else "INSERT"
    return f"{verb} INTO {table.name} ({', '.join(columns)}) VALUES {', '.join(values)}"


def _execute(connection: Connection, text: str, values: Any, *, many: bool = False) -> list[tuple[Any, ...]]:
    driver, dialect = connection.connection.dbapi_connection, connection.dialect
    assert driver
    try:
        cursor = driver.cursor()
        (cursor.executemany if many else cursor.execute)(text, values)
        return list(cursor.fetchall()) if cursor.description else []
    except dialect.loaded_dbapi.Error as error:
        if dialect.is_disconnect(error, driver, None):
            connection.invalidate(error)
        raise exc.DBAPIError.instance(text, None, error, dialect.loaded_dbapi.Error) from error
