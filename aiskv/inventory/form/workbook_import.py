"""Takes a filled workbook into the inventory: checks it, says what it changes, and saves it as a new version."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.files import InventoryFiles
from aiskv.calculated.register import MOST_SOURCES, InventoryError, Register, checked_register, register_of
from aiskv.calculated.source_year import calculate_source
from aiskv.calculated.versions import locked_years, stored_versions
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute
from aiskv.inventory import history
from aiskv.inventory.form import file_edits, wording
from aiskv.inventory.form.book_reader import open_book, read_tables
from aiskv.inventory.form.differences import Difference, as_written, differences, tonnes_changes
from aiskv.inventory.form.origin import SECTIONS, tables_of
from aiskv.inventory.form.rows import EditedMeanwhileError, Imported
from aiskv.inventory.form.sheet_rows import UnfitError, own_names, records
from aiskv.inventory.rows import Notice, with_russian
from aiskv.plant.periods import Table
from aiskv.plant.section import Problem
from aiskv.record.record import Record, checked
from aiskv.storage.stored import Cause
from aiskv.text import Text


def import_workbook(
    content: bytes,
    cause: Cause,
    record: Record,
    *,
    dry_run: bool = False,
    seen: str | None = None,
    overwrite: bool = False,
) -> Imported:
    """Checks a filled workbook, compares it with the inventory, and saves it.

    Nothing is saved if there is a mistake, or if a later edit would be undone that the caller has not seen.

    `seen` is that of a dry run's answer, and stands for `overwrite` as long as the inventory is the same.
    """
    cause, plant = checked(cause, needs_reason=not dry_run), record.plant_file.plant
    book, files = open_book(content), file_edits.present_files(record.plant_file)
    if seen not in (None, files.digest):
        raise EditedMeanwhileError(message("inventory_form.edited_meanwhile"))
    present, made_from, warnings = _usable_tables(files), book.origin, list(book.warnings)
    text, is_broken = files.text, present is None
    if is_broken:
        warnings.append(message("inventory_form.replaces_broken"))
    if present is None or not (text or any(present.values())):
        # There is nothing to edit, so the comments and the spelling are those of the workbook's own origin.
        text, present = made_from.text if made_from else "", {section: {} for section in SECTIONS}
        written = (
            _usable_tables(InventoryFiles(record.plant_file), made_from.tables if made_from else present) or present
        )
    else:
        written = present
    tables, findings = read_tables(book, plant, written, present)
    if len(tables["calculated"]) > MOST_SOURCES:
        raise InputError(message("inventory_form.too_many_sources", most=MOST_SOURCES))
    tables, problems, after = as_written(written, tables), list[Problem](), None
    try:
        after = checked_register(plant, {"": tables}, {})
    except InventoryError as error:
        problems = error.problems
    answer = Imported(
        saved=False,
        version=None,
        seen=files.digest,
        mistakes=wording.mistakes(findings, problems),
        edits=[],
        tonnes=[],
        warnings=[],
    )
    if answer.mistakes or after is None:
        return answer.model_copy(update={"warnings": [_notice(None, one) for one in warnings]})

    found = list(differences(present, tables))
    since = (
        {one.key for one in differences(made_from.tables if made_from else {}, present)}
        if any(present.values())
        else set()
    )
    edits = list(wording.edits(found, findings, {()} if is_broken else since))
    with record.transaction(dry_run=True) as transaction:
        history.keep_files(transaction, files)
        locked, versions = locked_years(transaction.writer), stored_versions(transaction.writer)
    if overwrites := any(edit.overwrites for edit in edits):
        last = next((one for one in reversed(versions) if one.digest == files.digest and one.author), None)
        if last:
            when = local_minute(last.time_ms, plant.zone)
            warnings.append(message("inventory_form.overwrites_of", author=last.author, time=when, reason=last.reason))
        else:
            warnings.append(message("inventory_form.overwrites"))
    years = _years(found, to_datetime(record.clock.now_ms(), plant.zone).year)
    if found and years & locked.keys():
        warnings.append(message("inventory_form.locked_years", years=sorted(years & locked.keys())))
    years -= locked.keys()
    before = None
    with suppress(InputError):
        before = register_of(files)
    notices = [*(_notice(None, one) for one in warnings), *_cautions(after, found, years)]
    tonnes = tonnes_changes(before, after, years) if found else []
    answer = answer.model_copy(update={"edits": edits, "tonnes": tonnes, "warnings": notices})
    if dry_run or not found or (overwrites and not (overwrite or seen)):
        return answer
    version, is_plant_edited = _save(record, files, text, tables, cause)
    notices += [_notice(None, message("inventory_form.plant_file_edited"))] * is_plant_edited
    return answer.model_copy(update={"saved": True, "version": version, "warnings": notices})


def _usable_tables(files: InventoryFiles, given: Table | None = None) -> Table | None:
    """None if the files cannot even be laid out on sheets."""
    with suppress(InputError, UnfitError):
        tables = tables_of(files) if given is None else given
        own_names(files.plant_file.plant, tables)
        list(records(tables))
        return tables
    return None


def _save(record: Record, files: InventoryFiles, text: str, tables: Table, cause: Cause) -> tuple[int, bool]:
    """Returns the version, and whether the plant file was edited."""
    new, edits = file_edits.edited(files, text, tables)
    register_of(new)
    with file_edits.undone_on_failure() as undo, record.under(new.plant_file).transaction() as transaction:
        # What is replaced is kept first, and a year whose results are locked is locked at it.
        history.keep_files(transaction, files)
        version = history.store(transaction, new, cause)
        file_edits.write(edits, undo)
    return version, new.plant_file is not files.plant_file


def _years(found: Sequence[Difference], present_year: int) -> set[int]:
    """This year, the last one, and those that the edits name."""
    years = {present_year - 1, present_year}
    for key, *values in found:
        if key[0] == "calculated" and key[2:3] == ("years",):
            years.add(int(key[3]) if str(key[3]).isdecimal() else present_year)
        for value in values:
            own = value if isinstance(value, dict) and len(key) == 2 else {key[-1]: value}
            named = [own.get("first_year"), own.get("last_year"), *own.get("years", ())]
            years |= {int(year) for year in named if str(year).isdecimal()}
    return {year for year in years if 1980 <= year <= 2200}


def _cautions(register: Register, found: Sequence[Difference], years: set[int]) -> Iterator[Notice]:
    """Those of the sources that the workbook changes."""
    edited = {one.key[1] for one in found if one.key[0] == "calculated"}
    for name, source in (
        (name, one) for name, one in {**register.sources, **register.others}.items() if name in edited
    ):
        texts: dict[Text, None] = {}
        for year in filter(source.exists_in, sorted(years)):
            try:
                texts |= dict.fromkeys(calculate_source(register, name, year).result.cautions)
            except InputError:
                texts[message("inventory_form.year_lacks", year=year)] = None
        yield from (_notice(name, text) for text in texts)


def _notice(source: str | None, text: Text) -> Notice:
    return Notice(source=source, **with_russian(message=text))
