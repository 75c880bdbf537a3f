"""python -m benchmarks [NAME...]"""

import os
import platform
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import bulk, closing, dashboards, fleet, history, polling, storm, year

BENCHMARKS = {
    "modbus": polling.modbus,
    "opcua": polling.opcua,
    "storm": storm.storm,
    "closing": closing.closing_sources,
    "recalc": bulk.recalculating,
    "import": bulk.importing,
    "tags": bulk.importing_tags,
    "history": history.history,
    "dashboards": dashboards.dashboards,
    "year": year.year,
    "fleet": fleet.fleet,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(BENCHMARKS)}.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
    began = time.monotonic()
    with TemporaryDirectory(prefix="aiskv-benchmark-") as folder:
        BENCHMARKS[name](Path(folder), os.environ.get("AISKV_TEST_TIMESCALE"))
    print(f"  ({time.monotonic() - began:.0f} s)")
