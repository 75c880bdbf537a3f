"""What is wrong with a site's instruments now. It reads no frames and sums no intervals, so it can be asked often."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from aiskv.calc import qal2
from aiskv.i18n import message
from aiskv.i18n.names import of_whom
from aiskv.plant.features.qal3 import Qal3
from aiskv.plant.labels import source_label
from aiskv.plant.source import Channel
from aiskv.qa import charts, messages, ranges
from aiskv.queries.queries import Queries
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events
from aiskv.text import Text

Kind: TypeAlias = Literal["qal2_expiring", "qal2_expired", "qal2_range_breached", "qal3_out_of_control", "qal3_overdue"]


@dataclass(frozen=True)
class Finding:
    """One fault of a channel. `key` stays the same for as long as the same thing is wrong."""

    kind: Kind
    key: str
    source: str
    channel: str
    message: Text


_Found = Iterator[tuple[Kind, str, Text]]


def findings(queries: Queries, warn_ms: int) -> list[Finding]:
    """The faults of the sources in service. A function is `qal2_expiring` from `warn_ms` before its end."""
    now_ms, found = queries.clock.now_ms(), []
    channels = [
        c for c in charts.qa_channels(queries.plant_file) if now_ms in range(*queries.plant_file.service_span(c[0]))
    ]
    if not channels:
        return []
    with queries.archive.read(queries.site) as reader:
        for source, name, channel in channels:
            each = [*_of_functions(queries, reader, source, name, channel, warn_ms)] if channel.qal2 else []
            each += _of_checks(queries, reader, source, name, channel.qal3, channel.unit or "") if channel.qal3 else []
            found += [Finding(kind, f"{kind}/{source}/{name}{part}", source, name, text) for kind, part, text in each]
    return found


def _of_functions(queries: Queries, reader: Reader, source: str, name: str, channel: Channel, warn_ms: int) -> _Found:
    now_ms, zone = queries.clock.now_ms(), queries.zone
    functions = queries.plant_file.spec(source).channels[name].functions
    who = of_whom(source_label(queries.plant_file, source), name)
    if (until_ms := qal2.valid_until(functions, now_ms)) is None:
        yield "qal2_expired", "", messages.undated(who, qal2.ended_by(functions, now_ms), zone)
    elif until_ms - now_ms <= warn_ms:
        yield "qal2_expiring", "", message("qa.function_expiring", who=who, day=messages.day_of(until_ms - 1, zone))

    if begun := [function for function in channel.qal2 if function.span_ms(zone)[0] <= now_ms]:
        c, own = events.c, ranges.identity(begun[-1])
        for _, event in reader.events_where(c.kind == ranges.BREACH, c.source == source, c.substance == name):
            if all(event.details[key] == value for key, value in own.items()):
                yield "qal2_range_breached", "", event.message


def _of_checks(queries: Queries, reader: Reader, source: str, name: str, qal3: Qal3, unit: str) -> _Found:
    who = of_whom(source_label(queries.plant_file, source), name)
    for point, last in charts.newest(reader, queries.plant_file, source, name, qal3).items():
        if last.verdict != "in_control":
            text = messages.out_of_control(who, point, last.verdict, last.adjustment, unit)
            yield "qal3_out_of_control", f"/{point}", text
    oldest_ms = charts.checked_ms(reader, source, name)
    if charts.is_overdue(reader, source, qal3, oldest_ms, queries.clock.now_ms()):
        if oldest_ms is None:
            yield "qal3_overdue", "", message("qa.never_checked", who=who)
        else:
            yield "qal3_overdue", "", message("qa.overdue", who=who, day=messages.day_of(oldest_ms, queries.zone))
