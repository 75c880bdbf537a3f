"""What a starting daemon learns from the journal's files of the open interval."""

from collections.abc import Iterator
from contextlib import suppress

from aiskv.acquisition.collector import SiteFrame
from aiskv.calc.timeline import ALWAYS
from aiskv.errors import InputError
from aiskv.live.view import LiveView
from aiskv.plant import PlantFile
from aiskv.plant.polled_settings import PolledSettings, polled_settings
from aiskv.record.settings_versions import parse_stored
from aiskv.storage.journal import Journal
from aiskv.storage.segment import DamagedSegmentError, Segment


def settings(journal: Journal, plant_file: PlantFile, now_ms: int) -> PolledSettings:
    """The settings in force. What an entry still holds is read where it was at the start of the interval."""
    found = polled_settings(plant_file, now_ms)
    for segment in _segments(journal, plant_file, now_ms) if found.end_ms < ALWAYS[1] else ():
        if text := journal.plant_text(segment.layout.digest):
            with suppress(InputError):
                return polled_settings(plant_file, now_ms, parse_stored(text).plant)
    return found


def recall(journal: Journal, view: LiveView, now_ms: int) -> None:
    """Gives the live view the frames that were read under its own plant file."""
    plant_file = view.plant_file
    for segment in _segments(journal, plant_file, now_ms):
        if (segment.layout.digest, segment.layout.channels) == (plant_file.digest, view.channels):
            with suppress(OSError):
                for frame in segment.records():
                    view.take(SiteFrame(*frame))
    view.newest_ms = None


def _segments(journal: Journal, plant_file: PlantFile, now_ms: int) -> Iterator[Segment]:
    start_ms = plant_file.plant.grid.floor(now_ms)
    for path in journal.segments((start_ms, start_ms + plant_file.plant.grid.interval_ms)):
        with suppress(OSError, DamagedSegmentError):
            yield Segment(path)
