"""A source gets another id within an interval. It gives 10 g/s, so an interval of 60 s has 600 g."""

import pytest

from aiskv.record import corrections
from tests.daemon.test_reload import BOILER, KILN, SITE, bench, channel, device, measured, reloaded, running, source
from tests.plants import CAUSE, T0
from tests.support import run

__all__ = ["bench"]

STACK = BOILER.replace("boiler", "stack")


def grams(site):
    """The SO2 of each source, those that have left the plant file included."""
    return {row.source: round(row.total_t * 1e6, 6) for row in site.queries.totals(substance="SO2") if row.total_t}


def follow_the_advice(site, start_s, end_s):
    (event,) = site.events("counted_twice")
    start, end = (f"2026-03-02 00:{seconds // 60:02}" for seconds in (start_s, end_s))
    assert f"from {start} to {end}. If they are one stack, mark {event.source} as stopped" in event.message
    corrections.mark(site.record, event.source, (T0 + 1000 * start_s, T0 + 1000 * end_s), "stopped", [], CAUSE)


@pytest.mark.parametrize(
    ("renamed", "restart"),
    [
        (STACK, False),
        (STACK, True),
        (STACK.replace("analyser", "other"), False),
        (STACK + source(channel().partition(", read")[0] + " }\n"), False),
    ],
    ids=["reload", "restart", "with its device", "the old id stays for files"],
)
def test_the_interval_counts_once_under_the_new_id_and_the_old_one_gets_no_substitutes(site, bench, renamed, restart):
    async def scenario():
        async with running(site, BOILER) as rig:
            await rig.wait(70)
            if not restart:
                await rig.reload(renamed)
                await rig.wait(110)
        async with running(site, renamed, 70 if restart else 180) as rig:
            await rig.wait(170 if restart else 60)

    run(scenario())
    assert measured(site, "stack") == [(60, 600)] * 3 and grams(site) == {"boiler": 600, "stack": 1800}
    assert [len(site.events(kind)) for kind in ("source_renamed", "counted_twice")] == [1, 0] and site.findings() == []


@pytest.mark.parametrize("between", [BOILER.replace("boiler", "typo"), SITE], ids=["another id", "none"])
def test_it_counts_once_after_two_edits_within_the_interval(site, bench, between):
    async def scenario():
        async with running(site, BOILER + KILN) as rig:
            for text, seconds in ((BOILER, 70), (between, 5), (STACK, 45)):
                await rig.reload(text + KILN)
                await rig.wait(seconds)

    run(scenario())
    assert grams(site) == {"boiler": 600, "stack": 600, "kiln": 2400} and site.events("counted_twice") == []


def test_other_reads_may_be_another_stack_so_both_count_and_the_log_says_what_to_do(site, bench):
    bench.registers[3, 0] = 100.0
    reloaded(site, BOILER, SITE + device(port=3) + source(channel(), name="stack"), 70, 180)
    follow_the_advice(site, 60, 120)
    assert grams(site) == {"boiler": 1200, "stack": 600}


def test_a_new_length_of_interval_is_warned_of(site, bench):
    reloaded(site, BOILER.replace("1min", "2min"), STACK, 190, 300)
    follow_the_advice(site, 180, 240)
    assert grams(site) == {"boiler": 2400, "stack": 600}


def test_an_id_that_comes_back_is_warned_of_as_its_gap_is_substituted(site, bench):
    async def scenario():
        async with running(site, BOILER) as rig:
            for text, seconds in ((BOILER, 70), (STACK, 120), (BOILER, 50)):
                await rig.reload(text)
                await rig.wait(seconds)

    run(scenario())
    follow_the_advice(site, 60, 180)
    assert grams(site) == {"boiler": 1200, "stack": 1200}
