"""Which readings count, and when the source was operating. All of these rules are ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aiskv.calc import formulas, qal2, seal, time_sharing, units
from aiskv.calc.frames import Quality, Times, Values
from aiskv.calc.pieces import Pieces, Spans
from aiskv.calc.results import FLAGS, Flag, Flags
from aiskv.calc.spec import ChannelSpec, Mark, SourceSpec

POSSIBLE: Mapping[str, tuple[float, float, str]] = {
    **dict.fromkeys(units.PRESSURES, (50.0, 200.0, "kPa absolute")),
    **dict.fromkeys(units.TEMPERATURES, (-70.0, 1500.0, "°C")),
    "H2O": (0.0, 95.0, "%"),
    "O2": (-1.0, 100.0, "%"),
    "running": (0.0, 1.0, ""),
}
"""Readings outside these ranges are invalid, unless the channel has its own `valid_range`."""

# No stack gives these sizes, whatever its `valid_range`: they are a float read in the wrong byte order.
_LARGEST = {"ppm": 2e6, "%": 200.0, "mg/m3": 1e7, "g/m3": 1e5, "m/s": 1e3, **dict.fromkeys(units.FLOW_M3_H, 1e10)}
_TO_STANDARD = {**units.PRESSURE_KPA, **units.FLOW_M3_H}
_FLAG_OF_QUALITY = np.full(256, Flag.INVALID, FLAGS)
_FLAG_OF_QUALITY[: len(Quality)] = [Flag.__members__.get(quality.name, 0) for quality in Quality]
_FLAG_OF_QUALITY[Quality.STOPPED] = Flag.INVALID
# It counts, so its flag is raised only after those that shut a reading out.
_FLAG_OF_QUALITY[Quality.OVER_RANGE] = 0


class Reading(NamedTuple):
    """A channel in each piece of time: its number in its own unit, NaN where it does not count, and why."""

    values: Values
    flags: Flags
    raw: Values | None = None
    """The numbers as they were read, if the channel has calibration functions or is time-shared."""


@dataclass(frozen=True, eq=False)
class Screened:
    time_ms: Times
    length_ms: Times
    operating_ms: Values
    stop_flags: Flags
    closed: NDArray[np.bool_]
    """Where the source stands because its service has ended."""
    readings: Mapping[str, Reading]


def screen(spec: SourceSpec, pieces: Pieces, marks: Sequence[Mark] = ()) -> Screened:
    """Judge every reading of these pieces."""
    excluded = _excluded(spec, pieces, marks)
    stops = [(Flag.MARKED, _span(mark)) for mark in marks if mark.kind == "stopped"]
    pieces = pieces.cut([spans for rules in (stops, *excluded.values()) for _, spans in rules])
    if spec.time_sharing:
        pieces = pieces.cut([time_sharing.hold_ends(spec.time_sharing, pieces)])
    readings = _readings(spec, pieces, excluded)

    if rule := spec.stop_rule:
        stopped = pieces.runs(_past_thresholds(spec, pieces, readings, marks), rule.dwell_ms // 10).after(rule.dwell_ms)
        stops.append((Flag.STOP_RULE, stopped))
        if (finer := pieces.cut([stopped])) is not pieces:
            pieces, readings = finer, _readings(spec, finer, excluded)

    time_ms, length_ms = pieces.frames.time_ms, pieces.frames.step_ms
    operating_ms = length_ms.astype(np.float64)
    if "running" in readings:
        # Time of which nothing is known counts as operating.
        operating_ms *= np.nan_to_num(readings["running"].values, nan=1.0)
    for quality in pieces.frames.quality.values():
        if np.count_nonzero(quality):
            operating_ms[quality == Quality.STOPPED] = 0.0
    closed = np.zeros(len(time_ms), bool)
    if spec.closed_ms is not None:
        closed = (time_ms >= spec.closed_ms) & _silent(spec, readings)
        operating_ms[closed] = 0.0
    stop_flags = np.zeros(len(time_ms), FLAGS)
    for flag, spans in stops:
        covered = spans.cover(time_ms)
        operating_ms[covered] = 0.0
        stop_flags[covered] |= FLAGS(flag)
    if spec.time_sharing and not operating_ms.all():
        readings = _readings(spec, pieces, excluded, operating_ms == 0)
    return Screened(time_ms, length_ms, operating_ms, stop_flags, closed, readings)


def in_standard_unit(name: str, channel: ChannelSpec, values: Values) -> Values:
    """A process channel in °C, kPa, per cent or m³/h. A gauge pressure stays gauge."""
    if channel.unit == "K":
        return values - formulas.ZERO_CELSIUS_K
    if name == "H2O" and channel.unit == "g/m3":
        return np.asarray(formulas.moisture_from_g_m3(values))
    factor = _TO_STANDARD.get(channel.unit or "", 1.0)
    return values if factor == 1.0 else values * factor


def _past_thresholds(
    spec: SourceSpec, pieces: Pieces, readings: Mapping[str, Reading], marks: Sequence[Mark]
) -> NDArray[np.bool_]:
    """Where the stop rule's readings say stopped. Those from before a change are judged by their own settings."""
    past = _past(spec, pieces, readings)
    for end_ms, then in reversed(spec.earlier):
        if not (before := pieces.frames.time_ms < end_ms).any():
            break
        past = np.where(before, _past(then, pieces, _readings(then, pieces, _excluded(then, pieces, marks))), past)
    return past


def _past(spec: SourceSpec, pieces: Pieces, readings: Mapping[str, Reading]) -> NDArray[np.bool_]:
    if (rule := spec.stop_rule) is None:
        return np.zeros(len(pieces.present), bool)
    past = [readings[name].values > level for name, level in rule.above.items()]
    past += [readings[name].values < level for name, level in rule.below.items()]
    past += [readings[name].flags & Flag.FALLBACK == 0 for name in (*rule.above, *rule.below)]
    return np.asarray(np.logical_and.reduce(past))


def _silent(spec: SourceSpec, readings: Mapping[str, Reading]) -> NDArray[np.bool_]:
    """Where neither an analyser nor the running signal has a reading. With no analyser, any channel counts as one.

    From version 2 of the rules a measured flow above zero is a sign of operation too.
    """
    recorded = [name for name, channel in spec.channels.items() if channel.constant is None]
    signs = [name for name in recorded if name in spec.measured] or recorded
    signs += ["running"] * ("running" in recorded)
    silent = [np.isnan(readings[name].values) for name in signs]
    flows = (readings[name] for name in ("flow", "velocity") if name in recorded and spec.rules >= 2)
    silent += [~(flow.values > 0) | (flow.flags & Flag.FALLBACK != 0) for flow in flows]
    return np.asarray(np.logical_and.reduce(silent))


def _span(mark: Mark) -> Spans:
    return Spans(np.array([mark.start_ms]), np.array([mark.end_ms]))


_Excluded = Mapping[str, Sequence[tuple[Flag, Spans]]]


def _excluded(spec: SourceSpec, pieces: Pieces, marks: Sequence[Mark]) -> _Excluded:
    """For each channel, the stretches of time in which even a good reading does not count."""
    excluded: dict[str, list[tuple[Flag, Spans]]] = {name: [] for name in spec.channels}
    sharing = spec.time_sharing
    own = time_sharing.sampled(spec, sharing, pieces) if sharing else pieces.present
    for name, channel in spec.channels.items():
        if channel.constant is not None:
            continue
        values, quality = pieces.frames.column(name)
        is_shared, is_signal = name in spec.shared, name in units.SIGNALS and channel.unit is None
        if is_shared:
            excluded[name].append((Flag.NOT_SAMPLED, pieces.runs(~own)))
        if channel.settling_ms and not is_signal:
            excluded[name].append((Flag.SETTLING, _settling(spec, channel, pieces, quality)))
        if wait := channel.frozen_after_ms:
            # Another stack's numbers neither prove that a shared analyser is alive for this one, nor the opposite.
            judged = Pieces(pieces.frames, own & pieces.present) if is_shared else pieces
            bridge_ms = max(wait, sharing.hold_ms) if sharing and is_shared else wait // 10
            excluded[name].append((Flag.FROZEN, judged.runs(quality == Quality.GOOD, bridge_ms, values).after(wait)))
        names = {name, time_sharing.SELECTOR} if is_shared else {name}
        # Work on the analysers says nothing against the plant's own signals.
        is_the_plants = name == "running" or channel.intact is not None
        for mark in marks:
            applies = not names.isdisjoint(mark.channels) if mark.channels else not is_the_plants
            if mark.kind != "stopped" and applies:
                excluded[name].append((Flag.MARKED | Flag[mark.kind.upper()], _span(mark)))
    return excluded


def _settling(spec: SourceSpec, channel: ChannelSpec, pieces: Pieces, quality: NDArray[np.uint8]) -> Spans:
    """The time after each calibration; from version 2 of the rules, after maintenance and faults too."""
    if spec.rules < 2:
        ended = pieces.runs(quality == Quality.CALIBRATION).end_ms
        return Spans(ended, ended + channel.settling_ms)
    ended = pieces.runs(np.isin(quality, (Quality.CALIBRATION, Quality.MAINTENANCE, Quality.FAULT))).end_ms
    # An instrument that restarts after a fault is silent for a while, and settles only once it is back.
    good_ms = pieces.frames.time_ms[np.isin(quality, (Quality.GOOD, Quality.OVER_RANGE))]
    back = np.append(good_ms, np.iinfo(np.int64).max // 2)[np.searchsorted(good_ms, ended)]
    starts = np.union1d(ended, back[back - ended <= spec.return_within_ms(channel)])
    return Spans(starts, starts + channel.settling_ms)


def _readings(
    spec: SourceSpec, pieces: Pieces, excluded: _Excluded, stopped: NDArray[np.bool_] | None = None
) -> dict[str, Reading]:
    readings: dict[str, Reading] = {}
    barometric_kpa = np.full(len(pieces.present), np.nan)
    # The barometer comes first: a gauge pressure is judged by the absolute one.
    for name in sorted(spec.channels, key=lambda name: name != "barometric_pressure"):
        channel = spec.channels[name]
        reading = _reading(name, channel, pieces, excluded[name], barometric_kpa)
        if name in spec.shared:
            marked = [spans for flag, spans in excluded[name] if flag & Flag.MARKED]
            rows, flags = time_sharing.hold(spec, name, pieces, reading.values, reading.flags, marked, stopped)
            reading = Reading(reading.values[rows], flags, pieces.frames.column(name)[0][rows])
        elif channel.intact is not None:
            trusted = reading.flags & ~FLAGS(Flag.CALIBRATION) == 0
            reading = reading._replace(
                flags=reading.flags | seal.states(channel, pieces.frames.column(name)[0], trusted)
            )
        if channel.fallback is not None:
            failed = np.isnan(reading.values) & pieces.present
            flags = reading.flags | failed * FLAGS(Flag.FALLBACK)
            reading = Reading(np.where(failed, channel.fallback, reading.values), flags, reading.raw)
        readings[name] = reading
        if name == "barometric_pressure":
            barometric_kpa = in_standard_unit(name, channel, reading.values)
    return readings


def _reading(
    name: str,
    channel: ChannelSpec,
    pieces: Pieces,
    excluded: Sequence[tuple[Flag, Spans]],
    barometric_kpa: Values,
) -> Reading:
    raw = undated = over = None
    if channel.constant is not None:
        values, flags = (
            np.full(len(pieces.present), channel.constant),
            np.zeros(len(pieces.present), FLAGS),
        )
    else:
        values, quality = pieces.frames.column(name)
        flags = np.zeros(len(quality), FLAGS)
        if np.count_nonzero(quality):
            flags, over = _FLAG_OF_QUALITY[quality], quality == Quality.OVER_RANGE
        usable = np.abs(values) < _LARGEST.get(channel.unit or "", 1e30)
        for sentinel in channel.no_data:
            # An instrument sends -999.9 as the nearest float32.
            usable &= (values != sentinel) & (values != float(np.float32(sentinel)))
        if np.count_nonzero(usable) < len(usable):
            flags[~usable & (flags == 0)] = Flag.INVALID
        if channel.functions:
            raw = values
            values, undated = qal2.calibrate(channel.functions, pieces.frames.time_ms, raw)
        has_range = channel.valid_range or name in POSSIBLE
        if has_range and np.count_nonzero(outside := impossible(name, channel, values, barometric_kpa, raw)):
            flags[outside & (flags == 0)] = Flag.OUT_OF_RANGE
        for flag, spans in excluded:
            flags[spans.cover(pieces.frames.time_ms)] |= FLAGS(flag)
    if pieces.has_gaps:
        flags[~pieces.present] = Flag.GAP

    if np.count_nonzero(flags):
        values = np.where(flags == 0, values, np.nan)
    if channel.measuring_range:
        shown = values if raw is None else np.where(flags == 0, raw, np.nan)
        flags[shown > channel.measuring_range[1]] |= FLAGS(Flag.OVER_RANGE)
    if over is not None:
        flags[over & ~np.isnan(values)] |= FLAGS(Flag.OVER_RANGE)
    if undated is not None:
        flags[undated & ~np.isnan(values)] |= FLAGS(Flag.UNCALIBRATED)
    return Reading(values, flags, raw)


def impossible(
    name: str, channel: ChannelSpec, values: Values, barometric_kpa: Values, raw: Values | None = None
) -> NDArray[np.bool_]:
    """Which readings are invalid. A channel's own range is of the `raw` number, and nature's of the calibrated one."""
    outside = np.zeros(len(values), bool)
    if channel.valid_range:
        shown = values if raw is None else raw
        outside = (shown < channel.valid_range[0]) | (shown > channel.valid_range[1])
    if name not in POSSIBLE:
        return outside
    standard = in_standard_unit(name, channel, values)
    if channel.gauge:
        standard = standard + barometric_kpa
    low, high, _ = POSSIBLE[name]
    if channel.valid_range is None or name == "running":
        return outside | (standard < low) | (standard > high)
    # No range can admit a reading at which the formulas divide by zero or change their sign.
    if name in units.PRESSURES:
        return outside | (standard <= 0)
    if name in units.TEMPERATURES:
        return outside | (standard <= -formulas.ZERO_CELSIUS_K)
    return outside | (standard >= 100)
