"""Monthly clearness at any place, with its standard error, from the clearness at the sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from koradmap.arrays import Flags, Floats, any_value, nanmean
from koradmap.kriging import fitting
from koradmap.kriging.layer import Layer
from koradmap.kriging.ordinary import FEWEST_STATIONS
from koradmap.mapping import uncertainty
from koradmap.mapping.anchoring import LEAST_NOISE, bridged, joined, noisy_layer, with_own_noise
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
    layers: tuple[Layer, ...]  # the sunshine estimates and, if anchored, the residuals
    fitted_to: tuple[Floats, ...]  # the values behind each layer's variogram
    floor: float  # the variance of a good pyranometer about the field
    scale: Floats  # on each month's variance
    persistence: Persistence
    coast: Coast | None = None
    drift: Floats | None = None

    @property
    def mapped(self) -> Flags:
        return any_value(self.layers[0].values, 0)

    def predictor(self, engine: str = "batched") -> Callable[[Floats], tuple[Floats, Floats]]:
        """A function from places to clearness and its standard error, each (months, places)."""
        first, *others = (layer.predictor(engine) for layer in self.layers)
        axes = self.layers[0].points.shape[1]

        def predict(xy: Floats) -> tuple[Floats, Floats]:
            points, offshore = self.coast.place(xy) if self.coast else (xy, np.zeros(len(xy)))
            estimate, variance = first(points[:, :axes])
            for other in others:
                more, more_variance = other(points[:, :axes])
                estimate += more
                variance += more_variance
            if self.drift is not None:
                at_sea = np.flatnonzero(offshore)
                estimate[:, at_sea] += np.outer(self.drift, offshore[at_sea])
            variance += self.floor
            variance *= self.scale[:, None]
            return np.clip(estimate, *LIMITS, out=estimate), np.sqrt(variance, out=variance)

        return predict


def fit_surface(
    xy: Floats,
    months: NDArray[np.datetime64],
    estimated: Floats,
    measured: Floats,
    screened: tuple[Flags, Flags],
    method: str,
    coast: Coast | None,
) -> Surface:
    """Tables are (sites, months). `screened` marks the estimates and measurements taken out.

    A month with too few estimates stays NaN.
    """
    count = np.isfinite(estimated).sum(axis=0)
    thin = count < max(FEWEST_STATIONS, LEAST_SHARE_OF_NETWORK * np.median(count[count > 0]))
    estimated, measured = (np.where(thin, np.nan, values) for values in (estimated, measured))
    anchors = np.isfinite(measured).sum(axis=0) >= FEWEST_STATIONS
    if method == "anchored" and anchors.any():
        return _anchored(
            xy, months, estimated, np.where(anchors, measured, np.nan), screened, coast
        )
    sunshine = noisy_layer(xy, estimated, fitting.fit(xy, estimated, SHAPE).variogram)
    field, errors, variance = _against(sunshine, measured)
    floor = float(np.nan_to_num(nanmean((measured - field) ** 2), nan=MODEL_ERROR**2))
    scale = uncertainty.scale(errors, variance + floor, months)
    return Surface((sunshine,), (estimated,), floor, scale, uncertainty.persistence(errors, months))


def _anchored(
    xy: Floats,
    months: NDArray[np.datetime64],
    estimated: Floats,
    measured: Floats,
    screened: tuple[Flags, Flags],
    coast: Coast | None,
) -> Surface:
    exposed, offshore = coast.place(xy) if coast else (xy, np.zeros(len(xy)))
    # Bridged first, so that a few faulty months do not take a whole site out of the variogram.
    whole = _bridged(exposed, estimated, screened[0])
    points, fit = exposed, fitting.fit(exposed, whole, SHAPE)
    if coast:
        flat = fitting.fit(xy, whole, SHAPE)
        if fit.deviance - flat.deviance > AGAINST_THE_COAST * np.isfinite(whole).sum():
            points, fit = xy, flat
    sunshine = with_own_noise(noisy_layer(points, whole, fit.variogram))
    field, errors, variance = _against(sunshine, measured)
    residuals = _bridged(points, measured - field, screened[1], RESIDUAL_REACH)
    variogram = fitting.fit(points, residuals, SHAPE, RESIDUAL_REACH).variogram
    residual = with_own_noise(noisy_layer(points, residuals, variogram))
    from_others, more_variance = residual.left_out()
    errors -= from_others
    floor = max(variogram.nugget, LEAST_NOISE)
    scale = uncertainty.scale(errors, variance + more_variance + floor, months)
    sunshine, residual, drift = joined(sunshine, residual, field + residual.values, offshore)
    # A month without pyranometers takes each one's usual residual.
    usual = nanmean(residual.values, axis=1)[:, None]
    filled = np.where(np.isfinite(measured).any(axis=0), residual.values, usual)
    layers = sunshine, replace(residual, values=filled)
    lasting = uncertainty.persistence(errors, months)
    return Surface(layers, (estimated, residuals), floor, scale, lasting, coast, drift)


def _bridged(points: Floats, values: Floats, gaps: Flags, reach: float | None = None) -> Floats:
    if not gaps.any():
        return values
    variogram = fitting.fit(points, values, SHAPE, reach).variogram
    return bridged(noisy_layer(points, values, variogram), gaps)


def _against(sunshine: Layer, measured: Floats) -> tuple[Floats, Floats, Floats]:
    """The field at the pyranometers; their errors without own sunshine; those errors' variance."""
    at = np.isfinite(measured).any(axis=1)
    field, variance = np.full((2, *measured.shape), np.nan)
    field[at], variance[at] = (part.T for part in sunshine.predictor()(sunshine.points[at]))
    from_others, their_variance = sunshine.left_out()
    own = np.isfinite(sunshine.values)
    errors = measured - np.where(own, from_others, field)
    return field, errors, np.where(own, their_variance, variance)
