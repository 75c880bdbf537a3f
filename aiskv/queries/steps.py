"""Puts the steps of an explanation into words, in both languages."""

import math
from collections.abc import Iterator

from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.substitution import Substitute
from aiskv.calc.terms import Term
from aiskv.i18n import join, message, term
from aiskv.queries.explanation import Step
from aiskv.text import Text


def step(name: str, expression: str, value: float | None, unit: str, formula: int | None = None) -> Step:
    """Makes a step. `name` is a text or the id of one, and an expression that is no text holds only figures."""
    name = name if isinstance(name, Text) else message(f"queries.step.{name}")
    ru = expression.ru if isinstance(expression, Text) else expression.replace(".", ",")
    return Step(
        name=name, name_ru=name.ru, formula=formula, expression=expression, expression_ru=ru, value=value, unit=unit
    )


def of_mass(spec: SourceSpec, result: IntervalResult, substitute: Substitute | None) -> Iterator[Step]:
    operating, valid, length = result.operating_s, result.valid_s, result.length_s
    yield step(
        "operating_time", message("queries.less_stopped", length=length, stopped=length - operating), operating, "s"
    )
    if result.status is Status.STOPPED:
        yield step("mass", message("queries.stopped_throughout"), result.mass_g, "g")
        return
    verdict = "queries.share_enough" if result.status is Status.VALID else "queries.share_too_low"
    share = message(verdict, valid=valid, operating=operating, needed=100 * spec.valid_share)
    yield step("valid_share", share, 100 * valid / operating, "%")
    if result.status is Status.VALID:
        mean = result.measured_g / operating
        yield step("mean_rate", message("queries.weighted_rates"), mean, "g/s")
        yield step("mass", f"{shown(mean)} × {shown(operating)}", result.mass_g, "g")
    else:
        yield step("measured_mass", message("queries.sum_of_rates", valid=valid), result.measured_g, "g")
        if substitute is None:
            yield step("mass", message("queries.no_substitute"), result.mass_g, "g")
            return
        added = f"{shown(substitute.rate_g_s)} × ({shown(operating)} − {shown(valid)})"
        yield step("substituted_mass", added, result.substituted_g, "g")
        yield step("mass", f"{shown(result.measured_g)} + {shown(result.substituted_g)}", result.mass_g, "g")
    yield step("rate", f"{shown(result.mass_g)} / {length:g}", result.rate_g_s, "g/s")


def of_nitrogen(spec: SourceSpec, result: IntervalResult, results: dict[str, IntervalResult]) -> Iterator[Step]:
    for name, field, unit, alpha in zip(
        ("rate", "mass"), ("rate_g_s", "mass_g"), ("g/s", "g"), spec.alphas(result.start_ms), strict=True
    ):
        no2, no, nox = (shown(getattr(results[n], field)) if n in results else "0" for n in ("NO2", "NO", "NOx"))
        formula, expression = {
            "NOx": (9, f"{no2} + 1.53 × {no}"),
            NO2_TRANSFORMED: (10, f"{alpha:g} × {nox}"),
            NO_TRANSFORMED: (11, f"0.65 × (1 − {alpha:g}) × {nox}"),
        }[result.substance]
        yield step(name, expression, getattr(result, field), unit, formula)


def name_of(spec: SourceSpec, made: Term) -> Text:
    """Names a term of the calculation by its formula and its inputs."""
    channel = term("channel", "flow" if made.formula == 3 else made.channels[0])
    if not made.inputs or made.formula == 3:
        return channel
    if made.formula == 8:
        return message("queries.term_rate", name=channel)
    if made.formula == 5:
        return message("queries.term_at_o2", name=channel, percent=spec.o2_reference_percent)
    if made.unit != made.inputs[0].unit:
        return message("queries.term_in_unit", name=channel, unit=term("unit", made.unit))
    if len(made.inputs) == 2:
        change = basis("dry" if made.formula else "absolute")
    else:
        change = basis("normal") if made.formula else message("queries.at_celsius", degrees=spec.normal_temperature_c)
    return join(", ", [name_of(spec, made.inputs[0]), change])


def basis(word: str | float) -> Text:
    return message(f"queries.basis.{word}") if isinstance(word, str) else message("queries.celsius", degrees=word)


def shown(value: float | None) -> str:
    return "?" if value is None or not math.isfinite(value) else f"{value:.8g}"
