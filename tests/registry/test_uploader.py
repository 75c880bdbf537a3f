import json

import pytest

from aiskv.backups.site_copy import copy_sites
from aiskv.errors import InputError
from aiskv.record import corrections
from aiskv.record.record import Cause
from aiskv.registry import outbox_admin, uploader
from aiskv.registry.client import RegistryClient
from aiskv.registry.export import export
from aiskv.registry.outbox import Outbox
from aiskv.registry.replies import parse_reply
from aiskv.simulators.server import Fault
from aiskv.storage.archive import Archive
from aiskv.storage.database import ArchiveUnavailableError, file_url
from tests.plants import CAUSE, DAY, INTERVAL, T0, Site, steady
from tests.registries import measure, reporting, uuid

ALL = T0, T0 + DAY


@pytest.fixture
def plant(site):
    with reporting(site) as plant:
        yield plant


def invalidate(site, number):
    span = T0 + number * INTERVAL, T0 + (number + 1) * INTERVAL
    return corrections.mark(site.record, "boiler", span, "invalid", [], CAUSE)


def test_intervals_go_oldest_first_in_batches_and_survive_a_backup(stored_site, tmp_path):
    with reporting(stored_site, "batch = 2") as plant:
        measure(stored_site, [1, 2, 3])
        found = plant.work()
        assert plant.recorded() == {0: 3.6, 1: 7.2, 2: 10.8}
        assert plant.sent() == [([0, 1], "delivered"), ([2], "delivered")]
        assert (found.waiting, found.set_aside, found.last_error, plant.events) == (0, 0, None, [])
        kept = stored_site.sql("SELECT body, signature, reply FROM uploads ORDER BY id")
        assert [tuple(row.values()) for row in kept] == [(*a[:2], b'{"code": 200}') for a in plant.registry.accepted]

        measure(stored_site, [4], T0 + 3 * INTERVAL)
        with Archive(file_url(tmp_path / "restored")) as archive:
            copy_sites(stored_site.archive, archive, ["north"])
            plant.site = Site(tmp_path, archive)
            plant.edit()
            plant.work()
            assert plant.sent() == [([0, 1], "delivered"), ([2], "delivered"), ([3], "delivered")]


def test_the_export_has_the_values_and_the_uuids_that_were_uploaded(plant):
    measure(plant.site, [1, 2])
    plant.work()
    assert json.loads(plant.registry.accepted[0].body) == export(plant.site.queries, None, None, None)


def test_sources_take_turns_by_age_and_a_message_has_one_state(site):
    with reporting(site, sources=("boiler", "kiln")) as plant:
        measure(site, [1, None, 1], T0 + INTERVAL)
        measure(site, [5], source="kiln")
        plant.work()
        assert [numbers for numbers, _ in plant.sent()] == [[0], [1], [2], [3]]
        assert plant.recorded() == {1: 3.6, 3: 3.6}
        assert plant.recorded("ams_state") == {1: "OK", 2: "ERROR", 3: "OK"}


def test_waits_double_up_to_ten_minutes_and_an_outage_is_logged_once(plant):
    plant.registry.close()
    measure(plant.site, [1, 2])
    plant.work()
    for attempts, wait_s in enumerate([5, 10, 20, 40, 80, 160, 320, 600, 600], 1):
        plant.work(wait_s * 790)
        assert len(plant.sent()) == attempts
        found = plant.work(wait_s * 210)
    assert found.failing and found.waiting == 2 and "cannot be reached" in found.last_error
    assert found.last_error_ru.startswith("Ответ госреестра не получен")
    assert found.oldest_waiting_s == 1200 + 1835
    plant.registry.open()
    assert not plant.work().failing
    assert plant.sent()[-1] == ([0, 1], "delivered")
    assert plant.events == ["upload_failed", "upload_recovered"]


def test_retry_after_holds_even_across_a_restart(plant):
    plant.registry.fault = Fault.EXCEPTION
    measure(plant.site, [1])
    plant.work()
    plant.registry.fault = None
    plant.work(60_000)
    plant.restart()
    assert plant.work(59_000).waiting == 1
    assert plant.work(1000).waiting == 0
    assert plant.registry.requests == 2


@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.GARBLED])
def test_after_a_lost_reply_each_interval_is_confirmed_with_its_first_values(plant, fault):
    plant.registry.fault = fault
    measure(plant.site, [1, 2])
    assert plant.work().waiting == 2
    plant.registry.fault = None
    measure(plant.site, [3], T0 + 2 * INTERVAL)
    plant.edit('unit = "g/s"\nunit_word = "gPS"\ncodes.SO2 = "SO2gPS"')
    plant.uploader.step()
    plant.edit()
    assert plant.work().waiting == 0
    assert plant.sent() == [([0, 1], "failed"), ([0], "delivered"), ([1], "delivered"), ([2], "delivered")]
    first, retry = (row["body"] for row in plant.site.sql("SELECT body FROM uploads WHERE id < 3 ORDER BY id"))
    for parameter in json.loads(retry)["sources"][0]["sensors"][0]["parameters"]:
        assert json.dumps(parameter["values"][0], separators=(",", ":")).encode() in first
    assert [len(plant.registry.accepted), plant.recorded()] == [2, {0: 3.6, 1: 7.2, 2: 10.8}]


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    ("owner", "step"), [(uploader, "sign"), (Outbox, "add_upload"), (RegistryClient, "post"), (Outbox, "save_upload")]
)
@pytest.mark.parametrize("done", [False, True], ids=["before", "after"])
def test_ending_at_any_step_loses_and_doubles_nothing(plant, monkeypatch, owner, step, done):
    real = getattr(owner, step)

    def die(*arguments):
        if done:
            real(*arguments)
        raise Killed

    measure(plant.site, [1, 2])
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(owner, step, die)
        plant.work()
    plant.restart()
    found = plant.work()
    assert (found.waiting, found.set_aside, plant.recorded()) == (0, 0, {0: 3.6, 1: 7.2})
    assert sum(one.body.count(b"value_uuid") for one in plant.registry.accepted) == 6


def test_a_verdict_outlasts_an_archive_that_is_away(plant, monkeypatch):
    def away(*_):
        raise ArchiveUnavailableError("away")

    measure(plant.site, [1])
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "save_upload", away)
        assert plant.work().waiting == 1
        patch.setattr(Archive, "read", away)
        plant.clock.wait(7000)
        assert plant.uploader.status().oldest_waiting_s == 1207
    assert (plant.work().waiting, plant.registry.requests) == (0, 1)


def test_another_systems_value_is_no_delivery_and_blocks_no_other(plant):
    plant.registry.values["boiler", "SO2", (T0 + INTERVAL) // 1000] = "foreign"
    plant.registry.close()
    measure(plant.site, [1, 2, 3])
    plant.work()
    plant.registry.open()
    found = plant.work()
    assert plant.sent()[1:] == [([0, 1, 2], "refused"), ([0], "delivered"), ([1], "refused"), ([2], "delivered")]
    assert (found.waiting, found.set_aside) == (0, 1) and "уже зафиксировано" in found.last_refusal
    assert found.last_refusal_ru.startswith("Госреестр ответил") and "уже зафиксировано" in found.last_refusal_ru
    assert plant.events.count("upload_refused") == 1

    assert outbox_admin.resend(plant.site.record, None, None, CAUSE) == 1
    plant.registry.fault = Fault.SILENCE
    plant.work()
    plant.registry.fault = None
    assert plant.work().set_aside == 1
    assert outbox_admin.dismiss(plant.site.record, None, ALL, CAUSE) == 1
    assert plant.work().set_aside == 0
    assert plant.site.events("upload_dismissed")[0].reason == "a test"


def test_what_was_refused_for_a_wrong_uuid_goes_with_the_mended_one(plant):
    plant.edit(change=lambda text: text.replace(uuid(102), uuid(999)))
    measure(plant.site, [1, 2])
    assert plant.work().set_aside == 2
    assert plant.events == ["upload_refused"]
    assert all(uuid(999) in row.problem for row in outbox_admin.set_aside(plant.site.queries))
    plant.edit()
    outbox_admin.resend(plant.site.record, None, None, CAUSE)
    assert (plant.work().set_aside, plant.recorded()) == (0, {0: 3.6, 1: 7.2})


@pytest.mark.parametrize(("wrong", "said"), [(('"S 1"', '"S 2"'), "401"), (("key.pem", "lost.pem"), "The signer")])
def test_a_fault_of_the_link_sets_nothing_aside(plant, wrong, said):
    plant.edit(change=lambda text: text.replace(*wrong))
    measure(plant.site, [1, 2])
    found = plant.work()
    assert (found.waiting, found.set_aside, found.failing) == (2, 0, True) and said in found.last_error
    plant.edit()
    plant.work()
    assert plant.sent()[-1] == ([0, 1], "delivered")


@pytest.mark.parametrize(("breaks_on", "left"), [(b'"value":3.6', (0, 1)), (b"onv", (3, 0))])
def test_a_message_that_breaks_the_server_is_set_aside_only_if_others_pass(plant, monkeypatch, breaks_on, left):
    real = RegistryClient.post

    def post(client, body, signature):
        return parse_reply(500, b"Oops", None, 0) if breaks_on in body else real(client, body, signature)

    monkeypatch.setattr(RegistryClient, "post", post)
    measure(plant.site, [1, 2, 3])
    for _ in range(8):
        found = plant.work()
    assert (found.waiting, found.set_aside) == left


def test_a_revision_takes_the_place_of_what_has_not_left(plant):
    measure(plant.site, [1, 2])
    invalidate(plant.site, 1)
    plant.work()
    assert (plant.recorded(), plant.recorded("ams_state")) == ({0: 3.6}, {0: "OK", 1: "ERROR"})
    assert plant.registry.requests == 2


def test_corrections_go_apart_and_already_recorded_never_delivers_them(plant):
    measure(plant.site, [1, 2])
    plant.work()
    invalidate(plant.site, 1)
    measure(plant.site, [None], T0 + 2 * INTERVAL)
    plant.registry.fault = Fault.SILENCE
    plant.work()
    plant.registry.fault = None
    assert plant.work().set_aside == 1
    assert plant.sent()[1:] == [([1], "failed"), ([1], "refused"), ([2], "delivered")]
    plant.registry.takes_corrections = True
    outbox_admin.resend(plant.site.record, None, None, CAUSE)
    assert (plant.work().set_aside, plant.recorded("ams_state")[1]) == (0, "ERROR")


def test_a_message_in_doubt_is_settled_before_its_revision_goes(plant):
    plant.registry.fault, plant.registry.takes_corrections = Fault.SILENCE, True
    measure(plant.site, [1])
    plant.work()
    invalidate(plant.site, 0)
    plant.registry.fault = None
    plant.work()
    entries = plant.site.sql("SELECT revision, state, correction FROM outbox ORDER BY number")
    assert [tuple(entry.values()) for entry in entries] == [(1, "delivered", False), (2, "delivered", True)]


def test_a_revision_that_comes_while_signing_stops_the_old_numbers(plant, monkeypatch):
    real = uploader.sign

    def sign(*arguments):
        monkeypatch.setattr(uploader, "sign", real)
        invalidate(plant.site, 0)
        return real(*arguments)

    monkeypatch.setattr(uploader, "sign", sign)
    measure(plant.site, [1])
    plant.work()
    plant.work()
    assert (plant.recorded(), plant.recorded("ams_state"), plant.registry.requests) == ({}, {0: "ERROR"}, 1)


def test_a_revision_with_the_same_values_is_not_sent_unless_asked(plant):
    measure(plant.site, [1])
    plant.work()
    plant.edit(change=lambda text: f"{text}\n[method.substitution]\nrule = 'max'")
    corrections.recalculate(plant.site.record, None, ALL, CAUSE)
    assert plant.site.intervals()[0].revision == 2
    assert (plant.work().waiting, plant.registry.requests) == (0, 1)
    assert outbox_admin.resend(plant.site.record, None, ALL, CAUSE) == 0
    assert outbox_admin.resend(plant.site.record, None, ALL, CAUSE, delivered_too=True) == 1
    assert (plant.work().set_aside, plant.sent()) == (0, [([0], "delivered")] * 2)


def test_only_one_daemon_sends_a_source(plant):
    measure(plant.site, [1])
    first, second = plant.uploader, plant.restart("another daemon")
    meanwhile = []

    def while_the_first_waits():
        meanwhile.append(second.step())
        plant.site.sql("DELETE FROM leases")
        meanwhile.append(second.step())

    plant.registry.on_recorded = while_the_first_waits
    first.work()
    assert (meanwhile, plant.sent()) == ([False, False], [([0], "delivered")])


def queued(site):
    rows = site.sql("SELECT start_ms, revision FROM outbox WHERE state = 'waiting' ORDER BY start_ms")
    return [((row["start_ms"] - T0) // INTERVAL, row["revision"]) for row in rows]


def test_imported_history_and_the_gap_after_it_are_not_queued_but_later_gaps_are(plant):
    site = plant.site
    site.take(steady(T0, [1, 1]))
    invalidate(site, 1)
    assert queued(site) == []
    measure(site, [1], T0 + 4 * INTERVAL)
    measure(site, [1], T0 + 6 * INTERVAL)
    assert queued(site) == [(4, 1), (5, 1), (6, 1)]
    assert outbox_admin.resend(site.record, None, (T0, T0 + 2 * INTERVAL), CAUSE) == 2
    assert queued(site)[:3] == [(0, 1), (1, 2), (4, 1)]


def test_an_import_corrects_what_waits_and_warns_of_what_has_gone(plant):
    site = plant.site
    measure(site, [1])
    plant.work()
    measure(site, [1], T0 + INTERVAL)
    outcome = site.take(steady(T0, [2, 2, 2]), on_conflict="replace")
    assert queued(site) == [(1, 2)]
    assert "1 interval that went to the registry is revised" in outcome.warnings[0]
    site.take(steady(T0 + 3 * INTERVAL, [2]), upload=True)
    assert queued(site) == [(1, 2), (3, 1)]


def test_the_outbox_and_the_interval_are_written_together_or_not_at_all(plant, monkeypatch):
    plant.site.take(steady(T0, [1]), upload=True, dry_run=True)
    monkeypatch.setattr(Outbox, "add", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        measure(plant.site, [1])
    assert (plant.site.intervals(), queued(plant.site)) == ([], [])
    with pytest.raises(InputError, match="stretch of time"):
        outbox_admin.resend(plant.site.record, None, None, Cause("resend"), delivered_too=True)
