"""A pytest plugin that runs the tests once, to see which lines each reaches, and then in a fork for each mutant."""

import functools
import gc
import os
import resource
import signal
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType

import pytest
from _pytest.runner import runtestprotocol

from mutants.changes import Mutant

OPTIONS = (
    *("-qq", "-p", "no:cacheprovider", "--disable-plugin-autoload", "-p", "_hypothesis_pytestplugin"),
    *("-m", "not hypothesis", "-k", "not postgresql and not timescale"),
)
"""Only quick tests are run: on SQLite, and no property tests."""

_MEMORY_BYTES = 4 * 2**30
_LONGEST_WAIT_S = 900
_CAUGHT = 17


class Trials:
    """`tests` gives, for each mutated file, the paths of the tests that answer for it."""

    def __init__(
        self, mutants: Sequence[Mutant], tests: Mapping[str, tuple[str, ...]], report: Callable[[Mutant, bool], None]
    ) -> None:
        self._mutants, self._tests, self._report = mutants, tests, report
        self._files = {str(Path(path).resolve()): path for path in tests}
        self._reached: dict[tuple[str, int | str], set[pytest.Item]] = defaultdict(set)
        self._cost_s: dict[pytest.Item, float] = {}
        self._kills: Counter[tuple[str, pytest.Item]] = Counter()
        self._forked = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> None:
        if self._forked and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(_CAUGHT)

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Interrupted("The tests cannot be collected.")
        for item, following in pairwise([*session.items, None]):
            self._trace(item, following)
        self._functions = defaultdict(list)
        gc.unfreeze()
        for found in gc.get_objects():
            if type(found) is FunctionType and (path := self._files.get(found.__code__.co_filename)):
                self._functions[path, found.__code__.co_qualname].append(found)
            elif type(found) is functools._lru_cache_wrapper and found.__module__.startswith("aiskv"):
                found.cache_clear()
        gc.freeze()
        for mutant in self._mutants:
            self._report(mutant, self._in_fork(mutant) if mutant.function else self._in_new_process(mutant))
        if failed := self._first_failure(list({item for _, item in self._kills}), lambda: None):
            pytest.exit(f"{failed.nodeid} fails in a fork with no change made, so the figures are void.", 2)
        return True

    def _trace(self, item: pytest.Item, following: pytest.Item | None) -> None:
        def called(frame, *_):
            if path := files.get(frame.f_code.co_filename):
                places.add((path, frame.f_code.co_qualname))
            return stepped if path else None

        def stepped(frame, *_):
            places.add((files[frame.f_code.co_filename], frame.f_lineno))
            return stepped

        files = {name: path for name, path in self._files.items() if item.nodeid.startswith(self._tests[path])}
        places: set[tuple[str, int | str]] = set()
        began = time.process_time()
        sys.settrace(called)
        reports = _run(item, following)
        sys.settrace(None)
        self._cost_s[item] = time.process_time() - began
        if failed := next((report for report in reports if report.failed), None):
            pytest.exit(f"{item.nodeid} fails with no change made:\n{failed.longreprtext}", 2)
        for path, place in places:
            self._reached[path, place].add(item)

    def _in_fork(self, mutant: Mutant) -> bool:
        def change() -> None:
            functions = self._functions[mutant.path, mutant.function]
            module = compile(mutant.source, functions[0].__code__.co_filename, "exec")
            (code,) = (code for code in _codes(module) if code.co_qualname == mutant.function)
            for function in functions:
                function.__code__ = code

        items = set().union(*(self._reached[mutant.path, line] for line in mutant.lines))
        items = items or self._reached[mutant.path, mutant.function]
        order = sorted(items, key=lambda item: self._cost_s[item] / (1 + 5 * self._kills[mutant.place, item]))
        if killer := self._first_failure(order, change):
            self._kills[mutant.place, killer] += 1
        return killer is not None

    def _first_failure(self, items: Sequence[pytest.Item], change: Callable[[], None]) -> pytest.Item | None:
        """A test that hangs, or that takes all the memory, fails."""
        if not items:
            return None
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                self._forked = True
                _limit()
                change()
                for item, following in pairwise([*items, None]):
                    os.write(writing, b".")
                    signal.setitimer(signal.ITIMER_PROF, 8 + 2 * self._cost_s[item])
                    _run(item, following)
                os._exit(0)
            finally:
                os._exit(1)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            begun = len(pipe.read())
        status = os.waitpid(child, 0)[1]
        if not begun:
            pytest.exit("A change could not be made.", 2)
        return items[begun - 1] if status else None

    def _in_new_process(self, mutant: Mutant) -> bool:
        """Code that runs on import needs a new interpreter. The test files likeliest to fail come first."""
        reached = Counter(i.path for (path, _), items in self._reached.items() if path == mutant.path for i in items)
        cost_s: Counter[Path] = Counter()
        for item, seconds in self._cost_s.items():
            if item.nodeid.startswith(self._tests[mutant.path]):
                cost_s[item.path] += seconds
        files = sorted(cost_s, key=lambda file: cost_s[file] / (1 + reached[file]))
        Path(mutant.path).write_text(mutant.source, encoding="utf-8")
        try:
            command = [sys.executable, "-B", "-m", "pytest", *OPTIONS, "-x", "--tb=no", *files]
            return subprocess.run(command, capture_output=True, preexec_fn=_limit).returncode != 0
        finally:
            Path(mutant.path).write_text(mutant.original, encoding="utf-8")


def _run(item: pytest.Item, following: pytest.Item | None) -> list[pytest.TestReport]:
    # A doctest empties its globals, and could not be run again.
    names = dict(item.dtest.globs) if isinstance(item, pytest.DoctestItem) else None
    reports = runtestprotocol(item, log=False, nextitem=following)
    if names is not None:
        item.dtest.globs.update(names)
    return reports


def _limit() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (300, 300))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_LONGEST_WAIT_S)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
