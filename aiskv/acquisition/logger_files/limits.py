"""How large a logger file may be. docs/logger-files.md states the same figures."""

from aiskv.calc.timeline import DAY_MS, MINUTE_MS

MB = 2**20

TEXT_BYTES = 8192 * MB
WORKBOOK_BYTES = 100 * MB
UNPACKED_BYTES = 1024 * MB
# Everything in a workbook but its sheets is held in memory, at several times its size.
UNPACKED_BESIDE_SHEETS_BYTES = 64 * MB
PACKED_FILES = 4000
MARKUP_BYTES = 64 * MB
MARKUP_CELLS = 10_000_000
SHEET_ROWS = 1_048_576
LINE_CHARACTERS = 65_536
HEADER_ROWS = 100

FIRST_YEAR = 1980
AHEAD_MS = DAY_MS
CLOCK_ERROR_MS = 10 * MINUTE_MS
SPAN_MS = 3660 * DAY_MS
GAP_MS = 90 * DAY_MS
LONE_GAP_MS = 7 * DAY_MS
LONE_ROWS = 10
