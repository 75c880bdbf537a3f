"""One session with a server, from the socket to the login.

asyncua's own `connect` starts tasks that watch the link and renew its keys. Here the polls do both, so
nothing runs between them, and each request ends at its time-out.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UASocketProtocol
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError
from cryptography import x509

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.failures import link_error, trust_advice
from aiskv.acquisition.opcua.identity import Identity, load_identity, read_certificate
from aiskv.acquisition.opcua.trust import POLICIES, choose_endpoint, trusted_certificate
from aiskv.clock import Clock
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink

SESSION_TIMEOUT_MS = 30_000
"""A session that a broken network cuts off holds one of the server's few places for this long."""
LARGEST_REPLY_BYTES = 16 * 2**20


def read_request(nodes: Sequence[ua.NodeId]) -> ua.ReadParameters:
    """Fresh values, without the server's timestamps: time is our own clock's."""
    request = ua.ReadParameters()
    request.TimestampsToReturn = ua.TimestampsToReturn.Neither
    request.NodesToRead = [ua.ReadValueId(node, AttributeIds.Value) for node in nodes]
    return request


class Connection:
    """Opened once and closed once. It raises what asyncua raises, and `explain` puts that into words."""

    def __init__(self, device: OpcUaLink, plant_file: PlantFile, clock: Clock) -> None:
        self._device, self._plant_file, self._clock = device, plant_file, clock
        self._identity: Identity | None = None
        self._logged_in = False
        self._renew_at_ms = self._used_ms = 0
        self._client = Client(device.url, device.connect_timeout_ms / 1000)
        self._client.name = self._client.description = "aiskv"
        self._client.application_uri, self._client.product_uri = "urn:aiskv:client", "urn:aiskv"
        self._client.session_timeout = max(SESSION_TIMEOUT_MS, 3 * device.timeout)

    @property
    def usable(self) -> bool:
        """False also after half a reply, and after a pause in which the server may have ended the session."""
        link = self._link
        idle_ms = self._clock.monotonic_ms() - self._used_ms
        fresh = idle_ms < 0.8 * self._client.session_timeout
        return self._logged_in and fresh and link is not None and not link.receive_buffer

    async def open(self) -> None:
        device, client = self._device, self._client
        pinned, password = await asyncio.to_thread(self._load_files)
        try:
            await self._open_channel()
            endpoint = choose_endpoint(device, await client.get_endpoints() or ())
        except (UaError, ConnectionError):
            # Some servers talk to nobody in clear. A pinned file is all that is needed to reach them.
            if pinned is None:
                raise
            endpoint = None
        if self._identity:
            peer = trusted_certificate(device, endpoint, pinned) if endpoint else pinned
            await self._close_channel()
            client.application_uri = self._identity.application_uri
            policy: Any = POLICIES[device.security](
                peer, self._identity.certificate, self._identity.key, ua.MessageSecurityMode.SignAndEncrypt
            )
            client.security_policy = client.uaclient.security_policy = policy
            try:
                await self._open_channel()
            except ConnectionError:
                if endpoint is None:
                    raise
                # It spoke OPC UA a moment ago, and some servers turn a stranger away without a word.
                advice = trust_advice(self._identity)
                raise LinkError(message("opcua.hung_up_secure", url=device.url, advice=advice)) from None
        await client.create_session()
        await client.activate_session(device.user, password)
        self._logged_in, self._used_ms = True, self._clock.monotonic_ms()
        self._allow(device.timeout)

    async def read(self, request: ua.ReadParameters) -> list[ua.DataValue]:
        await self._keep_alive()
        results = await self._client.uaclient.read(request) or []
        if len(results) != len(request.NodesToRead):
            # Results carry no node ids, so with one missing the rest could land on the wrong channels.
            given, asked = len(results), len(request.NodesToRead)
            raise LinkError(message("opcua.missing_results", url=self._device.url, given=given, asked=asked))
        return results

    async def browse(self, request: ua.BrowseParameters | ua.BrowseNextParameters) -> ua.BrowseResult:
        await self._keep_alive()
        if isinstance(request, ua.BrowseParameters):
            return (await self._client.uaclient.browse(request))[0]
        return (await self._client.uaclient.browse_next(request))[0]

    async def close(self) -> None:
        """A server keeps a session after its socket has gone, so it is asked to end it."""
        self._logged_in = False
        self._allow(self._device.timeout)
        try:
            with suppress(Exception):
                await self._client.uaclient.close_session(True)
        finally:
            await self._close_channel()

    def explain(self, error: Exception) -> LinkError:
        return link_error(error, self._device, self._identity, connecting=not self._logged_in)

    @property
    def _link(self) -> UASocketProtocol | None:
        link = self._client.uaclient.protocol
        return link if link and link.transport and not link.transport.is_closing() else None

    def _allow(self, timeout_ms: int) -> None:
        if link := self._link:
            link.timeout = timeout_ms / 1000

    def _load_files(self) -> tuple[x509.Certificate | None, str | None]:
        """Read at each connection, so that a renewed file needs no restart."""
        device, folder = self._device, self._plant_file.folder
        if device.security != "none":
            self._identity = load_identity(device, self._plant_file)
        pinned = read_certificate(folder / device.server_certificate) if device.server_certificate else None
        return pinned, device.password.fetch(folder).get_secret_value() if device.password else None

    async def _open_channel(self) -> None:
        client = self._client.uaclient
        await client.connect_socket(*self._device.address)
        # On Python 3.11 its `wait_for` drops a cancellation that comes just as the socket opens.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError
        agreed = await client.send_hello(self._device.url, LARGEST_REPLY_BYTES)
        assert client.protocol
        # asyncua 2.1 takes what the server can receive for what it may send, and the other way round.
        limits = client.protocol._connection._limits
        limits.max_send_buffer, limits.max_recv_buffer = agreed.ReceiveBufferSize, LARGEST_REPLY_BYTES
        limits.max_message_size, limits.max_chunk_count = LARGEST_REPLY_BYTES, 0
        await self._get_keys(renew=False)

    async def _get_keys(self, renew: bool) -> None:
        await self._client.open_secure_channel(renew)
        self._renew_at_ms = self._clock.monotonic_ms() + self._client.secure_channel_timeout // 2

    async def _keep_alive(self) -> None:
        self._used_ms = self._clock.monotonic_ms()
        if self._used_ms >= self._renew_at_ms:
            # A renewal that fails or is cancelled leaves the keys in doubt.
            self._logged_in = False
            self._allow(self._device.connect_timeout_ms)
            await self._get_keys(renew=True)
            self._allow(self._device.timeout)
            self._logged_in = True

    async def _close_channel(self) -> None:
        link = self._client.uaclient.protocol
        if link and (transport := link.transport):
            # Its loss is reported a moment later, when the client may be opening the next one.
            link.on_connection_lost = None
            with suppress(Exception):
                await link.close_secure_channel()
            transport.abort()
