"""An `earlier` entry of a source or of the method: the values that held before a change at the plant."""

from contextlib import suppress
from datetime import date, datetime, tzinfo
from typing import Annotated, Any

from pydantic import ConfigDict, Field, PlainValidator

from aiskv.calc.timeline import midnight_ms, to_ms
from aiskv.i18n import message
from aiskv.i18n.times import FIRST_YEAR, LAST_YEAR
from aiskv.plant.section import Line, Many, Section

MOST_ENTRIES = 200


def _moment(value: object) -> date:
    if isinstance(value, str):
        with suppress(ValueError):
            value = date.fromisoformat(value) if len(value) == len("2026-04-01") else datetime.fromisoformat(value)
    if not isinstance(value, date) or not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise ValueError(message("earlier.bad_before", first=FIRST_YEAR, last=LAST_YEAR))
    return value


class Earlier(Section):
    """Its other keys are those of the table that it belongs to. `periods` checks them, once they are laid over it."""

    model_config = ConfigDict(extra="allow")

    before: Annotated[date, PlainValidator(_moment)]
    """When the change was made, in the site's time and on an interval's boundary. A date means its midnight."""
    reason: Line | None = None
    """What was changed."""
    unset: Many[Line] = ()
    """Keys that were not given then. `false` says the same, except for a key that can itself be false."""

    @property
    def values(self) -> dict[str, Any]:
        return self.model_extra or {}

    def before_ms(self, zone: tzinfo) -> int:
        if not isinstance(self.before, datetime):
            return midnight_ms(self.before, zone)
        return to_ms(self.before if self.before.tzinfo else self.before.replace(tzinfo=zone))

    def is_ambiguous(self, zone: tzinfo) -> bool:
        """Whether a change of the clocks repeats or skips its time."""
        if not isinstance(self.before, datetime) or self.before.tzinfo:
            return False
        return len({self.before.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1)}) > 1


Entries = Annotated[Many[Earlier], Field(max_length=MOST_ENTRIES)]
