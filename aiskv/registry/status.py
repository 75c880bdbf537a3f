"""The state of the upload."""

from collections.abc import Collection
from datetime import datetime, tzinfo

from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.errors import NotFoundError
from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.record.rows import Row, Time
from aiskv.registry.outbox import Outbox
from aiskv.registry.queue import uploaded_sources
from aiskv.registry.replies import problem_ru


class RegistryStatus(Row):
    """What waits for the registry, what it has refused, and how the last attempts ended."""

    as_of: Time | None = None
    """When the outbox was read. Null while a daemon has not reached its archive yet: the rest is then not known."""
    waiting: int = 0
    """The intervals that are still to be sent."""
    waiting_since: Time | None = None
    """When the one that has waited longest was queued."""
    oldest_waiting_s: float | None = None
    set_aside: int = 0
    """The intervals that the registry refused. They stay until they are sent again or dismissed."""
    last_success: Time | None = None
    last_error: str | None = None
    last_error_time: Time | None = None
    last_refusal: str | None = None
    """The registry's last reason for a refusal, while any interval is set aside."""
    failing: bool = False
    """True if the last attempt got no verdict from the registry."""
    last_error_ru: str | None = None
    last_refusal_ru: str | None = None

    def aged(self, now_ms: int) -> "RegistryStatus":
        since = self.waiting_since
        return self.model_copy(update={"oldest_waiting_s": since and max(0, now_ms - to_ms(since)) / 1000})


def status(queries: Queries) -> RegistryStatus:
    """Read the state of the upload from the archive."""
    if not (sources := uploaded_sources(queries.plant_file)):
        raise NotFoundError(message("registry.no_status"))
    with queries.archive.read(queries.site) as reader:
        return read_status(Outbox(reader), sources, queries.zone, queries.clock.now_ms())


def read_status(outbox: Outbox, sources: Collection[str], zone: tzinfo, now_ms: int) -> RegistryStatus:
    """Count the outbox of these sources."""

    def when(time_ms: int | None) -> datetime | None:
        return None if time_ms is None else to_datetime(time_ms, zone)

    waiting = [tally for source, tally in outbox.tally("waiting").items() if source in sources]
    set_aside = sum(tally.entries for source, tally in outbox.tally("set_aside").items() if source in sources)
    success, refusal, failure = (outbox.last_upload(sources, one) for one in ("delivered", "refused", "failed"))
    error = max(filter(None, (refusal, failure)), key=lambda upload: upload.id, default=None)
    return RegistryStatus(
        as_of=when(now_ms),
        waiting=sum(tally.entries for tally in waiting),
        waiting_since=when(min((tally.first_queued_ms for tally in waiting), default=None)),
        set_aside=set_aside,
        last_success=when(success.time_ms if success else None),
        last_error=error.problem if error else None,
        last_error_ru=problem_ru(error),
        last_error_time=when(error.time_ms if error else None),
        last_refusal=refusal.problem if refusal and set_aside else None,
        last_refusal_ru=problem_ru(refusal) if set_aside else None,
        failing=bool(waiting and failure and failure is error and failure.id > (success.id if success else 0)),
    ).aged(now_ms)
