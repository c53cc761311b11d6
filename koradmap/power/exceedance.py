"""From P50 to P90: everything by which one plant's one year may fall short."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koradmap.arrays import Floats

Z_P90 = 1.2816
LIFE_YEARS = 25
MODEL_ERROR = 0.03  # the chain against SAM's, and the made hours against real ones
# Real plants lag far more often than they lead. This is the standard deviation that gives their
# lowest tenth, less the other parts. `data/fit_plants.py` fits it.
PLANT_SPREAD = 0.12


def spreads(map_error: ArrayLike, weather: ArrayLike) -> dict[str, Any]:
    """Relative standard deviations, which are independent."""
    return {"map": map_error, "weather": weather, "model": MODEL_ERROR, "plant": PLANT_SPREAD}


def p90(p50: ArrayLike, map_error: ArrayLike, weather: ArrayLike) -> Floats:
    variance = sum(np.square(part) for part in spreads(map_error, weather).values())
    return np.multiply(p50, 1 - Z_P90 * np.sqrt(variance))
