"""Tries a seeded sample of mutants on a copy of the project. Fails under 95 % caught, or on an unexplained survivor."""

import argparse
import contextlib
import json
import os
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest

from mutants.changes import Mutant, mutants_of
from mutants.trials import OPTIONS, Trials

ROOT = Path(__file__).resolve().parent.parent
SURVIVORS = Path("mutants/survivors.toml")
LEAST_PERCENT = 95

_TOTALS = "tests/record/test_sums.py", "tests/record/test_coverage.py", "tests/record/test_totals.py"
_RECALCULATION = tuple(
    f"tests/record/test_{name}.py" for name in ("substitutes", "recalculation", "corrections", "edits", "record")
)
TESTS = {
    "aiskv/calc/[!_]*.py": ("tests/calc", "aiskv/calc", "docs/library.md", "tests/record/test_long_stops.py"),
    "aiskv/record/totals.py": _TOTALS,
    "aiskv/storage/totals.py": _TOTALS,
    "aiskv/record/recalculation.py": _RECALCULATION,
    "aiskv/record/substitutes.py": _RECALCULATION,
    "aiskv/record/windows.py": _RECALCULATION,
}
"""The files that are mutated, and the quick tests that must catch their mutants."""


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m mutants", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=200, help="how many mutants to try")
    parser.add_argument("--all", action="store_true", help="try every mutant")
    parser.add_argument("--only", default="", metavar="TEXT", help="only files or functions with this in their name")
    options = parser.parse_args()
    explained = tomllib.loads((ROOT / SURVIVORS).read_text(encoding="utf-8"))
    verdicts: list[tuple[Mutant, bool]] = []

    def report(mutant: Mutant, caught: bool) -> None:
        verdicts.append((mutant, caught))
        if not caught:
            why = explained.get(mutant.place, {}).get(mutant.change, "UNEXPLAINED")
            change = json.dumps(mutant.change, ensure_ascii=False)
            print(f"{len(verdicts)}. {mutant.place}, line {mutant.lines[0]}\n    {change}\n    {why}", flush=True)

    with tempfile.TemporaryDirectory() as copy, contextlib.chdir(copy):
        for name in ("aiskv", "tests", "docs", "examples"):
            shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("node_modules", "__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        sys.path.insert(0, copy)
        sys.dont_write_bytecode = False
        os.environ |= {"PYTHONPATH": copy, "OPENBLAS_NUM_THREADS": "1"}
        tests = {str(path): paths for pattern, paths in TESTS.items() for path in _files(pattern)}
        every = [mutant for path in tests for mutant in mutants_of(path) if options.only in mutant.place]
        if not every:
            parser.error(f"no file or function has {options.only} in its name")
        sample = sorted(every, key=lambda mutant: mutant.rank(options.seed))[: None if options.all else options.size]
        print(
            f"Trying {len(sample)} of {len(every)} mutants, with seed {options.seed}. Those that survive:", flush=True
        )
        paths = dict.fromkeys(path for mutant in sample for path in tests[mutant.path])
        if pytest.main([*OPTIONS, f"--basetemp={copy}/tmp", *paths], [Trials(sample, tests, report)]):
            return 2
    return _summary(verdicts, explained)


def _files(pattern: str) -> list[Path]:
    if not (files := sorted(Path().glob(pattern))):
        sys.exit(f"No file is {pattern}. Bring TESTS in mutants/__main__.py up to date.")
    return files


def _summary(verdicts: list[tuple[Mutant, bool]], explained: dict[str, dict[str, str]]) -> int:
    for kind in sorted({mutant.kind for mutant, _ in verdicts}):
        own = [caught for mutant, caught in verdicts if mutant.kind == kind]
        print(f"{kind:22}{sum(own):5} of {len(own)}")
    survivors = [mutant for mutant, caught in verdicts if not caught]
    unexplained = sum(mutant.change not in explained.get(mutant.place, {}) for mutant in survivors)
    caught = len(verdicts) - len(survivors)
    percent, cpu_s = 100 * caught / len(verdicts), sum(os.times()[:4])
    print(f"Caught {caught} of {len(verdicts)}, {percent:.1f} %, in {cpu_s:.0f} s of processor time.")
    if unexplained:
        print(f"Unexplained survivors: {unexplained}. Add a test, or say in {SURVIVORS} why none can catch them.")
    return int(percent < LEAST_PERCENT or unexplained > 0)


if __name__ == "__main__":
    sys.exit(main())
