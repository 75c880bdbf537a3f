import csv
import json
from importlib.resources import files

import pytest
from pytest import approx

from tests.inventories import PUMP_HOUSE, SITE, run
from tests.plants import T0, plant_text, steady


@pytest.fixture
def aiskv(site, capsys):
    site.edit(plant_text(PUMP_HOUSE + "years.2027.hours = 1800\n[limits.0602]\nt_year = 0.001")).take(steady(T0, [10]))
    return lambda command: run(site, capsys, *command.split())


def test_json_has_a_row_for_each_source_and_substance(aiskv):
    code, out, _ = aiskv("inventory --year 2026 --format json")
    rows = [
        [row[key] for key in ("source", "substance", "code", "method", "total_t", "max_g_s")] for row in json.loads(out)
    ]
    assert code == 0 and len(rows) == 8
    assert rows[0] == ["boiler", "SO2", "0330", "measured", approx(0.012), approx(10)]
    assert rows[4] == ["pump-house", "benzene", "0602", "ventilated-room", approx(0.00378), approx(0.0005)]


def test_the_table_has_the_site_s_totals_and_says_what_is_incomplete_or_exceeded(aiskv):
    sources, totals, exceeded = aiskv("inventory --year 2026")[1].split("\n\n")
    assert all("INCOMPLETE" in line for part in (sources, totals) for line in part.splitlines() if "0330" in line)
    assert exceeded.splitlines()[2].split()[:4] == ["(site)", "0602", "benzene", "t_year"]


def test_each_view_comes_as_a_table_and_as_csv(aiskv):
    counts = {"substances": 8, "limits": 1, "return": 7, "hazard": 8, "control": 8, "site": 1, "fuel": 0}
    for view, count in counts.items():
        table, as_csv = (aiskv(f"inventory {view} --year 2026 --format {form}")[1] for form in ("table", "csv"))
        assert len(table.splitlines()) > count == len(list(csv.DictReader(as_csv.splitlines())))


def test_explain_shows_the_formula_with_the_year_s_numbers(aiskv):
    for command in ("pump-house --year 2027", "pump-house 0602 2027", "pump-house benzene 2027-05-01T10:00"):
        code, out, _ = aiskv(f"explain {command}")
        assert code == 0 and "G = V × C × T × 1e-6 = 3000 × 0.03 × 1800 × 1e-6 = 0.162 t" in out
        assert "Rosneft 2004, 6.3" in out and ("toluene" in out) == ("--year" in command)
    assert json.loads(aiskv("explain pump-house --year 2026 --format json")[1])["steps"][0]["value"] == approx(0.189)
    assert "Valid: 10.000 g/s" in aiskv("explain boiler SO2 2026-03-02T00:05")[1]


def test_bad_usage_is_refused_with_its_mend(aiskv):
    for command, said in [
        ("explain pumphouse", 'Did you mean "pump-house"?'),
        ("explain pump-house SO2", 'emits no "SO2"'),
        ("explain boiler SO2", "name a substance and a time"),
        ("inventory methods tankfarm", 'Did you mean "tank-farm"?'),
        ("inventory hazard SO2", "one word too many"),
        ("inventory -o a.xlsx", "is for `aiskv inventory workbook`"),
        ("inventory --year 26", "The year is 26"),
    ]:
        code, out, err = aiskv(command)
        assert (code, out) == (2, "") and said in err


def test_methods_are_listed_with_their_examples_and_need_no_plant_file(site, capsys):
    site.path.unlink()
    code, out, _ = run(site, capsys, "inventory", "methods")
    assert code == 0 and "Oil trap or pond, by table" in out and 'method = "kiln"' in out
    assert run(site, capsys, "inventory", "methods", "kiln")[1].count("\nmethod = ") == 1


def test_the_workbook_writes_over_nothing(aiskv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert aiskv("inventory workbook --year 2026")[0] == 0
    written = (tmp_path / "inventory-2026-ru.xlsx").read_bytes()
    assert "exists" in aiskv("inventory workbook --year 2026")[2] and aiskv("inventory workbook -o no/a.xlsx")[0] == 2
    assert (tmp_path / "inventory-2026-ru.xlsx").read_bytes() == written


def test_a_site_with_no_instruments_is_checked_and_a_mistake_is_refused(site, capsys):
    site.edit(SITE + PUMP_HOUSE)
    assert "pump-house: calculated by ventilated-room" in run(site, capsys, "check")[1]
    site.edit(SITE + PUMP_HOUSE.replace("2100", "-1"))
    for command in ("check", "inventory"):
        code, _, err = run(site, capsys, command)
        assert code == 2 and "calculated.pump-house.hours" in err


def test_the_demo_has_a_tank_farm_and_an_oil_trap(site, capsys):
    site.edit(files("aiskv.simulators").joinpath("demo.toml").read_text(encoding="utf-8"))
    rows = json.loads(run(site, capsys, "inventory", "--format", "json")[1])
    assert sum(row["total_t"] for row in rows if row["source"] == "tank-farm") == approx(48.996)
    assert {row["method"] for row in rows} == {"measured", "tank-farm", "oil-trap", "woodworking"}
