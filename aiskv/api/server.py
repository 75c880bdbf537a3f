"""The HTTP server. It has a thread and an event loop of its own, apart from the poll loop."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import uvicorn

from aiskv.accounts.authentication import AccountsUnusableError
from aiskv.api.app import make_app
from aiskv.api.backend import Backend
from aiskv.api.connections import IdleTimeoutProtocol, Listener
from aiskv.daemon.periodic import PeriodicJob
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant.features.api import is_loopback
from aiskv.text import Text

_LOG_ACCOUNTS_S = 5


def check(backend: Backend) -> list[Text]:
    """Refuses settings that must not be served, and returns warnings."""
    api, file = backend.api, backend.plant_file
    # A damaged accounts file closes the API. It is no reason not to poll.
    with suppress(AccountsUnusableError):
        if not backend.authenticator.has_accounts() and api.is_exposed:
            local = is_loopback(api.address[0])
            code = "api.hosts_need_accounts" if local else "api.listen_needs_accounts"
            where, option = api.hosts if local else api.listen, f" -c {file.path}" if file else ""
            raise InputError(message(code, path=backend.authenticator.path, where=where, option=option))
    if _tls(backend) or is_loopback(api.address[0]):
        return []
    return [message("api.unencrypted", listen=api.listen)]


@contextmanager
def serving(backend: Backend, host: str, port: int) -> Iterator[str]:
    """Serves the API, and yields its address. Port 0 takes a free one."""
    shown = f"[{host}]" if ":" in host else host
    if backend.api.address != (host, port):
        backend = replace(backend, settings=backend.api.model_copy(update={"listen": f"{shown}:{port}"}))
    check(backend)
    tls, listener = _tls(backend), _listen(host, port)
    config = uvicorn.Config(
        make_app(backend),
        loop="asyncio",
        http=IdleTimeoutProtocol,
        ws="none",
        ssl_context_factory=(lambda *_: tls) if tls else None,
        forwarded_allow_ips=["127.0.0.1", "::1"],
        backlog=128,
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server, stopping = uvicorn.Server(config), threading.Event()
    thread = threading.Thread(target=server.run, args=[[listener]], name="api", daemon=True)
    with listener:
        address = f"{'https' if tls else 'http'}://{shown}:{listener.getsockname()[1]}"
        thread.start()
        PeriodicJob("accounts", backend.log_account_changes, _LOG_ACCOUNTS_S).start(stopping)
        try:
            yield address
        finally:
            stopping.set()
            server.should_exit = True
            thread.join(2)
            backend.apart.close()
            backend.reporter.close()


def _listen(host: str, port: int) -> Listener:
    try:
        return Listener(socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET))
    except OSError as error:
        cause = OSError(error.errno, (error.strerror or str(error)).partition(" (")[0])
        raise AiskvError(message("api.cannot_listen", host=host, port=port, cause=cause)) from None


def _tls(backend: Backend) -> ssl.SSLContext | None:
    api, folder = backend.api, backend.plant_file.folder if backend.plant_file else Path()
    if api.certificate is None:
        return None
    certificate, key = folder / api.certificate, folder / (api.key or api.certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        for path in (certificate, key):
            path.open("rb").close()
        # With no password given, OpenSSL would ask a terminal for one.
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(message("api.bad_certificate", certificate=certificate, key=key)) from None
    except OSError as error:
        raise InputError(message("api.certificate_unreadable", path=error.filename, cause=error)) from None
    return context
