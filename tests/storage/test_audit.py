"""Whoever can edit the database cannot do it unseen."""

import pytest

from aiskv.record import corrections
from aiskv.storage import schema
from aiskv.storage.chain import START, link
from tests.plants import CAUSE, INTERVAL, T0, plant_text, steady

AT = f"start_ms = {T0 + INTERVAL}"
WHEN = "2026-03-02T00:20:00+03:00"


@pytest.fixture
def kept(stored_site):
    stored_site.edit(plant_text("[sources.boiler.limits.SO2]\ng_s = 15.0"))
    stored_site.take(steady(T0, [10, 20, 30]))
    stored_site.take(steady(T0 + 3 * INTERVAL, [40]))
    corrections.mark(stored_site.record, "boiler", (T0, T0 + 60_000), "stopped", [], CAUSE)
    return stored_site


EDITS = {
    f"UPDATE intervals SET mass_g = mass_g / 2 WHERE {AT}": f"intervals: boiler SO2 {WHEN} revision 1",
    f"UPDATE intervals SET superseded_by = 1 WHERE {AT}": f"intervals: boiler SO2 {WHEN} revision 1",
    f"DELETE FROM intervals WHERE {AT}": "removed from the chain, after intervals: boiler SO2 2026-03-02T00:00",
    f"UPDATE blocks SET payload = digest WHERE {AT}": f"blocks: boiler {WHEN} revision 1",
    f"UPDATE blocks SET payload = NULL WHERE {AT}": "no purge accounts for it",
    "UPDATE settings SET text = replace(text, '15.0', '50.0')": "settings: version 1",
    "UPDATE changes SET author = 'another' WHERE kind = 'correction'": "changes: correction boiler",
    "UPDATE marks SET end_ms = end_ms + 1": "marks: stopped boiler",
    "UPDATE sources SET timezone = 'UTC'": "sources: boiler",
    "UPDATE events SET message_ru = '' WHERE kind = 'exceedance'": "events: exceedance boiler SO2",
    "UPDATE events SET superseded_by = 1 WHERE superseded_by IS NULL AND kind = 'exceedance'": "events: exceedance",
    "UPDATE events SET superseded_by = NULL": "superseded_by is gone",
    "DELETE FROM events WHERE seq = (SELECT max(seq) FROM events)": "removed from the chain",
    "INSERT INTO events (site, seq, hash, time_ms, kind, message, message_ru, details) "
    "SELECT site, 3, hash, 0, 'forged', '', '', '{}' FROM sites": "events: forged",
    "INSERT INTO events (site, seq, hash, time_ms, kind, message, message_ru, details) "
    "SELECT site, seq + 1, hash, 0, 'forged', '', '', '{}' FROM sites": "events: forged",
    "UPDATE totals SET mass_g = 1 WHERE period = 'day'": "the total of boiler SO2 for 2026-03-02 is not the sum",
    "UPDATE totals SET max_g_s = 1 WHERE period = 'year'": "the total of boiler SO2 for 2026 is not the sum",
    "DELETE FROM totals WHERE period = 'year'": "the total of boiler SO2 for 2026 was removed",
    "UPDATE totals SET substance = 'CO' WHERE period = 'year'": "the total of boiler CO for 2026 has nothing under it",
}


def test_every_changed_removed_or_inserted_row_is_named(kept):
    assert kept.findings() == []
    tables = [schema.sites, *schema.CHAINED, schema.totals]
    with kept.archive.engine.begin() as connection:
        saved = {table: [dict(row) for row in connection.execute(table.select()).mappings()] for table in tables}
    for edit, place in EDITS.items():
        assert kept.sql(edit), edit
        assert any(place in finding for finding in kept.findings(recompute=False)), (edit, kept.findings())
        with kept.archive.engine.begin() as connection:
            for table in (table for table in tables if f" {table.name} " in edit.partition("SELECT")[0]):
                connection.execute(table.delete())
                connection.execute(table.insert(), saved[table])
        assert kept.findings(recompute=False) == []


def rewrite_chain(site):
    with site.archive.engine.begin() as connection:
        rows = [(table, dict(row)) for table in schema.CHAINED for row in connection.execute(table.select()).mappings()]
        previous = START.hash
        for table, row in sorted(rows, key=lambda found: found[1]["seq"]):
            previous = link(previous, table.name, row)
            connection.execute(table.update().where(table.c.seq == row["seq"]).values(hash=previous))
        connection.execute(schema.sites.update().values(hash=previous))


def test_a_rewritten_chain_is_shown_up_by_an_earlier_head_and_by_the_frames(kept):
    head = kept.verify().head
    kept.take(steady(T0 + 4 * INTERVAL, [10]))
    assert kept.findings(earlier=head) == []

    kept.sql(f"UPDATE intervals SET concentration_mg_m3 = 5 WHERE {AT}")
    rewrite_chain(kept)

    assert kept.findings(recompute=False) == []
    (finding,) = kept.findings(recompute=False, earlier=head)
    assert f"the earlier head {head} is not in the chain" in finding
    (finding,) = kept.findings()
    assert f"boiler {WHEN} does not follow from its frames: SO2 concentration_mg_m3 is 5.0, not 200" in finding
