"""The inventory's tables, read and checked when they are needed.

The plant file holds them unchecked, so that no mistake in them stops the daemon, and so that a stored version of it
can be read without them.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from aiskv.calc.limits import Limit
from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.files import InventoryFiles, own_name
from aiskv.calculated.inputs import Inputs
from aiskv.calculated.names import Names
from aiskv.calculated.settings import CalculatedSource, Common, Outlet, Settings
from aiskv.calculated.settings_errors import is_lack, validated
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import join, message
from aiskv.plant.features.limits import Limits
from aiskv.plant.features.permit import dated_limits, limit_key, limit_problems
from aiskv.plant.parser import MOST_PROBLEMS_SHOWN
from aiskv.plant.periods import Table
from aiskv.plant.plant_file import PlantFile
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant
from aiskv.plant.suggestions import choices
from aiskv.plant.syntax import read_toml
from aiskv.substances import ambiguity, is_code
from aiskv.text import Text

MOST_SOURCES = 2000
AIR_KEYS = ("limits", "outlet")


class InventoryError(InputError):
    """Mistakes in the inventory's tables. `problems` has all of them, though the message may be cut short."""

    def __init__(self, text: Text, problems: Iterable[Problem] = ()) -> None:
        super().__init__(text)
        self.problems = list(problems)


@dataclass(frozen=True)
class Register:
    """All that the files say of the inventory. `digests` has the SHA-256 of each file's text, by its name.

    `sources` emit to air. `others` are the tables whose methods are of another kind, and are in no total.
    """

    plant: Plant
    sources: Mapping[str, CalculatedSource]
    settings: Settings
    names: Names
    digests: Mapping[str, str]
    others: Mapping[str, CalculatedSource]

    def source(self, source_id: str) -> CalculatedSource:
        if not (found := self.sources.get(source_id) or self.others.get(source_id)):
            advice = choices(source_id, [*self.sources, *self.others])
            raise NotFoundError(message("calculated.no_source", source=source_id[:64], advice=advice))
        return found

    def inputs(self, source_id: str, year: int) -> Inputs:
        source = self.source(source_id)
        if inputs := source.by_year.get(year, source.usual):
            return inputs
        lacks = (message("calculated.year_lacks", file=source.file, year=year, problem=str(p)) for p in source.lacking)
        advice = message("calculated.add_year", source=source_id, year=year)
        raise InputError(join("\n", [*lacks, advice]))

    def outlet(self, source_id: str) -> Outlet:
        if source_id in self.sources:
            return self.sources[source_id].common.outlet
        return self.settings.stacks.get(source_id) or Outlet()

    def limits(self, source_id: str) -> tuple[Limit, ...]:
        limits = self.named(self.sources[source_id].common.limits)
        return dated_limits(self.plant, limits, limits)

    def named(self, limits: Limits) -> Limits:
        merged: Limits = {}
        for key, entries in limits.items():
            merged[self.names.name(key)] = merged.get(self.names.name(key), ()) + entries
        return merged


def read_register(plant_file: PlantFile) -> Register:
    """Reads the inventory's own file afresh. Raises InputError, whose message lists every problem."""
    return register_of(InventoryFiles.read(plant_file))


def register_of(texts: InventoryFiles) -> Register:
    """Raises InventoryError, whose message lists every problem."""
    plant_file, digests = texts.plant_file, {texts.plant_file.path.name: texts.plant_file.digest}
    if (own := own_name(plant_file)) is not None:
        digests[own] = hashlib.sha256(texts.text.encode()).hexdigest()
    return checked_register(plant_file.plant, parsed_files(texts), digests)


def parsed_files(texts: InventoryFiles) -> dict[str, Table]:
    """The inventory's tables by the path of their file, the plant file first. What is inside them is not checked."""
    plant_file, plant = texts.plant_file, texts.plant_file.plant
    files = {str(plant_file.path): {"calculated": plant.calculated, "inventory": plant.inventory}}
    if (own := own_name(plant_file)) is not None:
        path = str(plant_file.path.parent / own)
        files[path] = read_toml(texts.text, path)
        _refuse([(path, problem) for problem in _own_file_problems(files[path], plant)])
    return files


def checked_register(plant: Plant, files: Mapping[str, Table], digests: Mapping[str, str]) -> Register:
    plant_name, found = next(iter(files)), list[tuple[str, Problem]]()
    # The two files share no key, so each can be checked by itself and named in what is wrong with it.
    sources, merged, homes = dict[str, CalculatedSource](), dict[str, Any](), dict[str | int, str]()
    for name, tables in files.items():
        merged |= tables.get("inventory", {})
        homes |= dict.fromkeys(tables.get("inventory", {}), name)
        for source_id, table in tables.get("calculated", {}).items():
            source, problems = _source(name, ("calculated", source_id), table, plant)
            found += [(name, problem) for problem in problems]
            if source and not problems:
                sources[source_id] = source
    settings, problems = validated(Settings, merged, ("inventory",))
    others = {name: sources.pop(name) for name in list(sources) if sources[name].method.kind != "air"}
    register = settings and Register(plant, sources, settings, Names(plant, settings.substances), digests, others)
    if register:
        problems += _settings_problems(register)
        found += [(s.file, problem) for name, s in sources.items() for problem in _source_problems(register, name)]
    _refuse(found + [(homes.get((*problem.key, "")[1], plant_name), problem) for problem in problems])
    assert register
    return register


def _refuse(found: list[tuple[str, Problem]]) -> None:
    lines = list(dict.fromkeys(message("plant.in_file", file=name, text=str(problem)) for name, problem in found))
    if len(lines) > MOST_PROBLEMS_SHOWN:
        lines[MOST_PROBLEMS_SHOWN:] = [message("calculated.more_problems", count=len(lines) - MOST_PROBLEMS_SHOWN)]
    if lines:
        raise InventoryError(join("\n", lines), [problem for _, problem in found])


def _own_file_problems(tables: Mapping[str, Any], plant: Plant) -> Iterator[Problem]:
    for key, table in tables.items():
        if key not in ("calculated", "inventory"):
            yield Problem((key,), message("calculated.foreign_table"))
        elif not isinstance(table, dict):
            yield Problem((key,), message("calculated.not_a_table"))
        elif len(table) + len(getattr(plant, key)) > MOST_SOURCES:
            yield Problem((key,), message("plant.too_long", limit=MOST_SOURCES))
        else:
            twice = (name for name in table if name in getattr(plant, key))
            yield from (Problem((key, name), message("calculated.in_both_files")) for name in twice)


def _source(file: str, key: KeyPath, table: Any, plant: Plant) -> tuple[CalculatedSource | None, list[Problem]]:
    if not re.fullmatch(r"\w[\w.-]{0,63}", str(key[-1])):
        return None, [Problem(key, message("calculated.bad_id"))]
    if key[-1] in plant.sources:
        return None, [Problem(key, message("calculated.measured_id"))]
    if not isinstance(table, dict):
        return None, [Problem(key, message("calculated.source_not_a_table"))]
    if not isinstance(name := table.get("method"), str) or name not in catalogue():
        advice = choices(str(name or ""), catalogue())
        unknown = message("calculated.unknown_method", name=str(name)[:60], advice=advice)
        return None, [
            Problem((*key, "method"), message("calculated.no_method", advice=advice) if name is None else unknown)
        ]
    method, shared = catalogue()[name], tuple(Common.model_fields)
    own = {k: value for k, value in table.items() if k not in shared}
    common, problems = validated(Common, {k: value for k, value in table.items() if k in shared}, key)
    usual, own_problems = validated(method.inputs, own, key, shared)
    years, by_year = common.years if common else {}, {}
    lacking = [problem for problem in own_problems if years and is_lack(problem)]
    problems += [problem for problem in own_problems if problem not in lacking]
    if method.kind != "air":
        problems += [Problem((*key, k), message("other_methods.for_air_only")) for k in AIR_KEYS if k in table]
    if not common:
        return None, problems
    for year, changes in years.items():
        if not (re.fullmatch(r"[0-9]{4}", year) and 1980 <= int(year) <= 2200):
            problems.append(Problem((*key, "years", year), message("calculated.bad_year")))
            continue
        inputs, wrong = validated(method.inputs, own | changes, key)
        for problem in wrong:
            if problem not in problems or any(name in changes for name in problem.key[2:3]):
                problems.append(Problem((*key, "years", year, *problem.key[2:]), problem.text))
        if inputs:
            by_year[int(year)] = inputs
    return CalculatedSource(file, common, method, usual, by_year, tuple(lacking)), problems


def _source_problems(register: Register, source_id: str) -> Iterator[Problem]:
    source, names, key = register.sources[source_id], register.names, ("calculated", source_id)
    every = [inputs for inputs in (source.usual, *source.by_year.values()) if inputs]
    emitted = dict.fromkeys(e.substance for inputs in every for e in source.method.calculate(inputs).emissions)
    if unknown := [name for name in emitted if not names.knows(name)]:
        yield from (Problem(key, _unknown(name, names)) for name in unknown)
        return
    own = dict.fromkeys(
        names.name(name) for name in (*emitted, *(("NO2", "NO") if "NOx" in map(names.name, emitted) else ()))
    )
    if own.keys() & {names.name("NO2"), names.name("NO")}:
        own["NOx"] = None
    yield from _outlet_problems((*key, "outlet"), source.common.outlet, own, names)
    for name, entries in source.common.limits.items():
        if names.name(name) not in own:
            yield Problem((*key, "limits", name), message("calculated.limit_not_emitted", advice=choices(name, own)))
        elif any(part.mg_m3 for entry in entries for part in (entry, *entry.temporary)):
            yield Problem((*key, "limits", name), message("calculated.concentration_limit"))
    limits = register.named(source.common.limits)
    yield from limit_problems(register.plant, (*key, "limits"), limits, limits)


def _outlet_problems(key: KeyPath, outlet: Outlet, own: Iterable[str], names: Names) -> Iterator[Problem]:
    counted = [name for name in own if name != "NOx"]
    cleaned = [*counted, *["NOx"] * (names.name("NO2") in counted or names.name("NO") in counted)]
    for field in ("already_cleaned_percent", "captured_used_percent", "ground_mg_m3", "reduction_planned"):
        allowed = cleaned if field.endswith("percent") else counted
        for name in (name for name in getattr(outlet, field) if names.name(name) not in allowed):
            yield Problem(
                (*key, field), message("calculated.not_emitted", name=name[:64], advice=choices(name, counted))
            )


def _settings_problems(register: Register) -> Iterator[Problem]:
    settings, names, plant, seen = register.settings, register.names, register.plant, dict[str, str]()
    for name, facts in settings.substances.items():
        key: KeyPath = ("inventory", "substances", name)
        if names.name(name) == "NOx":
            yield Problem(key, message("calculated.nox_has_no_code"))
        elif (other := seen.setdefault(names.name(name), name)) != name:
            yield Problem(key, message("calculated.same_substance", other=other))
        elif facts.code and names.code(names.name(name)) != facts.code:
            text = message("calculated.code_of_code" if is_code(name) else "calculated.code_in_plant_file")
            yield Problem((*key, "code"), text)
        elif not (is_code(name) or facts.name or facts.code or facts.group or names.built_in(name)):
            advice = ambiguity(name) or choices(name, (known for known in names.known if known != name))
            yield Problem(key, message("calculated.undescribed_substance", advice=advice))
    limited = {limit_key(plant, name) for name in plant.limits}
    for name in (name for name in plant.substances if not plant.substance(name).code):
        if (code := names.code(name)) in limited:
            text = message("calculated.limit_needs_code", code=code)
            yield Problem(("substances", name), text)
    for index, group in enumerate(settings.summation_groups):
        for name in (name for name in group if not names.knows(name) or names.name(name) == "NOx"):
            yield Problem(("inventory", "summation_groups", index), _unknown(name, names))
    for source_id, stack in settings.stacks.items():
        key = ("inventory", "stacks", source_id)
        if source_id not in plant.sources:
            yield Problem(key, message("calculated.no_measured_source", advice=choices(source_id, plant.sources)))
            continue
        channels = plant.sources[source_id].channels
        own = [*channels, *(("NO2", "NO") if channels.keys() & {"NO", "NO2", "NOx"} else ())]
        yield from _outlet_problems(key, stack, dict.fromkeys(names.name(n) for n in own if names.knows(n)), names)


def _unknown(name: str, names: Names) -> Text:
    if advice := ambiguity(name):
        return message("substances.ambiguous", name=name[:64], advice=advice)
    advice = choices(name, (known for known in names.known if known != "NOx"), most=12)
    return message("calculated.unknown_substance", name=name[:64], advice=advice)
