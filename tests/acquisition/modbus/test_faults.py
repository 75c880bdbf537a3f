"""Time-outs, late replies, dead units and restarts."""

import asyncio

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from aiskv.acquisition.driver import LinkError
from tests.acquisition.modbus.rig import (
    ASCII,
    PROTOCOLS,
    RTU,
    RTU_OVER_TCP,
    TCP,
    Instrument,
    Line,
    collect,
    device,
    outcome,
    place_of,
    plant_text,
    point,
    run_at_once,
    wired,
)

every_protocol = pytest.mark.parametrize("protocol", [*PROTOCOLS, ASCII])


async def attempt(driver):
    try:
        return outcome(await driver.read())
    except LinkError:
        return None


def bus(protocol, *names, keys=""):
    """Units 1, 2 and on, each with one substance in its first register."""
    devices = "".join(
        f"[devices.{name}]\n{place_of(protocol)}unit_id = {n}\n{keys}\n" for n, name in enumerate(names, 1)
    )
    return plant_text(devices, **{name: f'device = "{name}", register = 30001, type = "uint16"' for name in names})


@every_protocol
@pytest.mark.parametrize("late_s", [1.05, 1.5, 2.05, 2.9, 10.0])
def test_a_late_reply_is_never_taken_for_another_requests(protocol, late_s):
    instrument = Instrument(input={0: 111, 1: 0, 10: 222, 11: 0})
    instrument.script.extend([None, None, late_s])

    async def poll():
        async with wired(Line({1: instrument}), (device(protocol), [point(0), point(10)])) as (driver,):
            return [await attempt(driver) for _ in range(15)]

    results = run_at_once(poll())
    assert results[1] is None
    assert all(result in (None, [111, 222]) for result in results)
    assert results[-1] == [111, 222]


@every_protocol
def test_a_late_reply_is_never_taken_for_the_next_polls(protocol):
    instrument = Instrument(input={0: 1})
    instrument.script.append(2.5)

    async def poll():
        async with wired(Line({1: instrument}), (device(protocol), [point(0)])) as (driver,):
            results = [await attempt(driver)]
            instrument.tables["input"][0] = 2
            return results + [await attempt(driver) for _ in range(3)]

    results = run_at_once(poll())
    assert [1] not in results
    assert results[-1] == [2]


MISHAPS = st.sampled_from([None, None, "silence", 2, 4, 6, 11, 0.5, 1.02, 1.7, 2.02, 3.3, lambda frame: frame[:-1]])


@every_protocol
@settings(max_examples=60, phases=[Phase.generate])
@given(st.lists(MISHAPS, max_size=10), st.lists(MISHAPS, max_size=10))
def test_no_run_of_faults_misplaces_a_value_or_sends_anything_but_reads(protocol, first_script, second_script):
    units = {n: Instrument(input={at: 100 * n + at for at in (0, 10, 20, 21)}, coil={0: 1}) for n in (1, 2)}
    units[1].script.extend(first_script)
    units[2].script.extend(second_script)
    line = Line(units)
    points = [point(0), point(10), point(20), point(21), point(0, "bit", "coil")]

    async def keep_polling(unit_id, driver):
        right = [100 * unit_id + at for at in (0, 10, 20, 21)] + [1]
        for _ in range(16):
            result = await attempt(driver)
            assert all(isinstance(got, str) or got == due for got, due in zip(result or right, right, strict=True))
            await asyncio.sleep(0.5)
        assert result == right

    async def poll():
        async with wired(line, *((device(protocol, f"unit_id = {n}"), points) for n in units)) as drivers:
            await asyncio.gather(*map(keep_polling, units, drivers))

    run_at_once(poll())
    assert {table for _, table, _, _ in line.asked} == {"coil", "input"}


@every_protocol
@pytest.mark.parametrize("mishap", ["silence", 1.5, lambda frame: frame[:-1]])
def test_one_time_out_costs_one_poll(protocol, mishap):
    instrument = Instrument(input={0: 7})
    instrument.script.extend([None, mishap])

    async def poll():
        async with wired(Line({1: instrument}), (device(protocol), [point(0)])) as (driver,):
            results = []
            for _ in range(4):
                results.append(await attempt(driver))
                await asyncio.sleep(1)
            return results

    assert run_at_once(poll()) == [[7], None, [7], [7]]


@every_protocol
def test_one_time_out_leaves_no_gap_in_the_frames_and_raises_no_notice(protocol):
    instrument = Instrument(input={0: 0})
    instrument.script.extend([None, None, "silence"])
    series, notices = collect(
        Line({1: instrument}),
        bus(protocol, "SO2", keys='timeout = "400ms"'),
        6,
        lambda second: instrument.tables["input"].update({0: second}),
    )
    assert (series["SO2"], notices) == ([(value, "GOOD") for value in (0, 1, 1, 3, 4, 5)], [])


@every_protocol
def test_many_units_share_one_connection(protocol):
    line = Line({n: Instrument(input={0: 1000 + n}) for n in range(1, 248)})

    async def poll():
        async with wired(line, *((device(protocol, f"unit_id = {n}"), [point(0)]) for n in line.units)) as drivers:
            return await asyncio.gather(*map(attempt, drivers))

    assert run_at_once(poll()) == [[1000 + n] for n in range(1, 248)]
    assert (len(line.opened_at_s), line.client) == (1, None)


@every_protocol
@pytest.mark.parametrize("dead", [["NO"], ["SO2", "NO", "NO2", "HCl"]])
def test_dead_units_on_a_bus_are_isolated_and_backed_off(protocol, dead):
    names = ("SO2", "NO", "NO2", "HCl", "CO")
    line = Line({n: Instrument(input={0: n}) for n in range(1, 6)})

    def each_second(second):
        for name in dead:
            line.units[names.index(name) + 1].always = "silence" if 5 <= second < 120 else None

    series, notices = collect(line, bus(protocol, *names, keys='timeout = "500ms"'), 140, each_second)
    for unit_id, name in enumerate(names, 1):
        if name in dead:
            assert {quality for _, quality in series[name][9:120]} == {"STALE"}
            assert series[name][-1] == (unit_id, "GOOD")
            assert [notice.kind for notice in notices if notice.device == name] == ["device_failed", "device_recovered"]
            asked_s = [at - 1000 for at, asked in zip(line.asked_at_s, line.asked, strict=True) if asked[0] == unit_id]
            assert len([at for at in asked_s if 60 <= at < 120]) <= 4
        else:
            assert set(series[name]) == {(unit_id, "GOOD")}
    assert len(notices) == 2 * len(dead)


@every_protocol
def test_an_address_that_is_met_with_silence_does_not_cost_the_other_channels(protocol):
    instrument = Instrument(input={10: 5, 11: 0, 20: 6, 21: 0})
    instrument.silent_on_holes = True
    places = {"SO2": 0, "NO": 10, "CO": 20}
    reads = {name: f'device = "a", table = "input", address = {at}, type = "uint16"' for name, at in places.items()}
    text = plant_text(f'[devices.a]\n{place_of(protocol)}timeout = "300ms"', **reads)
    series, notices = collect(Line({1: instrument}), text, 60)
    assert (set(series["NO"][2:]), set(series["CO"][2:])) == ({(5, "GOOD")}, {(6, "GOOD")})
    assert {quality for _, quality in series["SO2"]} == {"STALE"}
    (notice,) = notices
    assert "stack.SO2" in notice.message
    assert "It answers other reads, so check the address too." in notice.message


@pytest.mark.parametrize("protocol", [TCP, RTU_OVER_TCP])
@pytest.mark.parametrize("while_asked", [False, True])
def test_a_device_that_drops_an_open_connection_costs_no_poll(protocol, while_asked):
    instrument = Instrument(input={0: 7, 1: 0})
    line = Line({1: instrument})

    async def poll():
        async with wired(line, (device(protocol), [point(0)])) as (driver,):
            before = await attempt(driver)
            if while_asked:
                instrument.script.append("silence")
                asyncio.get_running_loop().call_later(0.1, line.hang_up)
            else:
                line.hang_up()
            return before, await attempt(driver)

    assert run_at_once(poll()) == ([7], [7])
    assert len(line.opened_at_s) == 2


@pytest.mark.parametrize(("protocol", "connections"), [(TCP, 2), (RTU_OVER_TCP, 2), (RTU, 1)])
def test_a_socket_that_has_gone_silent_is_opened_anew(protocol, connections):
    instrument = Instrument(input={0: 7})
    instrument.script.append("silence")
    line = Line({1: instrument})

    async def poll():
        async with wired(line, (device(protocol), [point(0)])) as (driver,):
            return [await attempt(driver) for _ in range(2)]

    assert run_at_once(poll()) == [None, [7]]
    assert len(line.opened_at_s) == connections


@every_protocol
def test_a_poll_that_is_cancelled_leaves_the_line_sound(protocol):
    instrument = Instrument(input={0: 111, 1: 0, 10: 222, 11: 0})
    instrument.script.append(0.5)
    each = device(protocol)

    async def poll():
        async with wired(Line({1: instrument}), (each, [point(0)]), (device(protocol), [point(10)])) as (one, other):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(one.read(), 0.1)
            return await attempt(other), await attempt(one)

    assert run_at_once(poll()) == ([222], [111])
