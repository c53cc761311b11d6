"""Records made ready for calibration: placed, cleaned, and summed up by month and site."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from koradmap import sun
from koradmap.arrays import Flags, Floats, Ints
from koradmap.errors import InputError, note
from koradmap.quality.evidence import Readings, summarise
from koradmap.quality.monthly import Tally
from koradmap.quality.screening import Verdict, screen
from koradmap.records import layers
from koradmap.records.aggregate import aggregate
from koradmap.records.geometry import column, known_site_rows, with_sun
from koradmap.records.limits import counted, drop_impossible, without_impossible
from koradmap.records.reading import Input, as_records
from koradmap.records.schema import (
    Step,
    Timezone,
    Years,
    period_starts,
    select_years,
    step_of,
    utc_offset,
)
from koradmap.records.stations import Stations, label_of, rows_of, station_table

KOREAN_CRS = 5179


@dataclass(frozen=True)
class Periods:
    """The records at one time step, without their impossible values."""

    step: Step
    located: pd.DataFrame
    tally: Tally
    dropped: dict[str, int]


@dataclass(frozen=True)
class Network:
    """Tables are months by sites. A station that moved has a column for each of its sites."""

    records: pd.DataFrame
    step: Step
    utc_offset: float
    months: NDArray[np.datetime64]
    sites: pd.DataFrame
    crs: CRS  # in metres: every distance is measured in it
    xy: Floats
    days: Periods  # or months, where the records are monthly
    pyranometers: Readings
    recorders: Readings
    _other_steps: dict[Step, Periods] = field(default_factory=dict)

    @cached_property
    def measured(self) -> Floats:
        """Mean daily irradiation."""
        return self.days.tally.quotient(column(self.days.located, "ghi"), self.days.tally.days)

    @cached_property
    def h0(self) -> Floats:
        return sun.monthly(self.months[:, None], column(self.sites, "lat"), self.utc_offset).h0

    def at(self, step: Step) -> Periods:
        if step == self.days.step:
            return self.days
        if step not in self._other_steps:
            place = self.sites, self.months, self.utc_offset
            self._other_steps[step] = _periods(self.records, self.step, step, *place)[1]
        return self._other_steps[step]

    def sites_of(self, station: int | str) -> Flags:
        label = label_of(station, self.months[-1], self.sites.assign(end=pd.NaT))
        return rows_of(label, self.sites["station"])

    def without(self, radiation: Flags, sunshine: Flags) -> "Network":
        return replace(
            self,
            pyranometers=self.pyranometers.without(radiation),
            recorders=self.recorders.without(sunshine),
        )

    def verdicts(self) -> tuple[Verdict, Verdict]:
        """On the pyranometers, and on the sunshine recorders."""
        return screen(self.pyranometers, self.recorders, self.xy)


def prepare(records: Input, years: Years, stations: Stations, timezone: Timezone) -> Network:
    records = select_years(as_records(records, stations, timezone), years)
    step, offset = step_of(records), utc_offset(timezone)
    sites = _sites(records, step, station_table(stations), offset)
    starts = period_starts(records, step)
    first, last = (stamp.astype("datetime64[M]") for stamp in (starts.min(), starts.max()))
    months = np.arange(first, last + 1)
    coarse: Step = "monthly" if step == "monthly" else "daily"
    raw, days = _periods(records, step, coarse, sites, months, offset)
    if days.dropped:
        note(f"Impossible values left out, {first} to {last}: {counted(days.dropped)}.")
    crs = metric_crs(column(sites, "lat"), column(sites, "lon"))
    xy = project(crs, column(sites, "lat"), column(sites, "lon"))
    evidence = summarise(raw, days.located, coarse, days.tally)
    return Network(records, step, offset, months, sites, crs, xy, days, *evidence)


def _sites(
    records: pd.DataFrame, step: Step, stations: pd.DataFrame, offset: float
) -> pd.DataFrame:
    """The rows of `stations` at which the records were made, labelled as in the records."""
    site = known_site_rows(records, stations, step)
    used: Ints = np.flatnonzero(np.bincount(site))
    labels = np.empty(len(stations), int)
    labels[site] = np.arange(len(site))
    sites = stations.iloc[used].reset_index(drop=True)
    sites["station"] = records["station"].to_numpy()[labels[used]]
    adrift = np.abs((sites["lon"] / 15 - offset + 12) % 24 - 12)
    if step == "hourly" and adrift.max() > 3.5:
        raise InputError(
            f"Station {sites['station'][adrift.idxmax()]} lies {adrift.max():.0f} hours from the "
            f"time zone UTC{offset:+g}. Give the records' zone with --timezone."
        )
    return sites


def metric_crs(lat: Floats, lon: Floats) -> CRS:
    if layers.in_korea(np.median(lat), np.median(lon)):
        return CRS.from_epsg(KOREAN_CRS)
    # Whole degrees, so that one station more or less does not move the plane.
    middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
    return CRS(proj="aeqd", lat_0=round(lat.mean()), lon_0=round(middle), datum="WGS84")


def project(crs: Any, lat: Floats, lon: Floats) -> Floats:
    return np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))


def _periods(
    records: pd.DataFrame,
    held: Step,
    step: Step,
    sites: pd.DataFrame,
    months: NDArray[np.datetime64],
    offset: float,
) -> tuple[pd.DataFrame, Periods]:
    dropped: dict[str, int] = {}
    if step != held:  # one impossible hour must not hide in a day's sum
        cleaned, dropped = without_impossible(records, held, sites, offset)
        records = aggregate(cleaned, held, step, sites, offset)
    raw = with_sun(records, sites, step, offset)
    located, more = drop_impossible(raw, step)
    dropped = {name: dropped.get(name, 0) + more.get(name, 0) for name in dropped | more}
    return raw, Periods(step, located, Tally.of(located, step, months, len(sites), offset), dropped)
