import base64
import sys

import pytest

from aiskv.errors import InputError
from aiskv.plant import PlantFile
from aiskv.registry.client import RegistryClient
from aiskv.registry.export import export
from aiskv.registry.payload import encode
from aiskv.registry.signer import sign
from aiskv.simulators import registry_signer
from aiskv.simulators.registry import SimulatedRegistry
from aiskv.simulators.registry_checks import RefusedError, check_signature
from aiskv.simulators.server import Fault
from aiskv.simulators.simulation import Simulation
from tests.plants import plant_text
from tests.registries import GOST, make_key, measure, reporting, section
from tests.support import free_port, run


def test_a_message_is_taken_only_if_it_is_sound_and_signed(site):
    with reporting(site) as plant:
        measure(site, [1])
        body = encode(export(site.queries, None, None, None))
        client = RegistryClient(site.plant_file.plant.registry, site.path.parent, site.clock)

        def post(sent, signed=None):
            return client.post(sent, base64.b64encode(registry_signer.sign(signed or sent)).decode())

        assert "does not match" in post(body.replace(b":3.6", b":1.6"), body).problem
        for old, new, said in [
            (b":3.6", b':"3.6"', "wrong value"),
            (b":3.6", b": 3.6", "not compact"),
            (b"\\u041f", "П".encode(), "not compact"),
            (b"kgPH", b"gPS", "wrong code or unit"),
            (b'"0001"', b"1", "unknown parameter"),
            (b"timestamp_end", b"end", "values.0"),
        ]:
            assert said in post(body.replace(old, new)).problem
        assert not plant.registry.values
        assert [post(body).verdict for _ in range(2)] == ["recorded", "already_recorded"]


def test_a_gost_signature_of_other_bytes_is_refused(tmp_path):
    make_key(tmp_path, gost=True)
    signature = sign(b"one", PlantFile.from_text(plant_text(section(sign=GOST))).plant.registry, tmp_path)
    assert check_signature(b"one", signature) == "gost"
    with pytest.raises(RefusedError):
        check_signature(b"two", signature)


def test_it_joins_the_simulation_and_fails_on_demand(site):
    command = [sys.executable, "-m", registry_signer.__name__]
    site.edit(plant_text(section(url=f"http://127.0.0.1:{free_port()}", sign=command)))
    measure(site, [1])
    settings, body = site.plant_file.plant.registry, encode(export(site.queries, None, None, None))
    client, signature = RegistryClient(settings, site.path.parent, site.clock), sign(body, settings, site.path.parent)

    async def verdicts():
        found = []
        async with Simulation(site.plant_file, site.clock) as simulation:
            for fault in (Fault.EXCEPTION, Fault.BAD_STATUS, None):
                await simulation.inject("registry", fault)
                found.append(client.post(body, signature).verdict)
        return found

    assert run(verdicts()) == ["failed", "refused", "recorded"]


def test_a_plant_that_reports_to_a_real_registry_is_not_simulated():
    with pytest.raises(InputError, match="simulated numbers to a real registry"):
        SimulatedRegistry(PlantFile.from_text(plant_text(section(url="https://registry.example"))))
