"""The tables of what people did to the period's record: marks, locks and corrections."""

from collections.abc import Iterator

from aiskv.reports.emissions import remarks_column, source_column
from aiskv.reports.figures import Report
from aiskv.reports.permit import owners
from aiskv.reports.speech import Speech
from aiskv.reports.table import Cell, Column, Table
from aiskv.text import Text

_KINDS = {
    "stopped": Text("stop", "останов"),
    "maintenance": Text("maintenance", "обслуживание"),
    "invalid": Text("invalid", "недостоверно"),
    "lock": Text("lock", "блокировка"),
    "recalc": Text("recalculation", "пересчёт"),
    "mark": Text("mark", "отметка"),
    "withdrawal": Text("withdrawal", "снятие отметки или блокировки"),
    "import": Text("import", "импорт"),
}


def marks(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for mark in report.marks:
            kind = _kind(say, mark.kind) + (f": {', '.join(mark.channels)}" if mark.channels else "")
            withdrawn = None
            if change := mark.withdrawn:
                when = say.minute(say.local(change.time_ms))
                withdrawn = f"{say('withdrawn', 'снята')} {when}, {change.cause.author}: {change.cause.reason}"
            yield [
                *(mark.id, names.get(mark.source, mark.source), kind, say.local(mark.start_ms), say.local(mark.end_ms)),
                *(say.local(mark.change.time_ms), mark.change.cause.author, mark.change.cause.reason, withdrawn),
            ]

    names = owners(report, say)
    return Table(
        say("Marks", "Отметки"),
        say("Marks and locks", "Отметки и блокировки"),
        [Column(say("No.", "№"), 8), *_what(say), *_cause(say), remarks_column(say, 26)],
        rows,
        if_empty=say("None bears on this period.", "К этому периоду не относятся."),
    )


def corrections(report: Report, say: Speech) -> Table:
    names = owners(report, say)
    return Table(
        say("Corrections", "Исправления"),
        say("Corrections", "Исправления результатов"),
        [*_what(say), Column(say("Intervals", "Интервалов"), 11), *_cause(say)],
        lambda: (
            [
                *(names[one.source], _kind(say, one.cause.kind), say.local(one.start_ms), say.local(one.end_ms)),
                *(one.intervals, say.local(one.time_ms), one.cause.author, one.cause.reason),
            ]
            for one in report.revisions
        ),
        say(
            "The changes that replaced results of this period. The replaced results stay in the archive.",
            "Изменения, заменившие результаты этого периода. Прежние результаты сохранены в архиве.",
        ),
        say("Nobody has replaced a result of this period.", "Результаты этого периода не исправлялись."),
    )


def _kind(say: Speech, kind: str) -> str:
    return _KINDS.get(kind, Text(kind, kind)).said(say.language)


def _what(say: Speech) -> list[Column]:
    return [
        source_column(say)._replace(kind="text", width=22),
        Column(say("Kind", "Вид"), 16, "text"),
        Column(say("From", "Начало"), 18, "text"),
        Column(say("To", "Окончание"), 18, "text"),
    ]


def _cause(say: Speech) -> list[Column]:
    return [
        Column(say("Made", "Внесено"), 19, "text"),
        Column(say("Author", "Автор"), 16, "text"),
        Column(say("Reason", "Причина"), 40, "text"),
    ]
