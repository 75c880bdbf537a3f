"""Savenok 2014 and the TKP's amendment give no inputs, so the arithmetic is written out for inputs of our own."""

import pytest

from aiskv.calculated.catalogue import catalogue
from tests.inventories import calculate, figures, near

PEAK, YEARLY = 2.905e-7 * 8 * 290 / 17**0.5, 6.916e-10 * 5 * 280 / 17**0.5
"""For 1 m² and for 1 m²·h, of ammonia at 8 and 5 mg/m³."""


def test_a_survey_s_modes_add_their_tonnes_and_the_highest_gives_the_rate():
    survey = catalogue()["treatment-survey"].example["modes"][0]["surveys"][0]
    stronger = survey | {"downwind_mg_m3": {"NH3": 0.34}}
    modes = [{"hours": 4000, "surveys": [survey, stronger]}, {"hours": 1000, "surveys": [survey]}]
    g_s = 0.1 * 2.5 / 1000 * (0.42 * 30 + 2.5 * 12) * 1.1
    expected = ((2 * g_s * 4000 + g_s * 1000) * 3600 / 1e6, 3 * g_s)
    result = calculate("treatment-survey", modes=modes, mechanical=False)
    assert figures(result) == near({"NH3": expected})
    assert result.samplings_a_year == 6 and "3 of the six" in result.cautions[0].en
    assert figures(calculate("treatment-survey", modes=modes)) == near({"NH3": tuple(1.2 * x for x in expected)})


def test_an_open_surface():
    result = calculate("treatment-surface", k_cover=0.8)
    assert figures(result) == near({"NH3": (YEARLY * 100 * 0.8 * 0.5 * 8760, PEAK * 100 * 0.8 * 0.5)})


def test_a_sludge_bed_has_a_fresh_part_and_a_stored_one():
    fresh_m2, fresh_m2_h = 20 / 0.2, (48 * 500 + 24 * 400) / 0.2
    year, peak = 0.6 * fresh_m2_h + 0.1 * (6e6 - fresh_m2_h), 0.6 * fresh_m2 + 0.1 * (1000 - fresh_m2)
    assert figures(calculate("sludge-bed", k_cover=0.5)) == near({"NH3": (YEARLY * year / 2, PEAK * peak / 2)})


def test_a_filtration_field_s_rate_has_the_concentration_that_the_print_lacks():
    expected = (YEARLY * 5000 * 0.015 * 0.5 * 6000, PEAK * 5000 * 0.03 * 0.5)
    assert figures(calculate("filtration-field")) == near({"NH3": expected})


def test_a_laboratory_s_modes_are_concentration_times_flow_times_hours():
    full, low = 7 + 1.53 * 100, 4 + 1.53 * 60
    assert figures(calculate("laboratory")) == near(
        {
            "CO": ((50 * 18000 * 5000 + 90 * 7200 * 2000) / 1e9, 60 * 5 / 1000),
            "NOx": ((full * 18000 * 5000 + low * 7200 * 2000) / 1e9, full * 5 / 1000),
        }
    )


def test_oxides_that_come_from_no_flame_stay_as_they_were_measured():
    assert figures(calculate("laboratory", combustion=False))["NO2"] == pytest.approx((0.63 + 0.0576, 0.035))


def test_a_kiln_s_gas_comes_from_its_fuel_and_its_charge():
    mode = catalogue()["kiln"].example["modes"][0]
    mode = mode | {"fuel_o2_percent": 3, "inerts": [{"mass_percent": 5, "density_kg_m3": 1.25}]}
    m3_s = (1.5 * (13 + 0.04 - 0.0999) - 1.4) * 0.2 + 1.5 * 0.1
    assert figures(calculate("kiln", modes=[mode]))["NOx"] == pytest.approx((0.8 * m3_s * 28.8, 0.8 * m3_s))


@pytest.mark.parametrize(("liquid", "factor"), [("finished-product", 1.26), ("intermediate", 1.12), ("other", 1)])
def test_a_tank_loses_the_vapour_that_its_liquid_or_its_gas_pushes_out(liquid, factor):
    t_per_m3 = 90_000e-9 * 273 / 288 * 0.6 * factor
    pumped = calculate("tank-vapour", liquid=liquid)
    assert figures(pumped) == near({"toluene": (t_per_m3 * 26_000_000 / 867 * 2.0, 2.5)})
    unused = dict.fromkeys(("throughput_t", "density_kg_m3", "k_turnover", "max_g_s"))
    purged = calculate("tank-vapour", liquid=liquid, gas_m3=5000, **unused)
    assert figures(purged) == {"toluene": (pytest.approx(t_per_m3 * 5000), None)} and purged.samplings_a_year == 2
