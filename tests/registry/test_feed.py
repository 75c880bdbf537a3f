from collections import Counter

import pytest

from aiskv.errors import InputError
from aiskv.record import corrections
from aiskv.registry.feed import feed
from tests.plants import CAUSE, INTERVAL, T0, plant_text, steady

NO = 'NO = { unit = "mg/m3", gas = "dry", conditions = "normal" }\nrunning'


def test_each_new_or_revised_interval_comes_once_and_whole(stored_site):
    site = stored_site.edit(plant_text(sources=("boiler", "kiln")).replace("running", NO, 1))
    fetched, cursor = [], None

    def fetch(limit):
        nonlocal cursor
        page = feed(site.queries, cursor, limit)
        cursor = page.cursor
        fetched.extend(page.rows)
        sizes = Counter((row.source, row.start, row.revision) for row in page.rows)
        assert all(size == {"boiler": 5, "kiln": 1}[source] for (source, *_), size in sizes.items())
        return page.more

    assert not fetch(3)
    site.take(steady(T0, [1, 2, 3], NO=50.0))
    assert fetch(3)
    site.take(steady(T0 - INTERVAL, [7, 8]), "kiln")
    corrections.mark(site.record, "boiler", (T0, T0 + INTERVAL), "stopped", [], CAUSE)
    while fetch(6):
        pass
    assert not fetch(6)
    stored = [row for source in ("boiler", "kiln") for row in site.intervals(source, None, all_revisions=True)]
    assert len(fetched) == 4 * 5 + 2
    assert sorted(map(repr, fetched)) == sorted(map(repr, stored))
    assert (fetched[-1].revision, fetched[-1].status) == (2, "stopped")


def test_a_cursor_from_another_history_is_refused(site):
    site.take(steady(T0, [1]))
    seq = feed(site.queries, None, 10).cursor.partition(".")[0]
    for cursor, said in ((f"{seq}.{'0' * 16}", "backup"), (f"999.{'0' * 16}", "backup"), ("12", "not one")):
        with pytest.raises(InputError, match=said):
            feed(site.queries, cursor, 10)
