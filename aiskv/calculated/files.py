"""The texts that an inventory is made from: the plant file, and the inventory's own file if it names one."""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Self

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.plant_file import LARGEST_FILE_BYTES, PlantFile, decode

USUAL_NAME = "inventory.toml"


@dataclass(frozen=True)
class InventoryFiles:
    """The plant file together with the inventory's own file.

    `text` is that of the inventory's own file, and is empty if the plant file names none.
    """

    plant_file: PlantFile
    text: str = ""

    @classmethod
    def read(cls, plant_file: PlantFile) -> Self:
        name = own_name(plant_file)
        return cls(plant_file, "" if name is None else _read(plant_file, name))

    @property
    def digest(self) -> str:
        """Of the inventory's tables in both files. The rest of the plant file does not change it."""
        plant = self.plant_file.plant
        return hashlib.sha256(
            json.dumps([self.text, plant.calculated, plant.inventory], default=str).encode()
        ).hexdigest()


def has_inventory(plant_file: PlantFile) -> bool:
    """Whether the site has an inventory.

    A site of stacks alone has one too once it has a category, so that a locked year keeps its fee.
    """
    plant = plant_file.plant
    return bool(plant.calculated or plant.inventory or plant.site.category)


def own_name(plant_file: PlantFile) -> str | None:
    name = plant_file.plant.inventory.get("file")
    return name if isinstance(name, str) else None


def unnamed_file(plant_file: PlantFile) -> bool:
    """Whether a file that looks like the inventory's lies beside a plant file that does not name one."""
    usual, path = plant_file.folder / USUAL_NAME, plant_file.path
    return "file" not in plant_file.plant.inventory and path.name != USUAL_NAME and path.is_file() and usual.is_file()


def _read(plant_file: PlantFile, name: str) -> str:
    if not plant_file.path.is_file():
        raise InputError(message("calculated.file_elsewhere", name=name))
    path = plant_file.path.parent / name
    try:
        if not path.is_file():
            raise InputError(message("calculated.no_file", plant_file=plant_file.path, path=path))
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(message("calculated.unreadable_file", path=path, error=error)) from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(message("calculated.file_too_large", path=path, megabytes=LARGEST_FILE_BYTES // 2**20))
    return re.sub(r"\r\n?", "\n", decode(raw, path)[0])
