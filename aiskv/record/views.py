"""Stores each source's coverage where the SQL views, which cannot read the plant file, can join it."""

from collections.abc import Collection
from contextlib import suppress

from sqlalchemy import bindparam, delete, select

from aiskv.plant import PlantFile
from aiskv.record.coverage import SiteCoverage
from aiskv.storage.archive import Archive
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.reader import Reader
from aiskv.storage.schema import view_due, view_parts, view_settings
from aiskv.storage.statements import insert_values

_DIGEST = select(view_settings.c.digest).where(view_settings.c.site == bindparam("site"))


def published(reader: Reader) -> str | None:
    """The digest of the plant file that the views follow."""
    digest: str | None = reader.connection.scalar(_DIGEST, {"site": reader.site})
    return digest


def fill_after_upgrade(archive: Archive, plant_file: PlantFile, now_ms: int) -> None:
    """Give the views their first plant file, which an upgrade lacks. A user who may only read leaves it to the next."""
    site = plant_file.plant.site.id
    with archive.read(site) as reader:
        if published(reader) or not reader.sources():
            return
    with suppress(ArchiveUnavailableError), archive.write(site) as writer:
        publish(SiteCoverage(writer, plant_file, now_ms), ())
        writer.connection.commit()


def publish(site: SiteCoverage, changed: Collection[str]) -> None:
    """Store the coverage of these sources, or of all if the plant file is another. It needs a write transaction."""
    connection, site_id = site.reader.connection, site.reader.site
    whole = published(site.reader) != site.plant_file.digest
    if whole:
        connection.execute(delete(view_settings).where(view_settings.c.site == site_id))
        insert_values(connection, view_settings, ("site", "digest"), [(site_id, site.plant_file.digest)])
    elif not changed:
        return
    found = [
        ((site_id, coverage.name, series.substance, series.code or ""), series)
        for coverage in (site.every() if whole else map(site.of, changed))
        for series in coverage.series
    ]
    for table, rows in (
        (view_parts, [(*key, *part) for key, series in found for part in series.parts]),
        (view_due, [(*key, *span) for key, series in found for span in series.due]),
    ):
        chosen = delete(table).where(table.c.site == site_id)
        connection.execute(chosen if whole else chosen.where(table.c.source.in_(changed)))
        if rows:
            insert_values(connection, table, table.columns.keys(), list(rows))
