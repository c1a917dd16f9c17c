"""Sizes past which a file of measurements is refused. docs/traces.md states them for users."""

ROWS = 50_000_000
COLUMNS = 1_024
LINE_BYTES = 2**20
FILE_BYTES = 64 * 2**30
JSON_DOCUMENT_BYTES = 64 * 2**20
DISTINCT_VALUES = 2_000_000
PACKET_BYTES = 16 * 2**20

# Logs and captures compress 5 to 50 times, and one line repeated for ever 300 to 1000 times.
EXPANSION, EXPANSION_FREE_BYTES = 200, 64 * 2**20

WORKBOOK_BYTES = 2**30
WORKBOOK_EXPANSION, WORKBOOK_FREE_BYTES = 100, 4 * 2**20
SHEET_ROWS = 2**20
SHEET_CELLS = 30_000_000
