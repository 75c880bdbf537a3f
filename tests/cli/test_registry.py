import json

import pytest

from aiskv.cli import main
from aiskv.simulators.registry_checks import check_signature
from aiskv.simulators.server import Fault
from tests.plants import T0, steady
from tests.registries import reporting


@pytest.fixture
def aiskv(site, capsys):
    def aiskv(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([*map(str, arguments), "-c", str(site.path)])
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed

    return aiskv


def test_history_is_uploaded_when_asked_and_a_refusal_can_be_looked_into_and_resent(site, aiskv, tmp_path):
    for hour in (0, 1):
        rows = "".join(f"2026-03-02 0{hour}:{minute:02},10,1\n" for minute in range(20 + 40 * (not hour)))
        (tmp_path / f"{hour}.csv").write_text(f"time,SO2,running\n{rows}")
    assert "names no registry" in aiskv("import", "boiler", tmp_path / "0.csv", "--upload", code=2).err
    with reporting(site) as plant:
        aiskv("import", "boiler", tmp_path / "0.csv")
        aiskv("import", "boiler", tmp_path / "1.csv", "--upload")
        status = aiskv("registry", "status")
        assert "waiting       1, since" in status.out and "No daemon" in status.err
        plant.registry.fault = Fault.BAD_STATUS
        plant.work()
        assert json.loads(aiskv("registry", "status", "--format", "json").out)[0]["set_aside"] == 1
        assert "данные не приняты" in aiskv("registry", "status", "--set-aside").out
        assert "1 interval would be queued" in aiskv("registry", "resend", "--dry-run").out
        assert "Dismissed 1" in aiskv("registry", "dismiss", "--reason", "asked by post").out
        assert "Nothing is set aside" in aiskv("registry", "resend").out
        assert "Queued 2" in aiskv("registry", "resend", "--from", "2026-03-02T00:40").out
        plant.registry.fault = None
        plant.work()
        assert plant.recorded() == {2: 3.6, 3: 3.6}

    listed = aiskv("registry", "messages", "--save", tmp_path / "proof", "--format", "json").out
    assert [(row["intervals"], row["outcome"]) for row in json.loads(listed)] == [(1, "refused"), (2, "delivered")]
    assert check_signature((tmp_path / "proof/2.json").read_bytes(), (tmp_path / "proof/2.sig").read_text()) == "other"
    assert "not an empty folder" in aiskv("registry", "messages", "--save", tmp_path / "proof", code=2).err


def test_the_export_of_a_plant_without_a_registry_is_a_draft(site, aiskv):
    site.take(steady(T0, [1, 2]))
    printed = aiskv("registry", "export", "--from", "2026-03-02T00:20")
    (value,) = json.loads(printed.out)["sources"][0]["sensors"][0]["parameters"][0]["values"]
    assert value["value"] == 7.2 and "draft" in printed.err
    for command in ("status", "resend"):
        assert "Add [registry]" in aiskv("registry", command, code=2).err
