import csv
import json
import math
from importlib.resources import files

from openpyxl import load_workbook
from pytest import approx

from aiskv.cli.demo_plant import _history, simulated_plant
from aiskv.inventory.fee.year_fee import year_fee
from aiskv.inventory.history import lock_year
from aiskv.record import corrections
from tests.inventories import ONE_DAY, SITE, TEACHING, WORKS, run
from tests.plants import CAUSE, DAY, T0, plant_text, steady
from tests.support import ms

CATEGORY_2 = SITE + "category = 2\n"


def printed(site, capsys, *arguments):
    code, out, _ = run(site, capsys, *arguments, "--year", "2026", "--format", "json")
    assert code == 0
    return json.loads(out)


def test_the_rows_have_their_promised_fields_as_numbers(site, capsys):
    site.edit(CATEGORY_2 + TEACHING)
    expected = {"source": "works", "code": "2902", "total_t": 21.6, "within_t": 9.078, "temporary_t": 0}
    expected |= {"excess_t": 12.522, "rate_rub_t": 65.5, "fee_rub": 82613.71}
    assert printed(site, capsys, "fee")[-1].items() >= expected.items()
    _, out, _ = run(site, capsys, "fee", "substances", "--year", "2026", "--format", "csv")
    assert next(csv.DictReader(out.splitlines()))["fee_rub"] == "1843.98"


def test_a_sum_that_lacks_a_part_says_so_in_russian(site, capsys, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    site.edit(SITE + TEACHING)
    _, out, err = run(site, capsys, "fee", "--year", "2026")
    (line,) = [line for line in out.splitlines() if line.startswith("За год")]
    assert "2833,17" in line and "НЕПОЛНЫЙ РАСЧЁТ: не задана категория" in line
    assert "«Настройки › Объект» (`[site] category`)" in err
    # All but the advances on the permitted tonnes, and that of the first quarter, which has no excess yet.
    assert run(site, capsys, "fee", "advances", "--year", "2026")[1].count("НЕПОЛНЫЕ") == 8


def test_the_views_of_the_returns_and_their_refusals(site, capsys, tmp_path):
    site.edit(CATEGORY_2 + WORKS)
    assert run(site, capsys, "returns", "--year", "2026")[1].count("holds") == 6
    assert [row["sources"] for row in printed(site, capsys, "returns", "section-3")] == [3, 1, 1]
    assert printed(site, capsys, "returns", "pek")[0]["source_number"] == "0003"
    assert "section-1 --format csv" in run(site, capsys, "returns", "--format", "csv")[2]
    assert run(site, capsys, "returns", "section-1", "--format", "csv")[0] == 0
    assert run(site, capsys, "fee", "-o", "x.xlsx")[0] == 2
    path = str(tmp_path / "returns.xlsx")
    assert [run(site, capsys, "returns", "workbook", "--year", "2026", "-o", path)[0] for _ in range(2)] == [0, 2]
    assert len(load_workbook(path).sheetnames) == 5


def test_check_refuses_a_rate_of_an_unknown_substance(site, capsys):
    site.edit(CATEGORY_2 + "[fee.years.2027]\nrates_rub_t.benzen = 1")
    code, _, err = run(site, capsys, "check")
    assert code == 2 and "fee.years.2027.rates_rub_t" in err


def test_a_locked_year_keeps_its_norms_category_and_rates(site):
    site.set_time(ms("2027-02-01T00:00+03:00"))
    site.edit(CATEGORY_2 + TEACHING)
    lock_year(site.record, 2026, CAUSE)
    site.edit(SITE + "category = 3\n" + TEACHING.replace("9.078", "30") + "[fee]\nrates_rub_t.0301 = 1")
    filed = year_fee(site.queries, 2026)
    assert (str(filed.total.fee_rub), filed.locked) == ("84852.27", True) and "Later edits" in filed.warnings[
        -1
    ].message
    assert str(year_fee(site.queries, 2026, version=0).total.fee_rub) == "1817.80"
    assert str(year_fee(site.queries, 2027).advances[0].amount_rub) == "21213.07"


def test_the_demos_tonnes_are_the_same_everywhere(site, capsys):
    site.edit(files("aiskv.simulators").joinpath("demo.toml").read_text(encoding="utf-8"))
    instruments = simulated_plant(site.plant_file, site.clock, 1).instruments
    for source in ("boiler", "turbine"):
        site.record.take(source, _history(instruments, source, site.plant_file.plant.grid, T0, T0 + DAY // 4), CAUSE)
    totals, inventory, fee = (printed(site, capsys, name) for name in ("totals", "inventory", "fee"))
    measured, listed, priced = ({(r["source"], r["code"]): r["total_t"] for r in x} for x in (totals, inventory, fee))
    assert priced == approx(listed, rel=1e-11) and len(priced) > 15 and all(priced.values())
    assert {key: t for key, t in measured.items() if key[1]}.items() <= listed.items()
    assert all(row["rate_rub_t"] and row["norm_t"] for row in fee)

    air = printed(site, capsys, "returns")
    expected = {code: math.fsum(t for key, t in listed.items() if key[1] == code) for _, code in listed}
    expected["0012"] = math.fsum(row["total_t"] for row in totals if row["substance"] == "NOx")
    expected["0001"] = math.fsum(t for code, t in expected.items() if code not in ("0301", "0304"))
    same = [row for row in air["section_1"] + air["section_2"] if row["code"] in expected]
    assert len(same) == 9 and [row["exact_t"] for row in same] == approx([expected[row["code"]] for row in same])
    assert [row["emitted_t"] for row in same[1:]] == [round(expected[row["code"]], 3) for row in same[1:]]
    assert all(check["holds"] for check in air["checks"]) and air["section_1"][0]["captured_t"] > 0


def test_queries_take_a_russian_name_and_a_short_code(site, capsys):
    site.take(steady(T0, [10]))
    for name in ("диоксид серы", "330"):
        assert printed(site, capsys, "totals", "--substance", name)[0]["total_t"] == approx(0.012)
        assert "SO2" in run(site, capsys, "intervals", "boiler", "--substance", name)[1]
        assert run(site, capsys, "explain", "boiler", name, "2026-03-02T00:00")[0] == 0
    assert run(site, capsys, "totals", "--substance", "бензол")[0] == 2


def test_a_site_of_stacks_alone_keeps_its_fee_when_its_year_is_locked(site):
    def plant(category, t_year):
        text = plant_text(f"{ONE_DAY}limits.SO2.t_year = {t_year}")
        return text.replace("[site]", f"[site]\ncategory = {category}")

    site.edit(plant(1, 0.002)).take(steady(T0, [10]))
    site.set_time(ms("2027-02-01T00:00+03:00"))
    corrections.lock(site.record, None, site.queries.period(2026), CAUSE)
    site.edit(plant(3, 1))
    # 0.002 t × 78.8, and 0.01 t × 100 × 78.8.
    assert [str(year_fee(site.queries, 2026, version).total.fee_rub) for version in (None, 0)] == ["78.96", "0.95"]
