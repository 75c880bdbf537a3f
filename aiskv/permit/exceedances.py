"""Keeping the exceedances in the event log in step with the rows, in the transaction that changes those.

The log is a history: an interval is judged by the limits in force when it is written, corrected or recalculated.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from aiskv.calc.limits import InForce, in_force
from aiskv.calc.results import same_value
from aiskv.calc.timeline import period_of, to_datetime, to_ms
from aiskv.i18n import message
from aiskv.i18n.names import limit_unit, of_whom
from aiskv.i18n.numbers import amount
from aiskv.i18n.times import local_minute
from aiskv.permit import verdicts
from aiskv.permit.allowance import allowance_use, may_be_used_up
from aiskv.permit.interval_limits import Scope, Subject, as_named_now, judged, may_be_exceeded, scopes
from aiskv.permit.verdicts import Exceedance
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.record.coverage import SiteCoverage
from aiskv.record.marks import is_locked, locks_in_force
from aiskv.record.transaction import Transaction
from aiskv.storage.schema import events
from aiskv.storage.stored import Detail, Event
from aiskv.substances import spelt_out
from aiskv.text import Text

KIND = "exceedance"

_Logged = Sequence[tuple[int, Event]]


def update_exceedances(transaction: Transaction) -> None:
    """The hook that logs, corrects and withdraws the exceedances that a transaction touches."""
    touched = {source: starts for source in transaction.written if (starts := _touched(transaction, source))}
    if not touched:
        return
    length_ms, zone = transaction.plant_file.plant.grid.interval_ms, transaction.plant_file.plant.zone
    spans: dict[str | None, tuple[int, int]] = {s: (min(at), max(at) + length_ms) for s, at in touched.items()}
    spans[None] = whole = min(start for start, _ in spans.values()), max(end for _, end in spans.values())
    site = SiteCoverage(transaction.writer, transaction.plant_file, transaction.now_ms, transaction.versions)
    earlier: dict[str | None, list[tuple[int, Event]]] = {}
    for seq, event in transaction.writer.events_where(events.c.kind == KIND, events.c.end_ms >= whole[0]):
        earlier.setdefault(event.source, []).append((seq, event))

    for source, known in {source: scopes(site, source) for source in spans}.items():
        span, logged = spans[source], dict[Subject, list[tuple[int, Event]]]()
        for seq, event in earlier.get(source, ()):
            logged.setdefault(as_named_now(subject_of(event), known), []).append((seq, event))
        limited = {scope.subject for scope in known}
        for scope in (*known, *(Scope.of(site, subject) for subject in logged if subject not in limited)):
            own = logged.get(scope.subject, [])
            if scope.subject.quantity != "t_year":
                _judge_intervals(transaction, scope, span, own)
                continue
            for year in range(to_datetime(span[0], zone).year, to_datetime(span[1] - 1, zone).year + 1):
                _judge_year(transaction, scope, year, [pair for pair in own if pair[1].details["year"] == year])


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
    return of_whom(subject.source and source_label(plant_file, subject.source), spelt_out(subject.substance))


def _limit_details(subject: Subject, limit: InForce) -> dict[str, Detail]:
    return {"quantity": subject.quantity, "limit": limit.allowed, "temporary": limit.temporary is not None}


def _touched(transaction: Transaction, source: str) -> set[int]:
    """The intervals that got new rows, and those that were measured again to the same result."""
    written = set(transaction.written[source])
    if same := transaction.measured[source] - written:
        locks = locks_in_force(transaction.writer.marks(source))
        written |= {start_ms for start_ms in same if not is_locked(locks, start_ms)}
    return written


def _judge_intervals(transaction: Transaction, scope: Scope, span: tuple[int, int], logged: _Logged) -> None:
    """An exceedance that touches the changed time may grow, shrink, split or join another."""

    def is_near(event: Event) -> bool:
        if event.time_ms < span[1] and span[0] < (event.end_ms or 0):
            return True
        if event.time_ms != span[1] and event.end_ms != span[0]:
            return False
        # One that only borders on the changed time, and was judged by another limit, stays as it was logged.
        peak_ms = to_ms(datetime.fromisoformat(str(event.details["peak_time"])))
        force = in_force(scope.limits, scope.subject.substance, scope.subject.quantity, peak_ms)
        return force is not None and same_value(force.allowed, event.details["limit"])

    near = [(seq, event) for seq, event in logged if is_near(event)]
    start_ms, end_ms = min([span[0], *(e.time_ms for _, e in near)]), max([span[1], *(e.end_ms or 0 for _, e in near)])
    found = verdicts.exceedances(judged(scope, start_ms, end_ms) if may_be_exceeded(scope, start_ms, end_ms) else ())
    due = [exceedance_event(scope.subject, one, transaction.plant_file) for one in found]
    for event in corrections(transaction, near, due):
        transaction.writer.add_event(event)


def _judge_year(transaction: Transaction, scope: Scope, year: int, logged: _Logged) -> None:
    """It is logged once, for the day on which the allowance ran out. `aiskv limits` has the excess as it grows."""
    plant_file, zone, subject = transaction.plant_file, transaction.plant_file.plant.zone, scope.subject
    use = allowance_use(scope, year) if may_be_used_up(scope, year) else None
    due = []
    if use and use.verdict is verdicts.Verdict.EXCEEDED and use.runs_out_ms is not None:
        who, limit = _who(plant_file, subject), amount(use.limit.allowed)
        day = to_datetime(use.runs_out_ms, zone)
        text = message("permit.allowance_used_up", who=who, limit=limit, year=year, day=day.date())
        details = {**_limit_details(subject, use.limit), "year": year, "start": day.isoformat()}
        end_ms = period_of(use.runs_out_ms, "year", zone)[1]
        due.append(Event(use.runs_out_ms, KIND, text, subject.source, subject.substance, details, None, end_ms))
    for event in corrections(transaction, logged, due):
        transaction.writer.add_event(event)


def corrections(transaction: Transaction, logged: _Logged, due: Collection[Event]) -> Iterator[Event]:
    """The events that turn one subject's logged exceedances into those that are due."""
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
