from datetime import date
from zoneinfo import ZoneInfo

import pytest

from aiskv.calc.timeline import Grid, midnight_ms, period_of, periods, to_datetime
from tests.support import ms

KAMCHATKA = ZoneInfo("Asia/Kamchatka")


def local(day):
    return ms(f"{day}T00:00+12:00")


@pytest.mark.parametrize(
    ("period", "first", "following"),
    [
        ("day", "2024-02-29", "2024-03-01"),
        ("month", "2026-01-01", "2026-02-01"),
        ("month", "2026-11-01", "2026-12-01"),
        ("month", "2026-12-01", "2027-01-01"),
        ("quarter", "2026-04-01", "2026-07-01"),
        ("quarter", "2026-10-01", "2027-01-01"),
        ("year", "2026-01-01", "2027-01-01"),
    ],
)
def test_a_period_runs_from_one_local_midnight_to_another(period, first, following):
    span = local(first), local(following)
    assert period_of(span[0], period, KAMCHATKA) == period_of(span[1] - 1, period, KAMCHATKA) == span


def test_a_stretch_is_cut_at_the_borders_of_periods():
    start, border, end = map(local, ("2026-01-20", "2026-02-01", "2026-02-03"))
    assert list(periods(start, end, "month", KAMCHATKA)) == [(start, border), (border, end)]


def test_times_count_from_1970_and_are_shown_in_the_sites_zone():
    assert to_datetime(1500, KAMCHATKA).isoformat() == "1970-01-01T12:00:01.500000+12:00"
    assert str(midnight_ms(date(1970, 1, 2), KAMCHATKA)) == "43200000"


def test_a_grid_rounds_to_its_own_borders():
    grid = Grid(100, 30)
    assert [(grid.floor(t), grid.ceil(t)) for t in (129, 130, 131)] == [(30, 130), (130, 130), (130, 230)]
    assert (list(grid.starts(140, 330)), Grid()) == ([130, 230], Grid(1_200_000, 0))


def test_a_grid_starts_at_local_midnight_all_year():
    # Midnight in Kathmandu is 18:15 in UTC.
    assert Grid.for_zone(ZoneInfo("Asia/Kathmandu")) == Grid(1_200_000, 900_000)
    with pytest.raises(ValueError, match="does not divide"):
        Grid.for_zone(ZoneInfo("Australia/Lord_Howe"))
