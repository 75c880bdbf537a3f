"""The command that prints the register map."""

from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption
from aiskv.cli.output import Column, language, print_rows
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.outputs.signals import namespace, node_name, signals
from aiskv.plant import load
from aiskv.record.rows import Row


class SignalRow(Row):
    source: str | None
    substance: str | None
    signal: str
    unit_id: int | None
    address: int | None
    type: str
    quality_address: int | None
    node_id: str | None
    description: str
    description_ru: str


def outputs(config: Config = PLANT_FILE, form: FormatOption = Format.CSV) -> None:
    """Print the map of the Modbus registers and OPC UA nodes that the control system can read."""
    plant_file = load(config)
    site, settings, rows = plant_file.plant.site.id, plant_file.plant.outputs, []
    if not (settings.modbus or settings.opcua):
        raise InputError(message("outputs.none", path=config))
    for key, kind, place in signals(plant_file):
        about = message(f"outputs.signal.{key.name}")
        fields = dict(zip(("unit_id", "address", "quality_address"), place or [None] * 3, strict=True))
        names = {"source": key.source or None, "substance": key.substance or None, "signal": key.name, "type": kind}
        node = {"node_id": f"nsu={namespace(site)};s={node_name(key)}" if settings.opcua else None}
        rows.append(
            SignalRow.model_validate(fields | names | node | {"description": about, "description_ru": about.ru})
        )
    described = "description_ru" if language() == "ru" else "description"
    table = [
        Column("source", lambda row: row.source or "-"),
        Column("substance", lambda row: row.substance or "-"),
        Column("signal", lambda row: row.signal),
        Column("unit id", lambda row: str(row.unit_id or "-"), right=True),
        Column("register", lambda row: "-" if row.address is None else str(row.address), right=True),
        Column("quality at", lambda row: str(row.quality_address or "-"), right=True),
        Column("", lambda row: f"{row.type}  {getattr(row, described)}"),
    ]
    print_rows(rows, SignalRow, form, table)
