"""The road from records to a surface. Maps take it once, and validation once for each fold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koradmap import datasets
from koradmap.arrays import Flags, Floats, nanmedian, ratio
from koradmap.errors import InputError, check_choice, listed, note, warn
from koradmap.files import PathLike
from koradmap.formats.coordinates import KOREAN_CRS
from koradmap.kriging.ordinary import FEWEST_STATIONS, NO_STRUCTURE, same_spot
from koradmap.mapping.coast import Coast, korean_coast
from koradmap.mapping.covariates import Covariates, Term, read_covariates
from koradmap.mapping.fields import BRIGHT_H0, Fields, Predictor, SiteSteps, fit_fields
from koradmap.mapping.stations import FITTED_HERE, StationMonths, station_months
from koradmap.mapping.surface import METHODS, SiteClearness, Surface, fit_surface
from koradmap.models.fitted import FittedModel, resolve
from koradmap.models.inputs import Rows, model_rows
from koradmap.models.kinds import Model
from koradmap.models.registry import MODELS, default_for
from koradmap.models.sample import check_inputs
from koradmap.quality.network import Network, Periods, load_network
from koradmap.quality.networks import are_kma
from koradmap.quality.screening import implied_clearness
from koradmap.quality.timeline import Tabulator
from koradmap.readers.reading import TICK, Records, is_bundled
from koradmap.readers.stations import Stations
from koradmap.records.placing import column
from koradmap.records.schema import STEPS, Step, Timezone, Years

DEFAULT_MODEL = "hybrid-daily"
SAME_SPOT_M = 100
DARK_YEAR = 0.93  # of what sunshine implies: twice the scatter of good pyranometers
FEWEST_FOR_DARK_YEAR = 30  # station-months


@dataclass(frozen=True)
class Calibration:
    stations: StationMonths
    surface: Surface | None  # only days and hours can do without
    fields: Fields | None  # for days or hours
    at_sites: Floats  # clearness before any kriging, (steps, sites), for the baselines

    def monthly(self) -> "Calibration":
        return replace(self, fields=None)

    def predictor(self, engine: str = "batched", part: slice = slice(None)) -> Predictor:
        """From places and their H0 to radiation and its standard error, each (steps, places)."""
        if self.fields:
            return self.fields.predictor(engine, part)
        assert self.surface is not None
        clearness = self.surface.predictor(engine, part)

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

    @classmethod
    def of(
        cls,
        network: Network,
        model: PathLike | FittedModel = DEFAULT_MODEL,
        method: str = "anchored",
        screen: bool = True,
        step: Step = "monthly",
        covariate: Covariates | None = None,
        layer_crs: Any = None,
    ) -> "Calibrator":
        check_choice("method", method, METHODS)
        check_choice("step", step, STEPS)
        chosen = resolve(model)
        kind = MODELS[chosen.name]
        own = "monthly" if (kind.step, network.step) == ("daily", "monthly") else kind.step
        if own == "hourly" != network.step:
            raise InputError(
                f"{kind.name} needs hourly records and these are {network.step}. "
                f"Use `model='{DEFAULT_MODEL}'`."
            )
        periods = network.at(own)
        rows = model_rows(periods.placed, own, network.sites)
        if ["sunshine"] not in kind.columns() or np.isfinite(rows["s"]).any():
            check_inputs(kind, rows, own)
        elif (
            step != "monthly"
            and len(np.unique(rows["site"][np.isfinite(rows["k"])])) >= FEWEST_STATIONS
        ):
            warn(f"The records have no sunshine, so the pyranometers stand alone. {TICK}")
        else:
            raise InputError(f"The records have no sunshine, which the maps are made from. {TICK}")
        korean = network.crs.to_epsg(100) == KOREAN_CRS
        coast = korean_coast() if korean and method == "anchored" else None
        fine = None
        if step != "monthly":
            tabulate, at_step = network.tabulator(step), network.at(step)
            fine_rows = rows if step == own else model_rows(at_step.placed, step, network.sites)
            h0 = tabulate.timeline.h0(column(network.sites, "lat"), column(network.sites, "lon"))
            fine = FineRecords(at_step, fine_rows, tabulate, np.ascontiguousarray(h0.T))
        return cls(
            network,
            chosen,
            method,
            screen,
            periods,
            rows,
            coast,
            fine,
            [] if covariate is None else read_covariates(covariate, network, layer_crs),
        )

    @property
    def steps(self) -> int:
        return len(self.fine.tabulate.timeline.starts if self.fine else self.network.months)

    @property
    def is_kma(self) -> bool:
        return bool(are_kma(self.network.sites).any())

    def fell_back(self, calibration: Calibration) -> bool:
        """Whether a model that was to be fitted runs on its shipped coefficients."""
        return (
            isinstance(self.model, Model)
            and FITTED_HERE not in calibration.stations.model.coefficients
            and bool(np.isfinite(calibration.stations.by_record).any())
        )

    def calibrate(
        self, no_radiation: Flags | None = None, no_sunshine: Flags | None = None
    ) -> Calibration:
        network = self.network
        if no_radiation is not None and no_sunshine is not None:
            network = network.without(no_radiation, no_sunshine)
        found = station_months(network, self.periods, self.rows, self.model, self.screen)
        most = max(np.isfinite(k).sum(axis=1).max() for k in (found.estimated, found.measured))
        if most < FEWEST_STATIONS and not self.fine:
            raise InputError(
                f"Too few stations: a map needs at least {FEWEST_STATIONS} with 80% of a month's "
                f"days, and the best month has {most}. Download whole months for all stations, or "
                "add the bundled records with `km.read(km.datasets.daily(), ...)`."
            )
        radiation, sunshine = found.flagged
        sites = SiteClearness(
            network.xy,
            network.months,
            found.estimated.T,
            found.measured.T,
            found.calibrated.T,
            sunshine.T,
            radiation.T,
            network.crs,
            network.membership,
        )
        surface = (
            fit_surface(sites, self.method, self.coast, self.covariates)
            if most >= FEWEST_STATIONS
            else None
        )
        if not self.fine:
            return Calibration(found, surface, None, _or_measured(found.estimated, found.measured))
        steps = self._site_steps(self.fine, network, found, no_radiation, no_sunshine)
        fields = fit_fields(steps, surface, self.method == "anchored")
        if not fields.mapped.any():
            raise InputError(
                f"Too few stations: at no time do {FEWEST_STATIONS} have sunshine or radiation. "
                "Download the records of all stations."
            )
        return Calibration(found, surface, fields, _or_measured(steps.estimated, steps.measured).T)

    def _site_steps(
        self,
        fine: FineRecords,
        network: Network,
        found: StationMonths,
        no_radiation: Flags | None,
        no_sunshine: Flags | None,
    ) -> SiteSteps:
        by_record, rows = found.by_record, fine.rows
        if fine.periods is not self.periods:
            by_record = np.full(len(rows["k"]), np.nan)
            if np.isfinite(rows["s"]).any():
                model = default_for(fine.periods.step)
                by_record = station_months(
                    network, fine.periods, rows, model, self.screen
                ).by_record
        dead = (rows["k"] == 0) & (rows["h0"] > BRIGHT_H0)  # a gap that was stored as zero
        faulty = dead | found.flagged[0].take(fine.periods.bins.cell)
        estimated, measured = map(fine.tabulate, (by_record, np.where(faulty, np.nan, rows["k"])))
        if no_radiation is not None and no_sunshine is not None:
            measured[no_radiation] = estimated[no_sunshine] = np.nan
        return SiteSteps(fine.tabulate.timeline, network.xy, fine.h0, estimated, measured)


def _or_measured(estimated: Floats, measured: Floats) -> Floats:
    return estimated if np.isfinite(estimated).any() else measured


def mapping_network(
    records: Records, years: Years, stations: Stations, timezone: Timezone
) -> Network:
    """Of the bundled records, maps take the last ten whole years unless told otherwise."""
    if years is None and is_bundled(records):
        years = datasets._YEARS
    return load_network(records, years, stations, timezone)


def describe(calibrator: Calibrator, calibration: Calibration) -> None:
    """Tell the user what the calibration left out or assumed."""
    found, network = calibration.stations, calibrator.network
    if calibrator.fell_back(calibration):
        lack = "too little" if np.isfinite(network.measured).any() else "no"
        warn(
            f"The records have {lack} radiation to fit on, so {found.model.name} runs on its "
            "shipped coefficients, which suit Korea."
        )
    elif found.model.name != calibrator.model.name:
        warn(
            f"The records are too few to fit {calibrator.model.name}, so {found.model.name} is "
            f"fitted."
        )
    if found.outside_bands:
        note(f"The band filter left {found.outside_bands:,} days out of the fit.")
    readings = network.pyranometers, network.recorders
    short = [int((np.isfinite(r.run_days) & np.isnan(r.mean)).sum()) for r in readings]
    if any(short):
        note(
            f"Under 80% of their days: {short[0]} station-months of radiation, {short[1]} of "
            "sunshine."
        )
    if found.screenings:
        flagged = [int(screening.flagged.sum()) for screening in found.screenings]
        note(f"Screened out: {flagged[0]} station-months of radiation, {flagged[1]} of sunshine.")
    surface, fields = calibration.surface, calibration.fields
    if fields:
        warn_of_gaps(fields)
    elif surface and (thin := ~surface.mapped & (network.days.bins.most_days > 1)).any():
        warn(
            f"Too few stations with 80% of the days, so no map for {listed(network.months[thin])}."
        )
    if surface and surface.components[0].variogram.partial_sill == 0:
        warn(
            f"The estimates show {NO_STRUCTURE}. The maps are flat; use more stations, or check "
            "their positions."
        )
    if surface:
        _say_what_joined(network, surface)
    _warn_of_twins(network, found)
    _warn_of_dark_years(network, found)


def _say_what_joined(network: Network, surface: Surface) -> None:
    reference, *others = network.membership.names
    for name, level in zip(others, surface.levels, strict=True):
        if np.isfinite(level):
            note(
                f"The network {name} reads {level:+.1%} against {reference}, whose level the maps "
                "keep."
            )
    for term, (before, after) in zip(surface.terms, surface.gains, strict=True):
        if term.slope:
            note(
                f"The covariate {term.name} takes the leave-out error from {before:.2%} to "
                f"{after:.2%}."
            )
        else:
            note(f"The covariate {term.name} gains nothing at the stations, so it has no weight.")


def warn_of_gaps(fields: Fields) -> None:
    if len(gaps := np.unique(fields.timeline.starts[~fields.mapped].astype("datetime64[D]"))):
        warn(f"Too few stations, so values are missing on {listed(gaps, 5)}.")


def _warn_of_twins(network: Network, found: StationMonths) -> None:
    spot, active = same_spot(network.xy, SAME_SPOT_M), np.isfinite(found.estimated)
    shared = (
        at
        for at in np.flatnonzero(np.bincount(spot) > 1)
        if active[:, spot == at].sum(axis=1).max() > 1
    )
    twins = [" and ".join(network.sites["station"][spot == at].astype(str)) for at in shared]
    if twins:
        warn(f"Stations at one spot are merged, as readings of one place: {listed(twins)}.")


def _warn_of_dark_years(network: Network, found: StationMonths) -> None:
    share = ratio(found.measured, implied_clearness(network.recorders.mean))
    years = network.months.astype("datetime64[Y]")
    dark = [
        year
        for year in np.unique(years)
        if nanmedian(share[years == year].ravel(), least=FEWEST_FOR_DARK_YEAR) < DARK_YEAR
    ]
    if dark:
        warn(
            f"In {listed(dark)} the pyranometers as a whole read at least 7% less than sunshine "
            "implies. Screening compares them with each other, so the maps follow them."
        )
