"""What the commands say where the plant file and the record disagree."""

from pytest import approx

from aiskv.record import corrections
from tests.plants import CAUSE, DAY, HOUR, T0, plant_text, steady

HOURLY = '[method]\ninterval = "1h"\n'


def test_a_new_limit_is_judged_at_once_and_nothing_advises_or_needs_a_recalculation(site, aiskv):
    site.edit(plant_text(HOURLY)).take(steady(T0, [20] * 480, step_ms=HOUR, each_ms=HOUR))
    site.edit(plant_text(HOURLY + "[sources.boiler.limits.SO2]\nt_year = 30.0\ng_s = 15.0"))
    judged = aiskv("limits", "--year", 2026, "--format", "json")
    assert [(row["value"], row["verdict"]) for row in judged.json()] == [(20, "exceeded"), (approx(34.56), "exceeded")]
    assert "The event log has other exceedances" in judged.err
    for ended in (judged, aiskv("check"), aiskv("report", "2026-03", "--format", "csv", "--lang", "en", "-o", "-")):
        assert "recalc" not in ended.err and "aiskv recalc" not in ended.out
    (outcome,) = corrections.recalculate(site.record, None, (T0, T0 + 20 * DAY), CAUSE).outcomes
    assert (outcome.written.intervals, len(site.events("exceedance"))) == (0, 2)


def test_every_command_that_counts_hours_warns_of_operation_after_the_end_of_service(site, aiskv):
    site.edit(plant_text(HOURLY + "[sources.boiler]\nin_service_to = 2026-03-02"))
    site.take(steady(T0, [10] * 30, step_ms=HOUR, each_ms=HOUR))
    yearly = ([*command, "--year", 2026] for command in (["downtime"], ["limits"], ["inventory", "sources"]))
    for command in (["totals"], ["report", "2026-03-03", "--format", "csv", "-o", "-"], *yearly):
        assert "boiler has 6 h of operation after its in_service_to" in aiskv(*command).err, command
