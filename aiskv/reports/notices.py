"""What the reader of a report must know before any figure."""

from collections.abc import Iterator

from aiskv.i18n import join, message
from aiskv.permit.verdicts import Verdict
from aiskv.reports.figures import DOUBTFUL_FLAGS, Report
from aiskv.reports.names import source_name
from aiskv.reports.table import Toned, minute

_MOST_NAMED = 5


def notices(report: Report) -> Iterator[Toned]:
    if report.locked == "broken":
        yield Toned(message("reports.notice.lock_broken"), "bad")
    if report.ongoing:
        now = minute(report.local(report.made_ms))
        yield Toned(message("reports.notice.ongoing", now=now), "caution")
    if short := [source_name(s) for s in report.sources if not all(line.total.complete for line in s.lines)]:
        names = join("; ", short) if len(short) <= _MOST_NAMED else message("reports.source_count", sources=len(short))
        yield Toned(message("reports.notice.incomplete", names=names), "caution")
    if held := join("; ", (source_name(source) for source in report.sources if source.id in report.held)):
        yield Toned(message("reports.notice.after_lock", held=held), "caution")
    yield from (Toned(text, "caution") for source in report.sources for text in source.cautions)
    yield from (Toned(text, "plain") for source in report.sources for text in source.renamed)
    yield from _doubtful_readings(report)
    yield from _service_dates(report)
    yield from _verdicts(report)
    yield from _calculated(report)
    if over := join("; ", (source_name(source) for source in report.sources if source.downtime.over_budget)):
        yield Toned(message("reports.notice.downtime", over=over), "bad")
    if report.compliance.differs_from_log:
        yield Toned(message("reports.notice.other_limits"), "caution")
    if other := join("; ", (source_name(s) for s in report.sources if s.id in report.compliance.other_basis)):
        yield Toned(message("reports.notice.other_basis", other=other), "caution")
    if len(report.normal_temperatures_c) > 1 or any(len(source.o2_references) > 1 for source in report.sources):
        yield Toned(message("reports.notice.basis_changed"), "caution")


def _doubtful_readings(report: Report) -> Iterator[Toned]:
    """Names the doubtful readings that counted as measured, as no table tells them from the rest."""
    for flag in DOUBTFUL_FLAGS:
        if found := [source for source in report.sources if source.flagged[flag]]:
            counts = join("; ", (join(" — ", [source_name(source), str(source.flagged[flag])]) for source in found))
            if len(found) > _MOST_NAMED:
                total = sum(source.flagged[flag] for source in found)
                counts = message("reports.flagged_total", total=total, sources=len(found))
            text = message(f"reports.doubtful.{flag}")
            yield Toned(message("reports.flagged_intervals", notice=text, counts=counts), "caution")


def _service_dates(report: Report) -> Iterator[Toned]:
    """Names the dates of service: time outside them is not missing, so nothing else would show it."""
    start_ms, end_ms = report.period.span
    for source in report.sources:
        first_ms, last_ms = source.service
        dates = []
        if first_ms > start_ms:
            dates.append(message("reports.from_day", day=report.local(first_ms).date()))
        if last_ms < end_ms:
            dates.append(message("reports.until_day", day=report.local(last_ms - 1).date()))
        if dates:
            name, when = source_name(source), join(" ", dates)
            yield Toned(message("reports.notice.service_dates", name=name, when=when), "plain")


def _verdicts(report: Report) -> Iterator[Toned]:
    year = report.period.first_day.year
    if not report.compliance.limits:
        yield Toned(message("reports.notice.no_limits"), "plain")
    for yearly, what in (
        (False, message("reports.interval_limits")),
        (True, message("reports.notice.yearly_limits", year=year)),
    ):
        if not (rows := [row for row in report.compliance.limits if (row.quantity == "t_year") == yearly]):
            continue
        within, unknown, above = (sum(row.verdict is verdict for row in rows) for verdict in Verdict)
        shares = [row.share_without_exceedance for row in rows if row.share_without_exceedance and not row.judged_low]
        counts = {"limits": what, "above": above, "unknown": unknown - len(shares), "within": within}
        if shares:
            text = message("verdicts.counts", share=min(shares), mostly=len(shares), **counts)
        else:
            text = message("reports.verdict_counts", **counts)
        yield Toned(text, "bad" if above else "caution" if unknown > len(shares) else "plain" if shares else "good")


def _calculated(report: Report) -> Iterator[Toned]:
    if report.calculated.problem:
        yield Toned(message("reports.notice.inventory_mistake"), "caution")
    if report.calculated.have_limits:
        yield Toned(message("reports.notice.calculated_limits"), "plain")
