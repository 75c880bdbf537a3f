import re
import shutil
import subprocess
from pathlib import Path

import pytest

import aiskv
from aiskv.record import software
from tests.plants import T0, steady

CORE = [
    *("calc/formulas.py", "plant/source.py", "acquisition/modbus/decoding.py", "storage/codec.py", "record/totals.py"),
    *("daemon/journal_writer.py", "daemon/interval_closer.py", "atomic_file.py", "clock.py", "worker_process.py"),
]
OUTSIDE = [
    *("accounts", "alarms", "reports", "inventory", "calculated", "api", "i18n", "cli", "permit", "qa", "registry"),
    *("queries", "plant/features", "daemon/alarm_jobs.py"),
]

checksum_of = software.checksum.__wrapped__


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    target = tmp_path_factory.mktemp("software") / "aiskv"
    return shutil.copytree(Path(aiskv.__file__).parent, target, ignore=shutil.ignore_patterns("__pycache__"))


def edit(part):
    paths = [path for path in (part, *part.rglob("*")) if path.is_file()]
    assert paths, part
    for path in paths:
        path.write_bytes(path.read_bytes() + b"# edited\n")


def test_the_manuals_command_gives_the_checksum_whatever_the_line_ends(copy, request):
    manual = (request.config.rootpath / "docs" / "corrections.md").read_text(encoding="utf-8")
    expected = subprocess.check_output(
        re.search("```sh\n(find .*?)```", manual, re.S)[1], shell=True, cwd=copy, text=True
    )
    formulas = copy / "calc" / "formulas.py"
    formulas.write_bytes(formulas.read_bytes().replace(b"\n", b"\r\n"))
    assert checksum_of(copy) == expected[:64]


@pytest.mark.parametrize("part", CORE + OUTSIDE)
def test_only_an_edit_of_the_measuring_core_changes_the_checksum(copy, part):
    before = checksum_of(copy)
    edit(copy / part)
    assert (checksum_of(copy) != before) == (part in CORE)


def test_every_result_names_the_software_that_made_it(site):
    site.take(steady(T0, [10]))
    assert site.intervals()[0].software == f"{aiskv.__version__}+{software.checksum()[:12]}"
