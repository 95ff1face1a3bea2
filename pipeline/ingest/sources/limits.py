"""Sizes past which input is refused, each well above real use."""

# Not refusals: so many rows are parsed and validated at a time, and so much text is split at a time.
BATCH_ROWS = 250_000
BLOCK_BYTES = 2**24

# Delimited text has no limit, as it is read in blocks.
FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 4 * 2**30
CELLS = 500_000_000
COLUMNS = 5_000
MEMBERS = 10_000
MODES = 2_000
SEGMENTS = 20_000
POSITIONS = 200_000_000
EVENTS = 200_000_000

SYSTEM_BYTES = 16 * 2**20
SYSTEM_PARTS = 100_000
SYSTEM_LINKS = 1_000_000
SYSTEM_TIMES = 1_000
GATE_DEPTH = 500
NESTING = 50
