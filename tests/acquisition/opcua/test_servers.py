"""Servers whose Good values are no measurement, and gateways with a dead controller behind them."""

import asyncio
from contextlib import suppress

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import uatcp_to_binary
from asyncua.ua.uaerrors import UaError

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.failures import error_text
from aiskv.acquisition.samples import Samples
from aiskv.acquisition.wiring import wire
from aiskv.calc.frames import Quality
from aiskv.probe.opcua import read_nodes
from aiskv.simulators.server import Fault
from tests.acquisition.opcua.rig import CO, SO2, driver_for, plant_file, point, served
from tests.support import SteppedClock, free_port, run

TRUE = ([229.01, 40.5, 6.5], {})


@pytest.mark.parametrize(
    ("state", "name", "quality"),
    [
        (1, "Failed", Quality.FAULT),
        (2, "NoConfiguration", Quality.FAULT),
        (3, "Suspended", Quality.MAINTENANCE),
        (4, "Shutdown", Quality.MAINTENANCE),
        (5, "Test", Quality.MAINTENANCE),
        (6, "CommunicationFault", Quality.FAULT),
        (7, "Unknown", Quality.FAULT),
        (99, "99", Quality.FAULT),
    ],
)
def test_good_values_count_only_in_the_polls_in_which_the_server_is_running(state, name, quality):
    async def scenario():
        async with served() as rig:
            driver = rig.driver()
            assert await driver.read() == TRUE
            rig.server.space.state = state
            troubles = (await driver.read()).troubles
            assert [trouble.quality for trouble in troubles.values()] == [quality] * 3
            assert f"State is {name}," in troubles[0].message
            rig.server.space.state = 0
            assert await driver.read() == TRUE

    run(scenario())


@pytest.mark.parametrize(
    ("fault", "quality"), [(Fault.NOT_RUNNING, Quality.FAULT), (Fault.FORCED, Quality.MAINTENANCE)]
)
def test_the_simulator_plays_a_failed_server_and_a_forced_value(fault, quality):
    async def scenario():
        async with served() as rig:
            await rig.inject(fault)
            assert (await rig.driver().read()).troubles[0].quality == quality
            await rig.inject(None)
            assert await rig.driver().read() == TRUE

    run(scenario())


def test_a_server_with_no_state_counts_once_the_advice_is_followed():
    async def scenario():
        async with served() as rig:
            del rig.server.space.nodes[ua.NodeId(2259)]
            trouble = (await rig.driver().read()).troubles[0]
            assert "BadNodeIdUnknown" in trouble.message and "check_state = false" in trouble.message
            assert await rig.driver(keys='timeout = "10s"\ncheck_state = false').read() == TRUE

    run(scenario())


@pytest.mark.parametrize(
    ("kind", "word", "rule", "quality"),
    [
        ("Int16", -4083, "fault = { values = [[0xF000, 0xF00F]] }", Quality.FAULT),
        ("Int16", -4080, "fault = { values = [[0xF000, 0xF00F]] }", Quality.GOOD),
        ("Double", -4083.0, "fault = { values = [[0xF000, 0xF00F]] }", Quality.FAULT),
        ("Int32", -4083, "fault = { values = [[0xF000, 0xF00F]] }", Quality.FAULT),
        ("SByte", -128, "good = { values = [0x80] }", Quality.GOOD),
        ("Int16", -128, "good = { values = [0x80] }", Quality.FAULT),
        ("Int32", -(2**31), "calibration = { values = [0x80000000] }", Quality.CALIBRATION),
        ("Int64", -1, "fault = { values = [-1] }", Quality.FAULT),
        ("UInt16", 0xFFFF, "fault = { values = [-1] }", Quality.FAULT),
        ("Int16", -1, "fault = { bits = [16] }", Quality.GOOD),
    ],
)
def test_a_status_word_is_compared_by_its_bits_in_its_own_width(kind, word, rule, quality):
    async def scenario():
        async with served(keys=f'timeout = "10s"\nstatus = {{ read = {{ node = "{CO}" }}, {rule} }}') as rig:
            rig.serve(CO, ua.DataValue(ua.Variant(word, ua.VariantType[kind])))
            wiring = wire(rig.file.plant)
            samples = Samples(wiring, {"plc": 1000})
            samples.take("plc", await rig.driver(wiring.points["plc"]).read(), 0)
            return samples.frame(0)[1].tolist()

    assert run(scenario()) == [quality]


def test_the_simulator_plays_a_status_word_in_a_signed_node():
    async def scenario():
        async with served({CO: 0xF00D}) as rig:
            await rig.inject(Fault.SIGNED_STATUS)
            return await rig.driver().read()

    assert run(scenario()) == ([-4083], {})


@pytest.mark.parametrize(
    ("period", "max_age_ms", "session_s"), [("1s", 1000, 30), ("5s", 5000, 30), ("2min", 10_000, 250)]
)
def test_the_period_sets_max_age_and_keeps_one_session_between_polls(period, max_age_ms, session_s):
    async def scenario():
        async with served(keys=f'timeout = "10s"\nperiod = "{period}"') as rig:
            clock = SteppedClock(0)
            driver = rig.driver(clock=clock)
            await driver.read()
            clock.monotonic_ms = lambda: rig.device.period
            assert (await driver.read(), rig.server.accepted) == (TRUE, 1)
            assert [session.timeout_s for session in rig.server.services.sessions.values()] == [session_s]
            assert [request.MaxAge for request in driver.reader.requests] == [max_age_ms]

    run(scenario())


GATEWAY = {f"nsu=urn:plant;s={plc}.{tag}": 10.0 * at + tag for at, plc in enumerate("ABC") for tag in range(2)}
HEALTHY = {2: 10.0, 3: 11.0}


def kill_all_but_b(rig, wait_s):
    space = rig.server.space
    space.device_of = {node: node.Identifier[0] for node in space.device_of}
    space.dead = {"A": wait_s, "C": wait_s}


async def good_values(driver):
    with suppress(LinkError):
        values, troubles = await driver.read()
        return {index: value for index, value in enumerate(values) if index not in troubles}


async def poll_until(driver, expected):
    while await good_values(driver) != expected:  # noqa: ASYNC110
        await asyncio.sleep(0.02)


@pytest.mark.parametrize("sessions", [100, 1])
def test_a_dead_controller_costs_only_its_own_nodes_and_is_read_again_when_it_returns(sessions):
    async def scenario():
        async with served(GATEWAY, 'timeout = "300ms"\nconnect_timeout = "10s"') as rig:
            driver = rig.driver()
            await driver.read()
            rig.server.limits.sessions = sessions
            kill_all_but_b(rig, 0.2)
            await poll_until(driver, HEALTHY)
            for _ in range(20):
                values, troubles = await driver.read()
                assert (values[2:4], set(troubles)) == ([10.0, 11.0], {0, 1, 4, 5})
                await asyncio.sleep(0.02)
            assert "takes too long over nsu=urn:plant;s=A.0" in troubles[0].message
            rig.server.space.dead = {}
            await poll_until(driver, dict(enumerate(GATEWAY.values())))

    run(scenario(), 30)


def test_a_probe_names_the_slow_nodes_and_shows_the_others():
    async def scenario():
        async with served(GATEWAY, 'timeout = "300ms"\nconnect_timeout = "10s"') as rig:
            kill_all_but_b(rig, 0.2)
            return await read_nodes(rig.device, [point(node) for node in GATEWAY], rig.file)

    points = run(scenario()).points
    assert {index: seen.value for index, seen in enumerate(points) if not seen.trouble} == HEALTHY


def test_the_reason_that_a_server_gives_as_it_hangs_up_is_shown():
    async def answer(reader, writer):
        await reader.read(1000)
        error = ua.ErrorMessage(ua.StatusCode(0x807D0000), "licence allows 2 clients\x1b[2J")
        writer.write(uatcp_to_binary(ua.MessageType.Error, error))
        writer.close()

    async def scenario():
        async with await asyncio.start_server(answer, "127.0.0.1", port := free_port()):
            with pytest.raises(LinkError, match=r"BadTcpServerTooBusy.*Details: licence allows 2 clients \[2J"):
                await driver_for(plant_file('timeout = "10s"', f"opc.tcp://127.0.0.1:{port}"), [SO2]).read()

    run(scenario())


def test_the_text_of_an_error_is_kept_but_for_what_it_quotes():
    assert error_text(UaError("Wrong channel id 7, expected 3")) == "UaError: Wrong channel id 7, expected 3"
    token = ua.UserNameIdentityToken("id", "ecologist", b"hunter2")
    assert error_text(UaError(f"Cannot pack {token}")) == "UaError: Cannot pack …"
