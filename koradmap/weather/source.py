"""The calibrated network as a source of weather at any place. The air is kriged with height."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS

from koradmap import sun
from koradmap._core.arrays import Floats, Ints
from koradmap._core.progress import progress
from koradmap.datasets.altitudes import or_looked_up
from koradmap.errors import InputError, captured_warnings, listed, warn
from koradmap.io.columns import check_all_met
from koradmap.io.coordinates import project
from koradmap.kriging.model import Estimator, slopes
from koradmap.maps.calibration import Calibration, Calibrator, default_calibration, mapping_network
from koradmap.maps.coast import Coast
from koradmap.maps.fields import Fields, Predictor, fitted_model, without_thin
from koradmap.maps.summary import describe, warn_of_parting_years
from koradmap.models.hourly import direct_and_diffuse
from koradmap.records.bins import Tabulator
from koradmap.records.plausibility import WEATHER
from koradmap.records.reader import Records, described, uses_default_records
from koradmap.records.schema import (
    DAY,
    HOUR,
    KOREA,
    TEMPERATURES,
    Step,
    Timezone,
    Years,
    parse_years,
    utc_offset,
)
from koradmap.records.sites import column
from koradmap.records.stations import Stations
from koradmap.records.store import DefaultRecords, default_records
from koradmap.weather.synthetic_hours import made_hours, seeds_of

LEAST_WET = 0.4  # where the kriged share of wet stations is lower, the place stays dry
FITTED_FIELDS = 60  # the air's weights hardly depend on the variogram

YearSpan = tuple[int, int] | None
VALUES_AT_ONCE = 10**6  # steps times places, which bounds the working memory


@dataclass(frozen=True)
class Behaviour:
    """How a quantity changes with height, and by how much single days differ from that."""

    per_km: float = 0.0
    per_km_spread: float = 0.0
    at_sea_spread: float = 0.0  # of the difference between open sea and inland
    in_logs: bool = False


BEHAVIOURS = {
    "cloud": Behaviour(),
    **dict.fromkeys(TEMPERATURES, Behaviour(-6.5, 2.0, 3.0)),  # the standard atmosphere
    "relative_humidity": Behaviour(0, 8, 10),
    "wind_speed": Behaviour(0, 1, 3),
    "wind_east": Behaviour(),
    "wind_north": Behaviour(),
    "pressure": Behaviour(-0.119, 0.01, in_logs=True),  # a scale height of 8.4 km
    "vapor_pressure": Behaviour(-0.4, 0.1, 0.15, in_logs=True),
    "precipitation": Behaviour(),
    "wet": Behaviour(),
    "visibility": Behaviour(),
}


@dataclass(frozen=True)
class Quantity:
    behaviour: Behaviour
    rest: Estimator  # what height and the sea leave
    slopes: Floats  # (2, fields): per km of height, and for the share of sea

    @classmethod
    def fit(cls, behaviour: Behaviour, xy: Floats, terms: Floats, values: Floats) -> "Quantity":
        values = np.log(np.maximum(values, 0.01)) if behaviour.in_logs else values
        usual = np.array([[behaviour.per_km], [0]])
        spread = np.array([behaviour.per_km_spread, behaviour.at_sea_spread])
        stride = values.shape[1] // FITTED_FIELDS | 1  # odd, so as to meet all hours of the day
        among = np.arange(0, values.shape[1], stride)
        model = fitted_model(xy, values - terms @ usual, among)
        if not spread.any():
            return cls(behaviour, model.estimator(), np.zeros((2, values.shape[1])))
        # The variogram is fitted again to what the drift leaves, which then is solved for anew.
        sample = replace(model, values=model.values[:, among])
        rest = sample.values - terms * spread @ slopes(sample, terms * spread)
        model = replace(fitted_model(xy, rest), values=model.values)
        found = usual + spread[:, None] * slopes(model, terms * spread)
        return cls(behaviour, replace(model, values=values - terms @ found).estimator(), found)

    def at(self, xy: Floats, terms: Floats) -> Floats:
        values = self.rest(xy)
        values += self.slopes.T @ terms.T
        return np.exp(values, out=values) if self.behaviour.in_logs else values


@dataclass(frozen=True)
class Air:
    quantities: dict[str, Quantity]
    coast: Coast | None

    @classmethod
    def fit(
        cls,
        placed: pd.DataFrame,
        tabulate: Tabulator,
        xy: Floats,
        heights: Floats,
        coast: Coast | None,
    ) -> "Air":
        tables = {name: tabulate(column(placed, name)) for name in WEATHER if name in placed}
        if "precipitation" in tables:
            tables["precipitation"] = _with_dry_spells(tables["precipitation"], placed, tabulate)
            tables["wet"] = np.sign(tables["precipitation"])
        if (direction := tables.pop("wind_direction", None)) is not None:
            angle, speed = np.radians(direction), tables.get("wind_speed", 1.0)
            tables |= {"wind_east": speed * np.sin(angle), "wind_north": speed * np.cos(angle)}
        terms, quantities = _terms(xy, heights, coast), {}
        with progress("Fitting the weather") as advance:
            for done, (name, table) in enumerate(tables.items()):
                advance(done, len(tables))
                if np.isfinite(values := without_thin(table)).any():
                    quantities[name] = Quantity.fit(BEHAVIOURS[name], xy, terms, values)
        return cls(quantities, coast)

    def at(self, xy: Floats, heights: Floats) -> dict[str, Floats]:
        """Each (steps, places)."""
        terms = _terms(xy, heights, self.coast)
        found = {name: quantity.at(xy, terms) for name, quantity in self.quantities.items()}
        if "wet" in found:
            found["precipitation"][found.pop("wet") < LEAST_WET] = 0
        if "wind_east" in found:
            bearing = np.degrees(np.arctan2(found.pop("wind_east"), found.pop("wind_north")))
            found["wind_direction"] = np.where(bearing > 0, bearing, bearing + 360)  # 0 is a calm
        if found.keys() >= set(TEMPERATURES):
            mean = found["temp_air"]
            np.copyto(found["temp_min"], mean, where=found["temp_min"] > mean)
            np.copyto(found["temp_max"], mean, where=found["temp_max"] < mean)
        return {
            name: np.clip(found[name], *WEATHER[name], out=found[name])
            for name in WEATHER
            if name in found
        }


def _terms(xy: Floats, heights: Floats, coast: Coast | None) -> Floats:
    return np.column_stack([heights / 1000, coast.sea_around(xy) if coast else np.zeros(len(xy))])


def _with_dry_spells(rain: Floats, placed: pd.DataFrame, tabulate: Tabulator) -> Floats:
    """KMA leaves a dry day blank. A station that never reports rain has no gauge."""
    reported = np.isfinite(tabulate(np.zeros(len(placed))))
    has_gauge = np.isfinite(rain).any(axis=1, keepdims=True)
    return np.where(reported & has_gauge, np.nan_to_num(rain), np.nan)


@dataclass(frozen=True)
class Weather:
    """Whole days. Each column is (days, places), or for hours (days, 24, places)."""

    dates: NDArray[np.datetime64]
    places: pd.DataFrame
    columns: dict[str, Floats]
    utc_offset: float
    made: bool = False
    same_clouds: bool = False  # of made hours, at all places
    days_before: dict[str, Floats] | None = None  # the rain and air whose snow may still lie

    @property
    def hourly(self) -> bool:
        return self.columns["ghi"].ndim == 3

    @property
    def stamps(self) -> NDArray[np.datetime64]:
        return self.hour_ends if self.hourly else self.dates.astype("datetime64[s]")

    @property
    def hour_ends(self) -> NDArray[np.datetime64]:
        return self.dates.astype("datetime64[s]")[:, None] + np.arange(1, 25) * HOUR

    @cached_property
    def light(self) -> sun.Sunlight:
        """Above the atmosphere, in each hour."""
        return sun.hourly(self.hour_ends[..., None], *self.position, self.utc_offset)

    @property
    def position(self) -> tuple[Floats, Floats]:
        return column(self.places, "lat"), column(self.places, "lon")

    def on(self, days: Ints) -> "Weather":
        columns = {name: values[days] for name, values in self.columns.items()}
        return replace(self, dates=self.dates[days], columns=columns)

    def in_hours(self) -> "Weather":
        """With direct and diffuse parts. Days become made hours."""
        hours = self.columns
        if not self.hourly:
            seeds = None if self.same_clouds else seeds_of(*self.position)
            hours = made_hours(self.columns, self.hour_ends, self.light, seeds)
        dni, dhi = direct_and_diffuse(hours["ghi"], self.light)
        made = self.made or not self.hourly
        result = replace(self, columns=hours | {"dni": dni, "dhi": dhi}, made=made)
        vars(result)["light"] = self.light  # the same hours, so it need not be found again
        return result

    def in_days(self) -> "Weather":
        if not self.hourly:
            return self
        days = {name: values.mean(axis=1) for name, values in self.columns.items()}
        for total in days.keys() & {"ghi", "precipitation"}:
            days[total] *= 24
        if "temp_air" in days:
            days["temp_min"] = self.columns["temp_air"].min(axis=1)
            days["temp_max"] = self.columns["temp_air"].max(axis=1)
        return replace(self, columns=days)


@dataclass(frozen=True)
class WeatherSource:
    radiation: Fields
    air: Air
    crs: CRS
    stations_xy: Floats
    level: str | None  # the years whose level is kept
    by_year: pd.DataFrame  # the national mean, by pyranometers and by sunshine
    records: str  # what it was made from

    @classmethod
    def fit(
        cls,
        records: Records,
        years: Years,
        stations: Stations,
        timezone: Timezone,
        *,
        step: Step,
        level: Years = None,
    ) -> "WeatherSource":
        """At `step`, or in days where the records have no hours."""
        network = mapping_network(records, years, stations, timezone)
        if network.step == "monthly":
            raise InputError("These records are monthly, and weather needs daily or hourly ones.")
        in_hours = step == "hourly" and network.step == "hourly"
        calibrator = Calibrator.of(network, step="hourly" if in_hours else "daily", level=level)
        calibration = calibrator.calibrate()
        describe(calibrator, calibration)
        return cls.of(calibrator, calibration, described(records))

    @classmethod
    def of(cls, calibrator: Calibrator, calibration: Calibration, records: str) -> "WeatherSource":
        network = calibrator.network
        assert calibrator.fine and calibration.fields
        lat, lon, heights = (column(network.sites, name) for name in ("lat", "lon", "elevation"))
        without_height = network.sites["station"][np.isnan(heights)].unique()
        heights, fine = or_looked_up(heights, lat, lon), calibrator.fine
        air = Air.fit(fine.periods.placed, fine.tabulate, network.xy, heights, calibrator.coast)
        if len(without_height) and air.quantities:
            warn(
                "These stations have no height, so a coarse one is looked up: {stations}. The air "
                "in hills may be off by several degrees. Add the column elevation to the "
                "stations' table.",
                stations=listed(without_height),
            )
        return cls(
            radiation=calibration.fields,
            air=air,
            crs=network.crs,
            stations_xy=network.xy,
            level=calibration.levelled.label if calibration.levelled else None,
            by_year=calibration.by_year,
            records=records,
        )

    @cached_property
    def predict(self) -> Predictor:
        return self.radiation.predictor()

    @property
    def dates(self) -> NDArray[np.datetime64]:
        return np.unique(self.radiation.timeline.starts.astype("datetime64[D]"))

    def batches(
        self, places: pd.DataFrame, hourly: bool, before: Air | None = None
    ) -> Iterator[Weather]:
        """The weather of a few places at a time; fewer if it is to become `hourly`."""
        timeline, dates = self.radiation.timeline, self.dates
        size = max(VALUES_AT_ONCE // (len(dates) * (24 if hourly else 1)), 1)
        shape = (len(dates), 24, -1) if timeline.step == "hourly" else (len(dates), -1)
        for start in range(0, len(places), size):
            some = places[start : start + size]
            lat, lon, heights = (column(some, name) for name in ("lat", "lon", "elevation"))
            xy = project(self.crs, lat, lon)
            ghi, std = self.predict(xy, timeline.h0(lat, lon))
            columns = {"ghi": ghi, "ghi_std": std} | self.air.at(xy, heights)
            columns = {name: values.reshape(shape) for name, values in columns.items()}
            earlier = before.at(xy, heights) if before else None
            yield Weather(dates, some, columns, timeline.utc_offset, days_before=earlier)


def air_before(
    source: WeatherSource, records: Records, stations: Stations, timezone: Timezone
) -> Air | None:
    """The rain and warmth of the year before the source's first, if the records hold it."""
    year = source.dates[0].astype("datetime64[Y]").astype(int) + 1970 - 1
    with captured_warnings():  # that year was not asked for
        try:
            network = mapping_network(records, year, stations, timezone)
        except InputError:
            return None
        tabulate, placed = network.tabulator("daily"), network.at("daily").placed
    if network.crs != source.crs or tabulate.timeline.starts[-1] + DAY < source.dates[0]:
        return None
    lat, lon, heights = (column(network.sites, name) for name in ("lat", "lon", "elevation"))
    needed = placed.filter(["precipitation", "temp_air", "temp_max"])
    return Air.fit(needed, tabulate, network.xy, or_looked_up(heights, lat, lon), source.air.coast)


def default_source() -> WeatherSource:
    """The default records' last ten years."""
    now = default_records()
    now.say()
    now.warn_of_gaps(*now.reach.years)
    now.warn_without_temperature(*now.reach.years)
    return _source_of(now)


@lru_cache(maxsize=2)  # with an update, and without
def _source_of(now: DefaultRecords) -> WeatherSource:
    def fit() -> WeatherSource:
        calibrator, calibration = default_calibration(now)
        with captured_warnings():  # the user did not give these records, and cannot mend them
            return WeatherSource.of(calibrator, calibration, now.description)

    return now.cached("weather", WeatherSource, fit)


def climate_years(years: YearSpan) -> tuple[int, int]:
    """The maps' years, if the default records hold them in full, and else their last ten."""
    reach = default_records().reach
    is_held = years and reach.first_day.year <= years[0] and years[1] <= reach.years[1]
    return years if years and is_held else reach.years


def climate_source(years: YearSpan) -> tuple[WeatherSource, Ints]:
    """The weather behind maps of radiation alone, and which of its days are of `climate_years`."""
    now, (first, last) = default_records(), climate_years(years)
    source = default_source() if first >= now.reach.years[0] else _earlier_source(now, first, last)
    year = source.dates.astype("datetime64[Y]").astype(int) + 1970
    return source, np.flatnonzero((year >= first) & (year <= last))


@lru_cache(maxsize=1)
def _earlier_source(now: DefaultRecords, first: int, last: int) -> WeatherSource:
    def fit() -> WeatherSource:
        with captured_warnings():
            return WeatherSource.fit(None, (first, last), None, KOREA, step="daily")

    return now.cached(f"weather-{first}-{last}", WeatherSource, fit)


def weather_source(
    records: Records,
    years: Years,
    stations: Stations,
    timezone: Timezone,
    *,
    step: Step,
    level: Years = None,
) -> WeatherSource:
    usual_records = (
        uses_default_records(records) and stations is None and utc_offset(timezone) == sun.KST
    )
    usual_years = usual_records and (
        years is None or parse_years(years) == default_records().reach.years
    )
    if usual_years and level is None:
        check_all_met()
        source = default_source()
        warn_of_parting_years(source.by_year)
        return source
    if uses_default_records(records):
        default_records().warn_without_temperature(
            *parse_years(years or default_records().reach.years)
        )
    return WeatherSource.fit(records, years, stations, timezone, step=step, level=level)
