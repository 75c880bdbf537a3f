"""The stored versions of a site's plant file."""

from functools import lru_cache
from pathlib import Path

from aiskv.calc.spec import RULES, SourceSpec
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredResult


@lru_cache(maxsize=8)
def parse_stored(text: str) -> PlantFile:
    return PlantFile.from_text(text, Path("the stored plant file"))


class Versions:
    """Reads each version once in a transaction. The `present` one is not parsed again: a large site's is costly."""

    def __init__(self, reader: Reader, present: PlantFile | None = None) -> None:
        self._reader, self._present = reader, present
        self._read: dict[int, PlantFile] = {}
        self._specs: dict[tuple[str, int | None, int], SourceSpec] = {}

    def __getitem__(self, version: int) -> PlantFile:
        if version not in self._read:
            text, present = self._reader.settings_text(version) or "", self._present
            try:
                self._read[version] = present if present and present.text == text else parse_stored(text)
            except InputError as error:
                raise AiskvError(message("record.version_lost", version=version)) from error
        return self._read[version]

    def spec(self, source: str, version: int | None, rules: int) -> SourceSpec:
        """A source's spec, with its periods, by a stored version or with None by the present file."""
        if (key := (source, version, rules)) not in self._specs:
            if rules > RULES:
                raise AiskvError(message("earlier.newer_rules", source=source, rules=rules, known=RULES))
            plant_file = self._present if version is None else self[version]
            assert plant_file
            self._specs[key] = plant_file.spec(source).by_rules(rules)
        return self._specs[key]

    def spec_of(self, source: str, row: StoredResult) -> SourceSpec:
        """The settings and the rules that made a row."""
        return self.spec(source, row.settings_version, row.rules).at(row.result.start_ms)

    def in_use(self) -> list[PlantFile]:
        """The versions that this transaction has needed so far."""
        return list(self._read.values())

    def know(self, version: int, plant_file: PlantFile) -> None:
        self._read[version] = plant_file
