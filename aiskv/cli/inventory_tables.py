"""The views of `aiskv inventory`, and their tables."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any

from aiskv.cli.options import Format
from aiskv.cli.output import Column, note, number, print_rows, print_table, say
from aiskv.cli.query import figure, text
from aiskv.i18n import join, message
from aiskv.i18n.numbers import precise, significant
from aiskv.inventory import rows
from aiskv.inventory.rows import Inventory, SiteAssessment, text_of
from aiskv.permit.compliance import LimitRow
from aiskv.text import Text


class View(StrEnum):
    SOURCES = "sources"
    SUBSTANCES = "substances"
    LIMITS = "limits"
    RETURN = "return"
    HAZARD = "hazard"
    CONTROL = "control"
    SITE = "site"
    FUEL = "fuel"
    OTHER = "other"
    WORKBOOK = "workbook"
    METHODS = "methods"
    FORM = "form"
    IMPORT = "import"
    VERSIONS = "versions"
    LOCK = "lock"


def _remarks(row: Any) -> str:
    words = [message("cli.incomplete")] * (not row.complete) + [message("cli.so_far")] * getattr(row, "ongoing", False)
    return join(", ", words)


def _answer(answer: bool | None) -> str:
    return "-" if answer is None else message("inventory.yes" if answer else "inventory.no")


def _needs(row: Any) -> str:
    keys, more = ", ".join(row.needs[:6]), len(row.needs) - 6
    return message("inventory.command.and_more", keys=keys, more=more) if more > 0 else keys


def mass_column(field: str) -> Column:
    """The standard's rounding is for what was measured alone."""
    return Column(field, lambda row: (number if rows.is_measured(row) else precise)(getattr(row, field)), right=True)


# English tables give a substance's key, and Russian ones its name.
NAMED = [text("code"), Column("substance", lambda row: Text(row.substance, getattr(row, "title_ru", row.substance)))]
_REMARKS, _NEEDS = Column("", _remarks), Column("needs", _needs)
_VERDICT, _GROUND_VERDICT = text("verdict", "verdict"), text("ground_verdict", "verdict")
_SOURCES = [text("source"), *NAMED, text("method"), mass_column("total_t"), mass_column("max_g_s"), _REMARKS]
_SUBSTANCES = [*NAMED, *map(mass_column, ("total_t", "limit_t_year", "max_g_s", "limit_g_s")), _VERDICT, _REMARKS]
_LIMITS = [
    Column("source", lambda row: row.source or message("inventory.command.whole_site")),
    *NAMED,
    text("quantity", "unit"),
    Column("from", lambda row: str(row.start.date())),
    *map(mass_column, ("limit", "value")),
    figure("share_percent"),
    _VERDICT,
    _REMARKS,
]
_HAZARD = [
    *NAMED,
    *(
        figure("hazard"),
        text("hazard_category"),
        figure("screening"),
        Column("needs_limit", lambda row: _answer(row.needs_limit)),
        figure("ground_share"),
    ),
    *(_GROUND_VERDICT, figure("parameter_p"), figure("parameter_f"), _REMARKS, _NEEDS),
]
_CONTROL = [
    *(text("source"), *NAMED, figure("phi"), figure("q")),
    *map(text, ("category", "frequency", "bstu_category", "bstu_frequency", "samplings_a_year")),
    *(_REMARKS, _NEEDS),
]
_FUEL = [
    *map(text, ("source", "substance", "first_day", "last_day")),
    *map(figure, ("measured_t", "from_fuel_t", "ratio", "factor")),
    *(text("verdict", "plausibility"), _REMARKS),
]
FIGURES = [
    text("source"),
    Column("result", lambda row: join(", ", filter(None, (text_of(row, "title"), text_of(row, "part"))))),
    Column("value", lambda row: significant(row.value, 7), right=True),
    Column("", lambda row: text_of(row, "unit") or text_of(row, "rating")),
]


def print_view(found: Inventory, view: View, form: Format) -> None:
    if view is View.SITE and form is Format.TABLE:
        _print_site(found.assessment)
        return
    views: dict[View, tuple[Sequence[Any], type[Any], Sequence[Column]]] = {
        View.SOURCES: (found.sources, rows.InventoryRow, _SOURCES),
        View.SUBSTANCES: (found.substances, rows.SubstanceRow, _SUBSTANCES),
        View.LIMITS: (found.limits, LimitRow, _LIMITS),
        View.RETURN: (found.groups, rows.GroupRow, [text("title"), mass_column("total_t"), _REMARKS]),
        View.HAZARD: (found.hazards, rows.HazardRow, _HAZARD),
        View.CONTROL: (found.control, rows.ControlRow, _CONTROL),
        View.SITE: ([found.assessment], rows.SiteAssessment, ()),
        View.OTHER: (found.figures, rows.FigureRow, FIGURES),
        View.FUEL: (found.fuel_checks, rows.FuelCheckRow, _FUEL),
    }
    shown, model, columns = views[view]
    print_rows(shown, model, form, columns)
    if view is View.SOURCES:
        say(join("\n", ["", message("inventory.command.site_year", year=found.year)]))
        print_table(_SUBSTANCES, found.substances)
        if exceeded := [row for row in found.limits if row.verdict == "exceeded"]:
            say(join("\n", ["", message("inventory.command.limits_exceeded")]))
            print_table(_LIMITS, exceeded)
        if found.figures:
            say(join("\n", ["", message("other_methods.heading")]))
            print_table(FIGURES, found.figures)
    if found.locked and form is Format.TABLE:
        note(message("inventory_versions.locked", year=found.year, version=found.version))
    if view is View.FUEL and not shown:
        note(message("inventory.command.no_fuel", year=found.year))


def _print_site(site: SiteAssessment) -> None:
    lines = {
        message("inventory.command.hazard"): number(site.hazard),
        message("inventory.command.hazard_category"): str(site.hazard_category or "-"),
        message("inventory.command.pollution_index"): number(site.pollution_index),
        message("inventory.command.parameter_p"): number(site.parameter_p),
        message("inventory.command.parameter_f"): number(site.parameter_f),
        message("inventory.command.impact_group"): str(site.impact_group or "-"),
    }
    columns = [Column("the site", lambda line: line[0]), Column("", lambda line: line[1], right=True)]
    print_table(columns, lines.items())
    if remarks := _remarks(site):
        say(message("inventory.command.measured_remarks", remarks=remarks))
    if site.summation:
        print()
        group = Column("summation group", lambda row: " + ".join(row.substances))
        shares = [figure("ground_share"), _GROUND_VERDICT, figure("parameter_p"), figure("parameter_f")]
        print_table([group, *shares], site.summation)
    if site.protection_zone:
        print()
        winds = [text("wind_from", "rhumb"), text("towards", "rhumb"), figure("wind_percent"), figure("size_m")]
        print_table(winds, site.protection_zone)
    if "-" in lines.values():
        note(message("inventory.command.dash"))
