import shutil
import subprocess
import sys
from pathlib import Path

import aiskv
from aiskv.record import software
from tests.plants import T0, steady

ROOT = Path(aiskv.__file__).parent
BY_HAND = "find acquisition calc plant record storage -name '*.py' | LC_ALL=C sort | xargs sha256sum | sha256sum"


def checksum_of(folder):
    code = "from aiskv.record.software import checksum; print(checksum())"
    return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=folder, text=True).strip()


def test_the_checksum_is_that_of_sha256sum_anywhere_and_changes_with_a_formula(tmp_path):
    copy = shutil.copytree(ROOT, tmp_path / "aiskv")
    expected = subprocess.check_output(BY_HAND, shell=True, cwd=copy, text=True)[:64]
    formulas = copy / "calc" / "formulas.py"
    formulas.write_bytes(formulas.read_bytes().replace(b"\n", b"\r\n"))
    assert checksum_of(tmp_path) == expected

    formulas.write_bytes(formulas.read_bytes().replace(b"1.53", b"1.35"))
    assert checksum_of(tmp_path) != expected


def test_every_result_names_the_software_that_made_it(site):
    site.take(steady(T0, [10]))
    assert site.intervals()[0].software == f"{aiskv.__version__}+{software.checksum()[:12]}"
