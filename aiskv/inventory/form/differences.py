"""Compares the tables that a workbook gives with the inventory's: key by key, and in tonnes."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from aiskv.calculated.register import Register
from aiskv.calculated.source_year import calculate_source
from aiskv.errors import InputError
from aiskv.inventory.entries import named
from aiskv.inventory.form.rows import TonnesChange
from aiskv.plant.section import KeyPath

_GROUPS = {("calculated",), ("inventory",), ("inventory", "substances"), ("inventory", "stacks")}


class Difference(NamedTuple):
    """One key with its value before and after. None is a key that is not there."""

    key: KeyPath
    before: Any
    after: Any


def as_written(old: Any, new: Any) -> Any:
    """The new value, in the old one's spelling wherever the two mean the same. A cell cannot tell 5 from 5.0."""
    if isinstance(new, dict) and isinstance(old, dict):
        empty = {key: value for key, value in old.items() if key not in new and _is_empty(value)}
        return {key: as_written(old.get(key), value) for key, value in new.items()} | empty
    if isinstance(new, dict):
        return {key: as_written(None, value) for key, value in new.items()}
    if isinstance(new, list):
        if isinstance(old, list):
            return [as_written(old[index] if index < len(old) else None, one) for index, one in enumerate(new)]
        # One number or one limit may be written without the brackets.
        if len(new) == 1 and (old is not None or type(new[0]) in (int, float)):
            return as_written(old, new[0])
        return [as_written(None, one) for one in new]
    return old if _same(old, new) else new


def _is_empty(value: Any) -> bool:
    return value == [] or (isinstance(value, dict) and all(map(_is_empty, value.values())))


def _same(old: Any, new: Any) -> bool:
    if type(old) in (int, float) and type(new) in (int, float):
        return math.isclose(old, new, rel_tol=1e-14)
    if isinstance(new, str) and type(old) is int:
        return new.lstrip("0") == str(old)
    return isinstance(old, str) and isinstance(new, str | date) and old.split() == str(new).split()


def differences(old: Any, new: Any, key: KeyPath = ()) -> Iterator[Difference]:
    """A source, a substance or an item of a list that comes or goes is one difference."""
    if key in _GROUPS or key[2:] == ("years",):
        old, new = ({} if one is None else one for one in (old, new))
    if old is None and (key[2:] == ("outlet",) or key[:-1] == ("inventory", "stacks")):
        # The source was there before: only its first cells on the sheet of parameters are new.
        old = {} if new else None
    if isinstance(old, dict) and isinstance(new, dict) and old.get("method") == new.get("method"):
        for name in {**new, **old}:
            yield from differences(old.get(name), new.get(name), (*key, name))
    elif isinstance(old, list) and isinstance(new, list) and any(isinstance(one, dict) for one in new):
        # Where an item is taken out or put in, those after it have only moved.
        while old and new and len(old) != len(new) and old[-1] == new[-1]:
            old, new = old[:-1], new[:-1]
        for index in range(max(len(old), len(new))):
            before, after = (one[index] if index < len(one) else None for one in (old, new))
            yield from differences(before, after, (*key, index))
    elif old != new:
        yield Difference(key, old, new)


def tonnes_changes(before: Register | None, after: Register, years: Collection[int]) -> list[TonnesChange]:
    """What the edits change in tonnes.

    Totals first. Years that change in the same way share a row. With no `before`, it is not known.
    """
    alike: dict[tuple[str | None, str, float | None, float | None], list[int]] = {}
    for year in sorted(years):
        was, now = _tonnes(before, year) if before else {}, _tonnes(after, year)
        for source in [None, *{**now, **was}]:
            old, new = (_sum(list(one.values())) if source is None else one.get(source, {}) for one in (was, now))
            old = old if before else None
            for name in {**(new or {}), **(old or {})}:
                pair = [None if one is None else one.get(name, 0.0) for one in (old, new)]
                if pair[0] is None or pair[1] is None or not math.isclose(pair[0], pair[1], rel_tol=1e-12):
                    alike.setdefault((source, name, pair[0], pair[1]), []).append(year)
    return [
        TonnesChange(
            **named(after.names, name),
            source=source,
            years=own,
            before_t=old_t,
            after_t=new_t,
            change_t=None if old_t is None or new_t is None else new_t - old_t,
        )
        for (source, name, old_t, new_t), own in sorted(alike.items(), key=lambda pair: pair[0][0] is not None)
    ]


def _tonnes(register: Register, year: int) -> dict[str, Mapping[str, float] | None]:
    """By source and substance. A source that lacks its inputs for the year has None."""
    found: dict[str, Mapping[str, float] | None] = {}
    for name in (name for name, source in register.sources.items() if source.exists_in(year)):
        found[name] = None
        with suppress(InputError):
            found[name] = {
                one.substance: one.total_t for one in calculate_source(register, name, year).result.emissions
            }
    return found


def _sum(parts: list[Mapping[str, float] | None]) -> Mapping[str, float] | None:
    if None in parts:
        return None
    alike: dict[str, list[float]] = {}
    for name, tonnes in (pair for part in parts for pair in (part or {}).items()):
        alike.setdefault(name, []).append(tonnes)
    return {name: math.fsum(tonnes) for name, tonnes in alike.items()}
