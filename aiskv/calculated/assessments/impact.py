"""The parameters П and Ф, which say how much a design must show of its effect on the air. BSTU 2005, 4.3."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from aiskv.calculated.assessments.hazard import mean_height


class Mouth(NamedTuple):
    max_g_s: float
    height_m: float
    diameter_m: float
    flow_m3_s: float


def dilution(mouth: Mouth, limit_mg_m3: float) -> float:
    """R. Formula (36)."""
    wide = mouth.diameter_m > 0.5 * mouth.height_m
    shape = 1.0 if wide else mouth.diameter_m / (mouth.height_m + mouth.diameter_m)
    return shape * (1e3 * mouth.max_g_s / mouth.flow_m3_s) / limit_mg_m3


def parameter_p(mouths: Iterable[Mouth], limit_mg_m3: float) -> float:
    """П of one substance, in m³/s. Formulas (35) and (37)."""
    return math.fsum(1e3 * mouth.max_g_s / limit_mg_m3 * dilution(mouth, limit_mg_m3) for mouth in mouths)


def parameter_f(sources: Sequence[tuple[float, float]], limit_mg_m3: float) -> float:
    """Ф of one substance, in m²/s, from each source's g/s and height. Formula (39), which prints N for the height."""
    return 1e3 / mean_height(sources) * math.fsum(g_s for g_s, _ in sources) / limit_mg_m3


def group_by_p(p: float) -> int:
    """The column of table 47."""
    return 1 if p > 1e8 else 2 if p >= 1e6 else 3 if p >= 5e4 else 4


def group_by_f(f: float) -> int:
    return 1 if f > 5e3 else 2 if f >= 300 else 3 if f >= 80 else 4
