"""A small file of each shape, from the command to the tonnes. 100 mg/m3 in 36 000 m3/h is 1 g/s."""

import re
from pathlib import Path

import openpyxl
import pytest

from tests.acquisition.logger_files.sample import plant_text

CASES = Path(__file__).parents[1] / "acquisition" / "logger_files" / "cases"
SITE = '[site]\nid = "north"\ntimezone = "Europe/Moscow"\n'
MASS = SITE + '[sources.boiler.channels.SO2]\nunit = "g/s"\n'
IN_PPM = plant_text().replace('"mg/m3"\ngas = "dry"\nconditions = "normal"', '"ppm"\ngas = "dry"')


def stack(name, where=None):
    return plant_text(f'where = {{ stack = "{where or name}" }}').replace(SITE, "").replace("boiler", name)


def tonnes(ended):
    return {(row["source"], row["substance"]): pytest.approx(row["after_t"], abs=5e-7) for row in ended.json()}


@pytest.fixture
def load(aiskv, tmp_path):
    def call(plant, case, *options, source="boiler"):
        (tmp_path / "plant.toml").write_text(plant, "utf-8")
        return aiskv("import", source, CASES / case, "--format", "json", *options)

    return call


@pytest.mark.parametrize(
    ("case", "plant", "right_t"),
    [
        ("long-rows.csv", plant_text('tag_column = "tag"\nvalue_column = "value"'), 0.0252),
        ("stop-word.csv", plant_text('status_words = { good = ["RUN"], stopped = ["OFF"] }'), 0.0036),
        ("unit-column.txt", IN_PPM, 0.0252 * 64.064 / 22.414),
        ("row-number.csv", plant_text(), 0.0012),
        ("date-in-title.csv", plant_text(), 0.0252),
        ("date-and-hour.csv", plant_text(), 0.0756),
        ("date-and-hour-skip.csv", plant_text(more='[method.substitution]\nrule = "none"'), 0.3996),
        ("spaces.dat", plant_text('separator = " "'), 0.0252),
        ("name-value-pairs.txt", plant_text(), 0.0252),
        ("mass-only.csv", MASS, 0.0252),
        ("period.csv", plant_text(), 0.0252),
        ("period-hourly.csv", plant_text(), 0.0288),
        ("on-change.csv", plant_text('hold = "2h"'), 0.012027),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_each_case_gives_its_tonnes(load, case, plant, right_t):
    start = ["--start", "2026-03-14T00:00"] if case == "row-number.csv" else []
    assert tonnes(load(plant, case, "--dry-run", *start)) == {("boiler", "SO2"): right_t}


def test_several_stacks_are_loaded_together_or_not_at_all(aiskv, load, tmp_path):
    assert "would count twice" in load(SITE + stack("K1") + stack("K2", "K1"), "several-stacks.csv", source="K1,K2").err
    (other := tmp_path / "other.csv").write_text((CASES / "several-stacks.csv").read_text().replace("900", "901"))
    plant = SITE + stack("K1") + stack("K2")
    assert load(plant, other, source="K2").code == 0
    assert "several-stacks.csv, row 5" in load(plant, "several-stacks.csv", source="K1,K2").err
    assert aiskv("intervals", "K1", "--format", "json").json() == []
    done = load(plant, "several-stacks.csv", "--replace", "The first export was wrong", source="K1,K2")
    assert tonnes(done) == {("K1", "SO2"): 0.0072, ("K2", "SO2"): 0.1296}
    assert aiskv("verify", "--recompute").code == 0


def test_a_stop_word_stops_the_source(aiskv, load):
    assert load(plant_text('status_words.stopped = ["OFF"]'), "stop-word.csv").code == 0
    rows = aiskv("intervals", "boiler", "--format", "json").json()
    assert [(row["status"], row["operating_s"]) for row in rows] == [("valid", 1200)] * 3 + [("stopped", 0)] * 3
    assert aiskv("verify", "--recompute").code == 0


def test_a_mass_alone_says_that_it_was_not_calculated_here(aiskv, load, tmp_path):
    (file := tmp_path / "old.csv").write_text("time;NOx, кг/ч\n14.03.2026 00:00;36\n14.03.2026 00:20;72\n", "utf-8")
    limits = "[sources.boiler.limits.NOx]\ng_s = 15.0\nmg_m3 = 100.0\n"
    done = load(SITE + '[sources.boiler.channels.NOx]\nunit = "kg/h"\n' + limits, file)
    # 10 and 20 g/s for 1200 s each; the air makes 0.6 of it NO2, and 0.65 of the rest NO.
    assert list(tonnes(done).values()) == [0.036, 0.0216, 0.00936]
    rows = aiskv("intervals", "boiler", "--format", "json").json()
    assert {(*row["flags"], row["concentration_mg_m3"], row["flow_m3_h"]) for row in rows} == {
        ("supplied_mass", None, None)
    }
    assert "was not calculated here" in aiskv("explain", "boiler", "NOx", "2026-03-14T00:10").out
    assert "limit of NOx in mg/m³ cannot be judged" in aiskv("check").err
    judged = aiskv("limits", "--from", "2026-03-14T00:00", "--to", "2026-03-14T00:40", "--format", "json").json()
    assert {row["quantity"]: row["verdict"] for row in judged} == {"g_s": "exceeded", "mg_m3": "not_enough_data"}
    assert aiskv("verify", "--recompute").code == 0


def test_a_file_that_the_other_date_order_puts_beside_the_stored_data_names_it(load, tmp_path):
    for day in ("2026-03-03", "03/04/2026"):
        (file := tmp_path / "day.csv").write_text(f"time;SO2;flow\n{day} 00:00;100;36000\n{day} 00:20;100;36000\n")
        done = load(plant_text('date_order = "day-first"'), file, *(["--dry-run"] if "/" in day else []))
    assert 'With date_order = "month-first"' in done.err


def test_a_dry_run_in_russian_has_no_english(load, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    for case in ("date-in-title.csv", "period.csv", "spaces.dat", "name-value-pairs.txt"):
        said = re.sub(
            r".*cases.*|utf-8|Europe/Moscow|flow|clock|DATE|TIME|time", "", load(plant_text(), case, "--dry-run").err
        )
        assert re.findall("[A-Za-z]{4,}", said) == []


def test_a_mass_alone_reaches_the_registry_and_the_report(aiskv, load, tmp_path):
    assert load(MASS, "mass-only.csv").code == 0
    (source,) = aiskv("registry", "export", "--from", "2026-03-14T00:00", "--to", "2026-03-14T00:40").json()["sources"]
    assert [one["value"] for one in source["sensors"][0]["parameters"][0]["values"]] == [3.6, 7.2]
    assert aiskv("report", "2026-03-14", "--lang", "en", "-o", "day.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    assert any("supplied" in str(cell).lower() for sheet in book for row in sheet.values for cell in row)


def test_a_flow_in_thousands_of_cubic_metres(load, tmp_path):
    rows = "".join(f"14.03.2026 00:{tens}0;100;36\n" for tens in (0, 2, 4))
    (file := tmp_path / "a.csv").write_text(f"time;SO2;flow, тыс. нм³/ч\n{rows}", "utf-8")
    assert "Correct the channel's `unit`" in load(plant_text(), file).err
    assert tonnes(load(plant_text().replace('"m3/h"', '"1000 m3/h"'), file)) == {("boiler", "SO2"): 0.0036}
