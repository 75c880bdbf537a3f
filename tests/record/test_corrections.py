import pytest
from pytest import approx

from aiskv.calc.frames import Frames, Quality
from aiskv.errors import InputError
from aiskv.queries.explain import explain
from aiskv.record import corrections, retention
from tests.plants import CAUSE, DAY, HOUR, INTERVAL, T0, plant_text, steady

DOUBLED = plant_text().replace("360000.0", "720000.0")


def span(first, last):
    return T0 + first * INTERVAL, T0 + last * INTERVAL


def payloads(site):
    return [bytes(row["payload"]) for row in site.sql("SELECT payload FROM blocks ORDER BY seq")]


def test_a_recalculation_shows_its_tonnes_first_and_reaches_the_substitutes_beyond_it(stored_site):
    site = stored_site
    site.take(steady(T0, [10, 10, None]))
    site.edit(DOUBLED)

    (preview,) = corrections.recalculate(site.record, None, span(0, 1), CAUSE, dry_run=True).outcomes[0].rows()
    assert (preview.intervals, preview.before_t, preview.change_t) == approx((2, 0.024, 0.018))
    assert (site.rates(), len(site.queries.settings())) == ([10, 10, 10], 1)

    corrections.recalculate(site.record, None, span(0, 1), CAUSE)
    assert site.rates() == [20, 10, 15]
    assert site.rates(all_revisions=True) == [10, 20, 10, 10, 15]
    (event,) = site.events("correction")
    assert (event.author, event.reason, event.change_t) == ("tester", "a test", {"SO2": approx(0.018)})
    assert site.findings() == []

    head = site.verify().head
    corrections.recalculate(site.record, None, span(0, 1), CAUSE)
    assert site.verify().head == head


@pytest.mark.parametrize(("kind", "rates"), [("stopped", [10, 0, 30, 20]), ("invalid", [10, 10, 30, 20])])
def test_a_mark_revises_results_leaves_the_frames_and_can_be_withdrawn(stored_site, kind, rates):
    site = stored_site
    site.take(steady(T0, [10, 50, 30, None]))
    raw = payloads(site)

    done = corrections.mark(site.record, "boiler", span(1, 2), kind, [], CAUSE)
    assert (site.rates(), payloads(site), site.findings()) == (rates, raw, [])
    assert "marked" in site.intervals()[1].flags

    corrections.withdraw(site.record, done.id, CAUSE)
    assert (site.rates(), site.findings()) == ([10, 50, 30, 30], [])
    (mark,) = site.queries.marks()
    assert (mark.kind, mark.author, mark.reason, bool(mark.withdrawn)) == (kind, "tester", "a test", True)


def test_a_mark_is_worked_out_under_the_plant_file_that_made_the_row(site):
    site.take(steady(T0, [10]))
    corrections.mark(site.edit(DOUBLED).record, "boiler", (T0, T0 + 600_000), "stopped", [], CAUSE)
    assert site.rates() == [5]


def test_a_stop_in_which_nothing_was_recorded_is_no_longer_missing(site):
    site.take(steady(T0, [10]))
    corrections.mark(site.record, "boiler", (T0 + INTERVAL, T0 + 2 * DAY), "stopped", [], CAUSE)
    row = site.total(start="2026-03-02", end="2026-03-04")
    assert (row.total_t, row.complete, site.findings()) == (approx(0.012), True, [])


@pytest.mark.parametrize(
    ("when", "kind", "channels", "message"),
    [
        ((T0, T0 + 101 * DAY), "stopped", [], "has not come yet"),
        ((T0 - 400 * DAY, T0), "invalid", [], "366 days long at most"),
        (span(0, 1), "invalid", ["S02"], 'no measured channel "S02"'),
        (span(0, 1), "stopped", ["SO2"], "whole source"),
    ],
)
def test_a_mark_that_cannot_be_meant_is_refused(site, when, kind, channels, message):
    with pytest.raises(InputError, match=message):
        corrections.mark(site.record, "boiler", when, kind, channels, CAUSE)


def test_a_lock_wins_and_an_event_says_what_would_have_changed(stored_site):
    site = stored_site
    site.take(steady(T0, [10, None, 10, None]))
    lock = corrections.lock(site.record, None, span(0, 3), CAUSE)

    late = site.take(steady(T0 + INTERVAL, [40]))
    corrections.mark(site.record, "boiler", span(2, 3), "stopped", [], CAUSE)

    assert (site.rates(), site.findings()) == ([10, 10, 10, 10], [])
    assert "would have changed SO2 +0.036 t" in late.warnings[0]
    assert [event.change_t["SO2"] for event in site.events("lock_held")] == approx([0.036, -0.012])
    with pytest.raises(InputError, match=f"Lock {lock.id} already holds"):
        corrections.lock(site.record, "boiler", span(2, 4), CAUSE)

    corrections.withdraw(site.record, lock.id, CAUSE)
    assert (site.rates(), site.findings()) == ([10, 40, 0, 25], [])


def test_a_lock_holds_against_a_recalculation(site):
    site.take(steady(T0, [10, 10]))
    corrections.lock(site.record, "boiler", span(0, 1), CAUSE)
    (outcome,) = corrections.recalculate(site.edit(DOUBLED).record, "boiler", span(0, 2), CAUSE).outcomes
    assert site.rates() == [10, 20]
    assert [(row.change_t, row.locked) for row in outcome.rows()] == [(approx(0.012), False), (approx(0.012), True)]


def test_a_damaged_block_keeps_its_result_and_is_reported(stored_site):
    site = stored_site
    site.take(steady(T0, [10, 10]))
    site.sql("UPDATE blocks SET payload = digest WHERE start_ms = :t", t=T0)

    (outcome,) = corrections.recalculate(site.edit(DOUBLED).record, "boiler", span(0, 2), CAUSE).outcomes

    assert site.rates() == [10, 20]
    assert "frames are damaged" in outcome.warnings[0]
    assert [event.start for event in site.events("block_damaged")] == ["2026-03-02T00:00:00+03:00"]
    assert explain(site.queries, "boiler", "SO2", "2026-03-02T00:00").reproduced is None
    with pytest.raises(InputError, match=r"Nothing was changed.*aiskv restore"):
        corrections.mark(site.record, "boiler", span(0, 1), "stopped", [], CAUSE)


def test_frames_are_kept_unless_a_purge_is_asked_for_and_a_purge_is_chained(stored_site):
    site, hourly = stored_site, plant_text('[method]\ninterval = "1h"')
    site.edit(hourly).take(steady(T0, [10] * 33 * 24, step_ms=HOUR, each_ms=HOUR))
    site.set_time(T0 + 33 * DAY)
    assert retention.purge(site.record, CAUSE) == {}
    total = site.total()

    site.edit(hourly + '\n[storage]\nkeep_frames = "31d"')
    assert retention.purge(site.record, CAUSE) == {"boiler": 48}
    site.set_time(T0 + 5000 * DAY)
    assert retention.purge(site.record, CAUSE) == {}, "a clock that jumps ahead purges no more"

    verdict = site.verify()
    assert (site.total(), verdict.findings, verdict.unchecked, verdict.recomputed) == (total, [], 48, 31 * 24)
    assert [event.blocks for event in site.events("purge")] == [48]
    site.sql("DELETE FROM purges")
    assert any("no purge accounts for it" in finding for finding in site.findings(recompute=False))


@pytest.mark.parametrize("logged", [True, False])
def test_a_purge_spares_the_frames_of_what_a_lock_holds_back(stored_site, monkeypatch, logged):
    if not logged:
        monkeypatch.setattr("aiskv.record.amendment.Amendment._report_lock", lambda _: None)
    site = stored_site.edit(plant_text('[method]\ninterval = "1h"\n[storage]\nkeep_frames = "31d"'))
    site.take(steady(T0, [None, *[10] * (32 * 24 - 1)], step_ms=HOUR, each_ms=HOUR))
    site.set_time(T0 + 32 * DAY)
    lock = corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
    site.take(steady(T0, [30], step_ms=HOUR, each_ms=HOUR))
    corrections.mark(site.record, "boiler", (T0 + 2 * HOUR, T0 + 3 * HOUR), "stopped", [], CAUSE)

    assert [retention.purge(site.record, CAUSE) for _ in range(2)] == [{"boiler": 22}, {}]
    corrections.withdraw(site.record, lock.id, CAUSE)
    assert (site.rates()[:4], site.findings()) == ([30, 10, 0, 10], [])
    assert retention.purge(site.record, CAUSE) == {"boiler": 3}, "the first hour has two revisions"

    (warning,) = site.take(steady(T0, [20], step_ms=HOUR, each_ms=HOUR), on_conflict="replace").warnings
    assert "now rests on the new data alone" in warning


def test_a_purge_spares_the_frames_of_a_recalculation_that_a_lock_held_back(site):
    text = plant_text('[method]\ninterval = "1h"\n[storage]\nkeep_frames = "31d"')
    site.edit(text).take(steady(T0, [10] * 32 * 24, step_ms=HOUR, each_ms=HOUR))
    site.set_time(T0 + 32 * DAY)
    corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
    site.edit(text.replace('"normal" }', '"normal", settling = "5min" }'))
    corrections.recalculate(site.record, "boiler", (T0, T0 + HOUR), CAUSE)
    assert retention.purge(site.record, CAUSE) == {"boiler": 23}


def test_nothing_is_substituted_once_a_source_is_closed_but_what_is_read_counts(site):
    midnight = T0 + DAY
    site.edit(plant_text("[sources.boiler]\nin_service_to = 2026-03-02"))
    site.take(steady(midnight - 2 * INTERVAL, [10, None], running=float("nan")))
    site.take(steady(midnight + INTERVAL, [None, 20], running=float("nan")))
    site.take(steady(midnight + 3 * INTERVAL, [None], running=1))
    assert [row.status for row in site.intervals()] == [
        *("valid", "substituted"),
        *("stopped", "stopped", "valid", "missing"),
    ]
    assert site.rates() == [10, 10, 0, 0, 20, None]
    assert explain(site.queries, "boiler", "SO2", "2026-03-03T00:30").stopped_s == {"in_service_to": 1200}


def test_frames_that_a_lock_held_count_though_those_before_them_are_purged(site):
    text = plant_text('[method]\ninterval = "1h"\n[storage]\nkeep_frames = "31d"')
    site.edit(text.replace('"normal" }', '"normal", settling = "5min" }'))
    site.take(steady(T0, [10, None, *[10] * (32 * 24 - 2)], step_ms=HOUR, each_ms=HOUR))
    site.set_time(T0 + 32 * DAY)
    lock = corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
    retention.purge(site.record, CAUSE)
    site.take(steady(T0 + HOUR, [50], step_ms=HOUR, each_ms=HOUR), on_conflict="replace")
    corrections.withdraw(site.record, lock.id, CAUSE)
    assert (site.rates()[:3], site.findings()) == ([10, 50, 10], [])


def test_a_lock_that_holds_changes_of_a_removed_source_is_not_withdrawn_without_it(site):
    both = plant_text(sources=("boiler", "kiln"))
    lock = corrections.lock(site.edit(both).record, None, span(0, 1), CAUSE)
    site.take(steady(T0, [10]), "kiln")
    with pytest.raises(InputError, match="holds back changes of kiln, which the plant file no longer has"):
        corrections.withdraw(site.edit(plant_text()).record, lock.id, CAUSE)
    corrections.withdraw(site.edit(both).record, lock.id, CAUSE)
    assert site.rates(source="kiln") == [10]


def test_a_recalculation_does_not_count_settling_time_whose_calibration_is_purged(site):
    text = plant_text('[method]\ninterval = "1h"\nvalid_share = 0.5\n[storage]\nkeep_frames = "31d"')
    site.edit(text.replace('"normal" }', '"normal", settling = "10min" }'))
    frames = steady(T0, [10] * 32 * 24, step_ms=INTERVAL // 2, each_ms=HOUR)
    values, quality = frames.column("SO2")
    quality[24 * 6 - 1], values[24 * 6] = Quality.CALIBRATION, 700
    site.take(Frames.of(frames.time_ms, INTERVAL // 2, {"SO2": values, "running": 1.0}, {"SO2": quality}))
    site.set_time(T0 + 32 * DAY)
    assert retention.purge(site.record, CAUSE) == {"boiler": 24}

    (outcome,) = corrections.recalculate(site.record, "boiler", (T0 + DAY, T0 + DAY + 2 * HOUR), CAUSE).outcomes
    assert site.rates()[24:26] == [10, 10]
    assert "1 interval of boiler keeps its stored measurement" in outcome.warnings[0]
