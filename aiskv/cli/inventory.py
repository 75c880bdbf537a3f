"""`inventory`, and what `explain` and `check` do for calculated sources."""

import re
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption, Year
from aiskv.cli.output import Column, note, number, print_rows, print_table, warn
from aiskv.cli.query import figure, opened, text
from aiskv.errors import InputError

if TYPE_CHECKING:
    from aiskv.inventory.rows import Inventory, Notice, SiteAssessment
    from aiskv.plant import PlantFile
    from aiskv.queries.queries import Queries


class View(StrEnum):
    SOURCES = "sources"
    SUBSTANCES = "substances"
    LIMITS = "limits"
    RETURN = "return"
    HAZARD = "hazard"
    CONTROL = "control"
    SITE = "site"
    FUEL = "fuel"
    WORKBOOK = "workbook"
    METHODS = "methods"


def inventory(
    view: Annotated[View, typer.Argument(metavar="[VIEW]", help=f"One of: {', '.join(View)}.")] = View.SOURCES,
    method: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="With `methods`: one method only.")] = None,
    config: Config = PLANT_FILE,
    year: Year = None,
    form: FormatOption = Format.TABLE,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="With `workbook`.")] = None,
    language: Annotated[Literal["ru", "en"], typer.Option("--lang", help="The workbook's language.")] = "ru",
) -> None:
    """Print the whole site's year, measured and calculated; the present year by default."""
    if method is not None and view is not View.METHODS:
        raise InputError(f'"{method[:64]}" is one word too many. Only `aiskv inventory methods` takes a name.')
    if output is not None and view is not View.WORKBOOK:
        raise InputError("--output is for `aiskv inventory workbook`. The other views print their rows.")
    if view is View.METHODS:
        return _methods(method, form)
    from aiskv.inventory.rows import InventoryRow
    from aiskv.inventory.site_year import SiteYear

    with opened(config) as queries:
        site_year = SiteYear.read(queries, year)
        if view is View.WORKBOOK:
            from aiskv.reports.inventory import workbook

            _write(output or Path(f"inventory-{site_year.year}-{language}.xlsx"), workbook(site_year, language))
        elif view is View.SOURCES and form is not Format.TABLE:
            print_rows(site_year.sources(), InventoryRow, form, ())
        else:
            _print(site_year.inventory(), view, form)
        return _warn(site_year.warnings())


def _write(path: Path, content: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Remove it, or name another file with -o.") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another file with -o.") from None
    print(f"Wrote {path}.")


def _warn(notices: Iterable["Notice"]) -> None:
    warn(": ".join(filter(None, (notice.source, notice.message))) for notice in notices)


def _methods(only: str | None, form: Format) -> None:
    from aiskv.inventory.reference import methods
    from aiskv.inventory.rows import MethodRow

    rows = methods(only)
    if form is not Format.TABLE or only is None:
        print_rows(rows, MethodRow, form, [*map(text, ("method", "title", "reference"))])
    if form is Format.TABLE:
        print("\n" * (only is None) + "\n\n".join(row.example for row in rows), end="")


def _remarks(row: Any) -> str:
    said = (("INCOMPLETE", not row.complete), ("so far", getattr(row, "ongoing", False)))
    return ", ".join(word for word, holds in said if holds)


def _answer(field: str) -> Column:
    return Column(field, lambda row: {True: "yes", False: "no", None: "-"}[getattr(row, field)])


def _needs(row: Any) -> str:
    return ", ".join(row.needs[:6]) + f" and {len(row.needs) - 6} more" * (len(row.needs) > 6)


_NAMED, _REMARKS, _NEEDS = [text("code"), text("substance")], Column("", _remarks), Column("needs", _needs)
_SOURCES = [text("source"), *_NAMED, text("method"), figure("total_t"), figure("max_g_s"), _REMARKS]
_SUBSTANCES = [*_NAMED, *map(figure, ("total_t", "limit_t_year", "max_g_s", "limit_g_s")), text("verdict"), _REMARKS]
_LIMITS = [
    Column("source", lambda row: row.source or "(site)"),
    *_NAMED,
    text("quantity"),
    Column("from", lambda row: str(row.start.date())),
    *map(figure, ("limit", "value", "share_percent")),
    text("verdict"),
    _REMARKS,
]
_HAZARD = [
    *_NAMED,
    *(figure("hazard"), text("hazard_category"), figure("screening"), _answer("needs_limit"), figure("ground_share")),
    *(text("ground_verdict"), figure("parameter_p"), figure("parameter_f"), _REMARKS, _NEEDS),
]
_CONTROL = [
    *(text("source"), *_NAMED, figure("phi"), figure("q")),
    *map(text, ("category", "frequency", "bstu_category", "bstu_frequency", "samplings_a_year")),
    *(_REMARKS, _NEEDS),
]
_FUEL = [
    *map(text, ("source", "substance", "first_day", "last_day")),
    *map(figure, ("measured_t", "from_fuel_t", "ratio", "factor")),
    *(text("verdict"), _REMARKS),
]


def _print(found: "Inventory", view: View, form: Format) -> None:
    from aiskv.inventory import rows
    from aiskv.permit.compliance import LimitRow

    if view is View.SITE and form is Format.TABLE:
        _print_site(found.assessment)
        return
    views: dict[View, tuple[Sequence[Any], type[Any], Sequence[Column]]] = {
        View.SOURCES: (found.sources, rows.InventoryRow, _SOURCES),
        View.SUBSTANCES: (found.substances, rows.SubstanceRow, _SUBSTANCES),
        View.LIMITS: (found.limits, LimitRow, _LIMITS),
        View.RETURN: (found.groups, rows.GroupRow, [text("title"), figure("total_t"), _REMARKS]),
        View.HAZARD: (found.hazards, rows.HazardRow, _HAZARD),
        View.CONTROL: (found.control, rows.ControlRow, _CONTROL),
        View.SITE: ([found.assessment], rows.SiteAssessment, ()),
        View.FUEL: (found.fuel_checks, rows.FuelCheckRow, _FUEL),
    }
    shown, model, columns = views[view]
    print_rows(shown, model, form, columns)
    if view is View.SOURCES:
        print(f"\nThe site in {found.year}")
        print_table(_SUBSTANCES, found.substances)
        if exceeded := [row for row in found.limits if row.verdict == "exceeded"]:
            print("\nLimits exceeded")
            print_table(_LIMITS, exceeded)
    if view is View.FUEL and not shown:
        note(f"No fuel is entered for {found.year}. Add [[inventory.stacks.ID.fuel_checks]].")


def _print_site(site: "SiteAssessment") -> None:
    lines = {
        "hazard, КОП": number(site.hazard),
        "its category": str(site.hazard_category or "-"),
        "pollution index, ИЗА": number(site.pollution_index),
        "parameter П": number(site.parameter_p),
        "parameter Ф": number(site.parameter_f),
        "their group": str(site.impact_group or "-"),
    }
    columns = [Column("the site", lambda line: line[0]), Column("", lambda line: line[1], right=True)]
    print_table(columns, lines.items())
    if remarks := _remarks(site):
        print(f"The measured tonnes behind these: {remarks}.")
    if site.summation:
        print()
        group = Column("summation group", lambda row: " + ".join(row.substances))
        shares = [figure("ground_share"), text("ground_verdict"), figure("parameter_p"), figure("parameter_f")]
        print_table([group, *shares], site.summation)
    if site.protection_zone:
        print()
        print_table(
            [text("wind_from"), text("towards"), figure("wind_percent"), figure("size_m")], site.protection_zone
        )
    if "-" in lines.values():
        note("A dash lacks an input. `aiskv inventory hazard` names what each substance needs.")


def is_calculated(queries: "Queries", source: str) -> bool:
    """An id that is neither measured nor calculated is refused here, where both kinds can be suggested."""
    plant = queries.plant_file.plant
    if not (plant.calculated or plant.inventory):
        return False
    with queries.archive.read(queries.site) as reader:
        if source in (measured := queries.known_sources(reader)):
            return False
    from aiskv.calculated.register import read_register
    from aiskv.errors import NotFoundError
    from aiskv.plant.suggestions import choices

    if source not in (calculated := read_register(queries.plant_file).sources):
        raise NotFoundError(f'There is no source "{source[:64]}". {choices(source, [*measured, *calculated])}')
    return True


def explain_calculated(
    queries: "Queries", source: str, substance: str | None, time: str | None, year: int | None, form: str
) -> None:
    from aiskv.calc.timeline import to_datetime
    from aiskv.calculated.terms import shown
    from aiskv.i18n.times import parse_time
    from aiskv.inventory.site_year import SiteYear

    if time is not None and year is not None:
        raise InputError("Give either TIME or --year, and not both.")
    if time is not None and re.fullmatch(r"[0-9]{4}", time):
        year = int(time)
    elif time is not None:
        year = to_datetime(parse_time(time, queries.zone, "TIME"), queries.zone).year
    found = SiteYear.read(queries, year).calculation(source, substance)
    if form == "json":
        print(found.model_dump_json(indent=1))
        return
    print(f"{found.source} in {found.year}: {found.title}. {found.reference}.")
    part = None
    for step in found.steps:
        if step.part != part:
            print(f"\n{(part := step.part) or found.source}")
        working = dict.fromkeys(filter(None, (step.symbol, step.formula, step.numbers, shown(step.value))))
        label = " ".join(filter(None, (step.clause, " ".join(step.name.split()))))
        print(f"  {label}: {' = '.join(working)} {step.unit}".rstrip())
    print()
    print_table([*_NAMED, figure("total_t"), figure("max_g_s")], found.rows)
    print("".join(f"\nNote: {departure}" for departure in found.departures), end="\n" * bool(found.departures))
    _warn(found.warnings)


def check_inventory(plant_file: "PlantFile") -> None:
    from aiskv.calculated.register import read_register
    from aiskv.inventory.site_year import file_warnings

    _warn(file_warnings(plant_file))
    for name, source in read_register(plant_file).sources.items():
        print(f"{name}: calculated by {source.method.id}, {source.method.source}")
