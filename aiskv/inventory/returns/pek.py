"""Table 2.2 of the report on industrial environmental control (ПЭК). How 20-minute means fill it is our rule."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from aiskv.calc import limits
from aiskv.calc.limits import InForce
from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.timeline import period_of, to_datetime, to_ms
from aiskv.i18n import join, message
from aiskv.i18n.numbers import amount
from aiskv.inventory import entries
from aiskv.inventory.returns.rows import PekRow, PekTable
from aiskv.inventory.rows import with_russian
from aiskv.inventory.site_year import SiteYear
from aiskv.inventory.source_tonnes import Channel, SourceTonnes, source_tonnes
from aiskv.permit.compliance import Compliance, ExceedanceRow, LimitRow, check_compliance
from aiskv.record.spans import Span, union, within, without
from aiskv.storage import totals
from aiskv.storage.reader import Reader
from aiskv.text import Text

_Judged = TypeVar("_Judged", LimitRow, ExceedanceRow)


class _Stretch(NamedTuple):
    """The days on which one limit in g/s holds, or none does."""

    line: SourceTonnes
    channel: Channel | None
    span: Span
    force: InForce | None
    name: str | None = None
    """The name that the limit is under."""


def pek_table(site_year: SiteYear) -> PekTable:
    queries, register, year = site_year.queries, site_year.register, site_year.queries.period(site_year.year)
    judged = check_compliance(queries, year, quantity="g_s")
    with queries.archive.read(queries.site) as reader:
        lines = [
            line
            for line in source_tonnes(site_year, reader)
            if line.row.substance == "NOx" or register.names.group(line.row.substance)
        ]
        stretches = [stretch for line in lines for stretch in _stretches(line)]
        rows = [_row(site_year, reader, number, one, judged) for number, one in enumerate(stretches, 1)]
    unnumbered = [row.source for row in rows if not (row.source_number and (row.shop or row.shop_number))]
    warnings = [message("returns.no_numbers", sources=entries.listed(unnumbered))] if unnumbered else []
    return PekTable(
        **site_year.heading(),
        complete=all(row.complete for row in rows),
        ongoing=any(line.row.ongoing for line in lines),
        rows=rows,
        warnings=[*map(entries.notice, warnings), *site_year.warnings(of_groups=False)],
    )


def _stretches(line: SourceTonnes) -> Iterator[_Stretch]:
    """NOx has rows only where it has a limit, as 0301 and 0304 have theirs."""
    channels: list[Channel | None] = [*line.channels]
    for channel in channels or [None]:
        own = [n for n in line.limits if len(line.channels) < 2 or (channel and n[0].substance in channel.series.names)]
        every = [
            _Stretch(line, channel, (start, end), force, named[0].substance)
            for named in own
            for start, end, force in limits.stretches(named, named[0].substance, "g_s", *line.year)
        ]
        free = [] if line.row.substance == "NOx" else without([line.year], union(one.span for one in every))
        every += [_Stretch(line, channel, span, None) for span in free]
        yield from sorted((s for s in every if not channel or channel.series.meets(*s.span)), key=lambda s: s.span)


def _row(
    site_year: SiteYear,
    reader: Reader,
    number: int,
    stretch: _Stretch,
    judged: Compliance,
) -> PekRow:
    (line, channel, span, force, name), zone = stretch, site_year.queries.zone
    row, outlet, notes = line.row, site_year.register.outlet(line.row.source), list[Text]()
    first_day, last_day = (to_datetime(time_ms, zone).date() for time_ms in (span[0], span[1] - 1))
    if channel:
        peak = _peak(site_year, reader, row.source, channel, span)
        verdict = next(iter(_during(judged.limits, row.source, name, span)), None)
        actual_g_s = peak and peak.rate_g_s
        exceedances = len(_during(judged.exceedances, row.source, name, span)) if verdict else None
        sums = channel.ledger.of(channel.series, *span)
        missing_s = channel.ledger.missing_s(channel.series, *span)
        complete = verdict.complete if verdict else not missing_s
        notes += _measured_notes(verdict, missing_s, stopped=bool(sums.covered_s and not sums.operating_s))
    else:
        peak, actual_g_s, exceedances, complete = None, row.max_g_s, None, row.max_g_s is not None
        notes += [message("returns.note.calculated"), *[message("returns.note.no_rate")] * (not complete)]
    if force and actual_g_s is not None and limits.is_above(actual_g_s, force.allowed) and not channel:
        notes.append(message("returns.note.above"))
    if force is None or force.temporary:
        notes.append(message("returns.note.temporary" if force else "returns.note.no_limit"))
    if span != line.year:
        notes.append(message("returns.note.days", first=first_day, last=last_day))
    return PekRow(
        **entries.named(site_year.register.names, row.substance) | with_russian(note=join("; ", notes)),
        row=number,
        shop_number=outlet.shop_number,
        shop=outlet.shop,
        source=row.source,
        source_number=outlet.number,
        source_name=row.source_name,
        first_day=first_day,
        last_day=last_day,
        limit_g_s=force and force.allowed,
        actual_g_s=actual_g_s,
        ratio=actual_g_s / force.allowed if force and actual_g_s is not None else None,
        sampled=peak and to_datetime(peak.start_ms, zone),
        exceedances=exceedances,
        complete=complete,
    )


def _during(rows: Sequence[_Judged], source: str, name: str | None, span: Span) -> list[_Judged]:
    own = (row for row in rows if (row.source, row.substance) == (source, name))
    return [row for row in own if to_ms(row.start) < span[1] and to_ms(row.end) > span[0]]


def _measured_notes(verdict: LimitRow | None, missing_s: float, *, stopped: bool) -> Sequence[Text]:
    notes = [message("returns.note.measured"), *[message("returns.note.stopped")] * stopped]
    if hours := verdict.unjudged_h if verdict else missing_s / 3600:
        notes.append(message("returns.note.unjudged", hours=amount(max(0.1, round(hours, 1)))))
    return notes


def _peak(site_year: SiteYear, reader: Reader, source: str, channel: Channel, span: Span) -> IntervalResult | None:
    """The first of the highest valid intervals. The days' totals say where to look for it."""
    series, highest = channel.series, channel.ledger.of(channel.series, *span).max_g_s
    for day in totals.kept(reader, source, "day", *span) if highest is not None else ():
        if day.substance in series.names and (day.sums.max_g_s or 0.0) >= (highest or 0.0):
            for part in within([period_of(day.start_ms, "day", site_year.queries.zone)], *span):
                for result in (stored.result for stored in reader.results(source, *part, day.substance)):
                    if (result.status, result.rate_g_s) == (Status.VALID, highest):
                        return result
    return None
