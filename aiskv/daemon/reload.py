"""Whether a running daemon can take up an edited plant file, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.section import format_duration
from aiskv.plant.site import Plant
from aiskv.storage import leases
from aiskv.storage.archive import Archive
from aiskv.storage.stored import StoredSource
from aiskv.text import Text

_MOST_KEYS_SHOWN = 20


@dataclass(frozen=True)
class Reloaded:
    """What a daemon has taken up. `changed` has tables such as `sources.boiler`, and `needs_restart` has keys."""

    text: Text
    changed: Sequence[str] = ()
    needs_restart: Sequence[str] = ()
    warnings: Sequence[Text] = ()


def answer(started_with: PlantFile, running: PlantFile, edited: PlantFile, more: Sequence[Text] = ()) -> Reloaded:
    """The answer for a file that is taken up. The first warning, if any key needs a restart, says so."""
    was, now = started_with.plant.api, edited.plant.api
    keys = [f"api.{name}" for name, value in now if value != getattr(was, name)]
    warnings = [message("reload.needs_restart", keys=keys)] if keys else []
    changed = _changed(running.plant, edited.plant)
    shown: list[str] = changed[:_MOST_KEYS_SHOWN]
    if unshown := len(changed) - len(shown):
        shown.append(message("earlier.more_keys", more=unshown))
    text = message("reload.taken_up", keys=shown) if changed else message("reload.unchanged")
    return Reloaded(text, changed, keys, [*warnings, *more, *edited.warnings()])


def check_same_record(running: PlantFile, edited: PlantFile) -> None:
    """Refuses a file that names another site or archive.

    The journal, the leases and the alarms are those of one site in one archive.
    """
    was, now = running.plant, edited.plant
    differing = {"site.id": was.site.id != now.site.id, "storage.url": was.storage.url != now.storage.url}
    if keys := [key for key, differs in differing.items() if differs]:
        raise InputError(message("reload.other_record", keys=keys))


class ReloadCheck:
    """Finds now what the archive would refuse later, when that would stop the polling of every source."""

    def __init__(self, archive: Archive, started_with: PlantFile, holder: str) -> None:
        self._archive, self._holder = archive, holder
        self._polled = _polled(started_with.plant)
        """Every source that this process has polled. Its first interval may not be in the archive yet."""

    def note(self, taken_up: PlantFile) -> None:
        self._polled |= _polled(taken_up.plant)

    def check(self, running: PlantFile, edited: PlantFile, *, archive_is_away: bool) -> None:
        check_same_record(running, edited)
        site, wanted = edited.plant.site.id, _polled(edited.plant)
        _check_grids(wanted, self._polled)
        if not (added := sorted(wanted.keys() - _polled(running.plant).keys())):
            return
        if archive_is_away:
            raise InputError(message("reload.archive_away", sources=added))
        with self._archive.read(site) as reader:
            _check_grids(wanted, reader.sources())
        if set(leases.holders(self._archive, site, added)) - {self._holder}:
            for source in added:
                for other in set(leases.holders(self._archive, site, [source])) - {self._holder}:
                    raise InputError(message("reload.source_taken", source=source, holder=other))


def _polled(plant: Plant) -> dict[str, StoredSource]:
    grid = plant.grid
    return {source: StoredSource(source, plant.site.timezone, grid) for source, _, _ in plant.polled()}


def _check_grids(wanted: Mapping[str, StoredSource], known: Mapping[str, StoredSource]) -> None:
    """Rows of two lengths, or days in two zones, could not be summed."""
    for stored in (known[source] for source in wanted if known.get(source, wanted[source]) != wanted[source]):
        interval = format_duration(stored.grid.interval_ms)
        raise InputError(message("record.other_grid", source=stored.source, interval=interval, zone=stored.timezone))


def _changed(was: Plant, now: Plant) -> list[str]:
    found = []
    for name, after in now:
        before = getattr(was, name)
        if name in ("sources", "devices"):
            found += [f"{name}.{key}" for key in before | after if before.get(key) != after.get(key)]
        elif name != "api" and before != after:
            found.append(name)
    return found
