"""Warnings that a source's results contradict its plant file: operation out of service, and codes that differ."""

from collections.abc import Iterator

from aiskv.i18n import message
from aiskv.i18n.numbers import amount
from aiskv.i18n.times import local_minute
from aiskv.queries.queries import Queries
from aiskv.record.coverage import Coverage, SiteCoverage
from aiskv.record.spans import Span, within
from aiskv.record.totals import SeriesLedger
from aiskv.record.transaction import Transaction
from aiskv.storage.reader import Reader
from aiskv.text import Text


def cautions(queries: Queries, span: Span, source: str | None = None) -> list[Text]:
    """Those of every source, or of one, in a stretch of time."""
    with queries.archive.read(queries.site) as reader:
        return [text for coverage in queries.coverages(reader, source) for text in cautions_of(reader, coverage, span)]


def cautions_of(reader: Reader, coverage: Coverage, span: Span) -> Iterator[Text]:
    yield from _out_of_service(reader, coverage, span)
    zone, found = coverage.plant_file.plant.zone, dict[tuple[str, str | None, str | None], list[Span]]()
    for rows, code in coverage.recoded:
        found.setdefault((rows.substance, rows.code, code), []).extend(within([rows[1:3]], *span))
    for (name, kept, code), spans in ((key, spans) for key, spans in found.items() if spans):
        start, end = local_minute(min(spans)[0], zone), local_minute(max(spans)[1], zone)
        values = {"substance": name, "source": coverage.name, "start": start, "end": end}
        yield message("coverage.other_code", kept=kept or "-", code=code or "-", **values)


def warn_of_operation_out_of_service(transaction: Transaction) -> None:
    """The hook that tells whoever changes the record of the operating time that it has outside the dates of service."""
    site = SiteCoverage(transaction.writer, transaction.plant_file, transaction.now_ms, transaction.versions)
    for revised in (revised for revised in transaction.revised if revised.revisions and revised.cause.kind != "live"):
        coverage = site.of(revised.outcome.source)
        span = min(revised.revisions), max(revised.revisions) + coverage.source.grid.interval_ms
        revised.outcome.warnings += _out_of_service(transaction.writer, coverage, span)


def _out_of_service(reader: Reader, coverage: Coverage, span: Span) -> Iterator[Text]:
    ledger, (first_ms, last_ms) = SeriesLedger(reader, coverage), coverage.service
    if hours := ledger.out_of_service_h(span[0], min(span[1], first_ms)):
        yield message("coverage.before_service", source=coverage.name, hours=amount(hours))
    if hours := ledger.out_of_service_h(max(span[0], last_ms), span[1]):
        yield message("coverage.after_service", source=coverage.name, hours=amount(hours))
