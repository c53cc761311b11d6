"""Values that no instrument can have measured."""

import numpy as np
import pandas as pd

from koradmap.arrays import Flags, Floats, ratio
from koradmap.errors import InputError, listed, warn
from koradmap.records.geometry import clearness, column, site_rows, with_sun
from koradmap.records.schema import Step, stamps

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
    if step == "hourly":
        _check_clock(located)
    _check_units(located, step)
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


def _check_clock(located: pd.DataFrame) -> None:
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


def _warn_of_spikes(spikes: pd.DataFrame) -> None:
    if len(spikes):
        found = zip(spikes["station"], spikes["time"], spikes["ghi"], strict=True)
        places = (f"station {s} on {time:%Y-%m-%d} ({ghi:g} MJ/m²)" for s, time, ghi in found)
        warn(f"Radiation has outliers far above the possible: {listed(places, 3)}.")
