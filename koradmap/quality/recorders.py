"""Correct sunshine for what the recorder and its horizon lose."""

import numpy as np

from koradmap.arrays import Flags, Floats, nanmedian, nanquantile, ratio, windows
from koradmap.quality.screening import Neighbours

WINDOW_MONTHS = 9  # long enough to hold clear days, short enough to follow a winter shadow
MOST_CORRECTION = 1.3


def sunshine_factors(ceiling: Floats, flagged: Flags, xy: Floats) -> Floats:
    """The factor, by month and site, that lifts a site's clearest days to its neighbours'.

    A clear day is clear over a whole region, so a shortfall on such days is the recorder's or the
    hills'. Where the ceiling changes smoothly from place to place it is climate, and stays.
    """
    sound = np.where(flagged, np.nan, ceiling)
    own = nanquantile(windows(sound, WINDOW_MONTHS), 0.7, least=3)
    near = Neighbours(xy, np.isfinite(sound).any(axis=0))
    # Where even the best days are not clear, the ceiling says nothing about the recorder.
    clear = nanquantile(own, 0.1)[:, None] > 0.7
    factor = np.where(clear, ratio(near.median(own), own), np.nan)
    factor = np.nan_to_num(factor / nanmedian(factor)[:, None], nan=1)
    return np.clip(factor, 1 / MOST_CORRECTION, MOST_CORRECTION)
