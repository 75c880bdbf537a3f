"""The tables of what people did to the period's record: marks, locks and corrections."""

from collections.abc import Iterator, Mapping

from aiskv.i18n import join, message
from aiskv.i18n.catalogue import entries
from aiskv.i18n.numbers import rounded
from aiskv.reports.emissions import remarks_column, source_column
from aiskv.reports.figures import Report
from aiskv.reports.permit import source_names
from aiskv.reports.table import Cell, Column, Table, minute
from aiskv.text import Text


def marks(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for mark in report.marks:
            kind = join(": ", filter(None, [_kind(mark.kind), ", ".join(mark.channels or ())]))
            withdrawn = None
            if change := mark.withdrawn:
                when, cause = minute(report.local(change.time_ms)), change.cause
                withdrawn = message("reports.mark_withdrawn", time=when, author=cause.author, reason=cause.reason)
            yield [
                *(
                    mark.id,
                    names.get(mark.source, mark.source),
                    kind,
                    report.local(mark.start_ms),
                    report.local(mark.end_ms),
                ),
                *(report.local(mark.change.time_ms), mark.change.cause.author, mark.change.cause.reason, withdrawn),
            ]

    names = source_names(report)
    return Table(
        message("reports.marks"),
        message("reports.marks_and_locks"),
        [Column(message("reports.number"), 8), *_what(), *_cause(), remarks_column(26)],
        rows,
        if_empty=message("reports.empty.marks"),
    )


def corrections(report: Report) -> Table:
    names = source_names(report)
    return Table(
        message("reports.tab.corrections"),
        message("reports.corrections"),
        [
            *_what(),
            Column(message("reports.intervals"), 11),
            *_cause(),
            Column(message("reports.change_t"), 20, "text"),
        ],
        lambda: (
            [
                *(names[one.source], _kind(one.cause.kind), report.local(one.start_ms), report.local(one.end_ms)),
                *(one.intervals, report.local(one.time_ms), one.cause.author, one.cause.reason),
                _tonnes(one.change_t),
            ]
            for one in report.revisions
        ),
        message("reports.note.corrections"),
        message("reports.empty.corrections"),
    )


def _tonnes(change_t: Mapping[str, float]) -> Text:
    # Less than a milligram is the rounding of sums.
    changed = ((name, tonnes) for name, tonnes in sorted(change_t.items()) if abs(tonnes) > 1e-9)
    return join("; ", (join("", [name, " +" if tonnes > 0 else " ", rounded(tonnes)]) for name, tonnes in changed))


def _kind(kind: str) -> str:
    return message(key) if (key := f"reports.kind.{kind}") in entries("reports") else kind


def _what() -> list[Column]:
    return [
        source_column()._replace(kind="text", width=22),
        Column(message("reports.kind"), 16, "text"),
        Column(message("reports.from"), 18, "text"),
        Column(message("reports.to"), 18, "text"),
    ]


def _cause() -> list[Column]:
    return [
        Column(message("reports.made_at"), 19, "text"),
        Column(message("reports.author"), 16, "text"),
        Column(message("reports.reason"), 40, "text"),
    ]
