"""Reads an SQLite archive's blocks in a worker process, which starts sooner without SQLAlchemy."""

import sqlite3
from functools import cache
from pathlib import Path
from typing import NamedTuple

from aiskv.storage.stored import StoredBlock

_BLOCKS = """SELECT start_ms, revision, digest, payload FROM blocks
WHERE site = ? AND source = ? AND start_ms >= ? AND start_ms < ? AND superseded_by IS NULL"""


class CommittedBlocks(NamedTuple):
    path: Path
    site: str

    def blocks(self, source: str, start_ms: int, end_ms: int) -> dict[int, StoredBlock]:
        """As `Reader.blocks`. Raises sqlite3.Error."""
        rows = _connection(self.path).execute(_BLOCKS, (self.site, source, start_ms, end_ms))
        return {row[0]: StoredBlock(*row) for row in rows}


@cache
def _connection(path: Path) -> sqlite3.Connection:
    """It lasts as long as the worker, which serves one transaction."""
    return sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
