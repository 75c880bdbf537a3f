from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from aiskv.calc import Frames, Quality, calculate
from aiskv.errors import InputError
from aiskv.record import corrections
from aiskv.record.record import Cause, ConflictError
from aiskv.storage.archive import Archive
from tests.plants import CAUSE, DAY, INTERVAL, T0, Site, plant_text, steady

LOOKING_BACK = """
[site]
id = "north"
timezone = "Europe/Moscow"
[method]
substitution = { look_back = "1h", within = "2h" }
[sources.boiler]
stop = { o2_above = 19.0, flow_below = 5000.0, dwell = "7min" }
limits = { SO2 = { g_s = 12.0, mg_m3 = 280.0 } }
[sources.boiler.channels]
SO2 = { unit = "mg/m3", gas = "dry", conditions = "normal", settling = "4min" }
NO = { unit = "ppm", gas = "dry", frozen_after = "9min" }
O2 = { unit = "%", gas = "dry" }
flow = { unit = "m3/h", gas = "dry", conditions = "normal" }
"""
_folders = count()


def eventful(random, length=400):
    def in_runs(choices, run):
        return np.repeat(random.choice(choices, length // run), run)

    idle = in_runs([0, 0, 0, 1], 25)
    values = {
        "SO2": random.uniform(0, 500, length),
        "NO": in_runs([50, 60, 70], 8),
        "O2": np.where(idle, 20.9, 6),
        "flow": np.where(idle, 10, random.uniform(1e5, 3e5, length)),
    }
    quality = {"SO2": in_runs([0, 0, 0, Quality.FAULT, Quality.CALIBRATION], 10)}
    return Frames.of(T0 + 60_000 * np.arange(length), 60_000, values, quality)[in_runs([1, 1, 1, 1, 0], 20) > 0]


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), batch=st.sampled_from([1, 2, 5, 72]))
def test_results_are_the_same_however_the_frames_are_split_and_ordered(tmp_path, monkeypatch, seed, batch):
    monkeypatch.setattr("aiskv.record.intake._BLOCKS_AT_ONCE", batch)
    random = np.random.default_rng(seed)
    frames = eventful(random)
    cuts = [0, *sorted(random.integers(0, len(frames), 5)), len(frames)]
    with Archive.empty() as one, Archive.empty() as other:
        whole, pieces = (Site(tmp_path / str(next(_folders)), archive, LOOKING_BACK) for archive in (one, other))
        whole.take(frames)
        for n in random.permutation(6):
            pieces.take(frames[max(0, cuts[n] - random.integers(3)) : cuts[n + 1]])

        with other.read("north") as reader:
            stored = [row.result for row in reader.results("boiler", 0, 2**60)]
        expected = calculate(whole.plant_file.spec("boiler"), frames)
        assert [a.differences(b) for a, b in zip(stored, expected, strict=True)] == [[]] * len(expected)
        assert pieces.total().total_t == approx(whole.total().total_t)
        assert {e.message for e in pieces.events("exceedance")} == {e.message for e in whole.events("exceedance")}
        assert pieces.findings() == []


def test_taking_the_same_frames_twice_changes_nothing(stored_site):
    stored_site.take(steady(T0, [10, None, 30]))
    head = stored_site.verify().head
    assert not stored_site.take(steady(T0, [10, None, 30])).changed
    assert stored_site.verify().head == head


def test_late_data_fill_a_gap_and_revise_the_substitutes_that_depend_on_them(stored_site):
    stored_site.take(steady(T0, [10]))
    stored_site.take(steady(T0 + 2 * INTERVAL, [10, None]))
    assert stored_site.rates() == [10, 10, 10, 10]

    outcome = stored_site.take(steady(T0 + INTERVAL, [40]))

    assert (stored_site.rates(), [row.revision for row in stored_site.intervals()]) == ([10, 40, 10, 20], [1, 2, 1, 2])
    assert stored_site.rates(all_revisions=True) == [10, 10, 40, 10, 10, 20]
    assert outcome.written.changes_t() == {"SO2": approx(0.048)}
    assert (stored_site.total().total_t, stored_site.total().substituted_t) == approx((0.096, 0.024))
    assert stored_site.findings() == []


def test_data_that_contradict_stored_data_are_refused_unless_they_replace_them(stored_site):
    stored_site.take(steady(T0, [10, 20]))
    with pytest.raises(ConflictError, match=r"boiler SO2 at 2026-03-02T00:20:00\+03:00 is stored as 200.*say 250"):
        stored_site.take(steady(T0 + INTERVAL, [25, 30]))
    assert stored_site.rates() == [10, 20]

    stored_site.take(steady(T0 + INTERVAL, [25, 30]), on_conflict="keep")
    assert stored_site.rates() == [10, 20, 30]
    stored_site.take(steady(T0 + INTERVAL, [25, 30]), on_conflict="replace")
    assert stored_site.rates() == [10, 25, 30]
    event = stored_site.events("import")[-1]
    assert (event.reason, event.change_t) == ("a test", {"SO2": approx(0.006)})
    assert "Stored readings were replaced" in event.message


def test_a_dry_run_makes_no_archive(site):
    assert site.take(steady(T0, [10]), dry_run=True).written.changes_t() == {"SO2": approx(0.012)}
    assert not site.plant_file.data_dir.exists()


def test_an_edited_plant_file_leaves_the_past_alone_and_each_row_names_its_version(stored_site):
    stored_site.take(steady(T0, [10]))
    stored_site.edit(plant_text().replace("360000.0", "720000.0"))
    outcome = stored_site.take(steady(T0, [10, 10]))

    assert (stored_site.rates(), [row.settings_version for row in stored_site.intervals()]) == ([10, 20], [1, 2])
    assert "aiskv recalc --source boiler" in outcome.warnings[0]
    assert "360000.0" in stored_site.queries.settings_text(1)
    assert [event.version for event in stored_site.events("settings_changed")] == [2]
    assert stored_site.findings() == []


@pytest.mark.parametrize("text", [plant_text('[method]\ninterval = "10min"'), plant_text(zone="Asia/Omsk")])
def test_a_source_keeps_its_grid_and_its_zone(site, text):
    site.take(steady(T0, [10]))
    with pytest.raises(InputError, match='keeps boiler with interval = "20min" and timezone = "Europe/Moscow"'):
        site.edit(text).take(steady(T0 + DAY, [10]))


def test_an_event_says_once_that_the_default_coefficients_have_returned(site):
    pair = "nox_coefficients = { from = 2026-01-01, to = 2026-03-02, alpha_g_s = 0.5, alpha_t_year = 0.3 }"
    site.edit(plant_text(f"[method]\n{pair}").replace("SO2", "NOx"))
    for start_ms in (T0, T0 + DAY, T0 + DAY + INTERVAL):
        site.take(steady(start_ms, [0], NOx=100))
    (event,) = site.events("nox_defaults")
    assert event.time.isoformat() == "2026-03-03T00:00:00+03:00"
    assert "ended with 2026-03-02" in event.message and "действовали по 2026-03-02" in event.message_ru


@pytest.mark.parametrize("reason", [" ", "two\nlines", "x" * 1001])
def test_a_replacement_needs_a_reason_on_one_line(site, reason):
    with pytest.raises(InputError, match="reason"):
        site.record.take("boiler", [], Cause("import", "tester", reason), on_conflict="replace")


@pytest.mark.parametrize("batch", [1, 3, 72])
def test_an_import_into_the_past_writes_each_interval_once_however_it_is_batched(site, monkeypatch, batch):
    monkeypatch.setattr("aiskv.record.intake._BLOCKS_AT_ONCE", batch)
    site.take(steady(T0 + 12 * INTERVAL, [50, None]))

    outcome = site.take(Frames.join([steady(T0, [10, 20, 30, None]), steady(T0 + 6 * INTERVAL, [40, None, 40, 40])]))

    # The last row's substitute is the mean of all the valid ones before it.
    assert site.rates() == approx([10, 20, 30, 20, 20, 20, 40, 25, 40, 40, 30, 30, 50, 230 / 7])
    assert [row.revision for row in site.intervals()] == [1] * 13 + [2]
    assert (outcome.written.new, outcome.written.revised, site.findings()) == (12, 1, [])


def test_an_import_is_not_blamed_for_what_a_lock_kept_from_an_earlier_one(site):
    site.edit(plant_text('[method]\nsubstitution = { look_back = "20min" }'))
    site.take(steady(T0 + INTERVAL, [10, 10, 10, None]))
    corrections.lock(site.record, None, (T0 + 4 * INTERVAL, T0 + 5 * INTERVAL), CAUSE)
    assert site.take(steady(T0 + 3 * INTERVAL, [20]), on_conflict="replace").withheld.intervals == 1

    assert site.take(steady(T0, [30])).withheld.intervals == 0
