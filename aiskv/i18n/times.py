"""Parses the times that people type, and formats times for them to read."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo

from aiskv.calc.timeline import midnight_ms, to_datetime, to_ms
from aiskv.errors import InputError
from aiskv.i18n.catalogue import formatted, join, message
from aiskv.text import Text

FIRST_YEAR, LAST_YEAR = 1980, 2200


def parse_time(text: str, zone: tzinfo, name: str | None = None) -> int:
    """ISO 8601, or day.month.year. A time without an offset is the site's. Errors call it by `name`."""
    name = name or message("times.the_time")
    iso = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", text.strip())
    # The plus sign of an offset reaches us as a space from a URL that did not escape it.
    iso = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", iso)
    iso, next_day = re.subn(r"([T ])24:00(:00)?(?![:.\d])", r"\g<1>00:00", iso)
    try:
        moment = datetime.fromisoformat(iso)
    except ValueError:
        raise InputError(message("times.not_a_time", name=name, text=repr(text[:40]))) from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise InputError(message("times.out_of_range", name=name, year=moment.year, first=FIRST_YEAR, last=LAST_YEAR))
    moment += timedelta(days=next_day)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        other = moment.replace(fold=1)
        # A day begins at its first moment, whatever the clocks do at midnight.
        if moment.utcoffset() != other.utcoffset() and len(iso) > len("2026-03-01"):
            raise InputError(message("times.ambiguous", name=name, one=moment.isoformat(), other=other.isoformat()))
    return to_ms(moment.astimezone(UTC))


def parse_span(start: str | None, end: str | None, zone: tzinfo) -> tuple[int | None, int | None]:
    start_ms = None if start is None else parse_time(start, zone, "`from`")
    end_ms = None if end is None else parse_time(end, zone, "`to`")
    if start_ms is not None and end_ms is not None and end_ms <= start_ms:
        raise InputError(message("times.backward_span", start=start, end=end))
    return start_ms, end_ms


def parse_year(text: str, zone: tzinfo, name: str | None = None) -> int:
    """A year, typed as four digits or as any time within it."""
    return int(text) if re.fullmatch("[0-9]{4}", text) else to_datetime(parse_time(text, zone, name), zone).year


def year_span(year: int, zone: tzinfo) -> tuple[int, int]:
    """The start and the end of a year that someone typed."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise InputError(message("times.bad_year", year=year, first=FIRST_YEAR, last=LAST_YEAR))
    return midnight_ms(date(year, 1, 1), zone), midnight_ms(date(year + 1, 1, 1), zone)


def local_minute(time_ms: int, zone: tzinfo) -> Text:
    """The day and the time of day, with seconds only if there are any."""
    moment = to_datetime(time_ms, zone)
    return join(" ", [formatted(moment.date()), f"{moment:%H:%M:%S}".removesuffix(":00")])


def show_time(time_ms: int, zone: tzinfo) -> str:
    """ISO 8601 with the offset: the same in every language, and fit to be typed back."""
    return to_datetime(time_ms, zone).isoformat(timespec="seconds")
