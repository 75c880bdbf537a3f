"""Explains a plant file's edits as a change at the plant: finds the `earlier` entries that say so, and writes them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute, show_time
from aiskv.plant import PlantFile
from aiskv.plant.differences import Difference, Key, value_at, written
from aiskv.plant.entry_writer import NewEntry, Rewritten, with_entries
from aiskv.plant.logger_file import FileColumns
from aiskv.plant.periods import UNDATED, Table
from aiskv.plant.suggestions import choices
from aiskv.record.edits import Edit, Edits, by_source, in_words, keys_in_words
from aiskv.record.record import Cause, Record, checked
from aiskv.record.settings_versions import Versions
from aiskv.storage.stored import Event
from aiskv.text import Text

_LONGEST_REASON = 500
# They say how an instrument is polled and watched today, and bear on no stored result.
_OF_THE_PRESENT = ("read", "status", "qal3")


@dataclass(frozen=True)
class Dated:
    """The entries as they are written, and what is still unexplained with them."""

    text: str
    warnings: Sequence[Text]


def date_edits(
    record: Record,
    at_ms: int,
    cause: Cause,
    *,
    source: str | None = None,
    keys: Collection[str] = (),
    dry_run: bool = False,
) -> Dated:
    """Write into the plant file that the settings of the last results before a time held until that time.

    `source` and `keys` choose some of the edits, where the others had another time or were mistakes.
    """
    cause, plant_file, plant = checked(cause), record.plant_file, record.plant_file.plant
    _check(record, at_ms, cause, source)
    with record.archive.read(plant.site.id) as reader:
        versions = Versions(reader, plant_file)
        edits = Edits(reader, plant_file, versions).of_site()
        chosen = _chosen(plant_file, [edit for edit in edits if source in (None, edit.source)], at_ms, keys)
        entries: dict[Key, dict[Key, Any]] = {}
        # Of several sources' results, the latest say what the method was.
        for edit in sorted(chosen, key=lambda edit: edit.end_ms):
            was, now = (
                written(versions[edit.version], edit.source, edit.start_ms),
                written(plant_file, edit.source, at_ms - 1),
            )
            for owner, key, value in earlier_values(edit, was, now, plant_file):
                entries.setdefault(owner, {})[key] = value
        new = [NewEntry(owner, at_ms, cause.reason or "", values) for owner, values in entries.items()]
        rewritten = with_entries(plant_file, new)
        left = Edits(reader, rewritten.plant_file).of_site()
    if not dry_run:
        _write(record, rewritten, at_ms, cause, chosen)
    return Dated(
        rewritten.added, [in_words("earlier.still_differs", own, plant.zone) for own in by_source(left).values()]
    )


def _check(record: Record, at_ms: int, cause: Cause, source: str | None) -> None:
    grid, zone = record.plant_file.plant.grid, record.plant_file.plant.zone
    if source is not None:
        record.plant_file.source(source)
    if len(cause.reason or "") > _LONGEST_REASON:
        raise InputError(message("record.not_one_line.reason", most=_LONGEST_REASON))
    if grid.floor(at_ms) != at_ms:
        one, other = (show_time(time_ms, zone) for time_ms in (grid.floor(at_ms), grid.ceil(at_ms)))
        raise InputError(message("earlier.at_off_boundary", one=one, other=other))
    if at_ms > grid.ceil(record.clock.now_ms()):
        raise InputError(message("earlier.at_in_future", time=local_minute(at_ms, zone)))
    record.archive.require()


def _chosen(plant_file: PlantFile, edits: Sequence[Edit], at_ms: int, keys: Collection[str]) -> list[Edit]:
    """For each source, its last edit before the time, with the keys that an entry there can explain."""
    zone, names = plant_file.plant.zone, dict.fromkeys(one.name for edit in edits for one in edit.differences)
    if not edits:
        raise InputError(message("earlier.nothing_to_explain", path=plant_file.path))
    for key in (key for key in keys if not any(_names(key, name) for name in names)):
        raise InputError(message("earlier.no_such_key", key=key[:100], choices=choices(key, names)))
    found = []
    for source, own in by_source(edit for edit in edits if edit.start_ms < at_ms).items():
        now = written(plant_file, source, at_ms - 1)

        def datable(one: Difference, now: Table = now) -> bool:
            """Not so a key that another entry, between the results and that time, gives another value."""
            wanted = not keys or any(_names(key, one.name) for key in keys)
            is_same = one.key[0] == "substances" or value_at(now, one.key) == one.now
            return wanted and is_same and (one.channel is not None or one.key[-1] not in UNDATED)

        if own := [edit for edit in own if any(map(datable, edit.differences))]:
            last = max(own, key=lambda edit: (min(edit.end_ms, at_ms), edit.start_ms))
            period = plant_file.period(source, last.start_ms)
            beside = (e for e in own if e.version == last.version and period.start_ms <= e.start_ms < period.end_ms)
            differences = tuple(one for edit in beside for one in edit.differences if datable(one))
            found.append(Edit(source, min(last.end_ms, at_ms) - 1, min(last.end_ms, at_ms), last.version, differences))
    if not found:
        left = join("\n", (in_words("earlier.still_differs", own, zone) for own in by_source(edits).values()))
        raise InputError(message("earlier.nothing_before", time=local_minute(at_ms, zone), edits=left))
    return found


def _names(key: str, name: str) -> bool:
    """Whether what was typed is a key's name, or some of its parts in a row."""
    return f".{key}." in f".{name}."


def earlier_values(edit: Edit, was: Table, now: Table, plant_file: PlantFile) -> Iterator[tuple[Key, Key, Any]]:
    """The table that an entry belongs to, a key in it, and the key's earlier value or None."""
    own, keys = ("sources", edit.source), {difference.key for difference in edit.differences}
    present = plant_file.period(edit.source, edit.start_ms).plant
    for difference in edit.differences:
        if name := difference.channel:
            yield own, ("channels", name), _channel((*own, "channels", name), was, now, keys)
        elif difference.key[0] != "substances":
            owner = own if difference.key[0] == "sources" else difference.key[:1]
            yield from ((owner, key[len(owner) :], value) for key, value in _unlike(difference.key, was, now))
        name = difference.key[1] if difference.key[0] == "substances" else name
        # A substance that is gone from the file, or is declared anew, keeps its code and its molar mass.
        if (then := was["substances"].get(name)) is not None and name:
            is_known = name in present.substances or present.substance(name).model_dump(exclude_none=True)
            if not is_known or then != present.substance(name).model_dump(exclude_none=True):
                yield own, ("substances", name), then


def _channel(key: Key, was: Table, now: Table, edited: Collection[Key]) -> Table | None:
    if (channel := value_at(was, key)) is None:
        return None
    found = {name: value for name, value in channel.items() if name not in _OF_THE_PRESENT}
    # Where no file was read by other columns, today's are the ones that a late file will need.
    if "value" not in found and (present := value_at(now, key)):
        same = [name for name in FileColumns.model_fields if (*key, name) not in edited]
        found = {n: v for n, v in found.items() if n not in same} | {n: present[n] for n in same if n in present}
    return found


def _unlike(key: Key, was: Table, now: Table) -> Iterator[tuple[Key, Any]]:
    one, other = value_at(was, key), value_at(now, key)
    if isinstance(one, dict) and isinstance(other, dict):
        for name in {**one, **other}:
            yield from _unlike((*key, name), was, now)
    elif one != other:
        yield key, one


def _write(record: Record, rewritten: Rewritten, at_ms: int, cause: Cause, chosen: Sequence[Edit]) -> None:
    zone = record.plant_file.plant.zone
    with record.under(rewritten.plant_file).transaction() as transaction:
        for edit in chosen:
            details = {"author": cause.author, "reason": cause.reason, "before": show_time(at_ms, zone)}
            text = message(
                "earlier.dated",
                source=edit.source,
                time=local_minute(at_ms, zone),
                keys=keys_in_words(edit.differences),
            )
            event = Event(
                transaction.now_ms,
                "settings_dated",
                text,
                edit.source,
                details={**details, "version": transaction.version},
            )
            transaction.writer.add_event(event)
        rewritten.save()
