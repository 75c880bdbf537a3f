import asyncio
import logging
import math

import pytest
from asyncua import ua

from aiskv.acquisition.driver import LinkError
from aiskv.calc.frames import Quality
from aiskv.simulators.server import Fault
from tests.acquisition.opcua.rig import CO, O2, SO2, driver_for, plant_file, served, until
from tests.support import SteppedClock, free_port, run

TRUE = ([229.01, 40.5, 6.5], {})
HASTY = 'timeout = "600ms"\nconnect_timeout = "10s"'


def many(count):
    return {f"nsu=urn:plant;s=Hall.Analyser.{number}": number / 4 for number in range(count)}


def watch_reads(rig):
    """The number of nodes in each Read that the server is sent from now on. The server's State is one of them."""
    sizes, read = [], rig.server.services._read
    rig.server.services._read = lambda wanted: sizes.append(len(wanted)) or read(wanted)
    return sizes


def test_a_steady_value_is_read_at_every_poll_in_one_request_and_one_session():
    async def scenario():
        async with served() as rig:
            driver = rig.driver()
            await driver.read()
            sizes = watch_reads(rig)
            assert [await driver.read() for _ in range(20)] == [TRUE] * 20
            assert (sizes, rig.server.accepted) == ([3 + 1] * 20, 1)

    run(scenario())


@pytest.mark.parametrize(
    ("stated", "enforced", "keys", "expected"),
    [
        (10, 10, "", [10, 10, 6]),
        (0, 7, "", [6, 6, 6, 6, 2]),
        (20, 12, "", [10, 10, 6]),
        (20, 20, "max_nodes_per_read = 9", [9, 9, 8]),
    ],
)
def test_reads_keep_within_the_servers_limit_stated_or_not(stated, enforced, keys, expected):
    async def scenario():
        async with served(many(25), f'timeout = "10s"\n{keys}') as rig:
            rig.server.space.stated_limit, rig.server.limits.nodes_per_read = stated, enforced
            driver = rig.driver()
            assert await driver.read() == (list(rig.values.values()), {})
            sizes = watch_reads(rig)
            await driver.read()
            assert sizes == expected

    run(scenario())


def test_a_server_that_refuses_every_size_for_a_while_is_read_in_full_batches_afterwards():
    async def scenario():
        async with served(many(25)) as rig:
            driver = rig.driver()
            await driver.read()
            rig.server.limits.nodes_per_read = 0
            with pytest.raises(LinkError, match="BadTooManyOperations"):
                await driver.read()
            rig.server.limits.nodes_per_read = 100
            sizes = watch_reads(rig)
            await driver.read()
            assert sizes[-1] == 26

    run(scenario())


def test_a_server_that_hangs_up_on_a_large_request_gets_smaller_ones():
    async def scenario():
        async with served(many(400)) as rig:
            rig.server.limits.request_bytes = 10_000
            driver = rig.driver()
            with pytest.raises(LinkError, match="BadRequestTooLarge"):
                await driver.read()
            assert await driver.read() == (list(rig.values.values()), {})

    run(scenario())


@pytest.mark.parametrize(("received", "sent"), [(8192, 65_535), (65_535, 8192)])
def test_a_server_may_have_buffers_of_two_sizes(received, sent):
    async def scenario():
        async with served(many(1000)) as rig:
            rig.server.limits.received_chunk_bytes, rig.server.limits.sent_chunk_bytes = received, sent
            assert await rig.driver().read() == (list(rig.values.values()), {})

    run(scenario())


def test_unknown_nodes_and_namespaces_fail_alone_and_the_rest_keep_their_places():
    async def scenario():
        async with served() as rig:
            nodes = [
                "nsu=urn:other;s=SO2",
                SO2,
                "nsu=urn:plant;s=S02",
                "nsu=urn:other;i=1",
                O2,
                "ns=9;i=1",
                CO,
            ]
            return await rig.driver(nodes).read()

    values, troubles = run(scenario())
    assert [None if math.isnan(value) else value for value in values] == [
        None,
        229.01,
        None,
        None,
        6.5,
        None,
        40.5,
    ]
    assert {index: trouble.quality for index, trouble in troubles.items()} == dict.fromkeys(
        (0, 2, 3, 5), Quality.INVALID
    )
    assert "no namespace urn:other" in troubles[0].message and "urn:plant" in troubles[0].message
    assert "BadNodeIdUnknown" in troubles[2].message


def test_a_namespace_that_appears_later_is_found_in_the_same_session():
    async def scenario():
        async with served() as rig:
            driver, uri = rig.driver(), rig.server.space.uris.pop()
            assert set((await driver.read()).troubles) == {0, 1, 2}
            rig.server.space.uris.append(uri)
            assert await driver.read() == TRUE
            assert rig.server.accepted == 1

    run(scenario())


def test_a_restart_that_moves_the_namespaces_costs_no_poll():
    async def scenario():
        async with served() as rig:
            driver, indexes = rig.driver(), []
            for _ in range(3):
                assert await driver.read() == TRUE
                indexes.append(rig.server.space.uris.index("urn:plant"))
                await rig.inject(Fault.RESTART)
            assert indexes == [2, 3, 2]

    run(scenario())


def test_an_index_that_now_means_another_namespace_gives_no_value():
    async def scenario():
        async with served({"nsu=urn:boiler;s=SO2": 229.01, "nsu=urn:turbine;s=SO2": 3.0}) as rig:
            driver = rig.driver(["ns=3;s=SO2"])
            assert await driver.read() == ([3.0], {})
            await rig.inject(Fault.RESTART)
            assert await rig.driver(["ns=3;s=SO2"]).read() == ([229.01], {})
            values, troubles = await driver.read()
            assert math.isnan(values[0]) and 'Write node = "nsu=urn:turbine;s=SO2"' in troubles[0].message

    run(scenario())


def test_a_server_that_was_down_is_read_again_without_help():
    async def scenario():
        async with served() as rig:
            driver = rig.driver()
            await driver.read()
            await rig.server.stop()
            for _ in range(2):
                with pytest.raises(LinkError, match="refused the connection"):
                    await driver.read()
            await rig.server.start()
            assert await driver.read() == TRUE

    run(scenario())


def test_a_session_that_the_server_has_ended_costs_no_poll():
    async def scenario():
        async with served() as rig:
            driver = rig.driver()
            await driver.read()
            rig.server.services.sessions.clear()
            assert await driver.read() == TRUE

    run(scenario())


@pytest.mark.parametrize(
    ("fault", "said", "connections"),
    [
        (Fault.SILENCE, "did not answer within 600ms", 1),
        (Fault.LATE, "did not answer within 600ms", 1),
        (Fault.SHORT, "did not answer within 600ms", 2),
        (Fault.GARBLED, "cannot be used", 2),
        (Fault.EXCEPTION, "answered BadInternalError", 2),
    ],
)
def test_one_bad_reply_costs_one_poll_and_is_never_taken_for_the_next(fault, said, connections, caplog):
    async def scenario():
        async with served(keys=HASTY) as rig:
            driver = rig.driver()
            await driver.read()
            await rig.inject(fault)
            with pytest.raises(LinkError, match=said):
                await driver.read()
            await rig.inject(None)
            rig.values[SO2] = 7.0
            if fault is Fault.LATE:
                await asyncio.sleep(0.4)
            assert await driver.read() == ([7.0, 40.5, 6.5], {})
            assert rig.server.accepted == connections

    caplog.set_level(logging.DEBUG)
    run(scenario())
    assert [record for record in caplog.records if record.name != "asyncio" or record.levelno > logging.INFO] == []


def test_a_link_that_stays_silent_is_given_up_at_the_second_time_out():
    async def scenario():
        async with served(keys=HASTY) as rig:
            driver = rig.driver()
            await driver.read()
            await rig.inject(Fault.SILENCE)
            for _ in range(2):
                with pytest.raises(LinkError, match="raise `timeout`"):
                    await driver.read()
            await rig.inject(None)
            assert await driver.read() == TRUE
            assert rig.server.accepted > 1

    run(scenario(), 20)


def test_a_reply_with_a_result_missing_gives_no_value_to_any_channel():
    async def scenario():
        async with served() as rig:
            driver = rig.driver()
            await driver.read()
            rig.server.services._read = lambda _: ua.ReadResponse(Results=[ua.DataValue(40.5), ua.DataValue(6.5)])
            with pytest.raises(LinkError, match="answered for 2 nodes of 4"):
                await driver.read()

    run(scenario())


def test_failing_polls_leave_no_session_and_no_socket_on_the_server():
    async def scenario():
        async with served() as rig:
            rig.server.limits.sessions = 1
            driver = rig.driver()
            await rig.inject(Fault.EXCEPTION)
            for _ in range(20):
                with pytest.raises(LinkError, match="BadInternalError"):
                    await driver.read()
            await until(lambda: not rig.server.clients)
            assert rig.sessions == 0
            await rig.inject(None)
            assert await driver.read() == TRUE
            with pytest.raises(LinkError, match="no room for another client"):
                await rig.driver().read()

    run(scenario(), 20)


def test_a_poll_may_be_cancelled_at_any_moment():
    async def scenario():
        async with served() as rig:
            driver, turns = rig.driver(), 0
            while True:
                poll, before = asyncio.create_task(driver.read()), rig.server.accepted
                while rig.server.accepted == before:  # noqa: ASYNC110
                    await asyncio.sleep(0)
                for _ in range(turns := turns + 1):
                    await asyncio.sleep(0)
                if poll.done():
                    break
                poll.cancel()
                await asyncio.wait([poll])
                assert await driver.read() == TRUE
                await driver.close()
                await until(lambda: not rig.server.clients)
            assert poll.result() == TRUE and turns > 10

    run(scenario(), 30)


def test_cancelling_a_poll_of_a_silent_server_leaves_nothing():
    async def scenario():
        async with served(keys='timeout = "60s"') as rig:
            await rig.inject(Fault.SILENCE)
            driver = rig.driver()
            poll = asyncio.create_task(driver.read())
            await until(lambda: rig.server.clients)
            poll.cancel()
            await asyncio.wait([poll])
            await driver.close()
            await until(lambda: not rig.server.clients)
            assert poll.cancelled()

    run(scenario(), 20)


def test_after_a_long_pause_the_old_session_is_ended_and_a_new_one_is_used():
    async def scenario():
        async with served() as rig:
            clock = SteppedClock(0)
            driver = rig.driver(clock=clock)
            await driver.read()
            clock.monotonic_ms = lambda: 600_000
            assert await driver.read() == TRUE
            assert (rig.server.accepted, rig.sessions) == (2, 1)

    run(scenario())


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (b"", "Check that this is an OPC UA port"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "Check that this is an OPC UA port"),
        (None, "did not answer within 200ms.*`connect_timeout`"),
    ],
)
def test_a_port_that_speaks_no_opc_ua_is_named_as_such(reply, said):
    async def answer(reader, writer):
        await reader.read(-1 if reply is None else 1000)
        writer.write(reply or b"")
        writer.close()

    async def scenario():
        port = free_port()
        async with await asyncio.start_server(answer, "127.0.0.1", port):
            file = plant_file('timeout = "40ms"' if reply is None else HASTY, f"opc.tcp://127.0.0.1:{port}")
            with pytest.raises(LinkError, match=said):
                await driver_for(file, [SO2]).read()

    run(scenario())
