"""The reports of adverse weather: one episode interval by interval, and a year's log."""

from collections.abc import Iterator, Sequence

from aiskv.calc.timeline import to_datetime
from aiskv.i18n import join, message, term
from aiskv.i18n.times import year_span
from aiskv.permit.verdicts import Verdict
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.queries.queries import Queries
from aiskv.record import software
from aiskv.record.coverage import SiteCoverage
from aiskv.record.record import Record
from aiskv.reports.contents import to_sign
from aiskv.reports.names import substance_name
from aiskv.reports.report_file import ReportFile, ReportFormat, footer_of, written
from aiskv.reports.table import Cell, Column, Table, Tone, Toned, minute
from aiskv.storage.schema import events
from aiskv.text import Language, Text
from aiskv.weather import episodes, log
from aiskv.weather.entries import CHANGED
from aiskv.weather.episodes import Episode, degree_name
from aiskv.weather.exceedances import evidence
from aiskv.weather.log import EpisodeRow

_TONES: dict[Verdict, Tone] = {Verdict.WITHIN: "good", Verdict.NOT_ENOUGH_DATA: "caution", Verdict.EXCEEDED: "bad"}


def build_report(
    number: int | None, year: int | None, form: ReportFormat, language: Language, record: Record
) -> ReportFile:
    """The report of the episode with this number, or else the log of a year."""
    queries = Queries.of(record)
    file, zone, made = queries.plant_file, queries.zone, to_datetime(record.clock.now_ms(), queries.zone)
    with queries.archive.read(queries.site) as reader:
        site, head = log.coverage(queries, reader), str(reader.head())
        if number is None:
            found = episodes.between(reader, zone, *year_span(year := year or made.year, zone))
            title, name = message("weather.report.log_title", year=year), f"nmu-log-{year}"
        else:
            found = [episodes.numbered(reader, zone, number)]
            title, name = message("weather.report.title", number=number), f"nmu-{number}"
        rows = [log.episode_row(site, episode) for episode in found]
        tables = [_warnings(rows), _plan(file, rows), _changes(site, {row.number for row in rows})]
        tables += [] if number is None else [_intervals(site, found[0])]
    version = software.version()
    contents = to_sign(
        title,
        file,
        language,
        facts=[(message("reports.time_zone"), file.plant.site.timezone), (message("reports.made"), minute(made))],
        notices=list(_notices(rows)),
        tables=tables,
        origin=[
            (message("reports.software"), f"aiskv {version.version}"),
            (message("reports.software_checksum"), f"SHA-256 {version.checksum}"),
            (message("reports.head_of_hash_chain"), head),
        ],
        notes=[message("weather.report.rules"), message("reports.note.no_certificate")],
    )
    return written(contents, f"{queries.site}-{name}", form, language, footer_of(version.version, made, head, language))


def _notices(rows: Sequence[EpisodeRow]) -> Iterator[Toned]:
    for row in rows:
        if row.state in ("ahead", "in_force"):
            yield Toned(message("weather.report.not_over", number=row.number), "caution")
        if row.state != "withdrawn" and not row.plan:
            yield Toned(message("weather.no_plan", number=row.number), "caution")
        if row.verdict is Verdict.EXCEEDED:
            yield Toned(message("weather.report.exceeded", number=row.number), "bad")


def _columns(*given: tuple[str, int], figures: Sequence[str] = ()) -> list[Column]:
    return [
        Column(message(f"weather.column.{name}"), width, "number" if name in figures else "text")
        for name, width in given
    ]


def _table(name: str, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> Table:
    title, empty = message(f"weather.table.{name}"), message("weather.report.nothing")
    return Table(message(f"weather.sheet.{name}"), title, columns, lambda: rows, if_empty=empty)


def _verdict(verdict: Verdict | None) -> Toned | None:
    return Toned(message(f"weather.verdict.{verdict}"), _TONES[verdict]) if verdict else None


def _warnings(rows: Sequence[EpisodeRow]) -> Table:
    columns = _columns(
        *(("number", 4), ("received", 16), ("degree", 12), ("start", 16), ("end", 16), ("text", 30)),
        *(("people", 22), ("measures", 30), ("note", 22), ("verdict", 16)),
    )
    cells: list[list[Cell]] = [
        [
            *(row.number, row.received, degree_name(row.degree), row.start, row.end, row.text),
            join(" → ", filter(None, (row.received_by, row.passed_to))),
            *(row.measures, row.note),
            term("weather", "withdrawn") if row.state == "withdrawn" else _verdict(row.verdict),
        ]
        for row in rows
    ]
    return _table("warnings", columns, cells)


def _plan(file: PlantFile, rows: Sequence[EpisodeRow]) -> Table:
    figures = ("before", "after", "mean", "max", "exceeded_h", "unjudged_h")
    named = ("number", 4), ("source", 24), ("substance", 21), ("measure", 34)
    columns = _columns(*named, *((name, 10) for name in figures), ("verdict", 16), figures=figures)
    cells: list[list[Cell]] = [
        [
            *(one.number, source_label(file, one.source), substance_name(file, one.substance), one.measure),
            *(one.before_g_s, one.after_g_s, one.mean_g_s, one.max_g_s, one.exceeded_h, one.unjudged_h),
            message("weather.verdict.calculated") if one.calculated else _verdict(one.verdict),
        ]
        for row in rows
        if row.state != "withdrawn"
        for one in row.plan
    ]
    return _table("plan", columns, cells)


def _changes(site: SiteCoverage, numbers: set[int]) -> Table:
    zone, cells = site.plant_file.plant.zone, list[list[Cell]]()
    for _, event in reversed(site.reader.events_where(events.c.kind == CHANGED)):
        if event.details["episode"] in numbers:
            author, reason = (str(event.details[key] or "") for key in ("author", "reason"))
            cells.append([to_datetime(event.time_ms, zone).replace(microsecond=0), author, event.message, reason])
    return _table("changes", _columns(("time", 18), ("author", 16), ("change", 70), ("reason", 30)), cells)


def _intervals(site: SiteCoverage, episode: Episode) -> Table:
    file, cells = site.plant_file, list[list[Cell]]()
    for row in episode.judged:
        found = {one.start_ms: one for one, _ in evidence(site, episode, row)}
        subject = source_label(file, row.source), substance_name(file, row.substance)
        for start_ms in sorted({*log.due_intervals(site, episode, row), *found}):
            one, verdict = found.get(start_ms), log.verdict_of(found.get(start_ms), row.after_g_s)
            rate = None if one is None or verdict is Verdict.NOT_ENOUGH_DATA else one.at_least
            partly: Text | None = message("weather.report.at_least") if one and rate and not one.complete else None
            start = to_datetime(start_ms, file.plant.zone)
            cells.append([*subject, start, rate, row.after_g_s, _verdict(verdict), partly])
    named = ("source", 24), ("substance", 24), ("interval", 16), ("measured", 12), ("after", 12), ("verdict", 18)
    columns = _columns(*named, ("note", 30), figures=("measured", "after"))
    return _table("intervals", [columns[0]._replace(kind="source"), *columns[1:]], cells)
