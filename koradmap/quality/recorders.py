"""Correct sunshine for what the recorder and its horizon lose."""

import numpy as np

from koradmap.arrays import (
    Flags,
    Floats,
    any_value,
    nanmean,
    nanmedian,
    nanquantile,
    ratio,
    windows,
)
from koradmap.quality.screening import Neighbours, implied_clearness

WINDOW_MONTHS = 9  # long enough to hold clear days, short enough to follow a winter shadow
MOST_CORRECTION = 1.3
FEWEST_WITNESSES = 5
PRIOR_SPREAD = 0.5


def sunshine_factors(ceiling: Floats, flagged: Flags, xy: Floats) -> Floats:
    """The factor, by month and site, that lifts a site's clearest days to its neighbours'.

    A clear day is clear over a whole region, so a shortfall on such days is the recorder's or the
    hills'. Where the ceiling changes smoothly from place to place it is climate, and stays.
    """
    sound = np.where(flagged, np.nan, ceiling)
    own = nanquantile(windows(sound, WINDOW_MONTHS), 0.7, least=3)
    near = Neighbours(xy, any_value(sound, 0))
    # Where even the best days are not clear, the ceiling says nothing about the recorder.
    clear = nanquantile(own, 0.1)[:, None] > 0.7
    factor = np.where(clear, ratio(near.median(own), own), np.nan)
    factor = np.nan_to_num(factor / nanmedian(factor)[:, None], nan=1)
    return np.clip(factor, 1 / MOST_CORRECTION, MOST_CORRECTION)


def borne_out(factors: Floats, sunshine: Floats, clearness: Floats) -> Floats:
    """The factors, weakened as far as the healthy pyranometers say that the shade is real cloud.

    `sunshine` and `clearness` are monthly means, NaN where an instrument is absent or at fault.
    """
    both = np.isfinite(sunshine + clearness)
    if both.any(axis=0).sum() < FEWEST_WITNESSES:
        return factors
    gain = implied_clearness(sunshine * factors) - implied_clearness(sunshine)
    tables = (np.where(both, table, np.nan) for table in (sunshine, gain, clearness))
    s, lift, k = ((table - nanmean(table, axis=1)[:, None])[both] for table in tables)
    lift, k = (values - s * (s @ values) / (s @ s + 1e-12) for values in (lift, k))
    # The prior is the full factor. A site's months repeat each other, so they count as one.
    prior = k.var() * both.any(axis=1).sum() / PRIOR_SPREAD**2 + 1e-12
    return factors ** np.clip((lift @ k + prior) / (lift @ lift + prior), 0, 1)
