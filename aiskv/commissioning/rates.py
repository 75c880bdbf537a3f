"""The g/s that one reading of a source's channels gives, and what a draft still lacks to give any."""

import math
from collections.abc import Iterable, Iterator, Sequence

from aiskv.calc import nitrogen
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames, Quality
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import SourceSpec
from aiskv.plant.section import Problem
from aiskv.probe.readings import ProbeRow

_STEP_MS = 1000
_LACKS = {"plant.no_substance": "substance", "plant.no_flow": "flow", "plant.no_area": "area_m2"}


def rates(spec: SourceSpec, rows: Sequence[ProbeRow], now_ms: int) -> list[IntervalResult]:
    """Calculates the readings as one frame, by the code that calculates intervals."""
    start_ms = now_ms - now_ms % _STEP_MS
    values = {row.channel: math.nan if row.value is None else row.value for row in rows if row.channel}
    quality = {row.channel: Quality[row.quality.upper()] for row in rows if row.channel}
    block = Block(start_ms, start_ms + _STEP_MS, Frames.of([start_ms], _STEP_MS, values, quality))
    measured = Measurement(spec, [block]).results()[-1]
    return measured + nitrogen.derive(spec, measured)


def lacking(source: str, problems: Iterable[Problem]) -> Iterator[tuple[str | None, Problem]]:
    """Each problem, with what would fix it if that is a channel's name, `substance`, `flow` or `area_m2`."""
    for problem in problems:
        if problem.key[:2] != ("sources", source):
            yield None, problem
        elif problem.text.code == "plant.needs_channel":
            yield str(problem.depends_on[0][-1]), problem
        else:
            yield _LACKS.get(problem.text.code or ""), problem
