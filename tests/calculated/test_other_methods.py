"""The tasks of BSTU 2005 on water, waste, soil, risk and sampling. It prints no answers: these are hand arithmetic."""

import pytest
from pydantic import ValidationError
from pytest import approx

from aiskv.calculated.catalogue import catalogue
from aiskv.errors import InputError
from aiskv.inventory.reference import methods
from tests.inventories import PUMP_HOUSE, calculate, run, year_of

K1, K2 = 0.68 - 0.03 * 0.7, 0.2 + 2 * 9 / 13.4
TASKS = {
    # 103.425 t settle, with 5.5 t of reagents that come in 600 t of solutions.
    "settling-tank": {
        "wet_sludge": 108.925 / 0.07,
        "clarified_water": (50_250 + 600 - 108.925 / 0.07) / 1.005,
        "sludge_per_m3": 31.1214,
        "sludge_volume": 1496.22,
    },
    # 37.95 t of dry matter at the end are 32.1115 t of cake and 5.8385 t of lime; 34.6725 t came to the filter.
    "sludge-dewatering": {"lime": 5.83846, "filtrate": 1563.338, "filtrate_concentration": 2.560962e6 / 1563.338},
    "paint-sludge": {"wet_paint_sludge": 360 * 2 / 3 * 0.62 * 0.3 * 0.85 / 0.1, "sludge_per_m2": 379.44},
    "water-balance": {
        **{"technical_water": 2400, "drinking_water": 800, "fresh_water": 3200, "recycled_water": 9400},
        **{"polluted_water": 1520, "clean_water": 1360, "water_lost": 320, "domestic_sewage": 255 + 2217.375 + 637.5},
    },
    "plating-rinses": {"rinse_flow": 5.3666 + 14.8378 + 160 + 14.5942, "rinse_water": 798.674},
    "wood-waste": {"offcuts": 51.3 + 144, "shavings": 27, "sawdust": 17.1 + 14.4, "wood_waste": 253.8},
    "sampling-nozzle": {"nozzle": 4, "suction": 16.5876},
    "absorber-time": {"shortest_time": 2, "longest_time": 80},
    "runoff": {"rain_runoff": 16_482 * K1 * K2, "mixed_runoff": 7370, "melt_runoff": 5788.8, "runoff": 29_921.4},
    "fault-tree": {
        **{"probability": 0.051 * 0.035, "expected_damage": 2677.5},
        "exact_probability": (1 - 0.999 * 0.98 * 0.97) * (1 - 0.995 * 0.97),
    },
}


def values(result, quantity):
    return [figure.step.value for figure in result.figures if figure.quantity == quantity]


@pytest.mark.parametrize("method", TASKS)
def test_the_worked_task(method):
    result = calculate(method)
    assert {quantity: result.figure(quantity) for quantity in TASKS[method]} == approx(TASKS[method], rel=1e-5)
    assert not result.cautions


def test_the_tasks_with_a_result_for_each_pollutant_or_zone():
    assert values(calculate("population-equivalent"), "population") == approx([1538.46, 3000, 5555.56], abs=0.01)
    soil = calculate("soil-dust-load")
    assert values(soil, "total_load") == approx([133.88, 83.74, 28.91], abs=0.005)
    # 1.2 t a year fall on 12.566 ha less the site's 10.
    assert values(soil, "dust_load")[0] == approx(10 + 1200 / 365 / 0.0256637, rel=1e-6)


def test_the_other_readings_and_rows_of_the_tables():
    assert calculate("sludge-dewatering", lime_dosed_on="raw-sludge").figure("filtrate_concentration") == approx(
        1915, abs=0.5
    )
    rinse = {"dilution": 2500, "carrier": "baskets", "solution": "alkaline-or-chromium", "stages": 3, "feeds": 2}
    assert calculate("plating-rinses", rinses=[rinse | {"recovery_baths": 1}]).figure("rinse_flow") == approx(12)
    # Variant 2: 5 mm draws 11.8 l/min, and 6 mm too much. With a stronger aspirator the widest is taken.
    second = {"velocity_m_s": 10, "nozzles_mm": [5, 6, 8], "least_l_min": 3}
    assert [calculate("sampling-nozzle", **second, most_l_min=most).figure("nozzle") for most in (15, 20)] == [5, 6]
    assert calculate("runoff", washing_m3=100).figure("runoff") == approx(30_021.4, abs=0.1)


def events(**chances):
    return [{"symbol": symbol, "probability": chance} for symbol, chance in chances.items()]


def test_an_event_that_two_branches_share_and_chances_too_large_to_add():
    shared = calculate("fault-tree", tree="[А + Б] × (А + В)", events=events(А=0.1, Б=0.2, В=0.5))
    assert shared.figure("exact_probability") == approx(0.1 + 0.9 * 0.2 * 0.5)
    large = calculate("fault-tree", tree="A + B", events=events(A=0.9, B=0.8))
    assert (large.figure("probability"), large.figure("exact_probability")) == approx((1.7, 0.98)) and large.cautions
    tiny = calculate("fault-tree", tree="A + B", events=events(A=1e-18, B=1e-18))
    assert tiny.figure("exact_probability") == approx(2e-18, abs=0)


@pytest.mark.parametrize(
    ("scores", "rating"),
    [
        ((2, 2, 3, 4, 4), "not_ranked"),
        ((4, 3, 1, 5, 1), "very_weak"),
        ((3, 3, 2, 3, 1), "weak"),
        ((3, 3, 2, 3, 3), "weak"),
        ((3, 3, 2, 5, 2), "moderate"),
        ((3, 3, 2, 4, 4), "strong"),
        ((3, 3, 3, 4, 4), "very_strong"),
    ],
)
def test_an_aspect_s_band(scores, rating):
    aspect = dict(zip(("scale", "duration", "severity", "magnitude", "loss_of_control"), scores, strict=True))
    result = calculate("aspect-significance", aspects=[aspect | {"name": "a", "magnitude": [1, scores[3]]}])
    assert result.figures[-1].rating == rating and bool(result.cautions) == (rating == "very_strong")


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ("settling-tank", {"sludge_moisture_percent": 99.9}, "more wet sludge"),
        ("sludge-dewatering", {"treated_t": 200}, "does not balance"),
        (
            "water-balance",
            {"shops": [catalogue()["water-balance"].example["shops"][0] | {"clean_m3_unit": 2}]},
            "more water",
        ),
        ("sampling-nozzle", {"nozzles_mm": 8}, "from 2.2 to 4.39 mm"),
        ("absorber-time", {"least_ug_cm3": 50}, "Swap"),
        ("runoff", {"sealed_ha": 14}, "10 to 100"),
        ("soil-dust-load", {"site_ha": 13}, "larger than the site"),
        ("fault-tree", {"tree": "H * I"}, "Check K, L"),
        *(("fault-tree", {"tree": tree}, "cannot be read") for tree in ("H - I", "H()", "(" * 400, "-" * 499 + "H")),
    ],
)
def test_inputs_that_cannot_be_true_are_refused(method, changes, words):
    with pytest.raises(ValidationError, match=words):
        calculate(method, **changes)


def test_they_are_shown_and_are_in_no_total_of_the_air(site, capsys):
    others = "\n".join(row.example for row in methods() if row.kind != "air")
    alone = year_of(site, PUMP_HOUSE).inventory()
    found = (site_year := year_of(site, PUMP_HOUSE + others)).inventory()
    assert len({row.method for row in found.figures}) == 13 and list(site_year.register.sources) == ["pump-house"]
    assert found.model_dump(exclude={"figures", "files"}) == alone.model_dump(exclude={"figures", "files"})
    assert "1556.071" in run(site, capsys, "inventory", "other")[1]
    assert "m_dry / (1 − W / 100) = 108.925 / (1 − 93 / 100)" in run(site, capsys, "explain", "settling-tank-1")[1]
    with pytest.raises(InputError, match="only for sources that emit to air"):
        year_of(site, others + "[calculated.runoff-1.limits.dust]\nt_year = 1")
