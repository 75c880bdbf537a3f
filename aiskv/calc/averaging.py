"""From frames to intervals: means weighted by time, and the verdict on what was measured."""

import math
from collections.abc import Sequence

import numpy as np

from aiskv.calc import seal
from aiskv.calc.frames import Block, Values
from aiskv.calc.results import FLAGS, Flag, Flags, IntervalResult, Status, flag_names
from aiskv.calc.screening import screen
from aiskv.calc.spec import Mark, SourceSpec
from aiskv.calc.terms import Term, Terms, lacking

# Shares of a step are floats, so sums of time that should be equal can differ in their last bits.
_TOLERANCE_MS = 1e-6
_CARRIED = FLAGS(Flag.FALLBACK | Flag.UNCALIBRATED | Flag.HELD)


class Measurement:
    """The calculation over some blocks, which are in order of time. An interval in a gap is an empty block.

    Settling times, frozen values and the stop rule look back, so the blocks of `spec.memory_ms` before
    an interval must come with it.
    """

    def __init__(self, spec: SourceSpec, blocks: Sequence[Block], marks: Sequence[Mark] = ()) -> None:
        self.spec, self.blocks = spec, blocks
        with np.errstate(all="ignore"):
            self.screened = screen(spec, blocks, marks)
        self.terms = Terms(spec, self.screened.readings, len(self.screened.time_ms))
        self._firsts = np.searchsorted(self.screened.time_ms, [block.start_ms for block in blocks])
        self._operating_ms = np.add.reduceat(self.screened.operating_ms, self._firsts)
        self._operating = self.screened.operating_ms > 0
        self._all_operate = bool(self._operating_ms.all())

    @np.errstate(all="ignore")
    def results(self) -> list[list[IntervalResult]]:
        """For each block, a result for each measured substance: stopped, valid or missing."""
        terms = self.terms
        process = terms.process("temperature"), terms.process("pressure"), terms.o2, terms.process("H2O")
        shared = list(zip(*map(self.means, (terms.flow, *process)), strict=True))
        flagged = {name: self._any(r.flags) for name, r in self.screened.readings.items() if r.flags.any()}
        stop_flags = np.bitwise_or.reduceat(self.screened.stop_flags, self._firsts)
        if self.spec.o2_reference_percent is not None:
            stop_flags |= self._any(terms.o2_high * FLAGS(Flag.O2_HIGH))
        if seal.SEAL not in self.spec.measured and (sealed := self.screened.readings.get(seal.SEAL)):
            stop_flags |= seal.of_intervals(np.bitwise_or.reduceat(sealed.flags, self._firsts))

        rows: list[list[IntervalResult]] = [[] for _ in self.blocks]
        for substance in self.spec.measured:
            rate = terms.rate(substance)
            if absent := lacking(self.spec, rate):
                raise ValueError(f"the mass of {substance} needs the channel {' and '.join(absent)}")
            flags = np.bitwise_or.reduce([stop_flags, *(flagged[name] for name in rate.channels if name in flagged)])
            concentrations = terms.concentration(substance), terms.concentration_o2(substance)
            for term in filter(None, concentrations if flagged else ()):
                # A concentration that rests on a fallback or a lapsed function says so, even where the mass does not.
                for name in set(term.channels) & flagged.keys():
                    flags |= flagged[name] & _CARRIED
            shared_channels = set(self.spec.shared)
            if shared_channels and any(
                term and shared_channels & set(term.channels) for term in (rate, *concentrations)
            ):
                flags |= FLAGS(Flag.TIME_SHARED)
            integral, valid_ms = self._integrate(rate)
            columns = zip(
                self.blocks,
                self._operating_ms.tolist(),
                valid_ms.tolist(),
                (integral / 1000).tolist(),
                self._enough(valid_ms).tolist(),
                (flags | FLAGS(Flag.SUPPLIED_MASS if terms.is_supplied(substance) else 0)).tolist(),
                zip(*map(self.means, concentrations), strict=True),
                shared,
                strict=True,
            )
            for row, column in zip(rows, columns, strict=True):
                row.append(_judge(substance, *column))
        return rows

    def means(self, term: Term | None) -> list[float | None]:
        """A term's mean over its own valid operating time in each block; None below the valid share."""
        if term is None:
            return [None] * len(self.blocks)
        integral, valid_ms = self._integrate(term)
        if valid_ms is self._operating_ms and self._all_operate:
            return list((integral / valid_ms).tolist())
        means = np.divide(integral, valid_ms, out=np.full(len(valid_ms), np.nan), where=self._enough(valid_ms))
        return [mean if math.isfinite(mean) else None for mean in means.tolist()]

    def _integrate(self, term: Term) -> tuple[Values, Values]:
        """The sum of value × operating time, and the operating time that had a value, in each block."""
        weighted = term.values * self.screened.operating_ms
        if np.isfinite(sums := np.add.reduceat(weighted, self._firsts)).all():
            return sums, self._operating_ms
        valid = np.isfinite(weighted)
        weighted[~valid] = 0.0
        valid_ms = np.add.reduceat(self.screened.operating_ms * valid, self._firsts)
        return np.add.reduceat(weighted, self._firsts), valid_ms

    def _enough(self, valid_ms: Values) -> np.ndarray:
        return (valid_ms > 0) & (valid_ms >= self._operating_ms * self.spec.valid_share - _TOLERANCE_MS)

    def _any(self, flags: Flags) -> Flags:
        """The flags that were up at some operating time of each block."""
        if not flags.any():
            return np.zeros(len(self.blocks), FLAGS)
        return np.asarray(np.bitwise_or.reduceat(flags * self._operating, self._firsts), FLAGS)


def _judge(
    substance: str,
    block: Block,
    operating_ms: float,
    valid_ms: float,
    measured_g: float,
    enough: bool,
    flags: int,
    concentrations: tuple[float | None, ...],
    shared: tuple[float | None, ...],
) -> IntervalResult:
    flow, temperature, pressure, o2, moisture = shared
    concentration, concentration_o2 = concentrations
    if min(measured_g, concentration or 0.0, concentration_o2 or 0.0, flow or 0.0) < 0:
        flags |= Flag.NEGATIVE
        measured_g = max(measured_g, 0.0)
        concentration, concentration_o2, flow = (x and max(x, 0.0) for x in (*concentrations, flow))

    rate: float | None
    mass: float | None
    if operating_ms <= 0:
        status, rate, mass = Status.STOPPED, 0.0, 0.0
    elif enough:
        mass = measured_g = measured_g * (operating_ms / valid_ms)
        status, rate = Status.VALID, measured_g * 1000 / (block.end_ms - block.start_ms)
    else:
        status, rate, mass = Status.MISSING, None, measured_g if valid_ms else None
    return IntervalResult(
        substance,
        block.start_ms,
        block.end_ms,
        status,
        flag_names(flags),
        operating_ms / 1000,
        valid_ms / 1000,
        rate,
        mass,
        measured_g,
        0.0,
        concentration,
        concentration_o2,
        flow,
        temperature,
        pressure,
        o2,
        moisture,
    )
