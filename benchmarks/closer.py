"""The process that the closing benchmark measures. It runs with today's package, or with the release's before it.

python closer.py fill PLANT_FILE START_MS INTERVALS | close PLANT_FILE
"""

import gc
import sys
import time
from contextlib import closing
from importlib.util import find_spec

import numpy as np

from aiskv.calc.frames import Frames, split
from aiskv.clock import SystemClock
from aiskv.plant import load
from aiskv.storage.journal import Journal
from aiskv.storage.stored import Cause

if find_spec("aiskv.service"):
    from aiskv.service.record import Record
    from aiskv.service.running.closing import Closing as IntervalCloser

    open_record = Record.open
else:
    from aiskv.daemon.interval_closer import IntervalCloser
    from aiskv.hooks import open_record


def fill(path: str, start_ms: str, intervals: str) -> None:
    """Gives each source a past, of one valid frame an interval."""
    file = load(path)
    grid, levels = file.plant.grid, {"pressure": 100.0, "temperature": 140.0}
    times = int(start_ms) + grid.interval_ms * np.arange(int(intervals))
    with open_record(file, SystemClock()) as record:
        for source in file.plant.sources:
            values = {name: levels.get(name, 10.0) for name in file.spec(source).channels}
            record.take(source, split(Frames.of(times, grid.interval_ms, values), grid), Cause("import"))


def close(path: str) -> None:
    """Closes the journal's intervals, and prints the seconds of CPU for each."""
    gc.set_threshold(50_000)  # As `aiskv run` does.
    file = load(path)
    with open_record(file, SystemClock()) as record, closing(Journal(file.data_dir / "journal")) as journal:
        for span in journal.ended(record.clock.now_ms()):
            began = time.process_time()
            IntervalCloser(record, journal, span).close()
            print(time.process_time() - began)


if __name__ == "__main__":
    {"fill": fill, "close": close}[sys.argv[1]](*sys.argv[2:])
