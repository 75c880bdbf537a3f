"""What results depend on: the codes and molar masses of the substances that need not be declared.

The codes come from secondary sources, so a plant file can override them. NO, NO2 and NOx have none:
0301 and 0304 belong to the transformed rows, so that nothing counts nitrogen twice.
"""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.i18n import message
from aiskv.plant.section import Line, Section


def four_digits(code: object) -> object:
    """A code may lack its leading zero."""
    if not (isinstance(code, str | int) and re.fullmatch(r"[0-9]{3,4}", str(code))):
        raise ValueError(message("plant.bad_code"))
    return str(code).zfill(4)


class Substance(Section):
    name: Line | None = None
    code: Annotated[str, BeforeValidator(four_digits)] | None = None
    molar_mass_g_mol: Annotated[float, Field(ge=1, le=1000)] | None = None


BUILT_IN = {
    "SO2": Substance(code="0330", molar_mass_g_mol=64.064),
    "NO": Substance(molar_mass_g_mol=30.006),
    "NO2": Substance(molar_mass_g_mol=46.0055),
    "NOx": Substance(molar_mass_g_mol=46.0055),
    NO2_TRANSFORMED: Substance(code="0301"),
    NO_TRANSFORMED: Substance(code="0304"),
    "CO": Substance(code="0337", molar_mass_g_mol=28.010),
    "dust": Substance(code="2902"),
    "H2S": Substance(code="0333", molar_mass_g_mol=34.081),
    "NH3": Substance(code="0303", molar_mass_g_mol=17.031),
    "HCl": Substance(code="0316", molar_mass_g_mol=36.461),
    "HF": Substance(code="0342", molar_mass_g_mol=20.006),
    "CH4": Substance(code="0410", molar_mass_g_mol=16.043),
    "CO2": Substance(molar_mass_g_mol=44.009),
}
