"""Many devices that fail together: the real board on a stepped clock, and once the whole daemon."""

import asyncio
from contextlib import suppress

import numpy as np

from aiskv.acquisition.poller import DeviceHealth
from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.alarms.delivery import AlarmSender
from aiskv.alarms.instruments import InstrumentAlarms
from aiskv.calc.frames import Quality
from aiskv.daemon.daemon import Daemon
from aiskv.plant import PlantFile
from aiskv.text import Text
from tests.alarms.test_delivery import mail_server, web_server
from tests.daemons import Analyser
from tests.plants import CAUSE, T0
from tests.support import SteppedClock, run

SILENT = Text("It is silent.", "Молчит.")


def plant_text(count, more=""):
    text = f'[site]\nid = "north"\ntimezone = "Europe/Moscow"\n{more}\n'
    for n in range(count):
        read = f'read = {{ device = "d{n}", table = "input", address = 0, type = "float32" }}'
        text += f'[devices.d{n}]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {n + 1}\n'
        text += f'[sources.s{n}.channels]\nSO2 = {{ unit = "g/s", {read} }}\n'
    return text


class Time:
    time_ms = T0

    def now_ms(self):
        return self.time_ms

    monotonic_ms = now_ms


class Desk:
    """Twenty devices, with the default delays: a minute to raise an alarm, and five to clear it."""

    def __init__(self, folder, more=""):
        self.file = PlantFile.from_text(plant_text(20, more), folder / "plant.toml")
        self.path, self.clock, self.events, self.found = folder / "alarms.json", Time(), [], []
        self.start()

    def start(self):
        self.board = AlarmBoard(self.path, self.file.plant, self.clock, self.events.append)
        self.alarms = InstrumentAlarms(self.file, [(f"s{n}", "SO2") for n in range(20)], self.board, self.clock)

    def wait(self, seconds, dead=()):
        devices = [DeviceHealth(f"d{n}", n not in dead, SILENT if n in dead else None) for n in range(20)]
        quality = np.array([Quality.STALE if n in dead else Quality.GOOD for n in range(20)], np.uint8)

        for _ in range(seconds // 5):
            self.clock.time_ms += 5000
            self.review()
            self.board.update("instruments", self.alarms.conditions(devices, quality))
        self.board.save()

    def review(self):
        for kind in ("not_measured", "downtime_over_budget"):
            self.board.update(kind, self.alarms.of_record(kind, [one for one in self.found if one.kind == kind]))

    def find(self, kind, sources):
        self.found += [Condition(kind, f"s{n}", "warning", SILENT, f"s{n}", proven=True) for n in sources]

    @property
    def raised(self):
        """Each alarm so far, with the number of its members."""
        steps = (event.details for event in self.events if event.kind == "alarm_raised")
        return [(step["alarm_kind"], len(step.get("members", "").split())) for step in steps]

    @property
    def lasting(self):
        return [row for row in self.board.rows() if row.lasting]


def test_devices_that_fail_over_some_seconds_and_return_one_by_one_are_one_alarm_with_one_acknowledgement(tmp_path):
    desk = Desk(tmp_path)
    for dead in (1, 2, 9):
        desk.wait(5, range(dead))
    desk.wait(70, range(20))
    (alarm,) = desk.board.rows()
    assert alarm.members == tuple(f"d{n}" for n in range(20))
    assert alarm.message.startswith("20 devices stopped answering together: d0, d1, d2,")
    assert "d11 и ещё 8. Без показаний остались 20 источников." in alarm.message_ru
    desk.board.acknowledge(alarm.id, CAUSE)
    for dead in (12, 7, 1):
        desk.wait(5, range(dead))
    desk.wait(310)
    assert [event.kind for event in desk.events] == ["alarm_raised", "alarm_acknowledged", "alarm_cleared"]
    assert desk.board.rows() == []


def test_a_device_that_fails_before_or_after_the_rest_has_its_own_alarm_and_so_have_two(tmp_path):
    desk = Desk(tmp_path)
    desk.wait(40, [0])
    desk.wait(70, range(10))
    desk.wait(70, [*range(10), 18, 19])
    assert desk.raised == [("device_down", 0), ("device_down", 9), ("device_down", 0), ("device_down", 0)]
    own = sorted(row.message for row in desk.lasting if not row.members)
    assert own == [f"Device d{n} does not answer. It is silent." for n in (0, 18, 19)]


def test_what_stays_down_after_the_rest_return_is_alarmed_anew(tmp_path):
    desk = Desk(tmp_path)
    for dead, members in ((range(20), 20), (range(4), 4), ([2], 0)):
        desk.wait(70 if members == 20 else 35, dead)
        (alarm,) = desk.lasting
        assert (len(alarm.members), alarm.acknowledged) == (members, None)
        desk.board.acknowledge(alarm.id, CAUSE)
    assert alarm.message.startswith("Device d2 ")


def test_a_short_outage_raises_nothing_but_the_alarm_of_a_device_that_stays_down(tmp_path):
    desk = Desk(tmp_path)
    desk.wait(45, range(20))
    desk.wait(40, [7])
    assert desk.raised == [("device_down", 0)]


def test_a_device_that_returns_and_fails_again_is_not_hidden_by_the_outage_that_goes_on(tmp_path):
    desk = Desk(tmp_path)
    desk.wait(70, range(20))
    desk.wait(60, range(19))
    desk.wait(70, range(20))
    assert desk.raised == [("device_down", 20), ("device_down", 0)] and len(desk.lasting) == 2


def test_an_outage_stays_one_alarm_when_it_flaps_and_over_a_restart(tmp_path):
    desk = Desk(tmp_path)
    desk.wait(70, range(20))
    (alarm,) = desk.lasting
    desk.wait(20)
    desk.wait(70, range(20))
    desk.start()
    desk.find("not_measured", range(20))
    desk.wait(400, range(20))
    assert [row.id for row in desk.lasting] == [alarm.id] and desk.raised == [("device_down", 20)]


def test_an_outage_stands_for_its_sources_warnings_but_not_for_those_of_other_sources_or_later_times(tmp_path):
    desk = Desk(tmp_path)
    desk.wait(600, range(15))
    desk.find("downtime_over_budget", range(5))
    desk.wait(5, range(15))
    assert "downtime is over its budget at 5 sources" in desk.lasting[0].message and len(desk.raised) == 1
    desk.wait(620)
    assert desk.raised[1:] == [("downtime_over_budget", 5)]
    desk.find("not_measured", [*range(15), 19])
    desk.wait(1100)
    assert desk.raised[2:] == [("not_measured", 0)]
    desk.wait(100)
    assert desk.raised[3:] == [("not_measured", 15)]
    assert next(row for row in desk.lasting if len(row.members) == 15).sources[:2] == ("s0", "s1")


def test_the_mail_and_the_webhook_name_every_device(tmp_path):
    with mail_server("starttls") as (port, inbox), web_server([]) as (url, received):
        mail = f'host = "127.0.0.1"\nport = {port}\nsecurity = "none"\nfrom = "cems@x.example"\nto = ["a@x.example"]'
        desk = Desk(tmp_path, f'[alarms.email]\n{mail}\n[alarms.webhook]\nurl = "{url}"')
        desk.wait(70, range(20))
        AlarmSender(desk.file, desk.board, desk.clock).work()
    ((_, letter),), ((_, posted),) = inbox, received
    names = [f"d{n}" for n in range(20)]
    assert f"Полный список: {', '.join(names)}" in letter.get_content()
    assert [alarm["members"] for alarm in posted["alarms"]] == [names]


def test_the_daemon_gives_one_alarm_for_an_outage_with_its_unmeasured_intervals_and_seals(site):
    quick = '[method]\ninterval = "1min"\n[alarms]\nraise_after = "0s"\nclear_after = "10s"\nfree_disk_mb = 0'
    seal = 'seal = { intact = 100, read = { device = "door", table = "input", address = 0, type = "uint16" } }\n'
    door = '[devices.door]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = 9\n'
    site.clock = SteppedClock(T0)
    analyser = Analyser()
    drivers = dict.fromkeys(["d0", "d1", "d2", "d3", "door"], analyser)
    daemon = Daemon(site.edit(plant_text(4, quick) + seal + door).record, drivers)

    async def scenario():
        started = asyncio.Event()
        task = asyncio.create_task(daemon.run(started.set))
        await started.wait()
        for rate_g_s, turns in ((10.0, 1), (None, 4), (10.0, 5)):
            await daemon.collector.idle()
            analyser.rate_g_s = rate_g_s
            for _ in range(turns):
                with daemon._archive_lock:
                    await site.clock.advance(20_000, daemon.collector.idle)
                await asyncio.to_thread(daemon.flush)
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    run(scenario())
    assert len(site.events("device_failed")) == len(site.events("device_recovered")) == 5
    assert [event.alarm_kind for event in site.events("alarm_raised")] == ["device_down"]
    (alarm,) = daemon.alarms()
    assert alarm.cleared and alarm.members == ("d0", "d1", "d2", "d3", "door")
