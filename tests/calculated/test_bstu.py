"""The tasks of BSTU 2005 have no answers, so each is worked through here."""

from math import pi

import pytest

from tests.inventories import calculate, figures, near


def tonnes(result):
    return {name: pair[0] for name, pair in figures(result).items()}


def test_task_1_3_variant_2_paints_with_a_water_filter():
    # 1 000 000 m² × 360 g is 240 t of enamel ПФ-115 and 120 t of thinner РС-2.
    solvent = 0.25 * 0.90 + 0.75
    result = calculate("painting")
    assert tonnes(result) == near(
        {
            "dust": 240 * 0.62 * 0.30 * 0.15,
            "white-spirit": (240 * 0.38 * 0.597 + 120 * 0.70) * solvent,
            "xylene": (240 * 0.38 * 0.397 + 120 * 0.30) * solvent,
            "acetone": 240 * 0.38 * 0.006 * solvent,
        }
    )
    assert result.of("dust")[2:4] == pytest.approx((60_000 / 3600 * 0.62 * 0.30 * 0.15, 85))
    assert result.of("xylene").cleaning_percent == pytest.approx(2.5)


def test_the_booth_and_the_dryer_add_up_to_the_whole():
    booth, dryer, both = (tonnes(calculate("painting", stage=stage)) for stage in ("painting", "drying", "both"))
    assert "dust" not in dryer and dryer["acetone"] == pytest.approx(240 * 0.38 * 0.006 * 0.75)
    assert {name: booth[name] + dryer.get(name, 0) for name in booth} == near(both)


def test_a_paint_of_one_s_own_is_given_by_its_volatile_part():
    paint = {"used_kg": 1000, "volatile_percent": 40, "composition": {"1210": 100}}
    result = calculate("painting", application="airless", materials=[paint], vapour_cleaning_percent=0)
    assert figures(result) == {"dust": (pytest.approx(0.6 * 0.025 * 0.15), None), "1210": (pytest.approx(0.4), None)}


def test_task_2_1_variant_1_takes_the_baths_rates_by_the_hour():
    baths = {
        "chemical-degreasing": 0.9,
        "HCl-etching-to-250-g-l": 0.9,
        "HCl-etching-to-200-g-l": 0.8,
        "phosphating": 1.2,
    }
    result = calculate("plating", baths=[{"process": name, "area_m2": area} for name, area in baths.items()])
    g_h = {"NaOH": 0.9 * 1.0 * 0.9, "HCl": 0.9 * (3.0 * 0.9 + 1.1 * 0.8), "H3PO4": 0.9 * 2.16 * 1.2}
    assert figures(result) == near({name: (g * 2050 / 1e6, g / 3600) for name, g in g_h.items()})


def test_task_2_2_variant_1_moulds_150_t_of_polyethylene():
    steps = (("unpacking", 150_000), ("moulding-PE", 150_000), ("crushing", 15_000))
    result = calculate("plastics", operations=[{"process": name, "processed_kg": kg} for name, kg in steps])
    assert tonnes(result) == near({"plastic-dust": 0.150 + 0.0105, "acetic-acid": 0.060, "CO": 0.120})
    assert calculate("plastics").of("CO").max_g_s == pytest.approx(0.8 * 45 * 2 / 3600)


def test_task_2_3_variant_1_weights_the_dust_by_the_machines():
    timber = [
        {"volume_m3": 400, "density_t_m3": 0.45, "work": "finished-from-softwood"},
        {"volume_m3": 1200, "density_t_m3": 0.8, "work": "boards-and-plywood"},
    ]
    counts = {"sawing": 4, "milling": 5, "planing": 6, "sanding": 1}
    result = calculate("woodworking", timber=timber, machines=[{"operation": o, "count": n} for o, n in counts.items()])
    waste_t, dust = 180 * 0.245 + 960 * 0.015, (4 * 0.36 + 5 * 0.12 + 6 * 0.125 + 0.90) / 16
    assert result.of("wood-dust")[1:4] == (pytest.approx(0.9 * waste_t * dust * 0.1), None, pytest.approx(90))
    assert calculate("woodworking").of("wood-dust").max_g_s == pytest.approx(0.9 * (4 * 3.0 + 1.5) * 0.1)


LOSSES = {"q3_percent": 0.5, "q4_percent": 0, "nox_kg_gj": 0.07}
GAS = {"kind": "natural-gas", "burnt_thousand_m3": 1200, "peak_l_s": 60, **LOSSES}
OIL = {"kind": "sulphurous-oil", "burnt_t": 150, "peak_g_s": 50, "sulphur_bound": 0.02, "vanadium_settled": 0.05}


def test_task_2_4_variant_1_burns_gas_with_oil_in_reserve():
    co_gas, co_oil = 0.5 * 0.5 * 36.0 / 1000, 0.5 * 0.65 * 39.85 / 1000
    assert figures(calculate("boiler", fuels=[GAS, OIL | LOSSES])) == near(
        {
            "CO": (1200 * co_gas + 150 * co_oil, 50 * co_oil),
            "NOx": ((1200 * 36.0 + 150 * 39.85) * 0.07 / 1000, 60 * 36.0 * 0.07 / 1000),
            "SO2": (2 * 150 * 0.019 * 0.98, 2 * 50 * 0.019 * 0.98),
            "fuel-oil-ash": (222.22e-6 * 150 * 0.95, 222.22e-6 * 50 * 0.95),
        }
    )
    at_once = calculate("boiler", fuels=[GAS, OIL | LOSSES], at_once=True)
    assert at_once.of("CO").max_g_s == pytest.approx(60 * co_gas + 50 * co_oil)


def test_sulphur_in_a_gas_is_taken_by_its_mass():
    sour = GAS | {"sulphur_percent": 0.1, "density_kg_m3": 0.8}
    result = calculate("boiler", fuels=[sour], sulphur_cleaning_percent=50)
    assert result.of("SO2")[1:4] == pytest.approx((2 * 960 * 0.001 * 0.5, 2 * 48 * 0.001 * 0.5, 50))


def test_solid_fuel_says_that_its_ash_is_left_out():
    coal = {"state": "solid", "burnt_t": 100, "heat_mj": 20, "sulphur_percent": 1, "nox_reduction": 0.25, **LOSSES}
    result = calculate("boiler", fuels=[coal | {"q4_percent": 10}])
    assert tonnes(result) == near({"SO2": 2, "CO": 0.9, "NOx": 0.105}) and "fly ash" in result.cautions[0].en


def test_task_2_5_variant_1_tips_and_stores_sand():
    weather = 1.2 * 1 * 0.2 * 0.7
    tipping, heap = 0.05 * 0.03 * weather * 4e6 / 3600 * 0.4, weather * 1.4 * 0.002 * 200
    year_t = (tipping * 250 * 8 + heap * 8760) * 3600 / 1e6
    assert figures(calculate("bulk-material")) == near({"2908": (year_t, tipping + heap)})
    assert figures(calculate("bulk-material", handling=None)) == near({"2908": (heap * 31.536, heap)})


def test_task_2_6_variant_1_stores_diesel():
    year_t = (1.9 * 9850 + 2.6 * 9500) * 0.77 / 1e6 + 0.21 * 0.0029 * 2
    assert figures(calculate("fuel-tanks")) == near({"C12-C19": (year_t, 3.24 * 0.77 * 11.5 / 3600)})


def test_the_doubtful_coefficient_of_kerosene_brings_a_warning_until_one_is_given():
    printed, own = (calculate("fuel-tanks", product="kerosene", k_product=k) for k in (None, 0.01))
    assert printed.cautions and not own.cautions
    assert own.of("kerosene").total_t - printed.of("kerosene").total_t == pytest.approx(0.21 * 0.009 * 2)


def test_task_3_4_variant_1_weighs_dust_at_the_true_normal_pressure():
    isokinetic_l_min = pi * 0.002**2 * 22 * 60_000
    sample = {"gain_g": 0.05, "minutes": 10, "temperature_c": 25, "pressure_kpa": 101.325}
    sample |= {"nozzle_mm": 4, "velocity_m_s": 22, "suction_l_min": isokinetic_l_min}
    result = calculate("dust-sampling", samples=[sample, sample | {"gain_g": 0.03}])
    g_m3 = 0.05 / (isokinetic_l_min / 100 * 273 / 298)
    assert figures(result) == near({"dust": (0.8 * g_m3 * 9000 * 4000 / 1e6, g_m3 * 2.5)}) and not result.cautions
    assert "44 % of the isokinetic" in calculate("dust-sampling", samples=[sample | {"nozzle_mm": 6}]).cautions[0].en


def test_task_3_6_variant_1_surveys_a_trap_with_its_pressure_in_pascals():
    warm = 16.17 * 26 * 3.5 * 100_700 / 285 * 13.4 * 1.012 / 1e6
    cold = 16.17 * 26 * 3.9 * 101_000 / 252 * 11.0 * 1.012 / 1e6
    result = calculate("wind-survey", composition={"C1-C5": 100})
    assert figures(result) == near({"C1-C5": ((warm + cold) * 4380 * 3600 / 1e6, cold)})
    # The same from first principles: normal m³/s through a plane 6 m high.
    assert warm == pytest.approx(26 * 6 * 3.5 * (273 / 285 * 100.7 / 101.325) * 0.0134 * 1.012, rel=1e-3)
