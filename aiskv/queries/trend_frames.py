"""A quantity frame by frame, from the terms that make the results, and its thinning."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from aiskv.calc import formulas
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames, Mask, Times, Values, split
from aiskv.calc.results import Flag
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.terms import Term
from aiskv.plant import PlantFile
from aiskv.queries.trend_intervals import Thinned, makers
from aiskv.record.marks import is_locked, locks_in_force, marks_in_force
from aiskv.record.measurement_inputs import remeasure
from aiskv.record.settings_versions import Versions
from aiskv.storage.reader import Reader

Quantity: TypeAlias = Literal[
    "rate_g_s",
    "concentration_mg_m3",
    "concentration_o2_mg_m3",
    "flow_m3_h",
    "temperature_c",
    "pressure_kpa",
    "o2_percent",
    "moisture_percent",
    "reading",
]

PROCESS_CHANNELS = {"temperature_c": "temperature", "pressure_kpa": "pressure", "moisture_percent": "H2O"}


class Subject(NamedTuple):
    """What a trend shows. `name` is the substance, or for a reading the channel. A process quantity has none."""

    quantity: Quantity
    name: str | None


class Recent(NamedTuple):
    """The frames that a daemon has in memory, and the settings that it will calculate them with."""

    spec: SourceSpec
    frames: Frames


class Stretches(NamedTuple):
    """Pieces of time, in each of which nothing changes. A value that does not count is NaN."""

    start_ms: Times
    length_ms: Times
    operating_ms: Values
    values: Values
    calibrating: Mask

    def where(self, chosen: Mask) -> "Stretches":
        return Stretches(*(column[chosen] for column in self))  # type: ignore[arg-type]


def stretches(
    reader: Reader, source: str, subject: Subject, span: tuple[int, int], plant_file: PlantFile, unstored: Recent | None
) -> tuple[list[tuple[SourceSpec, Stretches]], bool]:
    """The stored intervals and what is `unstored` beyond them, with their settings; and whether any frames are lost."""
    spec = plant_file.spec(source)
    polled, recent = unstored or (spec, Frames.empty())
    marks, versions, length_ms = reader.marks(source), Versions(reader, plant_file), spec.grid.interval_ms
    made, locks = makers(reader, source, spec.grid.floor(span[0]), span[1]), locks_in_force(marks)

    def as_made(row: tuple[int, int, int, int]) -> tuple[SourceSpec, int | None]:
        """A locked interval keeps out the marks and the frames that came later."""
        return versions.spec(source, row[1], row[3]).at(row[0]), row[2] if is_locked(locks, row[0]) else None

    parts, any_lost = [], False
    for (made_under, change), run in groupby(made, as_made):
        starts, then = [row[0] for row in run], reader if change is None else reader.as_of(change)
        in_force = marks_in_force(marks if change is None else then.marks(source))
        measurement, lost = remeasure(then, source, made_under, starts, in_force)
        part, kept = _of(measurement, subject), [start for start in starts if start not in lost]
        parts.append((made_under, part.where(np.isin(part.start_ms - (part.start_ms - starts[0]) % length_ms, kept))))
        any_lost |= len(kept) < len(starts)
    after_ms = made[-1][0] + length_ms if made else span[0] - length_ms
    if len(recent) and recent.time_ms[0] < span[1] and recent.time_ms[-1] >= max(after_ms, span[0] - length_ms):
        *blocks, last = split(recent, spec.grid)
        blocks.append(Block(last.start_ms, min(last.end_ms, int(recent.held_until_ms()[-1])), last.frames))
        polled = polled.at(last.start_ms)
        part = _of(Measurement(polled, blocks, marks_in_force(marks)), subject)
        parts.append((polled, part.where(part.start_ms >= max(after_ms, int(recent.time_ms[0])))))
    cut = ((own, p.where((p.start_ms < span[1]) & (p.start_ms + p.length_ms > span[0]))) for own, p in parts)
    return [(own, part) for own, part in cut if len(part.start_ms)], any_lost


def thin(parts: Sequence[Stretches], span: tuple[int, int], points: int, breaks: Sequence[int]) -> Iterator[Thinned]:
    """Each piece is a point if they are few enough. No point crosses any of the times in `breaks`."""
    if not sum(len(part.start_ms) for part in parts):
        return
    start_ms, length_ms, operating_ms, values, calibrating = map(np.concatenate, zip(*parts, strict=True))
    firsts = np.arange(len(start_ms))
    if len(start_ms) > points:
        width_ms = -((span[0] - span[1]) // max(1, points - 2 - len(breaks)))
        # A long piece, such as a gap, is a point of its own, or its neighbour's value would be drawn across it.
        place = np.maximum(start_ms, span[0]) // width_ms * 2 + (length_ms >= 2 * width_ms)
        side = np.searchsorted(breaks, start_ms, "right")
        firsts = np.flatnonzero(np.diff(place, prepend=place[0] - 1) | np.diff(side, prepend=0))
    known = np.isfinite(values)

    def seconds(duration_ms: np.ndarray) -> Values:
        return np.add.reduceat(duration_ms, firsts) / 1000

    with np.errstate(all="ignore"):
        mean = seconds(np.where(known, values, 0.0) * length_ms) / seconds(length_ms * known)
    numbers = mean, np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    for first_ms, last_ms, middle, low, high, measured_s, stopped_s, calibration_s in zip(
        start_ms[firsts].tolist(),
        np.maximum.reduceat(start_ms + length_ms, firsts).tolist(),
        *([number if number == number else None for number in column.tolist()] for column in numbers),
        seconds(operating_ms * known).tolist(),
        seconds(length_ms - operating_ms).tolist(),
        seconds(operating_ms * (calibrating & ~known)).tolist(),
        strict=True,
    ):
        yield Thinned(first_ms, last_ms, middle, low, high, None, measured_s, stopped_s, 0.0, calibration_s)


@np.errstate(all="ignore")
def _of(measurement: Measurement, subject: Subject) -> Stretches:
    screened = measurement.screened
    values, channels = _values(measurement, subject)
    if subject.quantity == "rate_g_s":
        values = np.where(screened.operating_ms > 0, values * screened.operating_ms / screened.length_ms, 0.0)
    elif subject.quantity != "reading":
        values = np.where(screened.operating_ms > 0, values, np.nan)
    calibrating = np.zeros(len(values), bool)
    for name in screened.readings.keys() & channels:
        calibrating |= screened.readings[name].flags & (Flag.CALIBRATION | Flag.SETTLING) != 0
    values = np.where(np.isfinite(values), values, np.nan)
    return Stretches(screened.time_ms, screened.length_ms, screened.operating_ms, values, calibrating)


def _values(measurement: Measurement, subject: Subject) -> tuple[Values, set[str]]:
    """The quantity in each piece, and the channels that it is made from. NaN where the plant file then lacked it."""
    spec, (quantity, name), time_ms = measurement.spec, subject, measurement.screened.time_ms
    if name in (NO2_TRANSFORMED, NO_TRANSFORMED) and quantity == "rate_g_s":
        nox, channels = _values(measurement, Subject(quantity, "NOx"))
        starts = [block.start_ms for block in measurement.blocks]
        alpha = np.array([spec.alphas(start)[0] for start in starts])[np.searchsorted(starts, time_ms, "right") - 1]
        formula, values = formulas.transformed_no2 if name == NO2_TRANSFORMED else formulas.transformed_no, nox.copy()
        for one in np.unique(alpha).tolist():
            values[alpha == one] = formula(nox[alpha == one], one)
        return values, channels
    if name == "NOx" and name in spec.substances and name not in spec.measured and quantity != "reading":
        (no2, of_no2), (no, of_no) = (
            _values(measurement, Subject(quantity, oxide)) if oxide in spec.measured else (np.zeros(1), set[str]())
            for oxide in ("NO2", "NO")
        )
        return np.asarray(formulas.nox_as_no2(no2, no)), of_no2 | of_no
    term = _term(measurement, subject)
    return (term.values, set(term.channels)) if term else (np.full(len(time_ms), np.nan), set())


def _term(measurement: Measurement, subject: Subject) -> Term | None:
    terms, (quantity, name) = measurement.terms, subject
    if name is None:
        if quantity in PROCESS_CHANNELS:
            return terms.process(PROCESS_CHANNELS[quantity])
        return terms.flow if quantity == "flow_m3_h" else terms.o2
    if name not in measurement.spec.channels:
        return None
    if quantity == "reading":
        return Term(name, "", measurement.screened.readings[name].values)
    if quantity == "rate_g_s":
        return terms.rate(name)
    return terms.concentration(name) if quantity == "concentration_mg_m3" else terms.concentration_o2(name)
