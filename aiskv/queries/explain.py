"""Every step from the raw readings to one interval's result, with the figures of the code that made it."""

import math
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from aiskv.calc import qal2
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Frames, Mask, Quality, Values
from aiskv.calc.results import Flag, Flags, Status, flag_names
from aiskv.calc.spec import ChannelSpec
from aiskv.calc.substitution import Substitute
from aiskv.calc.terms import Term, lacking
from aiskv.calc.timeline import to_datetime
from aiskv.errors import NotFoundError
from aiskv.i18n import join, message
from aiskv.i18n import term as term_name
from aiskv.i18n.times import parse_time, show_time
from aiskv.plant import PlantFile
from aiskv.queries import steps, substance_names
from aiskv.queries.explanation import (
    ChannelSummary,
    Explanation,
    FrameStep,
    RawFrame,
    RevisionRow,
    SubstituteOrigin,
)
from aiskv.queries.queries import Queries
from aiskv.queries.rows import IntervalRow, MarkRow
from aiskv.record.marks import marks_in_force
from aiskv.record.measurement_inputs import remeasure
from aiskv.record.settings_versions import Versions
from aiskv.record.substitutes import stored_history
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredResult
from aiskv.text import Text


def explain(
    queries: Queries, source: str, substance: str, time: str, revision: int | None = None, *, frames: bool = False
) -> Explanation:
    """Explains one result, from the frames, marks and plant file as they were when its revision was made."""
    time_ms = parse_time(time, queries.zone, message("queries.the_time"))
    with queries.archive.read(queries.site) as reader, np.errstate(all="ignore"):
        start_ms = queries.known_sources(reader, source)[source].grid.floor(time_ms)
        start = show_time(start_ms, queries.zone)
        if not (every := reader.results(source, start_ms, start_ms + 1, all_revisions=True)):
            raise NotFoundError(message("queries.no_interval", source=source, time=start))
        newest = every[-1].revision
        rows = {row.result.substance: row for row in every if row.revision == (revision or newest)}
        if not rows:
            raise NotFoundError(message("queries.no_revision", source=source, time=start, newest=newest))
        plant = queries.plant_file.plant
        if len(names := substance_names.meant(plant, substance, rows)) != 1:
            named = {"name": substance[:64], "choices": substance_names.advice(plant, substance, rows)}
            raise NotFoundError(message("queries.no_substance_in_interval", source=source, time=start, **named))
        return _Explainer(reader, source, rows, every, queries.plant_file, time_ms).explain(names[0], frames)


class _Explainer:
    def __init__(
        self,
        reader: Reader,
        source: str,
        rows: dict[str, StoredResult],
        every: Sequence[StoredResult],
        present: PlantFile,
        time_ms: int,
    ) -> None:
        self._reader, self._source, self._rows, self._every = reader, source, rows, every
        self._zone = present.plant.zone
        row = next(iter(rows.values()))
        self._start_ms, self._time_ms, end_ms = row.result.start_ms, time_ms, row.result.end_ms
        self._spec = spec = Versions(reader, present).spec_of(source, row)
        then = reader.as_of(row.change)
        marks = then.marks(source)
        self._marks = [m for m in marks if m.start_ms < end_ms and m.end_ms > self._start_ms and not m.withdrawn]
        self._measurement, self._lost = remeasure(then, source, spec, [self._start_ms], marks_in_force(marks))
        self._history = stored_history(then, source)
        measured = [row.result for row in rows.values()] if self._lost else self._measurement.results()[-1]
        self._results = {result.substance: result for result in self._history.complete(spec, measured)}
        screened = self._measurement.screened
        self._inside = screened.time_ms >= self._start_ms
        self._operating_s = screened.operating_ms * self._inside / 1000

    def explain(self, substance: str, with_frames: bool = False) -> Explanation:
        spec, stored, result = self._spec, self._rows[substance], self._results[substance]
        differing = stored.result.differences(result)
        notes = [
            message(f"queries.frames.{how}", time=show_time(s, self._zone)) for s, how in sorted(self._lost.items())
        ]
        if "supplied_mass" in result.flags:
            notes.append(message("logger.supplied_mass"))
        if differing:
            notes.append(message("queries.not_reproduced", fields=list(differing)))
        if (sharing := spec.time_sharing) and "time_shared" in result.flags:
            times = {"flush_s": sharing.flush_ms / 1000, "hold_s": sharing.hold_ms / 1000}
            notes.append(message("signals.explained", channels=list(spec.shared), position=sharing.position, **times))
        is_measured = substance in spec.measured
        terms = [] if self._lost or not is_measured else _terms(self._measurement, substance)
        piece = self._example(terms[0]) if terms else None
        substitute = None
        if is_measured and result.status is Status.SUBSTITUTED:
            substitute = self._history.substitute_for(spec, substance, self._start_ms)
        made_from = () if is_measured else ("NO2", "NO") if substance == "NOx" else ("NOx",)
        found = (
            steps.of_mass(spec, result, substitute) if is_measured else steps.of_nitrogen(spec, result, self._results)
        )
        screened = self._measurement.screened
        return Explanation(
            interval=IntervalRow.of(self._source, stored, self._zone),
            reproduced=None if self._lost else not differing,
            notes=list(notes),
            notes_ru=[note.ru for note in notes],
            stopped_s=self._stopped() if terms else {},
            channels=[self._channel(name) for name in dict.fromkeys(n for term in terms for n in term.channels)],
            frame_time=None if piece is None else to_datetime(int(screened.time_ms[piece]), self._zone),
            frame_steps=[] if piece is None else self._frame_steps(terms, piece),
            interval_steps=list(found),
            substitute=self._origin(substitute) if substitute else None,
            marks=[MarkRow.of(mark, self._zone) for mark in self._marks],
            revisions=[self._revision(row) for row in self._every if row.result.substance == substance],
            parts=[self.explain(name) for name in made_from if name in self._rows],
            frames=_raw(self._measurement.blocks[-1].frames, self._zone) if with_frames else None,
        )

    def _example(self, rate: Term) -> int | None:
        """The counted frame nearest to the time that was asked for."""
        counted = np.flatnonzero(np.isfinite(rate.values) & (self._operating_s > 0))
        distance = np.abs(self._measurement.screened.time_ms[counted] - self._time_ms)
        return int(counted[distance.argmin()]) if len(counted) else None

    def _frame_steps(self, terms: Sequence[Term], piece: int) -> list[FrameStep]:
        names = dict.fromkeys(name for term in terms for name in term.channels)
        found = {one.name: one for name in names if (one := self._calibration_step(name, piece))}
        for term in (part for whole in terms for part in whole.walk() if part.inputs):
            expression = term.expression.format(*(steps.shown(given.values[piece]) for given in term.inputs))
            name = steps.name_of(self._spec, term)
            step = steps.step(name, expression, _known(term.values[piece]), term.unit, term.formula)
            found[term.name] = FrameStep(**dict(step) | {"name": term.name}, mean=self._mean(term.values))
        return list(found.values())

    def _calibration_step(self, name: str, piece: int) -> FrameStep | None:
        reading, channel = self._measurement.screened.readings[name], self._spec.channels[name]
        function = qal2.applied_at(channel.functions, self._start_ms)
        if function is None or reading.raw is None or reading.flags[piece] & Flag.FALLBACK:
            return None
        expression = "{} + {} × {}".format(*map(steps.shown, (function.a, function.b, reading.raw[piece])))
        title = join(", ", [term_name("channel", name), message("queries.basis.calibrated")])
        step = steps.step(title, expression, _known(reading.values[piece]), channel.unit or "")
        return FrameStep(**dict(step) | {"name": f"{name}, calibrated"}, mean=self._mean(reading.values))

    def _channel(self, name: str) -> ChannelSummary:
        reading, channel = self._measurement.screened.readings[name], self._spec.channels[name]
        counted = np.isfinite(reading.values) & (self._operating_s > 0)
        return ChannelSummary(
            channel=name,
            unit=channel.unit,
            basis=(basis := _basis(channel, self._start_ms)),
            basis_ru=basis.ru,
            counted_s=float(self._operating_s[counted].sum()),
            mean=self._mean(reading.values),
            lowest=float(reading.values[counted].min()) if counted.any() else None,
            highest=float(reading.values[counted].max()) if counted.any() else None,
            left_out_s=_by_flags(reading.flags, self._operating_s, ~counted, ""),
            flagged_s=_by_flags(reading.flags, self._operating_s, counted & (reading.flags != 0), ""),
        )

    def _stopped(self) -> dict[str, float]:
        screened = self._measurement.screened
        flags, seconds = screened.stop_flags, screened.length_ms / 1000 - self._operating_s
        closed = screened.closed & (flags == 0)
        by_signal = _by_flags(flags, seconds, self._inside & ~closed, "running")
        return by_signal | _by_flags(flags, seconds, self._inside & closed, "in_service_to")

    def _mean(self, values: Values) -> float | None:
        counted = np.isfinite(values) & (self._operating_s > 0)
        return _known(np.average(values[counted], weights=self._operating_s[counted])) if counted.any() else None

    def _origin(self, substitute: Substitute) -> SubstituteOrigin | None:
        """None for a fixed rate that rests on no valid interval."""
        if substitute.first_ms is None or substitute.last_ms is None:
            return None
        first, last = (to_datetime(time_ms, self._zone) for time_ms in (substitute.first_ms, substitute.last_ms))
        return SubstituteOrigin(
            rule=substitute.rule, rate_g_s=substitute.rate_g_s, intervals=substitute.intervals, first=first, last=last
        )

    def _revision(self, row: StoredResult) -> RevisionRow:
        change = self._reader.change(row.change)
        return RevisionRow(
            revision=row.revision,
            time=to_datetime(change.time_ms, self._zone),
            kind=change.cause.kind,
            author=change.cause.author,
            reason=change.cause.reason,
            status=row.result.status,
            mass_g=row.result.mass_g,
            settings_version=row.settings_version,
            rules=row.rules,
            software=change.software,
            checksum=change.checksum,
        )


def _terms(measurement: Measurement, substance: str) -> list[Term]:
    terms = measurement.terms
    wanted = terms.rate(substance), terms.concentration(substance), terms.concentration_o2(substance), terms.flow
    if terms.is_supplied(substance):
        return [terms.rate(substance)]
    return [term for term in wanted if term and not lacking(measurement.spec, term)]


def _by_flags(flags: Flags, seconds: Values, chosen: Mask, unflagged: str) -> dict[str, float]:
    chosen = chosen & (seconds > 0)
    return {
        "+".join(flag_names(bits)) or unflagged: float(seconds[chosen & (flags == bits)].sum())
        for bits in np.unique(flags[chosen]).tolist()
    }


def _basis(channel: ChannelSpec, time_ms: int) -> Text:
    calibrated = qal2.applied_at(channel.functions, time_ms) and "calibrated"
    words = channel.gas, channel.conditions, channel.gauge and "gauge", channel.constant is not None and "constant"
    return join(", ", [steps.basis(word) for word in (*words, calibrated) if isinstance(word, str | float)])


def _raw(frames: Frames, zone: tzinfo) -> list[RawFrame]:
    return [
        RawFrame(
            time=to_datetime(int(frames.time_ms[row]), zone),
            step_s=frames.step_ms[row] / 1000,
            values={name: _known(column[row]) for name, column in frames.values.items()},
            quality={name: Quality(column[row]).name.lower() for name, column in frames.quality.items()},
        )
        for row in range(len(frames))
    ]


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
