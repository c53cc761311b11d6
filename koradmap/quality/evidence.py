"""What each site's own records say about its two instruments, month by month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from koradmap.arrays import Flags, Floats
from koradmap.quality.monthly import Tally
from koradmap.records.geometry import clearness, column, sunshine_fraction
from koradmap.records.schema import Step


@dataclass(frozen=True)
class Readings:
    """One instrument's months by sites, as clearness or as sunshine fraction."""

    mean: Floats
    ceiling: Floats  # the month's second-best day
    repeats: Floats  # the longest run of days with one reading above zero
    zeros: Floats  # the longest run of days that read zero
    in_use: Flags  # by site: False for an instrument that validation leaves out

    @property
    def run_days(self) -> Floats:
        return np.fmax(self.repeats, self.zeros)

    def without(self, sites: Flags) -> "Readings":
        tables = self.mean, self.ceiling, self.repeats, self.zeros
        mean, ceiling, repeats, zeros = (np.where(sites, np.nan, table) for table in tables)
        return Readings(mean, ceiling, repeats, zeros, self.in_use & ~sites)


def summarise(
    raw: pd.DataFrame, possible: pd.DataFrame, step: Step, tally: Tally
) -> tuple[Readings, Readings]:
    """The pyranometers and the sunshine recorders. Records are sorted by station and time."""
    all_sites = np.ones(tally.shape[1], bool)

    def readings(name: str, share: Floats, whole: str) -> Readings:
        mean = tally.quotient(share * column(possible, whole), column(possible, whole))
        if step == "monthly":
            unknown = np.full(tally.shape, np.nan)
            return Readings(mean, unknown, unknown, unknown, all_sites)
        value = column(raw, name)
        run = _run_lengths(value, raw["site"].to_numpy())
        return Readings(
            mean,
            np.where(np.isfinite(mean), tally.largest(share, nth=2), np.nan),
            tally.largest(np.where(value > 0, run, value * 0)),
            tally.largest(np.where(value == 0, run, value * 0)),
            all_sites,
        )

    return (
        readings("ghi", clearness(possible), "h0"),
        readings("sunshine", sunshine_fraction(possible, step), "daylight"),
    )


def _run_lengths(values: Floats, site: Floats) -> Floats:
    changed = np.r_[True, (values[1:] != values[:-1]) | (site[1:] != site[:-1])]
    run = np.cumsum(changed)
    return np.bincount(run)[run] * 1.0
