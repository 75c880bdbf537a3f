"""A result's code is the one that its substance had, at its time, in the plant file that made it."""

from collections.abc import Iterator

from aiskv.calc.timeline import ALWAYS
from aiskv.i18n import message
from aiskv.record.settings_versions import Versions
from aiskv.record.transaction import Transaction
from aiskv.storage import code_spans
from aiskv.storage.audit import Finding
from aiskv.storage.code_spans import CodeSpan
from aiskv.storage.reader import Reader


def derive(reader: Reader, versions: Versions, source: str, start_ms: int, end_ms: int) -> list[CodeSpan]:
    """What the spans of the rows in a stretch of time should be."""
    return code_spans.joined(
        CodeSpan(
            substance, max(first_ms, period.start_ms), min(last_ms, period.end_ms), period.spec.codes.get(substance)
        )
        for substance, first_ms, last_ms, version in code_spans.runs(reader, source, start_ms, end_ms)
        for period in versions[version].periods(source)
    )


def update(transaction: Transaction) -> list[str]:
    """Bring the spans up to date with a transaction's rows. Returns the sources that did more than run on."""
    changed: dict[str, None] = {}
    for revised in transaction.revised:
        for stretch in revised.codes:
            source = revised.outcome.source
            if code_spans.replace(transaction.writer, source, *stretch) or revised.cause.kind != "live":
                changed[source] = None
    return list(changed)


def findings(reader: Reader) -> Iterator[Finding]:
    """Check the stored spans, which decide a total's code and its missing hours, against the rows."""
    versions, stored = Versions(reader), code_spans.read(reader)
    for source in dict.fromkeys([*reader.sources(), *stored]):
        wrong = set(derive(reader, versions, source, *ALWAYS)) ^ set(stored.get(source, ()))
        for substance in sorted({str(span.substance) for span in wrong}):
            place = message("coverage.spans_of", source=source, substance=substance)
            yield Finding(place, message("coverage.wrong_spans"))
