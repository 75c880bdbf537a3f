from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import TKP, Amount, BySubstance, Factor, Inputs, Method
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.i18n import message

Liquid = Literal["finished-product", "intermediate", "other"]

TRANSFER: dict[Liquid, float] = {"finished-product": 1.26, "intermediate": 1.12, "other": 1.0}


class TankVapour(Inputs):
    """A tank at a petrochemical plant, from the concentrations in its vapour space.

    Give the liquid's throughput for formula (10.2), or the gas that passes through the tank for (10.3).
    """

    liquid: Liquid
    """Gives the factor for transfers within the tank farm: 1.26, 1.12 or 1."""
    concentrations_mg_m3: BySubstance[Amount]
    """By substance, the mean concentration in the vapour at normal conditions."""
    temperature_k: Annotated[float, Field(ge=200, le=600)]
    """The liquid's mean temperature."""
    k_tank: Factor
    """The tank's mean coefficient κр: TKP 17.08-16-2011, 10.1."""
    turnovers: Amount
    """How many times a year the tank is filled. Gives the frequency of sampling."""
    throughput_t: Amount | None = None
    """The liquid pumped in, in a year."""
    density_kg_m3: Annotated[float, Field(ge=400, le=2500)] | None = None
    """Its density."""
    k_turnover: Factor | None = None
    """The coefficient of turnover κоб, from the same clause."""
    gas_m3: Amount | None = None
    """The gas that passes through the tank in a year, in place of the last three keys."""
    max_g_s: BySubstance[Amount] | None = None
    """By substance, the g/s calculated by the TKP itself."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("throughput_t", "gas_m3")
        self.together("throughput_t", "density_kg_m3", "k_turnover")
        for name in sorted((self.max_g_s or {}).keys() - self.concentrations_mg_m3.keys()):
            raise ValueError(message("calculated.rate_without_concentration", name=name))
        return self


def samplings_a_year(turnovers: float) -> int:
    """The amendment's 6.3.

    >>> [samplings_a_year(turnovers) for turnovers in (20, 21, 99, 100)]
    [1, 2, 2, 4]
    """
    return 4 if turnovers >= 100 else 2 if turnovers > 20 else 1


def calculate(x: TankVapour) -> Result:
    w, temperature = Steps(), given("T", x.temperature_k)
    factors = given("κ_t", x.k_tank) * w.read(
        "(10.2)", message("calculated.step.transfers"), "κ_tr", TRANSFER[x.liquid]
    )
    for w.part, value in x.concentrations_mg_m3.items():
        if x.density_kg_m3 and x.k_turnover:
            pumped = given("κ_turn", x.k_turnover) * given("B", x.throughput_t or 0)
            divisor = given("ρ", x.density_kg_m3) * temperature
            tonnes = w.tonnes("(10.2)", 2.73e-4 * given("c", value) * factors * pumped / divisor)
        else:
            tonnes = w.tonnes("(10.3)", 2.73e-7 * given("c", value) * factors * given("Q", x.gas_m3 or 0) / temperature)
        rate = (x.max_g_s or {}).get(w.part)
        w.emit(
            w.part,
            tonnes,
            None if rate is None else w.read("", message("calculated.step.highest_given"), "M", rate, "g/s"),
        )
    return w.result(samplings_a_year=samplings_a_year(x.turnovers))


METHOD = Method(
    "tank-vapour",
    "Tank, by vapour concentration",
    f"{TKP}, formulas (10.2) and (10.3), and 6.3",
    TankVapour,
    calculate,
    {
        "liquid": "finished-product",
        "concentrations_mg_m3": {"toluene": 90000},
        "temperature_k": 288,
        "k_tank": 0.6,
        "turnovers": 30,
        "throughput_t": 26000,
        "density_kg_m3": 867,
        "k_turnover": 2.0,
        "max_g_s": {"toluene": 2.5},
    },
    (
        "The amendment's symbols are Cyrillic letters shown in a Latin code page (ê is к, Â is В, ñ is с, Ò is Т), "
        "and it explains only the transfer factor. The units are those that 2.73·10⁻⁴ and 2.73·10⁻⁷ imply: "
        "mg/m³, t/year, kg/m³, K and m³/year. That Q in (10.3) is the gas fed to the tank is our reading.",
        "The formula for g/s and the tables of κр and κоб are not in it, so these are inputs. "
        "The example's are made up.",
    ),
)
