"""Forgeries by someone who can write to the database, and who recomputes the chain and the totals."""

import os
import random
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from pytest import approx

from aiskv.calc.timeline import to_ms
from aiskv.proof.coverage import verify_site
from aiskv.proof.signing import make_checkpoint, sign_lock
from aiskv.proof.trust import Trust
from aiskv.proof.witnesses import deliver
from aiskv.record import corrections
from aiskv.reports.contents import contents
from aiskv.reports.gather import gather
from tests.plants import CAUSE, DAY, HOUR, T0, plant_text, steady
from tests.proof.forger import Forger

FORGERIES = int(os.environ.get("AISKV_FORGERIES", "24"))
SOURCES = "boiler", "kiln"
KINDS = "edit", "appended revision", "cut-off end", "full rewrite"
CARELESS = "storage.", "coverage.", "record.not_checked"
"""The findings of an archive that disagrees with itself. A forgery that gives one proves nothing here."""


def forging(site):
    return Forger(site.plant_file.data_dir / "archive.sqlite")


def verified(site, trust=None, **options):
    trust = (trust or Trust()).or_of_site(site.plant_file)
    return verify_site(site.archive, site.id, site.plant_file.plant.zone, site.clock.now_ms(), trust, **options)


@pytest.fixture
def day(site):
    """A day at 10 g/s: 0.864 t."""
    site.take(steady(T0, [10] * 72, step_ms=600_000))
    return site


def test_halved_results_in_a_locked_day_break_the_lock_in_verify_and_in_the_report(day, aiskv):
    assert aiskv("lock", "--from", "2026-03-02", "--to", "2026-03-03", "--reason", "filed").code == 0
    head = gather(day.queries, "2026-03-02").head
    with forging(day) as forger:
        change = forger.revise("boiler", (T0, T0 + DAY), 0.5, frames=False)
    assert day.total().total_t == approx(0.432)

    for options in ([], ["--no-recompute"], ["--recompute", "--head", head]):
        ended = aiskv("verify", *options)
        assert ended.code == 1
        assert f"is broken: change {change} (live) wrote 72 locked intervals of boiler" in ended.out
        assert "-0.432" in ended.out
    said = contents(gather(day.queries, "2026-03-02"), "en")
    assert "the lock is broken" in dict(said.facts)["State of the period"]
    assert "in spite of a lock" in said.notices[0].text
    (row,) = said.tables[-1].rows()
    assert (row[1], row[4], row[-1]) == ("late readings", 72, "SO2 -0.432")


def test_halved_frames_and_results_in_open_time_are_listed_by_verify_and_by_the_report(day, aiskv):
    head = day.verify().head
    day.take(steady(T0 + DAY, [10], step_ms=600_000))
    assert aiskv("verify", "--head", head, "--format", "json").json()["revised"] == []
    with forging(day) as forger:
        change = forger.revise("boiler", (T0, T0 + DAY), 0.5, frames=True)

    (row,) = aiskv("verify", "--head", head, "--format", "json").json()["revised"]
    assert (row["from"], row["to"]) == ("2026-03-02T00:00:00+03:00", "2026-03-03T00:00:00+03:00")
    assert (row["intervals"], row["change"], row["kind"]) == (72, change, "live")
    assert (row["before_t"], row["after_t"], row["change_t"]) == approx((0.864, 0.432, -0.432))
    assert "but results were revised" in aiskv("verify", "--head", head).err
    (revision,) = gather(day.queries, "2026-03").revisions
    assert (revision.cause.kind, revision.change_t) == ("live", {"SO2": approx(-0.432)})


def test_results_that_do_not_follow_from_their_frames_fail_a_plain_verify(day, aiskv):
    with forging(day) as forger:
        forger.revise("boiler", (T0, T0 + HOUR), 0.5, frames=False)
    ended = aiskv("verify")
    assert (ended.code, ended.out.count("does not follow from its frames")) == (1, 3)


def test_a_purge_that_nobody_asked_for_is_pointed_out(day, aiskv):
    with forging(day) as forger:
        forger.purge("boiler", T0 + HOUR)
    ended = aiskv("verify")
    assert ("frames of 3 more are purged" in ended.out, "no storage.keep_frames" in ended.err) == (True, True)


def test_a_purge_of_frames_that_are_still_to_be_kept_is_pointed_out(day, aiskv):
    day.edit(plant_text('[storage]\nkeep_frames = "36500d"'))
    with forging(day) as forger:
        forger.purge("boiler", T0 + HOUR)
    assert "newer than storage.keep_frames allows" in aiskv("verify").err


def test_a_second_row_of_totals_under_a_dropped_key_is_found(day):
    """Nothing in the chain changes, and the true row is read last."""
    corrections.lock(day.record, None, (T0, T0 + DAY), CAUSE)
    with closing(forging(day).db) as db:
        db.executescript("""
            ALTER TABLE totals RENAME TO true_totals;
            CREATE TABLE totals AS SELECT * FROM true_totals;
            UPDATE totals SET mass_g = -mass_g / 2, measured_g = 0, operating_s = 0, valid_s = 0, covered_s = 0;
            INSERT INTO totals SELECT * FROM true_totals WHERE period = 'day';
            DELETE FROM totals WHERE period = 'year';
            INSERT INTO totals SELECT * FROM true_totals WHERE period = 'year';
            UPDATE totals SET mass_g = mass_g / 2 WHERE period = 'year';
        """)
    assert day.total().total_t == approx(0.432)
    assert [finding.problem.code for finding in day.verify().findings] == ["audit.twice"]


def test_a_withdrawal_in_the_name_of_another_source_opens_no_lock(day):
    corrections.lock(day.record, None, (T0, T0 + DAY), CAUSE)
    with forging(day) as forger:
        (lock,) = forger.rows("marks")
        forger.append("marks", **lock | {"change": forger.change(None), "withdraws": lock["seq"], "source": "other"})
        forger.revise("boiler", (T0, T0 + DAY), 0.5, frames=False)
    assert [finding.problem.code for finding in day.verify().findings] == ["audit.lock_broken"]
    assert gather(day.queries, "2026-03-02", "boiler").locked == "broken"


def test_a_lock_that_names_an_older_change_hides_no_result_from_the_check(day):
    with forging(day) as forger:
        older = forger.change("boiler", "lock")
        forger.revise("boiler", (T0, T0 + DAY), 0.5, frames=False, change=forger.change(None))
        forger.append("marks", change=older, source="boiler", start_ms=T0, end_ms=T0 + DAY, kind="lock", channels="")
    assert [finding.problem.code for finding in day.verify().findings] == ["audit.lock_broken"]


def test_a_backdated_change_before_a_head_keeps_no_revision_off_the_list(day):
    with forging(day) as forger:
        forger.db.execute("UPDATE changes SET time_ms = 1 WHERE seq = ?", [forger.change("boiler")])
    head = day.verify().head
    with forging(day) as forger:
        forger.revise("boiler", (T0, T0 + DAY), 0.5, frames=True)
    assert [row.change_t for row in day.verify(earlier=head).revised] == [approx(-0.432)]


def test_rows_cannot_borrow_the_change_of_a_lock_and_a_block_must_hold_frames(day):
    lock = corrections.lock(day.record, None, (T0, T0 + HOUR), CAUSE)
    with forging(day) as forger:
        forger.revise("boiler", (T0, T0 + HOUR), 0.5, frames=True, change=lock.id - 1)
        forger.db.execute("UPDATE blocks SET payload = x'', digest = ? WHERE start_ms = ?", (EMPTY, T0 + 5 * HOUR))
    codes = [finding.problem.code for finding in day.verify().findings]
    assert codes == ["audit.other_change", "audit.lock_broken", "audit.not_frames"]


EMPTY = bytes.fromhex("e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855")


def forge(forger, chance, kind, signed_seq):
    """Returns the source and the hours that it has touched."""
    source, first = chance.choice(SOURCES), chance.randrange(72)
    span = T0 + first * HOUR, T0 + min(72, first + chance.choice([1, 1, 3, 24])) * HOUR
    factor, frames = chance.choice([0.5, 0.999, 2.0]), chance.random() < 0.7
    forger.checkpoints = chance.choice(["kept", "deleted", "edited", "signed again"])
    if kind == "edit":
        forger.edit(source, span, factor, frames=frames)
    elif kind == "full rewrite":
        for name in SOURCES:
            forger.edit(name, span := (T0, T0 + 4 * DAY), factor, frames=True)
    elif kind == "cut-off end":
        seq = chance.choice([row["seq"] for row in forger.rows("changes", "seq > 10 AND seq <= ?", signed_seq)])
        span = min(row["start_ms"] for row in forger.rows("intervals", "seq >= ?", seq)), T0 + 4 * DAY
        forger.cut(seq)
    else:
        locks = forger.unlock() if chance.random() < 0.4 else []
        borrowed = chance.choice(forger.rows("changes"))["seq"] if chance.random() < 0.15 else None
        if not borrowed and chance.random() < 0.3:
            # A harmless revision first, so that the harmful one replaces no signed row.
            forger.revise(source, span, 1.0, frames=False)
        forger.revise(source, span, factor, frames=frames, change=None if borrowed is None else forger.change(source))
        if borrowed:
            own = forger.rows("changes")[-1]["seq"]
            for table in ("blocks", "intervals"):
                forger.db.execute(f"UPDATE {table} SET change = ? WHERE change = ?", (borrowed, own))
                forger.db.execute(f"UPDATE {table} SET superseded_by = ? WHERE superseded_by = ?", (borrowed, own))
        if chance.random() < 0.3:
            forger.purge(source, span[1])
        forger.lock(locks)
    return source, span


def test_every_seeded_forgery_before_the_last_checkpoint_is_caught_or_listed(site, tmp_path):
    """Four days of two sources. The first is locked, and the first three are signed. Set AISKV_FORGERIES for more."""
    (witness := tmp_path / "witness").mkdir()
    site.edit(plant_text('[method]\ninterval = "1h"\n[proof.witness]\nfolder = "witness"', sources=SOURCES))
    chance = random.Random(0)
    for start_ms in range(T0, T0 + 4 * DAY, DAY):
        site.set_time(start_ms + DAY + 60_000)
        for source in SOURCES:
            site.take(
                steady(start_ms, [chance.randint(5, 50) for _ in range(24)], step_ms=HOUR // 3, each_ms=HOUR), source
            )
        if start_ms == T0:
            corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
            assert sign_lock(site.record)[1] == []
        elif start_ms < T0 + 3 * DAY:
            last = make_checkpoint(site.record)
    assert deliver(site.archive, site.plant_file) == {}
    key = str(site.plant_file.data_dir / "proof/public.pem")
    trusts = {"plant": Trust(), "witness": Trust.named([], [witness], None), "key": Trust.named([key], [], None)}
    with forging(site):
        pass
    for trust in trusts.values():
        verdict, coverage = verified(site, trust)
        assert (verdict.findings, verdict.revised, coverage.checkpoints) == ([], [], 3)
        assert to_ms(coverage.until) == T0 + 3 * DAY

    tally = Counter()
    with closing(sqlite3.connect(":memory:")) as honest, closing(forging(site).db) as live:
        live.backup(honest)
        for seed in range(FORGERIES):
            honest.backup(live)
            kind, chance = KINDS[seed % 4], random.Random(seed)
            with forging(site) as forger:
                source, span = forge(forger, chance, kind, last.head.seq)
            trusted = list(trusts)[seed % 3]
            verdict, coverage = verified(site, trusts[trusted])
            codes = [finding.problem.code for finding in verdict.findings]
            assert not [code for code in codes if code.startswith(CARELESS)], (seed, verdict.findings)
            runs = [(to_ms(row.start), to_ms(row.end)) for row in verdict.revised if row.source == source]
            if codes:
                outcome = "caught"
            elif any(start <= span[0] and span[1] <= end for start, end in runs):
                outcome = "listed"
            else:
                # With the key alone, checkpoints that were deleted cannot be missed. The coverage ends before them.
                assert (trusted, to_ms(coverage.until) <= span[0]) == ("key", True), seed
                assert coverage.links < last.head.seq
                outcome = "no longer covered"
            tally[kind, trusted, outcome] += 1
    print(*(f"{', '.join(case)}: {count}" for case, count in sorted(tally.items())), sep="\n")
    assert {outcome for _, _, outcome in tally} >= {"caught", "listed"}
