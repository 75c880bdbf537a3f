"""Versions of the inventory in the archive, and years that are locked at one."""

import json

import pytest
from pytest import approx

from aiskv.backups.site_copy import copy_sites
from aiskv.calc import formulas
from aiskv.calculated.totals import calculated_totals
from aiskv.errors import InputError, NotFoundError
from aiskv.inventory import history
from aiskv.inventory.fee.tariff import published
from aiskv.inventory.fee.year_fee import year_fee
from aiskv.inventory.reference import methods
from aiskv.inventory.site_year import SiteYear
from aiskv.queries.queries import Queries
from aiskv.record import corrections
from aiskv.storage.archive import Archive
from tests.inventories import OWN_FILE, PUMP_HOUSE, SITE, declared, run
from tests.inventory.forms import CAUSE, with_inventory
from tests.plants import INTERVAL, T0, plant_text, steady
from tests.support import ms

YEAR = ms("2025-01-01T00:00+03:00"), ms("2026-01-01T00:00+03:00")
EDITED = PUMP_HOUSE.replace("2100", "1000")


def tonnes(site, year=2025, version=None):
    """3000 m³/h with 0.03 g/m³ give 0.189 t in 2100 hours, and 0.09 t in 1000."""
    found = SiteYear.read(site.queries, year, version)
    total = sum(row.total_t for row in found.sources() if row.method != "measured")
    return round(total, 6), found.version, [text.code.rpartition(".")[2] for text in found.choice.warnings]


def test_a_locked_year_keeps_its_version_in_a_chain_that_verifies_and_is_copied(stored_site):
    site = with_inventory(stored_site, PUMP_HOUSE)
    corrections.lock(site.record, None, YEAR, CAUSE)
    assert tonnes(site) == (0.189, 1, [])
    with_inventory(site, EDITED)
    assert (tonnes(site), tonnes(site, 2026)) == ((0.189, 1, ["edited_since"]), (0.09, None, []))
    site.take(steady(T0, [10]))
    assert (tonnes(site, 2026), tonnes(site, 2026, 1)) == ((0.09, 2, []), (0.189, 1, []))
    assert tonnes(site, version=0) == tonnes(site, version=2) == (0.09, 2, ["not_the_locked"])
    with site.archive.read(site.id) as reader:
        assert calculated_totals(reader, site.plant_file, 2025).of("benzene").total_t == approx(0.189 * 0.02)
    assert site.findings() == []
    with Archive.empty() as copy:
        copy_sites(site.archive, copy, [site.id])
        site.queries = Queries.of_stored_site(copy, site.id, [site.id], site.clock)
        assert (tonnes(site), tonnes(site, 2026)) == ((0.189, 1, []), (0.09, 2, ["newest_stored"]))
    site.sql("UPDATE inventories SET text = replace(text, '2100', '100')")
    site.sql("UPDATE inventory_locks SET version = 2")
    assert [finding.partition(":")[0] for finding in site.findings()] == ["inventories", "inventory_locks"]


def test_the_year_outlives_its_files_and_the_lifting_of_its_lock_until_it_is_locked_again(site, capsys):
    lock = corrections.lock(with_inventory(site, PUMP_HOUSE).record, None, YEAR, CAUSE)
    with_inventory(site, "not toml")
    assert tonnes(site)[0] == 0.189
    site.edit(plant_text())
    assert tonnes(site)[0] == 0.189 and "2100" in run(site, capsys, "explain", "pump-house", "--year", "2025")[1]
    corrections.withdraw(with_inventory(site, EDITED).record, lock.id, CAUSE)
    corrections.lock(site.record, None, YEAR, CAUSE)
    assert tonnes(site) == (0.189, 1, ["edited_since"])
    again = "inventory", "lock", "--year", "2025", "--reason", "corrected", "--author", "anna"
    assert "0.143" in run(site, capsys, *again, "--dry-run")[1] and tonnes(site)[0] == 0.189
    assert run(site, capsys, *again)[0] == 0 and tonnes(site) == (0.09, 2, [])
    rows = json.loads(run(site, capsys, "inventory", "versions", "--format", "json")[1])
    assert [(row["locked_years"], row["present"]) for row in rows] == [([], False), ([2025], True)]
    assert site.events("inventory_locked")[-1].model_dump()["author"] == "anna"
    assert run(site, capsys, "inventory", "versions", "--version", "1")[1] == PUMP_HOUSE


def test_a_version_holds_the_plant_file_s_limits_too(site):
    with_inventory(site, PUMP_HOUSE).edit(plant_text(OWN_FILE + "[limits.benzene]\nt_year = 1"))
    history.lock_year(site.record, 2025, CAUSE)
    site.edit(plant_text(OWN_FILE + "[limits.benzene]\nt_year = 2"))
    assert [SiteYear.read(site.queries, year).inventory().limits[0].limit for year in (2025, 2026)] == [1, 2]


def test_only_the_year_s_end_for_every_source_locks_it_and_a_mistake_stops_no_lock(site):
    with_inventory(site, PUMP_HOUSE).edit(plant_text(OWN_FILE, sources=("boiler", "kiln")))
    corrections.lock(site.record, None, (YEAR[0], YEAR[1] - INTERVAL), CAUSE)
    corrections.lock(site.record, "boiler", (YEAR[1] - INTERVAL, YEAR[1]), CAUSE)
    assert not SiteYear.read(site.queries, 2025).choice.locked
    (own := site.path.parent / "inventory.toml").write_text("not toml")
    corrections.lock(site.record, "kiln", (YEAR[1] - INTERVAL, YEAR[1]), CAUSE)
    own.write_text(EDITED)
    assert tonnes(site) == (0.09, None, ["not_locked"])
    site.take(steady(T0, [10]))
    assert SiteYear.read(site.queries, 2025).choice.locked


def test_an_open_year_and_an_unknown_version_are_refused(site):
    with pytest.raises(InputError, match="has not ended"):
        history.lock_year(with_inventory(site, PUMP_HOUSE).record, 2026, CAUSE)
    with pytest.raises(NotFoundError, match="no version"):
        tonnes(site, version=10**30)


def test_the_fee_and_the_returns_of_a_locked_year_stay_and_take_nothing_from_water_or_waste(site, capsys):
    def figures(*more):
        answers = [
            run(site, capsys, *command, "--year", "2025", "--format", "csv", *more)
            for command in (["fee"], ["returns", "section-2"])
        ]
        assert all(code == 0 and "0602" in out for code, out, _ in answers), answers
        return [out for _, out, _ in answers], answers[0][2]

    filed = with_inventory(site, PUMP_HOUSE) and figures()[0]
    with_inventory(site, PUMP_HOUSE + "\n".join(row.example for row in methods() if row.kind != "air"))
    history.lock_year(site.record, 2025, CAUSE)
    with_inventory(site, EDITED)
    kept, warnings = figures()
    assert kept == filed != figures("--version", "0")[0] and "2025 is locked at version 1" in warnings


def test_a_locked_year_keeps_its_rates_and_says_what_a_later_release_changes(site, monkeypatch):
    def fee():
        found = year_fee(site.queries, 2025)
        return str(found.total.fee_rub), " ".join(notice.message for notice in found.warnings)

    site.edit(SITE + "category = 2\n" + declared("a", "limits.NOx.t_year = 20", NOx=(10, None)))
    history.lock_year(site.record, 2025, CAUSE)
    # 6 t × 209.59 × 1.045 and 2.6 t × 141.19 × 1.045 are 1314.13 and 383.61.
    assert fee()[0] == "1697.74" and "release" not in fee()[1]
    monkeypatch.setitem(published()["positions"], "1", [1000] * 6)
    assert fee()[0] == "1697.74" and "The installed release has others for: 0301." in fee()[1]
    history.lock_year(site.record, 2025, CAUSE)
    assert fee()[0] == "6653.61" and "release" not in fee()[1]
    monkeypatch.setattr(formulas, "ALPHA_T_YEAR", 0.8)
    assert "0301 (calculated then 6.000 t, now 8.000 t)" in fee()[1]
    history.lock_year(site.record, 2025, CAUSE)
    history.lock_year(site.record, 2025, CAUSE)
    assert "release" not in fee()[1] and len(site.events("inventory_locked")) == 3 and site.findings() == []
