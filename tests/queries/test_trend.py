"""A trend across a change of settings."""

from aiskv.calc import Frames
from aiskv.queries.trend import trend
from aiskv.queries.trend_frames import Recent, Subject
from tests.changes import MG, PPM, at, entry, plant
from tests.plants import HOUR

NIGHT = "2026-03-01T22:10", "2026-03-02T02:00"


def test_a_reading_has_the_unit_of_its_time_and_no_point_mixes_two(site):
    site.edit(plant(SO2=PPM, more=entry("2026-03-02", f"channels.SO2 = {MG}")))
    site.take(Frames.of(range(at(2) - 2 * HOUR, at(2) + 2 * HOUR, 60_000), 60_000, {"SO2": [360] * 120 + [126] * 120}))
    shown = trend(site.queries, "boiler", Subject("reading", "SO2"), NIGHT, 10)
    assert [(one.unit, one.start.hour, one.end.hour) for one in shown.bases] == [("mg/m3", 22, 0), ("ppm", 0, 2)]
    assert {point.mean for point in shown.frames} == {360, 126} and len(shown.frames) <= 10


def test_a_daemons_frames_are_shown_by_the_file_that_it_polls_with(site):
    recent = Recent(site.edit(plant(SO2=MG)).plant_file.spec("boiler"), Frames.of([at(2)], 60_000, {"SO2": 360}))
    shown = trend(site.edit(plant(SO2=PPM)).queries, "boiler", Subject("rate_g_s", "SO2"), NIGHT, 10, recent)
    assert [round(point.mean, 6) for point in shown.frames] == [10]


def test_a_limit_line_lies_on_the_concentration_that_was_judged_then(site):
    o2, before = '{ unit = "%", gas = "dry", value = 9.0 }', entry("2026-03-02", "o2_reference_percent = false")
    site.edit(plant("o2_reference_percent = 6.0", "limits.SO2.mg_m3 = 400.0", SO2=MG, O2=o2, more=before))
    plain, corrected = (
        trend(site.queries, "boiler", Subject(quantity, "SO2"), NIGHT, 10)
        for quantity in ("concentration_mg_m3", "concentration_o2_mg_m3")
    )
    assert [(line.start.hour, line.end.hour) for line in (*plain.limits, *corrected.limits)] == [(22, 0), (0, 2)]
    assert [(one.start.hour, one.o2_reference_percent) for one in corrected.bases] == [(0, 6)]
