import csv
import io
import re

import pytest
from pytest import approx

from aiskv.record import corrections
from aiskv.record.record import Cause
from tests.plants import INTERVAL, T0, plant_text, steady

LIMITS = "[sources.boiler.limits.SO2]\ng_s = 15.0\nt_year = 500.0"


@pytest.fixture(autouse=True)
def filled(site):
    site.edit(plant_text(LIMITS)).take(steady(T0, [None, 2.6745, 20, None]))


def test_json_has_the_contracts_fields_unrounded_with_the_sites_offset(aiskv):
    first, second = aiskv("intervals", "boiler", "--to", "2026-03-02T00:40", "--format", "json").json()
    assert (first["status"], first["rate_g_s"], first["mass_g"], first["flags"]) == ("missing", None, None, ["invalid"])
    expected = {
        "source": "boiler",
        "substance": "SO2",
        "start": "2026-03-02T00:20:00+03:00",
        "end": "2026-03-02T00:40:00+03:00",
        "operating_s": 1200,
        "valid_s": 1200,
        "rate_g_s": approx(2.6745),
        "mass_g": approx(3209.4),
        "concentration_mg_m3": approx(26.745),
        "concentration_o2_mg_m3": None,
        "flow_m3_h": approx(360_000),
        "revision": 1,
    }
    assert {name: second[name] for name in expected} == expected

    (total,) = aiskv("totals", "--format", "json").json()
    assert (total["code"], total["from"], total["to"]) == ("0330", first["start"], "2026-03-02T01:20:00+03:00")
    assert (total["total_t"], total["max_g_s"], total["missing_h"]) == approx((22.6745 * 1.5 * 0.0012, 20, 1 / 3))


def test_tables_round_by_the_standard_and_say_when_a_total_is_incomplete(aiskv):
    assert " 2.675 " in aiskv("intervals", "boiler").out
    code, out, err = aiskv("totals", "--year", "2026")
    assert (code, " 0.041 " in out, "INCOMPLETE" in out, "are incomplete" in err) == (0, True, True, True)


def test_a_reason_never_becomes_a_formula_in_csv(aiskv, site):
    corrections.mark(site.record, "boiler", (T0, T0 + INTERVAL), "stopped", [], Cause("mark", "@me", "=1+1"))
    (row,) = csv.DictReader(io.StringIO(aiskv("marks", "--format", "csv").out))
    assert (row["author"], row["reason"]) == ("'@me", "'=1+1")


def test_events_limits_and_downtime(aiskv):
    (event,) = aiskv("events", "--kind", "exceedance", "--format", "json").json()
    assert (event["time"], event["duration_s"], event["excess_g"]) == ("2026-03-02T00:40:00+03:00", 1200, approx(6000))
    day = "--from", "2026-03-02", "--to", "2026-03-02T01:20"
    rate, year = aiskv("limits", *day, "--format", "json").json()
    assert (rate["verdict"], year["verdict"]) == ("exceeded", "not_enough_data")
    assert "exceeded once" in aiskv("limits", *day).out
    assert " 6000.000" in aiskv("limits", *day, "--exceedances").out
    assert aiskv("downtime", *day, "--format", "json").json()[0]["availability_percent"] == approx(50)


def test_explain_prints_the_working(aiskv):
    code, out, _ = aiskv("explain", "boiler", "SO2", "02.03.2026 00:45")
    assert code == 0 and "(8)" in out and "200 × 360000 / 3600000" in out
    assert 'by the rule "mean" from the 2 valid intervals' in aiskv("explain", "boiler", "SO2", "2026-03-02T01:00").out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["intervals", "boilr"], '"boiler"'),
        (["intervals", "boiler", "--from", "yesterday"], "which is no time"),
        (["totals", "-c", "absent.toml"], "aiskv init"),
        (["acknowledge", "nothing"], "no open alarm"),
        (["alarms", "--send-test"], "[alarms.email]"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_rows(aiskv, arguments, said):
    code, out, err = aiskv(*arguments)
    assert (code, out) == (2, "") and said in err


def test_a_query_makes_no_archive(aiskv, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "plant.toml").write_text(plant_text())
    ended = aiskv("totals", "-c", "other/plant.toml", "--format", "json")
    assert ended.json() == [] and "no archive" in ended.err
    assert not (tmp_path / "other" / "data").exists()


def test_the_language_changes_tables_and_warnings_but_not_json_or_csv(aiskv, monkeypatch):
    english = [aiskv("intervals", "boiler", "--format", form).out for form in ("json", "csv")]
    monkeypatch.setenv("AISKV_LANG", "ru")
    assert [aiskv("intervals", "boiler", "--format", form).out for form in ("json", "csv")] == english
    assert " 2,675 " in aiskv("intervals", "boiler").out
    for command in ("intervals boiler", "totals --year 2026", "limits --year 2026", "downtime --year 2026", "verify"):
        code, out, err = aiskv(*command.split())
        assert code == 0 and not re.findall("[A-Za-z]{3,}", re.sub(r"boiler|north|missing_h|\w{64}", "", out + err))
