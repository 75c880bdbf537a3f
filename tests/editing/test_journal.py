"""A save beside a daemon whose journal still has intervals. The flow was half of what the file said: 5 g/s, not 10."""

from dataclasses import replace

import pytest

from tests.api.fed import Fed
from tests.changes import unexplained
from tests.daemons import polled_text
from tests.plants import T0

FLOW = {"sources.boiler.channels.flow.value": 180_000}


@pytest.fixture
def fed(site, editor):
    """One interval is archived, a second waits in the journal, and a third is open."""
    with Fed(site, polled_text("[sources.boiler.limits.SO2]\ng_s = 8.0"), T0) as fed:
        fed.feed([10] * 61)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fed.daemon._archiver, "work", lambda: None)
            fed.feed([10] * 69)
        state = editor.client.app.state
        state.backend = replace(state.backend, clock=fed.clock, daemon=fed.daemon)
        yield fed


def rates(site):
    return site.edit(site.path.read_text(encoding="utf-8")).rates()


@pytest.mark.parametrize(
    ("past", "expected"),
    [({"past": "wrong"}, [5, 5, 5]), ({"past": "changed", "at": "2026-03-02T00:01"}, [10, 5, 5])],
)
def test_one_save_reaches_the_interval_in_the_journal(site, editor, fed, past, expected):
    saved = editor.save(FLOW, **past)
    fed.feed([10] * 50)
    assert rates(site) == expected and unexplained(site) == site.findings() == saved["warnings"] == []
    assert sum(row["change_t"] for row in saved["changes"]) == pytest.approx(-300e-6 * expected[:2].count(5))


def test_it_is_judged_by_the_corrected_limit(site, editor, fed):
    editor.save({"sources.boiler.limits.SO2.g_s": 12}, past="wrong")
    assert rates(site) == [10, 10] and site.events("exceedance") == []
