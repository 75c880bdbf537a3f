"""Reads a filled workbook into the inventory's tables. Sheets and columns are found by their names, in any order."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any

from openpyxl.utils import get_column_letter

from aiskv.calculated.settings import Common
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.inventory.form import origin
from aiskv.inventory.form.cells import Cell, is_blank
from aiskv.inventory.form.headings import folded
from aiskv.inventory.form.layout import FUEL, LIMITS, OUTLETS, SITE, SUBSTANCES, Column, Layout, layouts
from aiskv.inventory.form.row_reader import Findings, FoundSheet, RowReader
from aiskv.inventory.form.sheet_rows import own_names, records, spelling_of
from aiskv.inventory.form.spelling import Spelling
from aiskv.inventory.form.xlsx import Grid, read_grids
from aiskv.plant.periods import Table
from aiskv.plant.section import KeyPath
from aiskv.plant.site import Plant
from aiskv.text import Language, Text

LAST_HEADING_ROW = 20


@dataclass(frozen=True)
class Book:
    """A workbook's sheets by their layouts, and what it was made from."""

    grids: dict[str, Grid]
    origin: origin.Origin | None
    warnings: list[Text]


def open_book(content: bytes) -> Book:
    """Opens a workbook, and finds its sheets. A sheet is known by its name, or else by its title in A1."""
    names = {
        folded(text): one.id for one in layouts().values() for text in (one.id, *_both(one.name), *_both(one.title))
    }
    ours = {folded(text) for code in ("guide", "lists") for text in _both(message(f"inventory_form.sheet.{code}"))}
    grids, made_from, warnings = dict[str, Grid](), None, []
    for grid in read_grids(content):
        corner = grid.rows.get(1, {}).get(1, Cell("")).value
        if grid.name == origin.SHEET:
            made_from = origin.unpacked(str(row[1].value) for row in grid.rows.values() if 1 in row)
        elif grid.name.startswith("#") or folded(grid.name) in ours:
            continue
        elif sheet := names.get(folded(grid.name)) or names.get(folded(str(corner))):
            if grids.setdefault(sheet, grid) is not grid:
                raise InputError(message("inventory_form.sheet_twice", one=grids[sheet].name, other=grid.name))
        elif grid.rows:
            warnings.append(message("inventory_form.sheet_not_read", name=grid.name))
    if not grids:
        raise InputError(message("inventory_form.not_the_form"))
    return Book(grids, made_from, warnings)


def read_tables(book: Book, plant: Plant, written: Table, present: Table) -> tuple[Table, Findings]:
    """The inventory as the workbook has it. What belongs on a sheet that the workbook lacks is taken from `present`.

    Substances are spelt as in `written`.
    """
    reader = _TableReader(plant, written, present)
    for layout in layouts().values():
        if grid := book.grids.get(layout.id):
            reader.read(layout, grid)
        else:
            reader.keep(layout)
    return reader.tables, reader.findings


class _TableReader:
    def __init__(self, plant: Plant, written: Table, present: Table) -> None:
        self._plant, self._written, self._records = plant, written, list(records(present))
        self.tables: Table = {"calculated": {}, "inventory": {}}
        self.findings = Findings()
        self._own = own_names(plant, present)

    def keep(self, layout: Layout) -> None:
        for sheet, key, name, table in self._records:
            is_orphan = key[0] == "calculated" and len(key) > 2 and name not in self.tables["calculated"]
            # A source that is on another method's sheet now has been moved there.
            if sheet == layout.id and not is_orphan and not (layout.method and name in self.tables["calculated"]):
                self._at(key).update(deepcopy(table))

    def read(self, layout: Layout, grid: Grid) -> None:
        if not (found := _headings(layout, grid, self.findings)):
            self.findings.spoiled.add(())
            return
        reader, columns = RowReader(found[0], self.findings), {number: c for c, number in found[0].numbers.items()}
        whose: KeyPath | None = ("inventory",) if layout.id == SITE else None
        key, spellings, is_refused = whose, dict[KeyPath, Spelling](), False
        for reader.row, cells in ((number, cells) for number, cells in grid.rows.items() if number > found[1]):
            reader.cells = {
                columns[n]: cell for n, cell in cells.items() if n in columns and not is_blank(columns[n], cell)
            }
            reader.has_news = False
            if layout.owner in reader.cells:
                if str(reader.cells[layout.owner].value).startswith("#"):
                    key = whose = None
                    is_refused = False
                    continue
                above, whose = key, self._owner(reader, layout, layout.owner)
                key, is_refused = whose, whose is None
                if above and above != whose == above[:2] and layout.year and layout.year not in reader.cells:
                    # Under a year's row, it could go on with that year as well as with all years.
                    reader.refuse(layout.year, above, message("inventory_form.year_unclear"))
                    continue
            if (
                not reader.cells
                or is_refused
                or (layout.id in (OUTLETS, LIMITS, FUEL) and len(reader.cells) == 1 and layout.owner in reader.cells)
            ):
                continue
            if whose is None:
                reader.refuse(layout.owner, ("",), message("inventory_form.blank"))
                continue
            if whose not in spellings:
                spellings[whose] = spelling_of(self._written, whose, self._own)
            reader.spelling = spellings[whose]
            if layout.year in reader.cells:
                year = reader.read(layout.year, whose)
                key = year and (*whose, "years", str(year))
            if key:
                self._add(reader, layout, whose, key)
        if layout.id == SUBSTANCES:
            self._own = own_names(self._plant, self.tables)

    def _add(self, reader: RowReader, layout: Layout, whose: KeyPath, key: KeyPath) -> None:
        node = layout.node
        if layout.method:
            self._at(whose)["method"] = layout.method.id
        for one in (one for one in dict.fromkeys([whose, key]) if one not in self.findings.places or not layout.method):
            was_known = one in self.findings.places
            reader.begin(node, one)
            reader.has_news = not was_known
        table = self._at(key)
        for name, inner in node.fields.items():
            # A source has one name and one span of years, whichever of its rows gives them.
            home = whose if layout.method and name in Common.model_fields else key
            if (value := reader.add(inner, self._at(home).get(name), (*home, name))) is not None:
                self._at(home)[name] = value
        if node.kind == "map":
            table.update(reader.add(node, table, key) or {})
        if not reader.has_news and len(reader.cells) > 2:
            reader.refuse(layout.owner, ("",), message("inventory_form.row_repeats"))

    def _owner(self, reader: RowReader, layout: Layout, column: Column) -> KeyPath | None:
        """The key of the source or the substance that a row names. None if it is refused."""
        sources, cell = self.tables["calculated"], reader.cells[column]
        if layout.id == SUBSTANCES:
            # Any name may be declared here.
            name = str(cell.value).strip()
            reader.spelling = spelling_of(self._written, ("inventory", "substances"), self._own)
            try:
                return "inventory", "substances", reader.spelling.key(name)
            except ValueError as error:
                if cell.fault or error.args[0].code == "inventory_form.code_and_name":
                    reader.refuse(column, ("",), cell.fault or error.args[0])
                    return None
                return "inventory", "substances", name
        if (name := reader.read(column, ("",))) is None:
            return None
        known = [*sources, *self._plant.sources, *self._written.get("calculated", ())]
        if isinstance(cell.value, int | float) and name not in known:
            # The sheet has dropped the leading zeros of an id that is a number.
            name = next((one for one in known if one.lstrip("0") == name), name)
        if layout.method:
            if sources.get(name, {}).get("method", layout.id) == layout.id:
                return "calculated", name
            if ("calculated", name) not in self.findings.places:
                del sources[name]
                return "calculated", name
            problem = message(
                "inventory_form.id_twice", source=name[:64], sheet=self.findings.places["calculated", name].sheet.name
            )
        elif name in sources and layout.id != FUEL:
            return "calculated", name, "outlet" if layout.id == OUTLETS else "limits"
        elif name in self._plant.sources and layout.id != LIMITS:
            return "inventory", "stacks", name
        else:
            problem = message(f"inventory_form.no_source.{layout.id}", source=name[:64])
        reader.refuse(column, ("",), problem)
        return None

    def _at(self, key: KeyPath) -> Table:
        table: Any = self.tables
        for part in key:
            table = table.setdefault(part, {})
        return table  # type: ignore[no-any-return]


def _headings(layout: Layout, grid: Grid, findings: Findings) -> tuple[FoundSheet, int] | None:
    """The sheet's columns and the row of their headings. Cells that would not be read are mistakes."""

    def refuse(column: int, row: int, text: Text) -> None:
        findings.mistakes.append((grid.name, f"{get_column_letter(column)}{row}", text))

    known, tops = _known_headings(layout), [number for number in grid.rows if number <= LAST_HEADING_ROW]
    top = max(
        tops, key=lambda row: sum(folded(str(cell.value)) in known for cell in grid.rows[row].values()), default=1
    )
    numbers, languages, notes = dict[Column, int](), list[Language](), set[int]()
    for number, cell in grid.rows.get(top, {}).items():
        if match := known.get(folded(str(cell.value))):
            languages.append(match[1])
            if numbers.setdefault(match[0], number) != number:
                refuse(number, top, message("inventory_form.column_twice", column=get_column_letter(numbers[match[0]])))
        if match or str(cell.value).startswith("#"):
            notes.add(number)
    if not numbers or (layout.owner and layout.owner not in numbers):
        refuse(1, top, message("inventory_form.no_headings", heading=layout.columns[0].heading))
        return None
    for row, cells in grid.rows.items():
        for number in sorted(cells.keys() - notes) if row > top else ():
            notes.add(number)
            if heading := grid.rows[top].get(number):
                refuse(
                    number,
                    top,
                    message("inventory_form.unknown_column", heading=" ".join(str(heading.value).split())[:100]),
                )
            else:
                refuse(number, row, message("inventory_form.no_heading"))
    # A value in merged cells belongs to the first of them only, which is not how it looks.
    free = {number for column, number in numbers.items() if column is layout.owner or column.key == "name"}
    for left, upper, right, _ in grid.merged:
        if (
            upper > top
            and left in grid.rows.get(upper, ())
            and left in numbers.values()
            and (left != right or left not in free)
        ):
            refuse(left, upper, message("inventory_form.merged"))
    language: Language = "en" if languages.count("en") > languages.count("ru") else "ru"
    return FoundSheet(grid.name, layout, language, numbers), top


@cache
def _known_headings(layout: Layout) -> dict[str, tuple[Column, Language]]:
    languages: tuple[Language, ...] = ("en", "ru")
    return {folded(column.heading.said(one)): (column, one) for column in layout.columns for one in languages}


def _both(text: Text) -> tuple[str, str]:
    return text.en, text.ru
