"""Values that no instrument can have measured."""

import numpy as np
import pandas as pd

from koradmap.arrays import Flags, Floats
from koradmap.errors import InputError, listed, warn
from koradmap.records.geometry import clearness, column, site_rows, with_sun
from koradmap.records.schema import Step, Timezone, step_of, utc_offset
from koradmap.records.stations import Stations, station_table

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
# The typical clearness that a wrong unit gives, and that unit.
_UNITS = [(60, "Wh/m²"), (25, "J/cm² or 0.01 MJ/m²"), (9, "cal/cm²"), (0, "W/m²")]


def drop_impossible(located: pd.DataFrame, step: Step) -> tuple[pd.DataFrame, dict[str, int]]:
    """A copy with impossible values missing, and how many there were in each column."""
    _check_units(located, step)
    wrong = {
        name: _outside(column(located, name), low, high)
        for name, (low, high) in (WEATHER | _sunlit_limits(located, step)).items()
        if name in located
    }
    cleaned = located.assign(**{name: located[name].mask(bad) for name, bad in wrong.items()})
    if "ghi" in wrong:
        _warn_of_spikes(located[wrong["ghi"] & (located["ghi"] > 2 * located["h0"] + 0.5)])
    return cleaned, {name: int(bad.sum()) for name, bad in wrong.items() if bad.any()}


def review(records: pd.DataFrame, stations: Stations, timezone: Timezone) -> None:
    """Refuse a wrong unit and count the impossible values, where the stations are known."""
    step, sites = step_of(records), station_table(stations)
    placed = records[site_rows(records, sites, step) >= 0]
    if len(placed) and (
        wrong := drop_impossible(with_sun(placed, sites, step, utc_offset(timezone)), step)[1]
    ):
        warn(f"Impossible values, kept here and left out of maps and fits: {counted(wrong)}.")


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


def _check_units(located: pd.DataFrame, step: Step) -> None:
    lit = column(located, "h0") > 1
    index = clearness(located)[lit]
    index = index[index > 0]
    if index.size and (typical := float(np.median(index))) > 1.1:
        unit = next(name for least, name in _UNITS if typical > least)
        raise InputError(
            f"Radiation is typically {typical:.0f} times what reaches the top of the atmosphere, "
            f"so its unit is not MJ/m² per period; it may be {'W/m²' if step == 'hourly' else unit}"
            '. Name the unit, as in --column "HEADER=ghi:W/m2".'
        )
    if index.size >= 28 and step != "hourly" and index.max() < 0.26 and index.mean() < 0.2:
        raise InputError(
            "Radiation never reaches 26% of the top of the atmosphere's, so its unit is not "
            'MJ/m² per period; it may be kWh/m². Name the unit: --column "HEADER=ghi:kWh/m2".'
        )
    hours = column(located, "sunshine")[lit]
    beyond = (hours > 1.2 * column(located, "daylight")[lit])[hours > 0]
    if beyond.size and beyond.mean() > 0.5:
        raise InputError(
            "Sunshine is mostly longer than the daylight, so its unit is not hours. "
            'Name the unit, as in --column "HEADER=sunshine:min".'
        )


def _warn_of_spikes(spikes: pd.DataFrame) -> None:
    if len(spikes):
        found = zip(spikes["station"], spikes["time"], spikes["ghi"], strict=True)
        places = (f"station {s} on {time:%Y-%m-%d} ({ghi:g} MJ/m²)" for s, time, ghi in found)
        warn(f"Radiation has outliers far above the possible: {listed(places, 3)}.")
