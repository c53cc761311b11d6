"""How far daily records reach: their days, their gaps, and the years that serve by default."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap.errors import listed

NETWORK = 88  # the stations that report on the last bundled day. Over half of them are "most".
DEFAULT_YEARS = 10
WHOLE_MONTH = 0.8  # of its days, as for any monthly mean
SHORTEST_GAP = 2  # days. The bundled records themselves lack some 31 Decembers.
Span = tuple[date, date]


@dataclass(frozen=True)
class Reach:
    first_day: date
    last_day: date  # of any station
    network_until: date  # the last day with the sunshine of most stations
    years: tuple[int, int]  # the default ones
    gaps: tuple[Span, ...] = ()  # after the bundled records: days that most stations lack
    without_temperature: tuple[Span, ...] = ()  # likewise, days for which most have light alone

    @property
    def first_lacking_day(self) -> date:
        """Where a download should start."""
        return min([*(start for start, _ in self.gaps), self.network_until + timedelta(1)])


BUNDLED = Reach(date(2001, 1, 1), date(2024, 6, 30), date(2024, 6, 30), (2014, 2023))


def reach_of(records: pd.DataFrame) -> Reach:
    """`records` include the bundled ones."""
    first, last = records["time"].min().date(), records["time"].max().date()
    records = records[["station", "time", "sunshine", "temp_air"]]
    records = records[records["time"] >= str(BUNDLED.years[0])]
    reported = network_days(records)
    since = pd.date_range(BUNDLED.last_day, last).to_numpy("datetime64[D]")
    gaps = [
        (start, end)
        for start, end in spans(np.setdiff1d(since, reported))
        if (end - start).days + 1 >= SHORTEST_GAP
    ]
    until = reported[-1].item()
    bare = np.setdiff1d(np.intersect1d(since, reported), network_days(records, "temp_air"))
    years = _default_years(records, until)
    return Reach(
        first_day=first,
        last_day=last,
        network_until=until,
        years=years,
        gaps=tuple(gaps),
        without_temperature=tuple(spans(bare)),
    )


def network_days(records: pd.DataFrame, column: str = "sunshine") -> NDArray[np.datetime64]:
    """The days on which most stations have that column."""
    days = records["time"][records[column].notna()].to_numpy("datetime64[D]")
    days, stations = np.unique(days, return_counts=True)
    return days[stations > NETWORK / 2]


def spans(days: NDArray[np.datetime64], bridged: int = 0) -> list[Span]:
    """Sorted days as runs. A break of up to `bridged` days does not end one."""
    breaks = np.flatnonzero(np.diff(days).astype(int) > bridged + 1) + 1
    return [(run[0].item(), run[-1].item()) for run in np.split(days, breaks) if len(run)]


def within(periods: Iterable[Span], first_year: int, last_year: int) -> list[Span]:
    return [(a, b) for a, b in periods if a.year <= last_year and b.year >= first_year]


def in_words(*periods: Span) -> str:
    return listed((str(a) if a == b else f"{a} to {b}" for a, b in periods), 5)


def _default_years(records: pd.DataFrame, until: date) -> tuple[int, int]:
    """The last ten in a row in which most stations have every month."""
    lit = records[records["sunshine"].notna()]
    days = lit.groupby([lit["time"].dt.to_period("M"), "station"]).size()
    whole = days >= WHOLE_MONTH * days.index.get_level_values("time").days_in_month
    mapped = whole.groupby("time").sum() > NETWORK / 2
    months = mapped.groupby(mapped.index.year).sum()
    ended = (until + timedelta(SHORTEST_GAP)).year - 1  # 31 December may be missing
    for last in range(ended, BUNDLED.years[1], -1):
        first = last - DEFAULT_YEARS + 1
        if months.loc[first:last].sum() == 12 * DEFAULT_YEARS:
            return first, last
    return BUNDLED.years
