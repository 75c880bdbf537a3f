"""The commands that run until they are stopped: the daemon, the API server and the simulators."""

import asyncio
import logging
import signal
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from aiskv.api.backend import Backend
from aiskv.api.server import check, serving
from aiskv.cli import systemd
from aiskv.cli.options import PLANT_FILE, Config
from aiskv.cli.output import note, warn
from aiskv.cli.query import plant_file_or_none
from aiskv.clock import SystemClock
from aiskv.daemon.control import Control
from aiskv.daemon.daemon import Daemon
from aiskv.daemon.garbage import EVERY_S, Garbage
from aiskv.daemon.periodic import PeriodicJob
from aiskv.daemon.standby import Standby
from aiskv.errors import InputError
from aiskv.hooks import open_record
from aiskv.i18n import message
from aiskv.plant import PlantFile, load
from aiskv.plant.features.api import Api
from aiskv.plant.messages import value_text
from aiskv.plant.suggestions import choices
from aiskv.record.record import Record
from aiskv.storage.archive import Archive
from aiskv.storage.database import archive_url
from aiskv.text import Text

Listen = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="In place of the plant file's address.")]


def run(
    config: Config = PLANT_FILE,
    listen: Listen = None,
    standby: Annotated[
        bool, typer.Option("--standby", help="Wait, and take over when the site's daemon is gone.")
    ] = False,
) -> None:
    """Poll the instruments, archive each interval and serve the API, until stopped."""
    control = Control(config)
    signal.signal(signal.SIGHUP, control.hang_up)
    plant_file = load(config)
    api = _settings(plant_file, listen=listen)
    warn(plant_file.warnings())
    if plant_file.plant.sources and not standby and not any(plant_file.plant.polled()):
        warn([message("reload.nothing_to_poll", path=config)])
    log = start_logging("INFO")

    async def poll(holder: str, takeover: Text | None) -> None:
        daemon = Daemon(turns.record, holder=holder)
        if takeover:
            daemon.announce_takeover(takeover)
        try:
            await poll_and_serve(daemon, record, api.address, lambda url: log(f"Serving {url}"), control=control)
        finally:
            turns.follow(daemon.plant_file)

    @contextmanager
    def serve_meanwhile() -> Iterator[None]:
        with Archive(record.archive.url) as archive, ExitStack() as exits:
            url = exits.enter_context(serving(Backend(archive, record.clock, plant_file, settings=api), *api.address))
            exits.enter_context(control.serving(turns.reload))
            log(f"Serving {url} from the archive")
            systemd.notify("READY=1")
            exits.callback(asyncio.create_task(systemd.feed_watchdog(record.clock.monotonic_ms)).cancel)
            yield

    with open_record(plant_file, SystemClock()) as record:
        warn(check(Backend(record.archive, record.clock, plant_file, settings=api)))
        turns = Standby(record, standby=standby)
        until_stopped(turns.run(poll, serve_meanwhile))
        systemd.notify("STOPPING=1")


def serve(
    config: Config = PLANT_FILE,
    listen: Listen = None,
    host: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A name of this server. Repeatable.")] = None,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="For TLS, in PEM.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's key, in PEM.")] = None,
) -> None:
    """Serve the API for every site in the archive, and poll nothing."""

    plant_file, clock = plant_file_or_none(config), SystemClock()
    files = {name: str(path.absolute()) for name, path in (("certificate", certificate), ("key", key)) if path}
    api = _settings(plant_file, listen=listen, hosts=host, **files)
    log = start_logging("INFO")

    async def wait(backend: Backend) -> None:
        with serving(backend, *api.address) as url:
            log(f"Serving {backend.archive.name} at {url}")
            systemd.notify("READY=1")
            await systemd.feed_watchdog(clock.monotonic_ms)
            await asyncio.Event().wait()

    with Archive(archive_url(plant_file)) as archive:
        warn(check(backend := Backend(archive, clock, plant_file, settings=api)))
        archive.prepare()
        until_stopped(wait(backend))


def simulate(
    config: Config = PLANT_FILE,
    seed: Annotated[int, typer.Option(help="The same seed gives the same readings at the same time.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DEVICE=FAULT",
            help="Such as silence, late or frozen; docs/modbus.md and docs/opcua.md list all. It can be repeated. "
            "The simulated registry is the device `registry`.",
        ),
    ] = None,
) -> None:
    """Serve simulated instruments for a plant file's devices, on this computer only."""

    from aiskv.simulators.server import Fault
    from aiskv.simulators.simulation import Simulation

    plant_file = load(config)
    if not plant_file.plant.devices:
        raise InputError(message("cli.nothing_to_simulate", path=config))
    faults = [text.partition("=")[::2] for text in fault or []]
    for _, name in (pair for pair in faults if pair[1] not in list(Fault)):
        raise InputError(message("cli.unknown_fault", name=name, choices=choices(name, Fault)))
    start_logging("WARNING")

    async def wait() -> None:
        async with Simulation(plant_file, SystemClock(), seed) as simulation:
            for device, name in faults:
                await simulation.inject(device, Fault(name))
            for device, address in simulation.addresses.items():
                print(f"{device}: {address}", flush=True)
            note(message("cli.simulating"))
            await asyncio.Event().wait()

    until_stopped(wait())


async def poll_and_serve(
    daemon: Daemon,
    record: Record,
    address: tuple[str, int],
    started: Callable[[str], None],
    accounts: Path | None = None,
    control: Control | None = None,
) -> None:

    # After each system call a thread waits this long for the GIL behind a busy one, and a poll makes thousands.
    sys.setswitchinterval(0.0005)
    garbage, ended = Garbage(lambda: daemon.collector.plan), threading.Event()
    with ExitStack() as exits:
        PeriodicJob("garbage", garbage.look, EVERY_S).start(ended)
        exits.callback(ended.set)
        # Requests have connections of their own, so they cannot take the daemon's.
        archive = exits.enter_context(Archive(record.archive.url))
        backend = Backend(archive, record.clock, record.plant_file, daemon, accounts=accounts)

        def ready() -> None:
            url = exits.enter_context(serving(backend, *address))
            exits.enter_context((control or Control(record.plant_file.path)).serving(daemon.reload))
            started(url)
            systemd.notify("READY=1")

        # A restart fixes neither a database nor an instrument, so only the taking of frames counts.
        exits.callback(asyncio.create_task(systemd.feed_watchdog(lambda: daemon.frames_taken)).cancel)
        await daemon.run(ready)


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """SIGTERM and Ctrl+C cancel the work once, and it then ends in its own way."""

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel()))
        with suppress(asyncio.CancelledError):
            await task
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)

    asyncio.run(main())


def start_logging(level: str) -> Callable[[str], None]:
    """One plain line for each message, on standard error. Returns a function that logs news."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    # The protocol libraries log every failed poll. The poller says it once.
    for library in ("pymodbus", "asyncua"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    logging.getLogger("aiskv").setLevel(level)
    return logging.getLogger("aiskv").info


def _settings(plant_file: PlantFile | None, **options: object) -> Api:
    """The table [api], with the options that are given laid over it."""

    written = plant_file.plant.api.model_dump() if plant_file else {}
    try:
        return Api.model_validate(written | {name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        option = f"--{str(problem['loc'][0]).removesuffix('s')}" if problem["loc"] else message("cli.the_command")
        raise InputError(message("cli.bad_option", option=option, problem=value_text(problem))) from None
