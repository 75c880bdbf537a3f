"""The stored versions of the plant file, as the browser may see them: compared, and brought back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from aiskv.editing import protection
from aiskv.editing.draft import Content
from aiskv.editing.edits import Edit, edited
from aiskv.editing.toml_text import parsed
from aiskv.editing.values import Change, changes, same, value_at
from aiskv.errors import NotFoundError
from aiskv.i18n import message
from aiskv.plant.periods import Table
from aiskv.plant.section import KeyPath
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events


@dataclass(frozen=True)
class Version:
    """A stored version of the plant file.

    One with no author came from outside the pages: the first file, or a hand edit.
    """

    number: int
    time_ms: int
    digest: str
    author: str | None
    reason: str | None


@dataclass(frozen=True)
class Comparison:
    """The differences between two versions. `hidden` are the keys that differ and whose values are not shown."""

    diff: list[Change]
    hidden: list[KeyPath]


@dataclass(frozen=True)
class Restoration:
    """The edits that bring a version back, and the protected keys that keep their present values."""

    edits: list[Edit]
    kept: list[KeyPath]


def versions(reader: Reader) -> list[Version]:
    """The stored versions of the plant file, the newest first."""
    logged = reader.events_where(events.c.kind.in_(("settings_changed", "settings_dated")))
    causes: dict[Any, Any] = {e.details.get("version"): e.details for _, e in logged if e.details.get("author")}
    return [
        Version(one.version, one.holds_from_ms, one.digest, *map(causes.get(one.version, {}).get, ("author", "reason")))
        for one in reversed(reader.settings())
    ]


def stored_data(reader: Reader, number: int) -> Table:
    if (text := reader.settings_text(number)) is None:
        raise NotFoundError(message("editing.no_version", version=number))
    return parsed(text)


def compare(was: Table, now: Table) -> Comparison:
    keys = protection.protected(was) | protection.protected(now)
    hidden = [key for key, how in keys.items() if how == "hidden" and not same(value_at(was, key), value_at(now, key))]
    return Comparison(list(changes(protection.visible(was), protection.visible(now))), hidden)


def restoration(present: Content, old: Table) -> Restoration:
    """What brings a version back. It gives plain edits, which are saved and guarded as any others are."""
    real = present.plant_file.data
    # A device that is taken out would lose its login for good, and one of another protocol cannot keep its keys.
    devices = [("devices", name) for name in real.get("devices", {})]
    whole = [key for key in devices if value_at(real, (*key, "protocol")) != value_at(old, (*key, "protocol"))]
    owners = {key[:2] for key, how in protection.protected(real).items() if how != "named_port"}
    kept: list[KeyPath] = [key for key in whole if key in owners]
    wanted = edited(old, [Edit(key, value_at(real, key)) for key in kept])
    for key in [problem.key for problem in protection.violations(real, wanted)]:
        # A table that is here only, or there only, cannot be had without its protected key. It stays as it is now.
        is_lone = len(key) > 1 and None in (value_at(real, key[:-1]), value_at(old, key[:-1]))
        place = key[:-1] if is_lone or key[:-1] in whole else key
        wanted = edited(wanted, [Edit(place, value_at(real, place))])
        kept.append(key)
    return Restoration(list(_edits(present.values, protection.visible(wanted), ())), kept)


def _edits(was: Any, now: Any, key: KeyPath) -> Iterator[Edit]:
    if isinstance(was, dict) and isinstance(now, dict):
        for name in {**was, **now}:
            yield from _edits(was.get(name), now.get(name), (*key, name))
    elif not same(was, now):
        yield Edit(key, now)
