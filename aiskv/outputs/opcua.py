"""The OPC UA server: a folder for each source and substance, and a variable for each signal."""

import asyncio
import os
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import USER_TYPES, SimpleRoleRuleset
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.server import Server
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from aiskv.outputs.server_process import Setup, has_room
from aiskv.outputs.signals import Key, Quality, Signal, Value, Values, namespace, node_name

LARGEST_MESSAGE_BYTES = 2**20
_RENEW_S = 0.5
_TYPES = {"float32": ua.VariantType.Double, "uint16": ua.VariantType.UInt16, "uint32": ua.VariantType.UInt32}
_STATUSES = {
    Quality.UNKNOWN: StatusCodes.BadNoData,
    Quality.GOOD: StatusCodes.Good,
    Quality.SUBSTITUTED: StatusCodes.UncertainSubstituteValue,
    Quality.INCOMPLETE: StatusCodes.UncertainSubNormal,
    Quality.OVER_RANGE: StatusCodes.UncertainEngineeringUnitsExceeded,
    Quality.STALE: StatusCodes.BadNoCommunication,
}
_CHANGING = ObjectIds.WriteRequest_Encoding_DefaultBinary, ObjectIds.CallRequest_Encoding_DefaultBinary


class _ReadOnly(SimpleRoleRuleset):
    def check_validity(self, user: Any, action_type_id: ua.NodeId, body: Any) -> bool:
        return action_type_id.Identifier in USER_TYPES and action_type_id.Identifier not in _CHANGING


class OutputServer(Server):
    """asyncua's server, with a check of who connects and a limit on what a client can make it hold."""

    def __init__(self, setup: Setup, values: Values) -> None:
        super().__init__()
        self._setup, self._values = setup, values
        self._nodes: list[tuple[Signal, ua.NodeId]] = []
        self._shown: dict[Key, tuple[float, Quality]] = {}

    async def start(self) -> None:
        settings = self._setup.settings
        await self.init()
        await self.set_application_uri(f"{namespace(self._setup.site)}:server")
        self.set_server_name("aiskv")
        self.set_endpoint(f"opc.tcp://{settings.listen}")
        self.set_security_policy([ua.SecurityPolicyType.NoSecurity], _ReadOnly())  # type: ignore[no-untyped-call]
        self.set_identity_tokens([ua.AnonymousIdentityToken])
        self.limits.max_message_size = LARGEST_MESSAGE_BYTES
        self.limits.max_chunk_count = LARGEST_MESSAGE_BYTES // 8192
        await self._add_nodes()
        await self.renew()
        await self._setup_server_nodes()
        self.bserver = listener = BinaryServer(self.iserver, *settings.address, self.limits)
        listener.set_policies(self._policies)
        listener._make_protocol = lambda: _Connection(listener, self._setup)  # type: ignore[method-assign]
        await listener.start()
        await self.iserver.start()

    async def renew(self) -> None:
        read, now = self._values.reader(), datetime.now(UTC)
        for signal, node in self._nodes:
            value = read(signal.key)
            if self._shown.get(signal.key) != (shown := (_number(value), value.quality)):
                self._shown[signal.key] = shown
                variant = ua.Variant(shown[0] if signal.kind == "float32" else int(shown[0]), _TYPES[signal.kind])
                status = ua.StatusCode(ua.UInt32(_STATUSES[value.quality]))
                await self.write_attribute_value(node, ua.DataValue(variant, status, now))  # type: ignore[arg-type]

    async def keep_renewing(self) -> None:
        """Ends the process if that fails, as the nodes would stay good for ever. The daemon starts another."""
        try:
            while True:
                await asyncio.sleep(_RENEW_S)
                await self.renew()
        except Exception:
            os._exit(1)

    async def _add_nodes(self) -> None:
        index = await self.register_namespace(namespace(self._setup.site))

        def names(node: str, name: str) -> tuple[ua.NodeId, ua.QualifiedName]:
            return ua.NodeId(ua.String(node), ua.Int16(index)), ua.QualifiedName(name, index)

        folders = {"": await self.nodes.objects.add_folder(*names("/", self._setup.site))}
        for signal in self._setup.signals:
            path = ""
            for part in filter(None, signal.key[:2]):
                parent, path = path, f"{path}{part}/"
                folders[path] = folders.get(path) or await folders[parent].add_folder(*names(path, part))
            empty = ua.Variant(0.0 if signal.kind == "float32" else 0, _TYPES[signal.kind])
            variable = await folders[path].add_variable(*names(node_name(signal.key), signal.key.name), empty)
            self._nodes.append((signal, variable.nodeid))


class _Connection(OPCUAProtocol):
    def __init__(self, listener: BinaryServer, setup: Setup) -> None:
        super().__init__(
            listener.iserver, listener._policies, listener.clients, listener.closing_tasks, listener.limits
        )
        self._settings = setup.settings

    def connection_made(self, transport: Any) -> None:
        peer, connected = transport.get_extra_info("peername"), [client.peer_name for client in self.clients]
        if peer and has_room(self._settings, peer[0], [other[0] for other in connected if other]):
            transport.set_write_buffer_limits(16 * LARGEST_MESSAGE_BYTES)
            super().connection_made(transport)
        else:
            transport.abort()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if len(self._buffer) > LARGEST_MESSAGE_BYTES:
            self.pause_writing()

    def pause_writing(self) -> None:
        """Drops a client that does not take its replies, or whose message has no end."""
        if self.transport:
            self.transport.abort()


def _number(value: Value) -> float:
    """asyncua leaves out the number of a bad value."""
    return 0.0 if value.quality in (Quality.UNKNOWN, Quality.STALE) else float(value.number)


async def start(setup: Setup, values: Values) -> tuple[OutputServer, asyncio.Task[None]]:
    server = OutputServer(setup, values)
    await server.start()
    return server, asyncio.create_task(server.keep_renewing())
