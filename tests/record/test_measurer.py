import os
from contextlib import closing, contextmanager

import pytest
from pytest import approx

from aiskv.calc.frames import split
from aiskv.record.amendment import Amendment
from aiskv.record.measurement_inputs import Inputs, Order
from aiskv.record.measurer import Measurer
from aiskv.record.windows import Window
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from tests.plants import CAUSE, INTERVAL, T0, Site, steady


@contextmanager
def with_worker(reader, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with closing(Measurer(reader)) as measurer:
        measurer.use_worker()
        yield measurer


def order(site, *starts):
    return [Order("boiler", site.plant_file.spec("boiler"), starts, [])]


def from_child(measurer, orders, monkeypatch):
    with monkeypatch.context() as parent:
        parent.setattr(Inputs, "results", lambda _: pytest.fail("it was measured here"))
        ((results, lost),) = measurer.begin(orders, {})()
    return [rows[0].rate_g_s for rows in results.values()], lost


@pytest.mark.parametrize("access", ["read", "write"])
def test_the_child_gives_the_same_results_and_its_death_costs_none(site, monkeypatch, access):
    site.take(steady(T0, [10, 20]))
    orders = order(site, T0, T0 + INTERVAL)
    with getattr(site.archive, access)(site.id) as reader, with_worker(reader, monkeypatch) as measurer:
        assert from_child(measurer, orders, monkeypatch) == (approx([10, 20]), {})

        measurer._worker._child.kill()
        for _ in range(2):
            ((results, _),) = measurer.begin(orders, {})()
            assert [rows[0].rate_g_s for rows in results.values()] == approx([10, 20])


def test_the_child_measures_the_blocks_of_the_transaction_and_not_the_committed_ones(site, monkeypatch):
    site.take(steady(T0, [10, 20]))
    orders = order(site, T0, T0 + INTERVAL)
    with site.record.transaction() as transaction, with_worker(transaction.writer, monkeypatch) as measurer:
        assert from_child(measurer, orders, monkeypatch) == (approx([10, 20]), {})
        Amendment(transaction, "boiler", CAUSE).take(split(steady(T0, [30]), site.plant_file.plant.grid), "replace")
        assert from_child(measurer, orders, monkeypatch) == (approx([30, 20]), {})


def test_the_child_reads_the_file_that_is_open_wherever_its_path_leads_by_now(tmp_path, monkeypatch):
    odd, link = tmp_path / os.fsdecode("котёл #1?%41 ".encode() + b"\xea"), tmp_path / "current"
    for folder, rate in ((odd, 10), (tmp_path / "other", 99)):
        with Archive(file_url(folder / "archive.sqlite")) as archive:
            Site(tmp_path, archive).take(steady(T0, [rate]))
    link.symlink_to(odd)
    with Archive(file_url(link / "archive.sqlite")) as archive:
        site = Site(tmp_path, archive)
        assert site.rates() == [10]
        link.unlink()
        link.symlink_to(tmp_path / "other")
        with archive.write(site.id) as writer, with_worker(writer, monkeypatch) as measurer:
            assert from_child(measurer, order(site, T0), monkeypatch) == (approx([10]), {})


def test_a_child_that_cannot_open_the_archive_costs_no_result(site, monkeypatch, tmp_path):
    site.take(steady(T0, [10]))
    with site.archive.write(site.id) as writer, with_worker(writer, monkeypatch) as measurer:
        elsewhere = writer.committed_blocks()._replace(path=tmp_path / "gone.sqlite")
        monkeypatch.setattr(writer, "committed_blocks", lambda: elsewhere)
        ((results, lost),) = measurer.begin(order(site, T0), {})()
    assert (results[T0][0].rate_g_s, lost) == (approx(10), {})


@pytest.mark.parametrize("trouble", ["none", "lags", "dies"])
def test_each_window_gets_its_own_results_whoever_measures_it(site, monkeypatch, trouble):
    rates = list(range(10, 32))
    site.take(steady(T0, rates))
    starts = [T0 + number * INTERVAL for number in range(len(rates))]
    windows = [Window(at + INTERVAL, 1, {}, [], order(site, at), {}, ()) for at in starts]
    found = []

    with site.archive.write(site.id) as writer, with_worker(writer, monkeypatch) as measurer:
        for window, results in measurer.prefetching(iter(windows)):
            ((rows, _),) = results()
            found.append(rows[window.end_ms - INTERVAL][0].rate_g_s)
            if trouble == "lags":
                monkeypatch.setattr(measurer._worker, "has_answered", lambda: False)
            if trouble == "dies" and len(found) == 2:
                measurer._worker._child.kill()

    assert found == approx(rates)
