"""What reading a filled workbook gives. The fields are part of the public contract."""

from typing import Literal

from aiskv.errors import InputError
from aiskv.inventory.rows import Named, Notice
from aiskv.record.rows import Row, Time

LARGEST_MB = 10


class EditedMeanwhileError(InputError):
    """The inventory is no longer the one that the workbook was compared with."""


def form_name(version: int | None, language: str) -> str:
    return f"inventory-form-{f'v{version}-' if version else ''}{language}.xlsx"


class Mistake(Row):
    """`sheet` and `cell` are null for a mistake that has no place in the workbook."""

    sheet: str | None
    cell: str | None
    message: str
    message_ru: str


class Edit(Row):
    """One difference between the inventory and the workbook."""

    key: str
    action: Literal["added", "removed", "changed"]
    subject: str | None
    """The source or the substance."""
    sheet: str | None
    cell: str | None
    title: str
    title_ru: str
    before: str
    before_ru: str
    after: str
    after_ru: str
    overwrites: bool
    """True if the inventory was edited here after the workbook was made."""


class TonnesChange(Named):
    source: str | None
    """Null for all calculated sources together."""
    years: list[int]
    before_t: float | None
    after_t: float | None
    """Each is null if the inventory cannot be calculated for those years."""
    change_t: float | None


class Imported(Row):
    """What a workbook has changed, or in a dry run would change. With any mistake, nothing is changed."""

    saved: bool
    version: int | None
    """The version that was stored."""
    seen: str
    """Names the inventory that the workbook was compared with."""
    mistakes: list[Mistake]
    edits: list[Edit]
    tonnes: list[TonnesChange]
    warnings: list[Notice]


class YearLocked(Row):
    dry_run: bool
    year: int
    version: int
    tonnes: list[TonnesChange]


class VersionRow(Row):
    version: int
    time: Time
    author: str | None
    """Null for an edit that was found on disk."""
    reason: str | None
    sha256: str
    locked_years: list[int]
    present: bool
    """True if the inventory's tables are the same now."""
