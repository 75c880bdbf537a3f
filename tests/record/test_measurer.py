import select
from contextlib import closing
from types import SimpleNamespace

import pytest
from pytest import approx

from aiskv.record.measurement_inputs import Inputs
from aiskv.record.measurer import Measurer
from tests.plants import INTERVAL, T0, steady


def test_the_child_gives_the_same_results_and_its_death_costs_none(site, monkeypatch):
    site.take(steady(T0, [10, 20]))
    with site.archive.read(site.id) as reader:
        work = [Inputs.read(reader, "boiler", site.plant_file.spec("boiler"), [T0, T0 + INTERVAL], [])]
    monkeypatch.setattr("os.cpu_count", lambda: 2)

    with closing(Measurer()) as core:
        core.start_worker()
        select.select([core._worker._child.stdout], [], [], 60)
        with monkeypatch.context() as parent:
            parent.setattr(Inputs, "results", lambda _: pytest.fail("it was measured here"))
            ((there, lost),) = core.begin(work)()
        assert ([rows[0].rate_g_s for rows in there.values()], lost) == (approx([10, 20]), {})

        core._worker._child.kill()
        assert core.begin(work)() == core.begin(work)() == [(there, {})]


@pytest.mark.parametrize("trouble", ["none", "lags", "dies"])
def test_each_window_gets_its_own_results_whoever_measures_it(site, monkeypatch, trouble):
    rates = list(range(10, 22))
    site.take(steady(T0, rates))
    with site.archive.read(site.id) as reader:
        spec, starts = site.plant_file.spec("boiler"), [T0 + number * INTERVAL for number in range(len(rates))]
        windows = [SimpleNamespace(start=at, inputs=[Inputs.read(reader, "boiler", spec, [at], [])]) for at in starts]
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    found = []

    with closing(Measurer()) as core:
        core.start_worker()
        select.select([core._worker._child.stdout], [], [], 60)
        for window, results in core.prefetching(iter(windows)):
            ((rows, _),) = results()
            found.append(rows[window.start][0].rate_g_s)
            if trouble == "lags":
                monkeypatch.setattr(core._worker, "has_answered", lambda: False)
            if trouble == "dies" and len(found) == 2:
                core._worker._child.kill()

    assert found == approx(rates)
