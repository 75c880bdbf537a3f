"""A source's settings at each time: the present ones with each later `earlier` entry laid over them."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

from pydantic import ValidationError

from aiskv.calc.spec import SourceSpec
from aiskv.calc.timeline import ALWAYS
from aiskv.i18n import message
from aiskv.i18n.times import local_minute, show_time
from aiskv.plant.check_site import method_problems
from aiskv.plant.check_sources import source_problems
from aiskv.plant.earlier import Earlier
from aiskv.plant.features.permit import with_former_limits
from aiskv.plant.messages import keys_at, problem_of
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant
from aiskv.plant.source import Source
from aiskv.plant.specs import source_spec
from aiskv.plant.suggestions import choices

Table: TypeAlias = dict[str, Any]

UNDATED = {
    **dict.fromkeys(("name", "downtime_budget", "earlier"), "no_bearing"),
    **dict.fromkeys(("limits", "in_service_from", "in_service_to"), "own_dates"),
    "interval": "interval",
}
"""The keys of a source or of the method that an entry cannot hold, each with why."""

CAN_BE_FALSE = {("file", "status_column"), ("file", "check_units")}
"""In an entry, `false` is these keys' value. It takes any other key out."""

_GIVEN_WHOLE = {("channels",), ("substances",)}


@dataclass(frozen=True)
class Period:
    """A stretch of time in which a source's settings stay the same. `plant` has that time's method and substances."""

    start_ms: int
    end_ms: int
    plant: Plant
    source: Source
    spec: SourceSpec


@dataclass(frozen=True)
class Tables:
    """A period's settings as they would be written. The source's table holds its entries' `substances`."""

    end_ms: int
    source: Table
    method: Table
    entry: KeyPath = ()
    """The entry that ends the period."""


def periods_of(plant: Plant, source_id: str, tables: Sequence[Tables]) -> tuple[Period, ...]:
    """The periods, oldest first. `tables` are those of the periods before the present."""
    found: list[Period] = []
    for end_ms, then in (*((one.end_ms, _plant_then(plant, source_id, one)) for one in tables), (ALWAYS[1], plant)):
        source = then.sources[source_id]
        spec = replace(source_spec(then, source, plant.grid), earlier=tuple((p.end_ms, p.spec) for p in found))
        found.append(Period(found[-1].end_ms if found else ALWAYS[0], end_ms, then, source, with_former_limits(spec)))
    return tuple(found)


def tables_of(plant: Plant, data: Table, source_id: str | None) -> list[Tables]:
    """The tables of each period, oldest first, from the file's `data`. With no source, those of the method alone."""
    source, method = data["sources"][source_id] if source_id else {}, data.get("method", {})
    found = [Tables(ALWAYS[1], _without(source, "earlier"), _without(method, "earlier"))]
    entries = [*_entries(plant, source_id), *(_entries(plant, None) if source_id else ())]
    entries.sort(key=lambda entry: -entry[0])
    for before_ms, group in groupby(entries, lambda entry: entry[0]):
        source, method, keys = deepcopy(found[-1].source), deepcopy(found[-1].method), []
        for _, key, entry in group:
            _apply(method if key[0] == "method" else source, entry)
            keys.append(key)
        found.append(Tables(before_ms, source, method, keys[0]))
    return found[::-1]


def problems(plant: Plant, data: Table, *, edited: bool = False) -> Iterator[Problem]:
    """Checks each earlier period as the present is checked. The present must be free of problems.

    In a file that is `edited` and waits for an entry, the keys of an earlier period need not fit each other.
    """
    found = [problem for owner in (None, *plant.sources) for problem in _entry_problems(plant, owner)]
    if found := found or list(_period_problems(plant, data, None, edited)):
        yield from found
        return
    for source_id, source in plant.sources.items():
        if source.earlier or plant.method.earlier:
            yield from _period_problems(plant, data, source_id, edited)


def _entries(plant: Plant, source_id: str | None) -> list[tuple[int, KeyPath, Earlier]]:
    owner, table = (("sources", source_id), plant.sources[source_id]) if source_id else (("method",), plant.method)
    return [(entry.before_ms(plant.zone), (*owner, "earlier", at), entry) for at, entry in enumerate(table.earlier)]


def _without(table: Table, *keys: str) -> Table:
    return {key: value for key, value in table.items() if key not in keys}


def _assignments(table: Mapping[str, Any], place: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and place not in _GIVEN_WHOLE:
            yield from _assignments(value, (*place, name))
        else:
            yield (*place, name), None if value is False and (*place, name) not in CAN_BE_FALSE else value


def assignments(entry: Earlier) -> dict[tuple[str, ...], Any]:
    """Each key that an entry sets, with None for one that it takes out."""
    return dict(_assignments(entry.values)) | {tuple(key.split(".", 1)): None for key in entry.unset}


def _apply(table: Table, entry: Earlier) -> None:
    given = assignments(entry)
    for one, other in (("area_m2", "diameter_m"), ("diameter_m", "area_m2")):
        if given.get((one,)) is not None:
            given.setdefault((other,), None)
    for (*place, name), value in given.items():
        inner = table
        for part in place:
            if not isinstance(inner.get(part), dict):
                inner[part] = {}
            inner = inner[part]
        if value is not None or place == ["substances"]:
            inner[name] = {} if value is None else deepcopy(value)
            continue
        inner.pop(name, None)
        if place == ["channels"] and isinstance(table.get("substitute_g_s"), dict):
            table["substitute_g_s"].pop(name, None)


def _plant_then(plant: Plant, source_id: str | None, tables: Tables) -> Plant:
    """Raises ValidationError, with the keys that the mistakes would have in the present settings."""
    data: Table = {"site": plant.site, "method": tables.method}
    if source_id:
        data |= {"sources": {source_id: _without(tables.source, "substances")}}
        data |= {"substances": tables.source.get("substances", {})}
    then = Plant.model_validate(data)
    substances = plant.substances | then.substances
    return plant.model_copy(update={"method": then.method, "sources": then.sources, "substances": substances})


def _entry_problems(plant: Plant, source_id: str | None) -> Iterator[Problem]:
    zone, grid, seen = plant.zone, plant.grid, set[tuple[int, tuple[str, ...]]]()
    for before_ms, key, entry in _entries(plant, source_id):
        if entry.is_ambiguous(zone):
            yield Problem((*key, "before"), message("earlier.ambiguous", example=show_time(before_ms, zone)))
        elif grid.floor(before_ms) != before_ms:
            one, other = (show_time(ms, zone)[:19] for ms in (grid.floor(before_ms), grid.ceil(before_ms)))
            yield Problem((*key, "before"), message("earlier.off_boundary", one=one, other=other))
        if not (given := assignments(entry)):
            yield Problem(key, message("earlier.empty"))
        for name in dict.fromkeys(place[0] for place in given if place[0] in UNDATED):
            yield Problem((*key, name), message(f"earlier.undated.{UNDATED[name]}"))
        for place in given:
            if any(ms == before_ms and place[: len(other)] == other[: len(place)] for ms, other in seen):
                yield Problem((*key, *place), message("earlier.twice"))
        seen |= {(before_ms, place) for place in given}


def _period_problems(plant: Plant, data: Table, source_id: str | None, edited: bool) -> Iterator[Problem]:
    """A mistake lasts into the periods before its own, and is told once, at the entry that brings it in."""
    told = set[Problem]()
    *earlier, later = tables_of(plant, data, source_id)
    entries = _entries(plant, source_id)
    for tables in reversed(earlier):
        found = list(_problems_then(plant, source_id, tables, edited))
        for _, _, entry in (one for one in entries if one[0] == tables.end_ms):
            found += _nothing_to_take_out(entry, source_id, later)
        for problem in (problem for problem in found if problem not in told):
            text = message("earlier.in_period", before=local_minute(tables.end_ms, plant.zone), problem=str(problem))
            yield Problem(tables.entry, text)
        told, later = told | set(found), tables


def _nothing_to_take_out(entry: Earlier, source_id: str | None, later: Tables) -> Iterator[Problem]:
    """A misspelt `channels.Nox = false` would leave the channel in, unseen."""
    owner: KeyPath = ("sources", source_id) if source_id else ("method",)
    for *place, name in (place for place, value in assignments(entry).items() if value is None):
        if place == ["channels"]:
            names = {known.casefold(): known for known in later.source.get("channels", {})}
            if (meant := names.get(name.casefold(), name)) != name:
                text = message("plant.unknown_channel", advice=message("plant.did_you_mean", name=meant))
                yield Problem((*owner, *place, name), text)
        elif place != ["substances"] and (known := keys_at((*owner, *place))) and name not in known:
            yield Problem((*owner, *place, name), message("plant.unknown_key", advice=choices(name, known)))


def _problems_then(plant: Plant, source_id: str | None, tables: Tables, edited: bool) -> Iterator[Problem]:
    try:
        then = _plant_then(plant, source_id, tables)
    except ValidationError as failure:
        yield from map(problem_of, failure.errors())
        return
    if edited:
        return
    if source_id is None:
        yield from method_problems(then)
        return
    # Limits have their own dates, and today's fixed rates are no mistake in a time that had another rule.
    source, is_fixed = then.sources[source_id], then.method.substitution.rule == "fixed"
    update = {"limits": {}, "substitute_g_s": source.substitute_g_s if is_fixed else {}}
    yield from source_problems(then, source_id, source.model_copy(update=update))
