"""What a person can do to the charts: enter a check, record an adjustment, and withdraw a wrong entry."""

from collections.abc import Mapping

from aiskv.errors import InputError, NotFoundError
from aiskv.i18n.phrases import local_minute
from aiskv.i18n.times import parse_time, show_time
from aiskv.plant.features.qal3 import Point, Qal3
from aiskv.plant.qal2 import LARGEST
from aiskv.qa import messages, stored_checks
from aiskv.qa.cycles import LONGEST_MS
from aiskv.qa.hook import judge_charts
from aiskv.qa.qal3 import POINTS
from aiskv.qa.queries import channel_of
from aiskv.qa.rows import CheckRow
from aiskv.qa.stored_checks import Check, Shown
from aiskv.record.record import Record, checked
from aiskv.record.transaction import Transaction
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text


def enter(
    record: Record,
    source: str,
    channel: str,
    readings: Mapping[Point, float | None],
    references: Mapping[Point, float | None],
    time: str | None = None,
    author: str | None = None,
    comment: str | None = None,
) -> CheckRow:
    """The time is now unless given, and a reference is the plant file's for that day."""
    cause, zone = checked(Cause("qal3_entered", author, comment), needs_reason=False), record.plant_file.plant.zone
    qal3, time_ms, shown = _settings(record, source, channel), _past(record, time), {}
    for point in POINTS:
        if (reading := readings.get(point)) is None:
            if references.get(point) is not None:
                raise InputError(f"There is a {point} reference, but no {point} reading. Give the reading too.")
            continue
        if (reference := references.get(point)) is None:
            reference = qal3.reference(point, time_ms, zone)
        if reference is None:
            raise InputError(
                f"The plant file has no {point} for that day. Add it there, or give the {point} reference."
            )
        if not (abs(reading) <= LARGEST and abs(reference) <= LARGEST):
            raise InputError(f"The {point} is {reading:g} against {reference:g}. Give numbers within ±{LARGEST:g}.")
        shown[point] = Shown(reading, reference)
    if not shown:
        raise InputError("A check needs a reading. Give the zero, the span or both.")
    what = Text("a zero and span check was entered for", "внесена проверка нуля и диапазона за")
    return _add(record, Check(source, channel, "entered", time_ms, time_ms, shown), cause, what)


def adjust(
    record: Record, source: str, channel: str, point: Point | None, time: str | None, author: str | None, reason: str
) -> CheckRow:
    """Say that the instrument was adjusted or repaired, which restarts the sums: of one point, or of both."""
    cause, time_ms = checked(Cause("qal3_adjusted", author, reason)), _past(record, time)
    _settings(record, source, channel)
    points = (point,) if point else POINTS
    en, ru = " and ".join(points), ", ".join(messages.POINT_RU[one] for one in points)
    what = Text(f"an adjustment restarted the sums of the {en} at", f"после корректировки обнулены суммы ({ru}) с")
    return _add(record, Check(source, channel, "adjustment", time_ms, time_ms, restarts=points), cause, what)


def withdraw(record: Record, check_id: int, author: str | None, reason: str) -> CheckRow:
    """The entry stays in the record, and leaves the charts. A captured one is not captured again."""
    cause = checked(Cause("qal3_withdrawn", author, reason))
    with record.transaction() as transaction:
        found = stored_checks.numbered(transaction.writer, check_id)
        if found is None or found.withdrawn:
            raise NotFoundError(f"There is no standing check or adjustment {check_id}. `aiskv qa checks` lists them.")
        stored_checks.add(
            transaction.writer, transaction.begin_change(cause, found.check.source), found.check, withdraws=check_id
        )
        what = Text(f"entry {check_id} was withdrawn from the charts at", f"с карт снята запись {check_id} за")
        return _conclude(transaction, check_id, cause, what)


def _settings(record: Record, source: str, channel: str) -> Qal3:
    if qal3 := channel_of(record.plant_file, source, channel).qal3:
        return qal3
    table = f"[sources.{source}.channels.{channel}.qal3]"
    raise InputError(f"{channel} of {source} has no charts. Add {table} with zero, span, s_zero and s_span.")


def _past(record: Record, time: str | None) -> int:
    now_ms, zone = record.clock.now_ms(), record.plant_file.plant.zone
    time_ms = now_ms if time is None else parse_time(time, zone, "The time")
    if time_ms > now_ms:
        raise InputError(f"{show_time(time_ms, zone)} has not come yet. Give an earlier time.")
    return time_ms


def _add(record: Record, check: Check, cause: Cause, what: Text) -> CheckRow:
    with record.transaction() as transaction:
        near = check.start_ms - LONGEST_MS, check.start_ms + 1
        for other in stored_checks.between(transaction.writer, check.source, check.channel, near):
            same = other.check.shown.keys() & check.shown.keys() or set(other.check.restarts) & set(check.restarts)
            if same and not other.withdrawn and other.check.end_ms >= check.start_ms:
                mend = f"To put this one in its place, withdraw it first: aiskv qa withdraw {other.id}"
                raise InputError(f"Entry {other.id} already stands for that time. {mend}")
        check_id = stored_checks.add(transaction.writer, transaction.begin_change(cause, check.source), check)
        return _conclude(transaction, check_id, cause, what)


def _conclude(transaction: Transaction, check_id: int, cause: Cause, what: Text) -> CheckRow:
    stored, zone = stored_checks.numbered(transaction.writer, check_id), transaction.plant_file.plant.zone
    assert stored
    check = stored.check
    when = local_minute(check.start_ms, zone)
    message = messages.about(check.source, check.channel, f"{what.en} {when.en}.", f"{what.ru} {when.ru}.")
    details = {"author": cause.author, "reason": cause.reason, "check": check_id}
    transaction.writer.add_event(Event(transaction.now_ms, cause.kind, message, check.source, check.channel, details))
    judge_charts(transaction, check.source, check.channel, check.start_ms)
    return CheckRow.of(stored, zone)
