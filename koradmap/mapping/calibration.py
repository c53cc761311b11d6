"""The road from records to a surface. Maps take it once, and validation once for each fold."""

from dataclasses import dataclass

import numpy as np

from koradmap import datasets
from koradmap.arrays import Flags, nanmedian, ratio
from koradmap.errors import InputError, check_choice, listed, note, warn
from koradmap.files import PathLike
from koradmap.formats.coordinates import KOREAN_CRS
from koradmap.kriging.ordinary import FEWEST_STATIONS, NO_STRUCTURE, same_spot
from koradmap.mapping.coast import Coast, korean_coast
from koradmap.mapping.stations import FITTED_HERE, StationMonths, station_months
from koradmap.mapping.surface import METHODS, SiteClearness, Surface, fit_surface
from koradmap.models.fitted import FittedModel, resolve
from koradmap.models.inputs import Rows, model_rows
from koradmap.models.kinds import Model
from koradmap.models.registry import MODELS
from koradmap.models.sample import check_inputs
from koradmap.quality.network import Network, Periods, load_network
from koradmap.quality.screening import implied_clearness
from koradmap.readers.reading import TICK, Records, is_bundled
from koradmap.readers.stations import Stations
from koradmap.records.schema import Timezone, Years

DEFAULT_MODEL = "hybrid-daily"
SAME_SPOT_M = 100
DARK_YEAR = 0.93  # of what sunshine implies: twice the scatter of good pyranometers
FEWEST_FOR_DARK_YEAR = 30  # station-months


@dataclass(frozen=True)
class Calibration:
    stations: StationMonths
    surface: Surface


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

    @classmethod
    def of(
        cls, network: Network, model: PathLike | FittedModel, method: str, screen: bool
    ) -> "Calibrator":
        check_choice("method", method, METHODS)
        chosen = resolve(model)
        kind = MODELS[chosen.name]
        step = "monthly" if (kind.step, network.step) == ("daily", "monthly") else kind.step
        if step == "hourly" != network.step:
            raise InputError(
                f"{kind.name} needs hourly records and these are {network.step}. "
                f"Use `model='{DEFAULT_MODEL}'`."
            )
        periods = network.at(step)
        rows = model_rows(periods.placed, step, network.sites)
        if ["sunshine"] in kind.columns() and np.isnan(rows["s"]).all():
            raise InputError(f"The records have no sunshine, which the maps are made from. {TICK}")
        check_inputs(kind, rows, step)
        korean = network.crs.to_epsg(100) == KOREAN_CRS
        coast = korean_coast() if korean and method == "anchored" else None
        return cls(network, chosen, method, screen, periods, rows, coast)

    @property
    def is_kma(self) -> bool:
        sites = self.network.sites.astype({"station": str}).round({"lat": 1})
        theirs = datasets._station_table().astype({"station": str}).round({"lat": 1})
        return not sites.merge(theirs, on=["station", "lat"]).empty

    def fell_back(self, calibration: Calibration) -> bool:
        """Whether a model that was to be fitted runs on its shipped coefficients."""
        return (
            isinstance(self.model, Model)
            and FITTED_HERE not in calibration.stations.model.coefficients
        )

    def calibrate(
        self, no_radiation: Flags | None = None, no_sunshine: Flags | None = None
    ) -> Calibration:
        network = self.network
        if no_radiation is not None and no_sunshine is not None:
            network = network.without(no_radiation, no_sunshine)
        found = station_months(network, self.periods, self.rows, self.model, self.screen)
        if (most := np.isfinite(found.estimated).sum(axis=1).max()) < FEWEST_STATIONS:
            raise InputError(
                f"Too few stations: a map needs at least {FEWEST_STATIONS} with 80% of a month's "
                f"days, and the best month has {most}. Download whole months for all stations, or "
                "add the bundled records with `km.read(km.datasets.daily(), ...)`."
            )
        radiation: Flags
        radiation = sunshine = np.zeros(found.estimated.shape, bool)
        if found.screenings:
            radiation, sunshine = (screening.flagged for screening in found.screenings)
        sites = SiteClearness(
            network.xy, network.months, found.estimated.T, found.measured.T, sunshine.T, radiation.T
        )
        return Calibration(found, fit_surface(sites, self.method, self.coast))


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
    if (thin := ~calibration.surface.mapped & (network.days.bins.most_days > 1)).any():
        warn(
            f"Too few stations with 80% of the days, so no map for {listed(network.months[thin])}."
        )
    variogram = calibration.surface.components[0].variogram
    if variogram.partial_sill == 0:
        warn(
            f"The estimates show {NO_STRUCTURE}. The maps are flat; use more stations, or check "
            "their positions."
        )
    _warn_of_twins(network, found)
    _warn_of_dark_years(network, found)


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
