"""Finds the stored readings that an edited plant file would misread, as it gives their channel another unit.

Frames hold bare numbers, and one version of the plant file gives all those of an interval their meaning.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aiskv.calc.frames import Frames, Mask, Quality
from aiskv.calc.spec import SourceSpec
from aiskv.i18n import message
from aiskv.text import Text


def changed(one: SourceSpec, other: SourceSpec) -> list[str]:
    """The recorded channels whose numbers mean one thing under one spec, and another under the other."""
    return [
        name
        for name, channel in one.channels.items()
        if name in other.channels and channel.constant is None and channel.basis != other.channels[name].basis
    ]


def misread(frames: Frames, one: SourceSpec, other: SourceSpec) -> list[str]:
    """Those of the changed channels that have readings here."""
    return [name for name in changed(one, other) if _counting(frames, name).any()]


def lost(stored: Frames, merged: Frames, was: SourceSpec, now: SourceSpec) -> list[Text]:
    """In words, what stored frames had under their own spec and would be without, once merged, under the present."""
    recorded = {name for name, channel in now.channels.items() if channel.constant is None}
    found = []
    for name, channel in was.channels.items():
        if channel.constant is None and name not in recorded and _counting(stored, name).any():
            found.append(message("record.had_readings", channel=name))
        elif channel.constant is not None and name in recorded and _share_read(merged, name, stored) < now.valid_share:
            found.append(message("record.had_constant", channel=name))
    return found


def left_out(frames: Frames, channels: Sequence[str]) -> Frames:
    """The frames with these channels' readings made invalid. Their numbers stay."""
    invalid = np.uint8(Quality.INVALID)
    quality = {name: np.where(_counting(frames, name), invalid, frames.quality[name]) for name in channels}
    return replace(frames, quality={**frames.quality, **quality})


def left_out_words(source: str, channels: Sequence[str], when: str) -> Text:
    return message("record.basis_changed", channels=list(channels), source=source, time=when)


def _share_read(frames: Frames, name: str, within: Frames) -> float:
    """The share of the time that some other frames span in which a channel has a reading."""
    if not len(within):
        return 1.0
    first_ms, last_ms = within.time_ms[0], within.held_until_ms()[-1]
    held_ms = np.clip(frames.held_until_ms(), first_ms, last_ms) - np.clip(frames.time_ms, first_ms, last_ms)
    return float(held_ms[_counting(frames, name)].sum() / (last_ms - first_ms))


def _counting(frames: Frames, name: str) -> Mask:
    values, quality = frames.column(name)
    return np.asarray(np.isin(quality, (Quality.GOOD, Quality.OVER_RANGE)) & ~np.isnan(values))
