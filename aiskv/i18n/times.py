"""Times as people type them and as they read them."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.errors import InputError

FIRST_YEAR, LAST_YEAR = 1980, 2200


def parse_time(text: str, zone: tzinfo, name: str) -> int:
    """ISO 8601, or day.month.year. A time without an offset is the site's."""
    iso = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", text.strip())
    # The plus sign of an offset reaches us as a space from a URL that did not escape it.
    iso = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", iso)
    iso, next_day = re.subn(r"([T ])24:00(:00)?(?![:.\d])", r"\g<1>00:00", iso)
    try:
        moment = datetime.fromisoformat(iso)
    except ValueError:
        raise InputError(f"{name} is {text[:40]!r}, which is no time. Write 2026-03-01 or 2026-03-01T14:20.") from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise InputError(f"{name} is in the year {moment.year}. Give one from {FIRST_YEAR} to {LAST_YEAR}.")
    moment += timedelta(days=next_day)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        other = moment.replace(fold=1)
        # A day begins at its first moment, whatever the clocks do at midnight.
        if moment.utcoffset() != other.utcoffset() and len(iso) > len("2026-03-01"):
            raise InputError(
                f"{name} falls in a change of clocks. Add the offset: {moment.isoformat()} or {other.isoformat()}."
            )
    return to_ms(moment.astimezone(UTC))


def parse_span(start: str | None, end: str | None, zone: tzinfo) -> tuple[int | None, int | None]:
    start_ms = None if start is None else parse_time(start, zone, "`from`")
    end_ms = None if end is None else parse_time(end, zone, "`to`")
    if start_ms is not None and end_ms is not None and end_ms <= start_ms:
        raise InputError(f"`to` ({end}) is not after `from` ({start}). `to` is the first moment left out.")
    return start_ms, end_ms


def show_time(time_ms: int, zone: tzinfo) -> str:
    return to_datetime(time_ms, zone).isoformat(timespec="seconds")
