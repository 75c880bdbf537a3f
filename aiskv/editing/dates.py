"""Writes into a draft that the plant changed at some time, so that the time before keeps its settings and limits."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from datetime import date, timedelta
from typing import Any, NamedTuple

from aiskv.calc.timeline import ALWAYS, to_datetime
from aiskv.editing.draft import Draft
from aiskv.editing.edits import edited
from aiskv.editing.toml_text import parsed
from aiskv.editing.values import as_list, same, value_at
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute
from aiskv.plant import PlantFile
from aiskv.plant.differences import Difference, Key, differences, stretches, written
from aiskv.plant.entry_writer import NewEntry, entry_lines
from aiskv.plant.periods import UNDATED, Table
from aiskv.record.dating import earlier_values
from aiskv.record.edits import Edit

_DAY = timedelta(days=1)


class Former(NamedTuple):
    """The plant file whose settings a source had, and the time up to which that is known."""

    plant_file: PlantFile
    until_ms: int


def dated(draft: Draft, former: Mapping[str, Former], at_ms: int, reason: str) -> Table:
    """The draft's values with `earlier` entries, dates of limits, and the first day of each new source.

    `former` has each source that is not new.
    """
    values, zone = deepcopy(draft.after.values), draft.plant_file.plant.zone
    day, last_day = (to_datetime(time_ms, zone).date() for time_ms in (at_ms, at_ms - 1))
    entries: dict[Key, dict[Key, Any]] = {}
    for source, was in former.items():
        for owner, key, value in _former_values(was, draft.plant_file, source, at_ms):
            entries.setdefault(owner, {})[key] = value
    for owner, keys in entries.items():
        entry = parsed("\n".join(entry_lines(NewEntry(owner, at_ms, reason, keys), zone)))
        table = values.setdefault("method", {}) if owner == ("method",) else value_at(values, owner)
        table["earlier"] = [*as_list(table.get("earlier")), entry]
    for source, table in values.get("sources", {}).items():
        if source not in former:
            table.setdefault("in_service_from", day)
        elif before := value_at(draft.before.values, ("sources", source)):
            _date_limits(before, table, day, last_day)
    _date_limits(draft.before.values, values, day, last_day)
    return values


def with_history(draft: Draft) -> Table:
    """The draft's values with the `earlier` entries that the file has, as a version that is brought back lacks them."""
    owners = [("method",), *(("sources", source) for source in draft.plant_file.plant.sources)]
    kept = (owner for owner in owners if len(owner) == 1 or value_at(draft.before.values, owner))
    keys = [(*owner, "earlier") for owner in kept]
    return edited(draft.after.values, [(key, value_at(draft.before.values, key)) for key in keys])


def _former_values(former: Former, now: PlantFile, source: str, at_ms: int) -> Iterator[tuple[Key, Key, Any]]:
    was, until_ms = former
    # A calibration function can differ for some of the past only, so every stretch before the time counts.
    past = (one for part in stretches(was, now, source) if part.start_ms < until_ms for one in part.differences)
    one, other = written(was, source, until_ms - 1), written(now, source, at_ms - 1)
    found = {d.key: d for d in past if _is_datable(d) and not same(value_at(one, d.key), value_at(other, d.key))}
    if found or until_ms == at_ms:
        _refuse_before_entry(was, now, source, at_ms)
    return earlier_values(Edit(source, at_ms - 1, at_ms, 0, tuple(found.values())), one, other, now)


def _is_datable(difference: Difference) -> bool:
    return difference.channel is not None or difference.key[-1] not in UNDATED


def _refuse_before_entry(was: PlantFile, now: PlantFile, source: str, at_ms: int) -> None:
    """An entry after the time may hold the same key. The edit would then count only from that entry on."""
    later = [period.end_ms for period in now.periods(source)[:-1] if period.end_ms > at_ms]
    if not later:
        return
    then, present = written(now, source, at_ms), written(now, source, ALWAYS[1] - 1)
    for one in differences(was, now, source, ALWAYS[1] - 1):
        if not same(value_at(then, one.key), value_at(present, one.key)):
            time = local_minute(max(later), now.plant.zone)
            raise InputError(message("editing.before_entry", key=one.name, time=time))


def _date_limits(before: Table, after: Table, day: date, last_day: date) -> None:
    """A limit that is taken out keeps `last_day`, so that the hours before the change are still judged."""
    was, now = before.get("limits", {}), after.get("limits", {})
    for name in [name for name in {**was, **now} if not same(was.get(name), now.get(name))]:
        old, new = as_list(was.get(name)), as_list(now.get(name))
        if entries := _split(old, new, day, day - _DAY if new else last_day):
            is_single = len(entries) == 1 and not isinstance(now.get(name), list)
            after.setdefault("limits", {})[name] = entries[0] if is_single else entries


def _split(old: list[Table], new: list[Table], day: date, last_day: date) -> list[Table]:
    """The new limits from the day, or from a first day that the edit gives them, and the old ones until then."""
    gone, added = (
        [one for one in some if not any(same(one, o) for o in rest)] for some, rest in ((old, new), (new, old))
    )
    kept = [one for one in new if one not in added]
    for one in list(added):
        if before := next((other for other in gone if _goes_on(other, one, alone=len(gone) == 1)), None):
            temporary = _split(as_list(before.get("temporary")), as_list(one.get("temporary")), day, last_day)
            kept.append(one | {"temporary": temporary} if temporary else one)
            gone.remove(before)
            added.remove(one)
    starts = {None, *(_day(one, "from") for one in gone)}
    typed = [one for one in added if _day(one, "from") not in starts]
    if any((_day(one, "to") or day) < day for one in added if one not in typed):
        # It has ended already, so the edit can only be meant for its own dates.
        return new
    begun = [*typed, *_clipped([one for one in added if one not in typed], day, None)]
    if begun:
        last_day = min(_day(one, "from") or day for one in begun) - _DAY
    # One that has not begun yet has no past to keep.
    ended = _clipped([one for one in gone if (_day(one, "from") or day) <= day], None, last_day)
    return sorted([*ended, *kept, *begun], key=lambda one: _day(one, "from") or date.min)


def _goes_on(old: Table, new: Table, *, alone: bool) -> bool:
    """Whether a limit has only another last day or temporary limit. It must not grow over another that is gone."""
    is_shorter = (_day(new, "to") or date.max) <= (_day(old, "to") or date.max)
    return (alone or is_shorter) and same(_own(old) | {"to": None}, _own(new) | {"to": None})


def _own(entry: Table) -> Table:
    return {name: value for name, value in entry.items() if name != "temporary"}


def _day(entry: Table, end: str) -> date | None:
    return date.fromisoformat(str(entry[end])[:10]) if end in entry else None


def _clipped(entries: list[Table], first: date | None, last: date | None) -> list[Table]:
    found = []
    for entry in entries:
        start = max(filter(None, [_day(entry, "from"), first]), default=None)
        end = min(filter(None, [_day(entry, "to"), last]), default=None)
        clipped = _own(entry) | {name: one for name, one in (("from", start), ("to", end)) if one}
        if temporary := _clipped(as_list(entry.get("temporary")), first, last):
            clipped["temporary"] = temporary
        if not (start and end and end < start) and clipped.keys() - {"from", "to"}:
            found.append(clipped)
    return found
