"""Rebuild the coarse heights around Korea: python data/altitudes.py"""

import numpy as np

from koradmap.datasets.altitudes import BUNDLED_COLUMNS, BUNDLED_FILE, BUNDLED_ROWS, from_pvlib

if __name__ == "__main__":
    heights = [[from_pvlib(row, column) for column in BUNDLED_COLUMNS] for row in BUNDLED_ROWS]
    np.save(BUNDLED_FILE, np.array(heights, "int16"))
