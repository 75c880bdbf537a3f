"""The workbooks of the fee and the returns."""

import io
import random
import shutil
import subprocess
from decimal import Decimal as D

import pytest
from openpyxl import load_workbook

from aiskv.reports import returns
from aiskv.reports.fee import workbook
from tests.inventories import SITE, TEACHING, WORKS, declared, year_of

LACKING = declared("odd", "name = '=1+1'\nlimits.SO2 = { t_year = 9, from = 2026-10-20 }", c9999=(1, 1), SO2=(3, 1))


def halves():
    """Sources whose every band ends in half a kopeck: 3.3 roubles × an odd number of twentieths of a tonne."""
    pick, text = random.Random(1), ""
    for number in range(60):
        norm = D(2 * pick.randrange(10 ** pick.randint(1, 6)) + 1) / 20
        limit = norm + D(2 * pick.randrange(50) + 1) / 500
        total = limit + D(2 * pick.randrange(50) + 1) / 2000
        limits = f"limits.CO = {{ t_year = {norm}, temporary = {{ t_year = {limit}, to = 2030-01-01 }} }}"
        text += declared(f"s{number}", limits, CO=(total, 1), c0703=(pick.random() / 1000, 1))
    return text


def loaded(content, **options):
    return load_workbook(io.BytesIO(content), **options)


def values(book):
    return [[round(v, 13) if isinstance(v, float) else v for v in row] for row in book.worksheets[0].values]


def test_the_eighteen_columns_have_formulas_and_their_results(site):
    site.edit(f"{SITE}category = 2\n{TEACHING}{LACKING}")
    _, content = workbook(site.queries, 2026, None, "ru")
    rows = values(loaded(content, data_only=True))
    assert list(range(1, 19)) in rows and {len(row) for row in rows} == {18}
    dust, unrated = (next(row for row in rows if row[0] == number) for number in (5, 6))
    assert dust[2:] == [9.078, None, 21.6, 9.078, 0, 12.522, 65.5, 1, 25, 100, 1, 1, 594.61, 0, 82019.1, 82613.71]
    assert "нет ставки" in unrated[1] and unrated[14:] == ["—"] * 4
    sheet = loaded(content).worksheets[0]
    total = next(row for row in sheet.rows if str(row[1].value).startswith("Всего"))
    assert "НЕПОЛНЫЙ РАСЧЁТ" in total[1].value and "≥" in total[17].number_format
    assert {cell.column for row in sheet.rows for cell in row if cell.data_type == "f"} == {6, 7, 8, 15, 16, 17, 18}


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_calculates_the_same_sums(site, tmp_path):
    site.edit(f"{SITE}category = 2\n{TEACHING}{LACKING}{halves()}")
    fee, whole = workbook(site.queries, 2026, None, "ru")
    exact = [
        t * D("3.3") * k
        for r in fee.sources[7::2]
        for t, k in ((r.within_t, 1), (r.temporary_t, 25), (r.excess_t, 100))
    ]
    assert len(exact) == 180 and all(rub * 1000 % 10 == 5 for rub in exact)
    site.edit(SITE + TEACHING + LACKING)
    made = {"whole": whole, "lacking": workbook(site.queries, 2025, None, "en")[1]}
    made["returns"] = returns.workbook(year_of(site, WORKS), "ru")[1]
    for name, content in made.items():
        # Saving it again drops the stored results.
        loaded(content).save(tmp_path / f"{name}.xlsx")
        assert values(load_workbook(tmp_path / f"{name}.xlsx", data_only=True)) != values(
            loaded(content, data_only=True)
        )
    edited = loaded(whole)
    next(row for row in edited.worksheets[0].rows if row[0].value == 6)[8].value = 10
    edited.save(tmp_path / "edited.xlsx")

    profile, paths = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", list(tmp_path.glob("*.xlsx"))
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out", *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=200)
    found = {path.stem: values(load_workbook(tmp_path / "out" / path.name, data_only=True)) for path in paths}
    for name, content in made.items():
        assert found[name] == values(loaded(content, data_only=True))
    sums = [next(row[17] for row in found[name] if str(row[1]).startswith("Всего")) for name in ("whole", "edited")]
    # A rate of 10 roubles typed in for the tonne that had none, at the factor 100.
    assert sums == [float(fee.total.fee_rub), float(fee.total.fee_rub + 1000)]
