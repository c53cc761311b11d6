"""Monthly clearness at any place, with its standard error, from the clearness at the sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from koradmap.arrays import Flags, Floats, any_value, nanmean
from koradmap.kriging import fitting
from koradmap.kriging.model import KrigingModel
from koradmap.kriging.ordinary import FEWEST_STATIONS
from koradmap.mapping import uncertainty
from koradmap.mapping.anchoring import (
    LEAST_NOISE,
    fill_flagged,
    joined,
    with_nugget_as_error,
    with_site_errors,
)
from koradmap.mapping.coast import Coast
from koradmap.mapping.uncertainty import Persistence

METHODS = ("anchored", "ordinary")
SHAPE = ["exponential"]  # the smoother shapes validate no better
LEAST_SHARE_OF_NETWORK = 0.1
MODEL_ERROR = 0.02  # of a sunshine model's monthly clearness, where no pyranometer can tell
AGAINST_THE_COAST = 0.1  # deviance per value by which records must refute it to be mapped without
RESIDUAL_REACH = 0.5  # of the network's extent: left free, it swings with a single pyranometer
LIMITS = (0.01, 0.95)


@dataclass(frozen=True)
class Surface:
    components: tuple[KrigingModel, ...]  # the sunshine estimates and, if anchored, the residuals
    fitted_to: tuple[Floats, ...]  # the values behind each component's variogram
    floor: float  # the variance of a good pyranometer about the field
    scale: Floats  # on each month's variance
    persistence: Persistence
    coast: Coast | None = None
    drift: Floats | None = None

    @property
    def mapped(self) -> Flags:
        return any_value(self.components[0].values, 0)

    def predictor(
        self, engine: str = "batched", months: slice = slice(None)
    ) -> Callable[[Floats], tuple[Floats, Floats]]:
        """A function from places to clearness and its standard error, each (months, places)."""
        first, *others = (model.predictor(engine, months) for model in self.components)
        axes = self.components[0].points.shape[1]

        def predict(xy: Floats) -> tuple[Floats, Floats]:
            points, offshore = self.coast.place(xy) if self.coast else (xy, np.zeros(len(xy)))
            estimate, variance = first(points[:, :axes])
            for other in others:
                more, more_variance = other(points[:, :axes])
                estimate += more
                variance += more_variance
            if self.drift is not None:
                at_sea = np.flatnonzero(offshore)
                estimate[:, at_sea] += np.outer(self.drift[months], offshore[at_sea])
            variance += self.floor
            variance *= self.scale[months, None]
            return np.clip(estimate, *LIMITS, out=estimate), np.sqrt(variance, out=variance)

        return predict


@dataclass(frozen=True)
class SiteClearness:
    """Tables of sites by months, NaN where an instrument is absent or flagged."""

    xy: Floats
    months: NDArray[np.datetime64]
    estimated: Floats  # from sunshine
    measured: Floats
    flagged_sunshine: Flags
    flagged_radiation: Flags


def fit_surface(sites: SiteClearness, method: str, coast: Coast | None) -> Surface:
    """A month with too few estimates stays NaN."""
    few = np.isfinite(sites.estimated).sum(axis=0) < FEWEST_STATIONS
    if few.all():  # the pyranometers alone make the field
        sites = replace(sites, estimated=sites.measured, flagged_sunshine=sites.flagged_radiation)
    count = np.isfinite(sites.estimated).sum(axis=0)
    thin = count < max(FEWEST_STATIONS, LEAST_SHARE_OF_NETWORK * np.median(count[count > 0]))
    estimated, measured = (
        np.where(thin, np.nan, part) for part in (sites.estimated, sites.measured)
    )
    anchors = np.isfinite(measured).sum(axis=0) >= FEWEST_STATIONS
    if method == "anchored" and anchors.any():
        measured = np.where(anchors, measured, np.nan)
        return _anchored(replace(sites, estimated=estimated, measured=measured), coast)
    return _ordinary(replace(sites, estimated=estimated, measured=measured))


def _ordinary(sites: SiteClearness) -> Surface:
    variogram = fitting.fit(sites.xy, sites.estimated, SHAPE).variogram
    sunshine = with_nugget_as_error(sites.xy, sites.estimated, variogram)
    field, errors, variance = _at_pyranometers(sunshine, sites.measured)
    floor = float(np.nan_to_num(nanmean((sites.measured - field) ** 2), nan=MODEL_ERROR**2))
    scale = uncertainty.scale(errors, variance + floor, sites.months)
    persistence = uncertainty.persistence(errors, sites.months)
    return Surface((sunshine,), (sites.estimated,), floor, scale, persistence)


def _anchored(sites: SiteClearness, coast: Coast | None) -> Surface:
    """Fit the sunshine field, then the pyranometers' residuals from it, and solve both as one."""
    exposed, offshore = coast.place(sites.xy) if coast else (sites.xy, np.zeros(len(sites.xy)))
    sunshine = _sunshine_model(sites, exposed)
    field, errors, variance = _at_pyranometers(sunshine, sites.measured)

    points = sunshine.points
    residuals = _filled(points, sites.measured - field, sites.flagged_radiation, RESIDUAL_REACH)
    variogram = fitting.fit(points, residuals, SHAPE, RESIDUAL_REACH).variogram
    residual = with_site_errors(with_nugget_as_error(points, residuals, variogram))

    residual_from_others, residual_variance = residual.left_out()
    errors -= residual_from_others
    floor = max(variogram.nugget, LEAST_NOISE)
    scale = uncertainty.scale(errors, variance + residual_variance + floor, sites.months)
    persistence = uncertainty.persistence(errors, sites.months)

    sunshine, residual, drift = joined(sunshine, residual, field + residual.values, offshore)
    components = sunshine, _with_usual_residuals(residual, sites.measured)
    return Surface(
        components, (sites.estimated, residuals), floor, scale, persistence, coast, drift
    )


def _sunshine_model(sites: SiteClearness, exposed: Floats) -> KrigingModel:
    """With the coast as a third coordinate, unless the records refute it."""
    # Filled first, so that a few faulty months do not take a whole site out of the variogram.
    values = _filled(exposed, sites.estimated, sites.flagged_sunshine)
    points, fit = exposed, fitting.fit(exposed, values, SHAPE)
    if exposed is not sites.xy:
        flat = fitting.fit(sites.xy, values, SHAPE)
        if fit.deviance - flat.deviance > AGAINST_THE_COAST * np.isfinite(values).sum():
            points, fit = sites.xy, flat
    return with_site_errors(with_nugget_as_error(points, values, fit.variogram))


def _with_usual_residuals(residual: KrigingModel, measured: Floats) -> KrigingModel:
    """A month without pyranometers takes each one's usual residual."""
    usual = nanmean(residual.values, axis=1)[:, None]
    return replace(residual, values=np.where(any_value(measured, 0), residual.values, usual))


def _filled(points: Floats, values: Floats, flagged: Flags, reach: float | None = None) -> Floats:
    if not flagged.any():
        return values
    variogram = fitting.fit(points, values, SHAPE, reach).variogram
    return fill_flagged(with_nugget_as_error(points, values, variogram), flagged)


def _at_pyranometers(sunshine: KrigingModel, measured: Floats) -> tuple[Floats, Floats, Floats]:
    """The field at the pyranometers; their errors without own sunshine; those errors' variance."""
    at = np.isfinite(measured).any(axis=1)
    field, variance = np.full((2, *measured.shape), np.nan)
    field[at], variance[at] = (part.T for part in sunshine.predictor()(sunshine.points[at]))
    from_others, their_variance = sunshine.left_out()
    own = np.isfinite(sunshine.values)
    errors = measured - np.where(own, from_others, field)
    return field, errors, np.where(own, their_variance, variance)
