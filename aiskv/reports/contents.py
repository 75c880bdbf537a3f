"""What a report says in words, and the order of its tables. Every format says the same."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aiskv.plant.section import format_duration
from aiskv.reports import emissions, history, permit
from aiskv.reports.figures import Alphas, Report
from aiskv.reports.notices import notices
from aiskv.reports.speech import Speech, Toned, utc_offset
from aiskv.reports.table import Table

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


def contents(report: Report, say: Speech) -> Contents:
    site, period = report.plant_file.plant.site, say.period(report.period)
    name = f"{site.name} ({site.id})" if site.name else f"{say('Site', 'Объект')} {site.id}"
    tables = [
        *[emissions.site_totals] * (report.only is None),
        *(emissions.totals, emissions.means, emissions.gas),
        *(permit.interval_limits, permit.year_limits, permit.exceedances, permit.downtime),
        *(history.marks, history.corrections),
    ]
    return Contents(
        title=say(f"Emissions report for {period}", f"Отчёт о выбросах за {period}"),
        site=name,
        facts=[(say("Site", "Объект"), name), *_facts(report, say)],
        notices=list(notices(report, say)),
        tables=[table(report, say) for table in tables],
        listing=(emissions.intervals if report.period.kind == "day" else emissions.parts)(report, say),
        origin_title=say("Origin of the figures", "Происхождение данных"),
        origin=list(_origin(report, say)),
        notes_title=say("How to read this report", "Пояснения"),
        notes=_notes(report, say),
        signers=[say("Prepared by", "Составил"), say("Approved by", "Утвердил")],
        blanks=say("position,signature,name,date", "должность,подпись,фамилия и инициалы,дата").split(","),
    )


def _facts(report: Report, say: Speech) -> Facts:
    start, end = map(say.local, report.period.span)
    offsets = dict.fromkeys(utc_offset(say.local(t)) for t in range(*report.period.span, 3_600_000))
    locked = {
        "wholly": say("locked: its results cannot change", "заблокирован: результаты закрыты от изменений"),
        "partly": say("locked in part: the rest can change", "заблокирован частично: остальное может измениться"),
        "not": say("not locked: its results can change", "не заблокирован: результаты могут измениться"),
    }[report.locked]
    first, last = say.minute(start), say.minute(end)
    return [
        (say("Sources", "Источники"), "; ".join(map(say.source, report.sources)) or say("none", "нет")),
        (say("Period", "Период"), say(f"from {first} to {last}", f"с {first} до {last}")),
        (say("Time zone", "Часовой пояс"), f"{report.plant_file.plant.site.timezone} ({', '.join(offsets)})"),
        (say("State of the period", "Состояние периода"), locked),
        (say("Made", "Сформирован"), f"{say.minute(made := say.local(report.made_ms))} {utc_offset(made)}"),
    ]


def _origin(report: Report, say: Speech) -> Iterator[tuple[str, str]]:
    software = report.software
    yield say("Software", "Программа"), f"aiskv {software.version}"
    yield say("Software checksum", "Контрольная сумма ПО"), f"SHA-256 {software.checksum}"
    if list(report.releases) != [(software.version, software.checksum)]:
        for version, checksum in report.releases:
            yield say("Results made by", "Результаты рассчитаны ПО"), f"aiskv {version}, SHA-256 {checksum}"
    yield say("Head of the hash chain", "Вершина цепочки хешей"), report.head
    number = report.plant_file_version
    which = say(f"version {number}", f"версия {number}") if number else say("not stored yet", "ещё не в архиве")
    yield say("Plant file now", "Действующие настройки"), f"{which}, SHA-256 {report.plant_file.digest}"
    for settings in report.settings:
        which = f"{say('version', 'версия')} {settings.version}, SHA-256 {settings.digest}"
        yield say("Plant file of the results", "Настройки при расчёте"), which
    if file := report.calculated.file:
        yield say("Inventory file", "Файл инвентаризации"), f"{file[0]}, SHA-256 {file[1]}"


def _transformation(report: Report, say: Speech) -> Iterator[str]:
    """Without the coefficients a reader cannot get from NOx to 0301 and 0304."""

    def told(pairs: Sequence[Alphas]) -> Iterator[str]:
        for pair in pairs:
            day, for_rate, for_mass = say.day(say.local(pair.from_ms)), say.amount(pair.g_s), say.amount(pair.mass)
            since = say(f"from {day}, ", f"с {day} — ") * (len(pairs) > 1)
            yield since + say(
                f"{for_rate} for g/s and {for_mass} for mass", f"{for_rate} для г/с и {for_mass} для массы"
            )

    if not report.alphas:
        return
    text = say(
        "NOx = NO₂ + 1.53 × NO. Transformed NO₂ = α × NOx, and transformed NO = 0.65 × (1 − α) × NOx.",
        "NOx = NO₂ + 1,53 × NO. С учётом трансформации NO₂ = α × NOx, NO = 0,65 × (1 − α) × NOx.",
    )
    for version, pairs in report.alphas.items():
        whose = say(f" in version {version} of the plant file", f" в версии {version} настроек") * (
            len(report.alphas) > 1
        )
        text += f" {say('The coefficient', 'Коэффициент')} α{whose}: {'; '.join(told(pairs))}."
    yield text


def _notes(report: Report, say: Speech) -> list[str]:
    lengths = sorted({source.interval_ms for source in report.sources}) or [report.plant_file.plant.grid.interval_ms]
    interval = " / ".join(map(format_duration, lengths))
    for unit, words in (("min", say(" min", " мин")), ("s", say(" s", " с")), ("h", say(" h", " ч"))):
        interval = interval.replace(unit, words)
    normal = " / ".join(map(say.amount, report.normal_temperatures_c))
    return [
        say(
            f"Results are means over intervals of {interval}, by the formulas of GOST R 70805-2023. Concentrations and "
            f"flows are of dry gas at {normal} °C and 101.325 kPa.",
            f"Результаты — средние за интервалы по {interval}, по формулам ГОСТ Р 70805-2023. Концентрации и расходы "
            f"даны для сухого газа при {normal} °C и 101,325 кПа.",
        ),
        *_transformation(report, say),
        say(
            "The total is the measured mass plus the substituted mass, which is an estimate for time without valid "
            "readings. Missing hours have neither. The rules for validity, substitution, verdicts and downtime are "
            "the software's and the plant file's, not the standard's.",
            "«Всего» — сумма измеренной и замещённой массы; замещённая масса — оценка за время без достоверных "
            "показаний. За часы без данных нет ни той, ни другой. Правила достоверности, замещения, оценки и простоя "
            "заданы программой и её настройками, а не стандартом.",
        ),
        say(
            "Figures are rounded half up to three decimals, and below 0.001 to the first significant digit. Sums and "
            "verdicts use the unrounded ones, so a sum can differ from its parts in the last digit.",
            "Значения округлены до трёх знаков после запятой, а меньшие 0,001 — до первой значащей цифры. Суммы и "
            "оценки получены без округления, поэтому итог может отличаться от суммы слагаемых в последнем знаке.",
        ),
        say(
            "This report states what the archive holds. It is no certificate, and no statement of legal compliance.",
            "Отчёт отражает содержимое архива. Он не является свидетельством о сертификации или заключением о "
            "соответствии требованиям законодательства.",
        ),
    ]
