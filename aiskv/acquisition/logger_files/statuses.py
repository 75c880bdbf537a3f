"""Status cells as qualities. A word that nobody has explained is never good."""

import re

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files.cell_text import fold, tidy
from aiskv.acquisition.logger_files.report import Tally
from aiskv.acquisition.logger_files.table import RowNumbers, Texts, distinct
from aiskv.calc.frames import Quality
from aiskv.plant.logger_file import StatusWords

# Single letters and numbers are left out: one logger's "M" is "measured", and another's "maintenance".
_BUILT_IN = {
    Quality.GOOD: ("", "ok", "good", "valid", "normal", "норма", "норм", "достоверно"),
    Quality.CALIBRATION: ("cal", "calibration", "zero", "span", "калибровка", "поверка"),
    Quality.MAINTENANCE: ("maint", "maintenance", "service", "обслуживание", "ремонт"),
    Quality.FAULT: ("fault", "error", "fail", "failure", "отказ", "ошибка", "неисправность", "авария"),
    Quality.INVALID: ("bad", "invalid", "stale", "недостоверно"),
    Quality.OVER_RANGE: ("over_range", "over range", "overrange"),
}


class StatusReader:
    def __init__(self, words: StatusWords) -> None:
        self.unknown = Tally()
        self._exact = {tidy(word): Quality[meaning.upper()] for meaning, listed in words for word in listed or ()}
        self._loose = {
            _key(word): quality
            for quality, listed in _BUILT_IN.items()
            if quality or words.good is None
            for word in listed
        }
        # Where "c" and "C" are both listed, any third spelling gets the worse meaning.
        self._loose |= {_key(word): self._exact[word] for word in sorted(self._exact, key=self._exact.__getitem__)}

    def read(self, texts: Texts, rows: RowNumbers) -> NDArray[np.uint8]:
        words, which = distinct(texts)
        meanings = [self._meaning(word) for word in words]
        if None in meanings:
            _, first, counts = np.unique(which, return_index=True, return_counts=True)
            for at in (at for at, meaning in enumerate(meanings) if meaning is None):
                self.unknown.add(int(rows[first[at]]), words[at], int(counts[at]))
        qualities = [Quality.INVALID if meaning is None else meaning for meaning in meanings]
        return np.array(qualities, np.uint8)[which]

    def _meaning(self, word: str) -> Quality | None:
        return self._exact.get(tidy(word), self._loose.get(_key(word)))


def _key(word: str) -> str:
    """A spreadsheet turns the code 01 into 1, or 1.0."""
    text = tidy(word)
    if number := re.fullmatch(r"0*([0-9]+)(?:[.,]0*)?", text):
        return number[1]
    # A lone Cyrillic В or Н is not the Latin B or H that it looks like.
    return text.casefold() if len(text) == 1 else fold(text).rstrip(".") or text
