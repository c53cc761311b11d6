"""Monthly clearness at any place, with its standard error, from the clearness at the sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from koradmap._core.arrays import Flags, Floats, any_value, nanmean
from koradmap.kriging.model import FEWEST_STATIONS, KrigingModel
from koradmap.kriging.variogram import Variogram, fit_reml
from koradmap.maps import uncertainty
from koradmap.maps.anchoring import (
    LEAST_NOISE,
    cokriged,
    fill_flagged,
    with_networks,
    with_nugget_as_error,
    with_site_errors,
)
from koradmap.maps.coast import Coast
from koradmap.maps.covariates import Term, weighed
from koradmap.maps.uncertainty import ExtraVariance, Persistence
from koradmap.records.network import Membership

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
    extra_variance: ExtraVariance
    errors: Floats  # at each site, of its prediction from the others
    coast: Coast | None = None
    drift: Floats | None = None
    levels: tuple[float, ...] = ()  # of each further network over the reference's, less 1
    terms: tuple[Term, ...] = ()  # of the covariates
    gains: tuple[tuple[float, float], ...] = ()  # the leave-out error before and after each

    @property
    def mapped(self) -> Flags:
        return any_value(self.components[0].values, 0)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(nanmean(self.errors**2)))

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
            for term in self.terms:
                estimate += term.at(xy, months) if term.slope else 0
            variance += self.floor + self.extra_variance.at(xy, offshore)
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
    calibrated: Floats  # the measurements at one level; it has some flagged months too
    flagged_sunshine: Flags
    flagged_radiation: Flags
    crs: CRS
    membership: Membership

    def less(self, part: Floats) -> "SiteClearness":
        names = "estimated", "measured", "calibrated"
        return replace(self, **{name: getattr(self, name) - part for name in names})

    def of_reference(self) -> tuple[Floats, Floats]:
        """The estimates and the measurements. Where the reference has too few, all count as it."""

        def own(values: Floats) -> Floats:
            kept = np.where(self.membership.reference[:, None], values, np.nan)
            return np.where(_enough(kept), kept, values)

        return own(self.estimated), own(self.measured)


def fit_surface(
    sites: SiteClearness, method: str, coast: Coast | None, covariates: list[list[Term]]
) -> Surface:
    """Each covariate's part is taken off the sites, and added back at the places asked for."""
    surface, terms, gains = _fitted(sites, method, coast), [], []
    mean = nanmean(sites.estimated if np.isnan(sites.measured).all() else sites.measured)
    for readings in covariates:
        term, before = _best_reading(surface, readings, sites.xy), surface
        if term.slope:
            sites = sites.less(term.at(sites.xy).T)
            surface = _fitted(sites, method, coast)
        terms.append(term if term.slope else replace(term, layers=term.layers[:0]))
        gains.append((float(before.rmse / mean), float(surface.rmse / mean)))
    return replace(surface, terms=tuple(terms), gains=tuple(gains))


def _best_reading(surface: Surface, readings: list[Term], xy: Floats) -> Term:
    scored = [
        weighed(one, surface.errors, _leave_one_out_errors(surface, one.at(xy).T))
        for one in readings
    ]
    return max(scored, key=itemgetter(1))[0]


def _leave_one_out_errors(surface: Surface, values: Floats) -> Floats:
    """The errors that the surface would make of these values, with each site left out."""
    first, *others = surface.components
    reference = np.isfinite(surface.fitted_to[0])
    known = np.where(np.isfinite(surface.errors), values, np.nan)
    as_sunshine = replace(first, values=np.where(reference, values, np.nan))
    field, errors, _ = _at_pyranometers(as_sunshine, known)
    for other in others:
        errors = errors - replace(other, values=known - field).left_out()[0]
    return errors


def ordinary_surface(sites: SiteClearness, variogram: Variogram | None) -> Surface:
    return _ordinary(_mappable(sites), variogram)


def _fitted(sites: SiteClearness, method: str, coast: Coast | None) -> Surface:
    sites = _mappable(sites)
    anchored = _enough(sites.measured)
    if method == "anchored" and anchored.any():
        return _anchored(replace(sites, measured=np.where(anchored, sites.measured, np.nan)), coast)
    return _ordinary(sites)


def _mappable(sites: SiteClearness) -> SiteClearness:
    """A month with too few estimates stays NaN."""
    if not _enough(sites.estimated).any():  # the pyranometers alone make the field
        sites = replace(sites, estimated=sites.measured, flagged_sunshine=sites.flagged_radiation)
    count = np.isfinite(sites.estimated).sum(axis=0)
    thin = count < max(FEWEST_STATIONS, LEAST_SHARE_OF_NETWORK * np.median(count[count > 0]))
    estimated, measured = np.where(thin, np.nan, [sites.estimated, sites.measured])
    return replace(sites, estimated=estimated, measured=measured)


def _enough(values: Floats) -> Flags:
    return np.isfinite(values).sum(axis=0) >= FEWEST_STATIONS


def _ordinary(sites: SiteClearness, variogram: Variogram | None = None) -> Surface:
    estimated, measured = sites.of_reference()
    variogram = variogram or fit_reml(sites.xy, estimated, SHAPE).variogram
    sunshine = with_nugget_as_error(sites.xy, estimated, variogram)
    field, errors, variance = _at_pyranometers(sunshine, measured)
    floor = float(np.nan_to_num(nanmean((measured - field) ** 2), nan=MODEL_ERROR**2))
    scale = uncertainty.scale(errors, variance + floor, sites.months)
    persistence = uncertainty.persistence(errors, sites.months)
    if np.isnan(errors).all():
        errors = estimated - sunshine.left_out()[0]
    sunshine, levels = with_networks(sunshine, sites.estimated, sites.membership)
    relative = tuple(levels / nanmean(estimated))
    return Surface(
        components=(sunshine,),
        fitted_to=(estimated,),
        floor=floor,
        scale=scale,
        persistence=persistence,
        extra_variance=_extra_variance(sites),
        errors=errors,
        levels=relative,
    )


def _anchored(sites: SiteClearness, coast: Coast | None) -> Surface:
    """Fit the variograms of the field F and the residual R. `cokriged` has the equations."""
    exposed, offshore = coast.place(sites.xy) if coast else (sites.xy, np.zeros(len(sites.xy)))
    estimated, measured = sites.of_reference()
    in_reference, extra_variance = sites.membership.reference[:, None], _extra_variance(sites)
    sunshine = _sunshine_model(sites.xy, exposed, estimated, sites.flagged_sunshine & in_reference)
    field, errors, variance = _at_pyranometers(sunshine, measured)

    # The field follows calibrated pyranometers; its errors are those against what they read.
    points, calibrated = sunshine.points, np.where(np.isnan(measured), np.nan, sites.calibrated)
    flagged = sites.flagged_radiation & in_reference
    residuals = _filled(points, calibrated - field, flagged, RESIDUAL_REACH)
    variogram = fit_reml(points, residuals, SHAPE, RESIDUAL_REACH).variogram
    residual = with_site_errors(with_nugget_as_error(points, residuals, variogram))

    residual_from_others, residual_variance = residual.left_out()
    errors -= residual_from_others
    floor = max(variogram.nugget, LEAST_NOISE)
    variance += residual_variance + floor + extra_variance.at(sites.xy, offshore)[:, None]
    scale = uncertainty.scale(errors, variance, sites.months)
    persistence = uncertainty.persistence(errors, sites.months)

    field = sunshine.estimator()(points).T
    repaired = np.where(in_reference & any_value(measured, 0), sites.calibrated - field, np.nan)
    residual = replace(residual, values=np.where(np.isnan(repaired), residual.values, repaired))
    levels: Floats = np.zeros(0)
    if sites.membership.others:
        of_all = np.where(np.isnan(sites.measured), np.nan, sites.calibrated) - field
        residual, levels = with_networks(residual, of_all, sites.membership)
        sunshine, by_sunshine = with_networks(sunshine, sites.estimated, sites.membership)
        levels = np.where(np.isnan(levels), by_sunshine, levels) / nanmean(measured)
    sunshine, residual, drift = cokriged(sunshine, residual, field + residual.values, offshore)
    return Surface(
        components=(sunshine, _with_usual_residuals(residual, sites.measured)),
        fitted_to=(estimated, residuals),
        floor=floor,
        scale=scale,
        persistence=persistence,
        extra_variance=extra_variance,
        errors=errors,
        coast=coast,
        drift=drift,
        levels=tuple(levels),
    )


def _extra_variance(sites: SiteClearness) -> ExtraVariance:
    return ExtraVariance.of(sites.crs, sites.xy[any_value(sites.estimated, 1)])


def _sunshine_model(xy: Floats, exposed: Floats, estimated: Floats, flagged: Flags) -> KrigingModel:
    """With the coast as a third coordinate, unless the records refute it."""
    # Filled first, so that a few faulty months do not take a whole site out of the variogram.
    values = _filled(exposed, estimated, flagged)
    points, fit = exposed, fit_reml(exposed, values, SHAPE)
    if exposed is not xy:
        flat = fit_reml(xy, values, SHAPE)
        if fit.deviance - flat.deviance > AGAINST_THE_COAST * np.isfinite(values).sum():
            points, fit = xy, flat
    return with_site_errors(with_nugget_as_error(points, values, fit.variogram))


def _with_usual_residuals(residual: KrigingModel, measured: Floats) -> KrigingModel:
    """A month without pyranometers takes each one's usual residual."""
    usual = nanmean(residual.values, axis=1)[:, None]
    return replace(residual, values=np.where(any_value(measured, 0), residual.values, usual))


def _filled(points: Floats, values: Floats, flagged: Flags, reach: float | None = None) -> Floats:
    if not flagged.any():
        return values
    variogram = fit_reml(points, values, SHAPE, reach).variogram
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
