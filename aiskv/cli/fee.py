"""The commands `fee`, `returns` and `substances`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from aiskv.cli.inventory_tables import NAMED
from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption, InventoryVersion, WorkbookLanguage, Year
from aiskv.cli.output import Column, print_rows, print_table, say, warn, write_new
from aiskv.cli.query import figure, opened, text, when
from aiskv.errors import InputError
from aiskv.i18n import formatted, join, message
from aiskv.i18n.numbers import precise
from aiskv.inventory.fee.rows import AdvanceRow, FeeRow, FeeSum, SubstanceFee, YearFee
from aiskv.inventory.fee.year_fee import remarks, year_fee
from aiskv.inventory.returns import rows as form_rows
from aiskv.inventory.returns.air import air_return
from aiskv.inventory.returns.pek import pek_table
from aiskv.inventory.site_year import SiteYear
from aiskv.inventory.substance_list import ListedRow, listed_rows
from aiskv.text import Text

Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="With `workbook`.")]
FeeView = Literal["sources", "substances", "projection", "advances", "workbook"]
ReturnView = Literal["air", "section-1", "section-2", "section-3", "section-5", "pek", "workbook"]


def fee(
    view: Annotated[
        FeeView, typer.Argument(metavar="[VIEW]", help="One of: sources, substances, projection, advances, workbook.")
    ] = "sources",
    config: Config = PLANT_FILE,
    year: Year = None,
    version: InventoryVersion = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
    lang: WorkbookLanguage = "ru",
) -> None:
    """Print the emission fee, measured and calculated sources together; the present year by default."""
    _refuse_needless(output, view)
    with opened(config) as queries:
        if view == "workbook":
            from aiskv.reports.fee import workbook

            found, content = workbook(queries, year, version, lang)
            write_new(output or Path(f"fee-{found.year}-{lang}.xlsx"), content)
        else:
            _print_fee(found := year_fee(queries, year, version), view, form)
    warn(notice.text for notice in found.warnings)


def returns(
    view: Annotated[
        ReturnView,
        typer.Argument(
            metavar="[VIEW]", help="One of: air, section-1, section-2, section-3, section-5, pek, workbook."
        ),
    ] = "air",
    config: Config = PLANT_FILE,
    year: Year = None,
    version: InventoryVersion = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
    lang: WorkbookLanguage = "ru",
) -> None:
    """Print the worksheets for 2-ТП (воздух) and for table 2.2 of the ПЭК report; the present year by default."""
    _refuse_needless(output, view)
    if view == "air" and form is Format.CSV:
        raise InputError(message("returns.one_section"))
    with opened(config) as queries:
        site_year = SiteYear.read(queries, year, version)
        if view == "workbook":
            from aiskv.reports.returns import workbook

            warnings, content = workbook(site_year, lang)
            write_new(output or Path(f"returns-{site_year.year}-{lang}.xlsx"), content)
        elif view == "pek":
            warnings = (pek := pek_table(site_year)).warnings
            print_rows(pek.rows, form_rows.PekRow, form, _PEK)
        else:
            warnings = (air := air_return(site_year)).warnings
            _print_air(air, view, form)
    warn(notice.text for notice in warnings)


def substances(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A code, a name, or words of a name.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the table of substances, with their codes, their groups in 2-ТП (воздух) and their fee positions."""
    key = Column("substance", lambda row: "-" if row.substance == row.code else row.substance)
    group = Column(
        "group", lambda row: Text(row.group, message(f"inventory.group.{row.group}").ru) if row.group else "-"
    )
    print_rows(listed_rows(name), ListedRow, form, [text("code"), key, text("title"), group, text("fee_position")])


def _refuse_needless(output: Path | None, view: str) -> None:
    if output is not None and view != "workbook":
        raise InputError(message("fee.needless_output"))


def _number(field: str, shown: Callable[[Any], str]) -> Column:
    return Column(field, lambda row: shown(getattr(row, field)), right=True)


def _fixed(places: int, *fields: str) -> list[Column]:
    return [_number(field, lambda value: formatted(value, f".{places}f")) for field in fields]


def _precise(*fields: str) -> list[Column]:
    return [_number(field, lambda value: precise(None if value is None else float(value))) for field in fields]


def _marks(row: Any) -> str:
    words = [remarks(row) if isinstance(row, FeeSum) else message("cli.incomplete")] * (not row.complete)
    words += [message("cli.so_far")] * getattr(row, "ongoing", False)
    words += [message("fee.by_projection")] * getattr(row, "projected", False)
    return join(", ", words + [message("returns.organised_lacking")] * (not getattr(row, "organised_complete", True)))


_MARKS = Column("", _marks)
_PRICED = [*NAMED, *_precise("total_t", "within_t", "temporary_t", "excess_t"), *_fixed(2, "rate_rub_t", "fee_rub")]
_ADVANCES = [
    text("method", "advance"),
    Column("payment", lambda r: message("fee.advance", quarter=r.quarter) if r.quarter else message("fee.balance")),
    Column("due", lambda row: formatted(row.due)),
    *(*_fixed(2, "amount_rub"), _MARKS),
]
_CLEANING = "uncleaned_t", "organised_t", "to_cleaning_t", "captured_t", "used_t", "emitted_t"
_CODED = [text("row"), text("code"), text("title")]
_SECTIONS: dict[int, tuple[type[form_rows.FormRow], Sequence[Column]]] = {
    1: (form_rows.CleaningRow, [*_CODED, *_fixed(3, *_CLEANING), _MARKS]),
    2: (form_rows.CodeRow, [*_CODED, *_fixed(3, "emitted_t"), *_precise("exact_t"), _MARKS]),
    3: (
        form_rows.SourcesRow,
        [
            text("row"),
            text("title"),
            *_fixed(0, "sources", "organised"),
            *_fixed(3, "permitted_t", "emitted_t"),
            _MARKS,
        ],
    ),
    5: (form_rows.OriginRow, [*_CODED, *_fixed(3, "fuel_t", "process_t", "unassigned_t"), _MARKS]),
}
_PEK = [
    *map(text, ("row", "shop_number", "source_number", "source")),
    *(*NAMED, *_precise("limit_g_s", "actual_g_s"), figure("ratio"), when("sampled")),
    *(*_fixed(0, "exceedances"), text("note")),
]


def _print_fee(found: YearFee, view: FeeView, form: Format) -> None:
    if view == "advances":
        print_rows(found.advances, AdvanceRow, form, _ADVANCES)
        return
    if view == "substances":
        print_rows(found.substances, SubstanceFee, form, [*_PRICED, _MARKS])
    else:
        rows = found.projected_sources if view == "projection" and found.projection else found.sources
        print_rows(rows, FeeRow, form, [text("source"), *_PRICED, _MARKS])
    if form is Format.TABLE:
        sums = {message("fee.so_far" if found.total.ongoing else "fee.of_year"): found.total}
        sums |= {message("fee.projected"): found.projection} if found.projection else {}
        titles = {id(total): title for title, total in sums.items()}
        money = _fixed(2, "within_rub", "temporary_rub", "excess_rub", "fee_rub", "surcharge_rub")
        say()
        print_table([Column(str(found.year), lambda total: titles[id(total)]), *money, _MARKS], sums.values())


def _print_air(air: form_rows.AirReturn, view: str, form: Format) -> None:
    if view != "air":
        model, columns = _SECTIONS[int(view[-1])]
        print_rows(getattr(air, f"section_{view[-1]}"), model, form, columns)
    elif form is Format.JSON:
        print(air.model_dump_json(indent=1))
    else:
        for number, (_, columns) in _SECTIONS.items():
            say(message(f"returns.section.{number}"))
            print_table(columns, getattr(air, f"section_{number}"))
            say()
        result = Column("", lambda check: message("returns.holds" if check.holds else "returns.fails"))
        print_table([text("rule"), result], air.checks)
