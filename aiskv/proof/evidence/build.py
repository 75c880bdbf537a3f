"""Writes a period's evidence package from one state of the archive."""

import hashlib
import json
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Table, select

from aiskv.atomic_file import whole_file
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.periods import parse_period
from aiskv.proof.checkpoint import Checkpoint, stored
from aiskv.proof.coverage import Checkpoints
from aiskv.proof.evidence import history, manifest, tables
from aiskv.proof.evidence.check import CheckedPackage, check_package
from aiskv.proof.evidence.manifest import Listed, Manifest
from aiskv.proof.evidence.settings import published
from aiskv.proof.signatures import sign
from aiskv.proof.trust import Trust
from aiskv.queries.queries import Queries
from aiskv.queries.snapshot import snapshot
from aiskv.record import software
from aiskv.record.recalculation import Progress
from aiskv.record.record import Record
from aiskv.record.settings_versions import Versions
from aiskv.record.verification import Verification
from aiskv.reports import report_file
from aiskv.reports.gather import gather
from aiskv.storage import schema
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSource
from aiskv.text import Text

_LEFT_OUT = ("site", "hash", "payload", "text")
_MOST_FINDINGS = 20


def file_name(record: Record, period: str, source: str | None) -> str:
    plant = record.plant_file.plant
    stem = "-".join(filter(None, (plant.site.id, source, str(parse_period(period, plant.zone, record.clock.now_ms())))))
    return f"{re.sub(r'[^0-9A-Za-zА-Яа-яЁё_-]', '_', stem)}-evidence.zip"


def build_package(
    period: str, source: str | None, path: Path, record: Record, progress: Progress = lambda _: None
) -> CheckedPackage:
    """Writes the package, and returns what `verify` says of it. The file appears only once it is whole."""
    record.archive.require()
    # The site's copies of checkpoints are read before the archive, as in `verify`.
    checkpoints = Checkpoints(record.plant_file.plant.site.id, Trust().or_of_site(record.plant_file))
    with whole_file(path) as partial:
        with (
            snapshot(Queries.of(record)) as (queries, reader),
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as package,
        ):
            _Builder(queries, reader, package, period, source, progress).write(checkpoints)
        return check_package(partial, Trust(), progress)


class _Part(NamedTuple):
    """What a package takes of one source: all results of `rows`, and the blocks that start at `blocks`."""

    rows: tuple[int, int]
    blocks: Collection[int]
    first_block_ms: int


class _Builder:
    def __init__(
        self,
        queries: Queries,
        reader: Reader,
        package: zipfile.ZipFile,
        period: str,
        only: str | None,
        progress: Progress,
    ) -> None:
        self._queries, self._reader, self._package, self._progress = queries, reader, package, progress
        self._now_ms, self._zone, self._only = queries.clock.now_ms(), queries.zone, only
        self._period = parse_period(period, self._zone, self._now_ms)
        # As in a total, rows past the present can only come from a clock that ran ahead.
        self._span = self._period.span[0], min(self._period.span[1], queries.plant_file.plant.grid.ceil(self._now_ms))
        self._versions, self._files = Versions(reader), dict[str, Listed]()
        self._changes: set[int] = set()

    def write(self, checkpoints: Checkpoints) -> None:
        reader, plant_file = self._reader, self._queries.plant_file
        self._queries.known_sources(reader, self._only)
        sources = [source for name, source in reader.sources().items() if self._only in (None, name)]
        if not any(reader.starts(schema.intervals, source.source, *self._span, limit=1) for source in sources):
            raise InputError(message("evidence.no_results", period=str(self._period)))
        report = gather(self._queries, str(self._period), self._only)
        # The package's signature must not vouch for a record that the site's own checkpoints contradict.
        verification = Verification(reader, self._zone, self._now_ms, self._progress, frames=False)
        checkpoints.check_record(verification, recompute=False)
        found = verification.verdict.findings[:_MOST_FINDINGS]
        findings = [message("cli.finding", place=one.place, problem=one.problem) for one in found]

        purged = self._record({source.source: self._part(source) for source in sources})
        for name, chunks in tables.csv_files(reader, (one.source for one in sources), self._span, self._zone).items():
            self._add(name, chunks)
        for language in ("ru", "en"):
            self._add(f"report-{language}.pdf", [report_file.make(report, "pdf", language).content])
        for checkpoint in self._checkpoints():
            self._add(f"checkpoints/{checkpoint.head.seq}-{checkpoint.id[:16]}.json", [checkpoint.as_file()])
        self._add("README.txt", [self._explanation(purged, findings)])
        if len(self._files) + 2 > manifest.MOST_FILES:
            raise InputError(message("evidence.too_large"))
        version = software.version()
        listing = Manifest(
            format="aiskv evidence 1",
            site=reader.site,
            timezone=plant_file.plant.site.timezone,
            period=str(self._period),
            source=self._only,
            made=to_datetime(self._now_ms, self._zone),
            head=str(reader.head()),
            software=version.version,
            checksum=version.checksum,
            findings=[(text.en[:4000], text.ru[:4000]) for text in findings],
            files=self._files,
        )
        content = listing.model_dump_json(indent=1).encode()
        self._add(manifest.SIGNATURE, [sign(plant_file, content).as_file()])
        self._add(manifest.MANIFEST, [content])

    def _part(self, source: StoredSource) -> _Part:
        reader, name, length_ms = self._reader, source.source, source.grid.interval_ms
        earlier = {start for _, starts in history.history(reader, self._versions, name, self._span) for start in starts}
        rows = min([*earlier, self._span[0]]), self._span[1]
        memory_ms = max((spec.memory_ms for spec in history.specs_used(reader, self._versions, name, rows)), default=0)
        measured = [*earlier, *reader.starts(schema.intervals, name, *self._span)]
        leading = {lead for start in measured for lead in range(start - memory_ms, start + length_ms, length_ms)}
        return _Part(rows, leading | set(reader.starts(schema.blocks, name, *self._span)), rows[0] - memory_ms)

    def _record(self, parts: Mapping[str, _Part]) -> int:
        """Writes the archive's rows. Returns how many of the period's blocks have been purged."""
        reader, end_ms = self._reader, self._span[1]
        first_ms, marks, purges = min(part.first_block_ms for part in parts.values()), schema.marks.c, schema.purges.c
        of_sources = marks.source.is_(None) | marks.source.in_(parts)
        self._table(schema.sources, self._rows(schema.sources, schema.sources.c.source.in_(parts)))
        self._table(
            schema.marks, self._rows(schema.marks, of_sources, marks.start_ms < end_ms, marks.end_ms > first_ms)
        )
        self._table(schema.purges, self._rows(schema.purges, purges.source.in_(parts), purges.before_ms > first_ms))
        results = (reader.within(schema.intervals, name, *p.rows, all_revisions=True) for name, p in parts.items())
        self._table(schema.intervals, (row for chosen in results for row in self._rows(schema.intervals, chosen)))

        blocks: list[dict[str, Any]] = []
        self._add(manifest.FRAMES, self._frames(parts, blocks), zipfile.ZIP_STORED)
        self._table(schema.blocks, blocks)

        used = {v for name, p in parts.items() for v in history.versions_used(reader, name, (p.first_block_ms, end_ms))}
        self._table(schema.settings, (row for row in self._rows(schema.settings) if row["version"] in used))
        for version in sorted(used):
            self._add(f"settings/{version}.toml", [published(reader.settings_text(version) or "").encode()])
        wanted = schema.changes.c.seq.between(min(self._changes), max(self._changes))
        self._table(schema.changes, (row for row in self._rows(schema.changes, wanted) if row["seq"] in self._changes))
        return len(
            {(b["source"], b["start_ms"]) for b in blocks if b["bytes"] is None and b["start_ms"] >= self._span[0]}
        )

    def _frames(self, parts: Mapping[str, _Part], blocks: list[dict[str, Any]]) -> Iterator[bytes]:
        """The payloads one after another. Each block's row goes to `blocks`, with its payload's length."""
        for name, part in parts.items():
            chosen = self._reader.within(schema.blocks, name, part.first_block_ms, part.rows[1], all_revisions=True)
            for row in (row for row in self._rows(schema.blocks, chosen) if row["start_ms"] in part.blocks):
                payload = row.pop("payload")
                blocks.append({**row, "bytes": None if payload is None else len(payload)})
                yield payload or b""
                self._progress(1)

    def _rows(self, table: Table, *chosen: ColumnElement[bool]) -> Iterator[dict[str, Any]]:
        query = select(table).where(table.c.site == self._reader.site, *chosen).order_by(*table.primary_key)
        return map(dict, self._reader.connection.execute(query.execution_options(yield_per=200)).mappings())

    def _table(self, table: Table, rows: Iterable[Mapping[str, Any]]) -> None:
        def lines() -> Iterator[bytes]:
            for row in rows:
                self._changes.update(filter(None, [row.get("change")]))
                fields = {name: value for name, value in row.items() if value is not None and name not in _LEFT_OUT}
                yield json.dumps(fields, ensure_ascii=False, separators=(",", ":"), default=bytes.hex).encode() + b"\n"

        self._add(f"record/{table.name}.jsonl", lines())

    def _checkpoints(self) -> list[Checkpoint]:
        """Those that were made in the period or sign totals within it, the first after it, and the newest."""
        (start_ms, end_ms), found = self._span, (one for _, one in stored(self._reader) if one)
        every = sorted(found, key=lambda one: (one.head.seq, one.says.time))
        after = [one for one in every if one.anchor.until_ms >= end_ms]
        return [
            one
            for one in every
            if start_ms <= to_ms(one.says.time) < end_ms
            or any(start_ms <= totals.span[0] and totals.span[1] <= end_ms for totals in one.says.totals)
            or any(one is other for other in (*after[:1], every[-1]))
        ]

    def _explanation(self, purged: int, findings: list[Text]) -> bytes:
        site = self._queries.plant_file.plant.site
        subject = join(", ", filter(None, [site.name or site.id, self._only]))
        parts = [message("evidence.readme.title", site=subject, period=str(self._period))]
        parts += [message("evidence.readme.findings"), *findings] if findings else []
        parts += [message("evidence.readme.ongoing")] if self._period.span[1] > self._now_ms else []
        parts += [message("evidence.readme.purged", count=purged)] if purged else []
        parts += [message(f"evidence.readme.{name}") for name in ("checking", "files", "meaning")]
        text = join("\n\n", parts)
        return f"{text.ru}\n\n{'-' * 80}\n\n{text.en}\n".replace("\n", "\r\n").encode("utf-8-sig")

    def _add(self, name: str, chunks: Iterable[bytes], method: int = zipfile.ZIP_DEFLATED) -> None:
        entry = zipfile.ZipInfo(name, to_datetime(self._now_ms, self._zone).timetuple()[:6])
        entry.compress_type, entry.external_attr, digest, size = method, 0o644 << 16, hashlib.sha256(), 0
        room = manifest.LARGEST_BYTES - sum(listed.bytes for listed in self._files.values())
        with self._package.open(entry, "w", force_zip64=name.startswith(("record/", "results"))) as file:
            for chunk in chunks:
                if (size := size + len(chunk)) > room:
                    raise InputError(message("evidence.too_large"))
                digest.update(chunk)
                file.write(chunk)
        self._files[name] = Listed(bytes=size, sha256=digest.hexdigest())
