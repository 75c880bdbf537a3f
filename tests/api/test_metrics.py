import re
from datetime import UTC, datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from aiskv.registry.status import RegistryStatus
from tests.daemons import polled_text, running
from tests.logins import client_of
from tests.support import run


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {sample.name: sample for family in families for sample in family.samples}


def test_the_metrics_follow_the_plant_and_hold_all_that_the_alert_rules_read(site, request):
    async def main():
        async with running(site, polled_text("[sources.boiler.limits.SO2]\ng_s = 15.0")) as rig:
            await rig.wait(10)
            backlog = RegistryStatus(as_of=datetime.now(UTC), waiting=3, oldest_waiting_s=4000, failing=True)
            rig.daemon.registry_status = lambda: backlog
            with client_of(site, "viewer", daemon=rig.daemon) as client:
                well = scrape(client)
                await rig.wait(30, None)
                return well, scrape(client)

    well, ill = run(main())
    rate = well["aiskv_rate_grams_per_second"]
    assert (rate.labels, rate.value) == ({"site": "north", "source": "boiler", "substance": "SO2"}, pytest.approx(10))
    assert [well[f"aiskv_{name}"].value for name in ("limit_grams_per_second", "frames_total", "device_up")] == [
        15,
        10,
        1,
    ]
    assert ill["aiskv_device_up"].value == 0 and "aiskv_rate_grams_per_second" not in ill
    assert [well[f"aiskv_registry_{name}"].value for name in ("up", "waiting", "oldest_waiting_seconds")] == [
        0,
        3,
        4000,
    ]
    rules = (request.config.rootpath / "deploy/alerts.yml").read_text()
    assert set(re.findall(r"\b(?:aiskv|process)_\w+", rules)) <= well.keys()


def test_a_server_with_no_daemon_says_nothing_of_polling(site):
    with client_of(site) as client:
        found = scrape(client)
    assert "aiskv_info" in found and "aiskv_polling_up" not in found
