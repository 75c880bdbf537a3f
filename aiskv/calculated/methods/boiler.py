from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Cleaning, Inputs, Method, Parts, Percent, Share
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import Term, given
from aiskv.i18n import message

State = Literal["solid", "liquid", "gas"]
Kind = Literal["natural-gas", "low-sulphur-oil", "sulphurous-oil", "high-sulphur-oil", "firewood", "peat"]

R: dict[State, float] = {"solid": 1.0, "liquid": 0.65, "gas": 0.5}
# Table 18: ash and sulphur in per cent, and the lower heating value.
KINDS: dict[Kind, tuple[State, float, float, float]] = {
    "natural-gas": ("gas", 0, 0, 36.0),
    "low-sulphur-oil": ("liquid", 0.1, 0.5, 40.3),
    "sulphurous-oil": ("liquid", 0.1, 1.9, 39.85),
    "high-sulphur-oil": ("liquid", 0.1, 4.1, 38.89),
    "firewood": ("solid", 0.6, 0, 10.24),
    "peat": ("solid", 12.0, 0.3, 8.29),
}


class Fuel(Inputs):
    kind: Kind | None = None
    """An average fuel of table 18. The fuel's certificate is better: its figures override the table's."""
    state: State | None = None
    """For any other fuel, with its heat and sulphur."""
    burnt_t: Amount | None = None
    """Solid or liquid fuel burnt in the year."""
    peak_g_s: Amount | None = None
    """Its highest rate. Gives g/s."""
    burnt_thousand_m3: Amount | None = None
    """Gas burnt in the year."""
    peak_l_s: Amount | None = None
    """Its highest rate. Gives g/s."""
    heat_mj: Annotated[float, Field(ge=1, le=150)] | None = None
    """The lower heating value, for each kg or for each m³ of gas."""
    sulphur_percent: Percent | None = None
    """Sulphur by mass, as fired."""
    density_kg_m3: Annotated[float, Field(ge=0.05, le=5)] | None = None
    """Needed for a gas with sulphur in it."""
    ash_percent: Percent | None = None
    """The ash of a liquid fuel, as fired. Gives its vanadium."""
    vanadium_g_t: Annotated[float, Field(ge=0, le=10_000)] | None = None
    """The vanadium of a liquid fuel by analysis, which goes before the ash."""
    q3_percent: Percent
    """Heat lost by chemically incomplete burning. The text's task takes 0.5 for gas and oil."""
    q4_percent: Percent
    """Heat lost in unburnt fuel. The text's task takes 0 for gas and oil."""
    nox_kg_gj: Annotated[float, Field(ge=0, le=2)]
    """K(NO2), from the curve for the boiler's output in the text's figure 2."""
    nox_reduction: Share = 0.0
    """The share of NOx that measures against it prevent, β."""
    sulphur_bound: Share = 0.0
    """The share of SO2 that fly ash binds, q′. The text's task takes 0.02 for oil."""
    vanadium_settled: Share = 0.0
    """The share of vanadium that settles in the boiler. The text's task takes 0.05."""

    @property
    def facts(self) -> tuple[State, float, float, float]:
        state, *table = KINDS[self.kind] if self.kind else (self.state or "solid", 0.0, 0.0, 0.0)
        own = self.ash_percent, self.sulphur_percent, self.heat_mj
        ash, sulphur, heat = (usual if mine is None else mine for mine, usual in zip(own, table, strict=True))
        return state, ash, sulphur, heat

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("kind", "state")
        state, _, sulphur, _ = self.facts
        why = message(f"calculated.why.fuel.{state}")
        if not self.kind:
            self.need(message("calculated.why.own_fuel"), "heat_mj", "sulphur_percent")
        if state == "gas":
            self.refuse(why, "burnt_t", "peak_g_s")
            self.need(why, "burnt_thousand_m3", *["density_kg_m3"] * bool(sulphur))
        else:
            self.refuse(why, "burnt_thousand_m3", "peak_l_s", "density_kg_m3")
            self.need(why, "burnt_t")
        if state != "liquid":
            self.refuse(why, "ash_percent", "vanadium_g_t")
        elif not self.kind and self.vanadium_g_t is None:
            self.need(message("calculated.why.or_vanadium"), "ash_percent")
        return self


class Boiler(Inputs):
    """SO2, CO, NOx and fuel-oil ash from the fuel that a boiler burns.

    The text has no formula for the fly ash and soot of solid fuel: add them as a "declared" source.
    """

    at_once: bool = False
    """True if the fuels can burn at once, so that their g/s add up. Otherwise the largest counts."""
    ash_cleaning_percent: Cleaning = 0.0
    """What the ash collector takes of the fuel-oil ash."""
    sulphur_cleaning_percent: Cleaning = 0.0
    """What it takes of the SO2, q″."""
    fuels: Parts[Fuel]
    """One table for each fuel."""


def calculate(x: Boiler) -> Result:
    w = Steps()
    for number, fuel in enumerate(x.fuels, 1):
        w.part = f"fuels[{number}]"
        _burn(w, x, fuel)
    return w.result(in_turn=not x.at_once)


def _burn(w: Steps, x: Boiler, fuel: Fuel) -> None:
    state, ash, sulphur, heat_mj = fuel.facts
    gas, heat = state == "gas", given("Q", heat_mj)
    burnt, peak = (fuel.burnt_thousand_m3, fuel.peak_l_s) if gas else (fuel.burnt_t, fuel.peak_g_s)

    def emit(substance: str, clause: str, per_fuel: Term, cleaning_percent: float = 0.0) -> None:
        tonnes = w.tonnes(clause, given("B", burnt or 0) * per_fuel, substance)
        rate = None if peak is None else w.rate(clause, given("B_max", peak) * per_fuel, substance)
        w.emit(substance, tonnes, rate, tonnes.value / (1 - cleaning_percent / 100))

    if sulphur:
        passing = (1 - given("q′", fuel.sulphur_bound)) * (1 - given("q″", x.sulphur_cleaning_percent / 100))
        by_mass = 0.02 * given("S", sulphur) * passing
        emit(
            "SO2", "(10)", given("ρ", fuel.density_kg_m3 or 0) * by_mass if gas else by_mass, x.sulphur_cleaning_percent
        )
    unit = "g/m³" if gas else "g/kg"
    yield_co = w.step(
        "(12)",
        message("calculated.step.co_yield"),
        "C_CO",
        given("q3", fuel.q3_percent) * given("R", R[state]) * heat,
        unit,
    )
    emit("CO", "(11)", 0.001 * yield_co * (1 - given("q4", fuel.q4_percent) / 100))
    emit("NOx", "(13)", 0.001 * heat * given("K", fuel.nox_kg_gj) * (1 - given("β", fuel.nox_reduction)))
    if state == "liquid":
        if fuel.vanadium_g_t is None:
            vanadium = w.step("(9)", message("calculated.step.vanadium"), "G_v", 2222.2 * given("A", ash), "g/t")
        else:
            vanadium = given("G_v", fuel.vanadium_g_t)
        passing = (1 - given("η_s", fuel.vanadium_settled)) * (1 - given("η", x.ash_cleaning_percent / 100))
        emit("fuel-oil-ash", "(9)", 1e-6 * vanadium * passing, x.ash_cleaning_percent)
    if state == "solid":
        w.caution(message("calculated.caution.solid_fuel"))


METHOD = Method(
    "boiler",
    "Boiler, by fuel",
    f"{BSTU}, 2.1.4, formulas (9) to (13), table 18",
    Boiler,
    calculate,
    {
        "fuels": [
            {
                "kind": "natural-gas",
                "burnt_thousand_m3": 1200,
                "peak_l_s": 60,
                "q3_percent": 0.5,
                "q4_percent": 0,
                "nox_kg_gj": 0.07,
            },
            {
                "kind": "sulphurous-oil",
                "burnt_t": 150,
                "peak_g_s": 50,
                "q3_percent": 0.5,
                "q4_percent": 0,
                "nox_kg_gj": 0.07,
            },
        ]
    },
    (
        "Figure 2 could not be recovered, so `nox_kg_gj` is an input. The example's 0.07 is no recommendation.",
        "Formula (10) takes the fuel by mass, so a gas with sulphur needs its density.",
    ),
)
