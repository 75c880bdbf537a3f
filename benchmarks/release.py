"""The first release, which some benchmarks run beside today's code."""

import io
import tarfile
from pathlib import Path
from subprocess import check_output

RELEASE = "860fd37"


def extract_release(folder: Path) -> None:
    """Puts its package into a folder, for PYTHONPATH."""
    packed = check_output(["git", "archive", RELEASE, "aiskv"], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(packed)) as tar:
        tar.extractall(folder, filter="data")
