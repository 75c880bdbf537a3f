"""The routes for alarms. A daemon answers them while its database is away."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from aiskv.accounts.models import Role
from aiskv.alarms import stored
from aiskv.alarms.alarm import AlarmRow
from aiskv.api.access import Author, access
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
    return await backend.query(site, stored.open_alarms)


@router.post("/alarms/{alarm}/acknowledge")
@access(Role.OPERATOR)
async def acknowledge(
    backend: BackendOf, author: Author, alarm: str, body: Acknowledgement, site: SiteQuery = None
) -> AlarmRow:
    """Say that an alarm has been seen. The first acknowledgement is kept."""
    cause = Cause("acknowledgement", author, body.comment)
    if backend.daemon and backend.is_own(site):
        return backend.daemon.acknowledge(alarm, cause)
    return await backend.query(
        site,
        lambda queries: stored.acknowledge(record_of(backend.archive, queries.plant_file, backend.clock), alarm, cause),
    )
