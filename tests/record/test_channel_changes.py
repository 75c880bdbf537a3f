"""Stored frames meet an edited plant file: no number changes its meaning or stops counting unasked."""

import pytest

from aiskv.calc import Frames, Quality
from aiskv.errors import InputError
from aiskv.record import corrections
from tests.plants import CAUSE, INTERVAL, T0, plant_text, steady

IN_GRAMS = plant_text().replace('"mg/m3"', '"g/m3"')
WITH_CO = plant_text('CO = { unit = "mg/m3", gas = "dry", conditions = "normal" }')
METERED = plant_text().replace(", value = 360000.0", "")
SPAN = T0, T0 + INTERVAL
# 0.2 g/m³ in 100 m³/s is 20 g/s.
GRAMS = steady(T0, [0.02, 0.02])


@pytest.fixture
def changed(stored_site):
    """Two minutes at 100 mg/m³ are stored, and then the plant file says g/m³."""
    stored_site.take(steady(T0, [10])[:2])
    return stored_site.edit(IN_GRAMS)


def test_an_import_into_an_interval_of_the_earlier_unit_is_refused(changed):
    before = changed.intervals()
    with pytest.raises(InputError, match=r"boiler at 2026-03-02T00:00.* SO2 in another unit.*aiskv recalc.*--replace"):
        changed.take(GRAMS[2:])
    assert changed.intervals() == before


def test_filling_gaps_leaves_that_interval_alone_and_takes_the_rest(changed):
    (warning,) = changed.take(GRAMS[2:], on_conflict="keep").warnings
    assert "1 interval was left alone" in warning and "SO2 in another unit" in warning
    first, second = changed.intervals()
    assert (first.valid_s, first.revision, second.rate_g_s) == (120, 1, pytest.approx(20))


@pytest.mark.parametrize("quality", [Quality.GOOD, Quality.OVER_RANGE])
def test_replacing_leaves_the_earlier_readings_out_and_says_so(stored_site, quality):
    stored_site.take(Frames.of([T0, T0 + 60_000], 60_000, {"SO2": 100, "running": 1}, {"SO2": quality}))
    (warning,) = stored_site.edit(IN_GRAMS).take(GRAMS[2:], on_conflict="replace").warnings
    assert (stored_site.rates(), stored_site.intervals()[0].valid_s) == ([20, 20], 18 * 60)
    assert [event.message for event in stored_site.events("basis_changed")] == [warning]
    assert stored_site.findings() == []


def test_replacing_all_the_earlier_readings_leaves_nothing_out(changed):
    assert changed.take(GRAMS, on_conflict="replace").warnings == []
    assert (changed.rates(), changed.intervals()[0].valid_s) == ([20, 20], 20 * 60)
    assert changed.events("basis_changed") == []


def test_a_unit_that_was_a_mistake_is_mended_by_recalculating_first(changed):
    (outcome,) = corrections.recalculate(changed.record, "boiler", SPAN, CAUSE).outcomes
    (warning,) = outcome.warnings
    assert "Version 1 of the plant file gave SO2 of boiler another unit" in warning
    changed.take(steady(T0, [10])[2:])
    assert (changed.rates(), changed.intervals()[0].valid_s) == ([10_000], 20 * 60)


def test_an_interval_with_no_reading_of_that_channel_takes_the_new_unit(site):
    site.take(steady(T0, [None]))
    assert site.edit(IN_GRAMS).take(GRAMS).warnings == []
    assert site.rates() == [20, 20]


@pytest.mark.parametrize(
    ("before", "after", "had"),
    [(WITH_CO, plant_text(), "readings of CO"), (plant_text(), METERED, "a constant flow")],
    ids=["a channel is removed", "a meter takes a constant's place"],
)
def test_an_import_takes_no_measured_mass_away_unasked(site, before, after, had):
    site.edit(before).take(steady(T0, [10], CO=50)[:19])
    masses, last = [row.total_t for row in site.queries.totals()], steady(T0, [10])[19:]
    with pytest.raises(InputError, match=f"was calculated with {had}, unlike the plant file now"):
        site.edit(after).take(last)
    assert had in site.take(last, on_conflict="keep").warnings[0]
    assert [row.total_t for row in site.queries.totals()] == masses
    assert f"had {had} are calculated without" in site.take(last, on_conflict="replace").warnings[0]


@pytest.mark.parametrize("has_rows", [True, False])
@pytest.mark.parametrize(
    ("text", "frames"),
    [(IN_GRAMS, GRAMS[:20]), (METERED, steady(T0, [10], flow=720_000))],
    ids=["another unit", "a meter for a constant"],
)
def test_frames_that_a_lock_held_count_under_the_plant_file_that_they_came_with(stored_site, has_rows, text, frames):
    site = stored_site
    if has_rows:
        site.take(steady(T0, [None]))
    lock = corrections.lock(site.record, "boiler", SPAN, CAUSE)
    assert site.edit(text).take(frames).withheld.changes_t() == {"SO2": pytest.approx(0.024)}
    corrections.withdraw(site.edit(plant_text()).record, lock.id, CAUSE)
    assert (site.rates(), site.findings()) == ([20], [])

    corrections.recalculate(site.record, "boiler", SPAN, CAUSE)
    (rate,) = site.rates()
    corrections.mark(site.record, "boiler", (T0, T0 + 60_000), "invalid", [], CAUSE)
    assert site.rates() == [rate] == [0.02 if text == IN_GRAMS else 10]


def test_frames_that_a_lock_holds_are_not_joined_by_another_unit(site):
    corrections.lock(site.record, "boiler", SPAN, CAUSE)
    site.edit(IN_GRAMS).take(GRAMS[:10])
    with pytest.raises(InputError, match="SO2 in another unit"):
        site.edit(plant_text()).take(steady(T0, [10])[10:])


def test_a_mark_names_the_channels_that_its_time_had(site):
    site.edit(WITH_CO).take(steady(T0, [10], CO=50))
    site.edit(WITH_CO.replace("CO =", "NOx ="))
    with pytest.raises(InputError, match='no measured channel "NOx" in that time'):
        corrections.mark(site.record, "boiler", SPAN, "invalid", ["NOx"], CAUSE)
    corrections.mark(site.record, "boiler", SPAN, "invalid", ["CO"], CAUSE)
    assert (site.rates(), site.rates(substance="CO")) == ([10], [None])


def test_a_meter_takes_a_constants_place_only_where_it_has_enough_readings(site):
    site.take(steady(T0, [10]))
    metered = steady(T0, [10], flow=720_000)
    with pytest.raises(InputError, match="a constant flow"):
        site.edit(METERED).take(metered[19:])
    site.take(metered[1:])
    assert site.rates() == [20]
