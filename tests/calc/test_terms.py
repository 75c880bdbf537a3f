"""Each step from a reading to a result: its number by hand, and the working that `explain` shows for it."""

import numpy as np
import pytest
from pytest import approx

from aiskv.calc import Quality, calculate
from aiskv.calc.screening import Reading
from aiskv.calc.terms import Terms
from tests.calc.stacks import DRY_NORMAL, FLOW, PLAIN, frames, rows, spec

STACK = """
SO2 = { unit = "g/m3", gas = "wet", conditions = "sample" }
CO = { unit = "%", gas = "dry" }
dust = { unit = "mg/m3", gas = "dry", conditions = 20.0 }
O2 = { unit = "%", gas = "wet" }
H2O = { unit = "g/m3" }
velocity = { unit = "m/s" }
temperature = { unit = "K" }
pressure = { unit = "Pa", gauge = true }
barometric_pressure = { unit = "hPa" }
sample_temperature = { unit = "degC" }
sample_pressure = { unit = "bar" }
"""
READINGS = {"SO2": 0.2, "CO": 0.01, "dust": 50, "O2": 8, "H2O": 200.935, "velocity": 10, "temperature": 546.3}
READINGS |= {"pressure": 1325, "barometric_pressure": 1000, "sample_temperature": 273.15, "sample_pressure": 1.01325}
"""The gas is a fifth water, at twice 273.15 K and at 101.325 kPa."""


def source():
    return spec(STACK, "area_m2 = 2.0\no2_reference_percent = 6.0", "normal_temperature_c = 20.0")


def test_every_step_is_named_and_its_working_gives_its_number():
    readings = {name: Reading(np.array([float(x)]), np.zeros(1, np.uint16)) for name, x in READINGS.items()}
    terms = Terms(source(), readings, 1)
    results = [terms.flow, terms.concentration_o2("SO2"), *map(terms.rate, ("SO2", "CO", "dust"))]
    steps = {term.name: term for result in results for term in result.walk()}
    for term in (term for term in steps.values() if term.inputs):
        working = term.expression.format(*(float(part.values[0]) for part in term.inputs))
        assert eval(working.replace("×", "*").replace("−", "-")) == approx(term.values[0], rel=1e-5), term.name
    assert {name: (term.unit, term.formula) for name, term in steps.items() if term.inputs} == {
        "flow": ("m3/h", 3),
        "temperature in degC": ("degC", None),
        "pressure in kPa": ("kPa", None),
        "barometric_pressure in kPa": ("kPa", None),
        "pressure, absolute": ("kPa", None),
        "sample_pressure in kPa": ("kPa", None),
        "H2O in %": ("%", None),
        "flow, normal": ("m3/h", 4),
        "flow, normal, dry": ("m3/h", 4),
        "flow, normal, dry, at 20 °C": ("m3/h", None),
        "SO2 in mg/m3": ("mg/m3", None),
        "SO2 in mg/m3, normal": ("mg/m3", 1),
        "SO2 in mg/m3, normal, dry": ("mg/m3", 2),
        "SO2 in mg/m3, normal, dry, at 20 °C": ("mg/m3", None),
        "O2, dry": ("%", 2),
        "SO2 at 6 % O2": ("mg/m3", 5),
        "CO in ppm": ("ppm", None),
        "CO in mg/m3": ("mg/m3", None),
        "dust, normal": ("mg/m3", 1),
        **{f"{name} rate": ("g/s", 8) for name in ("SO2", "CO", "dust")},
    }


def test_a_stack_with_every_conversion_gives_the_numbers_calculated_by_hand():
    so2, co, dust = calculate(source(), frames(20, **READINGS))
    # 20 m³/s in the stack is 10 m³/s normal and 8 m³/s dry. SO2 is 400 mg/m³ normal and 500 mg/m³ dry.
    warm = 293.15 / 273.15
    assert (so2.rate_g_s, co.rate_g_s, dust.rate_g_s) == approx((4, 0.8 * 28.01 / 22.414, 0.4 * warm), rel=1e-4)
    assert so2[11:] == approx((500 / warm, 500 / warm * 15 / 11, 28_800 * warm, 273.15, 101.325, 10, 20), rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "reading", "kpa"),
    [("kPa", 99, 99), ("mbar", 990, 99), ("mmHg", 760, 101.325), ("atm", 1, 101.325), ("Pa", 99_000, 99)],
)
def test_pressures_are_given_in_kpa(unit, reading, kpa):
    (row,) = rows(spec(f'{PLAIN}\npressure = {{ unit = "{unit}" }}'), frames(20, SO2=1, flow=1, pressure=reading))
    assert row.pressure_kpa == approx(kpa)


@pytest.mark.parametrize(("unit", "m3_h"), [("m3/min", 6000), ("m3/s", 360_000), ("ft3/h", 2.8316847)])
def test_flows_are_given_in_m3_h(unit, m3_h):
    (row,) = rows(spec(PLAIN.replace("m3/h", unit)), frames(20, SO2=1, flow=100))
    assert row.flow_m3_h == approx(m3_h)


@pytest.mark.parametrize(
    ("name", "unit", "low", "high"),
    [("pressure", "kPa", 50, 200), ("temperature", "degC", -70, 1500), ("H2O", "%", 0, 95), ("O2", "%", -1, 100)],
)
def test_a_reading_counts_up_to_the_very_edge_of_what_is_possible(name, unit, low, high):
    channel = f'{name} = {{ unit = "{unit}"' + ', gas = "dry"' * (name == "O2") + " }"
    readings = frames(4, 1200, SO2=1, flow=1, **{name: [low - 0.01, low, high, high + 0.01]})
    field = {"pressure": "pressure_kpa", "temperature": "temperature_c", "H2O": "moisture_percent"}.get(name)
    found = rows(spec(f"{PLAIN}\n{channel}"), readings)
    assert [getattr(row, field or "o2_percent") for row in found] == [None, low, high, None]


def test_a_channels_own_ranges_include_their_ends():
    source = spec(f"SO2 = {{ {DRY_NORMAL}, valid_range = [10, 90], measuring_range = [0, 50] }}\n{FLOW}")
    found = rows(source, frames(6, 1200, SO2=[9.9, 10, 50, 50.1, 90, 90.1], flow=1))
    assert [" ".join(row.flags) for row in found] == [
        "out_of_range",
        "",
        "",
        "over_range",
        "over_range",
        "out_of_range",
    ]


def test_a_gauge_pressure_is_judged_as_an_absolute_one_wherever_the_barometer_is_listed():
    source = spec(PLAIN + '\npressure = { unit = "kPa", gauge = true }\nbarometric_pressure = { unit = "kPa" }')
    found = rows(source, frames(2, 1200, SO2=1, flow=1, pressure=[-1, -60], barometric_pressure=100))
    assert [row.pressure_kpa for row in found] == [99, None]


def test_a_quality_of_no_known_meaning_is_invalid():
    (row,) = rows(spec(), frames(20, SO2=1, flow=1, quality={"SO2": max(Quality) + 100}))
    assert (row.status, row.flags) == ("missing", ("invalid",))
