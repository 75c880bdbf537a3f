"""A running daemon takes up an edited plant file. The flow is 100 m³/s, so 10 mg/m³ is 1 g/s; an interval is 60 s."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from aiskv.acquisition import poll_plan
from aiskv.acquisition.driver import LinkError, Readout
from aiskv.daemon import backup_job
from aiskv.daemon.daemon import Daemon
from aiskv.errors import InputError
from aiskv.outputs import publisher
from aiskv.record.record import Cause
from aiskv.simulators.registry import SimulatedRegistry
from aiskv.storage import leases
from tests.daemons import Running
from tests.plants import T0, steady
from tests.registries import make_key, section
from tests.support import SteppedClock, free_port, run

SITE = '[site]\nid = "north"\ntimezone = "Europe/Moscow"\n[method]\ninterval = "1min"\n'
FLOW = 'flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 360000.0 }\n'
OLD_SO2 = 'channels.SO2 = { unit = "mg/m3", gas = "dry", conditions = "normal" }\n'
ANNA = Cause("reload", "anna", "a test")


def device(name="analyser", port=1):
    return f'[devices.{name}]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {port}\nunit_id = 1\n'


def channel(name="SO2", address=0, unit="mg/m3", at="analyser"):
    read = f'{{ device = "{at}", table = "input", address = {address}, type = "float32", order = "ABCD" }}'
    return f'{name} = {{ unit = "{unit}", gas = "dry", conditions = "normal", read = {read} }}\n'


def source(*channels, name="boiler"):
    return f"[sources.{name}.channels]\n{FLOW}{''.join(channels)}"


def entry(minute, values=OLD_SO2):
    return f"[[sources.boiler.earlier]]\nbefore = 2026-03-02T00:{minute:02}:00\n{values}"


BOILER = SITE + device() + source(channel())
KILN = device("second", 2) + source(channel(at="second"), name="kiln")


class Instruments:
    """Registers by port and address. It notes each poll's second, and each connection that is closed."""

    def __init__(self, site):
        self.site, self.polls, self.closed = site, {}, []
        self.registers = {(1, 0): 100.0, (1, 2): 30.0, (2, 0): 200.0, (3, 0): 0.5}

    def drivers(self, plant_file, points):
        return {name: Instrument(self, plant_file.plant.devices[name].port, own) for name, own in points.items()}


class Instrument:
    def __init__(self, bench, port, points):
        self.bench, self.port, self.points = bench, port, points

    async def read(self):
        self.bench.polls.setdefault(self.port, []).append((self.bench.site.clock.now_ms() - T0) // 1000)
        if (self.port, 0) not in self.bench.registers:
            raise LinkError("It is switched off.")
        return Readout([self.bench.registers[self.port, point.read.address] for point in self.points], {})

    async def close(self):
        self.bench.closed.append(self.port)


class Rig(Running):
    def __init__(self, site):
        self.site, self.daemon = site, Daemon(site.record)

    async def reload(self, text):
        await self.site.clock.advance(0, self.daemon.collector.idle)
        self.site.path.write_text(text, encoding="utf-8")
        done = await asyncio.to_thread(self.daemon.reload, ANNA)
        self.site.edit(text)
        return done

    def rate(self, source="boiler"):
        return self.daemon.live(source).substances[0].rate_g_s


@asynccontextmanager
async def running(site, text, at_s=0):
    site.clock = SteppedClock(T0 + 1000 * at_s)
    rig = Rig(site.edit(text))
    task = asyncio.create_task(rig.daemon.run())
    try:
        await site.clock.advance(0, rig.daemon.collector.idle)
        yield rig
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled()


@pytest.fixture
def bench(site, monkeypatch):
    monkeypatch.setattr(poll_plan, "make_drivers", (found := Instruments(site)).drivers)
    return found


def reloaded(site, first, second, at_s, until_s=120):
    async def scenario():
        async with running(site, first) as rig:
            await rig.wait(at_s)
            done = await rig.reload(second)
            await rig.wait(until_s - at_s)
        return done

    return run(scenario())


def measured(site, source="boiler", substance="SO2"):
    """Each interval's valid seconds and grams."""
    return [(row.valid_s, row.mass_g and round(row.mass_g, 6)) for row in site.intervals(source, substance)]


def test_an_added_source_is_polled_and_the_other_device_notices_nothing(site, bench):
    done = reloaded(site, BOILER, BOILER + KILN, 10)
    assert (done.changed, done.needs_restart) == (["devices.second", "sources.kiln"], [])
    assert (bench.polls, bench.closed) == ({1: list(range(121)), 2: list(range(10, 121))}, [1, 2])
    assert (measured(site), measured(site, "kiln")) == ([(60, 600), (60, 600)], [(50, 1200), (60, 1200)])
    (event,) = site.events("reloaded")
    assert (event.author, event.reason) == ("anna", "a test") and "sources.kiln" in event.message
    assert [row.settings_version for row in site.intervals()] == [2, 2] and site.findings() == []


def test_a_removed_source_keeps_its_open_interval_and_its_device_is_let_go(site, bench):
    reloaded(site, BOILER + KILN, BOILER, 45)
    assert (bench.polls[2], bench.closed) == (list(range(46)), [2, 1])
    assert measured(site) == [(60, 600), (60, 600)]
    assert measured(site.edit(BOILER + KILN), "kiln") == [(45, 1200)]


def test_an_added_channel_costs_the_others_of_its_device_no_frame(site, bench):
    reloaded(site, BOILER, SITE + device() + source(channel("CO", 2), channel()), 15)
    assert (measured(site), measured(site, substance="CO")) == ([(60, 600), (60, 600)], [(45, 180), (60, 180)])


def test_readings_in_the_old_unit_count_neither_in_the_interval_nor_in_the_live_view(site, bench):
    async def scenario():
        async with running(site, BOILER) as rig:
            await rig.wait(10)
            await rig.daemon.collector.idle()
            bench.registers[1, 0] = 0.2
            await rig.reload(SITE + device() + source(channel(unit="g/m3")))
            await rig.wait(30)
            (live,) = rig.daemon.live("boiler").substances
            assert (live.interval_rate_g_s, live.interval_valid_s) == (pytest.approx(20), 30)
            await rig.wait(20)

    run(scenario())
    assert measured(site) == [(50, 1200)] and len(site.events("basis_changed")) == 1


def test_an_entry_in_the_past_leaves_closed_intervals_and_gives_the_open_one_the_new_settings(site, bench):
    reloaded(site, BOILER, SITE + device(port=3) + source(channel(unit="g/m3")) + entry(1), 70)
    assert measured(site) == [(60, 600), (50, 3000)]
    assert site.events("settings_unexplained") == [] and site.findings() == []


@pytest.mark.parametrize(
    "replaced",
    [
        device(port=3) + source(channel(unit="g/m3")),
        device("new", 3) + source(channel(unit="g/m3", at="new")),
    ],
    ids=["under its name", "by another device"],
)
@pytest.mark.parametrize("restart", [False, True])
def test_an_analyser_that_is_replaced_from_the_next_interval_is_polled_until_then(site, bench, replaced, restart):
    text = SITE + replaced + entry(1)

    async def scenario():
        async with running(site, BOILER) as rig:
            await rig.wait(10)
            await rig.reload(text)
            await rig.wait(10)
            assert rig.rate() == pytest.approx(10)
            if not restart:
                await rig.wait(100)
                assert rig.rate() == pytest.approx(50)
        if restart:
            async with running(site, text, 20) as rig:
                await rig.wait(100)

    run(scenario())
    assert measured(site) == [(60, 600), (60, 3000)] and site.findings() == []
    assert (bench.polls[1][-1], bench.polls[3][0]) == (59, 60)


def test_a_channel_that_an_entry_holds_is_polled_by_its_own_read_until_its_time(site, bench):
    async def scenario():
        async with running(site, BOILER + entry(2, f"channels.{channel('CO', 2)}")) as rig:
            await rig.wait(180)

    run(scenario())
    assert (measured(site), measured(site, substance="CO")) == ([(60, 600)] * 3, [(60, 180)] * 2)


def test_a_new_instrument_is_never_calculated_in_the_unit_that_an_entry_still_holds(site, bench):
    replaced = SITE + device(port=3) + source(channel(unit="g/m3"))
    done = reloaded(site, replaced, replaced + entry(1), 10)
    assert "SO2 of boiler is not polled until 2026-03-02 00:01" in done.warnings[0]
    assert measured(site)[1:] == [(60, 3000)] and site.intervals()[0].measured_g == 10 * 50


@pytest.mark.parametrize(("dated", "rows"), [(None, [(45, 180)]), (0, []), (1, [(60, 180)])])
def test_a_removed_channel_keeps_the_open_interval_unless_an_entry_ends_it_before(site, bench, dated, rows):
    held = "" if dated is None else entry(dated, OLD_SO2.replace("SO2", "CO"))
    reloaded(site, SITE + device() + source(channel("CO", 2), channel()), BOILER + held, 45)
    assert measured(site) == [(60, 600), (60, 600)] and site.findings() == []
    assert measured(site.edit(BOILER + channel("CO", 2)), substance="CO") == rows


def test_another_step_loses_one_frame(site, bench):
    reloaded(site, BOILER, BOILER.replace('"1min"', '"1min"\nstep = "2s"'), 11)
    assert measured(site) == [(59, 600), (60, 600)]


def test_frames_that_wait_for_the_disk_keep_their_own_layout(site, bench):
    async def scenario():
        async with running(site, BOILER) as rig:
            with rig.daemon._journal_lock:
                await rig.wait(15, flush=False)
                await rig.reload(SITE + device() + source(channel("CO", 2), channel()))
                await rig.wait(15, flush=False)
            await rig.wait(30)

    run(scenario())
    assert (measured(site), measured(site, substance="CO")) == ([(60, 600)], [(45, 180)])


def test_a_new_plant_takes_its_time_zone_and_its_first_source_and_can_lose_it_again(site, bench):
    east = BOILER.replace("Europe/Moscow", "Asia/Novosibirsk")

    async def scenario():
        async with running(site, SITE.replace('"1min"', '"20min"')) as rig:
            await rig.wait(60)
            assert (rig.daemon.health().status, rig.daemon.frames_taken, rig.daemon.alarms()) == ("ok", 60, [])
            assert len(leases.holders(site.archive)) == 1
            await rig.reload(east)
            await rig.wait(110)
            assert leases.holders(site.archive, "north", ["boiler"]) != []
            await rig.reload(east.partition("[devices")[0])
            await rig.wait(70)

    run(scenario())
    assert measured(site.edit(east)) == [(60, 600), (50, 600)]
    assert site.intervals()[0].start.isoformat() == "2026-03-02T04:01:00+07:00"


def test_what_cannot_be_taken_up_is_refused_and_polling_goes_on(site, bench):
    site.edit(BOILER.replace("boiler", "old").replace('"1min"', '"20min"')).take(steady(T0 - 1_200_000, [1]), "old")
    leases.hold(site.archive, "north", ["kiln"], "another computer")
    refused = {
        BOILER.replace("mg/m3", "mg"): "sources.boiler.channels.SO2.unit",
        BOILER + "[": "plant.toml",
        BOILER.replace("north", "south"): "A change of site.id needs a restart",
        BOILER + '[storage]\nurl = "sqlite:///other.sqlite"': "A change of storage.url needs a restart",
        BOILER.replace('"1min"', '"2min"'): 'keeps boiler with interval = "1min"',
        BOILER.replace("Europe/Moscow", "Asia/Omsk"): 'timezone = "Europe/Moscow"',
        BOILER + KILN.replace("kiln", "old"): 'keeps old with interval = "20min"',
        BOILER + KILN: "Another daemon polls kiln: another computer",
    }

    async def scenario():
        async with running(site, BOILER) as rig:
            for text, words in refused.items():
                await rig.wait(2, flush=False)
                with pytest.raises(InputError, match="goes on under the one that it had") as refusal:
                    await rig.reload(text)
                assert words in str(refusal.value)
            await rig.wait(44)

    run(scenario())
    assert (measured(site), bench.polls, site.events("reloaded")) == ([(60, 600)], {1: list(range(61))}, [])
    assert len(site.events("reload_refused")) == len(refused)


def test_the_keys_of_the_api_wait_for_a_restart_and_the_rest_is_taken_up(site, bench):
    done = reloaded(site, BOILER, BOILER + KILN + '[api]\nlisten = "127.0.0.1:1"\n', 1, 2)
    assert done.needs_restart == ["api.listen"] and "only at a restart of the daemon: api.listen" in done.warnings[0]
    assert bench.polls[2] == [1, 2]


def test_alarms_and_acknowledgements_outlast_a_reload_and_a_new_limit_is_watched(site, bench):
    alarms = '[alarms]\nraise_after = "0s"\nclear_after = "0s"\n'
    limit = "[sources.boiler.limits.SO2]\ng_s = 5.0\n"
    del bench.registers[2, 0]

    async def scenario():
        async with running(site, BOILER + KILN + alarms) as rig:
            await rig.wait(5)
            (down,) = rig.daemon.alarms()
            down = rig.daemon.acknowledge(down.id, ANNA)
            await rig.reload(BOILER + KILN + alarms + limit)
            await rig.wait(2, every_s=1)
            ahead, kept = rig.daemon.alarms()
            assert (ahead.kind, kept) == ("exceedance_ahead", down)
            await rig.reload(BOILER + KILN.replace("port = 2", "port = 3") + alarms + limit)
            await rig.wait(2, every_s=1)
            assert [(row.id, row.cleared) for row in rig.daemon.alarms()] == [(ahead.id, None)]
            await rig.wait(51)

    run(scenario())
    assert [len(site.events(kind)) for kind in ("device_failed", "device_recovered", "exceedance")] == [1, 1, 1]


def test_the_upload_and_the_backups_begin_and_follow_the_file(site, bench, monkeypatch):
    monkeypatch.setattr(backup_job.WorkerProcess, "run", lambda _, work: work())
    make_key(site.path.parent)
    wrong, right = (section(url=f"http://127.0.0.1:{free_port()}/api") for _ in range(2))

    async def scenario():
        async with running(site, BOILER) as rig:
            await rig.reload(BOILER + wrong + '[backup]\nfolder = "one"\n')
            await rig.wait(60)
            await rig.wait(1)
            assert rig.daemon.registry_status().failing
            await rig.reload(BOILER + right + '[backup]\nfolder = "other"\n')
            (registry := SimulatedRegistry(site.plant_file)).open()
            try:
                await rig.wait(1)
            finally:
                registry.close()
            # 10 g/s in kg/h.
            assert [one.value for one in registry.values.values() if one.parameter == "SO2"] == [36]
            await rig.reload(BOILER)
            assert rig.daemon.registry_status() is None

    run(scenario())
    assert [len(site.events(kind)) for kind in ("upload_failed", "upload_recovered")] == [1, 1]
    assert [len(list(site.path.parent.glob(f"{name}/*.sqlite"))) for name in ("one", "other")] == [1, 1]


def test_a_server_for_the_control_room_is_restarted_only_if_its_own_settings_change(site, bench, monkeypatch):
    served = []

    class Worker:
        def run(self, work):
            setup, values = work.args
            served.extend([f"start {setup.settings.listen}"] if setup else [])
            served.extend(round(value.number) for key, value in values.items() if key.name == "limit_g_s")
            return True

        def close(self):
            served.append("end")

    monkeypatch.setattr(publisher, "WorkerProcess", Worker)
    text = BOILER + '[outputs.modbus]\nlisten = "127.0.0.1:1"\nsources = { boiler = 1 }\n'
    text += "[sources.boiler.limits.SO2]\ng_s = 25.0\n"

    async def scenario():
        async with running(site, text) as rig:
            for edited in (text, text.replace("25.0", "30.0"), text.replace('1:1"', '1:2"')):
                await rig.reload(edited)
                await rig.wait(2)

    run(scenario())
    changes = [one for before, one in zip([None, *served], served, strict=False) if one != before]
    assert changes == ["start 127.0.0.1:1", 25, 30, "end", "start 127.0.0.1:2", 25, "end"]
