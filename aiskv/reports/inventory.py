"""The year's workbook."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import aiskv
from aiskv.calc.timeline import to_datetime
from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.substances import GROUPS
from aiskv.inventory.rows import MEASURED, GroupRow
from aiskv.inventory.site_year import SiteYear
from aiskv.reports import inventory_words as say
from aiskv.reports.sheets import Sheet, Value, new_book, to_bytes
from aiskv.text import Language, Text

Cells = Sequence[Value | Text]
Columns = Sequence[tuple[Text, int]]
"""Each title, with its column's width."""

_NAMED = [(say.CODE, 6), (say.SUBSTANCE, 32)]
_REMARK = (say.REMARK, 20)


def workbook(site_year: SiteYear, language: Language) -> bytes:
    writer = _Writer(site_year, language)
    for write in (writer.groups, writer.sources, writer.substances, writer.permit, writer.control, writer.hazard):
        write()
    for write in (writer.site, writer.fuel, writer.working):
        write()
    return to_bytes(writer.book)


class _Writer:
    def __init__(self, site_year: SiteYear, language: Language) -> None:
        self.book, self._year, self._found, self._language = new_book(), site_year, site_year.inventory(), language

    def groups(self) -> None:
        found, queries = self._found, self._year.queries
        columns = [(say.GROUP, 52), (say.TONNES, 16), (say.REMARK, 36)]
        sheet = self._sheet("return", columns, say.WORKSHEET)
        self._table(sheet, columns, [[Text(r.title, r.title_ru), r.total_t, self._remark(r)] for r in found.groups])
        sheet.row(self._sum(say.GASES, [row for row in found.groups if row.group != "solids"]), bold=True)
        sheet.row(self._sum(say.TOTAL, found.groups), bold=True)
        sheet.line()
        sheet.line(self._said(say.GROUPING))
        if found.warnings:
            sheet.line()
            sheet.line(self._said(say.WARNINGS), bold=True)
        for notice in found.warnings:
            sheet.line(": ".join(filter(None, (notice.source, self._said(Text(notice.message, notice.message_ru))))))
        sheet.line()
        time = f"{to_datetime(queries.clock.now_ms(), queries.zone):%d.%m.%Y %H:%M %z}"
        sheet.line(self._said(say.MADE).format(time=time, version=aiskv.__version__))
        for name, digest in found.files.items():
            sheet.line(self._said(say.DIGEST).format(name=name, digest=digest))

    def sources(self) -> None:
        columns = [(say.SOURCE, 16), (say.SOURCE_NAME, 26), (say.METHOD, 44), *_NAMED, (say.TONNES, 12), (say.RATE, 11)]
        titles = {MEASURED: say.MEASURED} | {name: Text(m.title, m.title_ru) for name, m in catalogue().items()}
        rows: Iterable[Cells] = (
            [
                r.source,
                r.source_name,
                titles[r.method],
                *_named(r),
                r.total_t,
                r.max_g_s,
                r.missing_h or None,
                self._remark(r),
            ]
            for r in self._found.sources
        )
        self._simple("sources", [*columns, (say.MISSING_HOURS, 11), _REMARK], rows)

    def substances(self) -> None:
        columns = [*_NAMED, (say.GROUP, 38), (say.FROM_MEASURED, 13), (say.FROM_CALCULATED, 13), (say.TONNES, 12)]
        columns += [(say.LIMIT_TONNES, 12), (say.RATE, 11), (say.LIMIT_RATE, 11), (say.VERDICT, 20), _REMARK]
        rows: Iterable[Cells] = (
            [
                *(*_named(r), r.group and Text(*GROUPS[r.group]), r.from_measured_t, r.from_calculated_t, r.total_t),
                *(r.limit_t_year, r.max_g_s, r.limit_g_s, r.verdict and say.VERDICTS[r.verdict], self._remark(r)),
            ]
            for r in self._found.substances
        )
        self._simple("substances", columns, rows, say.SUMMED_RATES)

    def permit(self) -> None:
        columns = [(say.SOURCE, 16), *_NAMED, (say.UNIT, 9), (say.FIRST_DAY, 11), (say.LAST_DAY, 11), (say.LIMIT, 14)]
        columns += [(say.PERMITTED, 12), (say.VALUE, 12), (say.SHARE, 12), (say.VERDICT, 20), _REMARK]
        names = self._year.register.names
        rows: Iterable[Cells] = (
            [
                *(r.source or say.SITE, r.code, names.title(r.substance), say.QUANTITIES[r.quantity], r.start.date()),
                *((r.end - timedelta(seconds=1)).date(), r.limit, r.permitted, r.value, r.share_percent),
                *(say.VERDICTS[r.verdict], self._remark(r)),
            ]
            for r in self._found.limits
        )
        self._simple("permit", columns, rows)

    def control(self) -> None:
        columns = [(say.SOURCE, 16), *_NAMED, (say.SOURCE_NEEDS_LIMIT, 13)]
        for by, figures in ((say.BY_ROSNEFT, (say.PHI, say.Q)), (say.BY_BSTU, (say.STRENGTH, say.INFLUENCE))):
            columns += [(figure, 9) for figure in figures]
            for title, width in ((say.CATEGORY, 11), (say.FREQUENCY, 19)):
                columns.append((Text(by.en.format(title.en), by.ru.format(title.ru)), width))
        rows: Iterable[Cells] = (
            [
                *(r.source, *_named(r), _answer(r.source_needs_limit), r.phi, r.q, r.category),
                *(_both(r.frequency, r.frequency_ru), r.bstu_strength, r.bstu_influence, r.bstu_category),
                *(_both(r.bstu_frequency, r.bstu_frequency_ru), r.samplings_a_year, self._remark(r), _needs(r.needs)),
            ]
            for r in self._found.control
        )
        self._simple("control", [*columns, (say.SAMPLINGS, 10), _REMARK, (say.NEEDS, 44)], rows, say.LACKING)

    def hazard(self) -> None:
        columns = [*_NAMED, (say.HAZARD, 13), (say.CATEGORY, 10), (say.SCREENING, 12), (say.NEEDS_LIMIT, 13)]
        columns += [
            (say.GROUND, 18),
            (say.VERDICT, 20),
            (say.P, 14),
            (say.F, 12),
            (say.R, 13),
            _REMARK,
            (say.NEEDS, 52),
        ]
        rows: Iterable[Cells] = (
            [
                *(*_named(r), r.hazard, r.hazard_category, r.screening, _answer(r.needs_limit), r.ground_share),
                *(say.VERDICTS[r.ground_verdict], r.parameter_p, r.parameter_f, r.highest_r),
                *(self._remark(r), _needs(r.needs)),
            ]
            for r in self._found.hazards
        )
        self._simple("hazard", columns, rows, say.LACKING)

    def site(self) -> None:
        site, names = self._found.assessment, self._year.register.names
        columns = [(say.SUMMATION, 44), (say.GROUND, 24), (say.VERDICT, 20), (say.P, 18), (say.F, 16)]
        figures: list[Cells] = [
            *([say.SITE_HAZARD, site.hazard], [say.SITE_CATEGORY, site.hazard_category]),
            *([say.INDEX, site.pollution_index], [say.P, site.parameter_p], [say.F, site.parameter_f]),
            [say.IMPACT_GROUP, site.impact_group],
        ]
        self._table(sheet := self._sheet("site", columns), [(say.FIGURE, 0), (say.VALUE, 0)], figures)
        groups: list[Cells] = [
            [
                " + ".join(self._said(names.title(name)) for name in r.substances),
                *(r.ground_share, say.VERDICTS[r.ground_verdict], r.parameter_p, r.parameter_f),
            ]
            for r in site.summation
        ]
        zone: list[Cells] = [
            [_by_word(r.wind_from), _by_word(r.towards), r.wind_percent, r.size_m] for r in site.protection_zone
        ]
        zone_columns = [(title, 0) for title in (say.WIND_FROM, say.TOWARDS, say.WIND_SHARE, say.ZONE)]
        for titles, rows in ((columns, groups), (zone_columns, zone)):
            if rows:
                sheet.line()
                self._table(sheet, titles, rows)

    def fuel(self) -> None:
        columns = [(say.SOURCE, 16), (say.SUBSTANCE, 12), (say.FIRST_DAY, 11), (say.LAST_DAY, 11)]
        columns += [(title, 14) for title in (say.MEASURED_TONNES, say.FUEL_TONNES, say.RATIO, say.FACTOR)]
        rows: list[Cells] = [
            [
                *(r.source, r.substance, r.first_day, r.last_day, r.measured_t, r.from_fuel_t, r.ratio, r.factor),
                *(say.VERDICTS[r.verdict], self._remark(r)),
            ]
            for r in self._found.fuel_checks
        ]
        if rows:
            self._simple("fuel", [*columns, (say.VERDICT, 20), _REMARK], rows)

    def working(self) -> None:
        columns = [(say.PART, 18), (say.CLAUSE, 18), (say.SYMBOL, 10), (say.FORMULA, 44), (say.NUMBERS, 58)]
        columns += [(say.VALUE, 14), (say.UNIT, 10)]
        if not (calculations := self._year.calculations()):
            return
        sheet = self._sheet("working", columns, flagged=False)
        for one in calculations:
            heading = [one.source, one.source_name, self._said(Text(one.title, one.title_ru))]
            sheet.line(". ".join(filter(None, [*heading, self._said(_by_word(one.reference))])), bold=True)
            rows: Iterable[Cells] = (
                [
                    s.part,
                    _by_word(s.clause),
                    s.symbol,
                    s.formula,
                    s.numbers if s.formula else s.name,
                    s.value,
                    _by_word(s.unit),
                ]
                for s in one.steps
            )
            self._table(sheet, columns, rows)
            sheet.line()

    def _said(self, words: Text) -> str:
        return words.said(self._language)

    def _cells(self, cells: Cells) -> list[Value]:
        return [self._said(cell) if isinstance(cell, Text) else cell for cell in cells]

    def _remark(self, *rows: Any) -> str | None:
        words = [say.IS_INCOMPLETE] * any(not row.complete for row in rows)
        words += [say.SO_FAR] * any(getattr(row, "ongoing", False) for row in rows)
        return ", ".join(map(self._said, words)) or None

    def _sum(self, title: Text, rows: Sequence[GroupRow]) -> list[Value]:
        return [self._said(title), math.fsum(row.total_t or 0.0 for row in rows), self._remark(*rows)]

    def _sheet(self, name: str, columns: Columns, *notes: Text, flagged: bool = True) -> Sheet:
        found, sheet = self._found, Sheet(self.book, self._said(say.SHEETS[name]), [width for _, width in columns])
        sheet.line(self._said(say.TITLE).format(year=found.year, site=found.site_name or found.site), bold=True)
        for words in notes:
            sheet.line(self._said(words))
        for words, holds in ((say.INCOMPLETE, not found.complete), (say.ONGOING, found.ongoing)):
            if holds and flagged:
                sheet.line(self._said(words), bold=True)
        sheet.line()
        return sheet

    def _table(self, sheet: Sheet, columns: Columns, rows: Iterable[Cells], *, freeze: bool = False) -> None:
        sheet.table([self._said(title) for title, _ in columns], map(self._cells, rows), freeze=freeze)

    def _simple(self, name: str, columns: Columns, rows: Iterable[Cells], *notes: Text) -> None:
        sheet, listed = self._sheet(name, columns, *notes), list(rows)
        self._table(sheet, columns, listed, freeze=True)
        if not listed:
            sheet.line(self._said(say.NOTHING))


def _named(row: Any) -> tuple[str | None, Text]:
    return row.code, Text(row.title, row.title_ru)


def _both(en: str | None, ru: str | None) -> Text | None:
    return Text(en, ru) if en and ru else None


def _answer(answer: bool | None) -> Text | None:
    return None if answer is None else say.ANSWERS[answer]


def _needs(keys: Sequence[str]) -> str | None:
    return ", ".join([*keys[:8], *"…" * (len(keys) > 8)]) or None


def _by_word(text: str) -> Text:
    return Text(text, re.sub(r"[A-Za-z]+", lambda word: say.RUSSIAN.get(word[0], word[0]), text))
