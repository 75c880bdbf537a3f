"""Calculated sources for the inventory's tests."""

import pytest

from aiskv.calculated.catalogue import catalogue
from aiskv.cli.app import main
from aiskv.inventory.site_year import SiteYear
from tests.plants import plant_text

SITE = '[site]\nid = "depot"\ntimezone = "Europe/Moscow"\n'
PUMP_HOUSE = """
[calculated.pump-house]
method = "ventilated-room"
air_m3_h = 3000
concentration_g_m3 = 0.03
hours = 2100
composition = "gasoline"
"""
OWN_FILE = '[inventory]\nfile = "inventory.toml"\n'
ONE_DAY = "[sources.boiler]\nin_service_from = 2026-03-02\nin_service_to = 2026-03-02\n"
"""The stack of tests.plants exists on the day of T0 alone, so that a day's frames make its year complete."""


def declared(source, more="", **substances):
    """Each substance is given as its tonnes and g/s. A code is written with a "c" before it."""
    lines = [f'[calculated.{source}]\nmethod = "declared"\nbasis = "a report"\n{more}']
    for name, (tonnes, rate) in substances.items():
        key, g_s = name[1:] if name[1:].isdigit() else name, "" if rate is None else f", max_g_s = {rate}"
        lines.append(f'substances."{key}" = {{ total_t = {tonnes}{g_s} }}')
    return "\n".join(lines) + "\n"


def calculate(method, **changes):
    """A method's own example, with some keys changed. None takes a key out."""
    found = catalogue()[method]
    inputs = {key: value for key, value in {**found.example, **changes}.items() if value is not None}
    return found.calculate(found.inputs.model_validate(inputs))


def figures(result):
    return {emission.substance: (emission.total_t, emission.max_g_s) for emission in result.emissions}


def near(expected):
    return {key: pytest.approx(value, rel=1e-6) for key, value in expected.items()}


def year_of(site, text, year=2026, *, stack=False):
    site.edit(plant_text(text) if stack else SITE + text)
    return SiteYear.read(site.queries, year)


def run(site, capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main([*arguments, "-c", str(site.path)])
    return ended.value.code, *capsys.readouterr()


TEACHING = declared(
    "works",
    "limits = { 0301.t_year = 9, 0304.t_year = 2, 0337.t_year = 2, 0703.t_year = 1, 2902.t_year = 9.078 }",
    **{"c0301": (8.42, 0.5), "c0304": (1.37, 0.1), "c0337": (1.74, 0.1), "c0703": (0.000019, None), "c2902": (21.6, 1)},
)
"""The teaching examples of the fee."""

WORKS = (
    declared(
        "mill",
        "outlet.number = 3\noutlet.origin = 'process'\nlimits.2908.t_year = 5\n"
        "outlet.already_cleaned_percent.2908 = 90\noutlet.captured_used_percent.2908 = 50",
        c2908=(2, None),
        c0123=(0.5, None),
    )
    + declared(
        "heater",
        "outlet = { organised = true, origin = 'fuel', already_cleaned_percent.NOx = 75 }\n"
        "limits.SO2 = { t_year = 3, temporary = { t_year = 6, to = 2030-01-01 } }\nlimits.NOx.t_year = 20",
        SO2=(4, None),
        NOx=(10, None),
        CH4=(1, None),
        CO2=(900, None),
    )
    + declared("yard", "outlet = { number = '6001', origin = 'process' }", c2908=(1, None), c2704=(0.25, None))
)
"""Sources with gas cleaning, norms and a temporary limit, for the returns."""
