"""The daemon starts with an edit that no entry explains."""

from tests.daemons import polled_text, running
from tests.plants import T0
from tests.support import run


def test_it_logs_the_keys_and_goes_on_measuring(site):
    async def scenario(text, at_ms):
        async with running(site, text, at_ms) as rig:
            await rig.wait(60)

    run(scenario(polled_text(), T0))
    run(scenario(polled_text().replace("port = 5020", "port = 5021"), T0 + 60_000))
    assert site.events("settings_unexplained") == []
    run(scenario(polled_text().replace("360000.0", "720000.0"), T0 + 120_000))
    (event,) = site.events("settings_unexplained")
    assert "flow.value was 360000.0 and is now 720000.0" in event.message and "settings changed" in event.message
    assert site.rates() == [10, 10, 20]
