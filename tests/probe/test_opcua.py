import pytest
from asyncua import ua

from aiskv.acquisition.driver import LinkError
from aiskv.calc.frames import Quality
from aiskv.errors import InputError, NotFoundError
from aiskv.plant.plant_file import load_devices
from aiskv.probe.opcua import browse, read_nodes
from aiskv.probe.protocol import PointReading
from aiskv.simulators.server import Fault
from tests.acquisition.opcua.rig import CO, O2, SO2, plant_file, point, served
from tests.support import free_port, run

FOLDER = "nsu=urn:aiskv:simulator;s=Devices/plc"


def test_an_inspection_shows_each_value_its_type_its_status_and_the_plan():
    async def scenario():
        async with served() as rig:
            rig.server.space.stated_limit = 2
            rig.serve(CO, ua.DataValue(ua.Variant(405, ua.VariantType.Int16), ua.StatusCode(0x808C0000)))
            points = [point(SO2), point(CO), point(O2, scale=2.0), point("nsu=urn:other;i=1")]
            return await read_nodes(rig.device, points, rig.file), rig.sessions

    inspection, sessions = run(scenario())
    good, failed, scaled, unknown = inspection.points
    assert good == PointReading(SO2, type="Double", raw="229.01", status="Good", value=229.01)
    assert (failed.raw, failed.type, failed.status) == ("405", "Int16", "BadSensorFailure")
    assert failed.fields()["value"] is None and failed.trouble.quality == Quality.FAULT
    assert "Check the instrument" in failed.trouble.message
    assert (scaled.raw, scaled.value) == ("6.5", 13.0)
    assert (unknown.status, unknown.fields()["value"], unknown.trouble.quality) == (None, None, Quality.INVALID)
    assert (inspection.plan, sessions) == (["2 nodes", "2 nodes"], 0)


def test_every_browsed_node_can_be_pasted_into_a_plant_file():
    values = {
        "nsu=http://plant/a%3Bb;s=Котёл;SO2=1": 1.5,
        "nsu=urn:plant;i=70000": 2.5,
        "nsu=urn:plant;g=72962b91-fa75-4ae6-8d28-b404dc7daf63": 3.5,
        "nsu=urn:plant;b=AAH/": 4.5,
    }

    async def scenario():
        async with served(values) as rig:
            rig.server.limits.references_per_browse = 3
            listing = await browse("plc", rig.file)
            assert rig.sessions == 0
            pasted = [node.node for node in listing.rows if node.kind == "variable"]
            return listing, await rig.driver(pasted).read()

    listing, readout = run(scenario())
    assert [(node.node, node.depth, node.raw) for node in listing.rows] == [
        ("i=2253", 1, None),
        (FOLDER, 1, None),
        *((node, 2, str(value)) for node, value in values.items()),
    ]
    assert not listing.note and readout == ([1.5, 2.5, 3.5, 4.5], {})


@pytest.mark.parametrize(
    ("asked", "names", "truncated"),
    [
        ({"depth": 1}, ["Server", "plc"], False),
        ({"limit": 3}, ["Server", "plc", "SO2"], True),
        ({"node": FOLDER, "limit": 3, "depth": 10}, ["SO2", "CO", "O2"], False),
        ({"node": FOLDER, "limit": 1}, ["SO2"], True),
    ],
)
def test_browsing_is_bounded_even_where_references_run_in_a_circle(asked, names, truncated):
    async def scenario():
        async with served() as rig:
            space = rig.server.space
            space.nodes[space.id_of(point(O2).read.node_name)].children.append(ua.NodeId("Devices/plc", 1))
            return await browse("plc", rig.file, **asked)

    listing = run(scenario())
    assert ([node.name for node in listing.rows], bool(listing.note)) == (names, truncated)


def test_a_servers_text_cannot_drive_the_terminal():
    async def scenario():
        async with served() as rig:
            rig.serve(SO2, ua.DataValue("\x1b[2J" + "x" * 1000))
            return await read_nodes(rig.device, [point(SO2)], rig.file)

    assert run(scenario()).points[0].raw == " [2J" + "x" * 76 + "…"


@pytest.mark.parametrize(
    ("node", "fault", "error", "said"),
    [
        ("ns=2;s=Absent", None, NotFoundError, "BadNodeIdUnknown"),
        ("nsu=urn:other;i=1", None, NotFoundError, "no namespace urn:other"),
        (None, Fault.EXCEPTION, LinkError, "BadInternalError"),
    ],
)
def test_a_browse_that_fails_says_why_and_ends_its_session(node, fault, error, said):
    async def scenario():
        async with served() as rig:
            await rig.inject(fault)
            with pytest.raises(error, match=said):
                await browse("plc", rig.file, node)
            assert rig.sessions == 0

    run(scenario())


@pytest.mark.parametrize(
    ("asked", "said"),
    [({"node": "Boiler"}, "no node id"), ({"depth": 11}, "1 to 10 levels"), ({"limit": 0}, "1 to 10000")],
)
def test_a_bad_request_is_refused_before_connecting(asked, said):
    file = plant_file(url=f"opc.tcp://127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match=said):
        run(browse("plc", file, **asked))


@pytest.mark.parametrize("rest", ["", '[sources.stack.channels.SO2]\nunit = "unfinished"'])
def test_browsing_needs_only_a_device(tmp_path, rest):
    async def scenario():
        async with served() as rig:
            path = tmp_path / "plant.toml"
            path.write_text(f'[devices.plc]\nprotocol = "opcua"\nurl = "{rig.url}"\ntimeout = "10s"\n{rest}')
            return await browse("plc", load_devices(path))

    assert SO2 in [row.node for row in run(scenario()).rows]
