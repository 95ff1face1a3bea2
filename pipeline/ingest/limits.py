"""Sizes past which input is refused, each well above real use."""

FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 4 * 2**30
CELLS = 500_000_000
COLUMNS = 5_000
MODES = 2_000
SEGMENTS = 20_000
POSITIONS = 50_000_000
