"""The hazard of a substance and of a site, and which substances need a limit."""

import math
from collections.abc import Iterable, Sequence

from aiskv.calculated.assessments.air import Air

LOWEST_HEIGHT_M = 2.0


def substance_hazard(total_t: float, air: Air, group_size: int) -> float | None:
    """КОВ. `group_size` is that of its largest summation group, and 1 if it is in none. BSTU 2005, formula (20)."""
    if not air.long_term or not air.exponent or air.background_mg_m3 is None:
        return None
    return math.pow(total_t / air.long_term, air.exponent) * (group_size + air.background_mg_m3 / air.long_term)


def substance_category(hazard: float) -> int:
    """BSTU 2005, table 31."""
    return 1 + sum(hazard < bound for bound in (5000, 250, 50))


def site_hazard_term(total_t: float, air: Air) -> float | None:
    """One substance's term of КОП. BSTU 2005, formula (21)."""
    if not air.long_term or not air.exponent:
        return None
    return math.pow(total_t / air.long_term, air.exponent) if total_t / air.long_term > 1 else 0.0


def site_category(hazard: float) -> int:
    """BSTU 2005, table 32."""
    return 1 + sum(hazard < bound for bound in (1e6, 1e4, 1e3))


def mean_height(sources: Sequence[tuple[float, float]]) -> float:
    """Of sources given as g/s and height, weighted by g/s. Rosneft 2004, annex 2, formula (П.2.2)."""
    total_g_s = math.fsum(g_s for g_s, _ in sources)
    weighted = math.fsum(g_s * height_m for g_s, height_m in sources) / total_g_s if total_g_s else 0.0
    return max(LOWEST_HEIGHT_M, weighted)


def screening_parameter(
    sources: Sequence[tuple[float, float]], limit_mg_m3: float, stratification: float, terrain: float
) -> float:
    """Ф′. Rosneft 2004, annex 2, formula (П.2.1)."""
    return stratification * terrain * math.fsum(g_s for g_s, _ in sources) / (mean_height(sources) * limit_mg_m3)


def needs_limit(screening: float | None, ground_share: float | None, *, cleaned: bool) -> bool | None:
    """None if it turns on a figure that is not known. Rosneft 2004, annex 2, 2.3 and note 1."""
    if cleaned:
        return True
    tests = (None if screening is None else screening >= 1, None if ground_share is None else ground_share > 0.05)
    return False if False in tests else None if None in tests else True


def source_needs_limit(substances: Iterable[bool | None]) -> bool | None:
    """Rosneft 2004, annex 2, item 3."""
    answers = set(substances)
    return True if True in answers else None if None in answers else False
