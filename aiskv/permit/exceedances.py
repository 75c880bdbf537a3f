"""Keeping the exceedances in the event log in step with the rows, in the transaction that changes those.

An interval is judged by the plant file that made it, so an edited limit changes the past only through `recalc`.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from aiskv.calc.limits import InForce
from aiskv.calc.results import same_value
from aiskv.calc.timeline import period_of, to_datetime
from aiskv.i18n import message
from aiskv.i18n.names import limit_unit, of_whom
from aiskv.i18n.numbers import amount
from aiskv.i18n.times import local_minute
from aiskv.permit import verdicts
from aiskv.permit.allowance import allowance_use, may_be_used_up
from aiskv.permit.interval_limits import Subject, judged, subjects
from aiskv.permit.verdicts import Exceedance
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.record.transaction import Transaction
from aiskv.storage.schema import events
from aiskv.storage.stored import Detail, Event
from aiskv.text import Text

KIND = "exceedance"

_Logged = Sequence[tuple[int, Event]]


def update_exceedances(transaction: Transaction) -> None:
    """The hook that logs, corrects and withdraws the exceedances that a transaction touches."""
    written = {source: starts for source, starts in transaction.written.items() if starts}
    if not written:
        return
    length_ms, zone = transaction.plant_file.plant.grid.interval_ms, transaction.plant_file.plant.zone
    spans: dict[str | None, tuple[int, int]] = {s: (min(at), max(at) + length_ms) for s, at in written.items()}
    spans[None] = whole = min(start for start, _ in spans.values()), max(end for _, end in spans.values())
    c = events.c
    logged: dict[Subject, list[tuple[int, Event]]] = {}
    for seq, event in transaction.writer.events_where(c.kind == KIND, c.end_ms >= whole[0]):
        logged.setdefault(subject_of(event), []).append((seq, event))

    for source, span in spans.items():
        found = [subject for subject in logged if subject.source == source]
        for plant_file in transaction.versions.in_use():
            found += subjects(plant_file, source)
        for subject in dict.fromkeys(found):
            if subject.quantity != "t_year":
                _judge_intervals(transaction, subject, span, logged.get(subject, []))
                continue
            for year in range(to_datetime(span[0], zone).year, to_datetime(span[1] - 1, zone).year + 1):
                _judge_year(
                    transaction, subject, year, [e for e in logged.get(subject, []) if e[1].details["year"] == year]
                )


def subject_of(event: Event) -> Subject:
    """What the limit of a logged exceedance is set on."""
    return Subject._make([event.source, event.substance, event.details["quantity"]])


def exceedance_event(subject: Subject, found: Exceedance, plant_file: PlantFile) -> Event:
    """The event that logs an exceedance."""
    zone = plant_file.plant.zone
    start, end = (local_minute(time_ms, zone) for time_ms in (found.start_ms, found.end_ms))
    who, unit = _who(plant_file, subject), limit_unit(subject.quantity)
    peak, limit, excess = amount(found.peak), amount(found.limit.allowed), amount(found.excess_g / 1000)
    text = message("permit.exceeded", who=who, limit=limit, unit=unit, start=start, end=end, peak=peak, excess=excess)
    details = {
        **_limit_details(subject, found.limit),
        "start": to_datetime(found.start_ms, zone).isoformat(),
        "duration_s": (found.end_ms - found.start_ms) / 1000,
        "peak": found.peak,
        "peak_time": to_datetime(found.peak_ms, zone).isoformat(),
        "excess_g": found.excess_g,
    }
    return Event(found.start_ms, KIND, text, subject.source, subject.substance, details, end_ms=found.end_ms)


def _who(plant_file: PlantFile, subject: Subject) -> Text:
    return of_whom(subject.source and source_label(plant_file, subject.source), subject.substance)


def _limit_details(subject: Subject, limit: InForce) -> dict[str, Detail]:
    return {"quantity": subject.quantity, "limit": limit.allowed, "temporary": limit.temporary is not None}


def _judge_intervals(transaction: Transaction, subject: Subject, span: tuple[int, int], logged: _Logged) -> None:
    """An exceedance that touches the changed time may grow, shrink, split or join another."""
    near = [(seq, e) for seq, e in logged if e.time_ms <= span[1] and (e.end_ms or 0) >= span[0]]
    start_ms, end_ms = min([span[0], *(e.time_ms for _, e in near)]), max([span[1], *(e.end_ms or 0 for _, e in near)])
    versions = transaction.versions
    found = verdicts.exceedances(judged(transaction.writer, versions.__getitem__, versions, subject, start_ms, end_ms))
    due = [exceedance_event(subject, one, transaction.plant_file) for one in found]
    for event in _corrections(transaction, near, due):
        transaction.writer.add_event(event)


def _judge_year(transaction: Transaction, subject: Subject, year: int, logged: _Logged) -> None:
    """It is logged once, for the day on which the allowance ran out. `aiskv limits` has the excess as it grows."""
    plant_file, zone = transaction.plant_file, transaction.plant_file.plant.zone
    use = None
    if may_be_used_up(transaction.writer, plant_file, subject, year):
        use = allowance_use(transaction.writer, plant_file, subject, year, transaction.now_ms)
    due = []
    if use and use.verdict is verdicts.Verdict.EXCEEDED and use.runs_out_ms is not None:
        who, limit = _who(plant_file, subject), amount(use.limit.allowed)
        day = to_datetime(use.runs_out_ms, zone)
        text = message("permit.allowance_used_up", who=who, limit=limit, year=year, day=day.date())
        details = {**_limit_details(subject, use.limit), "year": year, "start": day.isoformat()}
        end_ms = period_of(use.runs_out_ms, "year", zone)[1]
        due.append(Event(use.runs_out_ms, KIND, text, subject.source, subject.substance, details, None, end_ms))
    for event in _corrections(transaction, logged, due):
        transaction.writer.add_event(event)


def _corrections(transaction: Transaction, logged: _Logged, due: Collection[Event]) -> Iterator[Event]:
    left = dict(sorted(logged, key=lambda pair: pair[1].time_ms))
    for event in due:
        met = (n for n, old in left.items() if old.time_ms < (event.end_ms or 0) and event.time_ms < (old.end_ms or 0))
        old = None if (seq := next(met, None)) is None else left.pop(seq)
        if old is None or old.end_ms != event.end_ms or not _same(old.details, event.details):
            yield replace(event, replaces=seq)
    for seq, old in left.items():
        text = message("permit.event_withdrawn", event=old.message)
        yield Event(transaction.now_ms, "exceedance_withdrawn", text, old.source, old.substance, replaces=seq)


def _same(one: Mapping[str, Detail], other: Mapping[str, Detail]) -> bool:
    return one.keys() == other.keys() and all(same_value(one[key], other[key]) for key in one)
