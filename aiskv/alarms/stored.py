"""Alarms as other processes see them: the daemons' copies in the archive, and the acknowledgements logged since."""

from collections.abc import Collection, Iterator
from datetime import datetime, tzinfo

from aiskv.alarms import archive_copy
from aiskv.alarms.alarm import AlarmRow, by_urgency, event_key
from aiskv.alarms.board import no_such_alarm
from aiskv.calc.timeline import to_datetime
from aiskv.queries.queries import Queries
from aiskv.record.record import Record, checked
from aiskv.storage import leases
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events
from aiskv.storage.stored import Cause


def open_alarms(queries: Queries) -> list[AlarmRow]:
    """The open alarms, the most urgent first. With no daemon running, their causes are in doubt."""
    with queries.archive.read(queries.site) as reader:
        rows = [row for row in _rows(reader, queries.zone) if not row.is_closed]
    if rows and not leases.holders(queries.archive, queries.site):
        rows = [row.doubted() for row in rows]
    return sorted(rows, key=by_urgency)


def acknowledge(record: Record, alarm_id: str, cause: Cause) -> AlarmRow:
    """Log an acknowledgement. The daemon takes it up within seconds."""
    cause, zone = checked(cause, needs_reason=False), record.plant_file.plant.zone
    with record.transaction() as transaction:
        if not (row := next((row for row in _rows(transaction.writer, zone) if row.id == alarm_id), None)):
            raise no_such_alarm(alarm_id)
        if not row.acknowledged:
            row = row.with_acknowledgement(to_datetime(transaction.now_ms // 1000 * 1000, zone), cause)
            transaction.writer.add_event(row.event("acknowledged"))
    return row


def acknowledgements(reader: Reader, ids: Collection[str], zone: tzinfo) -> Iterator[tuple[str, Cause, datetime]]:
    """The id, author and time of each logged acknowledgement of these alarms."""
    for _, event in reader.events_where(events.c.key.in_([event_key(one, "acknowledged") for one in ids])):
        cause = Cause(event.kind, str(event.details["author"]), str(event.details["reason"]) or None)
        yield str(event.details["alarm"]), cause, to_datetime(event.time_ms, zone)


def _rows(reader: Reader, zone: tzinfo) -> list[AlarmRow]:
    rows = {row.id: row for row in map(AlarmRow.model_validate_json, archive_copy.read(reader))}
    for alarm_id, cause, time in acknowledgements(reader, [one for one in rows if not rows[one].acknowledged], zone):
        rows[alarm_id] = rows[alarm_id].with_acknowledgement(time, cause)
    return list(rows.values())
