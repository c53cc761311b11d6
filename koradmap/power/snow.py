"""Snow on the modules, from each day's rain and temperature."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from koradmap.arrays import Floats


@dataclass(frozen=True)
class Snow:
    """In mm of water. `data/fit_plants.py` fits these to the output of Korean plants."""

    half_snow_at: float = 0.5  # °C of the day's mean, at which half of the rain falls as snow
    covering: float = 2.0  # hides about two thirds of the modules
    melt_per_degree: float = 0.6  # of the day's highest temperature


MOST_IN_A_DAY_MM = 10  # more slides off under its own weight
FITTED = Snow()


def snow_cover(days: dict[str, Floats], snow: Snow = FITTED) -> Floats:
    """The share of level modules that is hidden, (days, places). Zero without the records."""
    if not {"precipitation", "temp_air"} <= days.keys():
        return np.zeros(days["ghi"].shape)
    temp = days["temp_air"]
    fallen = np.minimum(days["precipitation"] * expit(snow.half_snow_at - temp), MOST_IN_A_DAY_MM)
    melted = snow.melt_per_degree * np.maximum(days.get("temp_max", temp + 4), 0)
    # What lies is the running balance, counted from its lowest point so far.
    balance = np.nancumsum(fallen - melted, axis=0)
    by_night = balance - np.minimum(np.minimum.accumulate(balance, axis=0), 0)
    by_morning = np.concatenate([by_night[:1] * 0, by_night[:-1]]) + np.nan_to_num(fallen) / 2
    return -np.expm1(-(by_morning + by_night) / 2 / snow.covering)
