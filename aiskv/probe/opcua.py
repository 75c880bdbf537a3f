"""A closer look at a server, for `probe`. Each function opens a session of its own, and closes it."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from aiskv.acquisition.driver import Point, Trouble
from aiskv.acquisition.opcua.connection import Connection
from aiskv.acquisition.opcua.driver import OpcUaDriver
from aiskv.acquisition.opcua.failures import status_name
from aiskv.acquisition.opcua.namespaces import Namespaces, node_id
from aiskv.acquisition.opcua.reader import Reader
from aiskv.acquisition.opcua.values import decode, type_name
from aiskv.calc.frames import Quality
from aiskv.clock import SystemClock
from aiskv.errors import InputError, NotFoundError
from aiskv.plant import PlantFile
from aiskv.plant.opcua import NodeName, OpcUaLink, OpcUaRead

DEEPEST_BROWSE = 10
MOST_BROWSED_NODES = 10_000
LONGEST_SHOWN = 80

_OBJECTS = NodeName(0, ObjectIds.ObjectsFolder)
_SERVER = NodeName(0, ObjectIds.Server)
_CHILDREN_AT_ONCE = 500


@dataclass(frozen=True)
class NodeReading:
    """`raw` is the server's value as text, whatever its status. `value` is what the collector would take.

    `raw`, `data_type` and `status` are None if the node could not be asked for. `problem` says what to check.
    """

    node: str
    raw: str | None
    data_type: str | None
    status: str | None
    value: float | None
    quality: Quality
    problem: str | None


@dataclass(frozen=True)
class ReadPlan:
    """`requests` has the number of nodes in each request of a poll. `namespaces` is in the order of `ns=`."""

    requests: tuple[int, ...]
    stated_limit: int | None
    namespaces: tuple[str, ...]


@dataclass(frozen=True)
class Inspection:
    readings: tuple[NodeReading, ...]
    plan: ReadPlan


@dataclass(frozen=True)
class BrowsedNode:
    """`node` is ready for a plant file. `kind` is "object" or "variable"; the last three are a variable's."""

    node: str
    name: str
    kind: str
    depth: int
    raw: str | None = None
    data_type: str | None = None
    status: str | None = None


@dataclass(frozen=True)
class Listing:
    """Each node is followed by its children. `truncated` says that the limit on the count left some out."""

    nodes: tuple[BrowsedNode, ...]
    truncated: bool


async def inspect_nodes(device: OpcUaLink, points: Sequence[Point[OpcUaRead]], plant_file: PlantFile) -> Inspection:
    """Read the points once, just as the collector does: a reading for each, in order. Raises LinkError."""
    driver = OpcUaDriver(device, points, plant_file)
    try:
        results = await driver.results()
    finally:
        await driver.close()
    readings = []
    for point, result in zip(points, results, strict=True):
        value = result if isinstance(result, Trouble) else decode(result, point, device.accept_uncertain)
        verdict = (None, *value) if isinstance(value, Trouble) else (value, Quality.GOOD, None)
        readings.append(NodeReading(point.read.node, *_described(result), *verdict))
    reader = driver.reader
    sizes = tuple(len(request.NodesToRead) for request in reader.requests)
    return Inspection(tuple(readings), ReadPlan(sizes, reader.stated_limit, tuple(reader.namespaces.uris)))


async def browse(
    device: OpcUaLink, plant_file: PlantFile, node: str | None = None, depth: int = 3, limit: int = 500
) -> Listing:
    """What lies under `node`, or under the Objects folder: `depth` levels, and at most `limit` nodes.

    Upper levels are filled first. The server's own diagnostics, i=2253, are opened only if they are `node`.
    Raises InputError for a bad argument or an unknown node, and LinkError.
    """
    if not (1 <= depth <= DEEPEST_BROWSE and 1 <= limit <= MOST_BROWSED_NODES):
        raise InputError(f"Browse 1 to {DEEPEST_BROWSE} levels deep, and 1 to {MOST_BROWSED_NODES} nodes.")
    try:
        top = _OBJECTS if node is None else NodeName.parse(node)
    except ValueError as error:
        raise InputError(f"The node to browse {error}") from None
    connection = Connection(device, plant_file, SystemClock())
    try:
        await connection.open()
        return await _listing(connection, device, top, depth, limit)
    except NotFoundError:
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
    results = dict(zip(variables, await reader.read(connection), strict=True))

    def below(parent: NodeName, level: int) -> Iterator[BrowsedNode]:
        for name in children.get(parent, ()):
            label = _printable(found[name].DisplayName.Text or found[name].BrowseName.Name or "")
            if name in results:
                yield BrowsedNode(str(name), label, "variable", level, *_described(results[name]))
            else:
                yield BrowsedNode(str(name), label, "object", level)
            yield from below(name, level + 1)

    return Listing(tuple(below(top, 1)), truncated)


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
            raise NotFoundError(f"{top} cannot be browsed: {status_name(code)}. Start from a node above it.")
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
    return None if raw is None else _printable(str(raw)), type_name(result), status


def _printable(text: str) -> str:
    """A server's text goes to a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:LONGEST_SHOWN])
    return shown + "…" * (len(text) > LONGEST_SHOWN)
