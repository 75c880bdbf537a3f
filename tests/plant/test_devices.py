import pickle
import subprocess
import sys
from importlib.resources import files
from inspect import signature
from pkgutil import resolve_name

import pytest

from aiskv.i18n.catalogue import entries
from aiskv.plant import load
from aiskv.plant.devices import PROTOCOLS, protocol_checks

MODBUS_ONLY = """
site = { id = "north", timezone = "UTC" }
devices.a = { protocol = "modbus-tcp", host = "127.0.0.1" }

[sources.stack.channels]
SO2 = { unit = "ppm", gas = "dry", read = { device = "a", register = 30001, type = "float32" } }
flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 1000.0 }
"""


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda protocol: protocol.name)
def test_all_that_an_entry_names_exists_and_takes_what_it_will_be_given(protocol):
    probe = resolve_name(protocol.probe)
    for function in (resolve_name(protocol.drivers), resolve_name(protocol.simulator), probe.read):
        signature(function).bind("devices", "points", "plant_file")
    signature(probe.browse).bind("name", "plant_file", "start", "depth", "limit")
    assert probe.START.pattern and protocol.values and entries(protocol.name)
    assert set(protocol.read_keys) <= set(protocol.read.model_fields)
    assert all(callable(checks.problems) and callable(checks.warnings) for checks in protocol_checks())


def test_devices_can_be_sent_to_a_worker_process():
    devices = load(files("aiskv.simulators") / "demo.toml").plant.devices
    assert devices and pickle.loads(pickle.dumps(devices)) == devices


def test_a_library_is_loaded_only_if_its_protocol_is_used(tmp_path):
    (tmp_path / "plant.toml").write_text(MODBUS_ONLY)
    code = """
import pathlib, sys
from aiskv.acquisition.collector import Collector
from aiskv.plant import load
Collector(load(pathlib.Path(sys.argv[1])), None, print)
print([name for name in ("pymodbus", "asyncua", "aiskv.probe", "aiskv.simulators") if name in sys.modules])
"""
    ran = subprocess.run([sys.executable, "-c", code, tmp_path / "plant.toml"], capture_output=True, text=True)
    assert ran.stdout == "['pymodbus']\n", ran.stderr
