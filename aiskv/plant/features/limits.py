"""A permit's limits in the plant file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calc.limits import Quantity
from aiskv.i18n import message
from aiskv.plant.section import Dated, Many

QUANTITIES: tuple[Quantity, ...] = ("g_s", "mg_m3", "t_year")

_Amount = Annotated[float, Field(gt=0, le=1e12)]


class Amounts(Dated):
    g_s: _Amount | None = None
    mg_m3: _Amount | None = None
    t_year: _Amount | None = None

    def amounts(self) -> dict[Quantity, float]:
        return {quantity: value for quantity in QUANTITIES if (value := getattr(self, quantity))}


class Temporary(Amounts):
    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if not self.amounts():
            raise ValueError(message("plant.limits_nothing"))
        if self.last_day is None:
            raise ValueError(message("plant.temporary_for_ever"))
        return self


class Limit(Amounts):
    """The permitted limits (НДВ), and the temporary ones (ВСВ) that exceed them for a time."""

    temporary: Many[Temporary] = ()

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if not self.amounts() and not self.temporary:
            raise ValueError(message("plant.limits_nothing"))
        return self


Limits = Annotated[dict[str, Many[Limit]], Field(max_length=1000)]
"""By substance or by code; a list where they change with the years."""
