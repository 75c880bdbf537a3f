"""The routes for alarms. A daemon answers them while its database is away."""

import asyncio

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from aiskv.alarms import stored
from aiskv.alarms.alarm import AlarmRow
from aiskv.api.access import Operator
from aiskv.api.backend import BackendOf, SiteQuery
from aiskv.hooks import record_of
from aiskv.record.record import Cause

router = APIRouter(tags=["alarms"])


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    comment: str = ""


@router.get("/alarms")
async def alarms(backend: BackendOf, site: SiteQuery = None) -> list[AlarmRow]:
    """The alarms that last, or that nobody has acknowledged; the most urgent first. Past ones are in the events."""
    if backend.daemon and backend.is_own(site):
        return backend.daemon.alarms()
    async with backend.lanes.queries.place():
        return await asyncio.to_thread(lambda: stored.open_alarms(backend.queries(site)))


@router.post("/alarms/{alarm}/acknowledge")
async def acknowledge(
    backend: BackendOf, author: Operator, alarm: str, body: Acknowledgement, site: SiteQuery = None
) -> AlarmRow:
    """Say that an alarm has been seen. The first acknowledgement stands."""
    cause = Cause("acknowledgement", author, body.comment)
    if backend.daemon and backend.is_own(site):
        return backend.daemon.acknowledge(alarm, cause)
    async with backend.lanes.queries.place():
        return await asyncio.to_thread(
            lambda: stored.acknowledge(
                record_of(backend.archive, backend.queries(site).plant_file, backend.clock), alarm, cause
            )
        )
