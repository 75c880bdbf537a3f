"""A mark wins over the readings under it, and says what it hides. The stack gives 0.864 t a day."""

from math import nan

import pytest
from pytest import approx

from aiskv.record import corrections, retention
from aiskv.reports.gather import gather
from aiskv.reports.notices import notices
from tests.plants import CAUSE, DAY, HOUR, T0, plant_text, steady


@pytest.fixture
def site(site):
    return site.edit(plant_text('[method]\ninterval = "1h"\n[storage]\nkeep_frames = "31d"'))


def run(site, days, rate=10, **channels):
    return site.take(steady(T0, [rate] * (24 * days), step_ms=HOUR, each_ms=HOUR, **channels))


def mark(site, start_ms, end_ms, kind="stopped", **options):
    return corrections.mark(site.record, "boiler", (start_ms, end_ms), kind, [], CAUSE, **options)


def told(site, period):
    return [notice.text for notice in notices(gather(site.queries, period)) if notice.text.startswith("Mark")]


def test_a_file_that_contradicts_a_stop_mark_is_zeroed_and_the_mark_is_named_with_the_tonnes(site):
    stop = mark(site, T0, T0 + 10 * DAY)
    assert stop.outcomes[0].warnings == []
    (warning,) = run(site, 11).warnings
    assert f"Mark {stop.id} says that boiler was stopped" in warning
    assert "2026-03-12 00:00 show: 8.64 t of SO2; 240 h of operation by the running signal" in warning
    assert "SO2 — 8,64 т" in warning.ru
    assert site.total().total_t == approx(0.864)
    assert [event.hidden_t for event in site.events("mark_hides")] == [{"SO2": approx(8.64)}]
    assert ["8.64 t of SO2" in text for text in told(site, "2026-03")] == [True]
    assert ["0.864 t of SO2" in text for text in told(site, "2026-03-05")] == [True]
    assert told(site, "2026-03-12") == []

    corrections.withdraw(site.record, stop.id, CAUSE)
    assert (site.total().total_t, told(site, "2026-03")) == (approx(9.504), [])


@pytest.mark.parametrize("dry_run", [True, False])
def test_a_stop_mark_on_measured_time_says_what_it_hides_to_the_second(site, dry_run):
    run(site, 1)
    (warning,) = mark(site, T0 + HOUR // 2, T0 + 3 * HOUR, dry_run=dry_run).outcomes[0].warnings
    assert "0.09 t of SO2; 2.5 h of operation" in warning


def test_a_second_mark_on_the_same_time_hides_no_less(site):
    run(site, 1)
    assert all("0.036 t" in mark(site, T0, T0 + HOUR).outcomes[0].warnings[0] for _ in range(2))


def test_a_running_signal_contradicts_a_stop_without_any_tonnes_and_a_true_stop_says_nothing(site):
    run(site, 2, nan, running=[1] * 24 + [0] * 24)
    assert "show: 24 h of operation" in mark(site, T0, T0 + DAY).outcomes[0].warnings[0]
    assert mark(site, T0 + DAY, T0 + 2 * DAY).outcomes[0].warnings == []


@pytest.mark.parametrize("kind", ["invalid", "maintenance"])
def test_an_import_names_a_mark_of_another_kind_that_keeps_its_readings_out(site, kind):
    marked = mark(site, T0, T0 + 12 * HOUR, kind)
    (warning,) = run(site, 1).warnings
    assert warning.startswith(f"Mark {marked.id} keeps readings") and "would give: 0.432 t of SO2." in warning


def test_a_mark_that_a_lock_keeps_out_hides_nothing(site):
    run(site, 1)
    corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
    mark(site, T0, T0 + DAY)
    assert told(site, "2026-03-02") == []


def test_a_report_still_names_the_tonnes_when_the_frames_are_purged(site):
    run(site, 33)
    mark(site, T0, T0 + DAY)
    assert retention.purge(site.record, CAUSE) == {"boiler": 48}
    assert ["0.864 t of SO2" in text for text in told(site, "2026-03-02")] == [True]
