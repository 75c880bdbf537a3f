"""What `inventory import`, `inventory lock` and `inventory versions` do and print."""

from collections.abc import Sequence
from pathlib import Path

from aiskv.cli.options import Format
from aiskv.cli.output import Column, note, print_rows, print_table, say, warn
from aiskv.cli.query import said, text, when
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.numbers import precise
from aiskv.inventory import history
from aiskv.inventory.form.rows import LARGEST_MB, Edit, Imported, TonnesChange, VersionRow
from aiskv.inventory.rows import text_of
from aiskv.queries.queries import Queries
from aiskv.record.record import Cause, Record

_EDITS = [
    Column("source", lambda row: row.subject or message("inventory.command.whole_site")),
    Column("cell", lambda row: f"{row.sheet}!{row.cell}" if row.cell else "-"),
    text("title"),
    text("before"),
    text("after"),
    Column("", lambda row: message("inventory_form.undoes") if row.overwrites else ""),
]
_TONNES = [
    Column("source", lambda row: row.source or message("inventory_form.all_calculated")),
    text("code"),
    Column("substance", lambda row: said(row, "title")),
    Column("years", lambda row: ", ".join(map(str, row.years))),
    Column("before_t", lambda row: precise(row.before_t), right=True),
    Column("after_t", lambda row: precise(row.after_t), right=True),
    Column("change_t", lambda row: precise(row.change_t), right=True),
]
_VERSIONS = [
    *(text("version"), when("time"), text("author"), text("reason")),
    Column("locked_years", lambda row: ", ".join(map(str, row.locked_years)) or "-"),
    Column("", lambda row: message("inventory_versions.in_use") if row.present else ""),
]


def take_workbook(record: Record, path: Path, cause: Cause, form: Format, *, dry_run: bool, overwrite: bool) -> None:
    from aiskv.inventory.form.workbook_import import import_workbook

    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_MB * 2**20 + 1)
    except OSError as error:
        raise InputError(message("common.bad_file", path=path, error=error)) from None
    found = import_workbook(content, cause, record, dry_run=dry_run, overwrite=overwrite)
    if form is not Format.TABLE:
        print_rows([found], Imported, form, ())
    elif found.edits:
        _print_edits(found.edits, found.tonnes)
    warn(notice.text for notice in found.warnings)
    if found.mistakes:
        lines = (
            join(": ", filter(None, [one.cell and f"{one.sheet}!{one.cell}", text_of(one, "message")]))
            for one in found.mistakes
        )
        raise InputError(join("\n", [*lines, message("inventory_form.nothing_saved")]))
    if found.saved:
        note(message("inventory_versions.stored", version=found.version))
    elif found.edits and not dry_run:
        raise InputError(message("inventory_form.needs_overwrite"))
    else:
        note(message("inventory_form.dry_run" if found.edits else "inventory_form.no_edits"))


def lock_year(record: Record, year: int | None, version: int | None, cause: Cause, *, dry_run: bool) -> None:
    if year is None:
        raise InputError(message("inventory_versions.needs_year"))
    found = history.relock(year, version, cause, dry_run, record)
    _print_tonnes(found.tonnes)
    note(
        message("inventory_form.dry_run")
        if dry_run
        else message("inventory_versions.locked", year=year, version=found.version)
    )


def print_versions(queries: Queries, version: int | None, form: Format) -> None:
    if version:
        print(history.version_text(queries, version), end="")
    elif not print_rows(history.version_rows(queries), VersionRow, form, _VERSIONS):
        note(message("inventory_versions.none"))


def _print_edits(edits: Sequence[Edit], tonnes: Sequence[TonnesChange]) -> None:
    print_table(_EDITS, edits)
    say()
    _print_tonnes(tonnes)


def _print_tonnes(tonnes: Sequence[TonnesChange]) -> None:
    if tonnes:
        print_table(_TONNES, tonnes)
    else:
        say(message("inventory_form.same_tonnes"))
