"""What the calculation needs to know of a source. `aiskv.plant` builds these from a plant file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

from aiskv.calc.formulas import ALPHA_G_S, ALPHA_T_YEAR
from aiskv.calc.limits import Limit
from aiskv.calc.qal2 import Function
from aiskv.calc.timeline import DAY_MS, Grid
from aiskv.calc.units import is_substance

Gas: TypeAlias = Literal["dry", "wet"]
Conditions: TypeAlias = float | Literal["stack", "sample"]
"""A number is that many °C at 101.325 kPa."""

MarkKind: TypeAlias = Literal["stopped", "maintenance", "invalid"]

RULES = 2
"""The version of the rules by which new results are made. docs/method.md says what each version changed.

Code that fixes a rule raises this, and keeps the old rule for a spec whose `rules` are lower.
"""

NITROGEN_OXIDES = ("NO", "NO2", "NOx")
NO2_TRANSFORMED = "NO2_transformed"
NO_TRANSFORMED = "NO_transformed"


@dataclass(frozen=True)
class ChannelSpec:
    """How to read a channel's numbers. Every value and range is in the channel's own unit."""

    unit: str | None = None
    gas: Gas | None = None
    conditions: Conditions | None = None
    gauge: bool = False
    molar_mass_g_mol: float | None = None
    constant: float | None = None
    fallback: float | None = None
    valid_range: tuple[float, float] | None = None
    measuring_range: tuple[float, float] | None = None
    no_data: tuple[float, ...] = ()
    settling_ms: int = 0
    frozen_after_ms: int = 0
    functions: tuple[Function, ...] = ()
    intact: int | None = None
    """What a seal's channel reads while the seal is intact."""

    @property
    def basis(self) -> tuple[str | None, Gas | None, Conditions | None, bool]:
        """What a number of this channel means."""
        return self.unit, self.gas, self.conditions, self.gauge


@dataclass(frozen=True)
class StopRule:
    """The source is stopped once all these good readings have been past their thresholds for the dwell."""

    above: Mapping[str, float]
    below: Mapping[str, float]
    dwell_ms: int


@dataclass(frozen=True)
class TimeSharing:
    """These channels show the source's gas only while its selector reads `position`, and the flush is over."""

    position: int
    channels: tuple[str, ...]
    flush_ms: int
    hold_ms: int


@dataclass(frozen=True)
class Substitution:
    """Where the rate for unmeasured time comes from."""

    rule: Literal["mean", "max", "fixed", "none"] = "mean"
    look_back_ms: int = 7 * DAY_MS
    within_ms: int = 30 * DAY_MS
    fixed_g_s: Mapping[str, float] = field(default_factory=dict)
    across_stops: bool = False
    """Stopped time does not count in `within_ms`, and a fixed rate needs no valid interval before it."""


@dataclass(frozen=True)
class Transformation:
    """A pair of NOx transformation coefficients, and the time in which it holds."""

    start_ms: int
    end_ms: int
    alpha_g_s: float
    alpha_t_year: float


@dataclass(frozen=True)
class Mark:
    """A person's word on a stretch of time. With no channels named, it holds for all of them."""

    start_ms: int
    end_ms: int
    kind: MarkKind
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class SourceSpec:
    """A source's settings in one period. Two specs are equal if they make the same results of the same frames."""

    channels: Mapping[str, ChannelSpec]
    area_m2: float | None = None
    o2_reference_percent: float | None = None
    grid: Grid = field(default_factory=Grid)
    normal_temperature_c: float = 0.0
    o2_in_air_percent: float = 21.0
    o2_margin_percent: float = 0.5
    valid_share: float = 2 / 3
    stop_rule: StopRule | None = None
    substitution: Substitution = field(default_factory=Substitution)
    transformations: tuple[Transformation, ...] = ()
    limits: tuple[Limit, ...] = field(default=(), compare=False)
    site_limits: tuple[Limit, ...] = field(default=(), compare=False)
    closed_ms: int | None = None
    """From then on, time of which nothing is known is not operating time, and nothing is substituted."""
    time_sharing: TimeSharing | None = None
    codes: Mapping[str, str | None] = field(default_factory=dict)
    """The code of each of `substances`."""
    rules: int = RULES
    earlier: tuple[tuple[int, "SourceSpec"], ...] = field(default=(), compare=False, repr=False)
    """The periods before this one, oldest first: when each ended, and its spec."""

    def at(self, time_ms: int) -> "SourceSpec":
        """The spec that holds at this time."""
        for end_ms, spec in self.earlier:
            if time_ms < end_ms:
                return spec
        return self

    @property
    def periods(self) -> tuple["SourceSpec", ...]:
        """The earlier specs and this one, oldest first."""
        return *(spec for _, spec in self.earlier), self

    def by_rules(self, rules: int) -> "SourceSpec":
        """The same settings in every period, under another version of the rules."""
        if rules == self.rules:
            return self
        earlier: tuple[tuple[int, SourceSpec], ...] = ()
        for end_ms, spec in self.earlier:
            earlier += ((end_ms, replace(spec, rules=rules, earlier=earlier)),)
        return replace(self, rules=rules, earlier=earlier)

    @cached_property
    def measured(self) -> tuple[str, ...]:
        """The substances that have a channel."""
        return tuple(name for name, channel in self.channels.items() if is_substance(name, channel.unit))

    @cached_property
    def recorded(self) -> frozenset[str]:
        """The channels that are not constants."""
        return frozenset(name for name, channel in self.channels.items() if channel.constant is None)

    @cached_property
    def substances(self) -> tuple[str, ...]:
        """Every row of an interval: the measured substances, then those derived from nitrogen oxides."""
        if not any(name in self.channels for name in NITROGEN_OXIDES):
            return self.measured
        return tuple(dict.fromkeys((*self.measured, "NOx", NO2_TRANSFORMED, NO_TRANSFORMED)))

    @cached_property
    def shared(self) -> tuple[str, ...]:
        """The channels of a time-shared analyser."""
        return tuple(name for name in self.time_sharing.channels if name in self.channels) if self.time_sharing else ()

    def return_within_ms(self, channel: ChannelSpec) -> int:
        """How long an instrument may be silent after an upset, and still have to settle from its first good reading."""
        return max(channel.settling_ms, self.grid.interval_ms // 2) if channel.settling_ms and self.rules >= 2 else 0

    @cached_property
    def memory_ms(self) -> int:
        """How long before an interval the frames can lie that bear on it, in whole intervals."""
        waits = [max(c.settling_ms + self.return_within_ms(c), c.frozen_after_ms) for c in self.channels.values()]
        memory = max(waits, default=0) + (self.stop_rule.dwell_ms if self.stop_rule else 0)
        if sharing := self.time_sharing:
            frozen = max(self.channels[name].frozen_after_ms for name in self.shared) if self.shared else 0
            memory += sharing.flush_ms + sharing.hold_ms + (frozen and max(frozen, sharing.hold_ms))
        # A run of readings bridges gaps of up to a tenth of its wait.
        return (memory * 11 // 10 // self.grid.interval_ms + 1) * self.grid.interval_ms if memory else 0

    @property
    def gap_rows_ms(self) -> int:
        """How far into a gap between frames the rows go on."""
        # A year of 20-minute intervals: a stop that is marked in a gap leaves time after it to be substituted.
        across_ms = min(366 * DAY_MS, 366 * 72 * self.grid.interval_ms) if self.substitution.across_stops else 0
        return max(30 * DAY_MS, self.substitution.within_ms, across_ms)

    def own_transformation(self, time_ms: int) -> Transformation | None:
        return next((own for own in self.transformations if own.start_ms <= time_ms < own.end_ms), None)

    def alphas(self, time_ms: int) -> tuple[float, float]:
        """The coefficients for g/s and for mass that hold at this time."""
        own = self.own_transformation(time_ms)
        return (own.alpha_g_s, own.alpha_t_year) if own else (ALPHA_G_S, ALPHA_T_YEAR)
