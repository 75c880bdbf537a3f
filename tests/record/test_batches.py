"""A row must not depend on the blocks, or the sources, that were calculated with it. Nothing here is approximate."""

from contextlib import closing

import numpy as np
import pytest

from aiskv.calc import Frames, Quality, Status, calculate
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import split
from aiskv.daemon.interval_closer import IntervalCloser
from aiskv.record import corrections
from aiskv.record.measurement_inputs import Inputs
from aiskv.record.steps import TOGETHER
from aiskv.storage.journal import Journal
from aiskv.storage.segment import Layout, record
from tests.plants import CAUSE, DAY, INTERVAL, T0, plant_text, steady

STACK = """
[sources.{id}]
area_m2 = {area}
o2_reference_percent = 6.0
[sources.{id}.channels]
SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal", settling = "3min" }}
NO = {{ unit = "mg/m3", gas = "wet", conditions = "stack", frozen_after = "2min" }}
NO2 = {{ unit = "ppm", gas = "dry" }}
O2 = {{ unit = "%", gas = "dry" }}
H2O = {{ unit = "%", fallback = 10.0 }}
velocity = {{ unit = "m/s" }}
temperature = {{ unit = "degC" }}
pressure = {{ unit = "kPa" }}
"""
LEVELS = {"SO2": 300, "NO": 120, "NO2": 8, "O2": 7, "H2O": 11, "velocity": 14, "temperature": 140, "pressure": 100}


def noisy(random, start_ms, count, step_ms):
    """Each channel is of one of the three kinds that a block stores, and has a fault, a stop or a frozen stretch."""
    values, quality = {}, {}
    for name, level in LEVELS.items():
        column = level * (1 + 0.01 * random.standard_normal(count))
        values[name] = [column, column.round(2), column.astype(np.float32)][random.integers(3)]
        quality[name], first = np.zeros(count), random.integers(count)
        trouble = slice(first, first + random.integers(count // 6))
        values[name][trouble] = random.choice([np.nan, level, -0.0])
        quality[name][trouble] = random.choice(list(Quality))
    return Frames.of(start_ms + step_ms * np.arange(count), step_ms, values, quality)


def stored(site, source):
    with site.archive.read(site.id) as reader:
        return [row.result for row in reader.results(source, T0, T0 + DAY)]


@pytest.mark.parametrize("seed", range(3))
def test_blocks_give_the_same_rows_singly_together_and_from_the_archive(site, seed):
    site.edit(plant_text(STACK.format(id="stack", area=7.0), sources=()))
    spec, random = site.plant_file.spec("stack"), np.random.default_rng(seed)
    whole, late = Frames.join([noisy(random, T0 + n * 4 * INTERVAL, 1600, 3000) for n in range(4)]), 17 * INTERVAL
    frames = Frames.join([whole[random.random(len(whole)) > 0.01], steady(T0 + late, [1.0, 2.0])])
    site.take(frames[: -2 * 20], "stack")
    site.take(steady(T0 + late, [1.0, 2.0]), "stack")
    blocks = list(split(frames, spec.grid))
    starts = [block.start_ms for block in blocks]

    singly = [Measurement(spec, blocks[max(0, at - 1) : at + 1]).results()[-1] for at in range(len(blocks))]
    with site.archive.read(site.id) as reader:
        decoded, _ = Inputs.read(reader, "stack", spec, starts, []).results()

    assert Measurement(spec, blocks).results() == singly == [decoded[start] for start in starts]
    assert stored(site, "stack") == calculate(spec, frames)
    assert {Status.VALID, Status.SUBSTITUTED} <= {row.status for row in stored(site, "stack")}
    assert not corrections.recalculate(site.record, None, (T0, T0 + DAY), CAUSE).outcomes[0].changed


def test_sources_that_close_together_get_their_own_rows_though_one_is_set_aside(stored_site):
    names, random = [f"s{n}" for n in range(TOGETHER + 2)], np.random.default_rng(1)
    site = stored_site.edit(
        plant_text("".join(STACK.format(id=s, area=1.0 + n) for n, s in enumerate(names)), sources=())
    )
    file, span = site.plant_file, (T0, T0 + INTERVAL)
    read = {name: noisy(random, T0, 240, 5000) for name in names}
    earlier = noisy(random, T0, 240, 5000)
    site.take(earlier, "s3")
    layout = Layout(site.id, file.digest, 5000, tuple((source, name) for source in names for name in LEVELS))
    values, quality = (np.stack([read[s].column(name)[part] for s, name in layout.channels], 1) for part in (0, 1))

    with closing(Journal(file.data_dir / "journal")) as journal:
        journal.append(span, layout, file.text, list(map(record, earlier.time_ms.tolist(), values, quality)))
        journal.seal()
        IntervalCloser(site.record, journal, span).close()

    assert [event.source for event in site.events("frames_set_aside")] == ["s3"]
    for name in set(names) - {"s3"}:
        assert stored(site, name) == calculate(file.spec(name), read[name])
    assert site.findings() == []
