"""Measuring in a child process while this one writes rows. Threads would only take turns at the GIL."""

import os
import pickle
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from aiskv.allocator import keep_freed_memory
from aiskv.record.measurement_inputs import Inputs, Measured


class SecondCore:
    """It only saves time: until the child is ready, and if it ever fails, the work is done here."""

    def __init__(self, *, wanted: bool) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._ready = False
        if wanted:
            keep_freed_memory()
            command = [sys.executable, "-P", "-c", f"import {__name__} as child; child.work_for_parent()"]
            with suppress(OSError):
                if os.name == "posix" and (os.cpu_count() or 1) > 1:
                    self._child = subprocess.Popen(
                        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
                    )

    def begin(self, work: Sequence[Inputs]) -> Callable[[], list[Measured]]:
        """Returns what gives the results. Ask for them before beginning more."""

        def here() -> list[Measured]:
            return [inputs.results() for inputs in work]

        child = self._child
        if not (child and child.stdin and (answers := child.stdout)):
            return here
        try:
            self._ready = self._ready or bool(select.select([answers], [], [], 0)[0] and answers.read(1))
            if not self._ready:
                return here
            pickle.dump(work, child.stdin)
            child.stdin.flush()
        except (OSError, ValueError):
            self.close()
            return here

        def there() -> list[Measured]:
            try:
                return list(pickle.load(answers))
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
                return here()

        return there

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()
            with suppress(OSError), child:
                pass


def work_for_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    answer = b"!"
    while True:
        sys.stdout.buffer.write(answer)
        sys.stdout.buffer.flush()
        answer = pickle.dumps([inputs.results() for inputs in pickle.load(sys.stdin.buffer)])
