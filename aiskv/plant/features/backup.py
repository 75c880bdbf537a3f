"""The plant file's table [backup]: the backups that the daemon makes by itself."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calc.timeline import DAY_MS
from aiskv.i18n import message
from aiskv.plant.section import Duration, Line, Section, between, format_duration


class Backup(Section):
    folder: Line
    """Where the backups go, best on another disk. A relative path starts at the plant file."""
    every: Annotated[Duration, between("1min", "92d")] = DAY_MS
    """The time from one backup to the next."""
    keep: Annotated[int, Field(ge=1, le=10_000)] = 7
    """How many of the newest backups are kept."""
    overdue_after: Annotated[Duration, between("1min", "366d")] | None = None
    """The age of the newest backup that raises an alarm. By default, one and a half times `every`."""

    @property
    def overdue_after_ms(self) -> int:
        return self.overdue_after or self.every * 3 // 2

    @model_validator(mode="after")
    def _overdue_after_due(self) -> Self:
        if self.overdue_after_ms <= self.every:
            raise ValueError(message("backups.overdue_too_soon", every=format_duration(self.every)))
        return self
