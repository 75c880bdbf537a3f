"""Writes the worksheets of 2-ТП (воздух) and of table 2.2 of the ПЭК report as one workbook."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from aiskv.i18n import join, message
from aiskv.inventory.returns.air import COLUMNS, air_return
from aiskv.inventory.returns.pek import pek_table
from aiskv.inventory.returns.rows import AirReturn, CleaningRow, FormRow, PekTable, SourcesRow
from aiskv.inventory.rows import Notice, text_of
from aiskv.inventory.site_year import SiteYear
from aiskv.reports.sheets import Calculated, Figure, Sheet, Value, to_bytes
from aiskv.reports.year_book import YearBook
from aiskv.text import Language, Text

SECTION_1 = {"row": 6, "code": 6, "substance": 36, **dict.fromkeys(COLUMNS, 14), "remark": 24}
_SECTION_2 = {"row": 6, "code": 6, "substance": 48, "emitted_t": 14, "exact_t": 14, "remark": 30}
_SECTION_3 = {
    "row": 6,
    "sources_of": 44,
    "sources": 11,
    "organised": 15,
    "permitted_t": 14,
    "emitted_t": 14,
    "remark": 30,
}
_SECTION_5 = {"row": 6, "code": 6, "substance": 44, "fuel_t": 18, "process_t": 18, "unassigned_t": 14, "remark": 30}
_PEK = {
    **{"number": 4, "shop_number": 6, "shop": 18, "source_number": 9, "source": 20, "substance": 28},
    **{"limit_g_s": 10, "actual_g_s": 12, "ratio": 11, "sampled": 10, "exceedances": 11, "note": 44},
}


def workbook(site_year: SiteYear, language: Language) -> tuple[list[Notice], bytes]:
    """The warnings of both returns, and the file."""
    air, pek = air_return(site_year), pek_table(site_year)
    book = YearBook(site_year.queries, air, language)
    first = _section(book, air, 1, SECTION_1, [])
    _checks(book, first, air, write_section_1(first, air.section_1, language))
    book.close(first, air.warnings)
    exact = ((r, None if r.exact_t is None else Calculated(r.exact_t)) for r in air.section_2)
    _section(
        book, air, 2, _SECTION_2, [[r.row, r.code, _title(r), _tonnes(r.emitted_t), t, _remark(r)] for r, t in exact]
    )
    third: list[list[Value]] = [
        [r.row, _title(r), r.sources, r.organised, _tonnes(r.permitted_t), _tonnes(r.emitted_t), _remark(r)]
        for r in air.section_3
    ]
    _section(book, air, 3, _SECTION_3, third)
    fifth: list[list[Value]] = [
        [r.row, r.code, _title(r), *map(_tonnes, (r.fuel_t, r.process_t, r.unassigned_t)), _remark(r)]
        for r in air.section_5
    ]
    _section(book, air, 5, _SECTION_5, fifth)
    _pek(book, pek)
    return list(dict.fromkeys([*air.warnings, *pek.warnings])), to_bytes(book.book, formulas=True)


def write_section_1(sheet: Sheet, rows: Sequence[CleaningRow], language: Language) -> int:
    """Returns the sheet's row that has row 101. The inventory's workbook begins with this table too."""
    sheet.table([title.said(language) for title in _titles(SECTION_1)], [[None, 1, None, *range(2, 8), None]])
    first = sheet.next_row
    for row in rows:
        figures, remark = (_tonnes(getattr(row, name)) for name in COLUMNS), _remark(row)
        cells = [row.row, row.code, _title(row).said(language), *figures, remark and remark.said(language)]
        sheet.row(cells, bold=row.row <= 103)
    return first


def _section(book: YearBook, air: AirReturn, number: int, columns: dict[str, int], rows: list[list[Value]]) -> Sheet:
    names = message("returns.sheet", number=number), message(f"returns.section.{number}")
    notes = message("inventory.worksheet_note"), message(f"returns.about.{number}")
    sheet = book.sheet(*names, list(columns.values()), *notes, complete=air.complete, ongoing=air.ongoing)
    if rows:
        sheet.table([book.said(title) for title in _titles(columns)], map(book.cells, rows))
    return sheet


def _checks(book: YearBook, sheet: Sheet, air: AirReturn, top: int) -> None:
    """The form's own are formulas, so that they still judge figures that were changed by hand."""
    rows, columns = range(top, top + 9), "DEFGHI"
    conditions: list[Iterable[str]] = [
        (f"ROUND(N(D{n})+N(F{n})-N(G{n})-N(I{n}),3)=0" for n in rows),
        (f"N(E{n})<=N(D{n})" for n in rows),
        (f"ROUND(SUM({c}{top + 1}:{c}{top + 2})-N({c}{top}),3)=0" for c in columns),
        (f"ROUND(SUM({c}{top + 3}:{c}{top + 8})-N({c}{top + 2}),3)=0" for c in columns),
    ]
    holds, fails = book.said(message("returns.holds")), book.said(message("returns.fails"))
    formulas = [f'IF(AND({",".join(own)}),"{holds}","{fails}")' for own in conditions]
    sheet.line()
    sheet.line(book.said(message("returns.checks")), bold=True)
    for check in air.checks:
        result = Figure(holds if check.holds else fails, "General", formulas.pop(0) if check.of_form else "")
        rule = text_of(check, "rule") if check.of_form else message("returns.our_check", rule=text_of(check, "rule"))
        sheet.row([None, None, book.said(rule), result])


def _pek(book: YearBook, pek: PekTable) -> None:
    names, widths = (message("returns.pek_sheet"), message("returns.pek_title")), list(_PEK.values())
    sheet = book.sheet(*names, widths, message("returns.pek_note"), complete=pek.complete, ongoing=pek.ongoing)
    rows: Iterable[list[Value]] = (
        [
            *(r.row, r.shop_number, r.shop, r.source_number, r.source_name or r.source),
            join(" ", dict.fromkeys(filter(None, (r.code, text_of(r, "title"))))),
            None if r.limit_g_s is None else Figure(r.limit_g_s, "General"),
            r.actual_g_s if r.sampled or r.actual_g_s is None else Calculated(r.actual_g_s),
            *(r.ratio, r.sampled and r.sampled.date(), r.exceedances, text_of(r, "note")),
        ]
        for r in pek.rows
    )
    sheet.table([book.said(title) for title in _titles(_PEK)], map(book.cells, rows), freeze=True)
    book.close(sheet, pek.warnings)


def _titles(columns: Iterable[str]) -> list[Text]:
    return [message(f"returns.column.{name}") for name in columns]


def _title(row: FormRow) -> Text:
    return text_of(row, "title")


def _tonnes(value_t: Decimal | None) -> Figure:
    return Figure(value_t, "0.000")


def _remark(row: FormRow) -> Text | None:
    words = [message("inventory.incomplete")] * (not row.complete) + [message("inventory.so_far")] * row.ongoing
    if isinstance(row, CleaningRow | SourcesRow) and not row.organised_complete:
        words.append(message("returns.organised_lacking"))
    return join(", ", words) or None
