"""What the routes work on: an archive, perhaps a plant file, perhaps a daemon."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, TypeVar, cast

from fastapi import Depends, Query, Request

from aiskv.accounts.authentication import Authenticator
from aiskv.accounts.models import accounts_path
from aiskv.accounts.store import AccountStore
from aiskv.api.concurrency import RequestLimits
from aiskv.api.overview import Overviews
from aiskv.clock import Clock
from aiskv.commissioning.trials import TrialLog
from aiskv.daemon.daemon import Daemon
from aiskv.errors import AiskvError, InputError
from aiskv.hooks import record_of
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.features.api import Api
from aiskv.queries.queries import Queries
from aiskv.record.present_file import PresentFile
from aiskv.record.record import Record
from aiskv.storage.archive import Archive
from aiskv.worker_process import WorkerProcess

T = TypeVar("T")


@dataclass(frozen=True)
class Backend:
    archive: Archive
    clock: Clock
    started_with: PlantFile | None = None
    daemon: Daemon | None = None
    settings: Api | None = None
    """In place of the plant file's [api]."""
    accounts: Path | None = None
    """In place of the usual accounts file."""
    limits: RequestLimits = field(default_factory=RequestLimits)
    apart: WorkerProcess = field(default_factory=WorkerProcess)
    reporter: WorkerProcess = field(default_factory=WorkerProcess)
    """A process of its own, so that a long report holds up no change."""

    @property
    def plant_file(self) -> PlantFile | None:
        """The one by which the daemon polls; with no daemon, the one that the process started with."""
        return self.daemon.plant_file if self.daemon else self.started_with

    @cached_property
    def api(self) -> Api:
        return self.settings or (self.started_with.plant.api if self.started_with else Api())

    @cached_property
    def authenticator(self) -> Authenticator:
        return Authenticator(self.accounts or accounts_path(self.plant_file), self.clock)

    @cached_property
    def overviews(self) -> Overviews:
        return Overviews(self.clock)

    @cached_property
    def trial_log(self) -> TrialLog:
        return TrialLog(self.archive, self.clock)

    @cached_property
    def present(self) -> PresentFile:
        assert self.plant_file
        return PresentFile(self.plant_file)

    def log_account_changes(self) -> None:
        """Writes changes of accounts to the event log. What cannot be logged now waits in the accounts file."""
        with suppress(AiskvError):
            site = self.plant_file.plant.site.id if self.plant_file else None
            AccountStore(self.authenticator.path, self.clock).log_in_archive(self.archive, site)

    def record(self, site: str | None) -> Record:
        """Opens the record for a change. It has the plant file that is on disk: any copy may be out of date."""
        if not (self.plant_file and self.is_own(site)):
            raise InputError(message("api.not_own_site"))
        return record_of(self.archive, self.present.required(), self.clock)

    def is_own(self, site: str | None) -> bool:
        return self.plant_file is not None and site in (None, self.plant_file.plant.site.id)

    def sites(self) -> list[str]:
        """Lists the sites served. A daemon serves its own only, though the database may hold others."""
        own = [self.plant_file.plant.site.id] if self.plant_file else []
        return own if self.daemon else list(dict.fromkeys([*own, *self.archive.sites()]))

    def queries(self, site: str | None) -> Queries:
        """Reads by the plant file on disk, as a command does; while that has a mistake, by the last usable one."""
        if self.is_own(site):
            return Queries(self.archive, self.present.look()[0], self.clock)
        sites = self.sites()
        if site is None and len(sites) != 1:
            raise InputError(message("api.site_needed", sites=sites or message("api.no_sites")))
        return Queries.of_stored_site(self.archive, site or sites[0], sites, self.clock)

    async def query(self, site: str | None, work: Callable[[Queries], T]) -> T:
        """Runs a query for an `async` route: in a thread, and within the limit on queries."""
        async with self.limits.queries.slot():
            return await asyncio.to_thread(lambda: work(self.queries(site)))


async def _backend(request: Request) -> Backend:
    return cast(Backend, request.app.state.backend)


BackendOf = Annotated[Backend, Depends(_backend)]
SiteQuery = Annotated[str | None, Query(description="Needed only where one process serves several sites.")]


def _queries(backend: BackendOf, site: SiteQuery = None) -> Queries:
    return backend.queries(site)


QueriesOf = Annotated[Queries, Depends(_queries)]
