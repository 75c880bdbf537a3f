"""Time cells as readings of a clock. `zones` puts those without an offset on the time line."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aiskv.acquisition.logger_files.cell_text import tidy
from aiskv.acquisition.logger_files.clock_forms import NEXT_DAY
from aiskv.acquisition.logger_files.dates import SERIAL_DAYS, DateReader
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import RowNumbers, Texts, distinct, matching, respelt
from aiskv.calc.frames import Mask, Times
from aiskv.calc.timeline import DAY_MS, HOUR_MS, MINUTE_MS
from aiskv.i18n import join, message, translated
from aiskv.plant.logger_file import FileLayout
from aiskv.text import Text

_UNIX_S = (3e8, 1e10)
_DATE_AND_HOUR = re.compile(r"(.+?)(?:[ ,_]+|(?<=[0-9])[Tt])([0-9]{1,2})")
_AFTER_THE_HOUR = re.compile(
    r"(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9])(?:[.,](?P<fraction>[0-9]{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<hours>0?[0-9]|1[0-4])(?::?(?P<minutes>00|30|45))?)?"
)
_RESPELLINGS = (
    (r"([0-9]{8})[T _]?([0-9]{2})([0-9]{2})([0-9]{2})(Z|[+-][0-9:]+)?", r"\1 \2:\3:\4\5"),
    (r"([0-9]{8})[T _]?([0-9]{2})([0-9]{2})(Z|[+-][0-9:]+)?", r"\1 \2:\3\4"),
    # A date column that carries a midnight of its own.
    (r"(.+?)[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00:00 AM) ([0-9]{1,2}:.*)", r"\1 \2"),
    (r"([0-9]{1,2}:[0-9:.]+(?: ?[AaPp][Mm])?),? (.{6,})", r"\2 \1"),
    (r"(.{6,}[ T_][0-9]{1,2})([.-])([0-9]{2})\2([0-9]{2})", r"\1:\3:\4"),
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of some rows: UTC where `absolute`, and elsewhere what the logger's clock showed."""

    time_ms: Times
    absolute: Mask
    readable: Mask

    @classmethod
    def unread(cls, count: int) -> "Stamps":
        return cls(np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool))

    def fill(self, where: Mask, part: "Stamps") -> None:
        self.time_ms[where], self.absolute[where] = part.time_ms, part.absolute
        self.readable[where] = part.readable


def joined(*columns: Texts) -> Texts:
    """The time column, or the date and the time of day as one text. It has no time if either is blank."""
    if len(columns) == 1:
        return columns[0]
    date, time = (pc.utf8_trim_whitespace(column.fill_null("")) for column in columns)
    return pc.binary_join_element_wise(date, pc.if_else(pc.equal(time, ""), "-", time), " ")


class StampReader:
    """Reads the times of one file. `every_text` gives them all anew, to look ahead."""

    def __init__(self, layout: FileLayout, serial_zero_day: int, every_text: Callable[[], Iterator[Texts]]) -> None:
        self.dates = DateReader(layout.date_order, serial_zero_day, self._every_date)
        self._serial_zero_day, self._every_text = serial_zero_day, every_text
        # Serial dates are printed with too few digits to be exact.
        self._serial_grain_ms = 100 if layout.step and layout.step % 1000 else 1000
        self._west_offsets: set[int] = set()
        self.day_end_row: int | None = None
        """The first row whose time is 24:00."""

    @property
    def formats(self) -> tuple[Text, ...]:
        """How the times are written, as in "DD.MM.YYYY" or "Unix seconds"."""
        forms = (re.split("(Y{2,}|MM|DD|Month)", form) for form in self.dates.formats)
        return tuple(join("", (translated("logger", part) for part in form)) for form in forms)

    def read(self, texts: Texts, rows: RowNumbers) -> Stamps:
        if (stamps := self._iso(texts)) is not None:
            return stamps
        stamps = Stamps.unread(len(texts))
        texts = pc.utf8_trim_whitespace(texts.fill_null(""))
        for way in (self._by_hour, self._numeric, self._respelt):
            if (left := ~stamps.readable).any():
                stamps.fill(left, way(texts.filter(left), rows[left]))
        return stamps

    def _iso(self, texts: Texts) -> Stamps | None:
        """Arrow's own parser, for a chunk of nothing but plain ISO times."""
        if texts.null_count or not re.fullmatch(r"[0-9-]{10}[ T][0-9:.]{5,12}Z?", first := texts[0].as_py()):
            return None
        absolute = first.endswith("Z")
        with suppress(pa.ArrowInvalid):
            time_ms = pc.cast(texts, pa.timestamp("ms", "UTC" if absolute else None)).cast(pa.int64())
            self.dates.formats["YYYY-MM-DD"] = None
            return Stamps(time_ms.to_numpy(), np.full(len(texts), absolute), np.ones(len(texts), bool))
        return None

    def _by_hour(self, texts: Texts, rows: RowNumbers) -> Stamps:
        """Cut at the first colon, both sides repeat so often that each different one can be read in Python."""
        stamps = Stamps.unread(len(texts))
        timed = np.asarray(pc.match_substring(texts, ":").to_numpy(zero_copy_only=False))
        if not timed.any():
            return stamps
        parts, rows = pc.split_pattern(texts.filter(timed), ":", max_splits=1), rows[timed]
        (heads, head_of), (tails, tail_of) = (distinct(pc.list_element(parts, side)) for side in (0, 1))
        first_rows = rows[np.searchsorted(np.maximum.accumulate(head_of), np.arange(len(heads)))].tolist()
        day, hour, dated = np.array(list(map(self._day_and_hour, heads, first_rows)), np.int64)[head_of].T
        rest_ms, half, zoned, offset_ms, sound = np.array(list(map(_rest, tails)), np.int64)[tail_of].T

        in_day_ms = np.where(half > 0, hour % 12 + 12 * (half - 1), hour) * HOUR_MS + rest_ms
        readable = (dated & sound > 0) & (in_day_ms <= DAY_MS) & ((half == 0) | (hour <= 12))
        if half.any():
            self.dates.formats["12-hour clock"] = None
        if self.day_end_row is None and (day_ends := readable & (in_day_ms == DAY_MS)).any():
            self.day_end_row = int(rows[day_ends][0])
        self._check_offsets(offset_ms[readable], rows[readable])
        stamps.fill(timed, Stamps(day * DAY_MS + in_day_ms - offset_ms, zoned > 0, readable))
        return stamps

    def _day_and_hour(self, head: str, row: int) -> tuple[int, int, bool]:
        match = _DATE_AND_HOUR.fullmatch(head) if len(head) < 60 else None
        day = self.dates.day(match[1], row) if match else None
        return (day, int(match[2]), True) if match and day is not None else (0, 0, False)

    def _check_offsets(self, offset_ms: Times, rows: RowNumbers) -> None:
        """The period 01:00-02:00 looks like a time two hours west of Greenwich, but a zone has two offsets."""
        self._west_offsets.update(np.unique(offset_ms[offset_ms < 0]).tolist())
        if len(self._west_offsets) > 2:
            text = message("logger.periods")
            raise Refusal(text, int(rows[offset_ms < 0][0]))

    def _numeric(self, texts: Texts, rows: RowNumbers) -> Stamps:
        numeric = matching(texts, r"[0-9]{5,13}([.,][0-9]*)?|[0-9][.,][0-9]{9,}[eE]\+?[0-9]{1,2}")
        number = np.zeros(len(texts))
        number[numeric] = pc.cast(pc.replace_substring(texts.filter(numeric), ",", "."), pa.float64())
        grain = self._serial_grain_ms
        stamps = Stamps.unread(len(texts))
        for form, (low, high), time_ms in (
            ("Excel serial date", SERIAL_DAYS, np.rint((number + self._serial_zero_day) * DAY_MS / grain) * grain),
            ("Unix seconds", _UNIX_S, number * 1000),
            ("Unix milliseconds", (_UNIX_S[0] * 1000, _UNIX_S[1] * 1000), number),
        ):
            if (fits := (number >= low) & (number < high)).any():
                self.dates.formats[form] = None
                stamps.time_ms[fits], stamps.readable[fits] = np.rint(time_ms[fits]), True
                stamps.absolute[fits] = form.startswith("Unix")
        return stamps

    def _respelt(self, texts: Texts, rows: RowNumbers) -> Stamps:
        later = np.asarray(pc.ends_with(texts, NEXT_DAY).to_numpy(zero_copy_only=False))
        stamps = self._by_hour(respelt(texts, lambda word: _respell(word.removesuffix(NEXT_DAY))).fill_null(""), rows)
        stamps.time_ms[later] += DAY_MS
        return stamps

    def _every_date(self) -> Iterator[str]:
        for texts in self._every_text():
            found = pc.extract_regex(texts, r"(?P<date>[0-9]{1,4} ?[/-] ?[0-9]{1,2} ?[/-] ?[0-9]{1,4})")
            yield from distinct(pc.struct_field(found, "date"))[0]


@lru_cache(maxsize=8192)
def _rest(tail: str) -> tuple[int, int, bool, int, bool]:
    """Time into the hour; 1 for a.m. and 2 for p.m.; whether it has an offset, and which; whether it is sound."""
    if not (match := _AFTER_THE_HOUR.fullmatch(tail.lower())):
        return 0, 0, False, 0, False
    rest_ms = int(match["minute"]) * MINUTE_MS + int(match["second"] or 0) * 1000
    rest_ms += int((match["fraction"] or "").ljust(3, "0")[:3])
    offset_ms = int(match["hours"] or 0) * HOUR_MS + int(match["minutes"] or 0) * MINUTE_MS
    offset_ms *= -1 if match["sign"] == "-" else 1
    half = {None: 0, "a": 1, "p": 2}[match["half"]]
    return rest_ms, half, bool(match["zone"] or match["sign"]), offset_ms, True


def _respell(text: str) -> str:
    """A rarer spelling as a date, a space and a time with colons."""
    text = tidy(text[:100])
    for pattern, spelling in _RESPELLINGS:
        if match := re.fullmatch(pattern, text):
            return match.expand(spelling)
    # A time column that has lost its format holds shares of a day. Two digits could as well be minutes.
    if match := re.fullmatch(r"(.{5,}) (0|1|0[.,](?:5|[27]5|[0-9]{3,}))", text):
        minutes, seconds = divmod(round(float(match[2].replace(",", ".")) * 86_400), 60)
        return f"{match[1]} {minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return text if ":" in text else f"{text} 0:00"
