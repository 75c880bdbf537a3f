"""One calculated source's year."""

import math
from dataclasses import dataclass, replace

from aiskv.calc import formulas
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calculated.impossible import impossible
from aiskv.calculated.nitrogen import Alphas, transformed
from aiskv.calculated.register import Register
from aiskv.calculated.steps import Emission, Result
from aiskv.i18n.times import year_span
from aiskv.plant.site import Plant


@dataclass(frozen=True)
class SourceYear:
    """A calculated source's year. `nox` is all of its nitrogen as NO2, and is no part of a sum with `result`."""

    result: Result
    nox: Emission | None


def calculate_sources(register: Register, year: int) -> dict[str, SourceYear]:
    return {
        name: calculate_source(register, name, year)
        for name, source in register.sources.items()
        if source.exists_in(year)
    }


def calculate_others(register: Register, year: int) -> dict[str, SourceYear]:
    """The calculations for water, waste, soil, risk and sampling. They have figures, and no emissions."""
    return {
        name: calculate_source(register, name, year) for name, one in register.others.items() if one.exists_in(year)
    }


def calculate_source(register: Register, source_id: str, year: int) -> SourceYear:
    result = register.source(source_id).method.calculate(inputs := register.inputs(source_id, year))
    result = replace(result, cautions=(*result.cautions, *impossible(inputs, result, year)))
    emissions = [emission._replace(substance=register.names.name(emission.substance)) for emission in result.emissions]
    as_no2 = {"NOx": 1.0, NO2_TRANSFORMED: 1.0, NO_TRANSFORMED: float(formulas.nox_as_no2(0.0, 1.0))}
    nitrogen = [_scaled(e, as_no2[e.substance]) for e in _by_substance(emissions, result) if e.substance in as_no2]
    steps = result.steps
    for nox in (emission for emission in tuple(emissions) if emission.substance == "NOx"):
        in_the_air = transformed(nox, _alphas(register.plant, year))
        emissions, steps = [*emissions, *in_the_air.emissions], steps + in_the_air.steps
    counted = _by_substance([emission for emission in emissions if emission.substance != "NOx"], result)
    nox_as_no2 = _merged("NOx", nitrogen, in_turn=False) if nitrogen else None
    return SourceYear(replace(result, emissions=tuple(counted), steps=steps), nox_as_no2)


def _alphas(plant: Plant, year: int) -> list[Alphas]:
    (start, end), pairs, left_ms = (span := year_span(year, plant.zone)), [], span[1] - span[0]
    for pair in plant.method.nox_coefficients:
        first, last = pair.span_ms(plant.zone)
        if (held_ms := min(end, last) - max(start, first)) > 0:
            pairs.append(Alphas(held_ms / (end - start), pair.alpha_g_s, pair.alpha_t_year))
            left_ms -= held_ms
    return pairs + [Alphas(left_ms / (end - start), formulas.ALPHA_G_S, formulas.ALPHA_T_YEAR)] * bool(left_ms)


def _scaled(emission: Emission, factor: float) -> Emission:
    return emission._replace(total_t=emission.total_t * factor, max_g_s=emission.max_g_s and emission.max_g_s * factor)


def _by_substance(emissions: list[Emission], result: Result) -> list[Emission]:
    """A source may give one substance by its name in one place and by its code in another."""
    alike: dict[str, list[Emission]] = {}
    for emission in emissions:
        alike.setdefault(emission.substance, []).append(emission)
    return [_merged(name, parts, in_turn=result.in_turn) for name, parts in alike.items()]


def _merged(name: str, parts: list[Emission], *, in_turn: bool) -> Emission:
    rates = [part.max_g_s for part in parts if part.max_g_s is not None]
    rate = (max(rates) if in_turn else math.fsum(rates)) if len(rates) == len(parts) else None
    cleaning, bypass = max((part.cleaning_percent, part.bypass_share) for part in parts)
    return Emission(name, math.fsum(part.total_t for part in parts), rate, cleaning, bypass)
