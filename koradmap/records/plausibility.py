"""Faults of a whole table that the sun gives away: a wrong unit, or a wrong clock."""

import numpy as np
import pandas as pd

from koradmap.arrays import ratio
from koradmap.errors import InputError, listed, warn
from koradmap.records.geometry import clearness, column
from koradmap.records.schema import Step, stamps

# The typical clearness that a wrong unit gives, and that unit.
_UNITS = [(60, "Wh/m²"), (25, "J/cm² or 0.01 MJ/m²"), (9, "cal/cm²"), (0, "W/m²")]


def check_clock(located: pd.DataFrame) -> None:
    """The light must come at the hours when the sun is up."""
    light = column(located, "ghi")
    light = light if np.nansum(light) > 0 else column(located, "sunshine")
    known = light >= 0
    if (light > 0).sum() < 100:
        return
    hand = np.exp(2j * np.pi * (stamps(located)[known].view("int64") % 86400) / 86400)
    noon = hand @ column(located, "h0")[known]
    late = np.angle(hand @ light[known] * noon.conjugate()) * 12 / np.pi
    finding = f"The light comes {abs(late):.1f} hours {'after' if late > 0 else 'before'} the sun"
    if abs(late) > 2.5:
        raise InputError(f"{finding}. Give the records' zone with --timezone, such as UTC.")
    if abs(late) > 0.8 and (light > 0).sum() > 1000:
        warn(f"{finding}. Each stamp must mark the end of its hour, in standard time.")


def check_units(located: pd.DataFrame, step: Step) -> None:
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
    fewest = {"hourly": 250, "daily": 28, "monthly": 5}[step]
    _check_not_dim(
        located.reindex(columns=["station", "time", "ghi", "h0"])[lit],
        fewest,
        1 if step == "monthly" else fewest / 2,
    )
    hours = column(located, "sunshine")[lit]
    beyond = (hours > 1.2 * column(located, "daylight")[lit])[hours > 0]
    if beyond.size and beyond.mean() > 0.5:
        raise InputError(
            "Sunshine is mostly longer than the daylight, so its unit is not hours. "
            'Name the unit, as in --column "HEADER=sunshine:min".'
        )
    share = ratio(hours, column(located, "daylight")[lit])[hours > 0]
    if step != "hourly" and share.size >= fewest and np.quantile(share, 0.98) < 0.12:
        raise InputError(
            "Sunshine stays under 12% of the daylight, so its unit is not hours in the period; it "
            'may be a fraction, or a daily mean: --column "HEADER=sunshine:h/day".'
        )


def _check_not_dim(lit: pd.DataFrame, fewest: int, per_station: float) -> None:
    """As a whole, and month by month across a network: one file among many may be in kWh."""
    lit = lit[column(lit, "ghi") > 0]
    index, month = pd.Series(clearness(lit)), stamps(lit).astype("datetime64[M]")
    if index.empty:
        return
    months = index.groupby(month.view("int64"))
    stations = lit["station"].groupby(month.view("int64")).nunique()
    dim = (months.quantile(0.98) < 0.24) & (months.mean() < 0.2) & (stations >= 5)
    dim &= months.size() >= per_station * stations
    everywhere = len(index) >= fewest and index.quantile(0.98) < 0.24 and index.mean() < 0.2
    if everywhere or dim.any():
        when = "" if everywhere else f" in {listed(dim.index[dim].to_numpy().view('M8[M]'))}"
        raise InputError(
            f"Radiation{when} stays under a quarter of the top of the atmosphere's, so its unit is "
            'not MJ/m² per period; it may be kWh/m². Name the unit: --column "HEADER=ghi:kWh/m2".'
        )
