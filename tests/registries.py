"""A plant that reports to a simulated registry, for the tests of the upload."""

import json
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from aiskv.calc.frames import split
from aiskv.record.record import Cause
from aiskv.registry.status import status
from aiskv.registry.uploader import Uploader
from aiskv.simulators.registry import SimulatedRegistry
from aiskv.simulators.registry_checks import can_verify
from tests.plants import INTERVAL, T0, plant_text, steady
from tests.support import SteppedClock, free_port

ONV = "45-0177-000001-П"
OPENSSL = ["openssl", "cms", "-sign", "-binary", "-signer", "cert.pem", "-inkey", "key.pem", "-outform", "DER"]
GOST = [*OPENSSL, "-engine", "gost"]


def uuid(number):
    return f"aaaaaaaa-0000-4000-8000-{number:012}"


def section(more="", *, url="http://127.0.0.1:8090/api", sign=OPENSSL, sources=("boiler",), names=("SO2",)):
    text = f'[registry]\nonv = "{ONV}"\ndevice_id = "d-1"\nserial = "S 1"\nsign = {json.dumps(sign)}\n'
    text += f'url = "{url}"\n' * bool(url) + f"{more}\n"
    for number, source in enumerate(sources, 1):
        text += f'[registry.sources.{source}]\nuuid = "{uuid(100 * number)}"\npniv = "000{number}"\n'
        text += f'[registry.sources.{source}.sensors.analyser]\nuuid = "{uuid(100 * number + 1)}"\n'
        for index, name in enumerate((*names, "equipment_state", "ams_state"), 2):
            text += f'parameters.{name} = "{uuid(100 * number + index)}"\n'
    return text


def make_key(folder, *, gost=False, name="plant"):
    """key.pem, and cert.pem, which also serves a TLS server on loopback."""
    if not shutil.which("openssl") or (gost and not can_verify(gost=True)):
        pytest.skip("needs openssl, and for GOST its engine (Debian: libengine-gost-openssl)")
    key = ["-engine", "gost", "-newkey", "gost2012_256", "-pkeyopt", "paramset:A"]
    key = key if gost else ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    files = ["-keyout", "key.pem", "-out", "cert.pem", "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", "-nodes", *key, *files], cwd=folder, check=True, capture_output=True)


class RunningClock(SteppedClock):
    def wait(self, duration_ms):
        self._now_ms += duration_ms
        self._monotonic_ms += duration_ms


def measure(site, rates, start_ms=T0, source="boiler", **channels):
    """As the daemon would store them."""
    blocks = split(steady(start_ms, rates, **channels), site.plant_file.plant.grid)
    return site.record.take(source, blocks, Cause("live"))


class Reporting:
    def __init__(self, site, more, sources):
        self.site, self.url, self.sources = site, f"http://127.0.0.1:{free_port()}/api", sources
        site.clock = self.clock = RunningClock(site.clock.now_ms())
        make_key(site.path.parent)
        self.events = []
        self.edit(more)
        self.registry = SimulatedRegistry(site.plant_file)

    def edit(self, more="", change=lambda text: text):
        self.site.edit(change(plant_text(section(more, url=self.url, sources=self.sources), sources=self.sources)))
        self.restart()

    def restart(self, holder="daemon"):
        self.uploader = Uploader(self.site.record, holder, lambda kind, *_: self.events.append(kind))
        return self.uploader

    def work(self, after_ms=INTERVAL):
        self.clock.wait(after_ms)
        self.uploader.work()
        return status(self.site.queries)

    def recorded(self, name="SO2", source="boiler"):
        """By the interval's number."""
        values = (one for one in self.registry.values.values() if (one.source, one.parameter) == (source, name))
        return {(one.start_s * 1000 - T0) // INTERVAL: one.value for one in values}

    def sent(self):
        """The numbers of the intervals in each message, and its outcome."""
        rows = self.site.sql("SELECT body, outcome FROM uploads ORDER BY id")
        values = (json.loads(row["body"])["sources"][0]["sensors"][0]["parameters"][-1]["values"] for row in rows)
        numbers = ([(value["timestamp_start"] * 1000 - T0) // INTERVAL for value in each] for each in values)
        return [(each, row["outcome"]) for each, row in zip(numbers, rows, strict=True)]


@contextmanager
def reporting(site, more="", sources=("boiler",)):
    plant = Reporting(site, more, sources)
    plant.registry.open()
    try:
        yield plant
    finally:
        plant.registry.close()
