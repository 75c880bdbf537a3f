"""The arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


PLANT_FILE = Path("plant.toml")

Config = Annotated[Path, typer.Option("--config", "-c", help="The plant file.", metavar="FILE")]
FormatOption = Annotated[Format, typer.Option("--format", help="Tables round; JSON and CSV do not.")]
SourceId = Annotated[str, typer.Argument(metavar="SOURCE", help="A source's id in the plant file.")]
SourceOption = Annotated[str | None, typer.Option("--source", metavar="ID", help="One source only.")]
Author = Annotated[str | None, typer.Option(metavar="NAME", help="Who does this. By default, the system's user.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept in the record.")]
Year = Annotated[int | None, typer.Option(metavar="YEAR", help="A calendar year.")]
InventoryVersion = Annotated[
    int | None,
    typer.Option(
        "--version",
        metavar="N",
        min=0,
        help="A stored version of the inventory, or 0 for the files as they are. A locked year has its own by default.",
    ),
]
WorkbookLanguage = Annotated[Literal["ru", "en"], typer.Option("--lang", help="The workbook's language.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")]

FROM = typer.Option("--from", metavar="TIME", help="2026-03-01 or 2026-03-01T14:20, in the site's time.")
TO = typer.Option("--to", metavar="TIME", help="The first moment that is left out.")
From = Annotated[str | None, FROM]
To = Annotated[str | None, TO]
