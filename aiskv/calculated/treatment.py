"""What the calculations for treatment works share. Savenok 2014, after П-ООС 17.08-01-2012."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import Amount, BySubstance, Hours, Inputs, Size
from aiskv.calculated.terms import Term, given, root
from aiskv.i18n import message

Stage = Annotated[float, Field(ge=0, le=100)]
Cover = Annotated[float, Field(gt=0, le=1)]


class Equilibrium(Inputs):
    max_mg_m3: Amount
    """The highest equilibrium concentration at normal conditions: П-ООС 17.08-01-2012, table Б.1 or Б.2."""
    mean_mg_m3: Amount
    """The mean one, from the same tables."""
    molar_mass_g_mol: Annotated[float, Field(ge=1, le=1000)]
    """Its table А.4."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.mean_mg_m3 > self.max_mg_m3:
            raise ValueError(message("calculated.mean_above_max"))
        return self

    def rate(self, surface: Term) -> Term:
        """g/s from a surface in m² that carries its coefficients; for a wind of 4 m/s."""
        return 2.905 * surface * given("C_max", self.max_mg_m3) * 290 / root(given("m", self.molar_mass_g_mol)) * 1e-7

    def tonnes(self, surface_hours: Term) -> Term:
        """Tonnes from m²·h that carry their coefficients; for a wind of 2.2 m/s."""
        concentration, molar_mass = given("C_mean", self.mean_mg_m3), given("m", self.molar_mass_g_mol)
        return 6.916 * surface_hours * concentration * 280 / root(molar_mass) * 1e-10


class Works(Inputs):
    area_m2: Size
    """The evaporating surface."""
    hours: Hours
    """The hours in use a year, less those under ice."""
    substances: BySubstance[Equilibrium]
    """By substance."""
