"""Selects a source's rows from a file that has other stacks or other tags too."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files.cell_text import code_key, fold, quoted, tidy
from aiskv.acquisition.logger_files.columns import Columns
from aiskv.acquisition.logger_files.header import file_channels
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import Tally
from aiskv.acquisition.logger_files.table import Chunk, Row, distinct
from aiskv.acquisition.logger_files.unit_labels import check_unit, split_unit
from aiskv.calc.frames import Mask
from aiskv.i18n import message
from aiskv.plant.source import Source
from aiskv.text import Text

NO_TAG, OTHER_TAG, LOG_BREAK = -1, -2, -3

# WinCC writes these when it shuts down, and when it loses the controller.
_BREAKS = ("$RT_OFF$", "$RT_DIS$")
_MOST_NAMED = 50


class Selection:
    """`others` has the first few tags and stacks that were passed over, and `passed_over` counts their rows."""

    def __init__(self, columns: Columns, source: Source, head: list[Row]) -> None:
        self.others: dict[str, None] = {}
        self.passed_over = 0
        self.units: dict[str, str] = {}
        self._columns, self._source = columns, source
        self._where = {at: set(map(code_key, values)) for at, values in columns.where.items()}
        self._tags = {name: tidy(str(tag)) for name, tag in file_channels(source).items()}
        self._in_head = {tidy(row.cell(columns.tag)) for row in head} if columns.tag is not None else set()
        self._matched: dict[str, str] = {}
        self._known: dict[str, int] = {}
        self._unassigned = Tally()

    def select(self, chunk: Chunk) -> tuple[Chunk, NDArray[np.int16] | None]:
        """The rows that may be this source's, and if there is a row for each tag, the channel of each.

        Rows that name no stack or tag are kept, as they may be a header or units.
        """
        keep, channels = np.ones(len(chunk), bool), None
        for at, values in self._where.items():
            words, which = distinct(chunk.texts[at])
            fits = [code_key(word) in values for word in words]
            kept = [fit or self._is_label(word, at) for word, fit in zip(words, fits, strict=True)]
            self._note(word for word, fit in zip(words, kept, strict=True) if not fit)
            keep &= np.array(kept, bool)[which]
        if not keep.all():
            self.passed_over += len(chunk) - int(np.count_nonzero(keep))
            chunk = chunk.only(keep)
        if self._columns.tag is not None:
            words, which = distinct(chunk.texts[self._columns.tag])
            channels = np.array([self._channel_of(word) for word in words], np.int16)[which]
            if not (keep := channels != OTHER_TAG).all():
                self.passed_over += len(chunk) - int(np.count_nonzero(keep))
                chunk, channels = chunk.only(keep), channels[keep]
        return chunk, channels

    def assigned(self, chunk: Chunk, channels: NDArray[np.int16] | None, timed: Mask) -> Mask:
        """Which of the selected rows have a time, and name their stack and tag."""
        named = timed.copy() if channels is None else timed & (channels != NO_TAG)
        for at, values in self._where.items():
            words, which = distinct(chunk.texts[at])
            named &= np.array([code_key(word) in values for word in words], bool)[which]
        if (unnamed := timed & ~named).any():
            self._unassigned.add(int(chunk.rows[unnamed.argmax()]), "", int(np.count_nonzero(unnamed)))
        return named

    def warnings(self) -> Iterator[Text]:
        if count := self._unassigned.count:
            yield message("logger.unassigned_rows", count=count, row=min(self._unassigned.examples.values()))

    def check(self, rows_read: int) -> None:
        """Refuses a file in which most rows name no stack or tag."""
        if self._unassigned.count > rows_read:
            raise Refusal(next(self.warnings()))

    def _is_label(self, word: str, column: int) -> bool:
        return fold(word) in ("", fold(self._columns.header.cell(column)))

    def _note(self, words: Iterator[str]) -> None:
        for word in words:
            if len(self.others) < _MOST_NAMED:
                self.others[word] = None

    def _channel_of(self, word: str) -> int:
        if word not in self._known:
            if len(self._known) > 100_000:
                self._known.clear()
            self._known[word] = self._find(tidy(word))
        return self._known[word]

    def _find(self, tag: str) -> int:
        assert self._columns.tag is not None
        if self._is_label(tag, self._columns.tag):
            return NO_TAG
        if tag in _BREAKS and self._source.file.hold:
            return LOG_BREAK
        stem, label = split_unit(tag)
        names = [name for name, wanted in self._tags.items() if wanted == tag] or [
            name
            for name, wanted in self._tags.items()
            if wanted not in self._in_head and fold(wanted) in (fold(tag), fold(stem))
        ]
        if not names:
            self._note(iter([] if re.fullmatch(r"\$RT_\w+\$", tag) else [tag]))
            return OTHER_TAG
        if len(names) > 1:
            text = message("logger.tag_twice", tag=quoted(tag), other=names[0], name=names[1])
            raise Refusal(text, under=f"channels.{names[1]}")
        name = names[0]
        if (first := self._matched.setdefault(name, tag)) != tag:
            text = message("logger.ambiguous_tag", first=quoted(first), second=quoted(tag), name=name)
            raise Refusal(text, under=f"channels.{name}")
        if label:
            self.units[name] = label
            if self._source.file.check_units:
                check_unit(name, self._source.channels[name], label, None)
        return list(self._tags).index(name)

    @property
    def tags(self) -> Mapping[str, str]:
        """The tag of each channel that was found."""
        return self._matched
