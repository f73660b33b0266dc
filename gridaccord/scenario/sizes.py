"""Sizes past which a scenario is refused at once. All lie well above real use."""

from typing import Final

MAX_TOML_BYTES: Final = 20_000_000
MAX_STEPS: Final = 1_000_000
"""Ten years of quarter-hours are 350,640 steps."""
MAX_MICROGRIDS: Final = 10_000
MAX_DEVICES: Final = 1_000
"""In one microgrid."""
MAX_NUMBER: Final = 1e12
"""Of any key. Solvers take much larger ones for infinity."""
MAX_PRICE: Final = 1e9
"""Per kWh, either side of zero."""
FIRST_YEAR: Final = 1900
LAST_YEAR: Final = 2200
