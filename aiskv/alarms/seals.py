"""The alarms of seals and cabinet doors."""

import numpy as np

from aiskv.alarms.alarm import Condition
from aiskv.calc import seal
from aiskv.calc.frames import Quality
from aiskv.calc.results import Flag
from aiskv.i18n import message
from aiskv.live.view import LiveView
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label


class Seals:
    """Looks at every frame since its last look, so that the shortest opening raises an alarm."""

    def __init__(self, plant_file: PlantFile, view: LiveView) -> None:
        self._file, self._view = plant_file, view
        self._seen_ms = {source: -1 for source, _, channel in plant_file.plant.polled() if channel.intact is not None}

    def inherit(self, before: "Seals") -> None:
        """An opening that has been seen is not alarmed again."""
        self._seen_ms |= {source: ms for source, ms in before._seen_ms.items() if source in self._seen_ms}

    def conditions(self) -> tuple[list[Condition], list[Condition] | None] | None:
        """What is wrong, and what is known not to be. An open seal that can no longer be read is neither.

        None if no frame has come since the last look.
        """
        present: list[Condition] = []
        gone: list[Condition] = []
        new = {source: self._view.channel_since(source, seal.SEAL, ms) for source, ms in self._seen_ms.items()}
        if not all(map(len, new.values())):
            return None
        for source, frames in new.items():
            self._seen_ms[source] = int(frames.time_ms[-1])
            values, quality = frames.column(seal.SEAL)
            trusted = np.isin(quality, (Quality.GOOD, Quality.CALIBRATION))
            states = seal.states(self._file.spec(source).channels[seal.SEAL], values, trusted)
            who = source_label(self._file, source)
            opened = Condition("seal_open", source, "alarm", message("signals.seal_open", who=who), source, proven=True)
            unknown = Condition("seal_unknown", source, "warning", message("signals.seal_unknown", who=who), source)
            if (states == Flag.SEAL_OPEN).any():
                present.append(opened)
            elif states[-1] == Flag.SEAL_INTACT:
                gone.append(opened)
            (present if states[-1] == Flag.SEAL_UNKNOWN else gone).append(unknown)
        # With every seal known, any other alarm is of a seal that the plant file no longer has.
        return present, gone if len(present) + len(gone) < 2 * len(new) else None
