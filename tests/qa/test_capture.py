from itertools import permutations

import pytest

from aiskv.acquisition.driver import Readout, Trouble
from aiskv.backups.site_copy import copy_sites
from aiskv.calc import Quality
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.qa import entries, queries
from aiskv.record import corrections
from aiskv.record.file_import import import_files
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from tests.analysers import QAL3, assured_text, with_check
from tests.daemons import READ, Analyser, polled_text, running
from tests.plants import CAUSE, DAY, T0, Site, plant_text, steady
from tests.support import run

STEADY = 'steady = "10s", every'


def standing(site):
    rows = (row for row in queries.check_rows(site.queries) if not row.withdrawn)
    return [((to_ms(row.time) - T0) // 1000, row.zero, row.span, row.span_reference) for row in rows]


def test_a_check_across_two_intervals_is_captured_when_the_second_closes_and_is_part_of_the_record(
    stored_site, tmp_path
):
    site, frames = stored_site.edit(assured_text()), with_check()
    site.take(frames[:120])
    assert standing(site) == []
    site.take(frames[120:])
    site.take(steady(T0 + 2_400_000, [30]))
    assert standing(site) == [(1000, 1, 805, 800)] and site.findings() == [] and site.events("qal3_missed") == []
    entries.adjust(site.record, "boiler", "SO2", "span", None, "Ivanova", "new filter")
    assert [row.sum_up for row in queries.charts_of(site.queries, "boiler", "SO2").span] == pytest.approx([1.994, 0])

    with Archive(file_url(tmp_path / "copy.sqlite")) as archive:
        copy_sites(site.archive, archive, [site.id])
        assert queries.check_rows(Site(tmp_path, archive, assured_text()).queries) == queries.check_rows(site.queries)
    site.sql("UPDATE checks SET span_reading = 800 WHERE kind = 'captured'")
    assert ["checks: captured boiler" in finding for finding in site.findings()] == [True]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_it_is_captured_once_in_whatever_order_its_pieces_come(site, order):
    site, frames = site.edit(assured_text()), with_check()
    pieces = frames[:110], frames[110:136], frames[136:]
    for piece in (*(pieces[at] for at in order), frames):
        site.take(piece)
    assert (standing(site), len(queries.check_rows(site.queries))) == ([(1000, 1, 805, 800)], 1)


@pytest.mark.parametrize("at_s", [840, 1200])
@pytest.mark.parametrize("order", [1, -1])
def test_a_check_may_end_or_begin_just_on_the_border(site, at_s, order):
    site, frames = site.edit(assured_text()), with_check(at_s=at_s)
    for piece in (frames[:120], frames[120:])[::order]:
        site.take(piece)
    assert standing(site) == [(at_s, 1, 805, 800)]


def test_a_span_that_could_be_stack_gas_waits_for_the_reading_after_the_cycle(site):
    site, frames = site.edit(assured_text()), with_check(span=420.0, at_s=800)
    site.take(frames[:120])
    assert (standing(site), site.events("qal3_missed")) == ([], [])
    site.take(frames[120:])
    assert standing(site) == [(800, 1, 420, 800)]


def test_the_daemon_captures_a_check_that_spans_several_intervals(site):
    class Checked(Analyser):
        async def read(self):
            gas = {2: 1.0, 3: 805.0}.get((site.clock.now_ms() - T0) // 20_000)
            return Readout([gas or 300.0], {0: Trouble(Quality.CALIBRATION, "a check")} if gas else {})

    async def scenario():
        text = polled_text().replace(READ, f"{READ}, {QAL3.replace('every', STEADY)}")
        async with running(site, text) as rig:
            rig.analyser.read = Checked().read
            await rig.wait(130)

    run(scenario())
    assert [check[1:] for check in standing(site)] == [(1, 805, 800)]


def test_a_gross_drift_in_a_logger_file_is_captured_beyond_the_valid_range(site, tmp_path):
    site.edit(assured_text(f'{QAL3}, valid_range = [0.0, 1000.0], status_column = "state"'))
    frames, lines = with_check(-60.0, 1500.0), ["time,SO2,running,state"]
    for time_ms, value, quality in zip(frames.time_ms.tolist(), *frames.column("SO2"), strict=True):
        lines.append(f"{to_datetime(time_ms, site.queries.zone).isoformat()},{value},1,{'cal' if quality else 'ok'}")
    (path := tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
    import_files(site.record, "boiler", [path])
    assert standing(site) == [(1000, -60, 1500, 800)]
    assert [(e.point, e.verdict) for e in site.events("qal3_out_of_control")] == [
        ("zero", "imprecise"),
        ("span", "imprecise"),
    ]


def test_replaced_frames_replace_their_check_or_take_it_away(site):
    site.edit(assured_text()).take(with_check(span=900.0))
    site.take(with_check(span=802.0), on_conflict="replace")
    assert (standing(site), site.events("qal3_out_of_control")) == ([(1000, 1, 802, 800)], [])
    site.take(with_check(at_s=9000), on_conflict="replace")
    assert (standing(site), len(queries.check_rows(site.queries)), site.findings()) == ([], 2, [])


def test_half_a_check_is_logged_once_and_never_charted(site):
    site.edit(assured_text()).take(with_check(span=310.0))
    corrections.recalculate(site.record, None, (T0, T0 + DAY), CAUSE)
    assert (standing(site), len(site.events("qal3_missed"))) == ([], 1)


def test_a_recalculation_captures_the_past_with_each_days_bottle_and_keeps_what_was_purged(site):
    site.edit(plant_text()).take(with_check())
    site.take(with_check(span=905.0, start_ms=T0 + DAY))
    bottles = "[{ value = 800.0, to = 2026-03-02 }, { value = 900.0, from = 2026-03-03 }]"
    site.edit(assured_text(QAL3.replace("800.0", bottles)))
    corrections.recalculate(site.record, None, (T0, T0 + 2 * DAY), CAUSE)
    expected = [(1000, 1, 805, 800), (87_400, 1, 905, 900)]
    assert standing(site) == expected
    with site.record.transaction() as transaction:
        transaction.writer.purge(transaction.begin_change(CAUSE, "boiler"), "boiler", T0 + 1)
    corrections.recalculate(site.record, None, (T0, T0 + 2 * DAY), CAUSE)
    assert standing(site) == expected


def test_a_persons_word_on_a_cycle_is_the_last(site):
    site.edit(assured_text())
    entries.enter(site.record, "boiler", "SO2", {"zero": 2.0, "span": 801.0}, {}, "2026-03-03T00:18")
    site.take(with_check())
    site.take(with_check(start_ms=T0 + DAY))
    entries.withdraw(site.record, queries.check_rows(site.queries)[0].id, "Ivanova", "the bottle was empty")
    corrections.recalculate(site.record, None, (T0, T0 + 2 * DAY), CAUSE)
    assert standing(site) == [(87_480, 2, 801, 800)]


def test_capture_can_be_switched_off(site):
    site.edit(assured_text(QAL3.replace("every", "capture = false, every"))).take(with_check())
    assert standing(site) == []
