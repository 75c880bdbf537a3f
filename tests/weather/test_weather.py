"""Warnings of adverse weather. The stack gives 100 m³/s, and intervals last 20 minutes from midnight."""

import io
import json

import pytest
from openpyxl import load_workbook
from pypdf import PdfReader
from pytest import approx

from aiskv.cli import main
from aiskv.errors import InputError, NotFoundError
from aiskv.permit.compliance import check_compliance
from aiskv.plant import PlantFile
from aiskv.record import corrections
from aiskv.reports.adverse_weather import build_report
from aiskv.weather import entries, log
from aiskv.weather.entries import Entry
from aiskv.weather.episodes import Notes
from tests.daemon.test_alarm_jobs import QUICK, lasting, outage
from tests.daemons import polled_text, running
from tests.plants import CAUSE, HOUR, INTERVAL, T0, plant_text, steady
from tests.support import run

EXCEEDED = "adverse_weather_exceedance"


def measure(degrees, after, source="boiler", substance="SO2", more=""):
    return f"""
[[adverse_weather.plan]]
source = "{source}"
substance = "{substance}"
degrees = {degrees}
measure = "=Снизить нагрузку до {after}"
before_g_s = 30
after_g_s = {after}
{more}
"""


PERMIT = "[sources.boiler.limits]\nSO2.g_s = 40\n"
PLAN = PERMIT + measure('["general", 1]', 20) + measure(3, 0) + measure(1, 2, "tanks", "0415", "calculated = true")


def at(clock):
    return f"2026-03-02T{clock}"


def enter(site, degree="1", start="00:10", end="02:00", **notes):
    return entries.enter(site.record, Entry(degree, at(start), at(end), notes=Notes(**notes)), "Петрова")


def exceeded(site):
    return [(f"{event.time:%H:%M}", event.end[11:16], event.peak) for event in site.events(EXCEEDED)]


@pytest.mark.parametrize("entered_first", [True, False])
def test_whole_intervals_are_judged_by_the_plan_whenever_the_warning_is_entered(stored_site, entered_first):
    site = stored_site.edit(plant_text(PLAN))
    steps = [lambda: enter(site), lambda: site.take(steady(T0, [30, 20, 26, 23, None, 11, 30]))]
    for step in steps if entered_first else reversed(steps):
        step()

    (row,) = log.log(site.queries, site.queries.period(2026))
    boiler, tanks = row.plan
    assert (row.number, row.state, row.received_by, row.verdict) == (1, "over", "Петрова", "exceeded")
    assert (boiler.after_g_s, boiler.mean_g_s, boiler.max_g_s) == approx((20, (20 + 26 + 23 + 11) / 4, 26))
    assert (boiler.exceeded_h, boiler.unjudged_h, boiler.excess_g) == approx((2 / 3, 1 / 3, (6 + 3) * 1200))
    assert (tanks.source, tanks.calculated, tanks.verdict) == ("tanks", True, None)
    assert exceeded(site) == [("00:40", "01:20", approx(26))]
    assert check_compliance(site.queries, (T0, T0 + 3 * HOUR)).exceedances == [] == site.events("exceedance")
    assert site.findings() == []


@pytest.mark.parametrize(("degree", "after"), [("general", 20), ("1", 20), ("2", 20), ("3", 0)])
def test_a_degree_without_a_row_keeps_that_of_the_degree_below(site, degree, after):
    assert log.numbered(site.edit(plant_text(PLAN)).queries, enter(site, degree)).plan[0].after_g_s == after


def test_a_plan_to_stop_a_source_is_met_only_while_it_is_stopped(site):
    site.edit(plant_text(PLAN)).take(steady(T0, [0, 0], running=0))
    site.take(steady(T0 + 2 * INTERVAL, [0.5]))
    assert log.numbered(site.queries, enter(site, "3", "00:00", "00:40")).verdict == "within"
    entries.change(site.record, 1, Entry(end=at("01:00")), "Петрова", "Продлено")
    assert exceeded(site) == [("00:40", "01:00", approx(0.5))]


def test_time_with_no_rows_is_never_within_the_plan(site):
    site.edit(plant_text(PLAN)).take(steady(T0, [10]))
    (row, _) = log.numbered(site.queries, enter(site, start="00:00", end="01:00")).plan
    assert (row.verdict, row.unjudged_h) == ("not_enough_data", approx(2 / 3))


def test_a_warning_keeps_its_plan_until_it_is_told_to_take_the_present_one(site):
    site.edit(plant_text(PLAN)).take(steady(T0, [25, 25]))
    enter(site)
    site.edit(plant_text(PLAN.replace("after_g_s = 20", "after_g_s = 28")))
    entries.change(site.record, 1, Entry(notes=Notes(measures="Нагрузка снижена")), "Петрова", None)
    row = log.numbered(site.queries, 1)
    assert (row.plan[0].after_g_s, row.plan_differs, row.measures, len(exceeded(site))) == (
        20,
        True,
        "Нагрузка снижена",
        1,
    )

    with pytest.raises(InputError, match="reason"):
        entries.change(site.record, 1, Entry(), "Петрова", None, present_plan=True)
    entries.change(site.record, 1, Entry(), "Петрова", "Опечатка в плане", present_plan=True)
    row = log.numbered(site.queries, 1)
    assert (row.plan[0].after_g_s, row.plan_differs, row.verdict, exceeded(site)) == (28, False, "not_enough_data", [])
    assert site.findings() == []


def test_a_mark_or_a_withdrawal_takes_the_exceedance_back(site):
    site.edit(plant_text(PLAN)).take(steady(T0, [10, 25, 10, 25]))
    enter(site)
    corrections.mark(site.record, "boiler", (T0 + INTERVAL, T0 + 2 * INTERVAL), "invalid", [], CAUSE)
    assert [start for start, *_ in exceeded(site)] == ["01:00"]
    entries.withdraw(site.record, 1, "Иванов", "Чужой район")
    assert (exceeded(site), log.numbered(site.queries, 1).state, enter(site)) == ([], "withdrawn", 2)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (Entry("1", at("03:00"), at("03:00")), "not after its start"),
        (Entry("1", at("03:00"), "2027-03-02"), "up to 31 days"),
        (Entry("1", "2027-03-02", "2027-03-03"), "up to 14 days from now"),
        (Entry("1", at("03:00"), at("04:00"), "2027-03-02"), "in the future"),
        (Entry("1", at("01:00"), at("04:00")), "already has such a warning. Adverse weather no. 1"),
        (Entry("1", "вчера", at("04:00")), "The start"),
        (Entry("1", at("03:00"), at("04:00"), notes=Notes("\x00")), "plain text"),
    ],
)
def test_a_wrong_warning_is_refused_with_its_cause(site, entry, cause):
    enter(site.edit(plant_text(PLAN)))
    with pytest.raises(InputError, match=cause):
        entries.enter(site.record, entry, "Петрова")
    with pytest.raises(NotFoundError):
        log.numbered(site.queries, 2)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (measure(1, 31), "above `before_g_s`"),
        (measure(4, 20), "degrees"),
        (measure(1, 20, "boilr"), "not a measured source.*boiler"),
        (measure(1, 20, substance="CO"), "not measured at this source"),
        (measure(1, 20, more="calculated = true"), "measures the substance"),
        (measure("[1, 2]", 20) + measure(2, 10, substance="0330"), "same source, substance and degree as row 1"),
    ],
)
def test_a_wrong_plan_is_refused_with_its_cause(plan, cause):
    with pytest.raises(InputError, match=cause):
        PlantFile.from_text(plant_text(plan))


def test_the_reports_show_measured_against_planned(site):
    site.edit(plant_text(PLAN)).take(steady(T0, [30, 20, 26, None]))
    enter(site, end="01:20", text="=1+1")
    book = load_workbook(io.BytesIO(build_report(1, None, "xlsx", "ru", site.record).content))
    rows = [row[3:6] for row in book["Интервалы"].iter_rows(min_row=4, values_only=True)]
    assert rows == [(20, 20, "в пределах плана"), (26, 20, "выше плана"), (None, 20, "недостаточно данных")]
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    pdf = PdfReader(io.BytesIO(build_report(None, 2026, "pdf", "ru", site.record).content))
    text = " ".join(" ".join(page.extract_text() for page in pdf.pages).split())
    assert all(part in text for part in ("Журнал НМУ за 2026 год", "Петрова", "23,000", "26,000", "выше плана"))


def test_the_plan_is_the_limit_in_force_for_the_live_view_and_the_alarms(site):
    text = polled_text(QUICK + PLAN, 'interval = "3min"')

    def limit(rig):
        (row,) = rig.daemon.live("boiler").limits
        return row.limit, row.permitted, row.adverse_weather, row.outlook

    async def scenario():
        async with running(site, text, rate_g_s=30) as rig:
            enter(site, start="00:01", end="00:12")
            await rig.wait(58)
            assert (limit(rig), lasting(rig)) == ((40, 40, False, "within"), set())
            await rig.wait(62, 19, every_s=31)
            assert limit(rig) == (20, 40, True, "within"), "what came before the warning is left out"
            assert lasting(rig) == {"adverse_weather"}
            await rig.wait(150, 30, every_s=30)
            assert lasting(rig) == {"adverse_weather", "exceedance_ahead"}
            await rig.wait(120, every_s=30)
            assert EXCEEDED in lasting(rig)
            await rig.wait(660, every_s=60)
            assert (limit(rig), lasting(rig)) == ((40, 40, False, "within"), set())

    run(scenario())
    assert exceeded(site) == [("00:03", "00:12", approx(30))]


def test_the_plan_does_not_hide_an_interval_that_is_heading_above_the_permit(site):
    async def scenario():
        async with running(site, polled_text(PLAN), rate_g_s=200) as rig:
            enter(site, start="00:00:30")
            await rig.wait(20)
            await rig.wait(20, 10)
            (row,) = rig.daemon.live("boiler").limits
            assert (row.limit, row.adverse_weather, row.outlook) == (40, False, "too_late")

    run(scenario())


def test_a_rate_above_the_plan_is_alarmed_while_the_archive_is_away(site):
    async def scenario():
        async with running(site, polled_text(QUICK + PLAN), rate_g_s=30) as rig:
            enter(site, start="00:00")
            await rig.wait(10)
            with outage(site):
                await rig.wait(120, every_s=10)
                assert "provisional" in next(row.message for row in rig.daemon.alarms() if row.kind == EXCEEDED)

    run(scenario())


def test_a_planned_source_that_has_left_the_file_stops_no_other_look_ahead(site):
    enter(site.edit(plant_text(measure(1, 5, "kiln") + PLAN, sources=("boiler", "kiln"))), start="00:00")

    async def scenario():
        async with running(site, polled_text(QUICK + PLAN, 'interval = "3min"'), rate_g_s=30) as rig:
            await rig.wait(90, every_s=30)
            assert lasting(rig) == {"adverse_weather", "exceedance_ahead"}

    run(scenario())


def test_the_commands_enter_change_and_print_a_warning(site, capsys):
    def aiskv(*words):
        with pytest.raises(SystemExit) as stop:
            main(["weather", *words, "-c", str(site.path)])
        printed = capsys.readouterr()
        assert stop.value.code == 0, printed.err
        return printed.out

    site.edit(plant_text(PLAN)).take(steady(T0, [10, 25]))
    assert "no. 1, degree 2" in aiskv("enter", "2", "--from", at("00:00"), "--to", at("00:20"))
    aiskv("change", "1", "--to", at("00:40"), "--reason", "Prolonged")
    (row,) = json.loads(aiskv("log", "--year", "2026", "--format", "json"))
    assert (row["to"], row["plan"][0]["mean_g_s"]) == ("2026-03-02T00:40:00+03:00", approx(17.5))
    assert "Prolonged" in aiskv("report", "1", "--format", "csv", "-o", "-")
    assert "withdrawn" in aiskv("withdraw", "1", "--reason", "A mistake")
