"""Changes and reports, made in a child process: in the daemon's own they would compete with polling for the GIL."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, cast

from aiskv.clock import SystemClock
from aiskv.errors import AiskvError, InputError, NotFoundError
from aiskv.record.record import ConflictError, Record
from aiskv.storage.archive import Archive

IDLE_S = 120
"""The child stays this long, as a preview is usually followed by the change itself."""

T = TypeVar("T")


class ContradictionError(InputError):
    """New data contradict the record."""


class Apart:
    """One piece of work at a time. Work that is cut off is one transaction, so it leaves nothing behind."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._idle: threading.Timer | None = None

    def run(self, record: Record, work: Callable[[Record], T]) -> T:
        """`work` and its result must be picklable. It blocks."""
        clock = record.clock if isinstance(record.clock, SystemClock) else _StandingClock(record.clock.now_ms())
        order = pickle.dumps((record.archive.url, replace(record.plant_file), clock, work))
        with self._lock:
            if self._idle:
                self._idle.cancel()
            try:
                child = self._started()
                assert child.stdin and child.stdout
                child.stdin.write(order)
                child.stdin.flush()
                answer = pickle.load(child.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self.close()
                raise AiskvError(
                    "The process that did the work ended without an answer. The service's log may say why, "
                    "and the event log shows whether a change was made."
                ) from None
            self._idle = threading.Timer(IDLE_S, self._rest)
            self._idle.daemon = True
            self._idle.start()
        if isinstance(answer, AiskvError):
            raise answer
        return cast(T, answer)

    def close(self) -> None:
        child, self._child = self._child, None
        if self._idle:
            self._idle.cancel()
        if child:
            child.kill()
            with suppress(OSError), child:
                pass

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._child is None or self._child.poll() is not None:
            self.close()
            command = [sys.executable, "-P", "-c", f"import {__name__} as child; child.work_for_parent()"]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self._child

    def _rest(self) -> None:
        with self._lock:
            self.close()


class _StandingClock(SystemClock):
    """In place of a clock that exists in the parent only."""

    def __init__(self, now_ms: int) -> None:
        self._now_ms = now_ms

    def now_ms(self) -> int:
        return self._now_ms


def work_for_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        os.nice(5)
    # When memory runs out, Linux is to end this process and not the one that polls.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    orders, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            url, plant_file, clock, work = pickle.load(orders)
            try:
                with Archive(url) as archive:
                    answer = work(Record(archive, plant_file, clock))
            except ConflictError as error:
                answer = ContradictionError(str(error))
            except AiskvError as error:
                kind = next(kind for kind in (NotFoundError, InputError, AiskvError) if isinstance(error, kind))
                answer = kind(str(error))
            answers.write(pickle.dumps(answer))
            answers.flush()
