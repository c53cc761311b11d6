"""The road from records to a surface. Maps take it once, and validation once for each fold."""

import calendar
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from koradmap._core.arrays import Flags, Floats, Ints
from koradmap._core.progress import progress
from koradmap.errors import InputError, Message, captured_warnings, check_choice, listed, note, warn
from koradmap.io.coordinates import KOREAN_CRS
from koradmap.io.crs import CrsDecision
from koradmap.kriging.model import FEWEST_STATIONS
from koradmap.maps.coast import Coast, korean_coast
from koradmap.maps.covariates import Covariates, Term, read_covariates
from koradmap.maps.fields import BRIGHT_H0, Fields, Predictor, SiteSteps, fit_fields
from koradmap.maps.station_estimates import (
    FITTED_HERE,
    Levelled,
    StationMonths,
    levelled,
    national_means,
    over_sunshine,
    station_months,
)
from koradmap.maps.surface import METHODS, SiteClearness, Surface, fit_surface
from koradmap.models.fit import check_inputs, warn_of_unknown_climate
from koradmap.models.fitted import FittedModel, ModelChoice, kind_of, resolve
from koradmap.models.inputs import Rows, model_rows
from koradmap.models.kinds import Model
from koradmap.models.registry import default_for
from koradmap.records.bins import Tabulator
from koradmap.records.network import Network, Periods, load_network
from koradmap.records.reader import TICK, Records, uses_default_records
from koradmap.records.schema import KOREA, STEPS, Step, Timezone, Years, period_starts
from koradmap.records.sites import column
from koradmap.records.stations import Stations
from koradmap.records.store import DefaultRecords, default_records

DEFAULT_MODEL = "hybrid-daily"
SAME_SPOT_M = 100


@dataclass(frozen=True)
class Calibration:
    stations: StationMonths
    surface: Surface | None  # only days and hours can do without
    fields: Fields | None  # for days or hours
    at_sites: Floats  # clearness before any kriging, (steps, sites), for the baselines
    by_year: pd.DataFrame  # the national mean, by pyranometers and by sunshine; none in a fold
    levelled: Levelled | None

    @property
    def fitted(self) -> Surface | Fields:
        """At the finest step."""
        finest = self.fields or self.surface
        assert finest is not None
        return finest

    def monthly(self) -> "Calibration":
        return replace(self, fields=None)

    def predictor(self, engine: str = "batched", part: slice = slice(None)) -> Predictor:
        return radiation_predictor(self.fitted, engine, part)


def radiation_predictor(fitted: Surface | Fields, engine: str, part: slice) -> Predictor:
    """From places and their H0 to radiation and its standard error, each (steps, places)."""
    if isinstance(fitted, Fields):
        return fitted.predictor(engine, part)
    clearness = fitted.predictor(engine, part)

    def predict(xy: Floats, h0: Floats) -> tuple[Floats, Floats]:
        estimate, error = clearness(xy)
        return np.multiply(estimate, h0, out=estimate), np.multiply(error, h0, out=error)

    return predict


@dataclass(frozen=True)
class FineRecords:
    """The records at the step of daily or hourly maps."""

    periods: Periods
    rows: Rows
    tabulate: Tabulator
    h0: Floats  # (sites, steps)
    day: Ints | None  # each record's row among those of a daily model


@dataclass(frozen=True)
class Calibrator:
    """A network and the choices of method, ready to be calibrated whole or without some sites."""

    network: Network
    model: Model | FittedModel
    method: str
    screen: bool
    periods: Periods
    rows: Rows
    coast: Coast | None
    fine: FineRecords | None
    covariates: list[list[Term]]
    level: "Calibrator | None" = None  # of the years whose level is kept

    @classmethod
    def of(
        cls,
        network: Network,
        *,
        model: ModelChoice = DEFAULT_MODEL,
        method: str = "anchored",
        screen: bool = True,
        step: Step = "monthly",
        covariate: Covariates | None = None,
        decision: CrsDecision | None = None,
        level: Years = None,
    ) -> "Calibrator":
        check_choice("method", method, METHODS)
        check_choice("step", step, STEPS)
        chosen = resolve(model)
        kind = kind_of(chosen)
        own = "monthly" if (kind.step, network.step) == ("daily", "monthly") else kind.step
        if own == "hourly" and network.step != "hourly":
            raise InputError(
                "{name} needs hourly records and these are {step}. Use `model='{default_model}'`.",
                name=kind.name,
                step=Message(network.step),
                default_model=DEFAULT_MODEL,
            )
        periods = network.at(own)
        rows = model_rows(periods.placed, own, network.sites)
        pyranometers = len(np.unique(rows["site"][np.isfinite(rows["k"])]))
        if ["sunshine"] not in kind.columns() or np.isfinite(rows["s"]).any():
            check_inputs(kind, rows, own)
            warn_of_unknown_climate(kind, network.sites)
        elif level is not None:
            raise InputError(
                "The records have no sunshine, which `level` follows. {tick}", tick=TICK
            )
        elif pyranometers >= FEWEST_STATIONS:
            warn(
                "The records have no sunshine, so the pyranometers stand alone. Faulty ones are "
                "then hard to find, and may pull the maps down by several percent. {tick}",
                tick=TICK,
            )
        else:
            raise InputError(
                "The records have no sunshine, which the maps are made from. {tick}", tick=TICK
            )
        korean = network.crs.to_epsg(100) == KOREAN_CRS
        coast = korean_coast() if korean and method == "anchored" else None
        fine = None
        if step != "monthly":
            tabulate, at_step = network.tabulator(step), network.at(step)
            fine_rows = rows if step == own else model_rows(at_step.placed, step, network.sites)
            h0 = tabulate.timeline.h0(column(network.sites, "lat"), column(network.sites, "lon"))
            day = _rows_of_days(at_step, periods) if own == "daily" else None
            fine = FineRecords(at_step, fine_rows, tabulate, np.ascontiguousarray(h0.T), day)
        terms = read_covariates(covariate, network, decision or CrsDecision())
        calibrator = cls(
            network=network,
            model=chosen,
            method=method,
            screen=screen,
            periods=periods,
            rows=rows,
            coast=coast,
            fine=fine,
            covariates=terms,
        )
        return calibrator if level is None else replace(calibrator, level=calibrator._in(level))

    def _in(self, years: Years) -> "Calibrator":
        """For the station months of other years of the same input."""
        try:
            network = self.network.in_years(years)
        except InputError as error:
            raise InputError(
                "`level` needs the records of its years. {error}", error=error
            ) from None
        periods = network.at(self.periods.step)
        rows = model_rows(periods.placed, periods.step, network.sites)
        return replace(self, network=network, periods=periods, rows=rows, fine=None, covariates=[])

    def _level(self, no_radiation: Flags, no_sunshine: Flags) -> tuple[FittedModel, float]:
        """The model of the level's years, and their pyranometers over its estimates."""
        assert self.level is not None
        own = self.level.network
        # A station that is left out may have stood at another site in those years.
        labels = (network.sites["station"].to_numpy(str) for network in (own, self.network))
        same = np.equal.outer(*labels) | (cdist(own.xy, self.network.xy) < SAME_SPOT_M)
        own = own.without(same[:, no_radiation].any(axis=1), same[:, no_sunshine].any(axis=1))
        found = station_months(own, self.level.periods, self.level.rows, self.model, self.screen)
        level = float(over_sunshine(own, found, by_year=False)[0])
        if np.isnan(level):
            raise InputError(
                "`level` needs a month in which {fewest_stations} healthy stations have both "
                "radiation and sunshine, and {first} to {last} has none. Choose other "
                "years.",
                fewest_stations=FEWEST_STATIONS,
                first=own.months[0],
                last=own.months[-1],
            )
        if not (no_radiation | no_sunshine).any():  # said once, and not for each fold
            self._check_seasons(own, found)
        return found.model, level

    def _check_seasons(self, own: Network, found: StationMonths) -> None:
        """A level from January alone puts a year 5% too low, and one from July 9% too high."""
        paired = np.isfinite(found.calibrated + found.estimated).sum(axis=1) >= FEWEST_STATIONS
        recorded = np.isfinite(self.network.recorders.mean).any(axis=1)
        wanted = np.unique(self.network.months[recorded].astype(int) % 12)
        lacking = np.setdiff1d(wanted, own.months[paired].astype(int) % 12)
        if not len(lacking):
            return
        months = listed([calendar.month_abbr[month + 1] for month in lacking], 12)
        fault = Message(
            "The years of `level` have no {months} in which {fewest_stations} healthy stations "
            "have both radiation and sunshine. The level of other seasons may be several percent "
            "off. Choose whole years.",
            months=months,
            fewest_stations=FEWEST_STATIONS,
        )
        if len(lacking) > len(wanted) / 2:
            raise InputError(fault)
        warn(fault)

    @property
    def steps(self) -> int:
        return len(self.fine.tabulate.timeline.starts if self.fine else self.network.months)

    def without_records(self) -> "Calibrator":
        """Light enough to send to a worker. Calibrating needs only the arrays."""
        return replace(
            self,
            network=self.network.without_records(),
            periods=self.periods.without_records(),
            fine=self.fine and replace(self.fine, periods=self.fine.periods.without_records()),
            level=self.level and self.level.without_records(),
        )

    def fell_back(self, found: StationMonths) -> bool:
        """Whether a model that was to be fitted runs on its shipped coefficients."""
        return (
            isinstance(self.model, Model)
            and FITTED_HERE not in found.model.coefficients
            and bool(np.isfinite(found.by_record).any())
        )

    def station_months(self) -> StationMonths:
        """The first step of `calibrate` alone, with all stations and at the records' own level."""
        return station_months(self.network, self.periods, self.rows, self.model, self.screen)

    def calibrate(
        self, no_radiation: Flags | None = None, no_sunshine: Flags | None = None
    ) -> Calibration:
        if no_radiation is None or no_sunshine is None:
            no_radiation = no_sunshine = np.zeros(len(self.network.sites), bool)
        network = self.network.without(no_radiation, no_sunshine)
        model, level = self._level(no_radiation, no_sunshine) if self.level else (self.model, None)
        found = station_months(network, self.periods, self.rows, model, self.screen)
        is_fold = (no_radiation | no_sunshine).any()
        by_year = pd.DataFrame() if is_fold else national_means(network, found, level)
        moved = None
        if self.level and level:
            moved = levelled(network, found, self.level.network.years, level)
            found = moved.applied(found, self.periods.bins.cell)
        most = max(np.isfinite(k).sum(axis=1).max() for k in (found.estimated, found.measured))
        if most < FEWEST_STATIONS and not self.fine:
            raise InputError(
                "Too few stations: a map needs at least {fewest_stations} with 80% of a month's "
                "days, and the best month has {most}. Download whole months for all stations, or "
                "add the bundled records with `km.read(km.datasets.daily(), ...)`.",
                fewest_stations=FEWEST_STATIONS,
                most=most,
            )
        radiation, sunshine = found.flagged
        sites = SiteClearness(
            xy=network.xy,
            months=network.months,
            estimated=found.estimated.T,
            measured=found.measured.T,
            calibrated=found.calibrated.T,
            flagged_sunshine=sunshine.T,
            flagged_radiation=radiation.T,
            crs=network.crs,
            membership=network.membership,
        )
        surface = None
        if most >= FEWEST_STATIONS:
            surface = fit_surface(sites, self.method, self.coast, self.covariates)
        if not self.fine:
            at_sites = _or_measured(found.estimated, found.measured)
            return Calibration(found, surface, None, at_sites, by_year, moved)
        steps = self._site_steps(self.fine, network, found, moved)
        steps.measured[no_radiation] = steps.estimated[no_sunshine] = np.nan
        fields = fit_fields(steps, surface, self.method == "anchored")
        at_sites = _or_measured(steps.estimated, steps.measured).T
        return Calibration(found, surface, fields, at_sites, by_year, moved)

    def _site_steps(
        self, fine: FineRecords, network: Network, found: StationMonths, moved: Levelled | None
    ) -> SiteSteps:
        by_record, rows = found.by_record, fine.rows
        if moved:
            rows = rows | {"k": rows["k"] * moved.on_pyranometers.take(fine.periods.bins.cell)}
        if fine.periods.step != self.periods.step:
            by_record = np.full(len(rows["k"]), np.nan)
            if np.isfinite(rows["s"]).any():
                model = default_for(fine.periods.step)
                at_step = station_months(network, fine.periods, rows, model, self.screen)
                by_record = at_step.by_record
        dead = (rows["k"] == 0) & (rows["h0"] > BRIGHT_H0)  # a gap that was stored as zero
        faulty = dead | found.flagged[0].take(fine.periods.bins.cell)
        if fine.day is not None:
            faulty |= found.outside_bands[fine.day] & (fine.day >= 0)
        estimated, measured = map(fine.tabulate, (by_record, np.where(faulty, np.nan, rows["k"])))
        return SiteSteps(fine.tabulate.timeline, network.xy, fine.h0, estimated, measured)


def _rows_of_days(records: Periods, days: Periods) -> Ints:
    """For each day or hour, its day's row. -1 where too few of that day's hours were recorded."""

    def keys(periods: Periods) -> Ints:
        dates = period_starts(periods.placed, periods.step).astype("datetime64[D]").astype(int)
        return periods.placed["site"].to_numpy() * 10**6 + dates

    return pd.Index(keys(days)).get_indexer(keys(records))


def _or_measured(estimated: Floats, measured: Floats) -> Floats:
    return estimated if np.isfinite(estimated).any() else measured


def mapping_network(
    records: Records, years: Years, stations: Stations, timezone: Timezone
) -> Network:
    """Of the default records, maps take the last ten whole years unless told otherwise."""
    if years is None and uses_default_records(records):
        years = default_records().reach.years
    return load_network(records, years, stations, timezone)


@lru_cache(maxsize=1)
def default_calibration(now: DefaultRecords) -> tuple[Calibrator, Calibration]:
    """In days, which includes the months. Call it under `now.cached`, which pins those records."""
    note("Calibrating the stations. This takes some seconds, and is kept for later runs.")
    # The user did not give these records, and cannot mend them.
    with captured_warnings(), progress("Calibrating the stations") as advance:
        advance(0, 3)
        network = mapping_network(None, None, None, KOREA)
        advance(1, 3)
        calibrator = Calibrator.of(network, step="daily")
        advance(2, 3)
        return calibrator, calibrator.calibrate()
