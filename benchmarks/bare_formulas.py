"""The limit for `recalc`: reading and decoding the blocks, and the formulas, with no check and nothing stored.

python -m benchmarks.bare_formulas ARCHIVE AREA_M2 prints the tonnes of SO2.
"""

import sqlite3
import sys

import numpy as np

from aiskv import calc
from aiskv.allocator import keep_freed_memory
from aiskv.storage import codec


def means(read: dict[str, np.ndarray], area_m2: float) -> list[np.ndarray]:
    """Each interval's five rates, its concentrations as they are and at 6 % O2, and its flow."""
    gas = read["temperature"], read["pressure"]
    flow = calc.dry_normal_flow(calc.wet_flow(area_m2, read["velocity"]), *gas, read["H2O"])
    concentrations = [read["SO2"], calc.from_ppm(read["NO2"], 46.0055), calc.from_ppm(read["CO"], 28.010)]
    concentrations += [calc.to_dry(calc.to_normal(read[name], *gas), read["H2O"]) for name in ("NO", "dust")]
    to_reference = calc.to_reference_o2(1.0, read["O2"], 6.0)
    rates, at_reference = [calc.mass_rate(c, flow) for c in concentrations], [c * to_reference for c in concentrations]
    return [column.reshape(-1, 1200).mean(axis=1) for column in (*rates, *concentrations, *at_reference, flow)]


if __name__ == "__main__":
    keep_freed_memory()
    blocks, grams = sqlite3.connect(sys.argv[1]).execute("SELECT payload FROM blocks"), 0.0
    while day := blocks.fetchmany(72):
        frames = codec.decode_together([codec.unpack(payload) for (payload,) in day])
        grams += 1200 * means(frames.values, float(sys.argv[2]))[0].sum()
    print(grams / 1e6)
