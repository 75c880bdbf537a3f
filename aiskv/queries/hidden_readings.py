"""Finds the readings that a mark keeps out of the results. The mark wins, but never silently."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cache

import numpy as np

from aiskv.calc.averaging import Measurement
from aiskv.calc.spec import Mark, SourceSpec
from aiskv.calc.timeline import ALWAYS, DAY_MS, HOUR_MS, to_ms
from aiskv.i18n import join, message
from aiskv.i18n.numbers import amount
from aiskv.i18n.times import local_minute, show_time
from aiskv.record.marks import marks_in_force
from aiskv.record.measurement_inputs import Inputs
from aiskv.record.settings_versions import Versions
from aiskv.record.spans import Span, within
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.reader import Reader
from aiskv.storage.stored import Detail, Event, StoredMark, StoredSource
from aiskv.text import Text

KIND = "mark_hides"


@dataclass
class Hidden:
    """What the frames under a mark would give without it. `running_h` is by the source's own signal."""

    mark: StoredMark
    span: Span
    tonnes: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    running_h: float = 0.0
    frames_gone: bool = False

    def in_words(self, zone: tzinfo) -> Text | None:
        found = [message("coverage.tonnes_of", tonnes=amount(t), substance=name) for name, t in self.tonnes.items()]
        if self.running_h:
            found.append(message("coverage.running_hours", hours=amount(self.running_h)))
        if not found:
            return None
        start, end = (local_minute(time_ms, zone) for time_ms in self.span)
        values = {
            "id": self.mark.id,
            "source": self.mark.source,
            "start": start,
            "end": end,
            "found": join("; ", found),
        }
        return message("coverage.stop_hides" if self.mark.kind == "stopped" else "coverage.mark_hides", **values)


def hidden_by(reader: Reader, versions: Versions, source: StoredSource, mark: StoredMark, span: Span) -> Hidden:
    """Measure a part of a mark's time again without the mark, by the settings that made its rows."""
    hidden, marks = Hidden(mark, span), reader.marks(source.source)
    outside = [Mark(ALWAYS[0], span[0], "stopped"), Mark(span[1], ALWAYS[1], "stopped")]
    # Two stop marks on the same time must not cover for each other.
    others = marks_in_force(m for m in marks if m.id != mark.id and not m.kind == mark.kind == "stopped")
    for spec, starts in _marked(reader, versions, source, span):
        inputs = Inputs.read(reader, source.source, spec, starts, [*others, *outside])
        unmarked, lost = inputs.measure()
        hidden.frames_gone |= any(start in lost for start in starts)
        grams = _measured_g(unmarked, starts)
        if mark.kind == "stopped":
            hidden.running_h += _running_ms(unmarked, starts) / HOUR_MS
        else:
            marked = Measurement(spec, unmarked.blocks, [*inputs.marks, *marks_in_force([mark])])
            grams = {name: grams[name] - counted for name, counted in _measured_g(marked, starts).items()}
        for name in (name for name in grams if grams[name] > 1e-6):
            hidden.tonnes[name] += grams[name] / 1e6
    return hidden


def warn_of_hidden_readings(transaction: Transaction) -> None:
    """The hook that names a new stop mark which the frames contradict, and any mark that new frames fall under."""
    writer, zone = transaction.writer, transaction.plant_file.plant.zone
    # The stored head moves only at the commit, so what lies past it is this transaction's own.
    began = cache(lambda: writer.head().seq)
    for revised in transaction.revised:
        outcome, source = revised.outcome, revised.outcome.source
        if outcome.blocks_new or outcome.blocks_revised:
            marks, starts = writer.marks(source), revised.measured
            changed = min(starts, default=0), max(starts, default=0) + transaction.plant_file.plant.grid.interval_ms
        elif revised.cause.kind != "live":
            marks = [m for m in writer.marks(source) if m.kind == "stopped" and m.change.seq > began()]
            changed = ALWAYS
        else:
            continue
        for mark in (mark for mark in marks if mark.kind != "lock" and not mark.withdrawn):
            for span in within([(mark.start_ms, mark.end_ms)], *changed):
                hidden = hidden_by(writer, transaction.versions, transaction.sources[source], mark, span)
                if text := hidden.in_words(zone):
                    outcome.warnings.append(join(" ", [text, message("coverage.withdraw_if_wrong", id=mark.id)]))
                    start, end = (show_time(time_ms, zone) for time_ms in span)
                    details: dict[str, Detail] = {"mark": mark.id, "hidden_t": dict(hidden.tonnes)}
                    details |= {"hidden_from": start, "hidden_to": end}
                    writer.add_event(Event(transaction.now_ms, KIND, text, source, details=details))


def contradicted_stops(
    reader: Reader, versions: Versions, source: StoredSource, span: Span, zone: tzinfo
) -> list[Text]:
    """What each stop mark hides in a period. Where the frames are gone, the event log has what was said at the time."""
    found = []
    for mark in (mark for mark in reader.marks(source.source) if mark.kind == "stopped" and not mark.withdrawn):
        for part in within([(mark.start_ms, mark.end_ms)], *span):
            hidden = hidden_by(reader, versions, source, mark, part)
            logged = _logged(reader, mark, part) if hidden.frames_gone else []
            found += [*logged, *filter(None, [hidden.in_words(zone)])]
    return list(dict.fromkeys(found))


def _logged(reader: Reader, mark: StoredMark, span: Span) -> list[Text]:
    latest: dict[Span, Text] = {}
    for _, event in reader.events_where(schema.events.c.kind == KIND, schema.events.c.seq > mark.id):
        start_ms, end_ms = (to_ms(datetime.fromisoformat(str(event.details[k]))) for k in ("hidden_from", "hidden_to"))
        if event.details["mark"] == mark.id and start_ms < span[1] and span[0] < end_ms:
            latest.setdefault((start_ms, end_ms), event.message)
    return [latest[key] for key in sorted(latest)]


def _marked(
    reader: Reader, versions: Versions, source: StoredSource, span: Span
) -> Iterator[tuple[SourceSpec, list[int]]]:
    """The intervals with frames whose rows a mark bears on, a day and a spec at a time. A lock may have kept it out."""
    name = source.source
    for start_ms in range(source.grid.floor(span[0]), span[1], DAY_MS):
        day = start_ms, min(span[1], start_ms + DAY_MS)
        with_frames, groups = set(reader.starts(schema.blocks, name, *day)), dict[int, tuple[SourceSpec, set[int]]]()
        for row in reader.results(name, *day) if with_frames else ():
            if "marked" in row.result.flags and row.result.start_ms in with_frames:
                spec = versions.spec_of(name, row)
                groups.setdefault(id(spec), (spec, set()))[1].add(row.result.start_ms)
        yield from ((spec, sorted(starts)) for spec, starts in groups.values())


def _measured_g(measurement: Measurement, starts: Sequence[int]) -> dict[str, float]:
    grams, chosen = dict.fromkeys(measurement.spec.measured, 0.0), set(starts)
    for result in (result for results in measurement.results() for result in results if result.start_ms in chosen):
        grams[result.substance] += result.measured_g
    return grams


def _running_ms(measurement: Measurement, starts: Sequence[int]) -> float:
    spec, screened = measurement.spec, measurement.screened
    if "running" not in spec.channels or spec.channels["running"].constant is not None:
        return 0.0
    chosen = np.isin(screened.time_ms - (screened.time_ms - spec.grid.offset_ms) % spec.grid.interval_ms, starts)
    return float(screened.operating_ms[chosen & ~np.isnan(screened.readings["running"].values)].sum())
