"""The command that runs a simulated plant."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from aiskv.cli.daemon import start_logging, until_stopped
from aiskv.cli.demo_plant import run_demo


def demo(
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Write the plant file here and keep its data beside it."),
    ] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="By default 8080, or a free one.")] = None,
    days: Annotated[int, typer.Option(min=0, max=400, help="How much history to make.")] = 21,
    seed: Annotated[int, typer.Option(help="Another seed gives another history.")] = 0,
) -> None:
    """Run a simulated plant with weeks of history, live polling and the API."""
    start_logging("WARNING")
    with TemporaryDirectory(prefix="aiskv-demo-") as folder:
        until_stopped(run_demo(config or Path(folder) / "plant.toml", port, days, seed))
