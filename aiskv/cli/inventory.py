"""The command `inventory`."""

from pathlib import Path
from typing import Annotated

import typer

from aiskv.cli.inventory_changes import lock_year, print_versions, take_workbook
from aiskv.cli.inventory_tables import View, print_view
from aiskv.cli.options import (
    PLANT_FILE,
    Author,
    Config,
    DryRun,
    Format,
    FormatOption,
    InventoryVersion,
    WorkbookLanguage,
    Year,
)
from aiskv.cli.output import language, print_rows, warn, write_new
from aiskv.cli.query import opened, said, text
from aiskv.clock import SystemClock
from aiskv.errors import InputError
from aiskv.hooks import open_record
from aiskv.i18n import message
from aiskv.inventory.form.rows import form_name
from aiskv.inventory.reference import methods
from aiskv.inventory.rows import InventoryRow, MethodRow
from aiskv.inventory.site_year import SiteYear
from aiskv.plant import load
from aiskv.record.record import Cause


def inventory(
    view: Annotated[View, typer.Argument(metavar="[VIEW]", help=f"One of: {', '.join(View)}.")] = View.SOURCES,
    method: Annotated[
        str | None,
        typer.Argument(metavar="[METHOD|FILE]", help="With `methods`: one method only. With `import`: the workbook."),
    ] = None,
    config: Config = PLANT_FILE,
    year: Year = None,
    version: InventoryVersion = None,
    form: FormatOption = Format.TABLE,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="With `workbook` and `form`.")
    ] = None,
    lang: WorkbookLanguage = "ru",
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="With `import` and `lock`: why. It is kept in the record.")
    ] = None,
    author: Author = None,
    dry_run: DryRun = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="With `import`: undo the edits made since the workbook was.")
    ] = False,
) -> None:
    """Print the whole site's year, measured and calculated; the present year by default."""
    if method is not None and view not in (View.METHODS, View.IMPORT):
        raise InputError(message("inventory.command.extra_word", word=method[:64]))
    if output is not None and view not in (View.WORKBOOK, View.FORM):
        raise InputError(message("inventory.command.needless_output"))
    if view is View.METHODS:
        return _methods(method, form)
    if view in (View.IMPORT, View.LOCK):
        with open_record(load(config), SystemClock()) as record:
            cause = Cause("inventory", author, reason)
            if view is View.LOCK:
                return lock_year(record, year, version, cause, dry_run=dry_run)
            if method is None or year or version:
                raise InputError(message("inventory_form.import_usage"))
            return take_workbook(record, Path(method), cause, form, dry_run=dry_run, overwrite=overwrite)
    with opened(config) as queries:
        if view is View.VERSIONS:
            return print_versions(queries, version, form)
        if view is View.FORM:
            from aiskv.reports.inventory_form import form_workbook

            return write_new(output or Path(form_name(version, lang)), form_workbook(queries, version, lang))
        site_year = SiteYear.read(queries, year, version)
        if view is View.WORKBOOK:
            from aiskv.reports.inventory import workbook

            write_new(output or Path(f"inventory-{site_year.year}-{lang}.xlsx"), workbook(site_year, lang))
        elif view is View.SOURCES and form is not Format.TABLE:
            print_rows(site_year.sources(), InventoryRow, form, ())
        else:
            print_view(site_year.inventory(), view, form)
        others = site_year.other_warnings() if view in (View.SOURCES, View.OTHER, View.WORKBOOK) else []
        return warn(notice.text for notice in (*site_year.warnings(), *others))


def _methods(only: str | None, form: Format) -> None:
    rows = methods(only)
    if form is not Format.TABLE or only is None:
        print_rows(rows, MethodRow, form, [*map(text, ("method", "title", "reference"))])
    if form is Format.TABLE:
        examples = (said(row, "example").said(language()) for row in rows)
        print("\n" * (only is None) + "\n\n".join(examples), end="")
