"""The comparison itself: an addition passes, and a removal or a change does not."""

import pytest

from tests.released.surface import broken, parse

RELEASED = """
totals
intervals
  --format: "json" "csv" ="csv"
  (requires): source
  (order): start mass
  (positions): from to
  (exactly): viewer
"""


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("totals", "totals\nevents", False),
        ('"json"', '"json" "xml"', False),
        ("  --format", "  --year: int\n  --format", False),
        ("source", "-", False),
        ("start mass", "start end mass", False),
        ("from to", "from to code", False),
        ("totals\n", "", True),
        ("--format", "--form", True),
        ('"json" ', "", True),
        ('="csv"', '="json"', True),
        ("source", "source+year", True),
        ("start mass", "mass start", True),
        ("from to", "from code to", True),
        ("viewer", "operator", True),
    ],
)
def test_only_an_addition_passes(old, new, breaks):
    assert bool(broken(parse(RELEASED), parse(RELEASED.replace(old, new)))) == breaks
