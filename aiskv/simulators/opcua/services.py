"""The answer to each request: discovery, sessions, Read and Browse. Anything else is refused."""

import secrets
import time
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography.exceptions import InvalidSignature

from aiskv.simulators.opcua.access import Access
from aiskv.simulators.opcua.nodes import AddressSpace, status

LONGEST_SESSION_TIMEOUT_MS = 600_000
_REQUESTS = {
    getattr(ObjectIds, f"{name}Request_Encoding_DefaultBinary"): getattr(ua, f"{name}Request")
    for name in (
        *("GetEndpoints", "FindServers", "CreateSession", "ActivateSession", "CloseSession"),
        *("Read", "Browse", "BrowseNext"),
    )
}


@dataclass
class Limits:
    """What the server enforces, whatever it states."""

    sessions: int = 100
    nodes_per_read: int = 10_000
    references_per_browse: int = 1000
    received_chunk_bytes: int = 65_535
    sent_chunk_bytes: int = 65_535
    request_bytes: int = 4 * 2**20


@dataclass
class _Session:
    timeout_s: float
    nonce: bytes = field(default_factory=lambda: secrets.token_bytes(32))
    used_s: float = field(default_factory=time.monotonic)
    active: bool = False
    unsent: dict[bytes, tuple[int, list[ua.ReferenceDescription]]] = field(default_factory=dict)


def refusal(name: str) -> UaStatusCodeError:
    return UaStatusCodeError(status(name).value)  # type: ignore[no-untyped-call]


class Services:
    """As on a controller, a session outlives its socket: until it is closed, or its time is out."""

    def __init__(self, space: AddressSpace, access: Access, limits: Limits, url: str) -> None:
        self.access = access
        self.sessions: dict[ua.NodeId, _Session] = {}
        self.lists_endpoints = True
        """Whether CreateSession does. Behind NAT a server may not."""
        self.wait_s = 0.0
        """How long the last answer would have taken."""
        self._space, self._limits, self._url = space, limits, url

    def answer(self, body: Buffer, policy: Any, failing: bool) -> Any:
        """The response to an encoded request. If `failing`, each Read is refused."""
        peek = body.copy()
        kind = _REQUESTS.get(nodeid_from_binary(peek).Identifier)
        header = struct_from_binary(ua.RequestHeader, peek)
        try:
            if kind is None:
                raise refusal("BadServiceUnsupported")
            if failing and kind is ua.ReadRequest:
                raise refusal("BadInternalError")
            response = self._answer(struct_from_binary(kind, body), policy)
        except UaStatusCodeError as error:
            response = ua.ServiceFault()
            response.ResponseHeader.ServiceResult = ua.StatusCode(ua.UInt32(error.code))
        response.ResponseHeader.RequestHandle = header.RequestHandle
        return response

    def _answer(self, request: Any, policy: Any) -> Any:
        if isinstance(request, ua.GetEndpointsRequest):
            return ua.GetEndpointsResponse(Endpoints=self.access.endpoints(self._url))
        if isinstance(request, ua.FindServersRequest):
            return ua.FindServersResponse(Servers=[self.access.application(self._url)])
        # A channel in clear is open to all, but only for the questions above.
        if not any(offered.matches(policy.URI, policy.Mode) for offered in self.access.policies):  # type: ignore[no-untyped-call]
            raise refusal("BadSecurityPolicyRejected")
        now_s = time.monotonic()
        self.sessions = {token: s for token, s in self.sessions.items() if now_s - s.used_s < s.timeout_s}
        if isinstance(request, ua.CreateSessionRequest):
            return self._create_session(request.Parameters, policy)
        token = request.RequestHeader.AuthenticationToken
        if (session := self.sessions.get(token)) is None:
            raise refusal("BadSessionIdInvalid")
        session.used_s = now_s
        if isinstance(request, ua.CloseSessionRequest):
            del self.sessions[token]
            return ua.CloseSessionResponse()
        if isinstance(request, ua.ActivateSessionRequest):
            return self._activate(session, request.Parameters, policy)
        if not session.active:
            raise refusal("BadSessionNotActivated")
        if isinstance(request, ua.ReadRequest):
            return self._read(request.Parameters.NodesToRead)
        if isinstance(request, ua.BrowseRequest):
            return self._browse(session, request.Parameters)
        return self._browse_next(session, request.Parameters)

    def _create_session(self, asked: ua.CreateSessionParameters, policy: Any) -> Any:
        if len(self.sessions) >= self._limits.sessions:
            raise refusal("BadTooManySessions")
        timeout_ms = min(asked.RequestedSessionTimeout or LONGEST_SESSION_TIMEOUT_MS, LONGEST_SESSION_TIMEOUT_MS)
        session, token = _Session(timeout_ms / 1000), ua.NodeId(ua.ByteString(secrets.token_bytes(16)))
        self.sessions[token] = session
        challenge = (policy.peer_certificate or b"") + (asked.ClientNonce or b"")
        result: Any = ua.CreateSessionResult(AuthenticationToken=token)
        result.SessionId = ua.NodeId(ua.String(secrets.token_hex(8)), ua.Int16(1))
        result.RevisedSessionTimeout, result.ServerNonce = timeout_ms, session.nonce
        result.ServerCertificate = policy.host_certificate or self.access.der
        result.ServerEndpoints = self.access.endpoints(self._url) if self.lists_endpoints else []
        result.ServerSignature.Algorithm = policy.AsymmetricSignatureURI
        result.ServerSignature.Signature = policy.asymmetric_cryptography.signature(challenge)
        return ua.CreateSessionResponse(Parameters=result)

    def _activate(self, session: _Session, asked: ua.ActivateSessionParameters, policy: Any) -> Any:
        challenge = (policy.host_certificate or b"") + session.nonce
        try:
            policy.asymmetric_cryptography.verify(challenge, asked.ClientSignature.Signature)
        except InvalidSignature:
            raise refusal("BadApplicationSignatureInvalid") from None
        if not self.access.admits(asked, session.nonce):
            raise refusal("BadUserAccessDenied")
        session.active, session.nonce = True, secrets.token_bytes(32)
        return ua.ActivateSessionResponse(Parameters=ua.ActivateSessionResult(ua.ByteString(session.nonce)))

    def _read(self, wanted: list[ua.ReadValueId]) -> Any:
        if not wanted:
            raise refusal("BadNothingToDo")
        if len(wanted) > self._limits.nodes_per_read:
            raise refusal("BadTooManyOperations")
        self.wait_s = sum(map(self._space.wait_s, wanted))
        return ua.ReadResponse(Results=[self._space.read(node) for node in wanted])

    def _browse(self, session: _Session, asked: ua.BrowseParameters) -> Any:
        most = self._limits.references_per_browse
        size = min(asked.RequestedMaxReferencesPerNode or most, most)
        results = [self._space.browse(node) for node in asked.NodesToBrowse or ()]
        return ua.BrowseResponse(Results=[_page(session, result, size) for result in results])

    def _browse_next(self, session: _Session, asked: ua.BrowseNextParameters) -> Any:
        response = ua.BrowseNextResponse()
        for point in asked.ContinuationPoints or ():
            size, rest = session.unsent.pop(point, (0, []))
            result = ua.BrowseResult(status("Good" if rest else "BadContinuationPointInvalid"))
            result.References = [] if asked.ReleaseContinuationPoints else rest
            response.Parameters.Results.append(_page(session, result, size))
        return response


def _page(session: _Session, result: ua.BrowseResult, size: int) -> ua.BrowseResult:
    if rest := result.References[size:]:
        result.References, result.ContinuationPoint = (
            result.References[:size],
            ua.ByteString(secrets.token_bytes(8)),
        )
        session.unsent[result.ContinuationPoint] = size, rest
    return result
