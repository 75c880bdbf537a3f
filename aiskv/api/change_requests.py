"""Corrections and imports as the API asks for them: from times in text to rows. All of it can be pickled."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from pydantic import Field

from aiskv.acquisition.logger_files import FileReport
from aiskv.calc.frames import Quality
from aiskv.calc.spec import MarkKind
from aiskv.calc.timeline import DAY_MS, to_datetime
from aiskv.errors import InputError
from aiskv.i18n.times import parse_span
from aiskv.record import corrections, file_import
from aiskv.record.outcome import ChangeRow, Outcome
from aiskv.record.record import Cause, Record
from aiskv.record.rows import Row, Time

LONGEST_RECALC_DAYS = 366


class Changed(Row):
    """What was done to the record, or in a dry run would be."""

    dry_run: bool
    id: int | None
    """That of the mark or the lock. Null in a dry run."""
    intervals_new: int
    intervals_revised: int
    changes: list[ChangeRow]
    warnings: list[str]

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], dry_run: bool, number: int | None = None) -> "Changed":
        return cls(
            dry_run=dry_run,
            id=number,
            intervals_new=sum(outcome.written.new for outcome in outcomes),
            intervals_revised=sum(outcome.written.revised for outcome in outcomes),
            changes=[row for outcome in outcomes for row in outcome.rows()],
            warnings=[warning for outcome in outcomes for warning in outcome.warnings],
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
    timezone: str
    stamp: str
    step_s: float
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    rows: int
    repeated_rows: int
    skipped_rows: int
    first_times: list[Time]
    columns: list[FileColumn]


class ImportRow(Changed):
    files: list[FileRow]
    statuses: dict[str, dict[str, int]]
    """For each substance, how many of the changed intervals have each status."""


def mark(
    record: Record,
    source: str,
    times: tuple[str, str],
    kind: MarkKind,
    channels: list[str],
    cause: Cause,
    dry_run: bool,
) -> Changed:
    done = corrections.mark(record, source, _span(record, times), kind, channels, cause, dry_run=dry_run)
    return Changed.of(done.outcomes, dry_run, done.id)


def lock(record: Record, source: str | None, times: tuple[str, str], cause: Cause, dry_run: bool) -> Changed:
    done = corrections.lock(record, source, _span(record, times), cause, dry_run=dry_run)
    return Changed.of(done.outcomes, dry_run, done.id)


def withdraw(record: Record, mark_id: int, cause: Cause, dry_run: bool) -> Changed:
    done = corrections.withdraw(record, mark_id, cause, dry_run=dry_run)
    return Changed.of(done.outcomes, dry_run, done.id)


def recalculate(record: Record, source: str | None, times: tuple[str, str], cause: Cause, dry_run: bool) -> Changed:
    span = _span(record, times)
    if span[1] - span[0] > LONGEST_RECALC_DAYS * DAY_MS:
        raise InputError(f"One request recalculates {LONGEST_RECALC_DAYS} days at most. Go year by year.")
    return Changed.of(corrections.recalculate(record, source, span, cause, dry_run=dry_run).outcomes, dry_run)


def import_file(
    record: Record, source: str, path: Path, name: str, cause: Cause, fill_gaps: bool, dry_run: bool
) -> ImportRow:
    """A cause with a reason lets the file replace stored readings."""
    done = file_import.import_files(
        record,
        source,
        [path],
        author=cause.author,
        replace=cause.reason,
        fill_gaps=fill_gaps,
        dry_run=dry_run,
        name_of=lambda _: name,
    )
    return ImportRow(
        **dict(Changed.of([done.outcome], dry_run)) | {"warnings": list(done.warnings)},
        files=[_file_row(file, record.plant_file.plant.zone) for file in done.files],
        statuses={substance: dict(counts) for substance, counts in done.outcome.written.statuses.items()},
    )


def _span(record: Record, times: tuple[str, str]) -> tuple[int, int]:
    start_ms, end_ms = parse_span(*times, record.plant_file.plant.zone)
    assert start_ms is not None and end_ms is not None
    return start_ms, end_ms


def _file_row(file: FileReport, zone: tzinfo) -> FileRow:
    columns = []
    for column in file.columns:
        values, quality = file.first_frames.column(column.channel)
        columns.append(
            FileColumn(
                channel=column.channel,
                number=column.number,
                header=column.header,
                unit=column.unit,
                numbers=column.numbers,
                not_good=column.marked,
                blank=column.blank,
                unreadable=column.unreadable.count,
                first_values=[value if math.isfinite(value) else None for value in values.tolist()],
                first_quality=[Quality(one).name.lower() for one in quality.tolist()],
            )
        )
    return FileRow(
        name=file.name,
        form=dict(file.form),
        decimal_marks=list(file.decimal_marks),
        header_row=file.header_row,
        time_headers=list(file.time_headers),
        time_formats=list(file.time_formats),
        timezone=file.zone,
        stamp=file.stamp,
        step_s=file.step_ms / 1000,
        start=to_datetime(file.start_ms, zone),
        end=to_datetime(file.end_ms, zone),
        rows=file.rows,
        repeated_rows=file.repeated_rows,
        skipped_rows=file.skipped.count,
        first_times=[to_datetime(time_ms, zone) for time_ms in file.first_frames.time_ms.tolist()],
        columns=columns,
    )
