"""Values that no instrument can have measured."""

import numpy as np
import pandas as pd

from koradmap.arrays import Flags, Floats
from koradmap.errors import listed, warn
from koradmap.records.geometry import column, site_rows, with_sun
from koradmap.records.plausibility import check_clock, check_units
from koradmap.records.schema import Step

MOST_CLEARNESS = 0.95
MOST_SUNSHINE = 1.05  # of the day's length, which refraction stretches a little
WEATHER = {
    "cloud": (0, 10),
    "temp_air": (-90, 60),
    "temp_min": (-90, 60),
    "temp_max": (-90, 60),
    "relative_humidity": (1, 100),
    "wind_speed": (0, 100),
    "pressure": (300, 1100),
    "vapor_pressure": (0, 100),
    "precipitation": (0, 10_000),
    "visibility": (0, 1000),
}


def drop_impossible(located: pd.DataFrame, step: Step) -> tuple[pd.DataFrame, dict[str, int]]:
    """A copy with impossible values missing, and how many there were in each column."""
    if step == "hourly":
        check_clock(located)
    check_units(located, step)
    wrong = {
        name: _outside(column(located, name), low, high)
        for name, (low, high) in (WEATHER | _sunlit_limits(located, step)).items()
        if name in located
    }
    for name in wrong.keys() & WEATHER.keys():
        if wrong[name].sum() > max(0.3 * located[name].count(), 10):  # the rest is as wrong
            warn(
                f"{name} is mostly impossible, and is left out. "
                f'Name its unit: --column "HEADER={name}:UNIT".'
            )
            wrong[name] = located[name].notna().to_numpy()
    cleaned = located.assign(**{name: located[name].mask(bad) for name, bad in wrong.items()})
    if "ghi" in wrong:
        _warn_of_spikes(located[wrong["ghi"] & (located["ghi"] > 2 * located["h0"] + 0.5)])
    return cleaned, {name: int(bad.sum()) for name, bad in wrong.items() if bad.any()}


def without_impossible(
    records: pd.DataFrame, step: Step, stations: pd.DataFrame, utc_offset: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    """`drop_impossible` for plain records. A station with no known position is left as it is."""
    placed = site_rows(records, stations, step) >= 0
    if not placed.any():
        return records, {}
    cleaned, wrong = drop_impossible(with_sun(records[placed], stations, step, utc_offset), step)
    if wrong:
        records = records.copy()
        records.loc[placed, list(wrong)] = cleaned[list(wrong)]
    return records, wrong


def counted(dropped: dict[str, int]) -> str:
    return ", ".join(f"{count:,} of {name}" for name, count in dropped.items())


def _sunlit_limits(located: pd.DataFrame, step: Step) -> dict[str, tuple[Floats | float, ...]]:
    h0, daylight = column(located, "h0"), column(located, "daylight")
    if step == "hourly":  # twilight, and rounding to 0.01 MJ and 0.1 h, need room
        return {"ghi": (0, 1.1 * h0 + 0.2), "sunshine": (0, np.minimum(daylight + 0.5, 1.0))}
    darkest = np.minimum(1e-6, h0)  # no day with a sunrise is quite dark
    return {"ghi": (darkest, MOST_CLEARNESS * h0), "sunshine": (0, MOST_SUNSHINE * daylight)}


def _outside(values: Floats, low: Floats | float, high: Floats | float) -> Flags:
    return (values < low) | (values > high)


def _warn_of_spikes(spikes: pd.DataFrame) -> None:
    if len(spikes):
        found = zip(spikes["station"], spikes["time"], spikes["ghi"], strict=True)
        places = (f"station {s} on {time:%Y-%m-%d} ({ghi:g} MJ/m²)" for s, time, ghi in found)
        warn(f"Radiation has outliers far above the possible: {listed(places, 3)}.")
