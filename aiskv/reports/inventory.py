"""Writes the inventory's year as a workbook."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

from aiskv.calculated.catalogue import catalogue
from aiskv.i18n import join, message, term, translated
from aiskv.inventory.returns.air import section_1
from aiskv.inventory.rows import MEASURED, is_measured, text_of
from aiskv.inventory.site_year import SiteYear
from aiskv.reports.returns import SECTION_1, write_section_1
from aiskv.reports.sheets import Calculated, Sheet, Value, new_book, to_bytes
from aiskv.reports.year_book import write_closing
from aiskv.text import Language, Text, in_language

Cells = Sequence[Value | Text]
Columns = Sequence[tuple[Text, int]]
"""Each title, with its column's width."""


def workbook(site_year: SiteYear, language: Language) -> bytes:
    writer = _Writer(site_year, language)
    for write in (writer.groups, writer.sources, writer.substances, writer.permit, writer.control, writer.hazard):
        write()
    for write in (writer.site, writer.fuel, writer.figures, writer.steps):
        write()
    return to_bytes(writer.book)


class _Writer:
    def __init__(self, site_year: SiteYear, language: Language) -> None:
        self.book, self._year, self._found, self._language = new_book(), site_year, site_year.inventory(), language

    def groups(self) -> None:
        found, queries = self._found, self._year.queries
        columns = [(message(f"returns.column.{name}"), width) for name, width in SECTION_1.items()]
        sheet = self._sheet("return", columns, message("inventory.worksheet_note"))
        write_section_1(sheet, section_1(self._year), self._language)
        sheet.line()
        sheet.line(self._said(message("returns.about.1")))
        write_closing(sheet, queries, found, found.warnings, self._language)

    def sources(self) -> None:
        columns = _columns(
            source=16, source_name=26, method=44, code=6, substance=32, t_year=12, g_s=11, missing_hours=11, remark=20
        )
        titles = {MEASURED: message("inventory.measured")} | {
            name: translated("methods", m.title) for name, m in catalogue().items()
        }
        rows: Iterable[Cells] = (
            [
                *(r.source, r.source_name, titles[r.method], *_named(r)),
                *_shown(r, r.total_t, r.max_g_s),
                *(r.missing_h or None, self._remark(r)),
            ]
            for r in self._found.sources
        )
        self._simple("sources", columns, rows)

    def substances(self) -> None:
        columns = _columns(code=6, substance=32, group=38, from_measured=13, from_calculated=13, t_year=12)
        columns += _columns(limit_tonnes=12, g_s=11, limit_rate=11, verdict=20, remark=20)
        rows: Iterable[Cells] = (
            [
                *(
                    *_named(r),
                    r.group and message(f"inventory.group.{r.group}"),
                    r.from_measured_t,
                    *_shown(r, r.from_calculated_t, r.total_t),
                ),
                *_shown(r, r.limit_t_year, r.max_g_s, r.limit_g_s),
                *(r.verdict and _verdict(r.verdict), self._remark(r)),
            ]
            for r in self._found.substances
        )
        self._simple("substances", columns, rows, message("inventory.summed_rates_note"))

    def permit(self) -> None:
        columns = _columns(source=16, code=6, substance=32, unit=9, first_day=11, last_day=11, limit=14)
        columns += _columns(permitted=12, value=12, share=12, verdict=20, remark=20)
        names = self._year.register.names
        rows: Iterable[Cells] = (
            [
                *(
                    r.source or message("inventory.site"),
                    r.code,
                    names.title(r.substance),
                    term("unit", r.quantity),
                    r.start.date(),
                ),
                *((r.end - timedelta(seconds=1)).date(), *_shown(r, r.limit, r.permitted, r.value), r.share_percent),
                *(_verdict(r.verdict), self._remark(r)),
            ]
            for r in self._found.limits
        )
        self._simple("permit", columns, rows)

    def control(self) -> None:
        columns = _columns(source=16, code=6, substance=32, source_needs_limit=13)
        columns += _columns(phi=9, q=9, rosneft_category=11, rosneft_frequency=19)
        columns += _columns(strength=9, influence=9, bstu_category=11, bstu_frequency=19)
        rows: Iterable[Cells] = (
            [
                *(r.source, *_named(r), _answer(r.source_needs_limit), r.phi, r.q, r.category),
                *(text_of(r, "frequency") or None, r.bstu_strength, r.bstu_influence, r.bstu_category),
                *(text_of(r, "bstu_frequency") or None, r.samplings_a_year, self._remark(r), _needs(r.needs)),
            ]
            for r in self._found.control
        )
        self._simple(
            "control", columns + _columns(samplings=10, remark=20, needs=44), rows, message("inventory.lacking_note")
        )

    def hazard(self) -> None:
        columns = _columns(code=6, substance=32, hazard=13, category=10, screening=12, needs_limit=13, ground=18)
        columns += _columns(verdict=20, parameter_p=14, parameter_f=12, highest_r=13, remark=20, needs=52)
        rows: Iterable[Cells] = (
            [
                *(*_named(r), r.hazard, r.hazard_category, r.screening, _answer(r.needs_limit), r.ground_share),
                *(_verdict(r.ground_verdict), r.parameter_p, r.parameter_f, r.highest_r),
                *(self._remark(r), _needs(r.needs)),
            ]
            for r in self._found.hazards
        )
        self._simple("hazard", columns, rows, message("inventory.lacking_note"))

    def site(self) -> None:
        site, names = self._found.assessment, self._year.register.names
        columns = _columns(summation=44, ground=24, verdict=20, parameter_p=18, parameter_f=16)
        figures: list[Cells] = [
            *(
                [message("inventory.site_hazard"), site.hazard],
                [message("inventory.site_category"), site.hazard_category],
            ),
            *(
                [message("inventory.index"), site.pollution_index],
                [message("inventory.column.parameter_p"), site.parameter_p],
                [message("inventory.column.parameter_f"), site.parameter_f],
            ),
            [message("inventory.impact_group"), site.impact_group],
        ]
        self._table(sheet := self._sheet("site", columns), _columns(figure=0, value=0), figures)
        groups: list[Cells] = [
            [
                " + ".join(self._said(names.title(name)) for name in r.substances),
                *(r.ground_share, _verdict(r.ground_verdict), r.parameter_p, r.parameter_f),
            ]
            for r in site.summation
        ]
        zone: list[Cells] = [
            [term("rhumb", r.wind_from), term("rhumb", r.towards), r.wind_percent, r.size_m]
            for r in site.protection_zone
        ]
        zone_columns = _columns(wind_from=0, towards=0, wind_share=0, zone=0)
        for titles, rows in ((columns, groups), (zone_columns, zone)):
            if rows:
                sheet.line()
                self._table(sheet, titles, rows)

    def fuel(self) -> None:
        columns = _columns(source=16, substance=12, first_day=11, last_day=11, measured_tonnes=14, fuel_tonnes=14)
        rows: list[Cells] = [
            [
                *(r.source, r.substance, r.first_day, r.last_day, r.measured_t, r.from_fuel_t, r.ratio, r.factor),
                *(_verdict(r.verdict), self._remark(r)),
            ]
            for r in self._found.fuel_checks
        ]
        if rows:
            self._simple("fuel", columns + _columns(ratio=14, factor=14, verdict=20, remark=20), rows)

    def figures(self) -> None:
        columns = _columns(source=16, source_name=26, figure=42, part=24, value=14, unit=12, remark=40)
        rows: list[Cells] = [
            [
                *(r.source, r.source_name, text_of(r, "title"), text_of(r, "part"), Calculated(r.value)),
                *(text_of(r, "unit"), text_of(r, "rating")),
            ]
            for r in self._found.figures
        ]
        if rows:
            sheet = self._sheet("figures", columns, message("other_methods.heading"), flagged=False)
            self._table(sheet, columns, rows, freeze=True)

    def steps(self) -> None:
        columns = _columns(part=18, clause=18, symbol=10, formula=44, numbers=58, value=14, unit=10)
        if not (calculations := self._year.calculations()):
            return
        sheet = self._sheet("steps", columns, flagged=False)
        for one in calculations:
            heading = one.source, one.source_name, text_of(one, "title"), text_of(one, "reference")
            sheet.line(self._said(join(". ", filter(None, heading))), bold=True)
            rows: Iterable[Cells] = (
                [
                    *(text_of(s, "part"), text_of(s, "clause"), s.symbol, s.formula),
                    *(s.numbers if s.formula else text_of(s, "name"), Calculated(s.value), text_of(s, "unit")),
                ]
                for s in one.steps
            )
            self._table(sheet, columns, rows)
            sheet.line()

    def _said(self, text: str) -> str:
        return in_language(text, self._language)

    def _cells(self, cells: Cells) -> list[Value]:
        return [self._said(cell) if isinstance(cell, Text) else cell for cell in cells]

    def _remark(self, *rows: Any) -> str | None:
        words = [message("inventory.incomplete")] * any(not row.complete for row in rows)
        words += [message("inventory.so_far")] * any(getattr(row, "ongoing", False) for row in rows)
        return ", ".join(map(self._said, words)) or None

    def _sheet(self, name: str, columns: Columns, *notes: Text, flagged: bool = True) -> Sheet:
        found, sheet = (
            self._found,
            Sheet(self.book, self._said(message(f"inventory.sheet.{name}")), [width for _, width in columns]),
        )
        sheet.line(
            self._said(message("inventory.title", year=found.year, site=found.site_name or found.site)), bold=True
        )
        for words in notes:
            sheet.line(self._said(words))
        for words, holds in (
            (message("inventory.incomplete_note"), not found.complete),
            (message("inventory.ongoing_note"), found.ongoing),
        ):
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
            sheet.line(self._said(message("inventory.nothing")))


def _shown(row: Any, *values: float | None) -> list[float | None]:
    return [value if value is None or is_measured(row) else Calculated(value) for value in values]


def _named(row: Any) -> tuple[str | None, Text]:
    return row.code, text_of(row, "title")


def _columns(**widths: int) -> list[tuple[Text, int]]:
    return [(message(f"inventory.column.{name}"), width) for name, width in widths.items()]


def _answer(answer: bool | None) -> Text | None:
    return None if answer is None else message("inventory.yes" if answer else "inventory.no")


def _needs(keys: Sequence[str]) -> str | None:
    return ", ".join([*keys[:8], *"…" * (len(keys) > 8)]) or None


def _verdict(code: str) -> Text:
    return message(f"inventory.verdict.{code}")
