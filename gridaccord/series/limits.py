"""The largest data files that are read. Ten years of quarter-hours are 350,688 rows."""

MAX_FILE_BYTES = 256_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_TITLE_LINES = 500
