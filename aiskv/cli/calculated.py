"""What `explain` and `check` do for calculated sources."""

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.files import has_inventory
from aiskv.calculated.register import read_register, register_of
from aiskv.calculated.source_year import calculate_source
from aiskv.calculated.terms import shown
from aiskv.calculated.versions import locked_years, stored_files
from aiskv.cli.inventory_tables import FIGURES, NAMED, mass_column
from aiskv.cli.output import label, language, print_table, say, warn
from aiskv.cli.query import said
from aiskv.clock import SystemClock
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import join, message, translated
from aiskv.i18n.times import parse_year
from aiskv.inventory.fee import tariff
from aiskv.inventory.rows import text_of
from aiskv.inventory.site_year import SiteYear, file_warnings
from aiskv.plant import PlantFile
from aiskv.plant.suggestions import choices
from aiskv.queries.queries import Queries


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
        print_table(FIGURES[1:], found.figures)
    else:
        print_table([*NAMED, mass_column("total_t"), mass_column("max_g_s")], found.rows)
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
