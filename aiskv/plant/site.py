"""The plant file as a whole, and its tables that hold for the whole site."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from aiskv.calc.timeline import DAY_MS, HOUR_MS, MINUTE_MS, Grid
from aiskv.i18n import message
from aiskv.plant.devices import Device, Status
from aiskv.plant.earlier import Entries
from aiskv.plant.features.adverse_weather import AdverseWeather
from aiskv.plant.features.alarms import Alarms
from aiskv.plant.features.api import Api
from aiskv.plant.features.backup import Backup
from aiskv.plant.features.fee import Category, Fee
from aiskv.plant.features.limits import Limits
from aiskv.plant.features.outputs import Outputs
from aiskv.plant.features.proof import Proof
from aiskv.plant.features.registry import Registry
from aiskv.plant.section import Dated, Day, Duration, Id, Line, Many, Section, between, format_duration
from aiskv.plant.source import Channel, DowntimeBudget, Source
from aiskv.plant.substances import BUILT_IN, Substance
from aiskv.plant.zones import known_zone


def _archive_url(text: str) -> str:
    # The text is not repeated, as there may be a password in it.
    if not re.match(r"(postgresql|postgres|sqlite)(\+\w+)?://", text):
        raise ValueError(message("plant.bad_archive_url"))
    return text


def _divides_an_hour(interval_ms: int) -> int:
    if HOUR_MS % interval_ms or interval_ms % 1000:
        raise ValueError(message("plant.bad_interval", interval=format_duration(interval_ms)))
    return interval_ms


Zone = Annotated[str, AfterValidator(known_zone)]
Alpha = Annotated[float, Field(ge=0, le=1)]


class Site(Section):
    id: Id
    name: Line | None = None
    timezone: Zone
    category: Category | None = None
    """The site's category of impact, 1 to 4. It sets the fee's factor for an excess."""


class SubstitutionRule(Section):
    rule: Literal["mean", "max", "fixed", "none"] = "mean"
    look_back: Annotated[Duration, between("10s", "90d")] = 7 * DAY_MS
    within: Annotated[Duration, between("10s", "90d")] = 30 * DAY_MS
    across_stops: bool = False
    """Stopped time does not use up `within`, and a fixed rate needs no valid interval before it."""


class NoxCoefficients(Dated):
    first_day: Day = Field(alias="from")
    last_day: Day = Field(alias="to")
    alpha_g_s: Alpha
    alpha_t_year: Alpha


class Method(Section):
    interval: Annotated[Duration, between("10s", "1h"), AfterValidator(_divides_an_hour)] = 20 * MINUTE_MS
    step: Annotated[Duration, between("100ms", "1min")] = 1000
    normal_temperature_c: Annotated[float, Field(ge=0, le=30)] = 0.0
    o2_in_air_percent: Annotated[float, Field(ge=20.5, le=21)] = 21.0
    o2_margin_percent: Annotated[float, Field(gt=0, le=10)] = 0.5
    valid_share: Annotated[float, Field(gt=0, le=1)] = 2 / 3
    substitution: SubstitutionRule = SubstitutionRule()
    nox_coefficients: Many[NoxCoefficients] = ()
    downtime_budget: DowntimeBudget | None = None
    earlier: Entries = ()
    """The values that held before each past change of the method."""


class Storage(Section):
    url: Annotated[Line, AfterValidator(_archive_url)] | None = None
    keep_frames: Annotated[Duration, between("31d", "36500d")] | None = None


_no_facts = cache(Substance)


class Plant(Section):
    site: Site
    method: Method = Method()
    api: Api = Api()
    storage: Storage = Storage()
    backup: Backup | None = None
    alarms: Alarms = Alarms()
    registry: Registry | None = None
    outputs: Outputs = Outputs()
    proof: Proof = Proof()
    fee: Fee = Fee()
    limits: Limits = Field(default_factory=dict)
    adverse_weather: AdverseWeather = AdverseWeather()
    substances: Annotated[dict[Id, Substance], Field(max_length=1000)] = Field(default_factory=dict)
    devices: Annotated[dict[Id, Device], Field(max_length=2000)] = Field(default_factory=dict)
    sources: Annotated[dict[Id, Source], Field(max_length=2000)] = Field(default_factory=dict)
    # These two are checked by aiskv.calculated, so that no mistake in them stops the measuring.
    calculated: Annotated[dict[str, Any], Field(max_length=2000)] = Field(default_factory=dict)
    inventory: dict[str, Any] = Field(default_factory=dict)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def grid(self) -> Grid:
        return Grid.for_zone(self.zone, self.method.interval)

    def substance(self, name: str) -> Substance:
        """The built-in facts, with what the file declares laid over them."""
        built_in, declared = BUILT_IN.get(name) or _no_facts(), self.substances.get(name)
        return built_in.model_copy(update=declared.model_dump(exclude_unset=True)) if declared else built_in

    def polled(self) -> Iterator[tuple[str, str, Channel]]:
        """The source, the name and the settings of each channel that is read from a device."""
        for source_id, source in self.sources.items():
            for name, channel in source.channels.items():
                if channel.read:
                    yield source_id, name, channel

    def devices_of(self, channel: Channel) -> list[str]:
        """The devices that give a polled channel's value or its status."""
        own = [channel.read.device] if channel.read and channel.read.device else []
        return list(dict.fromkeys([*own, *(device for device, _ in self.status_rules(channel))]))

    def status_rules(self, channel: Channel) -> list[tuple[str, Status]]:
        """The rules that describe a polled channel, its own and its device's, each with the device to ask."""
        device = channel.read.device if channel.read else None
        if device is None:
            return []
        return [(rule.read.device or device, rule) for rule in (*channel.status, *self.devices[device].status)]
