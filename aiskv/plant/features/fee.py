"""The plant file's table [fee]: what takes the place of the built-in rates and factors of the emission fee."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from aiskv.i18n import message
from aiskv.plant.section import Line, Many, Section

Category = Annotated[int, Field(ge=1, le=4)]
_Factor = Annotated[float, Field(ge=0, le=1000)]
_Positive = Annotated[float, Field(gt=0, le=100)]


def _year(key: str) -> str:
    if not (re.fullmatch(r"[0-9]{4}", key) and 1980 <= int(key) <= 2200):
        raise ValueError(message("fee.bad_year"))
    return key


class FeeFactors(Section):
    protected_territory: bool | None = None
    """True if the site lies in a specially protected territory, which doubles the fee."""
    best_techniques: Many[Line] | None = None
    """The substances whose norms are technological and are met by the best available techniques: Кнд is 0 for them."""
    k_within: _Factor | None = None
    """Кнд, for the tonnes within the norm."""
    k_temporary: _Factor | None = None
    """Квр, for the tonnes between the norm and the temporary limit."""
    k_excess: _Factor | None = None
    """The factor for the excess, in place of the category's."""
    k_territory: _Positive | None = None
    """Кот, in place of what `protected_territory` gives."""
    k_index: _Positive | None = None
    """Кинд, the indexation of every rate."""
    rates_rub_t: Annotated[dict[str, Annotated[float, Field(ge=0, le=1e13)]], Field(max_length=1000)] = Field(
        default_factory=dict
    )
    """By substance, roubles a tonne before Кинд. 0 says that a substance is not charged."""


class FeeYear(FeeFactors):
    category: Category | None = None
    """The site's category in this year, if it was not the present one."""
    declared_rub: Annotated[float, Field(ge=0, le=1e13)] | None = None
    """The fee that was declared for this year. The next year's advances by the first method rest on it."""


class Fee(FeeFactors):
    years: Annotated[dict[Annotated[str, AfterValidator(_year)], FeeYear], Field(max_length=100)] = Field(
        default_factory=dict
    )
    """By year, the keys that differ in that year."""

    def of_year(self, year: int) -> FeeYear:
        """A year's own keys laid over those for every year. The rates are merged by the caller, who knows the names."""
        own = self.years.get(str(year), FeeYear())
        usual = {key: getattr(self, key) for key in FeeFactors.model_fields if getattr(own, key) is None}
        return own.model_copy(update=usual)
