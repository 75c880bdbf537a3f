"""What an interval's rows say of the instruments, the equipment and the seal. The rules are ours."""

from collections.abc import Sequence
from typing import Literal

from aiskv.calc.results import IntervalResult, Status


def instrument_state(rows: Sequence[IntervalResult]) -> Literal["ok", "maintenance", "error"]:
    """The instruments' state, by the worst row. One that rests on a fallback is valid, but not wholly measured."""
    unsound = [row for row in rows if row.status not in (Status.VALID, Status.STOPPED) or "fallback" in row.flags]
    if not unsound:
        return "ok" if rows else "error"
    serviced = all({"maintenance", "calibration"} & set(row.flags) and "fault" not in row.flags for row in unsound)
    return "maintenance" if serviced else "error"


def equipment_state(rows: Sequence[IntervalResult]) -> Literal["running", "stopped", "unknown"]:
    """Whether the source ran. Unwatched time is unknown here, though the record counts it as operating."""
    if all(row.status is Status.STOPPED for row in rows):
        return "stopped"
    watched = any(row.valid_s > 0 or not {"gap", "stale"} & set(row.flags) for row in rows)
    return "running" if watched else "unknown"


def seal_state(rows: Sequence[IntervalResult]) -> Literal["seal_intact", "seal_open", "seal_unknown"] | None:
    """What the seal's channel showed. None for rows that were calculated without one."""
    if any("seal_open" in row.flags for row in rows):
        return "seal_open"
    if rows and all("seal_intact" in row.flags for row in rows):
        return "seal_intact"
    return "seal_unknown" if any({"seal_intact", "seal_unknown"} & set(row.flags) for row in rows) else None
