"""From frames to intervals: means weighted by time, and the verdict on what was measured."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from aiskv.calc import seal
from aiskv.calc.frames import Block, Frames, Values
from aiskv.calc.pieces import Pieces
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

    def __init__(
        self, spec: SourceSpec, blocks: Sequence[Block], marks: Sequence[Mark] = (), joined: Frames | None = None
    ) -> None:
        """`joined` is the blocks' frames end to end, if the caller has them so."""
        self.spec, self.blocks = spec, blocks
        with np.errstate(all="ignore"):
            self.screened = screen(spec, Pieces.of(blocks, joined), marks)
        self.terms = Terms(spec, self.screened.readings, len(self.screened.time_ms))
        self._firsts = np.searchsorted(self.screened.time_ms, [block.start_ms for block in blocks])
        self._operating_ms = np.add.reduceat(self.screened.operating_ms, self._firsts)
        self._operating = self.screened.operating_ms > 0

    @np.errstate(all="ignore")
    def results(self) -> list[list[IntervalResult]]:
        """For each block, a result for each measured substance: stopped, valid or missing."""
        terms, measured = self.terms, self.spec.measured
        rates = [terms.rate(substance) for substance in measured]
        concentrations = [(terms.concentration(name), terms.concentration_o2(name)) for name in measured]
        gas = terms.flow, terms.process("temperature"), terms.process("pressure"), terms.o2, terms.process("H2O")

        integrals, valid_ms = self._integrate([*rates, *chain(*concentrations), *gas])
        for substance, rate, own_ms in zip(measured, rates, valid_ms.tolist(), strict=False):
            if not any(own_ms) and (absent := lacking(self.spec, rate)):
                raise ValueError(f"the mass of {substance} needs the channel {' and '.join(absent)}")
        enough = self._enough(valid_ms)
        means = integrals / valid_ms
        means = np.where(enough & np.isfinite(means), means, np.array(None)).tolist()[len(rates) :]
        of_rates = (table[: len(rates)].tolist() for table in (valid_ms, integrals / 1000, enough))
        operating_ms, shared = self._operating_ms.tolist(), list(zip(*means[-len(gas) :], strict=True))
        by_substance = [
            map(partial(_judge, name), self.blocks, operating_ms, *columns, means[2 * at], means[2 * at + 1], shared)
            for at, (name, *columns) in enumerate(
                zip(measured, *of_rates, self._flags(rates, concentrations), strict=True)
            )
        ]
        return [list(rows) for rows in zip(*by_substance, strict=True)] or [[] for _ in self.blocks]

    def _flags(self, rates: Sequence[Term], concentrations: Sequence[tuple[Term, Term | None]]) -> Iterator[list[int]]:
        """For each measured substance, its flags in each block."""
        spec, readings = self.spec, self.screened.readings
        flagged = {name: self._any(r.flags) for name, r in readings.items() if np.count_nonzero(r.flags)}
        stop_flags = np.bitwise_or.reduceat(self.screened.stop_flags, self._firsts)
        if spec.o2_reference_percent is not None and np.count_nonzero(self.terms.o2_high):
            stop_flags |= self._any(self.terms.o2_high * FLAGS(Flag.O2_HIGH))
        if seal.SEAL not in spec.measured and (sealed := readings.get(seal.SEAL)):
            stop_flags |= seal.of_intervals(np.bitwise_or.reduceat(sealed.flags, self._firsts))

        for substance, rate, own in zip(spec.measured, rates, concentrations, strict=True):
            flags, channels = stop_flags.copy(), set[str]()
            if flagged or spec.shared:
                of_rate = rate.channels
                channels.update(of_rate, *(term.channels for term in own if term))
            for name in channels & flagged.keys():
                # A concentration that rests on a fallback or a lapsed function says so, even where the mass does not.
                flags |= flagged[name] if name in of_rate else flagged[name] & _CARRIED
            if not channels.isdisjoint(spec.shared):
                flags |= FLAGS(Flag.TIME_SHARED)
            if self.terms.is_supplied(substance):
                flags |= FLAGS(Flag.SUPPLIED_MASS)
            yield flags.tolist()

    def _integrate(self, terms: Sequence[Term | None]) -> tuple[Values, Values]:
        """For each term and block: the sum of value × operating time, and the operating time that had a value.

        A block's sum is of its own pieces in their order, so it does not depend on the blocks that come with it.
        """
        operating_ms, weighted = self.screened.operating_ms, np.empty(len(self._operating))
        sums, valid_ms = np.zeros((2, len(terms), len(self.blocks)))
        given = {row: term.values for row, term in enumerate(terms) if term}
        for row, values in given.items():
            np.add.reduceat(np.multiply(values, operating_ms, weighted), self._firsts, out=sums[row])
        valid_ms[list(given)] = self._operating_ms
        for row in np.flatnonzero(~np.isfinite(sums).all(axis=1)).tolist():
            valid = np.isfinite(np.multiply(given[row], operating_ms, weighted))
            weighted[~valid] = 0.0
            sums[row] = np.add.reduceat(weighted, self._firsts)
            valid_ms[row] = np.add.reduceat(operating_ms * valid, self._firsts)
        return sums, valid_ms

    def _enough(self, valid_ms: Values) -> np.ndarray:
        return (valid_ms > 0) & (valid_ms >= self._operating_ms * self.spec.valid_share - _TOLERANCE_MS)

    def _any(self, flags: Flags) -> Flags:
        """The flags that were up at some operating time of each block."""
        return np.asarray(np.bitwise_or.reduceat(flags * self._operating, self._firsts), FLAGS)


def _judge(
    substance: str,
    block: Block,
    operating_ms: float,
    valid_ms: float,
    measured_g: float,
    enough: bool,
    flags: int,
    concentration: float | None,
    concentration_o2: float | None,
    shared: tuple[float | None, ...],
) -> IntervalResult:
    flow, temperature, pressure, o2, moisture = shared
    if measured_g < 0 or (concentration or 0.0) < 0 or (concentration_o2 or 0.0) < 0 or (flow or 0.0) < 0:
        flags |= Flag.NEGATIVE
        measured_g = max(measured_g, 0.0)
        concentration, concentration_o2, flow = (x and max(x, 0.0) for x in (concentration, concentration_o2, flow))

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
