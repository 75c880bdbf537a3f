"""A plant file's parsed values: looking them up, and comparing them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from aiskv.plant.section import KeyPath


class Change(NamedTuple):
    """One key with both of its values. None is a key that is not given."""

    key: KeyPath
    was: Any
    now: Any


def same(one: Any, other: Any) -> bool:
    """Whether two values mean the same in TOML: 1 is 1.0, but is not `true`."""
    if one is other:
        return True
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(value, other[name]) for name, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    both_nan = isinstance(one, float) and repr(one) == repr(other)
    return both_nan or (one == other and isinstance(one, bool) == isinstance(other, bool))


def value_at(value: Any, key: KeyPath) -> Any:
    """The value at a key.

    None where there is no such key. One item that is written without brackets is a list's first.
    """
    for part in key:
        if isinstance(part, int):
            value = next(iter(as_list(value)[part:]), None)
        else:
            value = value.get(part) if isinstance(value, dict) else None
    return value


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def paired(old: list[Any], new: list[Any]) -> list[tuple[int | None, int | None]]:
    """The places of each item before and after. Items are taken out anywhere, and added only at the end."""
    pairs: list[tuple[int | None, int | None]] = []
    spare, place = len(old) - len(new), 0
    for index, item in enumerate(old):
        is_kept = place < len(new) and same(item, new[place])
        comes_later = place == len(new) or any(same(later, new[place]) for later in old[index + 1 : index + 1 + spare])
        if spare > 0 and not is_kept and comes_later:
            pairs.append((index, None))
            spare -= 1
        else:
            pairs.append((index, place))
            place += 1
    return [*pairs, *((None, added) for added in range(place, len(new)))]


def changes(was: Any, now: Any, key: KeyPath = ()) -> Iterator[Change]:
    """Each single value that differs. A table that is added or taken out is given key by key."""
    if same(was, now):
        return
    given = [value for value in (was, now) if value is not None]
    if any(given) and all(isinstance(value, dict) for value in given):
        for name in {**(was or {}), **(now or {})}:
            yield from changes((was or {}).get(name), (now or {}).get(name), (*key, name))
    elif any(given) and all(value == [] or is_tables(as_list(value)) for value in given):
        old, new = as_list(was), as_list(now)
        for before, after in paired(old, new):
            one, other = None if before is None else old[before], None if after is None else new[after]
            yield from changes(one, other, (*key, (before if after is None else after) or 0))
    else:
        yield Change(key, was, now)
