"""Finds the sources whose readings an edit of the plant file has given to a source with a new id."""

from collections.abc import Iterator
from typing import NamedTuple

from aiskv.plant.plant_file import PlantFile
from aiskv.plant.polling import Read
from aiskv.plant.site import Plant

_ADDRESS_KEYS = ("host", "port", "listen", "serial_port", "unit_id", "url")


class Move(NamedTuple):
    """`old` has stopped polling a substance that `new`, which polled nothing before, now polls."""

    old: str
    new: str
    is_renaming: bool
    """Whether the two are known to be one source: `new` alone has taken over all the reads of `old`."""


def moves(was: PlantFile, now: PlantFile) -> Iterator[Move]:
    before, after = _reads(was.plant), _reads(now.plant)
    added = [source for source in after if source not in before]
    lost = {
        old: own for old in before if (own := (before[old].keys() - after.get(old, {})) & {*was.spec(old).measured})
    }
    pairs = [(old, new) for old in lost for new in added if lost[old] & after[new].keys()]
    same = [
        (old, new)
        for old, new in pairs
        if old not in after and all(after[new].get(name) == reads for name, reads in before[old].items())
    ]
    renamed = dict(pair for pair in same if sum(pair[0] == old or pair[1] == new for old, new in same) == 1)
    for old, new in pairs:
        if renamed.get(old) == new or not (old in renamed or new in renamed.values()):
            yield Move(old, new, old in renamed)


def address(plant: Plant, device: str | None, read: Read) -> list[object]:
    """Where a number is read. A device's name is no part of it."""
    assert device
    return [read.model_copy(update={"device": None}), *(getattr(plant.devices[device], k, None) for k in _ADDRESS_KEYS)]


def _reads(plant: Plant) -> dict[str, dict[str, list[object]]]:
    """By source and channel. Stacks that share an analyser in turn differ only in their status rules."""
    found: dict[str, dict[str, list[object]]] = {}
    for source, name, channel in plant.polled():
        assert channel.read
        rules = [
            (address(plant, device, rule.read), rule.model_copy(update={"read": None}))
            for device, rule in plant.status_rules(channel)
        ]
        found.setdefault(source, {})[name] = [address(plant, channel.read.device, channel.read), *rules]
    return found
