"""The routes of the settings pages. They give the plant file's values and never its text: a comment can be secret."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi import Path as PathPart
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr

from aiskv.accounts.models import Role
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf, SiteQuery
from aiskv.api.change_requests import Changed
from aiskv.api.settings_rows import (
    CheckedDraft,
    KeyChange,
    KeyProblem,
    SavedSettings,
    Settings,
    SettingsVersion,
    VersionComparison,
    VersionEdits,
)
from aiskv.calc.timeline import to_datetime
from aiskv.calculated.register import read_register
from aiskv.daemon import standby_leases
from aiskv.daemon.daemon import Daemon
from aiskv.editing import forms, protection, save, versions
from aiskv.editing.draft import Content, Draft, MistakesError, StaleBaseError, draft_of, on_disk, without_passwords
from aiskv.editing.edits import DEEPEST_KEY, Edit, edited
from aiskv.editing.values import Change
from aiskv.errors import AiskvError, InputError
from aiskv.hooks import for_worker, record_of
from aiskv.i18n import message
from aiskv.i18n.times import local_minute, parse_time
from aiskv.plant import check_site
from aiskv.plant.section import Problem
from aiskv.record import edits as stored_edits
from aiskv.record.record import Cause, Record
from aiskv.text import Text, in_language

MOST_EDITS = 5000
_STALE: dict[int | str, dict[str, Any]] = {409: {"description": "The plant file was edited meanwhile."}}
VersionNumber = Annotated[int, PathPart(ge=1, le=10**9)]

router = APIRouter(tags=["settings"])


class KeyEdit(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    key: list[StrictStr | StrictInt] = Field(min_length=1, max_length=DEEPEST_KEY)
    value: Any = None
    """Null takes the key out."""


class DraftRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    base: str = Field(max_length=64)
    """That of the settings which were edited."""
    edits: list[KeyEdit] = Field(max_length=MOST_EDITS)

    def listed(self) -> list[Edit]:
        return [Edit(tuple(edit.key), edit.value) for edit in self.edits]

    def draft(self, backend: Backend, site: str | None, *, undated: bool = False) -> Draft:
        try:
            return draft_of(_opened(backend, site)[0].plant_file.path, self.base, self.listed(), undated=undated)
        except StaleBaseError as error:
            raise HTTPException(409, str(error)) from None


class SaveRequest(DraftRequest):
    reason: str = Field(max_length=save.LONGEST_REASON)
    """Why. It is kept in the record."""
    past: save.Past | None = None
    """Whether the plant changed at the time `at`, or the file was wrong. Needed if the edits bear on results."""
    at: str | None = Field(None, max_length=64)


@router.get("/settings")
@access(Role.ENGINEER)
def settings(backend: BackendOf, site: SiteQuery = None) -> Settings:
    """The plant file's values, without those that may hold a secret, and the keys that cannot be set from here."""
    content, record = _opened(backend, site)
    try:
        with save.reading(record) as reader:
            found = stored_edits.Edits(reader, content.plant_file).of_site()
    except AiskvError:
        found = []
    differences = {one.key: one for edit in found for one in edit.differences}
    was, now = (edited({}, [(key, getattr(one, side)) for key, one in differences.items()]) for side in ("was", "now"))
    return Settings(
        base=content.base,
        values=content.values,
        protected=[(list(key), how) for key, how in protection.protected(content.plant_file.data).items()],
        warnings=_problems(check_site.warnings(content.plant_file.plant)),
        unexplained=_changes(versions.compare(was, now).diff),
    )


@router.get("/settings/schema")
@access(Role.ENGINEER)
def schema(site: SiteQuery = None) -> dict[str, Any]:
    """The keys of each table of the plant file, with their kinds, titles and protection."""
    return forms.forms()


@router.post("/settings/check", responses=_STALE)
@access(Role.ENGINEER)
def check(backend: BackendOf, body: DraftRequest, site: SiteQuery = None) -> CheckedDraft:
    """Check edits of the plant file, and give each mistake with its key. Nothing is saved."""
    plant = _opened(backend, site)[0].plant_file.plant
    start = to_datetime(plant.grid.floor(backend.clock.now_ms()), plant.zone)
    try:
        draft = body.draft(backend, site, undated=True)
    except (MistakesError, protection.ProtectedKeyError) as error:
        problems = _problems(error.problems)
        return CheckedDraft(problems=problems, warnings=[], diff=[], asks_past=False, interval_start=start)
    return CheckedDraft(
        problems=[],
        warnings=_problems([*forms.left_in_old_unit(draft), *check_site.warnings(draft.plant_file.plant)]),
        diff=_changes(draft.diff),
        asks_past=not body.edits or save.bears_on_past(draft),
        interval_start=start,
    )


@router.post("/settings/preview", responses=_STALE)
@access(Role.ENGINEER)
async def preview(backend: BackendOf, author: Author, body: SaveRequest, site: SiteQuery = None) -> SavedSettings:
    """What saving would write into the plant file, and its effect on stored results. Nothing is saved."""
    return await _saved(backend, site, body, author, dry_run=True)


@router.post("/settings", responses=_STALE)
@access(Role.ENGINEER)
async def save_settings(backend: BackendOf, author: Author, body: SaveRequest, site: SiteQuery = None) -> SavedSettings:
    """Save edits in the plant file, recalculate the results that they bear on, and have the daemon take them up."""
    return await _saved(backend, site, body, author, dry_run=False)


@router.get("/settings/versions")
@access(Role.ENGINEER)
def list_versions(backend: BackendOf, site: SiteQuery = None) -> list[SettingsVersion]:
    """The stored versions of the plant file, the newest first."""
    content, record = _opened(backend, site)
    with save.reading(record) as reader:
        found = versions.versions(reader)
    present = next((one for one in found if one.digest == content.base), None)
    return [
        SettingsVersion(
            version=one.number,
            time=to_datetime(one.time_ms, content.plant_file.plant.zone),
            author=one.author,
            reason=one.reason,
            present=one is present,
        )
        for one in found
    ]


@router.get("/settings/versions/{version}/difference")
@access(Role.ENGINEER)
def difference(
    backend: BackendOf,
    version: VersionNumber,
    to: Annotated[int | None, Query(ge=1, le=10**9, description="Another version. By default, the file.")] = None,
    site: SiteQuery = None,
) -> VersionComparison:
    """The keys in which a version of the plant file differs from another."""
    content, record = _opened(backend, site)
    with save.reading(record) as reader:
        other = content.plant_file.data if to is None else versions.stored_data(reader, to)
        found = versions.compare(versions.stored_data(reader, version), other)
    return VersionComparison(diff=_changes(found.diff), hidden=list(map(list, found.hidden)))


@router.get("/settings/versions/{version}/edits")
@access(Role.ENGINEER)
def edits_of_version(backend: BackendOf, version: VersionNumber, site: SiteQuery = None) -> VersionEdits:
    """The edits that would bring a version back. Protected keys keep their present values."""
    content, record = _opened(backend, site)
    with save.reading(record) as reader:
        found = versions.restoration(content, versions.stored_data(reader, version))
    edits = [edit._asdict() for edit in found.edits]
    return VersionEdits(base=content.base, edits=edits, kept=list(map(list, found.kept)))


def _opened(backend: Backend, site: str | None) -> tuple[Content, Record]:
    if not (backend.plant_file and backend.is_own(site)):
        raise InputError(message("api.not_own_site"))
    content, own = on_disk(backend.plant_file.path), backend.plant_file.plant
    if (content.plant_file.plant.site.id, content.plant_file.plant.storage.url) != (own.site.id, own.storage.url):
        raise InputError(message("earlier.other_site", path=backend.plant_file.path))
    return content, record_of(backend.archive, content.plant_file, backend.clock)


async def _saved(backend: Backend, site: str | None, body: SaveRequest, author: str, *, dry_run: bool) -> SavedSettings:
    try:
        async with backend.limits.changes.slot():
            return await run_in_threadpool(_save, backend, site, body, author, dry_run)
    except StaleBaseError as error:
        raise HTTPException(409, str(error)) from None


def _save(backend: Backend, site: str | None, body: SaveRequest, author: str, dry_run: bool) -> SavedSettings:
    record, daemon = _opened(backend, site)[1], backend.daemon
    at_ms = parse_time(body.at, record.plant_file.plant.zone) if body.at else None
    request = save.Request(body.base, body.listed(), Cause("settings", author, body.reason), body.past, at_ms)
    draft = save.final_draft(request, record)
    if daemon:
        daemon.check_reload(draft.plant_file)
    waiting = standby_leases.known(record.archive, draft.plant_file.plant.site.id) if record.archive.exists() else []
    late_from_ms = daemon.unarchived_from_ms() if daemon and request.past and request.edits else None
    done = backend.apart.run(for_worker(record, partial(save.save, request, draft, dry_run)))
    reloaded = None
    if daemon and not dry_run:
        # A refusal's words may quote a hand edit of a hidden key.
        with suppress(AiskvError):
            reloaded = daemon.reload(Cause("reload", author, body.reason))
        if reloaded and late_from_ms is not None:
            _extend(backend, daemon, request, draft, late_from_ms, done)
    # The notice of a recalculation only repeats the difference and the tonnes.
    notices = "earlier.applied", "earlier.applied_late"
    warnings = [one for outcome in done.outcomes for one in outcome.warnings if one.code not in notices]
    warnings += done.warnings
    warnings += _inventory_warnings(draft)
    warnings += [message("editing.standby", holders=waiting)] if waiting else []
    if not daemon:
        warnings.append(message("editing.no_daemon"))
    elif not (dry_run or reloaded):
        warnings.append(message("editing.not_reloaded"))
    return SavedSettings(
        **dict(Changed.of(done.outcomes, dry_run))
        | {"warnings": list(warnings), "warnings_ru": [in_language(text, "ru") for text in warnings]},
        base=done.base,
        version=done.version,
        diff=_changes(done.diff),
        exceedances_logged=done.exceedances_logged,
        exceedances_withdrawn=done.exceedances_withdrawn,
        reloaded=reloaded is not None,
        needs_restart=list(reloaded.needs_restart) if reloaded else [],
    )


def _extend(
    backend: Backend, daemon: Daemon, request: save.Request, draft: Draft, from_ms: int, done: save.Saved
) -> None:
    """Adds to a save the intervals that were in the journal, or ended meanwhile, and names any that it cannot reach."""
    if request.past == "changed" and request.at_ms is not None:
        from_ms = max(from_ms, request.at_ms)
    try:
        left = [start_ms for start_ms in daemon.archive_ended() if start_ms >= from_ms]
        if daemon.unarchived_from_ms() > from_ms:
            record = record_of(backend.archive, draft.plant_file, backend.clock)
            late = backend.apart.run(for_worker(record, partial(save.extend, request, draft, from_ms)))
            done.outcomes += late.outcomes
            done.warnings += [text for text in late.warnings if text not in done.warnings]
    except AiskvError:
        left = [from_ms]
    if left:
        time = local_minute(left[0], draft.plant_file.plant.zone)
        done.warnings.append(message("editing.left_in_journal", time=time))


def _inventory_warnings(draft: Draft) -> Sequence[Text]:
    """The inventory is checked apart from the plant file, and can name its sources and substances."""
    failures: list[InputError | None] = []
    for content in (draft.before, draft.after):
        try:
            read_register(content.plant_file)
            failures.append(None)
        except InputError as error:
            failures.append(error)
    return [message("editing.inventory_broken", error=failures[1])] if failures[1] and not failures[0] else []


def _problems(problems: Iterable[Problem]) -> list[KeyProblem]:
    texts = ((problem.key, without_passwords(forms.in_form_words(problem))) for problem in problems)
    return [KeyProblem(key=list(key), text=text.en, text_ru=text.ru) for key, text in texts]


def _changes(changes: Iterable[Change]) -> list[KeyChange]:
    return [KeyChange(key=list(one.key), was=one.was, now=one.now) for one in changes]
