import pytest

from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.errors import NotFoundError
from aiskv.plant import PlantFile
from aiskv.text import Text
from tests.plants import CAUSE, T0, plant_text

FAULT = Condition("device_down", "analyser", "alarm", Text("It is down.", "Нет связи."))


class Desk:
    """A board with the default delays, a minute to raise and five to clear, and its clock."""

    def __init__(self, path):
        self.path, self.passed_ms, self.events = path, 0, []
        self.restart()

    def restart(self):
        self.board = AlarmBoard(self.path, PlantFile.from_text(plant_text()).plant, self, self.events.append)

    def now_ms(self):
        return T0 + self.passed_ms

    def monotonic_ms(self):
        return self.passed_ms

    def hold(self, seconds, *conditions):
        for _ in range(seconds):
            self.board.update("instruments", conditions)
            self.passed_ms += 1000
        self.board.save()
        return self.board.rows()

    def logged(self):
        return [(event.kind, (event.time_ms - T0) // 1000) for event in self.events]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "alarms.json")


def test_glitches_raise_nothing_and_a_fault_that_comes_and_goes_is_one_alarm(desk):
    for _ in range(3):
        desk.hold(59, FAULT)
        assert desk.hold(1) == []
    for _ in range(3):
        desk.hold(61, FAULT)
        desk.hold(299)
    desk.hold(2)
    assert desk.logged() == [("alarm_raised", 240), ("alarm_cleared", 180 + 3 * 360 + 1)]


def test_an_alarm_does_not_claim_to_last_while_it_waits_to_clear(desk):
    steps = [desk.hold(61, FAULT), desk.hold(1), desk.hold(1, FAULT), desk.hold(301)]
    states = [(row.lasting, bool(row.cleared)) for (row,) in steps]
    assert states == [(True, False), (False, False), (True, False), (False, True)]


def test_time_in_which_a_cause_cannot_be_told_does_not_clear_its_alarm(desk):
    desk.hold(61, FAULT)
    desk.hold(299)
    desk.board.doubt("instruments")
    assert [row.lasting for row in desk.board.rows()] == [None]
    assert [row.cleared for row in desk.hold(299)] == [None]


@pytest.mark.parametrize("seen_first", [True, False])
def test_an_alarm_is_listed_until_it_has_cleared_and_been_acknowledged(desk, seen_first):
    (row,) = desk.hold(61, FAULT)
    steps = [lambda: desk.board.acknowledge(row.id, CAUSE), lambda: desk.hold(301)]
    steps.pop(0 if seen_first else 1)()
    (row,) = desk.board.rows()
    assert (row.comment, bool(row.cleared)) == (("a test", False) if seen_first else (None, True))
    steps.pop()()
    assert desk.board.rows() == []
    (seen,) = (event for event in desk.events if event.kind == "alarm_acknowledged")
    assert (seen.details["author"], seen.details["reason"], seen.message.ru) == (
        "tester",
        "a test",
        "Квитировано: Нет связи.",
    )
    with pytest.raises(NotFoundError, match="no open alarm"):
        desk.board.acknowledge(row.id, CAUSE)


def test_an_alarm_that_nobody_saw_counts_its_returns(desk):
    for _ in range(3):
        desk.hold(61, FAULT)
        (row,) = desk.hold(301)
    assert row.occurrences == 3


def test_alarms_survive_a_restart_without_being_raised_again(desk):
    (row,) = desk.hold(61, FAULT)
    desk.board.acknowledge(row.id, CAUSE)
    before = desk.hold(1, FAULT)
    desk.restart()
    desk.hold(10)
    assert desk.hold(600, FAULT) == before
    assert [kind for kind, _ in desk.logged()] == ["alarm_raised", "alarm_acknowledged"]


def test_a_damaged_file_stops_nothing(desk):
    desk.path.write_text("{")
    desk.restart()
    assert [row.kind for row in desk.hold(61, FAULT)] == ["device_down"]
