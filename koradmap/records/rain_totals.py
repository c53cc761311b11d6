"""Rain that a logger adds up through each day, whatever hour that day begins at."""

import numpy as np
import pandas as pd

from koradmap._core.arrays import Floats, Ints
from koradmap.records.schema import stamps

DAY_SECONDS = 86400
# Real rain falls about as often as it rises, and hardly ever goes so many readings without that.
MOST_FALLS = 0.1  # for each rise
FEWEST_READINGS = 18


def rain_differenced(keys: pd.DataFrame, values: Floats, seconds: Floats | float) -> Floats | None:
    """Each period's own rain, at the stations whose values add up; None if there is none."""
    times, periods = stamps(keys).view("int64"), np.broadcast_to(seconds, len(keys))
    gains, found = values.copy(), False
    for rows in keys.groupby("station", sort=False).indices.values():
        read = rows[values[rows] >= 0]
        when, first, again = np.unique(times[read], return_index=True, return_inverse=True)
        if (own := _gains(when, values[read][first], int(periods[rows[0]]))) is not None:
            gains[read], found = own[again], True
    return gains if found else None


def _gains(times: Ints, totals: Floats, period: int) -> Floats | None:
    """None unless they add up. Rain in a gap goes to the next reading, so the day keeps its sum."""
    if np.count_nonzero(totals) < FEWEST_READINGS:
        return None
    change, follows = np.diff(totals), np.diff(times) < 1.5 * period
    ends = (totals > 0) & np.r_[(change < 0) | ~follows, True]
    usual_restart = np.bincount((times[ends] + period) % DAY_SECONDS).argmax()
    ways = [(times - restart) // DAY_SECONDS for restart in (usual_restart, period, 0)]
    days = min(ways, key=lambda days: (change[np.diff(days) == 0] < 0).sum())

    within = np.diff(days) == 0
    rises, falls = (change[within] > 0).sum(), (change[within] < 0).sum()
    holds = (within & follows & (change == 0) & (totals[1:] > 0)).sum()
    if not rises or falls > MOST_FALLS * rises or rises + holds < FEWEST_READINGS:
        return None
    heights = pd.Series(totals).groupby(days).cummax()  # a logger that is down may write 0
    return heights.groupby(days).diff().fillna(heights).round(6).to_numpy()
