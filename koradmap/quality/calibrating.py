"""Each instrument's own level, from its clear days, which are about equally bright nearby."""

import numpy as np

from koradmap.arrays import Flags, Floats, any_value, nanmedian, windows
from koradmap.quality.screening import Fault, Neighbours, Screening

SPELL_MONTHS, HEALTHY_MONTHS = 13, 25  # windows around each month
INSTRUMENT_SHARE = 0.7  # of a healthy site's level on clear days; the rest is taken for its air
MOST_FACTOR = 0.5  # a log ratio: beyond it, an instrument is broken rather than miscalibrated
STEADY = 0.05  # the median departure of a spell's months from their own level


def calibration_factors(screening: Screening, xy: Floats) -> Floats:
    """What each month must be divided by. NaN where a fault is no steady factor.

    An instrument that reads steadily low or high still tells of its site's climate, and on an
    island nothing else does.
    """
    at = np.flatnonzero(any_value(screening.clear_days, 0))
    factors = np.where(screening.flagged, np.nan, 1.0)
    clear_days, fault = screening.clear_days[:, at], screening.fault[:, at]
    healthy = np.where(fault == Fault.NONE, clear_days, np.nan)
    usual = _running(healthy, SPELL_MONTHS)
    around = np.nan_to_num(Neighbours(xy[at], any_value(usual, 0)).median(usual))
    levels = np.where(fault == Fault.NONE, INSTRUMENT_SHARE * np.nan_to_num(usual - around), np.nan)
    its_air = (1 - INSTRUMENT_SHARE) * np.nan_to_num(_running(healthy, HEALTHY_MONTHS) - around)
    for kind in (Fault.LOW, Fault.HIGH):
        spell, against_sunshine = (
            np.where(fault == kind, table, np.nan)
            for table in (clear_days, screening.other_sensor[:, at])
        )
        level = _running(spell, SPELL_MONTHS) - around - its_air
        steady = (_is_steady(spell) | _is_steady(against_sunshine)) & (np.abs(level) < MOST_FACTOR)
        levels = np.where((fault == kind) & steady, level, levels)
    factors[:, at] = np.exp(levels)
    return factors


def recorder_repairs(screening: Screening) -> Floats:
    """The factor that puts right a sunshine recorder which reads steadily low; else NaN."""
    repairs = np.full(screening.fault.shape, np.nan)
    at = np.flatnonzero((screening.fault == Fault.LOW).any(axis=0))
    clear_days = np.where(screening.fault == Fault.LOW, screening.clear_days, np.nan)[:, at]
    level = _running(clear_days, SPELL_MONTHS)
    steady = _is_steady(clear_days) & (level > -MOST_FACTOR)
    repairs[:, at] = np.where(steady & np.isfinite(clear_days), np.exp(-level), np.nan)
    return repairs


def _is_steady(table: Floats) -> Flags:
    return _running(np.abs(table - _running(table, SPELL_MONTHS)), SPELL_MONTHS) < STEADY


def _running(table: Floats, months: int) -> Floats:
    return nanmedian(windows(table, months), least=3)
