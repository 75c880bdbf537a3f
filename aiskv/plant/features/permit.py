"""Which row each limit of the plant file judges, and whether the limits fit each other."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import combinations

from aiskv.calc.limits import Limit, Quantity
from aiskv.calc.spec import NITROGEN_OXIDES, NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.timeline import ALWAYS, to_datetime
from aiskv.i18n import message
from aiskv.plant.features.limits import Limits
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant
from aiskv.plant.substances import BUILT_IN
from aiskv.plant.suggestions import choices
from aiskv.substances import ambiguity, is_code, usual_key
from aiskv.text import Text

WITHOUT_CHANNEL = "earlier.limit_without_channel"
"""The problem of a limit that an entry for its former channel may solve."""

# A permit's NO2 and NO are those in the air. What the stack holds of them is far less, and far more.
_IN_THE_AIR = {"NO2": NO2_TRANSFORMED, "NO": NO_TRANSFORMED}


def limit_key(plant: Plant, key: str) -> str:
    """A name that the plant knows, or else the code that a Russian name or a code without its zero stands for."""
    return key if key in BUILT_IN or key in plant.substances else usual_key(key)


def judged_row(plant: Plant, key: str, quantity: Quantity, measured: Collection[str]) -> str:
    """The substance that a limit under this name or code is for. A code that no substance has is its own row.

    Of the names with a code, one that is measured comes first: the others may be those of former channels.
    """
    if is_code(key := key if key in measured else limit_key(plant, key)):
        names = _with_code(plant, key, (*plant.substances, *BUILT_IN))
        return next(iter([name for name in names if name in measured] or names), key)
    return key if quantity == "mg_m3" else _IN_THE_AIR.get(key, key)


def dated_limits(plant: Plant, limits: Limits, measured: Collection[str] = ()) -> tuple[Limit, ...]:
    return tuple(limit for _, limit in _keyed(plant, limits, measured))


def site_limits(plant: Plant) -> tuple[Limit, ...]:
    measured = {name for source in plant.sources.values() for name in source.channels} if plant.limits else ()
    found = dated_limits(plant, plant.limits, measured)
    return tuple(limit for limit in found if limit.quantity != "mg_m3")


def source_limits(plant: Plant, limits: Limits, substances: Collection[str]) -> tuple[Limit, ...]:
    """A source's limits. The site's mg_m3 holds for each stack that has none of its own."""
    own = dated_limits(plant, limits, substances)
    open_to_it = set(substances) - {limit.substance for limit in own if limit.quantity == "mg_m3"}
    site = dated_limits(plant, plant.limits, substances)
    return (*own, *(limit for limit in site if limit.quantity == "mg_m3" and limit.substance in open_to_it))


def with_former_limits(spec: SourceSpec) -> SourceSpec:
    """The site's mg_m3 still judges the time in which a stack had a channel that is gone now."""
    if not spec.earlier:
        return spec
    end_ms, before = spec.earlier[-1]
    limited = {limit.substance for limit in spec.limits if limit.quantity == "mg_m3"}
    codes = {code for name, code in spec.codes.items() if code and name in limited}
    former = (
        replace(limit, end_ms=min(limit.end_ms, end_ms))
        for limit in before.limits
        if limit.quantity == "mg_m3" and limit.start_ms < end_ms
        if limit.substance not in (*limited, *spec.substances) and before.codes.get(limit.substance) not in codes
    )
    return replace(spec, limits=(*spec.limits, *former))


def source_limit_problems(plant: Plant, key: KeyPath, limits: Limits, spec: SourceSpec) -> Iterator[Problem]:
    source = plant.sources.get(str(key[-1]))
    tables = (entry.values.get("channels") for entry in (source.earlier if source else ()))
    former = {name for table in tables if isinstance(table, dict) for name in table if table[name]}
    former |= {"NOx", *_IN_THE_AIR.values()} if former & set(NITROGEN_OXIDES) else set()
    keyed = _keyed(plant, limits, spec.substances)
    # A limit that has ended may be on a channel that the source no longer has.
    judged = {name: one.substance for name, one in keyed if one.substance not in former or one.end_ms == ALWAYS[1]}
    for name, substance in judged.items():
        if substance not in spec.substances:
            is_known = substance in BUILT_IN or substance in plant.substances or is_code(limit_key(plant, name))
            code = WITHOUT_CHANNEL if is_known else "plant.not_a_substance"
            text = message(code, advice=(not is_known and ambiguity(name)) or choices(name, spec.substances))
            yield Problem((*key, "limits", name), text, ((*key, "channels", name),))
        elif len(alike := _with_code(plant, limit_key(plant, name), spec.substances)) > 1:
            text = message("plant.shared_code", first=alike[0], second=alike[1])
            yield Problem((*key, "limits", name), text)
    yield from limit_problems(plant, (*key, "limits"), limits, spec.substances)


def site_limit_problems(plant: Plant) -> Iterator[Problem]:
    known = [*BUILT_IN, *plant.substances]
    for name in plant.limits:
        if (key := limit_key(plant, name)) not in known and not is_code(key):
            text = message("plant.unknown_limit", advice=ambiguity(name) or choices(name, known))
            yield Problem(("limits", name), text, (("substances", name),))
    measured = dict.fromkeys(channel for source in plant.sources.values() for channel in source.channels)
    for name, row in {name: limit.substance for name, limit in _keyed(plant, plant.limits, measured)}.items():
        code = plant.substance(row).code
        if other := next((found for found in _with_code(plant, code, measured) if found != row), None):
            yield Problem(("limits", name), message("plant.limit_leaves_out", row=row, other=other, code=code))
    yield from limit_problems(plant, ("limits",), plant.limits, measured)


def limit_problems(plant: Plant, key: KeyPath, limits: Limits, measured: Collection[str] = ()) -> Iterator[Problem]:
    keyed, texts = list(_keyed(plant, limits, measured)), dict[str, Text]()
    for name, limit in keyed:
        if limit.quantity == "mg_m3" and limit.substance in _IN_THE_AIR.values():
            texts[name] = message("plant.transformed_concentration")
    for (_, one), (name, other) in combinations(keyed, 2):
        start_ms = max(one.start_ms, other.start_ms)
        if (one.substance, one.quantity) != (other.substance, other.quantity) or start_ms >= min(
            one.end_ms, other.end_ms
        ):
            continue
        when = message("plant.on_day", day=to_datetime(start_ms, plant.zone).date()) if start_ms > 0 else ""
        permitted, temporary = sorted((one, other), key=lambda limit: limit.temporary)
        if one.temporary == other.temporary:
            texts[name] = message("plant.two_limits", substance=one.substance, quantity=one.quantity, when=when)
        elif temporary.value <= permitted.value:
            texts[name] = message("plant.temporary_too_low", quantity=one.quantity, when=when)
    yield from (Problem((*key, name), text) for name, text in texts.items())


def _with_code(plant: Plant, code: str | None, names: Iterable[str]) -> list[str]:
    """The substances with a permit's code. It never means the oxides in the stack, whatever codes those are given."""
    return [name for name in names if code and name not in NITROGEN_OXIDES and plant.substance(name).code == code]


def _keyed(plant: Plant, limits: Limits, measured: Collection[str]) -> Iterator[tuple[str, Limit]]:
    for key, entries in limits.items():
        for entry in entries:
            for part in (entry, *entry.temporary):
                start_ms, end_ms = part.span_ms(plant.zone)
                if part.first_day is None:
                    start_ms = entry.span_ms(plant.zone)[0]
                for quantity, value in part.amounts().items():
                    row = judged_row(plant, key, quantity, measured)
                    yield key, Limit(row, quantity, value, start_ms, end_ms, temporary=part is not entry)
