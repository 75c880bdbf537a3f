"""Plants that change, and their logger files. 360 mg/m³ in 100 000 m³/h is 10 g/s, or 0.864 t a day."""

from datetime import datetime, timedelta

from aiskv.record import edits
from aiskv.record.dating import date_edits
from aiskv.record.file_import import import_files
from tests.plants import CAUSE
from tests.support import ms

MG = '{ unit = "mg/m3", gas = "dry", conditions = "normal" }'
PPM = '{ unit = "ppm", gas = "dry" }'
FLOW = '{ unit = "m3/h", gas = "dry", conditions = "normal", value = 100000.0 }'
DUCT = {
    "velocity": '{ unit = "m/s" }',
    "temperature": '{ unit = "degC", value = 0.0 }',
    "pressure": '{ unit = "kPa", value = 101.325 }',
    "H2O": '{ unit = "%", value = 0.0 }',
    "flow": None,
}
IN_PPM = 360 * 22.414 / 64.064
"""360 mg/m³ of SO2."""


def plant(*keys, more="", method="", **channels):
    """Hourly intervals, to keep the tests quick."""
    lines = [f"channels.{name} = {table}" for name, table in {"flow": FLOW, **channels}.items() if table]
    head = f'[site]\nid = "north"\ntimezone = "Europe/Moscow"\n\n[method]\ninterval = "1h"\n{method}\n'
    return "\n".join([head, "[sources.boiler]", *keys, *lines, "", more])


def entry(before, *lines, of="sources.boiler"):
    return "\n".join(["", f"[[{of}.earlier]]", f"before = {before}", *lines, ""])


def at(day, month=3):
    return ms(f"2026-{month:02}-01T00:00+03:00") + round((day - 1) * 86_400_000)


def logger_file(site, *stretches, name="log.csv", form="%Y-%m-%d %H:%M", separator=","):
    """Each stretch is the first day, counted from 1 March, the day after the last, and each column's value."""
    columns = list(dict.fromkeys(column for *_, values in stretches for column in values))
    lines = [["time", *columns]]
    for first, end, values in stretches:
        for hour in range(round((first - 1) * 24), round((end - 1) * 24)):
            time = datetime(2026, 3, 1) + timedelta(hours=hour)  # noqa: DTZ001
            lines.append([time.strftime(form), *(str(values.get(column, "")) for column in columns)])
    path = site.path.with_name(name)
    path.write_text("".join(separator.join(line) + "\n" for line in lines), encoding="utf-8")
    return path


def load(site, first, end, options=None, **values):
    """Imports a file, which has an empty column for each of that time's channels that is not given."""
    channels = site.plant_file.period("boiler", at(first)).source.channels
    values = {name: "" for name, one in channels.items() if one.value is None and one.column is None} | values
    return import_files(site.record, "boiler", [logger_file(site, (first, end, values))], **options or {})


def tonnes(site, substance="SO2"):
    return sum(row.mass_g or 0 for row in site.intervals(substance=substance)) / 1e6


def unexplained(site):
    with site.archive.read(site.id) as reader:
        found = edits.Edits(reader, site.plant_file).of_site()
    return sorted(
        {difference.name.removeprefix("sources.boiler.") for edit in found for difference in edit.differences}
    )


def changed(site, at_ms, **options):
    done = date_edits(site.record, at_ms, CAUSE, **options)
    site.edit(site.path.read_text(encoding="utf-8"))
    return done
