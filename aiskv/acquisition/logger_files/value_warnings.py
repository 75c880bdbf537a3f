"""Warns of numbers that are read as written, but that the plant file probably ought to explain."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.report import Tally
from aiskv.calc.frames import Mask, Values
from aiskv.calc.screening import impossible, in_standard_unit
from aiskv.calc.spec import SourceSpec
from aiskv.calc.timeline import MINUTE_MS
from aiskv.i18n import message
from aiskv.plant.check_channels import possible_range
from aiskv.text import Text

_SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32768.0)
_ORDINARY_BAROMETER_KPA = 101.325


class ValueWarnings:
    def __init__(self, spec: SourceSpec) -> None:
        self._spec = spec
        self._found: dict[tuple[str, str], Tally] = defaultdict(Tally)

    def check(self, batch: Batch, channels: Sequence[str]) -> None:
        counting = {name: self._counting(name, batch, at) for at, name in enumerate(channels)}
        barometer_kpa = np.full(len(batch), _ORDINARY_BAROMETER_KPA)
        for name, values in counting.items():
            channel = self._spec.channels[name]
            outside = impossible(name, channel, values, barometer_kpa)
            # What the user's own range shuts out needs no warning.
            if outside.any() and not channel.valid_range:
                low = name in ("pressure", "sample_pressure") and not channel.gauge
                low = low and bool(np.all(abs(in_standard_unit(name, channel, values[outside])) < 50))
                self._note("gauge" if low else "impossible", name, outside, values, batch)
            if (values < -98).any():
                self._note("sentinel", name, np.isin(values, _SENTINELS) & ~outside, values, batch)
            if name == "O2":
                self._note("air", name, (values > 21.5) & ~outside, values, batch)
            if (name in self._spec.measured or name in ("flow", "velocity")) and not values.all():
                zero = (values == 0) & ~outside & self._running(name, counting)
                self._note("zero", name, zero, values, batch)
                beside = np.concatenate([zero[1:], [False]]) | np.concatenate([[False], zero[:-1]])
                self._note("zeros", name, zero & beside, values, batch)

    def warnings(self, step_ms: int) -> Iterator[Text]:
        # One row of a slow file is as long as a whole calibration.
        other_zeros = "zeros" if step_ms >= 10 * MINUTE_MS else "zero"
        for (kind, name), tally in self._found.items():
            if kind != other_zeros:
                yield _warning(kind, name, tally)

    def _counting(self, name: str, batch: Batch, at: int) -> Values:
        """The readings, less those that a status or `no_data` already shuts out."""
        values, no_data = batch.values[at], self._spec.channels[name].no_data
        if no_data or batch.quality[at].any():
            return np.where((batch.quality[at] > 0) | np.isin(values, no_data), np.nan, values)
        return np.asarray(values)

    def _running(self, name: str, counting: dict[str, Values]) -> Mask:
        """By the plant's own signal, or else unless the stop rule or a dead flow says otherwise."""
        if "running" in counting:
            return np.asarray(counting["running"] != 0)
        stopped = np.zeros(len(counting[name]), bool)
        if (rule := self._spec.stop_rule) and {*rule.above, *rule.below} <= counting.keys():
            past = [counting[signal] > level for signal, level in rule.above.items()]
            past += [counting[signal] < level for signal, level in rule.below.items()]
            stopped |= np.logical_and.reduce(past)
        if name not in self._spec.measured:
            others = [counting[other] <= 0 for other in self._spec.measured if other in counting]
            return np.asarray(~(stopped | np.logical_and.reduce(others)))
        flow = counting.get("flow", counting.get("velocity"))
        return ~stopped if flow is None else ~stopped & ~(flow <= 0)

    def _note(self, kind: str, name: str, where: Mask, values: Values, batch: Batch) -> None:
        if count := int(np.count_nonzero(where)):
            at = int(where.argmax())
            self._found[kind, name].add(int(batch.rows[at]), f"{values[at]:.10g}", count)


def _warning(kind: str, name: str, tally: Tally) -> Text:
    count, examples = tally.count, str(tally)
    if kind == "sentinel":
        codes = [text.strip('"') for text in tally.examples]
        return message("logger.no_data_codes", name=name, count=count, examples=examples, codes=codes)
    if kind in ("zero", "zeros"):
        return message("logger.zeros", name=name, count=count, row=min(tally.examples.values()))
    if kind == "air":
        return message("logger.above_air", name=name, count=count, examples=examples)
    fix = message("plant.may_be_gauge" if kind == "gauge" else "logger.check_column")
    return message("logger.impossible", name=name, count=count, range=possible_range(name), examples=examples, fix=fix)
