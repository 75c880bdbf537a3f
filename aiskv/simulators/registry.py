"""A simulated state registry. It does what two clients of the real one expect; the rest is our guess."""

import asyncio
import json
import logging
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import NamedTuple
from urllib.parse import urlsplit

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.features.registry import on_this_computer
from aiskv.simulators.registry_checks import Recorded, RefusedError, check_signature, values_of
from aiskv.simulators.server import Fault

NAME = "registry"
LARGEST_BODY_BYTES = 32 * 2**20
RETRY_AFTER_S = 120
_FAULTS = (Fault.EXCEPTION, Fault.LATE, Fault.SILENCE, Fault.GARBLED, Fault.BAD_STATUS)

log = logging.getLogger("aiskv")


class Accepted(NamedTuple):
    body: bytes
    signature: str
    signed_with: str


class SimulatedRegistry:
    """It knows the identifiers that the plant file has, and takes a message whole or not at all.

    `exception` answers 503 and `bad-status` refuses. `late`, `silence` and `garbled` record the message,
    and then answer after the sender's timeout, not at all, or with a web page.
    """

    def __init__(self, plant_file: PlantFile, tls: ssl.SSLContext | None = None) -> None:
        settings = plant_file.plant.registry
        assert settings and settings.url
        self.fault: Fault | None = None
        self.values: dict[tuple[str, str, int], Recorded] = {}
        """By source, parameter and start."""
        self.accepted: deque[Accepted] = deque(maxlen=10_000)
        self.requests = 0
        self.takes_corrections = False
        self.on_recorded: Callable[[], None] = lambda: None
        """Called between recording a message and answering it."""
        self._settings, self._url, self._tls = settings, urlsplit(settings.url), tls
        if not on_this_computer(settings.url) or settings.proxy or (self._url.scheme == "https") != bool(tls):
            raise InputError(message("simulators.real_registry"))
        secret = settings.secret_serial
        self._serial = secret.fetch(plant_file.folder).get_secret_value() if secret else settings.serial
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._server: ThreadingTCPServer | None = None
        self._warned = False

    async def start(self) -> Mapping[str, str]:
        self.open()
        return {NAME: f'url = "{self._settings.url}"'}

    async def stop(self) -> None:
        await asyncio.to_thread(self.close)

    async def inject(self, device: str, fault: Fault | None) -> None:
        if fault and fault not in _FAULTS:
            raise InputError(message("simulators.no_registry_fault", fault=fault, faults=_FAULTS))
        self.fault = fault

    def open(self) -> None:
        """What was recorded stays when it is closed and opened again."""
        registry, host, port = self, self._url.hostname or "", self._url.port or 80

        class Handler(BaseHTTPRequestHandler):
            timeout = 60

            def do_POST(self) -> None:
                registry._answer(self)

        class Listener(ThreadingTCPServer):
            address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
            allow_reuse_address = daemon_threads = True

            def handle_error(self, *_: object) -> None:
                log.debug("A sender left the simulated registry", exc_info=True)

        try:
            self._server = server = Listener((host, port), Handler)
        except OSError as error:
            raise AiskvError(message("simulators.registry_port", host=host, port=port, cause=error)) from None
        if self._tls:
            server.socket = self._tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        self._stopping = threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.05], name="simulated registry", daemon=True).start()

    def close(self) -> None:
        self._stopping.set()
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()

    def _answer(self, request: BaseHTTPRequestHandler) -> None:
        fault, length = self.fault, request.headers.get("Content-Length", "")
        fits = length.isdecimal() and int(length) <= LARGEST_BODY_BYTES
        body = request.rfile.read(int(length)) if fits else None
        self.requests += 1
        if fault is Fault.EXCEPTION:
            _reply(request, 503, b"<h1>Service Unavailable</h1>", f"Retry-After: {RETRY_AFTER_S}")
            return
        try:
            if body is None:
                raise RefusedError(413, "the message is too large")
            if fault is Fault.BAD_STATUS:
                raise RefusedError(422, "данные не приняты")
            self._take(request, body)
            verdict: dict[str, object] = {"code": 200}
            self.on_recorded()
        except RefusedError as refusal:
            verdict = {"code": refusal.code, "errors": [str(refusal)]}
        if fault is Fault.LATE:
            self._stopping.wait(self._settings.timeout / 1000 + 1)
        if fault is Fault.GARBLED:
            _reply(request, 200, b"<h1>It works</h1>", "Content-Type: text/html")
        elif fault is not Fault.SILENCE:
            _reply(request, 200, json.dumps(verdict).encode(), "Content-Type: application/json")

    def _take(self, request: BaseHTTPRequestHandler, body: bytes) -> None:
        if request.path != f"{self._url.path}/devices/{self._settings.device_id}/sources":
            raise RefusedError(404, "unknown device")
        if request.headers.get("serial") != self._serial:
            raise RefusedError(401, "unknown serial")
        signed_with = check_signature(body, signature := request.headers.get("signature", ""))
        if signed_with == "unchecked" and not self._warned:
            self._warned = True
            log.warning("The simulated registry cannot check signatures: OpenSSL or its GOST engine is absent.")
        values = {(one.source, one.parameter, one.start_s): one for one in values_of(body, self._settings)}
        with self._lock:
            for key, value in values.items():
                if (old := self.values.get(key)) and not (
                    self.takes_corrections and old.value_uuid != value.value_uuid
                ):
                    raise RefusedError(409, f"Значение {value.value_uuid} уже зафиксировано")
            self.values |= values
            self.accepted.append(Accepted(body, signature, signed_with))


def _reply(request: BaseHTTPRequestHandler, status: int, body: bytes, header: str) -> None:
    with suppress(OSError):
        request.send_response_only(status)
        request.send_header(*header.split(": "))
        request.send_header("Content-Length", str(len(body)))
        request.end_headers()
        request.wfile.write(body)
