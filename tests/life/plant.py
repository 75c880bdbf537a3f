"""The plant file that the model describes, and archives that are cheap to begin anew."""

import sqlite3
from datetime import datetime, timedelta
from functools import cache

from aiskv.storage.archive import Archive
from tests.life.model import HOURS, LOOK_BACK, O2_PERCENT, WITHIN
from tests.support import ms

HOUR_MS = 3_600_000
START_MS = ms("2025-12-31T00:00+03:00")

_HEAD = f"""
[site]
id = "north"
timezone = "Europe/Moscow"
[method]
interval = "1h"
substitution.look_back = "{LOOK_BACK}h"
substitution.within = "{WITHIN}h"
"""
_PROCESS = f"""
channels.velocity = {{ unit = "m/s" }}
channels.running = {{}}
channels.temperature = {{ unit = "degC", value = 0.0 }}
channels.pressure = {{ unit = "kPa", value = 101.325 }}
channels.H2O = {{ unit = "%", value = 0.0 }}
channels.O2 = {{ unit = "%", gas = "dry", value = {O2_PERCENT}.0 }}
"""


def time_ms(hour):
    return START_MS + hour * HOUR_MS


def local(hour):
    return datetime.fromisoformat("2025-12-31") + timedelta(hours=hour)


def hour_of(moment):
    return round((moment.timestamp() * 1000 - START_MS) / HOUR_MS)


def _channel(name, unit="mg/m3"):
    return f'channels.{name} = {{ unit = "{unit}", gas = "dry", conditions = "normal" }}'


def _keys(settings):
    return [
        f"area_m2 = {settings.area}",
        f"o2_reference_percent = {settings.o2_reference}",
        _channel("SO2", settings.unit),
    ]


def _entries(table, file, lines):
    for hour in range(1, HOURS):
        if found := lines(file[hour - 1], file[hour]):
            yield from (f"[[{table}.earlier]]", f"before = {local(hour).isoformat()}", *found)


def _changed(was, now):
    lines = [line for line in _keys(was) if line not in _keys(now)]
    if was.dust != now.dust:
        lines += [f"channels.{name} = false" for name in now.codes if name not in was.codes]
        lines += [_channel(was.dust[0]), f'substances.{was.dust[0]}.code = "{was.dust[1]}"'] if was.dust else []
    return lines


def _rule(was, now):
    return [f'substitution.rule = "{was.rule}"'] if was.rule != now.rule else []


def plant_text(sources, limits, edition):
    """`limits` are by source or None, code and quantity. `edition` tells equal files apart."""
    method = sources["boiler"].file
    lines = [f"# {edition}", _HEAD, f'substitution.rule = "{method[-1].rule}"', *_entries("method", method, _rule)]
    for name, source in ((name, source) for name, source in sources.items() if source.removed_at is None):
        present = source.file[-1]
        lines += [f"[sources.{name}]", *_keys(present), _PROCESS]
        lines += ["in_service_to = 2025-12-31"] * present.closes
        lines += [] if source.first_hour is None else [f"in_service_from = {local(source.first_hour).date()}"]
        lines += [f"limits.{code}.{quantity} = {x}" for (of, code, quantity), x in limits.items() if of == name]
        if present.dust:
            lines += [_channel(present.dust[0]), f"[substances.{present.dust[0]}]", f'code = "{present.dust[1]}"']
        lines += _entries(f"sources.{name}", source.file, _changed)
    lines += ["[limits]", *(f"{code}.{quantity} = {x}" for (of, code, quantity), x in limits.items() if of is None)]
    return "\n".join(lines)


@cache
def _prepared():
    """An empty archive, and two to work in. An engine keeps its compiled statements, so each is made once."""
    archives = [Archive.empty() for _ in range(3)]
    for archive in archives:
        archive.prepare()
    return archives


def _sqlite(archive) -> sqlite3.Connection:
    with archive.engine.connect() as connection:
        return connection.connection.driver_connection


def emptied(clock, other_than=None):
    """One of the two archives, with nothing in it, and with the test's time for its SQL views."""
    empty, *archives = _prepared()
    archive = next(archive for archive in archives if archive is not other_than)
    _sqlite(empty).backup(_sqlite(archive))
    _sqlite(archive).create_function("strftime", 2, lambda *_: clock.now_ms() // 1000)
    return archive
