import re
import tomllib

import pytest

from aiskv.commissioning.known_headers import recognised
from tests.cli.test_import_cases import CASES, tonnes


def filled(text):
    """The draft as its user completes it."""
    text = text.replace('# gas = "..."', 'gas = "dry"').replace('# conditions = "..."', 'conditions = "normal"')
    text = text.replace('# timezone = "..."', 'timezone = "Asia/Omsk"')
    return re.sub(r'# unit = "\.\.\." +# ("[^"]+").*', r"unit = \1", text)


@pytest.mark.parametrize(
    ("case", "sources", "right_t"),
    [
        ("long-rows.csv", "stack", [0.0252]),
        ("several-stacks.csv", "K1,K2", [0.0072, 0.1296]),
        ("unit-column.txt", "stack", [0.0252 * 64.064 / 22.414]),
        ("row-number.csv", "stack", [0.0012]),
        ("date-in-title.csv", "stack", [0.0252]),
        ("date-and-hour.csv", "stack", [0.0756]),
        ("spaces.dat", "stack", [0.0252]),
        ("name-value-pairs.txt", "stack", [0.0252]),
        ("period.csv", "stack", [0.0252]),
    ],
)
def test_a_draft_is_refused_until_it_is_completed_and_then_reads_its_file(aiskv, tmp_path, case, sources, right_t):
    drafted = aiskv("init", "--from", CASES / case)
    assert f"aiskv import {sources} " in drafted.out and ("--start" in drafted.out) == (case == "row-number.csv")
    refused = aiskv("check")
    assert refused.code == 2 and "SO2.gas" in refused.err and "flow.conditions" in refused.err
    assert "timezone" in refused.err
    (path := tmp_path / "plant.toml").write_text(filled(path.read_text("utf-8")), "utf-8")
    start = ["--start", "2026-03-14"] if case == "row-number.csv" else []
    done = aiskv("import", sources, CASES / case, "--dry-run", "--format", "json", *start)
    assert list(tonnes(done).values()) == right_t


def test_a_russian_report_is_drafted_with_its_units_and_without_a_guess(aiskv, tmp_path, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    header = "Дата;Время;Диоксид серы;СО;СО (К2);NOx привед.;Расход дымовых газов;Расход газа;Температура, °С;Статус"
    rows = [";;мг/нм3;ppm;ppm;мг/м3;тыс.м3/ч;м3/ч;;", *(f"14.03.2026;00:{n}0;1;2;3;4;5;6;7;Н" for n in (0, 2))]
    (tmp_path / "a.csv").write_text("\n".join(["Отчёт", header, *rows]), "cp1251")
    assert aiskv("init", "--from", "a.csv").code == 0
    text = (tmp_path / "plant.toml").read_text("utf-8")
    assert tomllib.loads(text)["sources"]["stack"] == {
        "file": {"date_column": "Дата", "time_column": "Время"},
        "channels": {
            "SO2": {"column": "Диоксид серы", "unit": "mg/m3"},
            "CO": {"column": "", "unit": "ppm"},
            "flow": {"column": "Расход дымовых газов", "unit": "1000 m3/h"},
            "temperature": {"column": "Температура, °С", "unit": "degC"},
        },
    }
    assert 'не читается: "NOx привед.", "Расход газа"' in text and 'статусы: "Н"' in text


@pytest.mark.parametrize(
    ("header", "channel"),
    [
        *[("Plant.Boiler1.SO2.PV", "SO2"), ("K1_NOx_avg", "NOx"), ("so2_ppm", "SO2"), ("Flue gas flow (m3/h)", "flow")],
        *[("Концентрация оксида углерода, мг/м³", "CO"), ("О2, %", "O2"), ("NO", "NO"), ("NO₂", "NO2")],
        *[
            (header, None)
            for header in ("NOx @ 15% O2", "SO2 limit", "Feedwater.Flow", "Steam flow", "No.", "SO2.Span")
        ],
    ],
)
def test_a_header_is_recognised_only_if_every_word_of_it_is_known(header, channel):
    assert (recognised(header) or [None])[0] == channel
