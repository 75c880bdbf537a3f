"""What keeps another site's page from using an operator's browser against the API."""

import ipaddress
import re
import socket

from fastapi import HTTPException, Request

from aiskv.api.rules import READING
from aiskv.plant.features.api import Api, is_loopback

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
        "connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Permissions-Policy": "camera=(), microphone=(), geolocation=()",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def check_host(request: Request, api: Api) -> None:
    """Another site can point its own name at this computer. It cannot do that with an address."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?", _host(request))
    name = match and (match[1] or match[2])
    own = [*api.hosts, api.address[0].lower(), (request.scope.get("server") or [None])[0]]
    if name and (name in own or is_loopback(name)):
        return
    if name and api.is_exposed and (_is_address(name) or name == socket.gethostname().lower()):
        return
    raise HTTPException(400, "The Host header is not a name of this server. Add the name to `hosts` under [api].")


def check_origin(request: Request) -> None:
    """Browsers say where a request comes from, and no page can forge that. Other clients hold no stray cookies."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        follows_link = request.method in READING and request.headers.get("sec-fetch-mode") == "navigate"
        allowed = site in ("same-origin", "none") or follows_link
    else:
        # Over plain HTTP to another computer, browsers send Origin alone.
        allowed = origin is None or origin.lower().partition("://")[2] == _host(request)
    if not allowed:
        raise HTTPException(403, "The request comes from another site's page. Use this server's own pages.")


def _host(request: Request) -> str:
    return request.headers.get("host", "").lower()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
