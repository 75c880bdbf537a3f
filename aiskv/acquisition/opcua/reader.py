"""Reads a fixed list of nodes in as few requests as the server allows."""

from collections.abc import Sequence

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaStatusCodeError

from aiskv.acquisition.driver import Trouble
from aiskv.acquisition.opcua.connection import Connection, read_request
from aiskv.acquisition.opcua.failures import status_name
from aiskv.acquisition.opcua.namespaces import Namespaces, node_id
from aiskv.plant.opcua import NodeName

_TOO_MUCH = {
    "BadTooManyOperations",
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadEncodingLimitsExceeded",
    "BadTcpMessageTooLarge",
}
_URIS = ObjectIds.Server_NamespaceArray
_LIMIT = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead


class Reader:
    """It outlives a connection, and so does what it has learned of the server's true limit."""

    def __init__(self, names: Sequence[NodeName], most_nodes: int) -> None:
        self.namespaces = Namespaces()
        self.stated_limit: int | None = None
        self.requests: list[ua.ReadParameters] = []
        self._names, self._most_nodes, self._learned_limit = names, most_nodes, most_nodes
        self._unresolved: dict[int, Trouble] = {}

    @property
    def limit(self) -> int:
        return min(self._learned_limit, self.stated_limit or self._most_nodes)

    async def prepare(self, connection: Connection) -> None:
        """Call at each connection."""
        stated = await _value_of(connection, _LIMIT)
        self.stated_limit = stated if isinstance(stated, int) and stated > 0 else None
        self.namespaces.update(await _uris(connection))
        self._plan()

    async def read(self, connection: Connection) -> list[ua.DataValue | Trouble]:
        """A result for each node, in order."""
        # A gateway adds a namespace when the controller behind it comes up, with no new session.
        if self._unresolved and (uris := await _uris(connection)) != self.namespaces.uris:
            self.namespaces.update(uris)
            self._plan()
        results: list[ua.DataValue | Trouble] = []
        while not await self._read_all(connection, results):
            results.clear()
        for index, trouble in self._unresolved.items():
            results.insert(index, trouble)
        return results

    async def _read_all(self, connection: Connection, results: list[ua.DataValue | Trouble]) -> bool:
        """False if the server found a request too large, and smaller ones have been planned."""
        for request in self.requests:
            try:
                results += await connection.read(request)
            except UaStatusCodeError as error:
                if status_name(error.code) not in _TOO_MUCH:
                    raise
                size = len(request.NodesToRead)
                # If one node is too many, then size was never the cause, and must not stay small for good.
                self._learned_limit = size // 2 or self._most_nodes
                self._plan()
                if size == 1 or not connection.usable:
                    raise
                return False
        return True

    def _plan(self) -> None:
        found = [self.namespaces.resolve(name) for name in self._names]
        self._unresolved = {index: node for index, node in enumerate(found) if isinstance(node, Trouble)}
        nodes = [node for node in found if not isinstance(node, Trouble)]
        self.requests = [read_request(nodes[at : at + self.limit]) for at in range(0, len(nodes), self.limit)]


async def _value_of(connection: Connection, identifier: int) -> object:
    (result,) = await connection.read(read_request([node_id(identifier)]))
    good = result.StatusCode is None or result.StatusCode.is_good()
    return result.Value.Value if good and result.Value else None


async def _uris(connection: Connection) -> list[str]:
    uris = await _value_of(connection, _URIS)
    return [str(uri or "") for uri in uris] if isinstance(uris, list) else []
