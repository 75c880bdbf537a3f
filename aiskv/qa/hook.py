"""Keeping checks and the events of quality assurance in step with the record, in the transaction that changes it."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo

from aiskv.calc import qal2
from aiskv.calc.timeline import ALWAYS
from aiskv.i18n import message
from aiskv.i18n.names import of_whom
from aiskv.i18n.numbers import amount
from aiskv.plant.labels import source_label
from aiskv.qa import charts, messages, range_watch, ranges
from aiskv.qa.capture import CheckCapture
from aiskv.record.transaction import Transaction
from aiskv.storage.schema import events
from aiskv.storage.stored import Detail, Event
from aiskv.text import Text

_OUT_OF_CONTROL = "qal3_out_of_control"


def update_qa(transaction: Transaction) -> None:
    """The hook that captures checks from new frames, and judges the charts and the calibration ranges."""
    for source, written in transaction.written.items():
        if not (channels := list(charts.qa_channels(transaction.plant_file, source))):
            continue
        measured = transaction.measured[source]
        for name, since_ms in CheckCapture(transaction, source).run(measured).items():
            judge_charts(transaction, source, name, since_ms)
        for name in (name for _, name, channel in channels if channel.qal2):
            _report_undated(transaction, source, name, [start for start in written if start in measured])
            if touched := [*written, *measured]:
                _judge_range(transaction, source, name, min(touched))


def judge_charts(transaction: Transaction, source: str, name: str, since_ms: int) -> None:
    """Keep an event for each check at which a chart went out of control."""
    channel = next((c for _, known, c in charts.qa_channels(transaction.plant_file, source) if known == name), None)
    if channel is None or channel.qal3 is None:
        return
    due, who = [], of_whom(source_label(transaction.plant_file, source), name)
    since_ms = max(since_ms, charts.unit_since_ms(transaction.plant_file, source, name))
    for one in charts.plot(
        transaction.writer, transaction.plant_file, source, name, channel.qal3, (since_ms, ALWAYS[1])
    ):
        if one.changed and one.verdict != "in_control":
            text = messages.out_of_control(who, one.point, one.verdict, one.adjustment, channel.unit or "")
            details: dict[str, Detail] = {"point": one.point, "verdict": one.verdict, "adjustment": one.adjustment}
            due.append(Event(one.stored.check.start_ms, _OUT_OF_CONTROL, text, source, name, details))
    _reconcile(transaction, _logged(transaction, _OUT_OF_CONTROL, source, name, since_ms), due)


def _report_undated(transaction: Transaction, source: str, name: str, starts: Iterable[int]) -> None:
    """Once for each stretch of time outside the dates of a channel's functions."""
    functions, firsts = transaction.plant_file.spec(source).channels[name].functions, dict[qal2.Function | None, int]()
    at = transaction.plant_file.spec(source).at
    # An earlier instrument had its own functions.
    starts = (start for start in starts if (then := at(start).channels.get(name)) and then.functions == functions)
    for start in (start for start in starts if qal2.valid_until(functions, start) is None):
        firsts.setdefault(qal2.ended_by(functions, start), start)
    for ended, start in firsts.items():
        text = messages.undated(
            of_whom(source_label(transaction.plant_file, source), name), ended, transaction.plant_file.plant.zone
        )
        key = f"qal2-undated/{source}/{name}/{ended and ended.end_ms}"
        transaction.writer.add_event(Event(start, "qal2_undated", text, source, name, key=key))


def _judge_range(transaction: Transaction, source: str, name: str, since_ms: int) -> None:
    plant_file, zone = transaction.plant_file, transaction.plant_file.plant.zone
    if not (rows := transaction.writer.span(transaction.sources[source]) if source in transaction.sources else None):
        return
    functions = [function for function in plant_file.source(source).channels[name].qal2 if function.highest_mg_m3]
    # Rows of the open week change no verdict, so the daemon counts only once a week.
    monday_ms, _ = next(range_watch.weeks_of(rows[1], rows[1] + 1, zone))
    if since_ms >= monday_ms and not any(since_ms < f.span_ms(zone)[1] <= rows[1] for f in functions):
        return
    due, who = [], of_whom(source_label(plant_file, source), name)
    for function in (function for function in functions if function.span_ms(zone)[1] > since_ms):
        if breach := ranges.range_state(transaction.writer, plant_file, source, name, function).breach:
            text = _breach_message(who, breach, function.highest_mg_m3 or 0, zone)
            details = ranges.identity(function) | {"rule": breach.rule}
            due.append(Event(breach.week.end_ms, ranges.BREACH, text, source, name, details))
    begin_ms = min([since_ms, *(f.span_ms(zone)[0] for f in functions if f.span_ms(zone)[1] > since_ms)])
    logged = _logged(transaction, ranges.BREACH, source, name, begin_ms + 1)
    _reconcile(transaction, [one for one in logged if not ranges.is_of_former(plant_file, source, name, one[1])], due)


def _breach_message(who: Text, breach: range_watch.Breach, highest_mg_m3: float, zone: tzinfo) -> Text:
    week, end, day = (
        breach.week,
        amount(range_watch.range_end(highest_mg_m3)),
        messages.day_of(breach.week.end_ms - 1, zone),
    )
    why = message("qa.week_over_40")
    if breach.rule == "many_weeks":
        why = message("qa.many_weeks", weeks=range_watch.WEEKS_ALLOWED + 1)
    return message("qa.range_breached", who=who, day=day, outside=week.outside, means=week.means, end=end, why=why)


def _logged(transaction: Transaction, kind: str, source: str, name: str, since_ms: int) -> list[tuple[int, Event]]:
    c = events.c
    return transaction.writer.events_where(
        c.kind == kind, c.source == source, c.substance == name, c.time_ms >= since_ms
    )


def _reconcile(transaction: Transaction, logged: Sequence[tuple[int, Event]], due: Sequence[Event]) -> None:
    for seq, old in logged:
        if old not in due:
            text = message("qa.event_withdrawn", event=old.message)
            withdrawal = Event(transaction.now_ms, "qa_event_withdrawn", text, old.source, old.substance, replaces=seq)
            transaction.writer.add_event(withdrawal)
    for event in (event for event in due if all(event != old for _, old in logged)):
        transaction.writer.add_event(event)
