"""The former home of `aiskv.i18n.periods`, which gather.py still imports."""

from aiskv.i18n.periods import CalendarPeriod as ReportPeriod
from aiskv.i18n.periods import parse_period

__all__ = ["ReportPeriod", "parse_period"]
