"""Times of day that are not written as HH:MM: periods, hour numbers and HHMM. A column's cells show which it has."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from aiskv.acquisition.logger_files.cell_text import quoted, tidy
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.calc.timeline import HOUR_MS
from aiskv.i18n import message
from aiskv.text import Text

NEXT_DAY = " +1d"
"""Put after a time of day, it says that the time is on the day after the row's date."""

_DAY_S = 86_400
_CLOCK = r"([0-9]{1,2})(?:[:.]([0-5][0-9])(?::([0-5][0-9]))?)?"
_POINTED = r"[0-2][0-9][.-][0-5][0-9]"
_DATE = r"[0-9]{1,4}[./-][0-9]{1,2}[./-][0-9]{1,4}"
_FROM = r"(?:[сСcC]|[Ff]rom) ?"
_TO = r" ?(?:[-–—−~÷]|\.\.\.?|to|до|по) ?"
_PERIOD = re.compile(rf"(?:{_FROM})?(?:({_DATE})[ T,]+)?(?:{_FROM})?{_CLOCK}{_TO}(?:{_DATE}[ T,]+)?{_CLOCK}")


@dataclass(frozen=True)
class ClockForm:
    """`spelling` gives each cell as HH:MM. `step_ms` and `stamp` are set if the form states them."""

    name: Text
    spelling: dict[str, str]
    step_ms: int | None = None
    stamp: Literal["start", "end"] | None = None
    warnings: tuple[Text, ...] = ()


def of(cells: Sequence[str], title: str, of_hours: bool, stamp: str | None) -> ClockForm | None:
    """The form of a column, from all its different cells. `stamp` is the setting, if it is given."""
    figures = {cell: text for cell in cells if has_figures(text := tidy(cell))}
    texts = list(figures.values())
    if not texts or (texts == ["0"] and not of_hours):
        return None
    if form := periods(list(figures), dated=False):
        return form
    if are_packed(texts):
        width = 4 if max(map(len, texts)) <= 4 else 6
        spelling = {cell: ":".join(re.findall("..", text.zfill(width))) for cell, text in figures.items()}
        return ClockForm(message("logger.time_form.packed"), spelling)
    if all(re.fullmatch(_POINTED, text) for text in texts):
        return ClockForm(message("logger.time_form.packed"), {c: f"{t[:2]}:{t[3:]}" for c, t in figures.items()})
    # A stray number is left as it is, and its row is refused.
    hours = {cell: int(text) for cell, text in figures.items() if are_hours([text])}
    if 2 * len(hours) > len(texts) and not are_clock_fractions(texts):
        if of_hours or len(hours) < 2 or any(hour % 5 for hour in hours.values()):
            return _hours(hours, title, stamp)
        raise Refusal(message("logger.hours_or_minutes", column=quoted(title)))
    return None


def has_figures(text: str) -> bool:
    """Whether a cell begins with a figure, or is a period in words."""
    return text[:1].isdigit() or bool(_PERIOD.fullmatch(text))


def are_hours(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[0-9]{1,2}", text) and int(text) <= 24 for text in texts)


def are_clock_fractions(texts: Sequence[str]) -> bool:
    """Whether these are HH.MM, or shares of a day, as a spreadsheet holds times."""
    fit = all(re.fullmatch(rf"0|1|0[.,][0-9]+|{_POINTED}", text) for text in texts)
    return fit and any(len(text) > 1 for text in texts)


def are_packed(texts: Sequence[str]) -> bool:
    """Whether these are HHMM or HHMMSS, perhaps without the leading zeros."""
    if not all(re.fullmatch(r"[0-9]{1,6}", text) for text in texts) or (width := max(map(len, texts), default=0)) < 3:
        return False
    pattern = r"([01][0-9]|2[0-3])([0-5][0-9])+|240+"
    return all(re.fullmatch(pattern, text.zfill(4 if width <= 4 else 6)) for text in texts)


def is_period(text: str) -> bool:
    return (match := _PERIOD.fullmatch(text)) is not None and not match[1]


def periods(cells: Sequence[str], *, dated: bool) -> ClockForm | None:
    """The form of cells such as 00:00-00:20. Times with an offset look alike, but all end in one or two ways."""
    found = {cell: period for cell in cells if (period := _period(cell)) and bool(period[0]) == dated}
    if 2 * len(found) <= len(cells):
        return None
    spans = {period[1:] for period in found.values()}
    length_s, alike = Counter(length_s for _, length_s in spans).most_common(1)[0]
    ends = {(start_s + length_s) % _DAY_S for start_s, length_s in spans}
    if len(spans) == 1 and dated and re.search(r"[0-9]-(0[0-9]|1[0-2]):[03]0$", next(iter(found))):
        return None
    if 2 * alike <= len(spans) or 2 * len(ends) <= len(spans) or (len(spans) == 1 and length_s > 3600 and not dated):
        return None
    spelling = {} if dated else {cell: start_of_period(cell, length_s * 1000) for cell in found}
    return ClockForm(message("logger.time_form.periods"), spelling, length_s * 1000, "start")


def start_of_period(cell: str, usual_ms: int) -> str:
    """A period much longer than the usual one, such as an hour's subtotal, is given no time."""
    if not (period := _period(cell)):
        return cell
    date, start_s, length_s = period
    if length_s * 1000 > 1.5 * usual_ms:
        return "-"
    return f"{date} {start_s // 3600}:{start_s // 60 % 60:02}:{start_s % 60:02}".strip()


def past_midnight(cells: Sequence[str], spelling: dict[str, str]) -> dict[str, str]:
    """The spelling for a day's report that runs over midnight, as that of a shift does."""
    found = ((cell, re.fullmatch(_CLOCK, tidy(spelling.get(cell, cell)))) for cell in cells)
    seconds = {cell: _seconds(*match.groups()) for cell, match in found if match and match[2]}
    moves = [after - before for before, after in pairwise(seconds.values())]
    rising = 2 * sum(move > 0 for move in moves) > len(moves)
    moves = moves if rising else [-move for move in moves]
    turns = [at for at, move in enumerate(moves) if move < 0]
    if len(turns) != 1 or moves[turns[0]] + _DAY_S > max(2 * max(moves), 3600):
        return spelling
    later = list(seconds)[turns[0] + 1 :] if rising else list(seconds)[: turns[0] + 1]
    return spelling | {cell: tidy(spelling.get(cell, cell)) + NEXT_DAY for cell in later}


def _hours(hours: dict[str, int], title: str, stamp: str | None) -> ClockForm:
    """Hour 1 is the first hour of the day if hours run from 1 to 24, and the second if they run from 0 to 23."""
    spelling, numbers = {cell: f"{hour}:00" for cell, hour in hours.items()}, set(hours.values())
    step_ms = HOUR_MS if len(numbers) == 1 else None
    from_one = ClockForm(message("logger.time_form.hours_from_1"), spelling, step_ms, "end")
    if 0 in numbers or (stamp == "start" and 24 not in numbers):
        return ClockForm(message("logger.time_form.hours_from_0"), spelling, step_ms)
    if 24 in numbers or stamp == "end":
        return from_one
    if 1 not in numbers:
        raise Refusal(message("logger.which_hours", column=quoted(title), hour=min(numbers)), under="file")
    return ClockForm(from_one.name, spelling, step_ms, "end", (message("logger.hours_from_one", column=quoted(title)),))


def _period(cell: str) -> tuple[str, int, int] | None:
    """A period's date, if it has one, and its start and length in seconds."""
    if not (match := _PERIOD.fullmatch(tidy(cell[:100]))) or (match[3] is None) != (match[6] is None):
        return None
    start_s, end_s = _seconds(*match.groups()[1:4]), _seconds(*match.groups()[4:])
    length_s = (end_s - start_s) % _DAY_S or _DAY_S
    if max(start_s, end_s) > _DAY_S or (match[3] is None and length_s > 12 * 3600):
        return None
    # 00:00-00:19, 00:00:00-00:19:59 and 00:01-00:20 are all twenty minutes from midnight.
    for tick_s, round_s in ((1, 60), (60, 300)):
        if (length_s + tick_s) % round_s == 0:
            return match[1] or "", start_s - tick_s * (start_s % round_s == tick_s), length_s + tick_s
    return match[1] or "", start_s, length_s


def _seconds(hours: str, minutes: str | None, seconds: str | None) -> int:
    return int(hours) * 3600 + int(minutes or 0) * 60 + int(seconds or 0)
