"""A site's record, opened for changes. Each change is one transaction, which a dry run rolls back."""

import getpass
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from aiskv.calc.frames import Block
from aiskv.clock import Clock
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.record import codes, views
from aiskv.record.amendment import Amendment
from aiskv.record.block_merger import ConflictError, OnConflict
from aiskv.record.coverage import SiteCoverage
from aiskv.record.outcome import Outcome
from aiskv.record.transaction import Transaction
from aiskv.storage.archive import Archive
from aiskv.storage.stored import Cause

__all__ = ["Cause", "ConflictError", "OnConflict", "Outcome", "Record", "checked"]

LONGEST_REASON = 1000


@dataclass(frozen=True)
class Hooks:
    """What the features add to the write path, which knows none of them."""

    before_commit: Sequence[Callable[[Transaction], None]]
    """Each keeps its own events or queue in step with the transaction's changes. If one fails, all is rolled back."""
    require_upload: Callable[[PlantFile, str], object]
    """Refuses a source whose rows cannot go to the registry."""


@dataclass(frozen=True)
class Record:
    """Makes changes to a site's record. Get one from `aiskv.hooks`."""

    archive: Archive
    plant_file: PlantFile
    clock: Clock
    hooks: Hooks

    def under(self, plant_file: PlantFile) -> "Record":
        """The same record, to be changed under another version of the plant file."""
        return replace(self, plant_file=plant_file)

    @contextmanager
    def transaction(self, *, dry_run: bool = False) -> Iterator[Transaction]:
        # A dry run does not even make the archive.
        archive = Archive.empty() if dry_run and not self.archive.exists() else self.archive
        with archive.write(self.plant_file.plant.site.id, dry_run=dry_run) as writer:
            transaction = Transaction(writer, self.plant_file, self.clock.now_ms())
            yield transaction
            changed = codes.update(transaction)
            views.publish(SiteCoverage(writer, self.plant_file, transaction.now_ms, transaction.versions), changed)
            for hook in self.hooks.before_commit:
                hook(transaction)

    def take(
        self,
        source: str,
        blocks: Iterable[Block],
        cause: Cause,
        *,
        on_conflict: OnConflict = "refuse",
        dry_run: bool = False,
        upload: bool = False,
    ) -> Outcome:
        """Add frames, whose blocks come in order of time. Frames that are stored already change nothing."""
        return self.take_several({source: blocks}, cause, on_conflict=on_conflict, dry_run=dry_run, upload=upload)[0]

    def take_several(
        self,
        blocks: Mapping[str, Iterable[Block]],
        cause: Cause,
        *,
        on_conflict: OnConflict = "refuse",
        dry_run: bool = False,
        upload: bool = False,
    ) -> list[Outcome]:
        """Add the frames of each of these sources, in one transaction."""
        cause = checked(cause, needs_reason=on_conflict == "replace")
        with self.transaction(dry_run=dry_run) as transaction:
            transaction.upload_all = upload
            return [_take(transaction, source, own, cause, on_conflict) for source, own in blocks.items()]


def _take(
    transaction: Transaction, source: str, blocks: Iterable[Block], cause: Cause, on_conflict: OnConflict
) -> Outcome:
    amendment = Amendment(transaction, source, cause)
    amendment.take(blocks, on_conflict)
    outcome, written = amendment.outcome, amendment.outcome.written
    if outcome.changed:
        counts = {"new": written.new, "revised": written.revised}
        text = message("record.frames_taken", source=source, change=written.in_words(), **counts)
        if outcome.conflict and on_conflict == "replace":
            text = join(" ", [text, message("record.readings_replaced")])
        amendment.log(cause.kind, text, change_t=written.changes_t())
    return outcome


def checked(cause: Cause, *, needs_reason: bool = True) -> Cause:
    """Check a cause's texts. With no author given, it is the user who runs this process."""
    author, reason = (cause.author or _user()).strip(), (cause.reason or "").strip()
    if needs_reason and not reason:
        raise InputError(message("record.no_reason"))
    for name, text in (("author", author), ("reason", reason)):
        if len(text) > LONGEST_REASON or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
            raise InputError(message(f"record.not_one_line.{name}", most=LONGEST_REASON))
    return Cause(cause.kind, author, reason or None)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
