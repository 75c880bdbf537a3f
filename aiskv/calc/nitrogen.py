"""The rows derived from nitrogen oxides: their sum, and the two that the air makes of it."""

from collections.abc import Callable, Sequence
from operator import attrgetter

from aiskv.calc import formulas
from aiskv.calc.formulas import Floats
from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec

_BEST_TO_WORST = list(Status)
_gas = attrgetter("flow_m3_h", "temperature_c", "pressure_kpa", "o2_percent", "moisture_percent")


def derive(spec: SourceSpec, measured: Sequence[IntervalResult]) -> list[IntervalResult]:
    """The rows that an interval has beside those of its measured substances."""
    by_name = {result.substance: result for result in measured}
    derived = []
    nox = by_name.get("NOx")
    if nox is None:
        if "NO" not in by_name and "NO2" not in by_name:
            return []
        nox = _sum(by_name.get("NO2"), by_name.get("NO"))
        derived.append(nox)
    alphas = spec.alphas(nox.start_ms)
    derived.append(_transformed(NO2_TRANSFORMED, formulas.transformed_no2, nox, *alphas))
    derived.append(_transformed(NO_TRANSFORMED, formulas.transformed_no, nox, *alphas))
    return derived


def _sum(no2: IntervalResult | None, no: IntervalResult | None) -> IntervalResult:
    """Formula (9), with the worse status of the two. An oxide without a channel counts as zero."""
    first, last = no2 or no, no or no2
    assert first and last

    def known(field: str) -> float:
        return float(formulas.nox_as_no2(getattr(no2, field, None) or 0.0, getattr(no, field, None) or 0.0))

    def whole(field: str) -> float | None:
        return None if getattr(first, field) is None or getattr(last, field) is None else known(field)

    return IntervalResult(
        "NOx",
        first.start_ms,
        first.end_ms,
        max(first.status, last.status, key=_BEST_TO_WORST.index),
        tuple(sorted({*first.flags, *last.flags})),
        first.operating_s,
        min(first.valid_s, last.valid_s),
        whole("rate_g_s"),
        None if first.mass_g is None and last.mass_g is None else known("mass_g"),
        known("measured_g"),
        known("substituted_g"),
        whole("concentration_mg_m3"),
        whole("concentration_o2_mg_m3"),
        *_gas(first),
    )


def _transformed(
    name: str,
    formula: Callable[[Floats, float], Floats],
    nox: IntervalResult,
    alpha_g_s: float,
    alpha_t_year: float,
) -> IntervalResult:
    """The transformation happens in the air, so these rows have no concentration in the stack."""
    return IntervalResult(
        name,
        nox.start_ms,
        nox.end_ms,
        nox.status,
        nox.flags,
        nox.operating_s,
        nox.valid_s,
        None if nox.rate_g_s is None else float(formula(nox.rate_g_s, alpha_g_s)),
        None if nox.mass_g is None else float(formula(nox.mass_g, alpha_t_year)),
        float(formula(nox.measured_g, alpha_t_year)),
        float(formula(nox.substituted_g, alpha_t_year)),
        None,
        None,
        *_gas(nox),
    )
