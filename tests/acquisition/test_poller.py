from itertools import pairwise

from aiskv.acquisition.driver import LinkError, Trouble
from aiskv.calc.frames import Quality
from aiskv.text import Text
from tests.acquisition.collecting import collecting
from tests.support import run

DEAD = LinkError(Text("Check the cable.", "Проверьте кабель."))
BAD = Trouble(Quality.FAULT, "Check the sensor.")


def test_back_off_starts_at_the_third_failure_doubles_up_to_15_s_and_ends_with_an_answer():
    async def scenario():
        async with collecting() as bench:
            bench.analyser.error = DEAD
            await bench.wait(50)
            bench.analyser.error = None
            await bench.wait(15)
        pauses = [later - earlier for earlier, later in pairwise(bench.analyser.asked_s)]
        assert pauses == [1, 1, 1, 2, 4, 8, 15, 15, 15, 1, 1, 1]
        assert bench.plc.asked_s == list(range(66))

    run(scenario())


def test_an_outage_is_told_once_and_so_is_the_recovery():
    async def scenario():
        async with collecting() as bench:
            health = bench.collector.devices[0]
            assert health.connected is None
            for outages in (1, 2):
                bench.analyser.error = DEAD
                await bench.wait(120)
                assert (health.connected, health.problem) == (False, "Check the cable.")
                assert health.problem.ru == "Проверьте кабель."
                bench.analyser.error = None
                await bench.wait(30)
                assert (health.connected, health.problem) == (True, None)
                assert bench.kinds == ["device_failed", "device_recovered"] * outages
        assert bench.notices[0].message == "Device analyser fails. Check the cable."
        assert bench.notices[0].message.ru == "Нет связи с устройством analyser. Проверьте кабель."
        assert bench.notices[0].problem == "Check the cable."
        assert all(notice.device == "analyser" and "analyser" in notice.message.ru for notice in bench.notices)

    run(scenario())


def test_failures_that_are_not_in_a_row_are_counted_but_slow_nothing_and_are_not_told():
    async def scenario():
        async with collecting() as bench:
            await bench.wait(0)
            for error in [DEAD, DEAD, None] * 4:
                bench.analyser.error = error
                await bench.wait(1)
        health = bench.collector.devices[0]
        assert (health.polls, health.failures, bench.notices) == (13, 8, [])
        assert bench.qualities("SO2") == "G" * 12

    run(scenario())


def test_a_fault_in_a_driver_costs_that_devices_poll_and_a_new_connection():
    async def scenario():
        async with collecting() as bench:
            bench.analyser.error = KeyError("frame")
            await bench.wait(0)
            assert bench.analyser.closed == 1 and "KeyError" in bench.collector.devices[0].problem
            bench.analyser.error = None
            await bench.wait(3)
        assert (bench.qualities("SO2"), bench.qualities("flow")) == ("SGG", "GGG")

    run(scenario())


def test_a_failing_channel_is_told_once_even_if_it_flickers_and_its_neighbour_goes_on():
    async def scenario():
        async with collecting() as bench:
            await bench.wait(0)
            for held in [BAD, BAD, 1.0, BAD, BAD, BAD, 1.0, BAD, 1.0, 1.0, BAD, BAD, BAD, 1.0, 1.0, 1.0]:
                bench.analyser.held["SO2"] = held
                await bench.wait(1)
        assert (bench.qualities("SO2"), bench.qualities("CO")) == ("GFFGFFFGFGGFFFGG", "G" * 16)
        assert [notice.message for notice in bench.notices] == [
            "Reading stack.SO2 from analyser fails. Check the sensor.",
            "Reading stack.SO2 from analyser works again.",
        ]

    run(scenario())
