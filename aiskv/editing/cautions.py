"""What a save cannot put right in stored readings: it warns of that, or refuses where the tonnes would be wrong."""

from collections.abc import Iterator

from sqlalchemy import func, select

from aiskv.editing.draft import Draft
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute
from aiskv.plant.moved_reads import address
from aiskv.plant.site import Plant
from aiskv.plant.source import Channel
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader
from aiskv.storage.schema import blocks, intervals
from aiskv.text import Text

_MOST_CHANNELS_SHOWN = 12


def refuse_old_readings(draft: Draft, reader: Reader, at_ms: int) -> None:
    """What was read at a channel's earlier address must not be calculated in the unit of the new one."""
    was, now, c = draft.before.plant_file, draft.plant_file, intervals.c
    for source, name, old, new in _polled_in_both(draft):
        if _address(was.plant, old) == _address(now.plant, new):
            continue
        before, after = was.spec(source), now.spec(source)
        if before.channels[name].basis != after.channels[name].basis:
            own = [c.substance == name] if name in before.measured else []
            counted = reader.within(intervals, source, at_ms, LATEST_MS), c.valid_s > 0, *own
            if end_ms := reader.connection.scalar(select(func.max(c.end_ms)).where(*counted)):
                time = local_minute(end_ms, now.plant.zone)
                raise InputError(message("editing.old_readings", channel=name, source=source, time=time))


def warnings(draft: Draft, reader: Reader, start_ms: int, now_ms: int) -> Iterator[Text]:
    """Of the readings from that time on whose register, node or scale has changed, and of sources that come back."""
    was, now = draft.before.plant_file, draft.plant_file
    if channels := [
        f"{source}.{name}"
        for source, name, old, new in _polled_in_both(draft)
        if old.read != new.read and reader.starts(blocks, source, max(start_ms, EARLIEST_MS), limit=1)
    ]:
        yield message("editing.not_read_again", channels=channels[:_MOST_CHANNELS_SHOWN])
    for source in (source for source in now.plant.sources if source not in was.plant.sources):
        for last_ms in reader.starts(blocks, source, limit=1, newest_first=True):
            if (end_ms := last_ms + now.plant.grid.interval_ms) < now.plant.grid.floor(now_ms):
                yield message("editing.comes_back", source=source, time=local_minute(end_ms, now.plant.zone))


def _polled_in_both(draft: Draft) -> Iterator[tuple[str, str, Channel, Channel]]:
    was = {(source, name): channel for source, name, channel in draft.before.plant_file.plant.polled()}
    for source, name, channel in draft.plant_file.plant.polled():
        if (source, name) in was:
            yield source, name, was[source, name], channel


def _address(plant: Plant, channel: Channel) -> list[object]:
    assert channel.read
    return address(plant, channel.read.device, channel.read)
