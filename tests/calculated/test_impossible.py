"""Figures that cannot be true get a warning, and the borders of the tables are read as printed."""

import io

import pytest
from openpyxl import load_workbook

from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.impossible import impossible
from aiskv.reports.inventory import workbook
from tests.inventories import PUMP_HOUSE, calculate, declared, run, year_of


def codes(method, year=2025, **changes):
    found = catalogue()[method]
    inputs = found.inputs.model_validate({**found.example, **changes})
    result = found.calculate(inputs)
    return [text.code.rpartition(".")[2] for text in (*result.cautions, *impossible(inputs, result, year))]


def test_no_method_s_example_is_impossible():
    assert {code for name in catalogue() for code in codes(name)} == {"few_surveys"}


def test_hours_must_fit_the_year_in_question_however_they_are_given():
    mode, survey = {"concentrations_mg_m3": {"CO": 1}, "flow_m3_h": 1}, catalogue()["wind-survey"].example
    shop = catalogue()["water-balance"].example["shops"][0]
    for method, changes in {
        "ventilated-room": {"hours": 8784},
        "laboratory": {"modes": [mode | {"hours": 8000}, mode | {"hours": 761}]},
        "wind-survey": {season: survey["warm"] | {"hours": 4392} for season in ("warm", "cold")},
        "bulk-material": {"storage": {"area_m2": 1, "k6": 1.4, "hours": 8784}},
        "water-balance": {"shops": [shop | {"days": 366}]},
    }.items():
        assert (codes(method, 2025, **changes), codes(method, 2024, **changes)) == (["longer_than_year"], [])


def test_tonnes_must_fit_the_highest_rate(site, capsys):
    # 0.01 g/s gives 0.31536 t in a year.
    assert codes("declared", substances={"CO": {"total_t": 0.315, "max_g_s": 0.01}}) == []
    assert codes("declared", substances={"CO": {"total_t": 0.32, "max_g_s": 0.01}}) == ["above_highest_rate"]
    year_of(site, declared("shop", CO=(1000, 0.01)))
    for command in ("check", "inventory"):
        assert "shop: The tonnes and the g/s of CO cannot both be true" in run(site, capsys, command)[2]


def test_idle_tanks_get_a_warning_on_either_side_of_the_text_s_step():
    norms = {"receipt_kg_t": 0.25, "storage_kg_t": 0.45, "long_storage_kg_t_month": 0.32}

    def tanks(**received):
        season = norms | received
        return [{"capacity_m3": 10_000, "idle_stock_t": 7200, "warm": season, "cold": season}]

    assert codes("tank-farm", tanks=tanks(volume_m3=0)) == [*["idle_without_receipts"] * 2, "rate_without_tonnes"]
    assert codes("tank-farm", tanks=tanks(volume_m3=1)) == ["slow_turnover"] * 2
    assert codes("tank-farm", tanks=tanks(mass_t=7200, storage_months=6)) == []


@pytest.mark.parametrize(("lump_mm", "k7"), [(0.99, 1.0), (1, 0.8), (3, 0.8), (500, 0.2), (501, 0.1)])
def test_less_than_and_more_than_leave_their_borders_out(lump_mm, k7):
    assert {step.symbol: step.value for step in calculate("bulk-material", lump_mm=lump_mm).steps}["k7"] == k7


def test_the_amendment_s_frequencies_of_sampling():
    kinds = (None, "equipment-yard", "cooling-tower", "transport-tank")
    assert [calculate("declared", equipment=kind).samplings_a_year for kind in kinds] == [None, 3, 6, 4]


def test_a_small_calculated_rate_keeps_its_digits_wherever_it_is_shown(site, capsys):
    site_year = year_of(site, PUMP_HOUSE + declared("shop", "limits.CO.g_s = 0.00125", CO=(0.01, 0.00149)))
    for arguments in (["inventory"], ["inventory", "substances"], ["inventory", "limits"], ["explain", "shop"]):
        assert " 0.00149" in run(site, capsys, *arguments)[1].rpartition("CO")[2]
    book = load_workbook(io.BytesIO(workbook(site_year, "en")))
    forms = [cell.number_format for sheet in book for row in sheet for cell in row if cell.value == 0.00149]
    assert forms == ["0.00000"] * 4
