"""Reads a fixed list of nodes in as few requests as the server allows."""

from collections.abc import Iterable, Sequence, Set

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaStatusCodeError

from aiskv.acquisition.driver import Trouble
from aiskv.acquisition.opcua.connection import Connection, read_request
from aiskv.acquisition.opcua.failures import status_name
from aiskv.acquisition.opcua.namespaces import Namespaces, node_id
from aiskv.plant.opcua import NodeName

STATE = NodeName(0, ObjectIds.Server_ServerStatus_State)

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
    """It outlives a connection, and so does what it has learned of the server's true limit.

    A node is asked for once, however many points name it. `with_state` adds the server's State, after the others.
    """

    def __init__(
        self, names: Sequence[NodeName], most_nodes: int, max_age_ms: int = 0, with_state: bool = False
    ) -> None:
        self.names = list(dict.fromkeys(names))
        self.namespaces = Namespaces()
        self.stated_limit: int | None = None
        self.resolved: dict[NodeName, ua.NodeId] = {}
        self._most_nodes, self._learned_limit, self._max_age_ms = most_nodes, most_nodes, max_age_ms
        self._unresolved: dict[NodeName, Trouble] = {}
        self._left_out: Set[NodeName] = set()
        self._plan: tuple[list[NodeName], list[ua.ReadParameters]] | None = None
        self._with_state = with_state

    def leave_out(self, names: Set[NodeName]) -> None:
        self._left_out, self._plan = names, None

    @property
    def requests(self) -> list[ua.ReadParameters]:
        return self._planned()[1]

    @property
    def limit(self) -> int:
        return min(self._learned_limit, self.stated_limit or self._most_nodes)

    async def prepare(self, connection: Connection) -> None:
        """Call at each connection."""
        stated = await _value_of(connection, _LIMIT)
        self.stated_limit = stated if isinstance(stated, int) and stated > 0 else None
        self._resolve(await _uris(connection))

    async def read(self, connection: Connection) -> dict[NodeName, ua.DataValue | Trouble]:
        """A result for each node that is not left out."""
        # A gateway adds a namespace when the controller behind it comes up, with no new session.
        if self._unresolved and (uris := await _uris(connection)) != self.namespaces.uris:
            self._resolve(uris)
        while True:
            names, requests = self._planned()
            if (results := await self._read_all(connection, requests)) is not None:
                return {**dict(zip(names, results, strict=True)), **self._unresolved}

    def trial(self, names: Iterable[NodeName]) -> ua.ReadParameters:
        """A request for these nodes alone; with none, for one that the server itself holds."""
        nodes = [self.resolved[name] for name in names if name in self.resolved]
        return read_request(nodes[: self.limit] or [node_id(_LIMIT)], self._max_age_ms)

    async def _read_all(self, connection: Connection, requests: list[ua.ReadParameters]) -> list[ua.DataValue] | None:
        """None if the server found a request too large, and smaller ones are to be planned."""
        results = []
        for request in requests:
            try:
                results += await connection.read(request)
            except UaStatusCodeError as error:
                if status_name(error.code) not in _TOO_MUCH:
                    raise
                size = len(request.NodesToRead)
                # If one node is too many, then size was never the cause, and must not stay small for good.
                self._learned_limit, self._plan = size // 2 or self._most_nodes, None
                if size == 1 or not connection.usable:
                    raise
                return None
        return results

    def _resolve(self, uris: Sequence[str]) -> None:
        self.namespaces.update(uris)
        found = {name: self.namespaces.resolve(name) for name in self.names}
        self._unresolved = {name: node for name, node in found.items() if isinstance(node, Trouble)}
        self.resolved = {name: node for name, node in found.items() if not isinstance(node, Trouble)}
        self._plan = None

    def _planned(self) -> tuple[list[NodeName], list[ua.ReadParameters]]:
        if self._plan is None:
            asked = {name: node for name, node in self.resolved.items() if name not in self._left_out}
            if self._with_state:
                asked[STATE] = node_id(STATE.identifier)
            nodes, size = list(asked.values()), self.limit
            requests = [read_request(nodes[at : at + size], self._max_age_ms) for at in range(0, len(nodes), size)]
            self._plan = list(asked), requests
        return self._plan


async def _value_of(connection: Connection, identifier: int) -> object:
    (result,) = await connection.read(read_request([node_id(identifier)]))
    good = result.StatusCode is None or result.StatusCode.is_good()
    return result.Value.Value if good and result.Value else None


async def _uris(connection: Connection) -> list[str]:
    uris = await _value_of(connection, _URIS)
    return [str(uri or "") for uri in uris] if isinstance(uris, list) else []
