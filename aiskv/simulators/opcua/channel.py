"""One client's socket: the greeting, the secure channel, and the faults that happen on the wire."""

import asyncio
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.connection import SecureConnection, TransportLimits
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import header_from_binary, struct_from_binary, struct_to_binary, uatcp_to_binary
from asyncua.ua.uaerrors import UaStatusCodeError

from aiskv.simulators.opcua.services import Limits, Services, refusal
from aiskv.simulators.server import Fault

_HEADER = struct.Struct("<4sI")
# asyncua declares a type for these, but they are plain bytes.
_KINDS: Any = ua.MessageType


@dataclass
class Channel:
    """`fault` gives the link's fault at this moment, and `late_s` is how long a late reply takes."""

    number: int
    services: Services
    limits: Limits
    fault: Callable[[], Fault | None]
    late_s: float

    def get_new_channel_id(self) -> int:
        """asyncua's secure connection asks its server for this."""
        return self.number

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Until the client leaves, or sends what cannot be understood."""
        limits = TransportLimits(self.limits.received_chunk_bytes, 0, 0, self.limits.request_bytes)
        secure = SecureConnection(SecurityPolicyNone(), limits)  # type: ignore[no-untyped-call]
        secure.set_policy_factories(self.services.access.policies)
        try:
            while True:
                start = await reader.readexactly(_HEADER.size)
                size = _HEADER.unpack(start)[1]
                if size > limits.max_recv_buffer:
                    raise refusal("BadTcpMessageTooLarge")
                chunk = Buffer(start + await reader.readexactly(size - _HEADER.size))
                header = header_from_binary(chunk)
                if header.MessageType == _KINDS.SecureClose:
                    return
                message, fault = secure.receive_from_header_and_body(header, chunk), self.fault()
                if message is None or fault is Fault.SILENCE:
                    continue
                if isinstance(message, ua.Hello):
                    writer.write(self._greet(message, limits))
                else:
                    self.services.wait_s = 0.0
                    reply = self._reply(secure, header, message, fault)
                    # As on many servers, the session's next request waits too.
                    if self.services.wait_s:
                        await asyncio.sleep(self.services.wait_s)
                    await self._send(writer, reply, fault)
        except (asyncio.IncompleteReadError, ConnectionError):
            return
        except Exception as error:
            # asyncua raises errors of any kind for bytes that it cannot decode.
            code = error.code if isinstance(error, UaStatusCodeError) else StatusCodes.BadDecodingError
            writer.write(uatcp_to_binary(_KINDS.Error, ua.ErrorMessage(ua.StatusCode(ua.UInt32(code)))))

    def _greet(self, hello: ua.Hello, limits: TransportLimits) -> bytes:
        limits.max_send_buffer = min(hello.ReceiveBufferSize, self.limits.sent_chunk_bytes)
        agreed: Any = ua.Acknowledge()
        agreed.ReceiveBufferSize = min(hello.SendBufferSize, limits.max_recv_buffer)
        agreed.SendBufferSize, agreed.MaxMessageSize = limits.max_send_buffer, limits.max_message_size
        return uatcp_to_binary(_KINDS.Acknowledge, agreed)

    def _reply(self, secure: SecureConnection, header: ua.Header, message: Any, fault: Fault | None) -> bytes:
        if header.MessageType == _KINDS.SecureOpen:
            request = struct_from_binary(ua.OpenSecureChannelRequest, message.body())
            response = ua.OpenSecureChannelResponse(Parameters=secure.open(request.Parameters, self))
            response.ResponseHeader.RequestHandle = request.RequestHeader.RequestHandle
        else:
            response = self.services.answer(message.body(), secure.security_policy, fault is Fault.EXCEPTION)
        body = struct_to_binary(response)
        if fault is Fault.GARBLED and isinstance(response, ua.ReadResponse):
            body = body[: len(body) // 2].ljust(len(body), b"\xfe")
        return secure.message_to_binary(body, header.MessageType, message.request_id())

    async def _send(self, writer: asyncio.StreamWriter, reply: bytes, fault: Fault | None) -> None:
        if fault is Fault.LATE:
            await asyncio.sleep(self.late_s)
        writer.write(reply[: len(reply) // 2] if fault is Fault.SHORT else reply)
        await writer.drain()
