"""A logger file's first rows as they are written, with the guesses at its columns. A worker process makes it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from aiskv.plant.logger_file import MOST_COLUMNS, FileLayout
from aiskv.record.rows import Row

_ROWS_BELOW, _LONGEST_CELL = 8, 60


class PreviewLine(Row):
    number: int
    cells: list[str]


class PreviewColumn(Row):
    header: str
    key: str | int
    words: list[str] | None


class ChannelGuess(Row):
    channel: str
    column: str | int
    unit: str | None


class FilePreview(Row):
    """A file's first rows, and what its columns seem to be."""

    form: dict[str, str]
    sheets: list[str]
    sheet: str
    header_row: int
    columns: list[PreviewColumn]
    lines: list[PreviewLine]
    roles: dict[str, list[int]]
    """The guessed columns, counted from 1, for keys of the source's `file` table."""
    channels: list[ChannelGuess]
    unknown_statuses: list[str]


def preview(path: Path, name: str, given: FileLayout, header_row: int | None, listed: Sequence[int]) -> FilePreview:
    """Reads a file's first rows, and guesses at its columns.

    `listed` are the columns, counted from 1, whose different words are wanted beside those of the guessed ones.
    """
    # The daemon imports this module for its rows, and must not load the readers of files.
    from aiskv.acquisition.logger_files.cell_text import shown
    from aiskv.acquisition.logger_files.unit_labels import unit_of
    from aiskv.commissioning.file_guess import MOST_TAGS, guessed

    with guessed(path, name, given, header_row) as guess:
        header = guess.header.row
        lines = [row for row in guess.table.head if row.number < header.number][-_ROWS_BELOW:]
        lines += [header] * bool(header.number) + guess.below[:_ROWS_BELOW]
        width = min(MOST_COLUMNS, max((len(row.cells) for row in lines), default=0))
        roles: dict[str, Any] = guess.time_columns()
        if guess.tag_and_value:
            roles |= {"tag_column": guess.tag_and_value[:1], "value_column": guess.tag_and_value[1:]}
        if guess.stack is not None:
            roles["where"] = [guess.stack]
        if len(guess.statuses) == 1:
            roles["status_column"] = guess.statuses
        wordy = {*roles.get("tag_column", ()), *roles.get("where", ()), *(number - 1 for number in listed)}
        wordy &= set(range(len(header.cells)))
        return FilePreview(
            form=dict(guess.table.form),
            sheets=[title for title in guess.sheets if title],
            sheet=guess.table.title,
            header_row=header.number,
            columns=[
                PreviewColumn(
                    header=shown(header.cell(at), _LONGEST_CELL),
                    key=json.loads(guess.key(at)),
                    words=[word[:500] for word in guess.values(at, MOST_TAGS)[:MOST_TAGS]] if at in wordy else None,
                )
                for at in range(width)
            ],
            lines=[
                PreviewLine(number=row.number, cells=[shown(row.cell(at), _LONGEST_CELL) for at in range(width)])
                for row in lines
            ],
            roles={key: [at + 1 for at in columns] for key, columns in roles.items()},
            channels=[
                ChannelGuess(channel=channel, column=json.loads(one.key), unit=unit_of(one.label))
                for channel, candidates in guess.channels().items()
                for one in candidates
            ],
            unknown_statuses=[shown(word) for word in guess.unknown_statuses(guess.statuses)],
        )
