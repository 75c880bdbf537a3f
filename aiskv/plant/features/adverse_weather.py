"""The plant's agreed plan for adverse weather (НМУ) in the plant file."""

from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import BeforeValidator, Field, model_validator

from aiskv.i18n import message
from aiskv.plant.section import Id, Line, Many, Section

Degree: TypeAlias = Literal["general", "1", "2", "3"]
DEGREES: tuple[Degree, ...] = get_args(Degree)


def _as_text(degree: Any) -> Any:
    return str(degree) if type(degree) is int else degree


AnyDegree = Annotated[Degree, BeforeValidator(_as_text)]
"""Written with or without quotes."""
_Rate = Annotated[float, Field(ge=0, le=1e9)]


class Measure(Section):
    """One row of the plan's table."""

    source: Id
    substance: Line
    degrees: Annotated[Many[AnyDegree], Field(min_length=1)]
    measure: Line
    before_g_s: _Rate
    after_g_s: _Rate
    calculated: bool = False
    """No instrument measures it, so it is listed and not judged."""

    @model_validator(mode="after")
    def _cuts(self) -> Self:
        if self.after_g_s > self.before_g_s:
            raise ValueError(message("weather.no_cut"))
        return self


class AdverseWeather(Section):
    plan: Many[Measure] = ()


def degrees_within(degree: Degree) -> tuple[Degree, ...]:
    """The degrees whose measures a warning calls for, the lowest first."""
    return DEGREES[:1] if degree == "general" else DEGREES[1 : int(degree) + 1]
