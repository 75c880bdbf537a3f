"""The stored versions of a site's plant file."""

from functools import lru_cache
from pathlib import Path

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.storage.reader import Reader


@lru_cache(maxsize=8)
def parse_stored(text: str) -> PlantFile:
    return PlantFile.from_text(text, Path("the stored plant file"))


class Versions:
    """Reads each version once in a transaction. The `present` one is not parsed again: a large site's is costly."""

    def __init__(self, reader: Reader, present: PlantFile | None = None) -> None:
        self._reader, self._present = reader, present
        self._read: dict[int, PlantFile] = {}

    def __getitem__(self, version: int) -> PlantFile:
        if version not in self._read:
            text, present = self._reader.settings_text(version) or "", self._present
            try:
                self._read[version] = present if present and present.text == text else parse_stored(text)
            except InputError as error:
                raise AiskvError(message("record.version_lost", version=version)) from error
        return self._read[version]

    def in_use(self) -> list[PlantFile]:
        """The versions that this transaction has needed so far."""
        return list(self._read.values())

    def know(self, version: int, plant_file: PlantFile) -> None:
        self._read[version] = plant_file
