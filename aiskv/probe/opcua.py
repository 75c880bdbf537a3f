"""Probes OPC UA servers: reads their nodes, and browses them. Each call opens a session of its own, and closes it."""

import asyncio
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from pydantic import BaseModel

from aiskv.acquisition.driver import LinkError, Point, Trouble
from aiskv.acquisition.opcua.connection import Connection
from aiskv.acquisition.opcua.driver import OpcUaDriver
from aiskv.acquisition.opcua.failures import printable, status_name
from aiskv.acquisition.opcua.namespaces import Namespaces, node_id
from aiskv.acquisition.opcua.reader import Reader
from aiskv.acquisition.opcua.untrusted import UntrustedError
from aiskv.acquisition.opcua.values import decode, type_name
from aiskv.clock import SystemClock
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.opcua import NodeName, OpcUaLink, OpcUaRead
from aiskv.probe.protocol import Columns, DeviceReading, Listing, PointReading, PolledBy

START = re.compile("(.*=.*)?")
DEEPEST_BROWSE = 10
MOST_BROWSED_NODES = 10_000
LONGEST_SHOWN = 80
PATIENCE_S = 30.0

_OBJECTS = NodeName(0, ObjectIds.ObjectsFolder)
_SERVER = NodeName(0, ObjectIds.Server)
_CHILDREN_AT_ONCE = 500


class NodeRow(BaseModel):
    """One node, named as a plant file takes it. `kind` is "object" or "variable"; the last three are a variable's."""

    node: str
    name: str
    kind: str
    depth: int
    raw: str | None = None
    data_type: str | None = None
    status: str | None = None


async def read(
    devices: Mapping[str, OpcUaLink],
    points: Mapping[str, Sequence[Point[OpcUaRead]]],
    plant_file: PlantFile,
    polled: PolledBy = None,
) -> dict[str, DeviceReading]:
    readings = await asyncio.gather(*(read_nodes(device, points[name], plant_file) for name, device in devices.items()))
    return dict(zip(devices, readings, strict=True))


async def read_nodes(device: OpcUaLink, points: Sequence[Point[OpcUaRead]], plant_file: PlantFile) -> DeviceReading:
    """A point's `raw` is the server's value whatever its status, and its `value` is what the collector would take."""
    reading = DeviceReading(device.url, [PointReading(point.read.place) for point in points])
    driver = OpcUaDriver(device, points, plant_file)
    try:
        results = await _results(driver)
    except LinkError as error:
        reading.fail(error)
        return reading
    finally:
        await driver.close()
    for seen, point, result in zip(reading.points, points, results, strict=True):
        seen.raw, seen.type, seen.status = _described(result)
        value = result if isinstance(result, Trouble) else decode(result, point, device.accept_uncertain)
        if isinstance(value, Trouble):
            seen.trouble = value
        else:
            seen.value = value
    reading.plan = [message("probe.nodes", count=len(request.NodesToRead)) for request in driver.reader.requests]
    return reading


async def _results(driver: OpcUaDriver) -> list[ua.DataValue | Trouble]:
    """After a time-out, look for the nodes that cause it, as the daemon does over its next polls."""
    try:
        return await driver.results()
    except LinkError:
        if not driver.timed_out:
            raise
    await driver.suspect_nodes()
    return await driver.results(PATIENCE_S)


async def browse(
    name: str, plant_file: PlantFile, node: str | None = None, depth: int = 3, limit: int = 500, polled: PolledBy = None
) -> Listing:
    """What lies under `node`, or under the Objects folder: `depth` levels, and at most `limit` nodes.

    Upper levels are filled first. The server's own diagnostics, i=2253, are opened only if they are `node`.
    """
    if not (1 <= depth <= DEEPEST_BROWSE and 1 <= limit <= MOST_BROWSED_NODES):
        raise InputError(message("probe.browse_limits", depth=DEEPEST_BROWSE, nodes=MOST_BROWSED_NODES))
    try:
        top = _OBJECTS if node is None else NodeName.parse(node)
    except ValueError as error:
        raise InputError(message("probe.bad_node", cause=error)) from None
    device = plant_file.plant.devices[name]
    assert isinstance(device, OpcUaLink)
    connection = Connection(device, plant_file, SystemClock())
    try:
        await connection.open()
        return await _listing(connection, device, top, depth, limit)
    except (NotFoundError, UntrustedError):
        raise
    except Exception as error:
        raise connection.explain(error) from None
    finally:
        await connection.close()


async def _listing(connection: Connection, device: OpcUaLink, top: NodeName, depth: int, limit: int) -> Listing:
    reader = Reader([], device.max_nodes_per_read)
    await reader.prepare(connection)
    found, children, truncated = await _walk(connection, reader.namespaces, top, depth, limit)
    variables = [name for name, child in found.items() if child.NodeClass == ua.NodeClass.Variable]
    reader = Reader(variables, device.max_nodes_per_read)
    await reader.prepare(connection)
    results = await reader.read(connection)

    def below(parent: NodeName, level: int) -> Iterator[NodeRow]:
        for name in children.get(parent, ()):
            label = printable(found[name].DisplayName.Text or found[name].BrowseName.Name or "", LONGEST_SHOWN)
            row = NodeRow(node=str(name), name=label, kind="variable" if name in results else "object", depth=level)
            if name in results:
                row.raw, row.data_type, row.status = _described(results[name])
            yield row
            yield from below(name, level + 1)

    rows = list(below(top, 1))
    columns: Columns = [
        (message("probe.column.name"), lambda row: "  " * (row.depth - 1) + row.name, False),
        (message("probe.column.node"), lambda row: row.node, False),
        (message("probe.column.type"), lambda row: row.data_type or "", False),
        (message("probe.column.value"), lambda row: row.raw or "", False),
        (message("probe.column.status"), lambda row: row.status or "", False),
    ]
    return Listing(NodeRow, rows, columns, note=message("probe.truncated", shown=len(rows)) if truncated else None)


async def _walk(
    connection: Connection, namespaces: Namespaces, top: NodeName, depth: int, limit: int
) -> tuple[dict[NodeName, ua.ReferenceDescription], dict[NodeName, list[NodeName]], bool]:
    """Each node is listed once, as references may run in a circle."""
    start = namespaces.resolve(top)
    if isinstance(start, Trouble):
        raise NotFoundError(start.message)
    found: dict[NodeName, ua.ReferenceDescription] = {}
    children: dict[NodeName, list[NodeName]] = {}
    waiting, also_top = deque([(top, start, 1)]), namespaces.name_of(start)
    while waiting:
        parent, node, level = waiting.popleft()
        code, references, more = await _children(connection, node, limit)
        if code >> 31 and parent == top:
            raise NotFoundError(message("probe.cannot_browse", node=str(top), status=status_name(code)))
        for child in references:
            name = namespaces.name_of(child.NodeId)
            if name in found or name in (top, also_top) or getattr(child.NodeId, "ServerIndex", None):
                continue
            if len(found) == limit:
                return found, children, True
            found[name] = child
            children.setdefault(parent, []).append(name)
            if level < depth and name != _SERVER and not isinstance(at := namespaces.resolve(name), Trouble):
                waiting.append((name, at, level + 1))
        if more:
            return found, children, True
    return found, children, False


async def _children(
    connection: Connection, node: ua.NodeId, limit: int
) -> tuple[int, list[ua.ReferenceDescription], bool]:
    """The status, the references, and whether there are more than were fetched."""
    wanted = ua.BrowseDescription(node, ReferenceTypeId=node_id(ObjectIds.HierarchicalReferences))
    wanted.NodeClassMask = ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable)
    wanted.ResultMask = ua.UInt32(ua.BrowseResultMask.All)
    request = ua.BrowseParameters(NodesToBrowse=[wanted])
    request.RequestedMaxReferencesPerNode = ua.UInt32(_CHILDREN_AT_ONCE)
    page = await connection.browse(request)
    code, references = page.StatusCode.value, list(page.References or ())
    for _ in range(limit):
        if not page.ContinuationPoint or len(references) > limit:
            break
        page = await connection.browse(ua.BrowseNextParameters(False, [page.ContinuationPoint]))
        references += page.References or ()
    return code, references, bool(page.ContinuationPoint)


def _described(result: ua.DataValue | Trouble) -> tuple[str | None, str | None, str | None]:
    if isinstance(result, Trouble):
        return None, None, None
    raw = result.Value.Value if result.Value else None
    status = status_name(result.StatusCode.value if result.StatusCode else 0)
    return None if raw is None else printable(str(raw), LONGEST_SHOWN), type_name(result), status
