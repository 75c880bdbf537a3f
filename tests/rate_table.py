"""The published table of fee rates, which the repository does not ship."""

import csv
from pathlib import Path

import pytest

FILE = Path(__file__).parents[2] / "shared" / "data" / "fee_rates_air.csv"


def published():
    if not FILE.is_file():
        pytest.skip("the published table of rates, ../shared/data/fee_rates_air.csv, is not beside the repository")
    with FILE.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
