"""Keeps another site's page from using an operator's browser against the API."""

import ipaddress
import re
import socket

from fastapi import HTTPException, Request

from aiskv.api.access import READING
from aiskv.i18n import message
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
    """Refuses a foreign host name: another site can point its own name at this computer, but not an address."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?", _host(request))
    name = match and (match[1] or match[2])
    own = [*api.hosts, api.address[0].lower(), (request.scope.get("server") or [None])[0]]
    if name and (name in own or is_loopback(name)):
        return
    if name and api.is_exposed and (_is_address(name) or name == socket.gethostname().lower()):
        return
    raise HTTPException(400, message("api.foreign_host"))


def check_origin(request: Request) -> None:
    """Refuses a request from another site's page. No page can forge its origin; other clients hold no cookies."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        follows_link = request.method in READING and request.headers.get("sec-fetch-mode") == "navigate"
        allowed = site in ("same-origin", "none") or follows_link
    else:
        # Over plain HTTP to another computer, browsers send Origin alone.
        allowed = origin is None or origin.lower().partition("://")[2] == _host(request)
    if not allowed:
        raise HTTPException(403, message("api.foreign_origin"))


def _host(request: Request) -> str:
    return request.headers.get("host", "").lower()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
