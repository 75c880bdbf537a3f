"""A real daemon that polls nothing: a test hands it its frames, and has it do its threads' work."""

import numpy as np

from aiskv.acquisition.collector import SiteFrame
from aiskv.daemon.daemon import Daemon
from tests.daemons import Analyser


class Clock:
    def __init__(self, time_ms):
        self.time_ms = time_ms

    def now_ms(self):
        return self.time_ms

    monotonic_ms = now_ms


class Fed:
    def __init__(self, site, text, at_ms):
        site.clock = self.clock = Clock(at_ms)
        self.daemon = Daemon(site.edit(text).record, {"analyser": Analyser()})
        self.daemon._archiver.connect()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.daemon._journal.close()

    def feed(self, rates_g_s, quality=0):
        """A frame a second, of every polled channel."""
        count = len(self.daemon.collector.channels)
        for rate in rates_g_s:
            self.daemon.take(SiteFrame(self.clock.time_ms, np.full(count, 10.0 * rate), np.full(count, quality, "u1")))
            self.clock.time_ms += 1000
        self.daemon.flush()
