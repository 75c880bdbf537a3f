"""The outbox is part of the chain."""

from dataclasses import replace

import pytest

from aiskv.proof.signing import make_checkpoint
from aiskv.registry.outbox import Outbox, Upload
from aiskv.storage import schema
from tests.plants import INTERVAL, T0, plant_text, steady
from tests.registries import measure, section

UPLOAD = Upload(1, T0, "a daemon", "boiler", T0, T0 + INTERVAL, 1, b"{}", "signed")


def deliver_first(site):
    with Outbox.changing(site.archive, site.id) as outbox:
        outbox.add_upload(UPLOAD)
        outbox.save_upload(replace(UPLOAD, outcome="delivered"))
        outbox.save([replace(outbox.entries("boiler", T0, T0 + 1)[0], state="delivered", held="yes", upload=1)])


def test_a_changed_removed_or_inserted_row_is_named_and_stays_so_once_written_again(stored_site):
    site = stored_site.edit(plant_text(section()))
    measure(site, [1, 2, 3])
    deliver_first(site)
    assert site.findings() == []

    site.sql("UPDATE uploads SET outcome = 'refused'")
    site.sql(f"UPDATE outbox SET revision = 7 WHERE start_ms = {T0 + INTERVAL}")
    site.sql(f"UPDATE outbox SET number = 2 WHERE start_ms = {T0 + 2 * INTERVAL}")
    with Outbox.changing(site.archive, site.id) as outbox:
        outbox.save([replace(outbox.entries("boiler", T0 + INTERVAL, T0 + 2 * INTERVAL)[0], state="delivered")])
    assert site.findings() == [
        "entry 2 of the outbox for boiler 2026-03-02T00:40:00+03:00 was inserted behind the chain",
        "entry 1 of the outbox for boiler 2026-03-02T00:40:00+03:00 was removed, though the chain names it",
        "message 1 to the registry for boiler 2026-03-02T00:00:00+03:00 was changed behind the chain",
        "entry 1 of the outbox for boiler 2026-03-02T00:20:00+03:00 was changed behind the chain",
    ]


@pytest.mark.parametrize("first_use", [deliver_first, lambda site: make_checkpoint(site.record)])
def test_rows_of_the_first_format_are_clean_and_join_the_chain_at_its_first_use(site, first_use):
    site.take(steady(T0, [1]))
    entry = {"state": "waiting", "held": "no", "queued_ms": T0, "number": 1, "revision": 1}
    with site.archive.engine.begin() as connection:
        flags = dict.fromkeys(("asked", "correction", "alone"), False)
        connection.execute(schema.outbox.insert().values(site=site.id, source="boiler", start_ms=T0, **entry, **flags))
    old = site.verify()
    assert (old.findings, old.outbox_unlinked) == ([], 1)

    first_use(site)
    assert (site.findings(earlier=old.head), site.verify().outbox_unlinked) == ([], 0)
    site.sql("DELETE FROM outbox")
    assert "was removed" in site.findings()[0]
