import json
from contextlib import closing

from aiskv.daemon.journal_writer import JournalWriter
from aiskv.storage.journal import Journal
from aiskv.text import Text
from tests.plants import T0
from tests.support import SteppedClock


def archive_some(site, writer):
    events = writer.waiting_events()
    with site.record.transaction() as transaction:
        transaction.writer.add_events(events)
    writer.forget(events)


def test_a_burst_of_events_is_one_file_which_outlasts_a_crash_and_is_archived_once_in_order(stored_site, tmp_path):
    folder, said = tmp_path / "burst", [f"Device {number} fails." for number in range(700)]
    with closing(Journal(folder)) as journal:
        writer = JournalWriter(journal, SteppedClock(T0))
        for text in said:
            writer.report("device_failed", Text(text, "Нет связи."))
        writer.work()
        assert len(list(folder.glob("*.event"))) == 1
        archive_some(stored_site, writer)
        assert len(writer.waiting_events()) == 200
    with closing(Journal(folder)) as journal:
        writer = JournalWriter(journal, SteppedClock(T0))
        while writer.waiting_events():
            archive_some(stored_site, writer)
    assert [event.message for event in stored_site.events("device_failed")] == said
    assert list(folder.glob("*.event")) == [] and stored_site.findings() == []


def test_an_event_that_the_first_release_left_in_the_journal_is_taken_up(tmp_path):
    left = {"time_ms": T0, "kind": "daemon_stopped", "message": ["Stopped.", "Остановлена."], "key": "1-2-ab"}
    (tmp_path / "1-2-ab.event").write_text(json.dumps(left | {"source": None, "details": {}, "replaces": None}))
    with closing(Journal(tmp_path)) as journal:
        writer = JournalWriter(journal, SteppedClock(T0))
        (event,) = writer.waiting_events()
        assert (event.time_ms, event.key, event.message.ru) == (T0, "1-2-ab", "Остановлена.")
        writer.forget([event])
    assert list(tmp_path.glob("*.event")) == []
