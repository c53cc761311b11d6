"""What loggers write in place of hourly sums: totals since the day began, and parts of an hour."""

import numpy as np
import pandas as pd

from koradmap._core.arrays import Floats
from koradmap.errors import InputError, note, plural, warn
from koradmap.io.sources import WrongKind
from koradmap.records.aggregate import KEYS, prevailing
from koradmap.records.schema import SUNLIT, stamps

LONGEST_PART = 1800  # seconds
LEAST_SHARE_OF_HOUR = 0.8  # of its readings, as of a month's days
# Light falls about as often as it rises, and is never at its height in the evening.
MOST_FALLS, FEWEST_RISES = 0.1, 5  # falls for each rise
MORNING, EVENING = 8, 17  # o'clock: the year's latest sunrise and earliest sunset in Korea


def seconds_of_parts(file: str, keys: pd.DataFrame) -> Floats | None:
    """The length of each row's period. None unless the rows are parts of an hour."""
    gaps = np.diff(np.unique(stamps(keys)[:1000])).astype("int64")
    if not len(gaps) or np.median(gaps) > LONGEST_PART:
        return None
    distinct = keys.drop_duplicates().sort_values("time")
    apart = distinct.groupby("station")["time"].diff().dt.total_seconds()
    usual = apart.groupby(distinct["station"]).median().fillna(3600)
    usual = usual.mask(usual > 45, (usual / 60).round() * 60).round()  # a logger's clock wavers
    if (uneven := 3600 % usual > 0).any():
        raise InputError(
            "{file} has a reading about every {minutes:g} minutes. Give months, days, hours, or "
            "even parts of an hour.",
            file=file,
            minutes=usual[uneven].iloc[0] / 60,
        )
    return keys["station"].map(usual).to_numpy(float)


def in_hours(file: str, parts: pd.DataFrame, seconds: Floats) -> pd.DataFrame:
    """`parts` has sunshine and radiation as rates for an hour, so that their mean is its sum."""
    slots = np.round(stamps(parts).view("int64") / seconds) * seconds
    parts = parts.assign(time=slots.astype("int64").view("datetime64[s]"), share=seconds / 3600)
    parts = parts.drop_duplicates()
    if (twice := parts.duplicated(KEYS)).any():
        raise InputError(
            "{file} has two different readings for {time}. Remove one; or, if the readings come "
            "at several intervals, give each interval a file of its own.",
            file=file,
            time=parts["time"][twice].iloc[0],
        )
    keys = [parts["station"], parts["time"].dt.ceil("h")]
    values = parts.drop(columns=[*KEYS, "share"])
    groups = values.groupby(keys)
    hours = groups.mean()
    for name, how in (("temp_min", "min"), ("temp_max", "max")):
        if name in hours:
            hours[name] = groups[name].agg(how)
    if "wind_direction" in hours:
        hours["wind_direction"] = prevailing(values, keys)
    covered = values.notna().mul(parts["share"], axis=0).groupby(keys).sum().round(6)
    hours = hours.where(covered >= LEAST_SHARE_OF_HOUR)
    if hours.isna().all(axis=None):
        raise WrongKind(
            "{file} has records by the minute, and no whole hour. Give a longer period.", file=file
        )
    if "precipitation" in hours:  # dry minutes may be blank
        hours["precipitation"] = groups["precipitation"].sum(min_count=1)
    note(
        "{name}: readings every {minutes:g} minutes are made into hours.",
        name=file,
        minutes=seconds.min() / 60,
    )
    light = covered.filter(SUNLIT)
    if short := ((light > 0) & (light < 1)).any(axis=1).sum():
        warn(
            "{file}: readings are lacking in {hours}. An hour with {share:.0%} of them is scaled "
            "to its length, and any other is missing.",
            file=file,
            hours=plural(short, "hour"),
            share=LEAST_SHARE_OF_HOUR,
        )
    return hours.round(6).reset_index()


def differenced(keys: pd.DataFrame, values: Floats, seconds: Floats | float) -> Floats | None:
    """Each period's own amount, at the stations whose values add up through the day; else None."""
    evening = stamps(keys).view("int64") % 86400 >= EVENING * 3600
    if not (evening & (values > 0)).any():
        return None
    rows = keys.assign(value=values, seconds=seconds)
    gains, found = values.copy(), False
    for _, own in rows[values >= 0].groupby("station", sort=False):
        readings = own.drop_duplicates("time", keep="last").set_index("time").sort_index()
        if _adds_up(readings["value"]):
            gained = _gains(readings["value"], readings["seconds"].iloc[0])
            gains[own.index], found = gained.reindex(own["time"]), True
    return gains if found else None


def _days(readings: pd.Series) -> pd.DatetimeIndex:
    """Midnight closes its day."""
    return (pd.DatetimeIndex(readings.index) - pd.Timedelta("1s")).normalize()


def _adds_up(readings: pd.Series) -> bool:
    lit = readings[readings > 0]
    changes = lit.groupby(_days(lit)).diff()
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises < FEWEST_RISES or falls > MOST_FALLS * rises:
        return False
    at_height = lit == lit.groupby(_days(lit)).transform("max")
    return bool(at_height[pd.DatetimeIndex(lit.index).hour >= EVENING].any())


def _gains(totals: pd.Series, seconds: float) -> pd.Series:
    """Unknown after a missing reading, and around one that dips."""
    lit = totals.where(totals > 0).groupby(_days(totals))
    totals = totals[~((totals == 0) & (lit.ffill() <= lit.bfill()))]  # a zero for an outage
    times, change = totals.index.to_series(), totals.diff()
    opens = ~_days(totals).duplicated() & (change != 0)
    follows = times.diff().dt.total_seconds() < 1.5 * seconds
    gains = change.where(follows | (change == 0))
    at_dawn = (times.dt.hour <= MORNING) & ~(totals.shift(-1) < totals)
    gains = gains.mask(opens, totals.where(at_dawn))
    dips = (change < 0) & ~opens & (totals > 0)
    around = dips | dips.shift(1, fill_value=False) | dips.shift(-1, fill_value=False)
    return gains.mask(around).mask(totals == 0, 0).round(6)
