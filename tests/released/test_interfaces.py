"""What each release made public is still there. Release 0.1.0 is commit 860fd37.

The lists in a release's folder were taken from it: never edit them. Anything may be added, but a new column of a CSV
file or of an SQL view goes after the released ones.
"""

import csv
import enum
import inspect
import json
from datetime import UTC, datetime

import pytest
import typer.main
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from aiskv import calc, errors, plant
from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.settings import Common, Settings
from aiskv.cli import main
from aiskv.cli.app import application
from aiskv.registry.status import RegistryStatus
from tests.analysers import assured_text
from tests.cli.test_probe import bench  # noqa: F401
from tests.daemons import polled_text, running
from tests.inventories import PUMP_HOUSE
from tests.logins import client_of
from tests.plants import T0, plant_text, steady
from tests.registries import section
from tests.released.surface import assert_kept, objects, requires, value_words, word
from tests.support import run

LIMIT = "[sources.boiler.limits.SO2]\ng_s = 15.0\nt_year = 1.0\n"


def commands(name, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    names = {p.name: f"argument-{arguments.index(p) + 1}" if p in arguments else p.opts[0] for p in command.params}
    facts = {"(requires)": [requires(names[p.name] for p in command.params if p.required)]}
    for p in command.params:
        words = [] if p in arguments else [*p.opts[1:], *p.secondary_opts]
        words += [word(choice) for choice in p.type_descriptor.choices or ()]
        words += ["many"] * (p.multiple or p.nargs == -1) + [f"${p.envvar}"] * bool(p.envvar)
        facts[names[p.name]] = words + [f"={word(p.default)}"] * (not p.required)
    yield name, facts
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {inner_name}", inner)


def test_commands_keep_their_arguments_and_options():
    assert_kept("commands", dict(commands("aiskv", typer.main.get_command(application()))))


def test_routes_keep_their_parameters_bodies_answers_and_least_roles(site):
    with client_of(site) as client:
        document = client.get("/openapi.json").json()
    facts = {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", ())
            facts[route] = {
                "(requires)": [requires(p["name"] for p in parameters if p.get("required"))],
                **{p["name"]: [p["in"], *value_words(p["schema"], document)] for p in parameters},
            }
            facts[f"{route} role"] = {"(exactly)": [operation.get("x-role", "anyone")]}
            for kind, content in operation.get("requestBody", {}).get("content", {}).items():
                facts[route].setdefault("(body)", []).append(kind)
                objects(f"{route} body", content.get("schema", {}), document, facts)
            for status, answer in operation["responses"].items():
                for kind, content in answer.get("content", {}).items() if status < "300" else ():
                    facts[route][f"({status} {kind})"] = value_words(content.get("schema", {}), document)
                    objects(f"{route} answer", content.get("schema", {}), document, facts, output=True)
    facts |= objects("an error", {"$ref": "#/components/schemas/Error"}, document, {}, output=True)
    assert_kept("routes", facts)


def printed_fields(capsys, config, command, forms=("csv", "json")):
    """The header of a command's CSV, and the keys of its first JSON row if it has one."""
    facts = {}
    for form in forms:
        with pytest.raises(SystemExit) as ended:
            main([*command.split(), "-c", str(config), "--format", form])
        out, err = capsys.readouterr()
        assert out, (command, ended.value.code, err)
        if form == "csv":
            facts["(positions)"] = next(csv.reader(out.splitlines()))
        elif rows := json.loads(out):
            facts["(order)"] = list(rows[0] if isinstance(rows, list) else rows)
    return {command: facts}


def test_commands_keep_the_fields_of_their_rows(site, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site.edit(plant_text(LIMIT + PUMP_HOUSE + section())).take(steady(T0, [10, 20, None]))
    (tmp_path / "late.csv").write_text("time,SO2,running\n2026-03-02 01:00,10,1\n2026-03-02 01:01,10,1\n")
    views = "sources", "substances", "limits", "return", "hazard", "control", "site", "fuel"
    facts = {}
    for command in (
        *("intervals boiler", "totals", "events", "marks", "settings", "version", "alarms", "user list", "user tokens"),
        *("limits --year 2026", "limits --year 2026 --exceedances", "downtime --year 2026", "inventory methods kiln"),
        *("registry status", "registry status --set-aside", "registry messages"),
        *("import boiler late.csv --dry-run", "recalc --from 2026-03-02 --to 2026-03-03 --reason test --dry-run"),
        *(f"inventory {view} --year 2026" for view in views),
    ):
        facts |= printed_fields(capsys, site.path, command)
    for command in ("verify", "explain boiler SO2 2026-03-02T00:00", "explain pump-house --year 2026"):
        facts |= printed_fields(capsys, site.path, command, ["json"])
    site.edit(assured_text())
    for command in ("qa status", "qa checks", "qa chart boiler SO2"):
        facts |= printed_fields(capsys, site.path, command)
    assert_kept("rows", facts)


def test_probe_keeps_the_fields_of_its_rows(bench, capsys):  # noqa: F811
    facts = {}
    for command in ("probe analyser", "probe analyser input:0-1 --browse", "probe plc --browse --depth 1"):
        facts |= printed_fields(capsys, bench.path, command)
    assert_kept("probe-rows", facts)


def test_the_plant_file_keeps_its_keys_and_their_defaults(site):
    models = {"plant": type(site.plant_file.plant), "inventory": Settings, "calculated.*": Common}
    models |= {f"method {name}": method.inputs for name, method in catalogue().items()}
    facts = {}
    for subject, model in models.items():
        objects(subject, schema := model.model_json_schema(), schema, facts)
    assert_kept("plant-file", facts)


def test_metrics_keep_their_names_types_and_labels(site):
    async def scrape():
        async with running(site, polled_text(LIMIT)) as rig:
            await rig.wait(10)
            now = datetime.now(UTC)
            rig.daemon.registry_status = lambda: RegistryStatus(as_of=now, last_success=now)
            with client_of(site, "viewer", daemon=rig.daemon) as client:
                return client.get("/metrics").text

    families = text_string_to_metric_families(run(scrape()))
    samples = [(sample, family.type) for family in families for sample in family.samples]
    assert_kept("metrics", {s.name: {"type": [kind], "labels": sorted(s.labels) or ["-"]} for s, kind in samples})


def test_sql_views_keep_their_columns(stored_site):
    stored_site.take(steady(T0, [10]))
    with stored_site.archive.engine.connect() as connection:
        facts = {
            view: {"(positions)": list(connection.execute(text(f"SELECT * FROM {view}")).keys())}
            for view in ("current_intervals", "current_totals")
        }
    assert_kept("sql-views", facts)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    by_position = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    return {
        "(positions)": by_position,
        "(requires)": [requires(p.name for p in parameters if p.default is p.empty)],
        **{p.name: [f"={word(p.default)}"] for p in parameters if p.default is not p.empty},
    }


def test_the_library_keeps_its_names_and_signatures(site):
    loaded = plant.load(site.path)
    named = {f"calc.{name}": getattr(calc, name) for name in calc.__all__}
    named |= {"calc.Frames.of": calc.Frames.of, "plant.load": plant.load}
    named |= {"plant.load().spec": loaded.spec, "plant.load().warnings": loaded.warnings}
    facts = {name: signature(value) for name, value in named.items() if inspect.isroutine(value)}
    for name, value in named.items():
        if isinstance(value, enum.EnumType):
            facts[name] = {member.name: [word(member.value)] for member in value}
    facts["calc.IntervalResult"] = {"fields": list(inspect.signature(calc.IntervalResult).parameters)}
    facts["errors.InputError"] = {"is": [base.__name__ for base in errors.InputError.__mro__[:-2]]}
    assert_kept("library", facts)
