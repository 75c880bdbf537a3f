"""The inventory's rows. Their fields are part of the public contract."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainSerializer, WithJsonSchema

from aiskv.calculated.assessments.air import Rhumb
from aiskv.calculated.assessments.plausibility import Plausibility
from aiskv.i18n import join
from aiskv.permit.compliance import LimitRow
from aiskv.permit.verdicts import Verdict
from aiskv.record.rows import Row
from aiskv.substances import Group
from aiskv.text import Text, in_language

MEASURED = "measured"

Exact = Annotated[Decimal, PlainSerializer(float, when_used="json"), WithJsonSchema({"type": "number"})]
"""A decimal that JSON has as a number."""
Basis: TypeAlias = Literal["part_year", "nox", "site_share", "site_cap"]
"""The rules by which a source's norm differs from a figure of the permit."""


def with_russian(**texts: str | list[Text]) -> dict[str, Any]:
    """A row's fields for these texts: each in English under its own name, and in Russian under NAME_ru."""
    return texts | {
        f"{name}_ru": [one.ru for one in text] if isinstance(text, list) else in_language(text, "ru")
        for name, text in texts.items()
    }


def text_of(row: Row, field: str) -> Text:
    """Puts such a pair of fields together again."""
    return Text(getattr(row, field) or "", getattr(row, f"{field}_ru") or "")


def is_measured(row: Row) -> bool:
    """Whether a row's figures are known to be measured alone, so that the standard's rounding is for them."""
    if isinstance(row, SubstanceRow):
        return row.from_calculated_t is None
    return isinstance(row, InventoryRow) and row.method == MEASURED


class Named(Row):
    substance: str
    code: str | None
    title: str
    title_ru: str


class InventoryRow(Named):
    source: str
    source_name: str | None
    method: str
    """The method's id, or "measured"."""
    total_t: float | None
    """Null if nothing at all was measured."""
    max_g_s: float | None
    """Null if there was no valid interval, or if the method lacks its inputs for g/s."""
    missing_h: float
    complete: bool
    """False if there are missing hours: the true total is then higher."""
    ongoing: bool
    """True if the tonnes are those measured so far. Calculated tonnes are always the whole year's."""


class SubstanceRow(Named):
    """The site's total of one substance."""

    group: Group | None
    """Its group in the return 2-ТП (воздух); null if the return leaves it out."""
    total_t: float | None
    from_measured_t: float | None
    from_calculated_t: float | None
    max_g_s: float | None
    """The sum of the sources' highest rates; null if one of them is not known."""
    complete: bool
    ongoing: bool
    limit_t_year: float | None = None
    """For the part of the year in which a limit holds."""
    limit_g_s: float | None = None
    """The last one that holds in the year."""
    verdict: Verdict | None = None
    """The worst against the site's limits; null if it has none."""


class GroupRow(Row):
    group: Group
    title: str
    title_ru: str
    total_t: float | None
    complete: bool
    ongoing: bool


class HazardRow(Named):
    """A figure is null where an input is lacking, and `needs` names those inputs."""

    hazard: float | None
    """КОВ."""
    hazard_category: int | None
    screening: float | None
    """Ф′."""
    needs_limit: bool | None
    ground_share: float | None
    """The site and the background together, in shares of the air-quality limit."""
    ground_verdict: Verdict
    parameter_p: float | None
    parameter_f: float | None
    highest_r: float | None
    """Below 5, a dispersion calculation is not worth making."""
    complete: bool
    """False if the tonnes behind it have missing hours."""
    ongoing: bool
    needs: list[str]


class ControlRow(Named):
    source: str
    source_needs_limit: bool | None
    phi: float | None = None
    q: float | None = None
    category: int | None = None
    """By Rosneft 2004, as are `phi`, `q` and `frequency`."""
    checks_a_year: float | None = None
    frequency: str | None = None
    frequency_ru: str | None = None
    bstu_strength: float | None = None
    """КМВ."""
    bstu_influence: float | None = None
    """КВВ."""
    bstu_category: int | None = None
    bstu_checks_a_year: float | None = None
    bstu_frequency: str | None = None
    bstu_frequency_ru: str | None = None
    samplings_a_year: int | None
    """How often the method's own text asks for its concentrations to be measured."""
    complete: bool
    """False if the g/s behind it comes from a year with missing hours."""
    needs: list[str]


class SummationRow(Row):
    substances: list[str]
    ground_share: float | None
    ground_verdict: Verdict
    parameter_p: float | None
    parameter_f: float | None


class ZoneRow(Row):
    wind_from: Rhumb
    towards: Rhumb
    wind_percent: float
    size_m: float


class SiteAssessment(Row):
    """A figure is null if any substance lacks what it needs."""

    hazard: float | None
    """КОП."""
    hazard_category: int | None
    pollution_index: float | None
    """ИЗА, over the substances that have a yearly ground-level concentration."""
    parameter_p: float | None
    parameter_f: float | None
    impact_group: int | None
    """By П, or by Ф where П is not known."""
    complete: bool
    ongoing: bool
    summation: list[SummationRow]
    protection_zone: list[ZoneRow]


class FuelCheckRow(Row):
    source: str
    substance: str
    first_day: date = Field(serialization_alias="from")
    last_day: date = Field(serialization_alias="to")
    """Both days count."""
    measured_t: float | None
    from_fuel_t: float
    ratio: float | None
    factor: float
    """The ratio is plausible from 1 / factor to factor."""
    complete: bool
    verdict: Plausibility


class FigureRow(Row):
    """A result for water, waste, soil, risk or sampling. It is in no total of emissions."""

    source: str
    source_name: str | None
    method: str
    kind: Literal["water", "waste", "soil", "risk", "sampling"]
    quantity: str
    title: str
    title_ru: str
    part: str
    """The pollutant, the zone or the aspect that it is about; empty for the whole."""
    part_ru: str
    value: float
    unit: str
    """Tonnes and cubic metres are those of the year."""
    unit_ru: str
    rating: str | None
    rating_ru: str | None


class Notice(Row):
    source: str | None
    message: str
    message_ru: str

    @property
    def text(self) -> Text:
        return join(": ", filter(None, (self.source, text_of(self, "message"))))


class Worksheet(Row):
    """What the fee and each return begin with."""

    site: str
    site_name: str | None
    year: int
    version: int | None
    """The stored version of the inventory and the plant file. Null for files that the archive does not have yet."""
    locked: bool
    files: dict[str, str]
    """The SHA-256 of the text of each file that it was made from."""
    warnings: list[Notice]


class StepRow(Row):
    part: str
    """The input table or the substance that the step is about."""
    clause: str
    name: str
    symbol: str
    formula: str
    """Empty for a value that is read from a table."""
    numbers: str
    value: float
    unit: str
    part_ru: str
    clause_ru: str
    name_ru: str
    unit_ru: str


class Calculation(Row):
    """Every step of one calculated source's year."""

    source: str
    source_name: str | None
    year: int
    method: str
    title: str
    title_ru: str
    reference: str
    steps: list[StepRow]
    rows: list[InventoryRow]
    departures: list[str]
    """Where the method leaves its printed text."""
    warnings: list[Notice]
    reference_ru: str
    departures_ru: list[str]
    figures: list[FigureRow]


class Inventory(Row):
    site: str
    site_name: str | None
    year: int
    complete: bool
    ongoing: bool
    """True if measured tonnes are those so far."""
    sources: list[InventoryRow]
    substances: list[SubstanceRow]
    limits: list[LimitRow]
    groups: list[GroupRow]
    hazards: list[HazardRow]
    control: list[ControlRow]
    assessment: SiteAssessment
    fuel_checks: list[FuelCheckRow]
    warnings: list[Notice]
    files: dict[str, str]
    """The SHA-256 of the text of each file that it was made from."""
    version: int | None
    """The stored version that those files are; null if the archive does not have them yet."""
    locked: bool
    """True if the year is locked at this version."""
    figures: list[FigureRow]


class InputRow(Row):
    key: str
    """`[]` stands for each table of a list, and `*` for each name."""
    required: bool
    """For a key inside a table: whenever that table is given."""
    values: str
    description: str
    values_ru: str
    description_ru: str


class MethodRow(Row):
    method: str
    title: str
    title_ru: str
    reference: str
    description: str
    inputs: list[InputRow]
    departures: list[str]
    example: str
    """Commented TOML."""
    reference_ru: str
    description_ru: str
    departures_ru: list[str]
    example_ru: str
    kind: str
    """One of air, water, waste, soil, risk and sampling."""
