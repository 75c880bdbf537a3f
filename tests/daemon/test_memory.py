"""The daemon runs for years, so it leaves the large libraries to the processes that it starts for a while."""

import asyncio
import gc
import re
import socket
import subprocess
import sys
import time
import weakref

import httpx

from aiskv.daemon.garbage import Garbage
from aiskv.plant import PlantFile
from tests.daemons import polled_text, running
from tests.plants import CAUSE, plant_text
from tests.support import run

LARGE = {
    "alembic",
    "asyncua",
    "babel",
    "httpx",
    "IPython",
    "openpyxl",
    "PIL",
    "psycopg",
    "pyarrow",
    "reportlab",
    "xlrd",
}


def test_a_daemon_that_has_served_every_page_has_loaded_no_large_library(site, tmp_path):
    site.archive.prepare()
    log = tmp_path / "imports"
    with socket.create_server(("127.0.0.1", 0)) as device, log.open("w") as file:
        site.edit(polled_text().replace("5020", str(device.getsockname()[1])))
        command = [sys.executable, "-X", "importtime", "-m", "aiskv", "run", "-c", site.path, "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, stderr=file) as daemon:
            try:
                while not (serving := re.search(r"Serving (\S+)\n", log.read_text())):
                    assert daemon.poll() is None, log.read_text()[-2000:]
                    time.sleep(0.1)
                with httpx.Client(base_url=serving[1], trust_env=False, timeout=120) as client:
                    paths = [
                        path for path, ways in client.get("/openapi.json").json()["paths"].items() if "get" in ways
                    ]
                    paths += ["/", "/static/dashboard/catalogue.json", "/api/v1/report?period=today&format=xlsx"]
                    statuses = [client.get(path.replace("{source}", "boiler")).status_code for path in paths]
            finally:
                daemon.terminate()
    assert statuses[-1] == 200 and statuses.count(200) > 25
    loaded = set(re.findall(r"^import time:.*\| +(\w+)", log.read_text(), re.MULTILINE))
    assert "numpy" in loaded and loaded & LARGE == set()


def test_the_frames_from_before_a_reload_are_freed(site):
    async def scenario():
        async with running(site) as rig:
            await rig.wait(2)
            garbage, view = Garbage(lambda: rig.daemon.collector.plan), weakref.ref(rig.daemon._services.view)
            site.edit(polled_text("[sources.boiler.limits.SO2]\ng_s = 20.0"))
            await asyncio.to_thread(rig.daemon.reload, CAUSE)
            garbage.look()
            assert view() is not None
            await rig.wait(2)
            garbage.look()
            assert view() is None

    thresholds = gc.get_threshold()
    try:
        run(scenario())
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


def test_versions_of_a_plant_file_share_the_sources_that_have_not_changed():
    text = plant_text(sources=("boiler", "kiln"))
    was, now = (PlantFile.from_text(one).plant.sources for one in (text, text + "[sources.kiln.limits.SO2]\ng_s = 2.0"))
    assert now["boiler"] is was["boiler"]
    assert (list(was["kiln"].limits), list(now["kiln"].limits)) == ([], ["SO2"])
