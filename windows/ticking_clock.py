"""Make Wine's clock tick 64 times a second, as Windows' does. wine.sh runs this at Python's start.

Dask's `distributed` reads the clock until it gets one time five times over, which on Wine's finer
clock it never does.
"""

import time
from functools import partial

# Like the built-in that it replaces, a partial does not become a method when a class holds it.
time.time = partial(lambda fine: int(fine() * 64) / 64, time.time)
