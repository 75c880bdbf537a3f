"""What the methods' inputs have in common, and the description of a method."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from aiskv.calculated.steps import Result
from aiskv.i18n import join, message
from aiskv.substances import usual_key
from aiskv.text import Text

T = TypeVar("T")

Kind: TypeAlias = Literal["air", "water", "waste", "soil", "risk", "sampling"]

HOURS_IN_LEAP_YEAR = 8784

ROSNEFT = "Rosneft 2004"
BSTU = "BSTU 2005"
SAVENOK = "Savenok 2014"
TKP = "TKP 17.08-16, amendment 1"

COMPOSITIONS = {
    "gasoline": {
        "C1-C5": 75.47,
        "C6-C10": 18.38,
        "amylenes": 2.5,
        "benzene": 2.0,
        "toluene": 1.45,
        "xylene": 0.15,
        "ethylbenzene": 0.05,
    },
    "crude-oil": {"C1-C5": 72.46, "C6-C10": 26.80, "benzene": 0.35, "toluene": 0.22, "xylene": 0.11, "H2S": 0.06},
}
"""Vapours in mass per cent, from the examples of Rosneft 2004, 6.1 and 6.4."""


class Inputs(BaseModel):
    """A table of inputs. A validator's ValueError is shown after the table's name, so it reads on: "has…", "needs…"."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def _given(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def need(self, why: Text, *keys: str) -> None:
        if lacking := [key for key in keys if getattr(self, key) is None]:
            names = join(message("common.and"), lacking)
            raise ValueError(message("calculated.needs", keys=names, why=why, count=len(lacking)))

    def refuse(self, why: Text, *keys: str) -> None:
        if found := self._given(keys):
            raise ValueError(message("calculated.unused_key", key=found[0], why=why))

    def together(self, *keys: str) -> None:
        if found := self._given(keys):
            self.need(message("calculated.why.together", key=found[0]), *keys)

    def in_order(self, low: str, high: str) -> None:
        if getattr(self, low) > getattr(self, high):
            raise ValueError(message("other_methods.range_reversed", low=low, high=high))

    def one_of(self, *keys: str) -> None:
        if len(found := self._given(keys)) > 1:
            raise ValueError(message("calculated.both_keys", keys=join(message("common.and"), found)))
        if not found:
            raise ValueError(message("calculated.needs_one_of", keys=join(message("common.or"), keys)))


M = TypeVar("M", bound=Inputs)


@dataclass(frozen=True)
class Method(Generic[M]):
    """A method of calculation. The docstring of `inputs` describes it, and `departures` says where it leaves its text.

    The Russian of these, of the title, of the source and of the inputs' docstrings is in methods.po.
    """

    id: str
    title: str
    source: str
    inputs: type[M]
    calculate: Callable[[M], Result]
    example: Mapping[str, Any]
    departures: tuple[str, ...] = ()
    kind: Kind = "air"
    """Any other kind gives figures and no emissions, and is no source of the site."""


def within_a_year(hours: Iterable[float]) -> None:
    if (total := math.fsum(hours)) > HOURS_IN_LEAP_YEAR:
        raise ValueError(message("calculated.hours_over_year", total=total))


def hundred_percent(percents: Mapping[Any, float]) -> Mapping[Any, float]:
    if abs((total := math.fsum(percents.values())) - 100) > 0.5:
        raise ValueError(message("calculated.percents_sum", total=total))
    return percents


def _built_in(value: object) -> object:
    if isinstance(value, str) and value not in COMPOSITIONS:
        names = join(message("common.or"), (f'"{name}"' for name in COMPOSITIONS))
        raise ValueError(message("calculated.unknown_composition", value=value[:60], names=names))
    return COMPOSITIONS[value] if isinstance(value, str) else value


def _usual_nitrogen(given: dict[str, T]) -> dict[str, T]:
    """The methods tell the nitrogen oxides by their keys, so "Азота диоксид" and "301" become "0301"."""
    keys = dict[str, str]()
    for key in given:
        usual = usual if (usual := usual_key(key)) in ("0301", "0304", "NOx") else key
        if keys.setdefault(usual, key) != key:
            raise ValueError(message("substances.twice", one=keys[usual], other=key))
    return {usual: given[key] for usual, key in keys.items()}


Amount = Annotated[float, Field(ge=0, le=1e9)]
Size = Annotated[float, Field(ge=1e-3, le=1e9)]
Hours = Annotated[float, Field(ge=0, le=HOURS_IN_LEAP_YEAR)]
Percent = Annotated[float, Field(ge=0, le=100)]
Cleaning = Annotated[float, Field(ge=0, le=99.999)]
Strength = Annotated[float, Field(ge=1e-4, le=100)]
Moisture = Annotated[float, Field(ge=0, le=99.99)]
LiquidDensity = Annotated[float, Field(ge=500, le=3000)]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(gt=0, le=100)]
Count = Annotated[int, Field(ge=1, le=10_000)]
Substance = Annotated[str, Field(min_length=1, max_length=64)]
"""A name, in either language, or a code."""

Parts = Annotated[list[T], Field(min_length=1, max_length=200)]
OneOrMore = Annotated[Parts[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
BySubstance = Annotated[dict[str, T], Field(min_length=1, max_length=100), AfterValidator(_usual_nitrogen)]
Composition = Annotated[
    BySubstance[Percent],
    AfterValidator(hundred_percent),
    BeforeValidator(_built_in),
    Field(json_schema_extra={"presets": [*COMPOSITIONS]}),
    Field(description='"gasoline", "crude-oil", or a table of substance = mass per cent.'),
]
