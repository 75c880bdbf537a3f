"""The keys in which two versions of a plant file differ for a source, of those that bear on results or on files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Literal, TypeAlias

from aiskv.calc import qal2
from aiskv.calc.spec import NO2_TRANSFORMED, ChannelSpec
from aiskv.calc.timeline import ALWAYS
from aiskv.calc.units import FRACTION_PPM
from aiskv.i18n import join, message
from aiskv.plant.logger_file import FileColumns
from aiskv.plant.periods import UNDATED, Period, Table
from aiskv.plant.plant_file import PlantFile
from aiskv.plant.section import format_duration
from aiskv.text import Text

Key: TypeAlias = tuple[str, ...]
Bearing: TypeAlias = Literal["rows", "frames", "files"]
"""Which intervals a key bears on: all, those that have frames, or those whose frames were imported."""

# They say only whether a file is accepted.
_CHECKS_OF_FILES = {"check_units", "unreadable_times", "repeated_times", "longest_gap"}
_COMPARED_APART = {*UNDATED, "channels", "file", "area_m2", "diameter_m", "substitute_g_s"}
_COMPARED_APART |= {"step", "substitution", "nox_coefficients"}
_KEY_OF_FIELD = {"constant": "value", "functions": "qal2"}
_LONGEST_VALUE = 120


@dataclass(frozen=True)
class Difference:
    """One key with both of its values, as they are written. None is a key that is not given."""

    key: Key
    was: Any
    now: Any
    bears_on: Bearing

    @property
    def name(self) -> str:
        return ".".join(self.key)

    @property
    def channel(self) -> str | None:
        return self.key[3] if self.key[0] == "sources" and self.key[2] == "channels" else None

    @property
    def adds_channel(self) -> bool:
        return self.channel is not None and len(self.key) == 4 and self.was is None

    def in_words(self) -> Text:
        was, now = (message("earlier.not_set") if one is None else _shown(one) for one in (self.was, self.now))
        return message("earlier.difference", key=self.name, was=was, now=now)


@dataclass(frozen=True)
class Stretch:
    """A stretch of time throughout which two versions differ in the same way."""

    start_ms: int
    end_ms: int
    differences: tuple[Difference, ...]


def stretches(was: PlantFile, now: PlantFile, source: str) -> list[Stretch]:
    """Where and how two versions that both have a source differ for it."""
    edges = set(ALWAYS)
    for period in (*was.periods(source), *now.periods(source)):
        spec = period.spec
        edges |= {period.end_ms, spec.closed_ms or period.end_ms}
        edges |= {edge for pair in spec.transformations for edge in (pair.start_ms, pair.end_ms)}
        edges |= {edge for one in spec.channels.values() for f in one.functions for edge in (f.start_ms, f.end_ms)}
    found = (Stretch(start, end, differences(was, now, source, start)) for start, end in pairwise(sorted(edges)))
    return [stretch for stretch in found if stretch.differences]


def differences(was: PlantFile, now: PlantFile, source: str, time_ms: int) -> tuple[Difference, ...]:
    """How two versions differ for a source at one time."""
    if not (keys := list(_differing(was.period(source, time_ms), now.period(source, time_ms), source, time_ms))):
        return ()
    one, other = (written(plant_file, source, time_ms) for plant_file in (was, now))
    return tuple(Difference(key, value_at(one, key), value_at(other, key), bearing) for key, bearing in keys)


def written(plant_file: PlantFile, source: str, time_ms: int) -> Table:
    """A source's settings at one time, as a plant file of that time alone would have them."""
    *earlier, present = plant_file.tables(source)
    tables, period = next((t for t in earlier if time_ms < t.end_ms), present), plant_file.period(source, time_ms)
    channels = {name: dict(table) for name, table in tables.source["channels"].items()}
    for name, channel in period.spec.channels.items():
        # It may come from the channel's device.
        if channel.settling_ms:
            channels[name].setdefault("settling", format_duration(channel.settling_ms))
    return {
        "method": tables.method,
        "sources": {source: tables.source | {"channels": channels}},
        "substances": {name: period.plant.substance(name).model_dump(exclude_none=True) for name in period.spec.codes},
    }


def value_at(table: Any, key: Key) -> Any:
    for part in key:
        table = table.get(part) if isinstance(table, Mapping) else None
    return table


def _differing(was: Period, now: Period, source: str, time_ms: int) -> Iterator[tuple[Key, Bearing]]:
    own = "sources", source
    if was.source.cross_section_m2 != now.source.cross_section_m2:
        for name in _unequal(was.source, now.source):
            if name in ("area_m2", "diameter_m"):
                yield (*own, name), "frames"
    for name in dict.fromkeys([*was.spec.channels, *now.spec.channels]):
        yield from _of_channel(was, now, (*own, "channels", name), time_ms)
    for name in was.spec.substances:
        if was.spec.codes[name] != now.spec.codes.get(name, was.spec.codes[name]):
            yield ("substances", name, "code"), "rows"
    for name, rate_g_s in was.spec.substitution.fixed_g_s.items():
        if now.source.substitute_g_s.get(name) != rate_g_s:
            yield (*own, "substitute_g_s", name), "rows"
    if len({spec.closed_ms is not None and spec.closed_ms <= time_ms for spec in (was.spec, now.spec)}) > 1:
        yield (*own, "in_service_to"), "rows"
    if NO2_TRANSFORMED in was.spec.substances and was.spec.alphas(time_ms) != now.spec.alphas(time_ms):
        yield ("method", "nox_coefficients"), "rows"
    one, other = was.plant.method, now.plant.method
    tables: list[tuple[Key, Any, Any, set[str], Bearing]] = [
        (own, was.source, now.source, _COMPARED_APART, "frames"),
        (("method",), one, other, _COMPARED_APART, "frames"),
        (("method", "substitution"), one.substitution, other.substitution, set(), "rows"),
        ((*own, "file"), was.source.file, now.source.file, _CHECKS_OF_FILES, "files"),
    ]
    for place, before, after, apart, bearing in tables:
        yield from (((*place, name), bearing) for name in _unequal(before, after) if name not in apart)


def _of_channel(was: Period, now: Period, key: Key, time_ms: int) -> Iterator[tuple[Key, Bearing]]:
    name = key[-1]
    one, other = was.spec.channels.get(name), now.spec.channels.get(name)
    if one is None or other is None:
        yield key, "rows" if name in (*was.spec.measured, *now.spec.measured) else "frames"
        return
    for field in (field.name for field in fields(ChannelSpec)):
        if _in_effect(one, field, time_ms) == _in_effect(other, field, time_ms):
            continue
        if field != "molar_mass_g_mol":
            yield (*key, _KEY_OF_FIELD.get(field, field.removesuffix("_ms"))), "frames"
        elif one.unit in FRACTION_PPM:
            yield ("substances", name, field), "frames"
    before, after = was.source.channels[name], now.source.channels[name]
    for field in (field for field in _unequal(before, after) if field in FileColumns.model_fields):
        # A late file often has only some of the channels, and one that is not read cannot be misread.
        if field != "column" or False not in (before.column, after.column):
            yield (*key, field), "files"


def _in_effect(channel: ChannelSpec, field: str, time_ms: int) -> object:
    if field != "functions":
        return getattr(channel, field)
    line = qal2.applied_at(channel.functions, time_ms)
    return (line.a, line.b) if line else (0.0, 1.0)


def _unequal(one: Any, other: Any) -> list[str]:
    return [name for name in type(one).model_fields if getattr(one, name) != getattr(other, name)]


def _shown(value: Any) -> Text:
    text = _as_toml(value)
    return join("", [text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"])


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(one)}" for key, one in value.items() if key != "read") + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
