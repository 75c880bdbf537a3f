"""The worked examples of Rosneft 2004, section 6. Every expected figure in the first half is printed there."""

from decimal import ROUND_HALF_UP, Decimal

import pytest

from aiskv.calculated.inputs import COMPOSITIONS
from aiskv.calculated.steps import Steps
from aiskv.calculated.terms import given
from tests.inventories import calculate, figures

GASOLINE = ("C1-C5", "C6-C10", "amylenes", "benzene", "toluene", "xylene", "ethylbenzene")
CRUDE = ("C1-C5", "C6-C10", "benzene", "toluene", "xylene", "H2S")


def season(volume_m3, n1, n2, n3, **more):
    return {"volume_m3": volume_m3, "receipt_kg_t": n1, "storage_kg_t": n2, "long_storage_kg_t_month": n3, **more}


def farm(**last_season):
    plain = {"warm": season(40000, 0.25, 0.45, 0.32), "cold": season(25000, 0.17, 0.11, 0.08)}
    pontoons = {"warm": season(60000, 0.15, 0.15, 0.11), "cold": season(45000, 0.07, 0.05, 0.03, **last_season)}
    return {"tanks": [{"capacity_m3": 10000, **plain}, {"capacity_m3": 10000, **pontoons}]}


def as_printed(value, printed):
    return str(Decimal(f"{value:.12g}").quantize(Decimal(printed), ROUND_HALF_UP))


def total(result, place=0):
    return sum(pair[place] for pair in figures(result).values())


SHIPS = {"warm": {"volume_m3": 40000, "norm_kg_t": 0.19}, "cold": {"volume_m3": 20000, "norm_kg_t": 0.08}}
TRAP = {"year": {"q_g_m2_h": 3.150}, "day": {"q_g_m2_h": 15.603}, "night": {"q_g_m2_h": 5.212}}


@pytest.mark.parametrize(
    ("method", "changes", "printed"),
    [
        ("tank-farm", farm(storage_months=1.33), "48.993"),
        ("loading", {}, "7.056"),
        ("loading", SHIPS, "6.624"),
        ("ventilated-room", {}, "0.189"),
        ("oil-trap", TRAP, "0.248"),
        ("filling-station", {}, "2.873"),
    ],
)
def test_each_example_gives_its_printed_tonnes(method, changes, printed):
    assert as_printed(total(calculate(method, **changes)), printed) == printed


def test_the_oil_trap_gives_its_printed_mean_and_rate():
    result = calculate("oil-trap", **TRAP)
    assert [as_printed(step.value, "0.000") for step in result.steps if step.clause == "(13)"] == ["12.139"]
    assert as_printed(total(result, 1), "0.000") == "0.030"


# The text misrounds three of its own products: 48.993 × 0.05 % is 0.0244965, 6.624 × 2 % is 0.13248,
# and 0.030 × 0.35 % is 0.000105.
MISROUNDED = {(48.993, "0.025"): "0.024", (6.624, "0.133"): "0.132", (0.030, "0.00010"): "0.00011"}


@pytest.mark.parametrize(
    ("whole", "composition", "printed"),
    [
        (48.993, "gasoline", "36.975 9.005 1.225 0.980 0.710 0.073 0.025"),
        (7.056, "gasoline", "5.325 1.297 0.176 0.141 0.102 0.011 0.004"),
        (6.624, "gasoline", "4.999 1.217 0.166 0.133 0.096 0.010 0.003"),
        (0.189, "gasoline", "0.1426 0.0347 0.0047 0.0038 0.0027 0.0003 0.0001"),
        (0.248, "crude-oil", "0.17970 0.06646 0.00087 0.00055 0.00027 0.00015"),
        (0.030, "crude-oil", "0.02174 0.00804 0.00010 0.00007 0.00003 0.00002"),
        (2.873, "gasoline", "2.168 0.528 0.072 0.057 0.042 0.004 0.001"),
    ],
)
def test_each_rounded_total_splits_as_printed(whole, composition, printed):
    (w := Steps()).split(COMPOSITIONS[composition], given("G", whole), given("M", whole))
    found = figures(w.result())
    for name, text in zip(GASOLINE if composition == "gasoline" else CRUDE, printed.split(), strict=True):
        assert [as_printed(value, text) for value in found[name]] == [MISROUNDED.get((whole, text), text)] * 2


def test_nothing_is_rounded_on_the_way():
    # 24.768 + 7.056 + 12.96 + (0.12 + 0.03 / 3) × 32.4
    assert figures(calculate("tank-farm", **farm()))["C1-C5"][0] == pytest.approx(48.996 * 0.7547, rel=1e-12)


def test_storage_of_under_a_month_and_an_empty_season_add_no_third_norm():
    tanks = [{"capacity_m3": 100, "warm": season(10000, 0.25, 0.45, 0.32), "cold": season(0, 0.17, 0.11, 0.08)}]
    assert total(calculate("tank-farm", tanks=tanks)) == pytest.approx(0.70 * 7.2)


def test_heavy_products_take_two_norms():
    half = {"mass_t": 5000, "receipt_kg_t": 0.01, "storage_kg_t": 0.03}
    result = calculate("tank-farm", product_group=5, tanks=[{"capacity_m3": 100, "warm": half, "cold": half}])
    assert total(result) == pytest.approx(2 * 0.04 * 5)


def test_a_tank_s_rate_is_the_larger_of_filling_and_breathing():
    tanks = [farm()["tanks"][0] | {"idle_stock_t": 7000}]
    assert total(calculate("tank-farm", tanks=tanks), 1) == pytest.approx(250 / 3600 * 900)
    idle = calculate("tank-farm", tanks=tanks, fill_m3_h=None, vapour_g_m3=None)
    assert total(idle, 1) == pytest.approx(1000 * 0.45 * 1.335 * 7000 / (6 * 30.5 * 24 * 3600), rel=1e-3)
    assert "breathing alone" in idle.cautions[0].en


def test_without_the_inputs_of_a_rate_it_is_unknown_and_not_zero():
    assert figures(calculate("loading", fill_m3_h=None, vapour_g_m3=None))["benzene"][1] is None


def test_a_station_s_rate_is_the_larger_of_its_tanks_and_its_cars():
    assert total(calculate("filling-station"), 1) == pytest.approx(4 * 0.045 / 60 * 900)
    assert total(calculate("filling-station", cars_at_once=1), 1) == pytest.approx(18 / 3600 * 500)


def test_the_table_of_evaporation_is_read_between_its_rows():
    result = calculate("oil-trap", year={"temperature_c": 9.4}, covered_percent=5)
    assert total(result) == pytest.approx(8760 * (1.294 + 0.94 * 1.864) * 0.98 * 60e-6)
    assert not result.cautions


def test_the_doubtful_value_at_40_degrees_brings_a_warning_wherever_it_counts():
    assert "131.790" in calculate("oil-trap", day={"temperature_c": 31}).cautions[0].en
    pond = calculate("oil-trap", kind="pond", day={"temperature_c": 40}, night={"temperature_c": 20})
    assert not pond.cautions and total(pond, 1) == pytest.approx(0.15 * (6.575 * 16 + 0.84 * 8) / 24 * 60 / 3600)


def test_a_film_evaporates_by_its_fractions():
    wind, decane, naphthalene = (40.35 + 30.75 * 0.5) / 1000, 0.08 * 142.28**0.5, 0.52 * 128.17**0.5
    q10, q20, q30 = (wind * (a * decane + b * naphthalene) for a, b in ((54.4, 2.05), (119.7, 7.28), (244.7, 21.81)))
    result = calculate("oil-film")
    assert total(result) == pytest.approx(8760 * q10 * 0.15 * 60e-6)
    assert total(result, 1) == pytest.approx(0.15 * (q30 * 16 + q20 * 8) / 24 * 60 / 3600)
    frozen = calculate("oil-film", year_temperature_c=-10)
    assert total(frozen) == pytest.approx(8760 * wind * 8.6 * decane * 0.15 * 60e-6)
