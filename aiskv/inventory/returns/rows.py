"""The rows of the returns' worksheets. Their fields are part of the public contract."""

from datetime import date

from aiskv.inventory.rows import Exact, Named, Worksheet
from aiskv.record.rows import Row, Time


class FormRow(Row):
    """A row of 2-ТП (воздух). Its tonnes have the form's three decimals, and are null where none are known."""

    row: int
    """The row's number in the form."""
    title: str
    title_ru: str
    emitted_t: Exact | None
    complete: bool
    """False if there are missing hours: the true tonnes are then higher."""
    ongoing: bool


class CodeRow(FormRow):
    code: str
    exact_t: float | None
    """The emitted tonnes before rounding, as the inventory has them."""


class CleaningRow(CodeRow):
    uncleaned_t: Exact | None
    """Column 2: emitted with no cleaning."""
    organised_t: Exact | None
    """Column 3: of that, from organised sources."""
    to_cleaning_t: Exact | None
    """Column 4."""
    captured_t: Exact | None
    """Column 5."""
    used_t: Exact | None
    """Column 6: of what was captured."""
    organised_complete: bool
    """False if column 3 lacks a source that is not known to be organised or not."""


class SourcesRow(FormRow):
    sources: int
    organised: int
    organised_complete: bool
    permitted_t: Exact


class OriginRow(CodeRow):
    fuel_t: Exact | None
    process_t: Exact | None
    unassigned_t: Exact | None
    """From sources with no `origin`. These tonnes are in neither of the other two."""


class CheckRow(Row):
    rule: str
    rule_ru: str
    of_form: bool
    """False for a check that is our own."""
    holds: bool


class AirReturn(Worksheet):
    complete: bool
    ongoing: bool
    section_1: list[CleaningRow]
    section_2: list[CodeRow]
    section_3: list[SourcesRow]
    section_5: list[OriginRow]
    checks: list[CheckRow]


class PekRow(Named):
    """A source's substance, over the days on which one limit holds."""

    row: int
    shop_number: str | None
    shop: str | None
    source: str
    source_number: str | None
    source_name: str | None
    first_day: date
    last_day: date
    limit_g_s: float | None
    """The one in force: the temporary limit where there is one."""
    actual_g_s: float | None
    """The highest valid interval, or a calculated source's highest rate."""
    ratio: float | None
    sampled: Time | None
    """The start of that interval."""
    exceedances: int | None
    """Null with no limit, and for a calculated source."""
    complete: bool
    """False if some time could not be judged."""
    note: str
    note_ru: str


class PekTable(Worksheet):
    complete: bool
    ongoing: bool
    rows: list[PekRow]
