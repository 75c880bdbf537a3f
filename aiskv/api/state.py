"""The routes that tell the present state. A daemon answers them while its database hangs."""

import asyncio

from fastapi import APIRouter, Response

from aiskv.api.access import access
from aiskv.api.backend import BackendOf, SiteQuery
from aiskv.errors import AiskvError
from aiskv.live.health import DeviceRow, Health
from aiskv.live.view import LiveRow
from aiskv.record import software
from aiskv.record.software import VersionRow

_PROBE_S = 3

router = APIRouter(tags=["state"])
health_router = APIRouter(tags=["state"])


@router.get("/sources/{source}/live")
async def live(backend: BackendOf, source: str, site: SiteQuery = None) -> LiveRow:
    """The newest frame, and the open interval so far."""
    if backend.daemon and backend.plant_file and backend.is_own(site):
        backend.plant_file.source(source)
        return backend.daemon.live(source)
    await backend.query(site, lambda queries: queries.require_source(source))
    return LiveRow(source=source, state="not_polled")


@router.get("/devices")
async def devices(backend: BackendOf) -> list[DeviceRow]:
    """The devices that this process polls."""
    return backend.daemon.devices() if backend.daemon else []


@router.get("/version")
async def version() -> VersionRow:
    """The release, and the checksum of its measuring code."""
    return software.version()


@health_router.get("/healthz", responses={503: {"model": Health, "description": "The status is `failing`."}})
@access(public=True)
async def healthz(backend: BackendOf, response: Response) -> Health:
    """Whether frames are being taken, kept and archived."""
    if backend.daemon:
        health = backend.daemon.health()
    else:
        try:
            await asyncio.wait_for(asyncio.to_thread(backend.archive.sites), _PROBE_S)
            health = Health(status="ok", archive="ok")
        except (AiskvError, TimeoutError) as error:
            health = Health(status="failing", archive="hanging" if isinstance(error, TimeoutError) else "down")
    response.status_code = 503 if health.status == "failing" else 200
    return health
