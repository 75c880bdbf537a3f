"""Every step from the raw readings to one interval's result, with the figures of the code that made it."""

import math
from collections.abc import Iterator, Sequence
from datetime import tzinfo

import numpy as np

from aiskv.calc import qal2
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Frames, Mask, Quality, Values
from aiskv.calc.results import Flag, IntervalResult, Status, flag_names
from aiskv.calc.screening import Flags
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, ChannelSpec, SourceSpec
from aiskv.calc.substitution import History, Substitute
from aiskv.calc.terms import Term, lacking
from aiskv.calc.timeline import to_datetime
from aiskv.errors import NotFoundError
from aiskv.i18n.times import parse_time, show_time
from aiskv.plant import PlantFile
from aiskv.plant.features.permit import judged_row
from aiskv.plant.suggestions import choices
from aiskv.queries.explanation import (
    ChannelSummary,
    Explanation,
    FrameStep,
    RawFrame,
    RevisionRow,
    Step,
    SubstituteOrigin,
)
from aiskv.queries.queries import Queries
from aiskv.record.measurement_inputs import remeasure, standing_marks
from aiskv.record.rows import IntervalRow, MarkRow
from aiskv.record.settings_versions import Versions
from aiskv.storage.reader import EARLIEST_MS, Reader
from aiskv.storage.stored import StoredResult


def explain(
    queries: Queries,
    source: str,
    substance: str,
    time: str,
    revision: int | None = None,
    *,
    frames: bool = False,
) -> Explanation:
    """It uses the frames, the marks and the plant file as they were when that revision was made."""
    time_ms = parse_time(time, queries.zone, "The time")
    with queries.archive.read(queries.site) as reader, np.errstate(all="ignore"):
        start_ms = queries.known_sources(reader, source)[source].grid.floor(time_ms)
        place = f"{source} at {show_time(start_ms, queries.zone)}"
        if not (every := reader.results(source, start_ms, start_ms + 1, all_revisions=True)):
            raise NotFoundError(f"There is no interval of {place}. `aiskv intervals {source}` lists those there are.")
        newest = every[-1].revision
        rows = {row.result.substance: row for row in every if row.revision == (revision or newest)}
        if not rows:
            raise NotFoundError(f"The interval of {place} has the revisions 1 to {newest}.")
        if substance not in rows and substance.isdigit():
            substance = judged_row(queries.plant_file.plant, substance, "g_s")
        if substance not in rows:
            raise NotFoundError(f'There is no substance "{substance[:64]}" of {place}. {choices(substance, rows)}')
        return _Explainer(reader, source, rows, every, queries.plant_file, time_ms).explain(substance, frames)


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
        self._spec = spec = Versions(reader, present)[row.settings_version].spec(source)
        then = reader.as_of(row.change)
        marks = then.marks(source)
        self._marks = [m for m in marks if m.start_ms < end_ms and m.end_ms > self._start_ms and not m.withdrawn]
        self._measurement, self._lost = remeasure(then, source, spec, [self._start_ms], standing_marks(marks))
        self._history = History(lambda name, end, count: then.valid_before(source, name, EARLIEST_MS, end, count))
        measured = [row.result for row in rows.values()] if self._lost else self._measurement.results()[-1]
        self._results = {result.substance: result for result in self._history.complete(spec, measured)}
        screened = self._measurement.screened
        self._inside = screened.time_ms >= self._start_ms
        self._operating_s = screened.operating_ms * self._inside / 1000

    def explain(self, substance: str, with_frames: bool = False) -> Explanation:
        spec, stored, result = self._spec, self._rows[substance], self._results[substance]
        differing = stored.result.differences(result)
        notes = [f"The frames of {show_time(s, self._zone)} are {loss}." for s, loss in sorted(self._lost.items())]
        if differing:
            notes.append(f"Working it out now gives another {', '.join(differing)}. Run aiskv verify --recompute.")
        is_measured = substance in spec.measured
        terms = [] if self._lost or not is_measured else _terms(self._measurement, substance)
        piece = self._example(terms[0]) if terms else None
        substitute = None
        if is_measured and result.status is Status.SUBSTITUTED:
            substitute = self._history.substitute_for(spec, substance, self._start_ms)
        parts = (
            [] if is_measured else [n for n in (("NO2", "NO") if substance == "NOx" else ("NOx",)) if n in self._rows]
        )
        steps = _mass_steps(spec, result, substitute) if is_measured else _nitrogen_steps(spec, result, self._results)
        screened = self._measurement.screened
        return Explanation(
            interval=IntervalRow.of(self._source, stored, self._zone),
            reproduced=None if self._lost else not differing,
            notes=notes,
            stopped_s=self._stopped() if terms else {},
            channels=[self._channel(name) for name in dict.fromkeys(n for term in terms for n in term.channels)],
            frame_time=None if piece is None else to_datetime(int(screened.time_ms[piece]), self._zone),
            frame_steps=[] if piece is None else self._frame_steps(terms, piece),
            interval_steps=list(steps),
            substitute=self._origin(substitute) if substitute else None,
            marks=[MarkRow.of(mark, self._zone) for mark in self._marks],
            revisions=[self._revision(row) for row in self._every if row.result.substance == substance],
            parts=[self.explain(name) for name in parts],
            frames=_raw(self._measurement.blocks[-1].frames, self._zone) if with_frames else None,
        )

    def _example(self, rate: Term) -> int | None:
        """The counted frame nearest to the time that was asked for."""
        counted = np.flatnonzero(np.isfinite(rate.values) & (self._operating_s > 0))
        distance = np.abs(self._measurement.screened.time_ms[counted] - self._time_ms)
        return int(counted[distance.argmin()]) if len(counted) else None

    def _frame_steps(self, terms: Sequence[Term], piece: int) -> list[FrameStep]:
        names = dict.fromkeys(name for term in terms for name in term.channels)
        steps = {step.name: step for name in names if (step := self._calibration_step(name, piece))}
        for term in (part for whole in terms for part in whole.walk() if part.inputs):
            steps[term.name] = FrameStep(
                name=term.name,
                formula=term.formula,
                expression=term.expression.format(*(_shown(given.values[piece]) for given in term.inputs)),
                value=_known(term.values[piece]),
                unit=term.unit,
                mean=self._mean(term.values),
            )
        return list(steps.values())

    def _calibration_step(self, name: str, piece: int) -> FrameStep | None:
        reading, channel = self._measurement.screened.readings[name], self._spec.channels[name]
        function = qal2.applied_at(channel.functions, self._start_ms)
        if function is None or reading.raw is None or reading.flags[piece] & Flag.FALLBACK:
            return None
        return FrameStep(
            name=f"{name}, calibrated",
            formula=None,
            expression=f"{_shown(function.a)} + {_shown(function.b)} × {_shown(reading.raw[piece])}",
            value=_known(reading.values[piece]),
            unit=channel.unit or "",
            mean=self._mean(reading.values),
        )

    def _channel(self, name: str) -> ChannelSummary:
        reading, channel = self._measurement.screened.readings[name], self._spec.channels[name]
        counted = np.isfinite(reading.values) & (self._operating_s > 0)
        return ChannelSummary(
            channel=name,
            unit=channel.unit,
            basis=_basis(channel, self._start_ms),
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
        return {
            **_by_flags(flags, seconds, self._inside & ~closed, "running"),
            **_by_flags(flags, seconds, self._inside & closed, "in_service_to"),
        }

    def _mean(self, values: Values) -> float | None:
        counted = np.isfinite(values) & (self._operating_s > 0)
        return _known(np.average(values[counted], weights=self._operating_s[counted])) if counted.any() else None

    def _origin(self, substitute: Substitute) -> SubstituteOrigin:
        first, last = (to_datetime(time_ms, self._zone) for time_ms in (substitute.first_ms, substitute.last_ms))
        return SubstituteOrigin(
            rule=substitute.rule,
            rate_g_s=substitute.rate_g_s,
            intervals=substitute.intervals,
            first=first,
            last=last,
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
            software=change.software,
            checksum=change.checksum,
        )


def _terms(measurement: Measurement, substance: str) -> list[Term]:
    terms = measurement.terms
    wanted = (
        terms.rate(substance),
        terms.concentration(substance),
        terms.concentration_o2(substance),
        terms.flow,
    )
    return [term for term in wanted if term and not lacking(measurement.spec, term)]


def _step(name: str, expression: str, value: float | None, unit: str, formula: int | None = None) -> Step:
    return Step(name=name, formula=formula, expression=expression, value=value, unit=unit)


def _mass_steps(spec: SourceSpec, result: IntervalResult, substitute: Substitute | None) -> Iterator[Step]:
    operating, valid, length = result.operating_s, result.valid_s, result.length_s
    yield _step("operating time", f"{length:g} − {_shown(length - operating)} stopped", operating, "s")
    if result.status is Status.STOPPED:
        yield _step("mass", "the source stood throughout", result.mass_g, "g")
        return
    verdict = "at least" if result.status is Status.VALID else "below"
    share = f"{_shown(valid)} / {_shown(operating)}, which is {verdict} the {100 * spec.valid_share:.4g} % needed"
    yield _step("valid share", share, 100 * valid / operating, "%")
    if result.status is Status.VALID:
        mean = result.measured_g / operating
        yield _step("mean rate", "the frames' rates, weighted by their operating time", mean, "g/s")
        yield _step("mass", f"{_shown(mean)} × {_shown(operating)}", result.mass_g, "g")
    else:
        yield _step("measured mass", f"the sum of rate × time over {_shown(valid)} s", result.measured_g, "g")
        if substitute is None:
            yield _step("mass", "what was measured: no substitute applies", result.mass_g, "g")
            return
        added = f"{_shown(substitute.rate_g_s)} × ({_shown(operating)} − {_shown(valid)})"
        yield _step("substituted mass", added, result.substituted_g, "g")
        yield _step("mass", f"{_shown(result.measured_g)} + {_shown(result.substituted_g)}", result.mass_g, "g")
    yield _step("rate", f"{_shown(result.mass_g)} / {length:g}", result.rate_g_s, "g/s")


def _nitrogen_steps(spec: SourceSpec, result: IntervalResult, results: dict[str, IntervalResult]) -> Iterator[Step]:
    for name, field, unit, alpha in zip(
        ("rate", "mass"), ("rate_g_s", "mass_g"), ("g/s", "g"), spec.alphas(result.start_ms), strict=True
    ):
        no2, no, nox = (_shown(getattr(results[n], field)) if n in results else "0" for n in ("NO2", "NO", "NOx"))
        formula, expression = {
            "NOx": (9, f"{no2} + 1.53 × {no}"),
            NO2_TRANSFORMED: (10, f"{alpha:g} × {nox}"),
            NO_TRANSFORMED: (11, f"0.65 × (1 − {alpha:g}) × {nox}"),
        }[result.substance]
        yield _step(name, expression, getattr(result, field), unit, formula)


def _by_flags(flags: Flags, seconds: Values, chosen: Mask, unflagged: str) -> dict[str, float]:
    chosen = chosen & (seconds > 0)
    return {
        "+".join(flag_names(bits)) or unflagged: float(seconds[chosen & (flags == bits)].sum())
        for bits in np.unique(flags[chosen]).tolist()
    }


def _basis(channel: ChannelSpec, time_ms: int) -> str:
    conditions = f"{channel.conditions:g} °C" if isinstance(channel.conditions, float) else channel.conditions
    words = channel.gas, conditions, channel.gauge and "gauge", channel.constant is not None and "constant"
    return ", ".join(word for word in (*words, qal2.applied_at(channel.functions, time_ms) and "calibrated") if word)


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


def _shown(value: float | None) -> str:
    return "?" if value is None or not math.isfinite(value) else f"{value:.8g}"
