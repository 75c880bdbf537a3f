import json
import sqlite3
import sys
from contextlib import closing
from datetime import timedelta
from typing import NamedTuple

import pytest

from aiskv.cli.app import main
from aiskv.hooks import open_record
from aiskv.plant import load
from aiskv.record.file_import import import_files
from tests.acquisition.logger_files.sample import (
    HEADER,
    NOW_MS,
    TIMES,
    changed,
    comma,
    plant_text,
    table,
    write_xls,
    write_xlsx,
)
from tests.support import SteppedClock

# 360 000 m3/h is 100 m3/s, so 100 mg/m3 is 10 g/s, or 12 kg in an interval.
ROWS = [[time, 100.0 * (at + 1), 360000.0] for at, time in enumerate(TIMES)]
RATES = [10, 20, 30, 40, 50, 60]


class Done(NamedTuple):
    code: int
    out: str
    err: str


class Plant:
    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys
        self.write("plant.toml", plant_text())

    def write(self, name, text, encoding="utf-8"):
        (self.folder / name).write_text(text, encoding)
        return name

    def run(self, *arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(arguments))
        return Done(ended.value.code, *self._capsys.readouterr())

    def load(self, rows, *options):
        return self.run("import", "boiler", self.write("log.csv", table(rows)), *options)

    def rows(self, *arguments):
        return json.loads(self.run(*arguments, "--format", "json").out)

    def column(self, name):
        return [row[name] for row in self.rows("intervals", "boiler")]

    def dump(self):
        with closing(sqlite3.connect(self.folder / "data" / "archive.sqlite")) as connection:
            return list(connection.iterdump())


@pytest.fixture
def plant(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Plant(tmp_path, capsys)


def test_a_file_gives_intervals_a_summary_and_a_record_that_verifies(plant):
    done = plant.load(ROWS)
    assert done.code == 0
    assert done.out.splitlines()[1].split() == ["boiler", "SO2", "6", "0.000", "0.252", "+0.252"]
    assert done.err.splitlines() == [
        "log.csv: 6 rows at a step of 20min, from 2026-03-13T23:00:00+03:00 to 2026-03-14T01:00:00+03:00.",
        "SO2: 6 valid.",
        "Imported: 6 new and 0 revised intervals.",
    ]
    assert plant.column("rate_g_s") == pytest.approx(RATES)
    assert plant.run("verify", "--recompute").code == 0


def test_importing_again_in_any_form_changes_nothing(plant):
    plant.load(ROWS)
    before = plant.dump()
    russian = "Отчёт\n" + table(ROWS[::-1], separator=";", number=comma, time="{:%d.%m.%Y %H:%M}")
    for name in (
        "log.csv",
        plant.write("log.tsv", table(ROWS, separator="\t"), "utf-16"),
        plant.write("отчёт.csv", russian, "cp1251"),
        write_xlsx("log.xlsx", {"Log": [HEADER, *ROWS]}),
        write_xls("log.xls", {"Log": [HEADER, *ROWS]}),
    ):
        done = plant.run("import", "boiler", name)
        assert (done.code, done.out) == (0, "") and "Nothing has changed" in done.err
    assert plant.dump() == before


def test_a_later_file_fills_the_gap_that_was_substituted(plant):
    plant.load([*ROWS[:2], *ROWS[4:]])
    assert plant.column("status")[2:4] == ["substituted"] * 2
    assert "0 new and 2 revised" in plant.load(ROWS[1:5]).err
    assert plant.column("rate_g_s") == pytest.approx(RATES)


@pytest.mark.parametrize(("cell", "key"), [("ERR", ""), ("", ""), (-99, "no_data = [-99]"), (0, "no_data = [0]")])
def test_a_cell_without_a_reading_is_substituted_and_never_zero(plant, cell, key):
    plant.write("plant.toml", plant_text(so2=key))
    done = plant.load(changed(2, 1, cell, ROWS))
    assert "SO2: 5 valid, 1 substituted." in done.err
    assert ('warning: log.csv: SO2 has 1 unreadable cell, taken as invalid: "ERR" in row 4.' in done.err) == (
        cell == "ERR"
    )
    assert plant.column("rate_g_s") == pytest.approx([10, 20, 15, 40, 50, 60])


def test_a_contradiction_of_stored_data_is_refused_and_nothing_is_kept(plant):
    plant.load(ROWS[3:])
    before = plant.dump()
    # The new rows of three days earlier are written before the contradiction is met.
    earlier = [[time - timedelta(days=3), *rest] for time, *rest in ROWS]
    done = plant.load([*earlier, *changed(4, 1, 550.0, ROWS)])
    assert (done.code, done.out) == (2, "")
    assert done.err.startswith("log.csv, row 12: boiler SO2 at 2026-03-14T00:20:00+03:00 is stored as 500")
    assert "--replace" in done.err and "--fill-gaps" in done.err
    assert plant.dump() == before


def test_replace_takes_the_files_values_and_keeps_author_and_reason(plant):
    plant.load(ROWS)
    done = plant.load(changed(4, 1, 550.0, ROWS), "--replace", "Wrong span gas", "--author", "shift 2")
    assert done.code == 0 and "550 against the stored 500" in done.err
    assert plant.column("rate_g_s") == pytest.approx([10, 20, 30, 40, 55, 60])
    assert plant.column("revision") == [1, 1, 1, 1, 2, 1]
    assert [(event["author"], event["reason"]) for event in plant.rows("events") if "reason" in event] == [
        ("shift 2", "Wrong span gas")
    ]


def test_fill_gaps_keeps_what_is_stored_and_takes_what_is_new(plant):
    plant.load(changed(1, 1, "", ROWS[:4]))
    done = plant.load([[time, 700.0, flow] for time, _, flow in ROWS], "--fill-gaps")
    assert done.code == 0 and "the stored readings count" in done.err
    assert plant.column("rate_g_s") == pytest.approx([10, 70, 30, 40, 70, 70])


def test_one_refused_file_keeps_the_others_out(plant):
    plant.load(ROWS[:2])
    before = plant.dump()
    good, bad = plant.write("good.csv", table(ROWS)), plant.write("bad.csv", table(header=["time", "NO", "flow"]))
    done = plant.run("import", "boiler", good, bad)
    assert done.code == 2 and done.err.startswith('bad.csv, row 1: there is no column "SO2"')
    assert plant.dump() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["boiler", "log.csv", "--replace", " "], "The reason is empty"),
        (["boiler", "log.csv", "--replace", "why", "--fill-gaps"], "Give only one"),
        (["boilr", "log.csv"], "boiler"),
        (["boiler", "gone.csv"], "gone.csv: it cannot be read"),
    ],
)
def test_bad_usage_is_refused_and_makes_no_archive(plant, arguments, cause):
    plant.write("log.csv", table(ROWS))
    done = plant.run("import", *arguments)
    assert done.code == 2 and cause in done.err
    assert not (plant.folder / "data").exists()


def test_a_file_wholly_of_a_mistyped_year_is_pointed_out_and_gives_thirty_days_of_substitutes_at_most(plant):
    plant.load(ROWS)
    done = plant.load([[time.replace(year=2006), *rest] for time, *rest in ROWS], "--dry-run")
    assert "warning: No data cover the 7304.9 days between the files and the stored frames" in done.err
    assert f"SO2: {30 * 72} substituted, 6 valid." in done.err


def test_a_dry_run_shows_how_the_file_was_understood_and_writes_nothing(plant):
    text = """Котёл № 1
Дата;Время;SO2;Статус;flow;Статус
;;мг/нм3;;нм3/ч;
13.03.2026;23:00;100,5;норма;360 000;норма
13.03.2026;23:20;0;калибровка;н/д;норма
Итого;;100,5;;360 000;
"""
    done = plant.run("import", "boiler", plant.write("log.csv", text, "cp1251"), "--dry-run")
    shown = [" ".join(line.split()) for line in done.err.splitlines()]
    for line in (
        "encoding: cp1251",
        "separator: semicolon",
        "decimal mark: comma",
        "header: row 2",
        "time: Дата and Время, written as DD.MM.YYYY",
        "time zone: Europe/Moscow",
        "SO2 3 SO2 мг/нм3 4 2 1 0 0",
        "flow 5 flow нм3/ч 6 1 0 0 1",
        "2026-03-13T23:00:00+03:00 100.5 360000",
        "2026-03-13T23:20:00+03:00 0 (calibration) - (invalid)",
        "Dry run: there would be 2 new and 0 revised intervals. Nothing was written.",
    ):
        assert line in shown
    assert not (plant.folder / "data").exists()


def test_a_dry_run_gives_the_change_in_tonnes_and_leaves_the_archive(plant):
    plant.load(ROWS)
    before = plant.dump()
    done = plant.load(changed(0, 1, 200.0, ROWS), "--dry-run", "--replace", "trial", "--format", "json")
    assert [row["change_t"] for row in json.loads(done.out)] == pytest.approx([0.012])
    assert plant.dump() == before


def test_a_file_with_both_decimal_marks_says_so(plant):
    plant.write("log.csv", table(changed(1, 1, "200,5", ROWS), separator=";"))
    assert "decimal mark: point and comma" in plant.run("import", "boiler", "log.csv", "--dry-run").err


def test_a_terminal_gets_a_progress_bar_on_standard_error(plant, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    done = plant.load(ROWS)
    assert "Importing" in done.err and "100%" in done.err and "Importing" not in done.out


def test_the_use_case_prints_nothing_and_names_an_upload_as_its_user_does(plant, capsys):
    path, shares = plant.folder / plant.write("upload-1", table(changed(2, 1, "ERR", ROWS))), []
    with open_record(load("plant.toml"), SteppedClock(NOW_MS)) as record:
        done = import_files(record, "boiler", [path], progress=shares.append, name_of=lambda _: "March.csv")
    assert ([file.name for file in done.files], done.outcome.written.new) == (["March.csv"], 6)
    assert done.warnings[0].startswith("March.csv: SO2 has 1 unreadable cell")
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1
    assert capsys.readouterr() == ("", "")
