"""The tables of the inventory: `[calculated.ID]` and `[inventory]`, in the plant file or in a file of their own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aiskv.calculated.assessments.air import RHUMBS, Air, Level, Rhumb
from aiskv.calculated.inputs import Cleaning, Inputs, Method, Parts, Percent, Size, Substance, hundred_percent
from aiskv.calculated.methods.boiler import Boiler
from aiskv.i18n import message
from aiskv.plant.features.limits import Limits
from aiskv.plant.section import Day, Id, Line, Problem
from aiskv.plant.substances import four_digits
from aiskv.substances import Group

Year = Annotated[int, Field(ge=1980, le=2200)]


def _every_rhumb(rose: dict[Rhumb, float]) -> dict[Rhumb, float]:
    if lacking := [rhumb for rhumb in RHUMBS if rhumb not in rose]:
        raise ValueError(message("calculated.rhumbs_missing", rhumbs=lacking))
    hundred_percent(rose)
    return rose


def _as_text(digits: int) -> BeforeValidator:
    """A spreadsheet makes 1 of "0001"."""
    return BeforeValidator(lambda value: str(value).zfill(digits) if type(value) is int and value >= 0 else value)


class Outlet(Inputs):
    """What the assessments and the returns need to know of a source. None of it changes its g/s or tonnes."""

    number: Annotated[Line, _as_text(4)] | None = None
    """The source's number in the permit, such as "0001"."""
    shop: Line | None = None
    """The name of its shop or section."""
    shop_number: Annotated[Line, _as_text(1)] | None = None
    """The number of that shop."""
    organised: bool | None = None
    """Whether it is an organised source. By default a stack is, and so is a source numbered below 6000."""
    origin: Literal["fuel", "process"] | None = None
    """Whether it emits from burning fuel for heat and power, or from a process. For section 5 of 2-ТП (воздух)."""
    height_m: Annotated[float, Field(ge=0.01, le=500)] | None = None
    """The height at which the gas leaves."""
    diameter_m: Size | None = None
    """The mouth's diameter. For П."""
    flow_m3_s: Size | None = None
    """The flow at the mouth. For П."""
    already_cleaned_percent: Annotated[dict[str, Cleaning], Field(max_length=100)] = Field(default_factory=dict)
    """By substance, the efficiency of gas cleaning that the source's figures already reflect."""
    captured_used_percent: Annotated[dict[str, Percent], Field(max_length=100)] = Field(default_factory=dict)
    """By substance, how much of what the gas cleaning captures is put to use."""
    ground_mg_m3: Annotated[dict[str, Level], Field(max_length=100)] = Field(default_factory=dict)
    """By substance, the highest concentration that this source alone causes at the edge of the protection zone."""
    reduction_planned: Annotated[list[str], Field(max_length=100)] = Field(default_factory=list)
    """The substances for which measures of reduction are planned."""


class FuelCheck(Boiler):
    first_day: Day = Field(alias="from")
    """The first day on which this fuel was burnt. The other keys are those of the method "boiler"."""
    last_day: Day = Field(alias="to")
    """The last day."""
    factors: dict[Literal["SO2", "CO", "NOx"], Annotated[float, Field(gt=1, le=1000)]] = Field(default_factory=dict)
    """By substance, how many times higher or lower the measured tonnes may be."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_day < self.first_day:
            raise ValueError(message("plant.ends_before_start", last_day=self.last_day))
        return self


class Stack(Outlet):
    fuel_checks: Parts[FuelCheck] | None = None
    """One table for each period whose measured tonnes are to be set beside the fuel."""


class SubstanceFacts(Air):
    name: Line | None = None
    """What reports call it."""
    code: Annotated[str, BeforeValidator(four_digits)] | None = None
    """Its code, in place of the built-in one."""
    group: Group | None = None
    """Its group in the return 2-ТП (воздух)."""
    fee_position: Annotated[int, Field(ge=1, le=199)] | None = None
    """Its position in the table of fee rates, in place of the built-in one."""


class Settings(Inputs):
    file: Line | None = None
    """In the plant file only: the inventory's own file, relative to the plant file."""
    stratification: Annotated[float, Field(ge=100, le=300)] | None = None
    """The region's coefficient A, from ОНД-86, 2.2."""
    terrain: Annotated[float, Field(ge=1, le=10)] | None = None
    """The coefficient of terrain η, from its section 4."""
    resort: bool = False
    """True near a resort or a recreation area, where the air may reach only 0.8 of a limit."""
    summation_groups: Annotated[
        list[Annotated[list[str], Field(min_length=2, max_length=20)]], Field(max_length=200)
    ] = Field(default_factory=list)
    """Lists of substances whose effects add up."""
    protection_zone_m: Annotated[float, Field(gt=0, le=50_000)] | None = None
    """The normative size of the protection zone."""
    wind_rose_percent: Annotated[dict[Rhumb, Percent], AfterValidator(_every_rhumb)] | None = None
    """How often the wind comes from N, NE, E, SE, S, SW, W and NW, calms left out."""
    substances: Annotated[dict[Substance, SubstanceFacts], Field(max_length=1000)] = Field(default_factory=dict)
    """By name or code."""
    stacks: Annotated[dict[Id, Stack], Field(max_length=2000)] = Field(default_factory=dict)
    """By the id of a measured source."""

    @model_validator(mode="after")
    def _zone_is_whole(self) -> Self:
        self.together("protection_zone_m", "wind_rose_percent")
        return self


class Common(Inputs):
    """The keys that a calculated source has whatever its method."""

    method: str
    """One of the methods below."""
    name: Line | None = None
    """What reports call it."""
    first_year: Year | None = None
    """The first year in which it exists."""
    last_year: Year | None = None
    """The last."""
    limits: Limits = Field(default_factory=dict)
    """By substance or code, in g_s and t_year, as for a measured source."""
    outlet: Outlet = Field(default_factory=Outlet)
    """What the assessments need. It changes no g/s and no tonnes."""
    years: Annotated[dict[str, dict[str, Any]], Field(max_length=100)] = Field(default_factory=dict)
    """By year, the method's keys that differ in that year. Each takes the place of the whole key, table or list."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_year and self.last_year and self.last_year < self.first_year:
            raise ValueError(message("calculated.years_reversed"))
        return self


@dataclass(frozen=True)
class CalculatedSource:
    """A checked source. `usual` is for years with no table of their own, and is None if it is `lacking` keys."""

    file: str
    common: Common
    method: Method[Any]
    usual: Inputs | None
    by_year: Mapping[int, Inputs]
    lacking: tuple[Problem, ...] = ()

    def exists_in(self, year: int) -> bool:
        return (self.common.first_year or year) <= year <= (self.common.last_year or year)
