"""Carries out the API's corrections and imports, from typed times to rows. All of it can be pickled."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, ConfigDict, Field

from aiskv.calc.frames import Quality
from aiskv.calc.spec import MarkKind
from aiskv.calc.timeline import DAY_MS, to_datetime
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import parse_span
from aiskv.proof.signing import sign_lock
from aiskv.record import corrections
from aiskv.record.outcome import ChangeRow, Outcome
from aiskv.record.record import LONGEST_REASON, Cause, Record
from aiskv.record.rows import Row, Time
from aiskv.text import in_language

if TYPE_CHECKING:
    from aiskv.acquisition.logger_files.report import ColumnReport, FileReport

LONGEST_RECALC_DAYS = 366

Name = Annotated[str, Field(max_length=64)]


class Reasoned(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    reason: Annotated[str, Field(max_length=LONGEST_REASON)]
    """Why. It is kept in the record."""
    dry_run: bool = False
    """The same as the parameter of this name. Either makes a dry run."""


class Stretch(Reasoned):
    start: str = Field(alias="from", max_length=64, examples=["2026-03-02T00:00"])
    """ISO 8601. Without an offset it is the site's time."""
    end: str = Field(alias="to", max_length=64, examples=["2026-03-02T01:00"])
    """The first moment left out."""


class StretchOfSources(Stretch):
    source: Name | None = None
    """All sources by default."""


class NewMark(Stretch):
    source: Name
    kind: MarkKind
    channels: list[Name] = Field(default_factory=list, max_length=200)
    """All channels by default."""


class Changed(Row):
    """What was done to the record, or in a dry run would be."""

    dry_run: bool
    id: int | None
    """That of the mark or the lock. Null in a dry run."""
    intervals_new: int
    intervals_revised: int
    changes: list[ChangeRow]
    warnings: list[str]
    warnings_ru: list[str]

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], dry_run: bool, number: int | None = None) -> "Changed":
        warnings = [warning for outcome in outcomes for warning in outcome.warnings]
        return cls(
            dry_run=dry_run,
            id=number,
            intervals_new=sum(outcome.written.new for outcome in outcomes),
            intervals_revised=sum(outcome.written.revised for outcome in outcomes),
            changes=[row for outcome in outcomes for row in outcome.rows()],
            **_warnings(warnings),
        )


class FileColumn(Row):
    channel: str
    number: int
    """Counted from 1."""
    header: str
    unit: str | None
    numbers: int
    not_good: int
    """Those of the numbers that a status column marks."""
    blank: int
    unreadable: int
    first_values: list[float | None]
    first_quality: list[str]


class FileRow(Row):
    """How a text file, or one sheet of a workbook, was understood."""

    name: str
    form: dict[str, str]
    """Its kind, encoding and separator."""
    decimal_marks: list[str]
    header_row: int
    time_headers: list[str]
    time_formats: list[str]
    time_formats_ru: list[str]
    timezone: str
    timezone_ru: str
    stamp: str
    step_s: float
    hold_s: float | None
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    rows: int
    repeated_rows: int
    skipped_rows: int
    other_rows: int
    others: list[str]
    first_times: list[Time]
    columns: list[FileColumn]


class ImportRow(Changed):
    files: list[FileRow]
    statuses: dict[str, dict[str, int]]
    """For each substance, how many of the changed intervals have each status."""


def mark(body: NewMark, author: str, dry_run: bool, record: Record) -> Changed:
    cause = Cause("mark", author, body.reason)
    done = corrections.mark(record, body.source, _span(record, body), body.kind, body.channels, cause, dry_run=dry_run)
    return Changed.of(done.outcomes, dry_run, done.id)


def lock(body: StretchOfSources, author: str, dry_run: bool, record: Record) -> Changed:
    cause = Cause("lock", author, body.reason)
    done = corrections.lock(record, body.source, _span(record, body), cause, dry_run=dry_run)
    warnings = [] if dry_run else sign_lock(record)[1]
    return Changed.of(done.outcomes, dry_run, done.id).model_copy(update=_warnings(warnings))


def withdraw(mark_id: int, cause: Cause, dry_run: bool, record: Record) -> Changed:
    done = corrections.withdraw(record, mark_id, cause, dry_run=dry_run)
    return Changed.of(done.outcomes, dry_run, done.id)


def recalculate(body: StretchOfSources, author: str, dry_run: bool, record: Record) -> Changed:
    span, cause = _span(record, body), Cause("recalc", author, body.reason)
    if span[1] - span[0] > LONGEST_RECALC_DAYS * DAY_MS:
        raise InputError(message("api.recalc_too_long", count=LONGEST_RECALC_DAYS))
    return Changed.of(corrections.recalculate(record, body.source, span, cause, dry_run=dry_run).outcomes, dry_run)


def import_file(
    source: str, path: Path, name: str, cause: Cause, fill_gaps: bool, dry_run: bool, start: str | None, record: Record
) -> ImportRow:
    """Imports one file. A cause with a reason lets it replace stored readings."""
    # Only the worker process loads the readers of files: pyarrow would add 35 MB to the daemon.
    from aiskv.record.file_import import import_files

    done = import_files(
        record,
        source,
        [path],
        author=cause.author,
        replace=cause.reason,
        fill_gaps=fill_gaps,
        dry_run=dry_run,
        start=start,
        name_of=lambda _: name,
    )
    return ImportRow(
        **dict(Changed.of([done.outcome], dry_run)) | _warnings(done.warnings),
        files=[_file_row(file, record.plant_file.plant.zone) for file in done.files],
        statuses={substance: dict(counts) for substance, counts in done.outcome.written.statuses.items()},
    )


def _warnings(texts: Sequence[str]) -> dict[str, list[str]]:
    return {"warnings": list(texts), "warnings_ru": [in_language(text, "ru") for text in texts]}


def _span(record: Record, body: Stretch) -> tuple[int, int]:
    start_ms, end_ms = parse_span(body.start, body.end, record.plant_file.plant.zone)
    assert start_ms is not None and end_ms is not None
    return start_ms, end_ms


def _file_row(file: "FileReport", zone: tzinfo) -> FileRow:
    """Makes the row of a report. Fields of the same name are taken as they are."""
    own = {
        "timezone": file.zone,
        "timezone_ru": in_language(file.zone, "ru"),
        "time_formats_ru": [in_language(form, "ru") for form in file.time_formats],
        "hold_s": file.hold_ms and file.hold_ms / 1000,
        "step_s": file.step_ms / 1000,
        "start": to_datetime(file.start_ms, zone),
        "end": to_datetime(file.end_ms, zone),
        "skipped_rows": file.skipped.count,
        "first_times": [to_datetime(time_ms, zone) for time_ms in file.first_frames.time_ms.tolist()],
        "columns": [_file_column(file, column) for column in file.columns],
    }
    return FileRow.model_validate(vars(file) | own)


def _file_column(file: "FileReport", column: "ColumnReport") -> FileColumn:
    values, quality = file.first_frames.column(column.channel)
    own = {
        "not_good": column.marked,
        "unreadable": column.unreadable.count,
        "first_values": [value if math.isfinite(value) else None for value in values.tolist()],
        "first_quality": [Quality(one).name.lower() for one in quality.tolist()],
    }
    return FileColumn.model_validate(vars(column) | own)
