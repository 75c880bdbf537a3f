"""Which new rows go into the outbox. It is written in their own transaction."""

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.features.registry import Registry
from aiskv.plant.suggestions import choices
from aiskv.record.transaction import Revised, Transaction
from aiskv.registry.outbox import Outbox


def uploaded_sources(plant_file: PlantFile) -> list[str]:
    """The sources whose intervals go to the registry."""
    registry = plant_file.plant.registry
    return list(registry.sources) if registry and registry.url else []


def require_upload(plant_file: PlantFile, source: str | None = None) -> Registry:
    """The registry's settings. Refuses if nothing is uploaded, or this source is not."""
    if (registry := plant_file.plant.registry) is None or not registry.url:
        raise InputError(message("registry.not_configured", path=plant_file.path))
    if source is not None and source not in registry.sources:
        known = choices(source, registry.sources)
        raise InputError(message("registry.source_not_configured", source=source[:64], choices=known))
    return registry


def queue_revisions(transaction: Transaction) -> None:
    """The hook that puts a transaction's new rows into the outbox."""
    sources = set(uploaded_sources(transaction.plant_file))
    for revised in transaction.revised:
        uploaded = revised.revisions and revised.outcome.source in sources
        if uploaded and (outdated := _queue(transaction, revised)):
            revised.outcome.warnings.append(message("record.not_sent_again", count=outdated))


def _queue(transaction: Transaction, revised: Revised) -> int:
    """Queue what is owed of these intervals. Returns how many the registry now has in an outdated form.

    What the daemon measures is owed, and from then on its gaps, and every later revision of either.
    Imported history is not, unless that is asked for.
    """
    source, revisions, cause = revised.outcome.source, revised.revisions, revised.cause
    outbox, outdated = Outbox(transaction.writer), 0
    entries = outbox.entries(source, min(revisions), max(revisions) + 1)
    known = {entry.start_ms for entry in entries} & revisions.keys()
    if transaction.upload_all:
        owed = set(revisions)
    elif cause.kind == "import":
        # An interval that is about to go must not go with numbers that are no longer in force.
        owed = {entry.start_ms for entry in entries if entry.state == "waiting"} & known
        outdated = len(known - owed)
    else:
        measured = revisions.keys() & set(revised.measured if cause.kind == "live" else ())
        first_ms = outbox.first_start(source)
        since_ms = min(measured if first_ms is None else {first_ms, *measured}, default=max(revisions) + 1)
        owed = known | measured | {start for start in revisions if revisions[start] == 1 and start >= since_ms}
    outbox.add(source, {start: revisions[start] for start in sorted(owed)}, transaction.now_ms)
    return outdated
