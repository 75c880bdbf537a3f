"""What a report says in words, and the order of its tables. Every format says the same."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from aiskv.i18n import join, message
from aiskv.i18n.numbers import amount
from aiskv.plant import PlantFile
from aiskv.plant.section import format_duration
from aiskv.reports import emissions, history, permit
from aiskv.reports.figures import Alphas, Report
from aiskv.reports.names import period_name, source_name, utc_offset
from aiskv.reports.notices import notices
from aiskv.reports.table import Table, Toned, minute
from aiskv.text import Language, Text, in_language

Facts = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Contents:
    title: str
    site: str
    facts: Facts
    notices: Sequence[Toned]
    tables: Sequence[Table]
    listing: Table
    origin_title: str
    origin: Facts
    notes_title: str
    notes: Sequence[str]
    signers: Sequence[str]
    blanks: Sequence[str]
    """What each signer fills in."""


def contents(report: Report, language: Language) -> Contents:
    tables = [
        *[emissions.site_totals] * (report.only is None),
        *(emissions.totals, emissions.means, emissions.gas),
        *(permit.interval_limits, permit.year_limits, permit.exceedances, permit.downtime),
        *(history.marks, history.corrections),
        emissions.intervals if report.period.kind == "day" else emissions.parts,
    ]
    return to_sign(
        message("reports.title", period=period_name(report.period)),
        report.plant_file,
        language,
        facts=_facts(report),
        notices=notices(report),
        tables=[table(report) for table in tables],
        origin=_origin(report),
        notes=_notes(report),
    )


def to_sign(
    title: Text,
    plant_file: PlantFile,
    language: Language,
    *,
    facts: Iterable[tuple[Text, str]],
    notices: Iterable[Toned],
    tables: Sequence[Table],
    origin: Iterable[tuple[Text, str]],
    notes: Iterable[Text],
) -> Contents:
    """Puts a report's parts into one language. Its last table is its listing."""

    def said(facts: Iterable[tuple[Text, str]]) -> Facts:
        return [(label.said(language), in_language(text, language)) for label, text in facts]

    site = plant_file.plant.site
    name = f"{site.name} ({site.id})" if site.name else message("reports.site_id", id=site.id).said(language)
    return Contents(
        title=title.said(language),
        site=name,
        facts=said([(message("reports.site"), name), *facts]),
        notices=[notice.said(language) for notice in notices],
        tables=[table.said(language) for table in tables[:-1]],
        listing=tables[-1].said(language),
        origin_title=message("reports.origin_of_figures").said(language),
        origin=said(origin),
        notes_title=message("reports.how_to_read_this_report").said(language),
        notes=[note.said(language) for note in notes],
        signers=[message("reports.prepared_by").said(language), message("reports.approved_by").said(language)],
        blanks=[message(f"reports.blank.{key}").said(language) for key in ("position", "signature", "name", "date")],
    )


def _facts(report: Report) -> list[tuple[Text, str]]:
    start, end = map(report.local, report.period.span)
    offsets = dict.fromkeys(utc_offset(report.local(t)) for t in range(*report.period.span, 3_600_000))
    locked = {
        "wholly": message("reports.lock.wholly"),
        "partly": message("reports.lock.partly"),
        "not": message("reports.lock.none"),
        "broken": message("reports.lock.broken"),
    }[report.locked]
    first, last, made = minute(start), minute(end), report.local(report.made_ms)
    return [
        (message("reports.sources"), join("; ", map(source_name, report.sources)) or message("reports.none")),
        (message("reports.period"), message("reports.period_span", first=first, last=last)),
        (message("reports.time_zone"), f"{report.plant_file.plant.site.timezone} ({', '.join(offsets)})"),
        (message("reports.state_of_period"), locked),
        (message("reports.made"), join(" ", [minute(made), utc_offset(made)])),
    ]


def _origin(report: Report) -> Iterator[tuple[Text, str]]:
    software = report.software
    yield message("reports.software"), f"aiskv {software.version}"
    yield message("reports.software_checksum"), f"SHA-256 {software.checksum}"
    if list(report.releases) != [(software.version, software.checksum)]:
        for version, checksum in report.releases:
            yield message("reports.results_made_by"), f"aiskv {version}, SHA-256 {checksum}"
    yield message("reports.head_of_hash_chain"), report.head
    now = message("reports.unstored_digest", digest=report.plant_file.digest)
    if report.plant_file_version:
        now = message("reports.version_digest", version=report.plant_file_version, digest=report.plant_file.digest)
    yield message("reports.plant_file_now"), now
    for settings in report.settings:
        which = message("reports.version_digest", version=settings.version, digest=settings.digest)
        yield message("reports.plant_file_of_results"), which
    if file := report.calculated.file:
        yield message("reports.inventory_file"), f"{file[0]}, SHA-256 {file[1]}"


def _transformation(report: Report) -> Iterator[Text]:
    """The note on the coefficients, without which a reader cannot get from NOx to 0301 and 0304."""

    def described(pairs: Sequence[Alphas]) -> Iterator[Text]:
        for pair in pairs:
            text = message("reports.alpha_pair", g_s=amount(pair.g_s), mass=amount(pair.mass))
            day = report.local(pair.from_ms).date()
            yield message("reports.alpha_since", day=day, pair=text) if len(pairs) > 1 else text

    text = message("reports.note.transformation")
    for version, pairs in report.alphas.items():
        values = join("; ", described(pairs))
        of_version = message("reports.alpha_of_version", version=version, values=values)
        text = join(" ", [text, of_version if len(report.alphas) > 1 else message("reports.alpha", values=values)])
    if report.alphas:
        yield text


def _notes(report: Report) -> list[Text]:
    lengths = sorted({source.interval_ms for source in report.sources}) or [report.plant_file.plant.grid.interval_ms]
    written = (re.split(r"(?<=\d)(?=\D)", format_duration(length)) for length in lengths)
    interval = join(" / ", (message(f"reports.duration.{unit}", amount=size) for size, unit in written))
    normal = join(" / ", map(amount, report.normal_temperatures_c))
    return [
        message("reports.note.basis", interval=interval, normal=normal),
        *_transformation(report),
        message("reports.note.substitution"),
        message("reports.note.rounding"),
        message("reports.note.no_certificate"),
    ]
