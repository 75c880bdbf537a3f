"""Status cells as qualities. A word that nobody has explained is never good."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files.cell_text import code_key, folded, tidy
from aiskv.acquisition.logger_files.report import Tally
from aiskv.acquisition.logger_files.table import Chunk, distinct
from aiskv.calc.frames import Quality
from aiskv.plant.logger_file import StatusWords

# Single letters and numbers are left out: one logger's "M" is "measured", and another's "maintenance".
_BUILT_IN = {
    Quality.GOOD: (
        *("", "ok", "good", "valid", "normal", "run", "running"),
        *("норма", "норм", "достоверно", "работа", "хорошее"),
    ),
    Quality.CALIBRATION: ("cal", "calibration", "zero", "span", "калибровка", "поверка"),
    Quality.MAINTENANCE: ("maint", "maintenance", "service", "обслуживание", "ремонт"),
    Quality.FAULT: ("fault", "error", "fail", "failure", "отказ", "ошибка", "неисправность", "авария"),
    Quality.INVALID: ("bad", "invalid", "stale", "uncertain", "недостоверно", "плохое"),
    Quality.OVER_RANGE: ("over_range", "over range", "overrange"),
}
_YES_OR_NO = {
    **dict.fromkeys(folded("1", "true", "yes", "истина", "да"), Quality.GOOD),
    **dict.fromkeys(folded("0", "false", "no", "ложь", "нет"), Quality.INVALID),
}
# Each may be said of the source or of the analyser, and the tonnes depend on which.
STOP_WORDS = folded(
    *("off", "stop", "stopped", "down", "offline", "shutdown", "standby", "idle", "outage"),
    *("стоп", "останов", "остановлен", "остановка", "простой", "выкл", "выключен", "откл", "отключен", "резерв"),
)


class StatusReader:
    """`yes_or_no` are the columns whose header asks whether a value is valid, so that 1 and 0 need no listing."""

    def __init__(self, words: StatusWords, yes_or_no: Collection[int] = ()) -> None:
        self.unknown, self.unlisted_stops = Tally(), Tally()
        self.any_stopped = False
        self.stopping_columns: set[int] = set()
        self._yes_or_no = yes_or_no if words.good is None else ()
        self._exact = {tidy(word): Quality[meaning.upper()] for meaning, listed in words for word in listed or ()}
        self._loose = {
            code_key(word): quality
            for quality, listed in _BUILT_IN.items()
            if quality or words.good is None
            for word in listed
        }
        # Where "c" and "C" are both listed, any third spelling gets the worse meaning.
        self._loose |= {code_key(word): self._exact[word] for word in sorted(self._exact, key=self._exact.__getitem__)}

    def read(self, chunk: Chunk, column: int) -> NDArray[np.uint8]:
        words, which = distinct(chunk.texts[column])
        meanings = [self.meaning(word, column in self._yes_or_no) for word in words]
        self.any_stopped |= Quality.STOPPED in meanings
        if None in meanings:
            _, first, counts = np.unique(which, return_index=True, return_counts=True)
            for at in (at for at, meaning in enumerate(meanings) if meaning is None):
                found = int(chunk.rows[first[at]]), words[at], int(counts[at])
                self.unknown.add(*found)
                if code_key(words[at]) in STOP_WORDS:
                    self.unlisted_stops.add(*found)
                    self.stopping_columns.add(column)
        qualities = [Quality.INVALID if meaning is None else meaning for meaning in meanings]
        return np.array(qualities, np.uint8)[which]

    def as_running(self, word: str) -> str:
        """A cell of the channel `running`, with the words for stopped and for good as 0 and 1."""
        meaning = self.meaning(word, False) if any(char.isalpha() for char in word) else None
        return "0" if meaning is Quality.STOPPED else "1" if meaning is Quality.GOOD else word

    def meaning(self, word: str, yes_or_no: bool) -> Quality | None:
        key = code_key(word)
        return self._exact.get(tidy(word), self._loose.get(key, _YES_OR_NO.get(key) if yes_or_no else None))
