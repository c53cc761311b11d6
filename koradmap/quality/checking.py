"""`check`: the instrument findings for a set of records."""

import pandas as pd

from koradmap.errors import warn
from koradmap.quality.findings import findings
from koradmap.quality.network import Network, prepare
from koradmap.records.reading import Input
from koradmap.records.schema import KOREA, Timezone, Years
from koradmap.records.stations import Stations


def check(
    records: Input, years: Years = None, *, stations: Stations = None, timezone: Timezone = KOREA
) -> pd.DataFrame:
    """Periods in which a pyranometer or a sunshine recorder drifts, steps, sticks or dies.

    The columns are station, name, sensor, period, start, end, fault and evidence.
    """
    return check_network(prepare(records, years, stations, timezone))


def check_network(network: Network) -> pd.DataFrame:
    if pd.isna(network.pyranometers.mean).all() and pd.isna(network.recorders.mean).all():
        warn("No station has 80% of a month's days, so drifts and steps cannot be judged.")
    return findings(network.verdicts(), network.sites, network.months)
