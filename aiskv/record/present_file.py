"""The plant file as it is on disk now, for a server that was started with an earlier one."""

import threading

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile, load
from aiskv.plant.parser import for_any_reader
from aiskv.plant.plant_file import LARGEST_FILE_BYTES, stored_form
from aiskv.text import Text


class PresentFile:
    """Looks at the disk whenever it is asked, and parses only what has changed: a large site's file is costly."""

    def __init__(self, started_with: PlantFile) -> None:
        self._usable, self._lock = started_with, threading.Lock()
        self._content: bytes | None = None
        self._problem: Text | None = None

    def look(self) -> tuple[PlantFile, Text | None]:
        """The file on disk; or the last usable one, and why the file on disk cannot be used."""
        with self._lock:
            try:
                with self._usable.path.open("rb") as file:
                    content = file.read(LARGEST_FILE_BYTES + 1)
            except OSError:
                content = None
            if content is None or content != self._content:
                self._problem, self._content = self._take_up(), content
            return self._usable, self._problem

    def required(self) -> PlantFile:
        """Raises InputError if the file is gone, has a mistake, or is no longer of this record."""
        found, problem = self.look()
        if problem:
            raise InputError(problem)
        return found

    def _take_up(self) -> Text | None:
        known = self._usable
        try:
            found = known if stored_form(known.path) == known.text else load(known.path)
        except InputError as error:
            return message("earlier.unusable_file", error=for_any_reader(error))
        if (found.plant.site.id, found.plant.storage.url) != (known.plant.site.id, known.plant.storage.url):
            return message("earlier.other_site", path=known.path)
        self._usable = found
        return None
