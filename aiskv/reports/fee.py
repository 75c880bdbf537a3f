"""Writes the fee as a workbook: the 18 columns of the declaration's section 1 with live formulas, and the advances."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import get_args

from aiskv.i18n import join, message, term
from aiskv.inventory.fee import bands
from aiskv.inventory.fee.pricing import fee_sum
from aiskv.inventory.fee.rows import FeeRow, FeeSum, Method, YearFee
from aiskv.inventory.fee.year_fee import remarks, year_fee
from aiskv.inventory.rows import text_of
from aiskv.queries.queries import Queries
from aiskv.reports.sheets import UNKNOWN, Figure, Sheet, Value, to_bytes
from aiskv.reports.year_book import YearBook
from aiskv.text import Language, Text

_COLUMNS = {
    **{"row": 4, "substance": 30, "norm": 12, "temporary_limit": 12, "total": 12},
    **{"within": 12, "temporary": 12, "excess": 12, "rate": 12},
    **{"k_within": 4, "k_temporary": 4, "k_excess": 5, "k_territory": 4, "k_index": 5},
    **{"within_rub": 13, "temporary_rub": 13, "excess_rub": 13, "fee_rub": 14},
}
_BASIS = {"row": 4, "source": 18, "substance": 34, "position": 9, "rate_from": 26, "norm_from": 54, "unpermitted": 16}
_UNPERMITTED = "G"
"""That column of the sheet of bases."""


def workbook(queries: Queries, year: int | None, version: int | None, language: Language) -> tuple[YearFee, bytes]:
    fee = year_fee(queries, year, version)
    book, note = YearBook(queries, fee, language), message("fee.worksheet_note")
    state = {"complete": fee.total.complete, "ongoing": fee.total.ongoing}
    first = book.sheet(message("fee.sheet.declaration"), message("fee.title"), list(_COLUMNS.values()), note, **state)
    _advances(book, fee)
    _declaration(book, first, fee, _bases(book, fee))
    book.close(first, fee.warnings)
    return fee, to_bytes(book.book, formulas=True)


def _declaration(book: YearBook, sheet: Sheet, fee: YearFee, unpermitted: Sequence[str]) -> None:
    sheet.table(_titles(book, list(_COLUMNS)), [], freeze=True)
    sheet.row(list(range(1, len(_COLUMNS) + 1)))
    first = sheet.next_row
    for source, group in groupby(enumerate(fee.sources), lambda pair: pair[1].source):
        numbered = list(group)
        named = numbered[0][1]
        number = named.source_number and message("fee.source_number", number=named.source_number)
        name = join(" ", filter(None, (number, named.source_name, f"({source})" if named.source_name else source)))
        sheet.line(book.said(message("fee.source", name=name)), bold=True)
        start = sheet.next_row
        for index, row in numbered:
            sheet.row(
                book.cells([index + 1, _flagged(_name(row), row), *_figures(row, sheet.next_row, unpermitted[index])])
            )
        _sum(book, sheet, message("fee.source_total"), fee_sum([row for _, row in numbered]), start)
    _sum(book, sheet, message("inventory.total"), fee.total, first)


def _figures(row: FeeRow, n: int, unpermitted: str) -> list[Value]:
    """Columns 3 to 18 of sheet row `n`. Where a figure is not known, typing it in completes the row."""
    places, known = bands.decimals(row.total_t or 1), row.total_t is not None
    permitted = f"ROUND(E{n}-{unpermitted},{places})" if row.unpermitted_t else f"E{n}"
    of_tonnes = (
        (row.within_t, f"MIN({permitted},N(C{n}))"),
        (row.temporary_t, f"MAX(0,ROUND(MIN({permitted},N(D{n}))-F{n},{places}))"),
        (row.excess_t, f"ROUND(E{n}-F{n}-G{n},{places})"),
    )
    factors = row.k_within, row.k_temporary, row.k_excess, row.k_territory, row.k_index
    sums = []
    for rub, t, k in zip((row.within_rub, row.temporary_rub, row.excess_rub), "FGH", "JKL", strict=True):
        formula = f"ROUND({t}{n}*I{n}*{k}{n}*M{n}*N{n},2)"
        if row.fee_rub is None or row.k_excess is None:
            given = f"AND(COUNT({t}{n},I{n})=2,OR({t}{n}=0,ISNUMBER({k}{n})))"
            formula = _if(given, formula.replace(f"*{k}{n}*", f"*N({k}{n})*"))
        sums.append(_money(rub, formula))
    total = f"ROUND(SUM(O{n}:Q{n}),2)"
    return [
        *(None if t is None else _tonnes(t) for t in (row.norm_t, row.temporary_limit_t)),
        _tonnes(row.total_t, complete="hours" not in row.lacks),
        *(_tonnes(t, formula if known else _if(f"ISNUMBER(E{n})", formula)) for t, formula in of_tonnes),
        _money(row.rate_rub_t),
        *(Figure(factor, "General") for factor in factors),
        *sums,
        _money(row.fee_rub, _if(f"COUNT(O{n}:Q{n})=3", total), complete="hours" not in row.lacks),
    ]


def _sum(book: YearBook, sheet: Sheet, title: Text, total: FeeSum, first: int) -> None:
    """The numbered rows from `first` on. As in the calculation, a sum of nothing but zeros and gaps is not known."""
    n, cells = sheet.next_row, list[Value]()
    for column, rub in zip("OPQ", (total.within_rub, total.temporary_rub, total.excess_rub), strict=True):
        cells.append(_money(rub, _known(f"{column}{first}:{column}{n - 1}", f"A{first}:A{n - 1}"), total.complete))
    cells.append(_money(total.fee_rub, _known(f"O{n}:Q{n}"), total.complete))
    sheet.row(book.cells([None, _flagged(title, total), *[None] * 12, *cells]), bold=True)


def _known(cells: str, numbers: str | None = None) -> str:
    added = f'SUMIF({numbers},">0",{cells})' if numbers else f"SUM({cells})"
    return _if(f'OR({added}>0,COUNTIF({cells},"{UNKNOWN}")=0)', f"ROUND({added},2)")


def _if(condition: str, formula: str) -> str:
    return f'IF({condition},{formula},"{UNKNOWN}")'


def _advances(book: YearBook, fee: YearFee) -> None:
    widths, note = [46, 11, 18, 18, 18], message("fee.advances_note")
    sheet = book.sheet(message("fee.sheet.advances"), message("fee.advances_title"), widths, note)
    methods, rows = get_args(Method), list[list[Value]]()
    for quarter, due in dict.fromkeys((row.quarter, row.due) for row in fee.advances):
        own = [row for row in fee.advances if row.quarter == quarter]
        title = message("fee.advance", quarter=quarter) if quarter else message("fee.balance")
        marks = (" ?" * (not row.complete) + " *" * row.projected for row in own)
        amounts = (Figure(row.amount_rub, f'#,##0.00"{mark}"') for row, mark in zip(own, marks, strict=True))
        rows.append([title, due, *amounts])
    titles = [*_titles(book, ["payment", "due"]), *(book.said(term("advance", method)) for method in methods)]
    sheet.table(titles, map(book.cells, rows))
    sheet.line()
    sums = {message("fee.so_far" if fee.total.ongoing else "fee.of_year"): fee.total}
    sums |= {message("fee.projected"): fee.projection} if fee.projection else {}
    figures: list[list[Value]] = [
        [_flagged(title, one), None, *(_money(rub, complete=one.complete) for rub in _headline(one))]
        for title, one in sums.items()
    ]
    sheet.table(["", "", *_titles(book, ["fee", "of_excess", "surcharge"])], map(book.cells, figures))


def _headline(total: FeeSum) -> tuple[Decimal | None, ...]:
    return total.fee_rub, total.excess_rub, total.surcharge_rub


def _bases(book: YearBook, fee: YearFee) -> list[str]:
    """Says where each row's rate and norm come from. Returns the cell of each row's unpermitted tonnes."""
    name, cells = message("fee.sheet.bases"), []
    sheet = book.sheet(name, message("fee.bases_title"), list(_BASIS.values()))
    sheet.table(_titles(book, list(_BASIS)), [], freeze=True)
    for number, row in enumerate(fee.sources, 1):
        rate = message("fee.own_rate") if row.own_rate else message("fee.acts", acts=fee.acts)
        norm = join("; ", [term("norm_basis", rule) for rule in row.norm_basis] or [message("fee.own_norm")])
        cells.append(f"'{book.said(name)}'!{_UNPERMITTED}{sheet.next_row}")
        values = [
            *(number, row.source, _name(row), row.position, term("lack", "rate") if row.rate_rub_t is None else rate),
            *(message("fee.no_limit") if row.norm_t is None else norm, _tonnes(row.unpermitted_t)),
        ]
        sheet.row(book.cells(values))
    return cells


def _titles(book: YearBook, names: Sequence[str]) -> list[str]:
    return [book.said(message(f"fee.column.{name}")) for name in names]


def _name(row: FeeRow) -> Text:
    return join(" ", dict.fromkeys(filter(None, (row.code, text_of(row, "title")))))


def _flagged(title: Text, total: FeeSum) -> Text:
    return title if total.complete else join(". ", [title, remarks(total)])


def _tonnes(value_t: Decimal | None, formula: str = "", *, complete: bool = True) -> Figure:
    places = min(20, max(6, 2 - value_t.adjusted())) if value_t else 3
    return Figure(value_t, '"≥ "' * (not complete) + "0.000" + "#" * (places - 3), formula)


def _money(rub: Decimal | None, formula: str = "", complete: bool = True) -> Figure:
    return Figure(rub, '"≥ "' * (not complete) + "#,##0.00", formula)
