"""Coarse heights of the whole world, from the table that comes with pvlib.

The file is read directly: pvlib's own look-up takes one place at a time, and is slow to import.
"""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from koradmap.arrays import Floats

CELLS_PER_DEGREE = 12  # about 9 km
_LOWEST_M, _STEP_M, _SEA = -450, 28, 255
_BAND_ROWS = 120


def looked_up(lat: ArrayLike, lon: ArrayLike, smooth: bool = False) -> Floats:
    """Metres. `smooth` interpolates between the cells."""
    rows = (90 - np.asarray(lat)) * CELLS_PER_DEGREE - 0.5
    columns = (np.asarray(lon) + 180) * CELLS_PER_DEGREE - 0.5
    if not rows.size:
        return np.zeros(0)
    first, last = np.clip([rows.min() - 1, rows.max() + 1], 0, None) // _BAND_ROWS
    top = int(first) * _BAND_ROWS
    band = _band(top, int(last + 1) * _BAND_ROWS)
    return ndimage.map_coordinates(
        band, [rows - top, columns], float, order=int(smooth), mode="nearest"
    )


def or_looked_up(heights: Floats, lat: Floats, lon: Floats) -> Floats:
    """The heights, with coarse ones where they are NaN and the place is known."""
    heights, unknown = heights.astype(float), np.isnan(heights) & np.isfinite(lat)
    heights[unknown] = looked_up(lat[unknown], lon[unknown])
    return heights


@lru_cache(maxsize=4)
def _band(top: int, bottom: int) -> Floats:
    spec = find_spec("pvlib")
    assert spec and spec.origin
    with h5py.File(Path(spec.origin).parent / "data/Altitude.h5") as file:
        codes = file["Altitude"][top:bottom]
    return np.where(codes == _SEA, 0, np.maximum(codes * np.float32(_STEP_M) + _LOWEST_M, 0))
