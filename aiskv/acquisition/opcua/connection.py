"""One session with a server, from the socket to the login.

asyncua's own `connect` starts tasks that watch the link and renew its keys. Here the polls do both, so
each request ends at its time-out.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UASocketProtocol
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography import x509

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.failures import LONGEST_TEXT, error_text, is_timeout, link_error, printable, trust_advice
from aiskv.acquisition.opcua.identity import Identity, load_identity, read_certificate, read_pair
from aiskv.acquisition.opcua.login import Credentials, log_in
from aiskv.acquisition.opcua.trust import POLICIES, fitting_endpoints, nearest_first, session_url, trusted_endpoint
from aiskv.clock import Clock
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink

SESSION_TIMEOUT_MS = 30_000
"""A session that a broken network cuts off holds one of the server's few places for this long, or two periods."""
LARGEST_REPLY_BYTES = 16 * 2**20


def read_request(nodes: Sequence[ua.NodeId], max_age_ms: int = 0) -> ua.ReadParameters:
    """Values no older than this, without the server's timestamps: time is our own clock's."""
    request = ua.ReadParameters()
    request.TimestampsToReturn = ua.TimestampsToReturn.Neither
    request.MaxAge = ua.Double(max_age_ms)
    request.NodesToRead = [ua.ReadValueId(node, AttributeIds.Value) for node in nodes]
    return request


class Connection:
    """Opened once and closed once. It raises what asyncua raises, and `explain` puts that into words."""

    def __init__(self, device: OpcUaLink, plant_file: PlantFile, clock: Clock) -> None:
        self._device, self._plant_file, self._clock = device, plant_file, clock
        self._identity: Identity | None = None
        self._logged_in = False
        self._renew_at_ms = self._expires_ms = self._used_ms = 0
        self._url, self._heard = device.url, ""
        self._client = Client(device.url, device.connect_timeout_ms / 1000)
        self._client.application_uri = "urn:aiskv:client"
        period_ms = device.period_ms(plant_file.plant.method.step)
        self._client.session_timeout = max(SESSION_TIMEOUT_MS, 3 * device.timeout, 2 * period_ms + device.timeout)
        self._client.secure_channel_timeout = max(self._client.secure_channel_timeout, 4 * period_ms)

    @property
    def usable(self) -> bool:
        """False also after half a reply, and after a pause in which the server may have ended the session."""
        link, now_ms = self._link, self._clock.monotonic_ms()
        fresh = now_ms - self._used_ms < 0.8 * self._client.session_timeout and now_ms < self._expires_ms
        return self._logged_in and fresh and link is not None and not link.receive_buffer

    async def open(self) -> None:
        device, client = self._device, self._client
        pinned, credentials = await asyncio.to_thread(self._load_files)
        try:
            await self._open_channel()
            offered = await client.get_endpoints() or []
        except (UaError, ConnectionError):
            # Some servers talk to nobody in clear. A pinned file is all that is needed to reach them.
            if pinned is None:
                raise
            offered, self._heard = [], ""
        endpoint, peer = None, pinned
        # A server behind NAT may list no endpoint for an address that it does not know as its own.
        if offered or (self._identity and not pinned):
            fitting = nearest_first(device, fitting_endpoints(device, offered))
            endpoint, peer = trusted_endpoint(device, fitting, pinned) if self._identity else (fitting[0], None)
            self._url = session_url(device, endpoint, offered)
        if self._identity:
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
        elif self._url != device.url:
            await self._close_channel()
            await self._open_channel()
        await log_in(client, device, self._url, endpoint, credentials)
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

    async def try_reading(self, request: ua.ReadParameters, longest_s: float) -> None:
        """Wait for the reply to a Read, whatever it says, or for this long."""
        await self._keep_alive()
        if (link := self._link) is None:
            raise ConnectionError
        try:
            await link.send_request(ua.ReadRequest(Parameters=request), longest_s)
        except (TimeoutError, UaStatusCodeError) as error:
            if not is_timeout(error):
                raise

    async def browse(self, request: ua.BrowseParameters | ua.BrowseNextParameters) -> ua.BrowseResult:
        await self._keep_alive()
        if isinstance(request, ua.BrowseParameters):
            return (await self._client.uaclient.browse(request))[0]
        return (await self._client.uaclient.browse_next(request))[0]

    async def close(self, timeout_ms: int | None = None) -> None:
        """A server keeps a session after its socket has gone, so it is asked to end it."""
        self._logged_in = False
        self._allow(timeout_ms or self._device.timeout)
        try:
            with suppress(Exception):
                await self._client.uaclient.close_session(True)
        finally:
            await self._close_channel()

    def explain(self, error: Exception) -> LinkError:
        explained = link_error(error, self._device, self._identity, connecting=not self._logged_in)
        return LinkError(message("opcua.details", cause=explained, details=self._heard)) if self._heard else explained

    @property
    def _link(self) -> UASocketProtocol | None:
        link = self._client.uaclient.protocol
        return link if link and link.transport and not link.transport.is_closing() else None

    def _allow(self, timeout_ms: int) -> None:
        if link := self._link:
            link.timeout = timeout_ms / 1000

    def _load_files(self) -> tuple[x509.Certificate | None, Credentials]:
        """Read at each connection, so that a renewed file needs no restart."""
        device, folder = self._device, self._plant_file.folder
        if device.security != "none":
            self._identity = load_identity(device, self._plant_file)
        pinned = read_certificate(folder / device.server_certificate) if device.server_certificate else None
        if device.user_certificate and device.user_private_key:
            files = device.user_certificate, device.user_private_key
            pair = read_pair(folder, *files, device.user_private_key_password, "user_private_key_password")
            return pinned, Credentials(None, *pair)
        return pinned, Credentials(device.password.fetch(folder).get_secret_value() if device.password else None)

    async def _open_channel(self) -> None:
        client = self._client.uaclient
        await client.connect_socket(*self._device.address)
        # On Python 3.11 its `wait_for` drops a cancellation that comes just as the socket opens.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError
        assert client.protocol
        self._overhear(client.protocol._connection)
        agreed = await client.send_hello(self._url, LARGEST_REPLY_BYTES)
        # asyncua 2.1 takes what the server can receive for what it may send, and the other way round.
        limits = client.protocol._connection._limits
        limits.max_send_buffer, limits.max_recv_buffer = agreed.ReceiveBufferSize, LARGEST_REPLY_BYTES
        limits.max_message_size, limits.max_chunk_count = LARGEST_REPLY_BYTES, 0
        await self._get_keys(renew=False)

    def _overhear(self, channel: Any) -> None:
        """Keep a server's reason for hanging up, and why a reply was unreadable: asyncua only logs them."""
        receive = channel.receive_from_header_and_body

        def overheard(header: ua.Header, body: object) -> object:
            try:
                received = receive(header, body)
            except Exception as error:
                self._heard = error_text(error)
                raise
            if isinstance(received, ua.ErrorMessage):
                self._heard = printable(received.Reason or "", LONGEST_TEXT)
            return received

        channel.receive_from_header_and_body = overheard

    async def _get_keys(self, renew: bool) -> None:
        await self._client.open_secure_channel(renew)
        now_ms, lifetime_ms = self._clock.monotonic_ms(), self._client.secure_channel_timeout
        self._renew_at_ms, self._expires_ms = now_ms + lifetime_ms // 2, now_ms + lifetime_ms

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
