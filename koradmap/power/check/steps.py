"""Lasting steps and short dips in a plant's ratio, with its seasons taken out.

The months' log ratios are a level, two yearly harmonics, a slow trend and noise, all with the
sizes that real plants show. So one year is enough to judge, though a step must then be larger.
The run of months that stands out most is given a level of its own, until none stands out.
"""

import numpy as np
import pandas as pd

from koradmap.arrays import Floats
from koradmap.power.check.findings import Finding, finding
from koradmap.power.check.periods import months_of, ratio_of

FEWEST_MONTHS, FEWEST_DAYS = 4, 8  # in all; in a month
LASTING = 3  # months
LEAST_STEP, LEAST_DIP = 0.1, 0.2  # log ratios; soiling and snow come to nearly as much
SURE = 3.5  # standard errors
MOST_RUNS = 12
# Standard deviations of the log ratio
HARMONICS = (0.06, 0.025)
TREND = 0.01  # a year
USUAL_NOISE, LEAST_NOISE = 0.035, 0.02  # of a month
WINTER = 1.8  # times the noise, from December to February: snow, and shade from a low sun
MEMORY = 0.4  # the correlation of successive months' noise


def step_findings(running: pd.DataFrame, monthly: bool) -> list[Finding]:
    """`running` has `kwh` and `measured_kwh` of the days or months without an outage."""
    groups = running.groupby(months_of(running.index))
    months = groups.sum()[groups.size() >= (1 if monthly else FEWEST_DAYS)]
    if len(months) < FEWEST_MONTHS:
        return []
    times = pd.DatetimeIndex(months.index)
    lasting, brief = _levels(times, np.log(ratio_of(months).to_numpy()))
    _settle_half_way_months(lasting, brief)
    sizes = np.diff(lasting, prepend=lasting[0])
    edges = np.flatnonzero(np.abs(sizes) >= LEAST_STEP).tolist()
    dates = {at: times[at] if monthly else _day_of(running, times, at, sizes[at]) for at in edges}
    level = pd.Series(lasting, times).reindex(running.index, method="ffill").bfill()
    for at, date in dates.items():
        level[min(date, times[at]) : max(date, times[at])] = lasting[at - (date > times[at])]
        level[level.index == date] = lasting[at]

    found = []
    for at, date in dates.items():
        change, before = np.expm1(sizes[at]), lasting[at - 1]
        mended = [dates[to] for to in edges if to > at and lasting[to] > before - LEAST_STEP]
        during = (running.index >= date) & (running.index < min(mended, default=pd.Timestamp.max))
        without = running["measured_kwh"] * np.exp(before - level)
        step = {"date": date, "percent": 100 * change}
        lost = {"lost_kwh": -change * without[during].sum()}
        if change > 0:
            found.append(finding("rise", **step))
        elif mended:
            found.append(finding("past_drop", **step, until=mended[0], **lost))
        else:
            found.append(finding("drop", **step, **lost))
    return found + _dips(months["measured_kwh"], brief)


def _settle_half_way_months(lasting: Floats, brief: Floats) -> None:
    """A step in the middle of a month is one step. That month takes the nearer level."""
    for at in range(1, len(lasting) - 1):
        sides, own = lasting[[at - 1, at + 1]], lasting[at] + brief[at]
        if np.ptp(sides) >= LEAST_STEP and sides.min() < own < sides.max():
            lasting[at], brief[at] = sides[np.abs(sides - own).argmin()], 0


def _dips(made: pd.Series, brief: Floats) -> list[Finding]:
    """One that reaches the last month may be the start of a step, and is a `sag`."""
    low = brief <= -LEAST_DIP
    at_end = np.logical_and.accumulate(low[::-1])[::-1]
    found = []
    for kind, own in (("sag", at_end), ("dip", low & ~at_end)):
        if own.any():
            due = (made * np.exp(-brief))[own].sum()
            lost = due - made[own].sum()
            months = list(made.index[own])
            found.append(finding(kind, months=months, percent=-100 * lost / due, lost_kwh=lost))
    return found


def _levels(times: pd.DatetimeIndex, values: Floats) -> tuple[Floats, Floats]:
    """Each month's departure by the runs that last, and by those that do not."""
    count = len(values)
    first, end = np.triu_indices(count + 1, 1)
    is_mirror = ((first == 0) & (end >= LASTING)) | ((end == count) & (first < LASTING))
    first, end = first[~is_mirror], end[~is_mirror]
    weights = np.linalg.inv(_covariance(times, values))
    runs = np.ones((count, 1))
    for _ in range(MOST_RUNS):
        fitted = weights @ runs
        rest = weights - fitted @ np.linalg.pinv(runs.T @ fitted) @ fitted.T
        sums = np.r_[0, np.cumsum(rest @ values)]
        squares = np.pad(rest.cumsum(0).cumsum(1), (1, 0))
        pull = sums[end] - sums[first]
        precision = np.maximum(
            squares[end, end] - 2 * squares[first, end] + squares[first, first], 1e-6
        )
        # A run with two free ends has many more chances to stand out by luck.
        score = pull**2 / precision - np.log(count) * ((first > 0) & (end < count))
        if score[best := score.argmax()] < SURE**2:
            break
        runs = np.c_[runs, (np.arange(count) >= first[best]) & (np.arange(count) < end[best])]
    sizes = np.linalg.pinv(runs.T @ weights @ runs) @ runs.T @ weights @ values
    lasts = runs.sum(axis=0) >= LASTING
    return runs[:, lasts] @ sizes[lasts], runs[:, ~lasts] @ sizes[~lasts]


def _covariance(times: pd.DatetimeIndex, values: Floats) -> Floats:
    month = (12 * times.year + times.month).to_numpy()
    apart, years = np.abs(month[:, None] - month), (month - month.mean()) / 12
    smooth = TREND**2 * np.outer(years, years)
    for turns, size in enumerate(HARMONICS, 1):
        smooth += size**2 * np.cos(2 * np.pi * turns * apart / 12)
    season = np.where(times.month.isin([12, 1, 2]), WINTER, 1)
    noise = _noise(pd.Series(values, month)) * season
    return smooth + np.outer(noise, noise) * MEMORY**apart


def _noise(by_month: pd.Series) -> float:
    """From how a month's change differs from a year before, which neither seasons nor steps move.

    A short record leans on what is usual.
    """
    changes = by_month.reindex(range(by_month.index[0], by_month.index[-1] + 1)).diff()
    twice = changes.diff(12).abs().dropna()
    own = 1.4826 * twice.median() / np.sqrt(4 * (1 - MEMORY)) if len(twice) else 0
    pooled = np.sqrt((len(twice) * own**2 + 6 * USUAL_NOISE**2) / (len(twice) + 6))
    return max(float(pooled), LEAST_NOISE)


def _day_of(days: pd.DataFrame, months: pd.DatetimeIndex, at: int, size: float) -> pd.Timestamp:
    """The day that best parts the month before a step from the month after it."""
    start, end = months[at - 1], months[at] + pd.offsets.MonthEnd()
    wider = days[months[max(at - 2, 0)] : end + pd.offsets.MonthEnd()]
    ratio = np.log(ratio_of(wider))
    middle = (ratio[ratio.index < months[at]].median() + ratio[months[at] :].median()) / 2
    votes = (((ratio - middle) / size).clip(-0.5, 0.5) * wider["kwh"])[start:end]
    return votes[::-1].cumsum().idxmax()
