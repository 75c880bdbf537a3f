"""Runs work in a child process, where it does not compete with this one for the GIL.

`ProcessPoolExecutor` would need a third process and shared memory, cannot cut work off, and outlives a killed parent.
"""

import gc
import os
import pickle
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from aiskv.errors import AiskvError
from aiskv.i18n import message

IDLE_S = 120
"""After `run` the child stays this long, as a preview is usually followed by the change itself."""

T = TypeVar("T")


class WorkerLostError(AiskvError):
    """The child ended without an answer."""


class WorkerProcess:
    """A child that starts when needed, and does one piece of work at a time. Work and its result must be picklable."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._idle: threading.Timer | None = None
        self._sender = ThreadPoolExecutor(1, "orders")

    def run(self, work: Callable[[], T]) -> T:
        """Does the work at a low priority, and waits for it. Any thread may call this."""
        with self._lock:
            if self._idle:
                self._idle.cancel()
            self._idle = threading.Timer(IDLE_S, self._close_when_free)
            self._idle.daemon = True
            if self._child is None or self._child.poll() is not None:
                self._end_child()
                self.submit(_give_way)()
            try:
                return self.submit(work)()
            finally:
                self._idle.start()

    def submit(self, work: Callable[[], T]) -> Callable[[], T]:
        """Hands work over, and returns what waits for its result. Ask for results in the order of their work."""
        order = pickle.dumps(work)
        with suppress(OSError, ValueError):
            self._child = self._child or _start_child()
            # A child that is at work reads nothing, and the caller is not to wait for it.
            self._sender.submit(_send, cast(IO[bytes], self._child.stdin), order)
        return self._result

    def has_answered(self) -> bool:
        """Whether a result can be had without waiting. POSIX only."""
        return self._child is None or bool(select.select([cast(IO[bytes], self._child.stdout)], [], [], 0)[0])

    def close(self) -> None:
        if self._idle:
            self._idle.cancel()
        self._end_child()

    def _result(self) -> Any:
        if (child := self._child) and child.stdout:
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                if isinstance(answer := pickle.load(child.stdout), AiskvError):
                    raise answer
                return answer
        self._end_child()
        raise WorkerLostError(message("record.worker_lost"))

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()
            with suppress(OSError), child:
                pass

    def _close_when_free(self) -> None:
        with self._lock:
            self.close()


def _send(orders: IO[bytes], order: bytes) -> None:
    """A child that has ended is noticed when its result is asked for."""
    with suppress(OSError, ValueError):
        orders.write(order)
        orders.flush()


def _start_child() -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", "-c", f"import {__name__} as child; child.work_for_parent()"]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    if sys.platform == "linux":
        import fcntl

        # Through the usual 64 kB, the two would wake each other thirty times for a day's frames.
        for pipe in filter(None, (child.stdin, child.stdout)):
            with suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)
    return child


def _give_way() -> None:
    if os.name == "posix":
        os.nice(5)
    # When memory runs out, Linux is to end this process and not the one that polls.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def work_for_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # As in the command line: rows are many, and hold no cycles.
    gc.set_threshold(50_000)
    orders, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            try:
                answer = pickle.load(orders)()
            except AiskvError as error:
                answer = error
            answers.write(pickle.dumps(answer))
            answers.flush()
