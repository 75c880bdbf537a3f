"""The plant file as it is on disk now, for a server that was started with an earlier one."""

from functools import lru_cache
from pathlib import Path

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile, load
from aiskv.plant.plant_file import LARGEST_FILE_BYTES


def present_file(started_with: PlantFile) -> PlantFile:
    """Raises InputError if the file is gone, has a mistake, or is no longer of this record."""
    path = started_with.path
    try:
        try:
            with path.open("rb") as file:
                found = _loaded(path, file.read(LARGEST_FILE_BYTES + 1))
        except OSError:
            found = load(path)
    except InputError as error:
        raise InputError(message("earlier.unusable_file", error=error)) from None
    if (found.plant.site.id, found.plant.storage.url) != (started_with.plant.site.id, started_with.plant.storage.url):
        raise InputError(message("earlier.other_site", path=path))
    return started_with if found.text == started_with.text else found


@lru_cache(maxsize=1)
def _loaded(path: Path, _content: bytes) -> PlantFile:
    """Parsed again only when the content differs: a large site's file is costly."""
    return load(path)
