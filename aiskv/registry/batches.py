"""Which waiting intervals go into the next message, and what a reply makes of them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

from aiskv.record.coverage import Coverage, SiteCoverage
from aiskv.registry.outbox import Entry, Outbox
from aiskv.registry.payload import PayloadFormat, RegistrySource, encode, says_the_same
from aiskv.registry.replies import Reply


@dataclass(frozen=True)
class Draft:
    """An entry as it was read, and as it is to go. Its state is "unchanged" if it need not."""

    stored: Entry
    entry: Entry
    content: RegistrySource

    @property
    def goes_alone(self) -> bool:
        """One verdict on several intervals does not say which of them the registry has."""
        return self.entry.alone or self.entry.held != "no"

    @property
    def kind(self) -> object:
        """What the intervals of one message share."""
        return self.entry.state, self.entry.correction, [sensor["state"] for sensor in self.content["sensors"]]


def compose(outbox: Outbox, form: PayloadFormat, waiting: Sequence[Entry]) -> list[Draft]:
    """The first of these entries of one source, and those after it that can go with it."""
    coverage = SiteCoverage(outbox.reader, form.plant_file, waiting[0].queued_ms).of(waiting[0].source)
    drafts = [_draft(outbox, form, coverage, waiting[0])]
    for entry in waiting[1:] if not drafts[0].goes_alone else ():
        draft = _draft(outbox, form, coverage, entry)
        if draft.goes_alone or draft.kind != drafts[0].kind or entry.start_ms == drafts[-1].entry.start_ms:
            break
        drafts.append(draft)
    return drafts


def settle(entry: Entry, reply: Reply, *, with_others: bool) -> Entry:
    """The entry after a reply. It is given as it was before the message left."""
    was_ours = entry.held == "yes" or (entry.held == "maybe" and not entry.correction)
    if reply.verdict == "recorded" or (reply.verdict == "already_recorded" and was_ours):
        return replace(entry, state="delivered", held="yes")
    if reply.may_be_recorded and entry.held == "no":
        entry = replace(entry, held="maybe")
    if reply.verdict == "failed":
        return replace(entry, alone=entry.alone or reply.may_be_the_message)
    if with_others:
        return replace(entry, alone=True)
    return replace(entry, state="set_aside", correction=entry.correction or reply.verdict == "already_recorded")


def _draft(outbox: Outbox, form: PayloadFormat, coverage: Coverage, stored: Entry) -> Draft:
    if stored.held != "no":
        return Draft(stored, stored, json.loads(stored.content or ""))
    span = stored.source, stored.start_ms, stored.start_ms + 1
    rows = [row for row in outbox.reader.results(*span, all_revisions=True) if row.revision == stored.revision]
    content = form.interval(stored.source, stored.revision, [row.result for row in rows], coverage)
    earlier = [entry for entry in outbox.entries(*span) if entry.number < stored.number] if stored.number > 1 else []
    last = next((entry for entry in reversed(earlier) if entry.held != "no"), None)
    if last and says_the_same(sent := json.loads(last.content or ""), content):
        entry = replace(stored, content=last.content, held=last.held, correction=last.correction)
        return Draft(
            stored, replace(entry, state="unchanged") if last.held == "yes" and not stored.asked else entry, sent
        )
    correction = last is not None or any(entry.correction for entry in earlier)
    return Draft(stored, replace(stored, content=encode(content).decode(), correction=correction), content)
