"""`inventory`, and what `explain` and `check` do for calculated sources."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.files import has_inventory
from aiskv.calculated.register import read_register, register_of
from aiskv.calculated.source_year import calculate_source
from aiskv.calculated.terms import shown
from aiskv.calculated.versions import locked_years, stored_files
from aiskv.cli.inventory_changes import lock_year, print_versions, take_workbook
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption, InventoryVersion, Year
from aiskv.cli.output import Column, label, language, note, number, print_rows, print_table, say, warn
from aiskv.cli.query import figure, opened, said, text
from aiskv.clock import SystemClock
from aiskv.errors import InputError, NotFoundError
from aiskv.hooks import open_record
from aiskv.i18n import join, message, translated
from aiskv.i18n.numbers import precise, significant
from aiskv.i18n.times import parse_year
from aiskv.inventory import rows
from aiskv.inventory.fee import tariff
from aiskv.inventory.form.rows import form_name
from aiskv.inventory.reference import methods
from aiskv.inventory.rows import Inventory, InventoryRow, MethodRow, SiteAssessment, text_of
from aiskv.inventory.site_year import SiteYear, file_warnings
from aiskv.permit.compliance import LimitRow
from aiskv.plant import PlantFile, load
from aiskv.plant.suggestions import choices
from aiskv.queries.queries import Queries
from aiskv.record.record import Cause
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
    lang: Annotated[Literal["ru", "en"], typer.Option("--lang", help="The workbook's language.")] = "ru",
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
            _print(site_year.inventory(), view, form)
        others = site_year.other_warnings() if view in (View.SOURCES, View.OTHER, View.WORKBOOK) else []
        return warn(notice.text for notice in (*site_year.warnings(), *others))


def write_new(path: Path, content: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(message("inventory.command.file_exists", path=path)) from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(message("inventory.command.cannot_write", path=path, error=error)) from None
    say(message("inventory.command.wrote", path=path))


def _methods(only: str | None, form: Format) -> None:
    rows = methods(only)
    if form is not Format.TABLE or only is None:
        print_rows(rows, MethodRow, form, [*map(text, ("method", "title", "reference"))])
    if form is Format.TABLE:
        examples = (said(row, "example").said(language()) for row in rows)
        print("\n" * (only is None) + "\n\n".join(examples), end="")


def _remarks(row: Any) -> str:
    words = [message("cli.incomplete")] * (not row.complete) + [message("cli.so_far")] * getattr(row, "ongoing", False)
    return join(", ", words)


def _answer(answer: bool | None) -> str:
    return "-" if answer is None else message("inventory.yes" if answer else "inventory.no")


def _needs(row: Any) -> str:
    keys, more = ", ".join(row.needs[:6]), len(row.needs) - 6
    return message("inventory.command.and_more", keys=keys, more=more) if more > 0 else keys


def _figure(field: str) -> Column:
    """The standard's rounding is for what was measured alone."""
    return Column(field, lambda row: (number if rows.is_measured(row) else precise)(getattr(row, field)), right=True)


# English tables give a substance's key, and Russian ones its name.
_NAMED = [text("code"), Column("substance", lambda row: Text(row.substance, getattr(row, "title_ru", row.substance)))]
_REMARKS, _NEEDS = Column("", _remarks), Column("needs", _needs)
_VERDICT, _GROUND_VERDICT = text("verdict", "verdict"), text("ground_verdict", "verdict")
_SOURCES = [text("source"), *_NAMED, text("method"), _figure("total_t"), _figure("max_g_s"), _REMARKS]
_SUBSTANCES = [*_NAMED, *map(_figure, ("total_t", "limit_t_year", "max_g_s", "limit_g_s")), _VERDICT, _REMARKS]
_LIMITS = [
    Column("source", lambda row: row.source or message("inventory.command.whole_site")),
    *_NAMED,
    text("quantity", "unit"),
    Column("from", lambda row: str(row.start.date())),
    *map(_figure, ("limit", "value")),
    figure("share_percent"),
    _VERDICT,
    _REMARKS,
]
_HAZARD = [
    *_NAMED,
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
    *(text("source"), *_NAMED, figure("phi"), figure("q")),
    *map(text, ("category", "frequency", "bstu_category", "bstu_frequency", "samplings_a_year")),
    *(_REMARKS, _NEEDS),
]
_FUEL = [
    *map(text, ("source", "substance", "first_day", "last_day")),
    *map(figure, ("measured_t", "from_fuel_t", "ratio", "factor")),
    *(text("verdict", "plausibility"), _REMARKS),
]
_FIGURES = [
    text("source"),
    Column("result", lambda row: join(", ", filter(None, (text_of(row, "title"), text_of(row, "part"))))),
    Column("value", lambda row: significant(row.value, 7), right=True),
    Column("", lambda row: text_of(row, "unit") or text_of(row, "rating")),
]


def _print(found: Inventory, view: View, form: Format) -> None:
    if view is View.SITE and form is Format.TABLE:
        _print_site(found.assessment)
        return
    views: dict[View, tuple[Sequence[Any], type[Any], Sequence[Column]]] = {
        View.SOURCES: (found.sources, rows.InventoryRow, _SOURCES),
        View.SUBSTANCES: (found.substances, rows.SubstanceRow, _SUBSTANCES),
        View.LIMITS: (found.limits, LimitRow, _LIMITS),
        View.RETURN: (found.groups, rows.GroupRow, [text("title"), _figure("total_t"), _REMARKS]),
        View.HAZARD: (found.hazards, rows.HazardRow, _HAZARD),
        View.CONTROL: (found.control, rows.ControlRow, _CONTROL),
        View.SITE: ([found.assessment], rows.SiteAssessment, ()),
        View.OTHER: (found.figures, rows.FigureRow, _FIGURES),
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
            print_table(_FIGURES, found.figures)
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


def is_calculated(queries: Queries, source: str) -> bool:
    """Whether a source is calculated. An unknown id is refused here, where both kinds can be suggested."""
    with queries.archive.read(queries.site) as reader:
        if source in (measured := queries.known_sources(reader)):
            return False
        if locked := locked_years(reader):
            # A source that has been removed since is still in the years that were locked with it.
            kept = (register_of(stored_files(reader, one, queries.plant_file)) for one in set(locked.values()))
            if any(source in register.sources or source in register.others for register in kept):
                return True
    if not has_inventory(queries.plant_file):
        return False
    register = read_register(queries.plant_file)
    if source not in (calculated := [*register.sources, *register.others]):
        advice = choices(source, [*measured, *calculated])
        raise NotFoundError(message("inventory.command.no_source", source=source[:64], advice=advice))
    return True


def explain_calculated(
    queries: Queries, source: str, substance: str | None, time: str | None, year: int | None, form: str
) -> None:
    if time is not None and year is not None:
        raise InputError(message("inventory.command.time_and_year"))
    year = year if time is None else parse_year(time, queries.zone, label("TIME"))
    found = SiteYear.read(queries, year).calculation(source, substance)
    if form == "json":
        print(found.model_dump_json(indent=1))
        return
    title, reference, part = said(found, "title"), said(found, "reference"), None
    say(
        message("inventory.command.calculation", source=found.source, year=found.year, title=title, reference=reference)
    )
    for step in found.steps:
        if step.part != part:
            say(join("\n", ["", text_of(step, "part") or found.source]))
        part, equation = (
            step.part,
            dict.fromkeys(filter(None, (step.symbol, step.formula, step.numbers, shown(step.value)))),
        )
        clause, name, unit = (text_of(step, key).said(language()) for key in ("clause", "name", "unit"))
        print(f"  {' '.join([*clause.split(), *name.split()])}: {' = '.join(equation)} {unit}".rstrip())
    print()
    if found.figures:
        print_table(_FIGURES[1:], found.figures)
    else:
        print_table([*_NAMED, _figure("total_t"), _figure("max_g_s")], found.rows)
    if departures := [
        message("inventory.command.departure", text=translated("methods", one)) for one in found.departures
    ]:
        say(join("\n", ["", *departures]))
    warn(notice.text for notice in found.warnings)


def check_inventory(plant_file: PlantFile) -> None:
    warn(notice.text for notice in file_warnings(plant_file))
    register, year = read_register(plant_file), to_datetime(SystemClock().now_ms(), plant_file.plant.zone).year
    tariff.check(register)
    for name, source in {**register.sources, **register.others}.items():
        reference = translated("methods", source.method.source)
        say(message("inventory.command.calculated_by", source=name, method=source.method.id, reference=reference))
        years = filter(source.exists_in, [*[year] * bool(source.usual), *source.by_year])
        cautions = (text for one in years for text in calculate_source(register, name, one).result.cautions)
        warn(join(": ", [name, caution]) for caution in dict.fromkeys(cautions))
