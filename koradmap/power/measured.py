"""A plant's own output beside what it should have made: the ratio, the outages and the trend."""

from typing import Any

import numpy as np
import pandas as pd

from koradmap.errors import InputError, listed, plural, warn
from koradmap.power.system import PVSystem
from koradmap.readers.meters import Readings
from koradmap.readers.reading import Records, is_bundled
from koradmap.records.held import held
from koradmap.records.schema import (
    BRIGHT_HOURS,
    LEAST_SHARE_OF_DAYS,
    STEPS,
    Step,
    days_in,
    period_starts,
)

KEYS = ["station", "time"]
OUTAGE = 0.1  # of the plant's usual ratio, on a day that should have given...
WORTH_JUDGING = 1.0  # ...this many kWh/kWp
PLAUSIBLE = (0.3, 2.0)  # a month's ratio, in the right unit
UNITS = {1e-6: "mWh", 1e-3: "Wh", 1: "kWh", 1e3: "MWh", 1e6: "GWh"}
FEWEST_PAIRS = {"daily": 120, "monthly": 6}  # a year apart, for a trend
RESAMPLES = 300
LEVEL_DOUBT = 0.3  # percent a year: half of what the weather's trend changes by with its level
MOST_SHIFT_HOURS = 0.6  # of the day's output; facing south-east shifts it by about half an hour
SURELY_WH = 30  # times the expected output


def check_comparable(readings: Readings, plants: pd.DataFrame, step: Step) -> None:
    if STEPS.index(step) < STEPS.index(readings.step):
        raise InputError(
            f"The measured output is {readings.step}. Choose `step='{readings.step}'`."
        )
    used = plants[plants["station"].isin(readings.table["station"])]
    if len(unsized := used["station"][used["capacity_kw"].isna()]):
        raise InputError(
            f"To compare its output, {listed(unsized)} needs `capacity_kw`, as an option or a "
            "column."
        )


def years_of(readings: Readings, records: Records) -> tuple[int, int] | None:
    """The user's own records are taken whole."""
    if not is_bundled(records):
        return None
    working = readings.table["measured_kwh"] > 0  # a midnight's zero belongs to the year before
    table = readings.table[working] if working.any() else readings.table
    years = pd.DatetimeIndex(period_starts(table, readings.step)).year
    first, last = years.min(), years.max()
    return first, max(first, min(last, held().reach.last_day.year))


def by_month(days: pd.DataFrame) -> pd.DataFrame:
    """As with radiation, a month needs 80% of its days, and is scaled to its length."""
    groups = days.drop(columns=KEYS).groupby([days["station"], _months(days)], sort=False)
    means = groups.mean()
    length = days_in(means.index.get_level_values("time").to_numpy())
    whole = groups.count().ge(LEAST_SHARE_OF_DAYS * length, axis=0)
    return means.mul(length, axis=0).where(whole).reset_index()


def beside(
    table: pd.DataFrame,
    readings: Readings,
    step: Step,
    about: dict[str, dict[str, Any]],
    plants: pd.DataFrame,
    system: PVSystem,
) -> pd.DataFrame:
    """`table` has hours or days. Each plant's findings are added to `about`."""
    own = readings.table
    judged_in = "monthly" if readings.step == "monthly" else "daily"
    days = _by_day(table[[*KEYS, "kwh_per_kwp", "kwh"]]) if step == "hourly" else table
    expected = by_month(days) if judged_in == "monthly" else days
    both = expected.merge(_by_day(own) if readings.step == "hourly" else own, "left", KEYS)
    if (both["kwh"] * both["measured_kwh"]).isna().all():
        raise InputError(
            f"`measured` runs from {own['time'].min():%Y-%m-%d} to {own['time'].max():%Y-%m-%d}, "
            "and the weather covers none of that. Give records of those days, or other `years`."
        )
    factors = _unit_factors(both, readings)
    both["measured_kwh"] *= factors
    both["ratio"] = _ratio(both)
    length = days_in(both["time"].to_numpy()) if judged_in == "monthly" else 1
    both["outage_days"] = _are_outages(both) * length
    ageing = plants.set_index("station")["built"].notna() * system.degradation
    for label, plant in both.dropna(subset="ratio").groupby("station"):
        about[str(label)] |= _findings(plant, judged_in, ageing[label])
    as_read = own.assign(time=_days(own)) if readings.step == "hourly" else own
    as_read = both[KEYS].merge(as_read.groupby(KEYS, as_index=False).sum(), "left")
    with_parts = both.assign(read_kwh=as_read["measured_kwh"] * factors)  # of broken days too
    for label, plant in with_parts.dropna(subset="kwh").groupby("station"):
        _warn_of_gaps(label, plant, "month" if judged_in == "monthly" else "day")
    if step == "hourly":
        return _hours_beside(table, own, both[KEYS].assign(factor=factors))
    return both if step == judged_in else _months_beside(both)


def _warn_of_gaps(label: object, plant: pd.DataFrame, period: str) -> None:
    """A logger that was down looks just like a plant that was, so both figures are given."""
    read = plant["read_kwh"] >= 0
    span = plant[read.cummax() & read[::-1].cummax()]
    if missing := int(span["measured_kwh"].isna().sum()):
        at_worst = span["read_kwh"].sum() / span["kwh"].sum()
        warn(
            f"{label} has {plural(missing, period)} without a whole reading, which the ratio "
            f"leaves out. If it made nothing then, it made {at_worst:.1%} of what it should."
        )


def _ratio(table: pd.DataFrame) -> pd.Series:
    return table["measured_kwh"] / table["kwh"].where(table["kwh"] > 0)


def _are_outages(both: pd.DataFrame) -> pd.Series:
    running = both["ratio"].where(both["ratio"] > 0)
    usual = running.groupby(both["station"]).transform("median").fillna(1)
    return (both["ratio"] < OUTAGE * usual) & (both["kwh_per_kwp"] > WORTH_JUDGING)


def _hours_beside(expected: pd.DataFrame, own: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    hours = expected.merge(own, "left", KEYS)
    hours["measured_kwh"] *= hours[KEYS].assign(time=_days(hours)).merge(factors, "left")["factor"]
    for label, plant in hours.dropna(subset=["kwh", "measured_kwh"]).groupby("station"):
        energy = plant[["kwh", "measured_kwh"]]
        ours, theirs = plant["time"].dt.hour @ energy / energy.sum()
        if abs(theirs - ours) > MOST_SHIFT_HOURS:
            warn(
                f"The output of {label} comes {abs(theirs - ours):.1f} hours "
                f"{'later' if theirs > ours else 'earlier'} than it should. Check `azimuth`, and "
                "whether each time ends its hour or starts it: "
                '`km.read(columns={"HEADER": "time:start"})` or time:end says which.'
            )
    return hours.assign(ratio=_ratio(hours))


def _months_beside(days: pd.DataFrame) -> pd.DataFrame:
    """The ratio is over the days that have both figures."""
    shared = days.dropna(subset="ratio")
    sums = shared.drop(columns=KEYS).groupby([shared["station"], _months(shared)]).sum()
    sums["ratio"] = _ratio(sums)
    months = by_month(days[[*KEYS, "kwh_per_kwp", "kwh", "measured_kwh"]])
    months = months.merge(sums[["ratio", "outage_days"]].reset_index(), "left")
    return months.astype({"outage_days": "Int64"})


def _days(hours: pd.DataFrame) -> pd.Series:
    return (hours["time"] - pd.Timedelta("1h")).dt.normalize().astype("datetime64[s]")


def _months(days: pd.DataFrame) -> pd.Series:
    firsts = days["time"].to_numpy("datetime64[M]").astype("datetime64[s]")
    return pd.Series(firsts, days.index, name="time")


def _by_day(hours: pd.DataFrame) -> pd.DataFrame:
    """Meters often leave out the night, so a day is whole if it has the hours from 9 to 16."""
    keys, values = [hours["station"], _days(hours)], hours.drop(columns=KEYS)
    by_day = values.notna().mul(hours["time"].dt.hour.isin(BRIGHT_HOURS), axis=0)
    return (
        values.groupby(keys)
        .sum()
        .where(by_day.groupby(keys).sum() == len(BRIGHT_HOURS))
        .reset_index()
    )


def _unit_factors(both: pd.DataFrame, readings: Readings) -> pd.Series:
    """Month by month, as operators change their unit in the middle of a file."""
    ratio = (both["measured_kwh"] / both["kwh"]).where(both["measured_kwh"] > 0)
    typical = ratio.groupby([both["station"], _months(both)]).transform("median")
    factors = pd.Series(1.0, both.index)
    for factor in (1e-3, 1e3):
        wrong = (typical * factor).between(*PLAUSIBLE) | ((factor < 1) & (typical > SURELY_WH))
        factors[wrong] = factor
        for label, times in both["time"][wrong].groupby(both["station"]):
            named, meant = (_unit_name(readings.unit_kwh[label] * by) for by in (1, factor))
            warn(
                f"The output of {label} from {times.min():%Y-%m} to {times.max():%Y-%m} fits its "
                f"capacity only as {meant}, so it is read as {meant} and not as {named}."
            )
    overall = (ratio * factors).groupby(both["station"]).median()
    for label, odd in overall[(overall < PLAUSIBLE[0]) | (overall > PLAUSIBLE[1])].items():
        warn(
            f"{label} typically makes {odd:.3g} times what it should. Check `capacity_kw`, and "
            "that the output is for each period and not a running total."
        )
    return factors


def _unit_name(kwh: float) -> str:
    return UNITS.get(round(kwh, 9), f"{kwh:g} kWh")


def _findings(plant: pd.DataFrame, step: str, ageing: float) -> dict[str, Any]:
    """The trend is the plant's whole: the `ageing` that was expected of it is put back."""
    running = plant[(plant["outage_days"] == 0) & (plant["kwh_per_kwp"] > WORTH_JUDGING)]
    ratio = running.set_index("time")["ratio"]
    years = (ratio.index - ratio.index.min()) / pd.Timedelta(days=365.25)
    trend, error = yearly_trend(ratio * (1 - ageing / 100) ** years.to_numpy(), FEWEST_PAIRS[step])
    if error is not None:
        error = round(float(np.hypot(error, LEVEL_DOUBT)), 2)
    return {
        "ratio": round(float(plant["measured_kwh"].sum() / plant["kwh"].sum()), 3),
        "outage_days": int(plant["outage_days"].sum()),
        "trend": trend,
        "trend_std": error,
    }


def yearly_trend(ratio: pd.Series, fewest: int) -> tuple[float | None, float | None]:
    """Percent a year: the median change between the same days of successive years (Jordan, 2018).

    Its error comes from drawing whole quarters again, as neighbouring days are alike.
    """
    if ratio.empty:
        return None, None
    a_year_before = ratio.reindex(ratio.index - pd.DateOffset(years=1)).to_numpy()
    first_year = ratio[: ratio.index[0] + pd.Timedelta(days=364)].median()
    changes = (100 * (ratio - a_year_before) / first_year).replace(np.inf, np.nan).dropna()
    if len(changes) < fewest:
        return None, None
    quarters = [part.to_numpy() for _, part in changes.groupby(changes.index.to_period("Q"))]
    draws = np.random.default_rng(0).integers(len(quarters), size=(RESAMPLES, len(quarters)))
    medians = [np.median(np.concatenate([quarters[at] for at in draw])) for draw in draws]
    return round(float(changes.median()), 2), round(float(np.std(medians)), 2)
