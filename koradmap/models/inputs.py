"""From records to the arrays that models take. A model's argument names choose among them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaincinv

from koradmap import sun
from koradmap.arrays import Flags, Floats, Ints
from koradmap.models.monthly import default_zones
from koradmap.records.geometry import clearness, column, sunshine_fraction
from koradmap.records.schema import Step, period_starts, stamps

Rows = dict[str, NDArray[Any]]

# The columns that a user must supply for each input. The others come from time and place.
COLUMNS = {
    "s": ["sunshine"],
    "mean_s": ["sunshine"],
    "c": ["cloud"],
    "km": ["elevation"],
    "humidity": ["relative_humidity"],
    "temp": ["temp_air"],
    "warming": ["temp_air"],
    "wind": ["wind_speed"],
    "vapour": ["vapor_pressure"],
    "rain": ["precipitation"],
    "temp_range": ["temp_min", "temp_max"],
    "visibility_km": ["visibility"],
}
LONGEST_BRIDGE_HOURS = 3  # cloud was long observed every third hour


def model_rows(located: pd.DataFrame, step: Step, stations: pd.DataFrame) -> Rows:
    """`located` comes from `with_sun`, sorted by station and time."""
    station = pd.factorize(located["station"])[0]
    starts = period_starts(located, step)
    month = starts.astype("datetime64[M]").astype(int)
    rows: Rows = {
        "site": located["site"].to_numpy(),
        "h0": column(located, "h0"),
        "k": clearness(located),
        "s": sunshine_fraction(located, step),
        "c": column(located, "cloud") / 10,
    }
    if step == "hourly":
        return rows | _hourly(located, rows, station, month)
    rows |= {
        "lat": column(located, "lat"),
        "km": column(located, "elevation") / 1000,
        "noon": column(located, "sin_altitude"),
        "mean_s": _group_mean(rows["s"], station),
    }
    if step == "monthly":
        zone = default_zones(stations["lat"].to_numpy()).astype(object)
        if "zone" in stations:
            zone = np.where(stations["zone"].isna(), zone, stations["zone"].astype(str))
        absent = np.full(len(located), np.nan)  # daily weather terms do not hold for monthly means
        rows |= dict.fromkeys(["vapour", "rain", "temp_range"], absent)
        return rows | {"zone": zone[rows["site"]], "month": month % 12 + 1}
    rain = column(located, "precipitation")
    gauged = np.isfinite(_group_mean(rain, station * 1000 + month // 12))
    temp_range = column(located, "temp_max") - column(located, "temp_min")
    return rows | {
        "vapour": _vapour(located),
        "rain": np.where(gauged, np.nan_to_num(rain), np.nan),  # KMA leaves dry days blank
        "temp_range": np.where(temp_range >= 0, temp_range, np.nan),
    }


def take(rows: Rows, which: Flags | Ints | slice, names: Iterable[str] | None = None) -> Rows:
    return {name: rows[name][which] for name in names or rows}


def days_of_months(rows: Rows, days: int = 12) -> Rows:
    """Stand-in days for each month, (days, months), so that a curved daily model stays unbiased.

    Daily sunshine piles up at none and at full. A beta distribution on 0 to 0.95 whose two
    parameters add up to 1.2 has the variance of Korea's days at every monthly mean.
    """
    means = np.linspace(0, 1, 51)[1:-1]
    levels = (np.arange(days)[:, None] + 0.5) / days
    quantiles = betaincinv(1.2 * means, 1.2 * (1 - means), levels)
    offsets = np.pad(0.95 * (quantiles - quantiles.mean(axis=0)), [(0, 0), (1, 1)])
    spread = np.array([np.interp(rows["s"], np.linspace(0, 0.95, 51), day) for day in offsets])
    return rows | {"s": np.maximum(rows["s"] + spread, 0)}


def _hourly(located: pd.DataFrame, rows: Rows, station: Ints, month: Ints) -> Rows:
    clock = station * 10**7 + stamps(located).astype("int64") // 3600

    def at(values: Floats, hours: int = 0, bridge: int = LONGEST_BRIDGE_HOURS) -> Floats:
        return _by_the_clock(clock, values, clock + hours, bridge)

    def or_now(other: Floats, now: Floats) -> Floats:
        return np.where(np.isfinite(other), other, now)

    temp, cloud = column(located, "temp_air"), at(rows["c"])
    by_day = np.where(column(located, "daylight") > 0.9, rows["s"], np.nan)
    pressure = _group_mean(column(located, "pressure"), station * 10**4 + month)
    standard = 1013.25 * np.exp(-np.nan_to_num(column(located, "elevation")) / 8434)
    return {
        "sine": column(located, "sin_altitude"),
        "top": rows["h0"] * sun.WATTS_PER_MJ_HOUR,
        "sunlit": column(located, "daylight"),
        "s_before": or_now(at(by_day, -1, bridge=0), rows["s"]),
        "s_after": or_now(at(by_day, 1, bridge=0), rows["s"]),
        "c": cloud,
        "c_before": or_now(at(cloud, -1), cloud),
        "temp": at(temp),
        "warming": at(temp) - at(temp, -3),
        "humidity": at(column(located, "relative_humidity") / 100),
        "vapour": at(_vapour(located)),
        "wind": at(column(located, "wind_speed")),
        "visibility_km": at(column(located, "visibility")),
        "mean_pressure": or_now(pressure, standard),
    }


def _by_the_clock(clock: Ints, values: Floats, wanted: Ints, bridge: int) -> Floats:
    """Values at the wanted hours, interpolated between readings at most `bridge` hours apart."""
    known, values = clock[np.isfinite(values)], values[np.isfinite(values)]
    if not len(known):
        return np.full(len(wanted), np.nan)
    after = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    late, early = known[after], known[np.maximum(after - 1, 0)]
    near = (late == wanted) | ((early < wanted) & (wanted < late) & (late - early <= bridge))
    return np.where(near, np.interp(wanted, known, values), np.nan)


def _vapour(located: pd.DataFrame) -> Floats:
    temp, measured = column(located, "temp_air"), column(located, "vapor_pressure")
    saturated = 6.108 * np.exp(17.27 * temp / (temp + 237.3))  # FAO-56, equation 11
    derived = saturated * column(located, "relative_humidity") / 100
    return np.where(np.isfinite(measured), measured, derived)


def _group_mean(values: Floats, group: Ints) -> Floats:
    return pd.Series(values).groupby(group).transform("mean").to_numpy()
