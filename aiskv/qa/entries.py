"""What a person can do to the charts: enter a check, record an adjustment, and withdraw a wrong entry."""

from collections.abc import Mapping

from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.i18n.names import of_whom
from aiskv.i18n.times import local_minute, parse_time, show_time
from aiskv.plant.features.qal3 import Point, Qal3
from aiskv.plant.qal2 import LARGEST
from aiskv.qa import stored_checks
from aiskv.qa.charts import unit_since_ms
from aiskv.qa.cycles import LONGEST_MS
from aiskv.qa.hook import judge_charts
from aiskv.qa.qal3 import POINTS
from aiskv.qa.queries import channel_of
from aiskv.qa.rows import CheckRow
from aiskv.qa.stored_checks import Check, Shown
from aiskv.record.record import Record, checked
from aiskv.record.transaction import Transaction
from aiskv.storage.stored import Cause, Event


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
    """Enter a check. The time is now unless given, and a reference is the plant file's for that day."""
    cause, zone = checked(Cause("qal3_entered", author, comment), needs_reason=False), record.plant_file.plant.zone
    qal3, time_ms, shown = _settings(record, source, channel), _past(record, time), {}
    for point in POINTS:
        name = message(f"qa.point.{point}")
        if (reading := readings.get(point)) is None:
            if references.get(point) is not None:
                raise InputError(message("qa.reading_missing", point=name))
            continue
        if (reference := references.get(point)) is None:
            if time_ms < unit_since_ms(record.plant_file, source, channel):
                raise InputError(message("earlier.reference_of_other_unit", point=name))
            reference = qal3.reference(point, time_ms, zone)
        if reference is None:
            raise InputError(message("qa.reference_missing", point=name))
        if not (abs(reading) <= LARGEST and abs(reference) <= LARGEST):
            raise InputError(
                message("qa.reading_too_large", point=name, reading=reading, reference=reference, most=LARGEST)
            )
        shown[point] = Shown(reading, reference)
    if not shown:
        raise InputError(message("qa.no_reading"))
    return _add(record, Check(source, channel, "entered", time_ms, time_ms, shown), cause, "qa.entered")


def adjust(
    record: Record, source: str, channel: str, point: Point | None, time: str | None, author: str | None, reason: str
) -> CheckRow:
    """Say that the instrument was adjusted or repaired, which restarts the sums: of one point, or of both."""
    cause, time_ms = checked(Cause("qal3_adjusted", author, reason)), _past(record, time)
    _settings(record, source, channel)
    points = (point,) if point else POINTS
    code = f"qa.adjusted.{point or 'both'}"
    return _add(record, Check(source, channel, "adjustment", time_ms, time_ms, restarts=points), cause, code)


def withdraw(record: Record, check_id: int, author: str | None, reason: str) -> CheckRow:
    """Take an entry off the charts. It stays in the record, and a captured one is not captured again."""
    cause = checked(Cause("qal3_withdrawn", author, reason))
    with record.transaction() as transaction:
        found = stored_checks.numbered(transaction.writer, check_id)
        if found is None or found.withdrawn:
            raise NotFoundError(message("qa.check_not_found", check_id=check_id))
        stored_checks.add(
            transaction.writer, transaction.begin_change(cause, found.check.source), found.check, withdraws=check_id
        )
        return _conclude(transaction, check_id, cause, "qa.withdrawn")


def _settings(record: Record, source: str, channel: str) -> Qal3:
    if qal3 := channel_of(record.plant_file, source, channel).qal3:
        return qal3
    raise InputError(message("qa.no_qal3", source=source, channel=channel))


def _past(record: Record, time: str | None) -> int:
    now_ms, zone = record.clock.now_ms(), record.plant_file.plant.zone
    time_ms = now_ms if time is None else parse_time(time, zone)
    if time_ms > now_ms:
        raise InputError(message("qa.future_time", time=show_time(time_ms, zone)))
    return time_ms


def _add(record: Record, check: Check, cause: Cause, code: str) -> CheckRow:
    with record.transaction() as transaction:
        near = check.start_ms - LONGEST_MS, check.start_ms + 1
        for other in stored_checks.between(transaction.writer, check.source, check.channel, near):
            same = other.check.shown.keys() & check.shown.keys() or set(other.check.restarts) & set(check.restarts)
            if same and not other.withdrawn and other.check.end_ms >= check.start_ms:
                raise InputError(message("qa.entry_exists", id=other.id))
        check_id = stored_checks.add(transaction.writer, transaction.begin_change(cause, check.source), check)
        return _conclude(transaction, check_id, cause, code)


def _conclude(transaction: Transaction, check_id: int, cause: Cause, code: str) -> CheckRow:
    stored, zone = stored_checks.numbered(transaction.writer, check_id), transaction.plant_file.plant.zone
    assert stored
    check = stored.check
    text = message(code, who=of_whom(check.source, check.channel), when=local_minute(check.start_ms, zone), id=check_id)
    details = {"author": cause.author, "reason": cause.reason, "check": check_id}
    transaction.writer.add_event(Event(transaction.now_ms, cause.kind, text, check.source, check.channel, details))
    judge_charts(transaction, check.source, check.channel, check.start_ms)
    return CheckRow.of(stored, zone)
