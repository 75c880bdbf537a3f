"""Runs the demonstration: the real daemon and API, on simulated instruments and a simulated past."""

import asyncio
import json
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np

from aiskv.accounts import passwords
from aiskv.accounts.models import FILE_NAME, Role
from aiskv.accounts.store import AccountStore
from aiskv.acquisition.collector import SiteFrame
from aiskv.alarms.board import FILE, AlarmBoard
from aiskv.calc.frames import Block, Frames, Quality, split
from aiskv.calc.timeline import DAY_MS, HOUR_MS, Grid
from aiskv.cli.daemon import poll_and_serve
from aiskv.cli.output import Column, language, note, number, print_table, say
from aiskv.cli.query import flags, named
from aiskv.clock import Clock, SystemClock
from aiskv.daemon.daemon import Daemon
from aiskv.errors import InputError
from aiskv.hooks import record_of
from aiskv.i18n import message
from aiskv.i18n.times import show_time
from aiskv.plant import PlantFile, load
from aiskv.queries.queries import Queries
from aiskv.record.record import Cause, Record
from aiskv.registry.outbox_admin import resend
from aiskv.simulators.instruments import Instruments
from aiskv.simulators.simulation import Simulation
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from aiskv.weather import entries as weather

_HISTORY_STEP_S = 30
_FIGURES_EVERY_S = 60
_UPLOADED_MS = DAY_MS // 8


async def run_demo(path: Path, port: int | None, days: int, seed: int) -> None:
    plant_file, clock = _write_plant_file(path, port, days), SystemClock()
    plant, simulation = plant_file.plant, simulated_plant(plant_file, clock, seed)
    note(message("cli.demo.simulating", count=days, sources=list(plant.sources)))
    # AISKV_DB is not heeded: simulated numbers must never reach a real archive.
    with Archive(file_url(plant_file.data_dir / "archive.sqlite")) as archive:
        record = record_of(archive, plant_file, clock)
        cause = Cause("import", "demo", message("cli.demo.history").said(language()))
        async with simulation:
            open_ms = plant.grid.floor(clock.now_ms())
            for source in plant.sources:
                first_ms = plant_file.service_span(source)[0] if days else open_ms
                blocks = _history(simulation.instruments, source, plant.grid, first_ms, open_ms)
                await asyncio.to_thread(record.take, source, blocks, cause)
            if days:
                # So that the upload has something to show before the first live interval ends.
                span = open_ms - _UPLOADED_MS, open_ms
                await asyncio.to_thread(resend, record, None, span, Cause("resend", "demo"))
            if days > 1:
                start, end = (show_time(open_ms - hours * HOUR_MS, plant.zone) for hours in (30, 20))
                weather.enter(record, weather.Entry("1", start, end, received=start), "demo")
            _pass_over_history(record)
            daemon = Daemon(record)
            _fill_open_interval(daemon, simulation.instruments, open_ms, clock.now_ms())

            address: asyncio.Future[str] = asyncio.get_running_loop().create_future()
            # Nor is AISKV_ACCOUNTS: the demo's account must never open a real plant.
            accounts = plant_file.data_dir / FILE_NAME
            keys = _make_account(AccountStore(accounts, clock, "demo"))
            showing = asyncio.create_task(_show(daemon, Queries(archive, plant_file, clock), address, *keys))
            try:
                await poll_and_serve(daemon, record, plant.api.address, address.set_result, accounts)
            finally:
                showing.cancel()


def simulated_plant(plant_file: PlantFile, clock: Clock, seed: int) -> Simulation:
    """A plant that is running and measuring now, whatever the day and the hour."""
    return Simulation(plant_file, clock, seed, opens_s=clock.now_ms() // 1000)


def _pass_over_history(record: Record) -> None:
    """The history's exceedances stay in the event log, but raise no alarms: they are no news."""
    plant, path = record.plant_file.plant, record.plant_file.data_dir / FILE
    path.parent.mkdir(parents=True, exist_ok=True)
    board = AlarmBoard(path, plant, record.clock, lambda _: None)
    with record.archive.read(plant.site.id) as reader:
        board.reviewed_seq = reader.head().seq
    board.save()


def _make_account(store: AccountStore) -> tuple[str, str]:
    """A password and a token that are new at each start."""
    store.add("demo", Role.ENGINEER, password := passwords.invent())
    return password, store.add_token("demo", message("cli.demo.token").said(language()), Role.VIEWER)[1]


def _write_plant_file(path: Path, port: int | None, days: int) -> PlantFile:
    for taken in (taken for taken in (path, path.parent / "data") if taken.exists()):
        raise InputError(message("cli.demo.taken", path=taken))
    parts = (files("aiskv.simulators") / f"{name}.toml" for name in ("demo", "registry_demo", "outputs_demo"))
    text = "".join(part.read_text(encoding="utf-8") for part in parts)
    with ExitStack() as held:
        for usual in (5020, 4840, 8090, 5021, 4841, 8080):
            try:
                probe = socket.create_server(("127.0.0.1", 8080 if usual == 8080 and port is None else 0))
            except OSError:
                probe = socket.create_server(("127.0.0.1", 0))
            free = held.enter_context(probe).getsockname()[1]
            text = re.sub(rf"\b{usual}\b", str(port if usual == 8080 and port else free), text)
    # The plant and its permit begin with the history, or most of the year would be missing.
    first_day = datetime.now(PlantFile.from_text(text).plant.zone).date() - timedelta(days=days)
    text = re.sub(r"(?m)^\[sources\.\w+\]$", rf"\g<0>\nin_service_from = {first_day}", text)
    text = re.sub(r"(?m)^\[(sources\.\w+\.)?limits\.\w+\]$", rf"\g<0>\nfrom = {first_day}", text)
    text = text.replace('"python"', json.dumps(sys.executable, ensure_ascii=False))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return load(path)


def _frames(instruments: Instruments, source: str, start_ms: int, end_ms: int, step_s: int) -> Frames:
    """What the daemon would have read."""
    time_s = np.arange(start_ms // 1000, end_ms // 1000, step_s)
    stack, upsets = instruments.stacks[source], instruments.upsets[source]
    values = {name: column.astype(np.float32) for name, column in stack.readings(time_s, upsets).items()}
    condition = stack.condition(time_s)
    quality = {
        name: sum(condition[upset] * Quality[upset.upper()] for upset in reaching) for name, reaching in upsets.items()
    }
    return Frames.of(time_s * 1000, step_s * 1000, values, quality)


def _history(instruments: Instruments, source: str, grid: Grid, start_ms: int, end_ms: int) -> Iterator[Block]:
    for week_ms in range(start_ms, end_ms, 7 * DAY_MS):
        yield from split(
            _frames(instruments, source, week_ms, min(end_ms, week_ms + 7 * DAY_MS), _HISTORY_STEP_S), grid
        )


def _fill_open_interval(daemon: Daemon, instruments: Instruments, start_ms: int, end_ms: int) -> None:
    frames = {source: _frames(instruments, source, start_ms, end_ms, 1) for source in instruments.stacks}
    values, quality = zip(*(frames[source].column(name) for source, name in daemon.collector.channels), strict=True)
    for time_ms, *sample in zip(range(start_ms, end_ms, 1000), np.stack(values, 1), np.stack(quality, 1), strict=False):
        daemon.take(SiteFrame(time_ms, *sample))


async def _show(daemon: Daemon, queries: Queries, address: "asyncio.Future[str]", password: str, token: str) -> None:
    url, path = await address, queries.plant_file.path
    for _ in range(50):
        await asyncio.sleep(0.1)
        if all(device.polls > 1 for device in daemon.devices()):
            break
    say(message("cli.demo.ready", url=url, password=password))
    print(f'  curl -H "Authorization: Bearer {token}" {url}/api/v1/sources/boiler/live')
    print(f"  aiskv totals --by day -c {path}")
    print(f"  aiskv registry status -c {path}")
    print(f"  aiskv outputs -c {path}")
    if (outputs := queries.plant_file.plant.outputs).modbus and outputs.opcua:
        say(message("outputs.demo", modbus=outputs.modbus.listen, opcua=outputs.opcua.listen))
    while True:
        await asyncio.to_thread(_print_figures, daemon, queries)
        await asyncio.sleep(_FIGURES_EVERY_S)


def _print_figures(daemon: Daemon, queries: Queries) -> None:
    totals = {(row.source, row.substance): row for row in queries.totals()}
    lives = [daemon.live(source) for source in queries.plant_file.plant.sources]
    rows = [(live, now, totals.get((live.source, now.substance))) for live in lives for now in live.substances]
    say(message("cli.demo.at", time=lives[0].time))
    print_table(
        [
            Column("source", lambda row: row[0].source),
            Column("state", lambda row: named("state", row[0].state)),
            Column("substance", lambda row: row[1].substance),
            Column("mg/m3 now", lambda row: number(row[1].concentration_mg_m3), right=True),
            Column("g/s now", lambda row: number(row[1].rate_g_s), right=True),
            Column("g/s this interval", lambda row: number(row[1].interval_rate_g_s), right=True),
            Column("t stored", lambda row: number(row[2] and row[2].total_t), right=True),
            Column("", lambda row: flags(row[1].flags)),
        ],
        rows,
    )
    sys.stdout.flush()
