"""A backup: an SQLite archive with one site, whatever it was taken from, and two tables for the site's files."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

from sqlalchemy import Column, LargeBinary, MetaData, Table, insert, select
from sqlalchemy import Text as TextColumn

from aiskv.atomic_file import whole_file
from aiskv.backups import site_files
from aiskv.backups.site_copy import copy_site
from aiskv.backups.site_files import Role, SiteFile
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.record.recalculation import Progress
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head
from aiskv.storage.database import file_url, path_of, reporting
from aiskv.text import Text

MOST_FILES, MOST_FILES_BYTES = 10_000, 256 * 2**20

_metadata = MetaData()
_files = Table(
    "backup_files",
    _metadata,
    *(Column(name, TextColumn, primary_key=True) for name in ("role", "name")),
    *(Column(name, LargeBinary, nullable=False) for name in ("data", "digest")),
)
_facts = Table("backup_facts", _metadata, Column("name", TextColumn, primary_key=True), Column("value", TextColumn))


@dataclass(frozen=True)
class Backup:
    """An opened backup. One that release 0.1.0 made has the record alone."""

    archive: Archive
    files: list[SiteFile]
    server: str | None
    """The database that it was taken from, unless that was a file."""
    own_keys: list[str]


def make_backup(archive: Archive, plant_file: PlantFile, path: Path, progress: Progress) -> tuple[Head, list[Text]]:
    """Write a new file, which appears only once it is whole. Returns the record's head, and warnings."""
    if path.exists():
        raise InputError(message("backups.exists", path=path))
    with new_file(path) as partial:
        return fill(partial, archive, plant_file, progress)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """For its owner alone, as it has the hashes of passwords."""
    try:
        with whole_file(path, private=True) as partial:
            yield partial
    except OSError as error:
        raise AiskvError(message("backups.unwritable", path=path, error=error)) from None


def fill(empty: Path, archive: Archive, plant_file: PlantFile, progress: Progress) -> tuple[Head, list[Text]]:
    """The record and the files go in with one commit, so a backup that is cut short holds no site."""
    archive.require()
    site = plant_file.plant.site.id
    files, warnings = site_files.gather(plant_file)
    facts = {
        "server": None if path_of(archive.url) else archive.name,
        "own_keys": " ".join(site_files.own_keys(plant_file)),
    }
    with archive.reading() as reading, Archive(file_url(empty)) as copy:
        copy.prepare()
        with reporting(copy.url), copy.engine.connect() as connection:
            # One file, which can be read from a read-only disk.
            connection.exec_driver_sql("PRAGMA journal_mode = DELETE")
        with copy.changing() as writing:
            if not (head := copy_site(reading, writing, site, progress)):
                raise InputError(message("backups.nothing", archive=archive.name, site=site))
            _metadata.create_all(writing)
            writing.execute(
                insert(_files), [vars(one) | {"digest": hashlib.sha256(one.data).digest()} for one in files]
            )
            writing.execute(insert(_facts), [{"name": name, "value": value} for name, value in facts.items()])
    return head, warnings


@contextmanager
def open_backup(path: Path, scratch: Path) -> Iterator[Backup]:
    """Check a backup and open it, without changing it. One of an older format is upgraded in a copy under `scratch`."""
    if not path.is_file():
        raise InputError(message("backups.no_file", path=path))
    with ExitStack() as exits:
        try:
            with closing(_read_only(path)) as file:
                tables = _checked_tables(file, path)
                readable, version = path, file.execute(f"SELECT version_num FROM {schema.VERSION_TABLE}").fetchone()
                if version and version[0] in schema.FORMATS[:-1]:
                    readable = Path(exits.enter_context(TemporaryDirectory(prefix=".aiskv-", dir=scratch)), "upgraded")
                    with closing(sqlite3.connect(readable)) as copy:
                        file.backup(copy)
                elif not version:
                    raise InputError(message("backups.not_whole", path=path))
        except sqlite3.Error as error:
            raise InputError(message("backups.unreadable", path=path, cause=str(error))) from None
        archive = exits.enter_context(Archive(file_url(readable)))
        archive.name = str(path)
        if not archive.sites():
            raise InputError(message("backups.not_whole", path=path))
        yield _with_files(archive, path) if _files.name in tables else Backup(archive, [], None, [])


def head_of(path: Path, site: str) -> Head | None:
    """The head that a backup of any format states, unchecked."""
    try:
        with closing(_read_only(path)) as file:
            row = file.execute("SELECT seq, hash FROM sites WHERE site = ?", [site]).fetchone()
    except sqlite3.Error:
        return None
    return row and Head(*row)


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


def _checked_tables(file: sqlite3.Connection, path: Path) -> set[str]:
    kinds = dict(file.execute("SELECT lower(name), type FROM sqlite_master"))
    ours = {*schema.metadata.tables, *_metadata.tables, schema.VERSION_TABLE}
    ((pages, page_bytes),) = file.execute("SELECT * FROM pragma_page_count, pragma_page_size")
    if (
        schema.VERSION_TABLE not in kinds
        # A trigger, or a view in a table's place, would run the file's own SQL.
        or any(kind == "trigger" or (name in ours and kind != "table") for name, kind in kinds.items())
        or (path.stat().st_size < pages * page_bytes and file.execute("PRAGMA journal_mode").fetchone() != ("wal",))
        or file.execute("PRAGMA quick_check(1)").fetchone() != ("ok",)
    ):
        raise InputError(message("backups.not_whole", path=path))
    return set(kinds)


def _with_files(archive: Archive, path: Path) -> Backup:
    with archive.reading() as connection:
        count, size = connection.exec_driver_sql("SELECT count(*), total(length(data)) FROM backup_files").one()
        if count > MOST_FILES or size > MOST_FILES_BYTES:
            raise InputError(message("backups.too_large", path=path, most=MOST_FILES, mb=MOST_FILES_BYTES // 2**20))
        files = []
        for role, name, data, digest in connection.exec_driver_sql("SELECT role, name, data, digest FROM backup_files"):
            if role not in get_args(Role) or not isinstance(data, bytes) or hashlib.sha256(data).digest() != digest:
                raise InputError(message("backups.file_damaged", path=path, name=str(name)[:200]))
            files.append(SiteFile(role, str(name), data))
        facts = {name: str(value)[:500] for name, value in connection.execute(select(_facts).limit(100)) if value}
    return Backup(archive, files, facts.get("server"), facts.get("own_keys", "").split())
