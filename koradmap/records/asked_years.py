"""The records of the years that are asked for, and what to do about those that are lacking."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from koradmap.errors import InputError, warn
from koradmap.records.held import ADD_DAYS, held
from koradmap.records.reach import BUNDLED, Reach
from koradmap.records.schema import Years, parse_years, period_starts, step_of

_OTHER_INPUT = (
    "Choose other years or input. With no input, the bundled records serve, and `km.update` adds "
    "KMA's other years to them."
)


def select_years(records: pd.DataFrame, years: Years) -> pd.DataFrame:
    if years is None:
        return records
    first, last = parse_years(years)
    starts = period_starts(records, step_of(records))
    chosen = (starts >= np.datetime64(f"{first:04}")) & (starts < np.datetime64(f"{last + 1:04}"))
    span = pd.DatetimeIndex([starts.min(), starts.max()])
    whole = f"The records run from {span[0]:%Y-%m-%d} to {span[1]:%Y-%m-%d}"
    asked = str(first) if first == last else f"{first}-{last}"
    reach = _reach_if_held(span[1].date())
    remedy = ADD_DAYS if reach else _OTHER_INPUT
    if not chosen.any():
        raise InputError(f"{whole} and hold nothing in {asked}. {remedy}")
    ends_early = span[1].date() < date(last, 12, 31) if reach else span[1].year < last
    if first < span[0].year or ends_early:
        warn(f"{whole}, so they cover only part of {asked}. {remedy}")
    if reach:
        held().warn_of_gaps(first, last)
    return records[chosen].reset_index(drop=True)


def _reach_if_held(last_day: date) -> Reach | None:
    """Records that end with the held ones are taken for them."""
    with suppress(InputError):  # a store that cannot be read stops only the runs that need it
        if last_day >= BUNDLED.last_day and last_day == (reach := held().reach).last_day:
            return reach
    return None
