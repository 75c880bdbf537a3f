"""`earlier` entries: the settings of each time, and the mistakes that are refused."""

import pytest

from aiskv.calc import Frames, calculate
from aiskv.errors import InputError
from aiskv.plant import PlantFile
from tests.support import ms

PRESENT = """
[site]
id = "north"
timezone = "Europe/Berlin"

[sources.boiler]
area_m2 = 2.0
file = { stamp = "end", status_column = "state" }
channels.NOx = { unit = "ppm", gas = "dry" }
channels.velocity = { unit = "m/s" }
channels.temperature = { unit = "degC", value = 0.0 }
channels.pressure = { unit = "kPa", value = 101.325 }
channels.H2O = { unit = "%", value = 0.0 }
limits.NOx = { g_s = 50.0 }
"""
MG = '{ unit = "mg/m3", gas = "dry", conditions = "normal" }'
APRIL, FEBRUARY = ms("2026-04-01T10:20+02:00"), ms("2026-02-01T00:00+01:00")


def entry(before, *lines, of="sources.boiler"):
    return "\n".join(["", f"[[{of}.earlier]]", f"before = {before}", *lines, ""])


MOVED = entry("2026-04-01T10:20:00", 'reason = "The flow meter was moved"', "area_m2 = 4.0")
TWO_ANALYSERS = entry("2026-02-01", "channels.NOx = false", f"channels.NO = {MG}", f"channels.NO2 = {MG}")


@pytest.mark.parametrize("entries", [MOVED + TWO_ANALYSERS, TWO_ANALYSERS + MOVED])
def test_each_later_entry_is_laid_over_the_present_settings(entries):
    spec = PlantFile.from_text(PRESENT + entries).spec("boiler")
    found = [(spec.at(at).area_m2, spec.at(at).measured) for at in (FEBRUARY - 1, FEBRUARY, APRIL - 1, APRIL)]
    assert found == [(4, ("NO", "NO2")), (4, ("NOx",)), (4, ("NOx",)), (2, ("NOx",))]


def test_the_method_and_the_source_each_cut_the_time():
    text = PRESENT + MOVED + entry("2026-02-01", "valid_share = 0.5", 'substitution.rule = "max"', of="method")
    periods = PlantFile.from_text(text).periods("boiler")
    assert [period.start_ms for period in periods[1:]] == [FEBRUARY, APRIL]
    assert [(p.spec.area_m2, p.spec.substitution.rule) for p in periods] == [(4, "max"), (4, "mean"), (2, "mean")]


def test_a_table_is_laid_over_key_by_key_and_false_takes_a_key_out():
    text = PRESENT + entry("2026-04-01", "diameter_m = 2.0", 'file.separator = ";"', "file.status_column = false")
    text += entry(
        "2026-02-01",
        "file.stamp = false",
        "channels.CO = false",
        "substances.CO = false",
        "substitute_g_s.CO = false",
        'unset = "file.status_column"',
    )
    first, second, _ = (period.source for period in PlantFile.from_text(text).periods("boiler"))
    assert (second.file.stamp, second.file.separator, second.file.status_column) == ("end", ";", False)
    assert (first.file.stamp, first.file.separator, first.file.status_column) == ("start", ";", None)
    assert first.cross_section_m2 == pytest.approx(3.14159265)


def test_an_entry_keeps_the_code_of_a_substance_that_is_no_longer_declared():
    text = PRESENT + entry("2026-02-01", f"channels.dust = {MG}", 'substances.dust = { code = "2908" }')
    assert PlantFile.from_text(text).spec("boiler").at(FEBRUARY - 1).codes["dust"] == "2908"


def test_the_library_calculates_each_interval_under_its_own_settings():
    spec = PlantFile.from_text(PRESENT.replace('{ unit = "ppm", gas = "dry" }', MG) + MOVED).spec("boiler")
    frames = Frames.of([APRIL - 1_200_000, APRIL], 1_200_000, {"NOx": 500, "velocity": 10})
    # 0.5 g/m³ in 40 m³/s, and then in 20.
    assert [r.rate_g_s for r in calculate(spec, frames) if r.substance == "NOx"] == pytest.approx([20, 10])


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (entry("2026-04-01T10:25:00", "area_m2 = 4.0"), r"earlier\[1\].before .*T10:20:00 or 2026-04-01T10:40:00"),
        (entry("2026-10-25T02:20:00", "area_m2 = 4.0"), r"earlier\[1\].before is a time that a change of the clocks"),
        (entry('"soon"', "area_m2 = 4.0"), r"earlier\[1\].before must be a date"),
        ("[[sources.boiler.earlier]]\narea_m2 = 4.0", r"earlier\[1\].before"),
        (entry("2026-04-01"), r"earlier\[1\] changes nothing"),
        (MOVED + MOVED, r"earlier\[2\].area_m2 is also in another entry"),
        (MOVED + entry("2026-02-01", "area_m2 = -1.0"), r"earlier\[2\] .*before 2026-02-01 00:00: .*area_m2"),
        (entry("2026-04-01", "area = 4.0") + TWO_ANALYSERS, r"earlier\[1\] .*area_m2"),
        (entry("2026-04-01", 'channels.NOx.unit = "mg/m3"', 'channels.NOx.gas = "dry"'), r"NOx.conditions"),
        (entry("2026-04-01", "channels.velocity = false"), r"earlier\[1\] .*velocity"),
        (entry("2026-04-01", "channels.Nox = false"), r"earlier\[1\] .*NOx"),
        (entry("2026-04-01", "file.stmp = false"), r"earlier\[1\] .*file.stmp .*stamp"),
        (entry("2026-04-01", "channels = 3"), r"earlier\[1\] .*channels"),
        (entry("2026-04-01", "in_service_to = 2026-01-01"), r"earlier\[1\].in_service_to has dates of its own"),
        (entry("2026-04-01", 'interval = "30min"', of="method"), r"method.earlier\[1\].interval cannot change"),
        (entry("2026-04-01", "valid_share = 2.0", of="method"), r"method.earlier\[1\] .*method.valid_share"),
        (entry("2026-04-01", 'substitution.rule = "fixed"', of="method"), r"method.earlier\[1\] .*substitute_g_s.NOx"),
    ],
)
def test_a_mistake_is_told_once_with_its_entry(entries, expected):
    with pytest.raises(InputError, match=expected) as refusal:
        PlantFile.from_text(PRESENT + entries)
    assert "\n" not in str(refusal.value)
