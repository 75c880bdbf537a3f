"""One POST to the registry. Only the plant file says where it goes, and whom it trusts."""

import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

import aiskv
from aiskv.clock import Clock
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.features.registry import Registry, fits_a_header
from aiskv.plant.section import format_duration
from aiskv.registry.replies import Reply, parse_reply

LARGEST_REPLY_BYTES = 256 * 1024


class RegistryClient:
    """Posts signed messages to the registry over HTTP."""

    def __init__(self, settings: Registry, folder: Path, clock: Clock) -> None:
        self._settings, self._folder, self._clock = settings, folder, clock
        self._url = f"{settings.url}/devices/{settings.device_id}/sources"

    def post(self, body: bytes, signature: str) -> Reply:
        """Send one message. Secrets and certificates are read each time, so a corrected file needs no restart."""
        settings, late = self._settings, threading.Event()
        try:
            headers = {
                "Content-Type": "application/json",
                "Accept-Encoding": "identity",
                "User-Agent": f"aiskv/{aiskv.__version__}",
                "serial": self._serial(),
                "signature": signature,
            }
            client = self._client()
        except InputError as error:
            return Reply("failed", message("registry.problem", error=error))
        try:
            with (
                client,
                _deadline(settings.timeout, late) as trace,
                client.stream("POST", self._url, content=body, headers=headers, extensions={"trace": trace}) as reply,
            ):
                return self._read(reply)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError, httpx.InvalidURL, UnicodeError) as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            advice = message("registry.check_certificate" if untrusted else "registry.check_network")
            cause = str(error)[:300] or message("registry.no_answer")
            return Reply("failed", message("registry.unreachable", cause=cause, advice=advice))
        except (httpx.HTTPError, OSError) as error:
            if late.is_set() or isinstance(error, httpx.TimeoutException):
                problem = message("registry.timed_out", timeout=format_duration(settings.timeout))
            else:
                cause = str(error)[:300].rstrip(".") or message("registry.connection_broke")
                problem = message("registry.reply_lost", cause=cause)
            return Reply("failed", problem, may_be_recorded=True)

    def _read(self, reply: httpx.Response) -> Reply:
        body = b""
        # Raw, since a compressed reply could unpack to any size.
        for chunk in reply.iter_raw():
            body += chunk
            if len(body) > LARGEST_REPLY_BYTES:
                problem = message("registry.reply_too_long", most_kb=LARGEST_REPLY_BYTES // 1024)
                return Reply("failed", problem, reply.status_code, body[:1024], may_be_recorded=True)
        return parse_reply(reply.status_code, body, reply.headers.get("Retry-After"), self._clock.now_ms())

    def _serial(self) -> str:
        secret = self._settings.secret_serial
        serial = secret.fetch(self._folder).get_secret_value() if secret else self._settings.serial or ""
        if not fits_a_header(serial):
            raise InputError(message("registry.bad_serial"))
        return serial

    def _client(self) -> httpx.Client:
        settings, proxy = self._settings, None
        trust = self._trust()
        if settings.proxy:
            password = settings.proxy_password
            auth = (settings.proxy_user or "", password.fetch(self._folder).get_secret_value()) if password else None
            encrypted = settings.proxy.startswith("https:")
            proxy = httpx.Proxy(settings.proxy, auth=auth, ssl_context=trust if encrypted else None)
        return httpx.Client(
            verify=trust, proxy=proxy, trust_env=False, follow_redirects=False, timeout=settings.timeout / 1000
        )

    def _trust(self) -> ssl.SSLContext:
        if self._url.startswith("http:"):
            return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if self._settings.ca_file is None:
            return httpx.create_ssl_context(trust_env=False)
        path, context = self._folder / self._settings.ca_file, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context.load_verify_locations(path)
        except OSError as error:
            cause = message("registry.no_certificate") if isinstance(error, ssl.SSLError) else error
            raise InputError(message("registry.bad_ca_file", path=path, cause=cause)) from None
        return context


@contextmanager
def _deadline(limit_ms: int, late: threading.Event) -> Iterator[Callable[[str, dict[str, Any]], None]]:
    """httpx limits each read, so a reply that trickles would never end. This cuts the connection that it traces."""
    with ExitStack() as exits:

        def cut(connection: socket.socket) -> None:
            late.set()
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

        def trace(event: str, details: dict[str, Any]) -> None:
            if event.endswith("connect_tcp.complete"):
                # TLS takes the socket over, and a duplicate stays ours.
                connection = exits.enter_context(details["return_value"].get_extra_info("socket").dup())
                timer = threading.Timer(limit_ms / 1000, cut, [connection])
                timer.daemon = True
                exits.callback(timer.cancel)
                timer.start()

        yield trace
