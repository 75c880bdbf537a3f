"""What aiskv relies on in PostgreSQL. Each transaction sets it for itself, so it holds behind a pooler too."""

from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

WAIT_FOR_WRITER_S = 60

_CONNECTION = {
    "application_name": "aiskv",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

_SETTINGS = {
    # A hash is of the exact number, which fewer digits would not give back.
    "extra_float_digits": "3",
    "standard_conforming_strings": "on",
    "lock_timeout": f"{WAIT_FOR_WRITER_S}s",
    # A backup or a year's recalculation is one long transaction.
    "statement_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
    # The server must notice a plant computer that lost its power while it held its site's lock.
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
    "tcp_user_timeout": "30s",
}
_SET = "SELECT " + ", ".join(
    [
        *(f"set_config('{name}', '{value}', true)" for name, value in _SETTINGS.items()),
        # This setting came with PostgreSQL 17.
        "CASE WHEN current_setting('transaction_timeout', true) <> '0'"
        " THEN set_config('transaction_timeout', '0', true) END",
        # The journal is let go of once a commit returns. Every other value waits for the disk.
        "CASE WHEN current_setting('synchronous_commit') = 'off' THEN set_config('synchronous_commit', 'on', true) END",
    ]
)


def connect(url: URL) -> Engine:
    url = url.set(query={**_CONNECTION, **url.query, "client_encoding": "utf8"})
    engine = create_engine(url, pool_pre_ping=True, pool_size=2, max_overflow=6, pool_timeout=10)

    @event.listens_for(engine, "connect", insert=True)
    def _prepare_nothing_behind_a_pooler(connection: Any, _: object) -> None:
        # A pooler makes up the process number, and may give each transaction to another process.
        if connection.execute("SELECT pg_backend_pid()").fetchone()[0] != connection.info.backend_pid:
            connection.prepare_threshold = None
        connection.rollback()

    return engine


def begin(connection: Connection, *, write: bool) -> None:
    """A writer that has waited for its site's lock must see what was committed meanwhile."""
    level = "READ COMMITTED" if write else "REPEATABLE READ READ ONLY"
    connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {level}; {_SET}")


def limit_silence(connection: Connection, seconds: int) -> None:
    """Have the server end this transaction, and free its locks, if the client says nothing for this long."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{seconds:d}s'")


def encoding(connection: Connection) -> str:
    return str(connection.exec_driver_sql("SHOW server_encoding").scalar())
