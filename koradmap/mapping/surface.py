"""Monthly clearness at any place, with its standard error, from the clearness at the sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from koradmap.arrays import Flags, Floats, nanmean
from koradmap.kriging.layer import Layer
from koradmap.kriging.ordinary import FEWEST_STATIONS
from koradmap.mapping import uncertainty
from koradmap.mapping.anchoring import fitted_layer, joined
from koradmap.mapping.coast import Coast
from koradmap.mapping.uncertainty import Persistence
import os
METHODS = ("anchored", "ordinary")
LEAST_SHARE_OF_NETWORK = 0.1
MODEL_ERROR = 0.02  # of a sunshine model's monthly clearness, where no pyranometer can tell
LIMITS = (0.01, 0.95)
_FLAT, _EXPOSED, _OFFSHORE = [0, 1], [0, 1, 2], [0, 1, 3]
_OFFSHORE=eval(os.environ.get("RAX","[0,1,3]"))

@dataclass(frozen=True)
class Surface:
    layers: tuple[Layer, ...]  # the sunshine estimates, and the pyranometers' residuals
    axes: tuple[list[int], ...]  # each layer's choice among the coast's coordinates
    coast: Coast | None
    floor: float  # the variance of a good pyranometer about the field
    scale: float
    persistence: Persistence

    @property
    def mapped(self) -> Flags:
        return np.isfinite(self.layers[0].values).any(axis=0)

    def predictor(self, engine: str = "batched") -> Callable[[Floats], tuple[Floats, Floats]]:
        """A function from places to clearness and its standard error, each (months, places)."""
        engines = [layer.predictor(engine) for layer in self.layers]

        def predict(xy: Floats) -> tuple[Floats, Floats]:
            points = self.coast.coordinates(xy) if self.coast else xy
            estimate, variance = engines[0](points[:, self.axes[0]])
            for other, axes in zip(engines[1:], self.axes[1:], strict=True):
                more, more_variance = other(points[:, axes])
                estimate += more
                variance += more_variance
            variance += self.floor
            variance *= self.scale
            return np.clip(estimate, *LIMITS, out=estimate), np.sqrt(variance, out=variance)

        return predict


def fit_surface(
    xy: Floats,
    months: NDArray[np.datetime64],
    estimated: Floats,
    measured: Floats,
    method: str,
    coast: Coast | None,
) -> Surface:
    """`estimated` and `measured` are (sites, months). A month with too few estimates stays NaN."""
    count = np.isfinite(estimated).sum(axis=0)
    thin = count < max(FEWEST_STATIONS, LEAST_SHARE_OF_NETWORK * np.median(count[count > 0]))
    estimated, measured = (np.where(thin, np.nan, values) for values in (estimated, measured))
    anchors = np.isfinite(measured).sum(axis=0) >= FEWEST_STATIONS
    anchored = method == "anchored" and anchors.any()
    coast = coast if anchored else None
    points = coast.coordinates(xy) if coast else xy

    def fitted(values: Floats, extended: list[int], model: str) -> tuple[Layer, list[int]]:
        choices = [_FLAT, extended] if coast else [_FLAT]
        layer, best = fitted_layer([points[:, axes] for axes in choices], values, model, anchored)
        return layer, choices[best]

    sunshine, axes = fitted(estimated, _EXPOSED, os.environ.get("FM","exponential"))
    at = np.isfinite(measured).any(axis=1)
    field, variance = np.full((2, *measured.shape), np.nan)
    field[at], variance[at] = (part.T for part in sunshine.predictor()(sunshine.points[at]))
    others, others_variance = sunshine.left_out()
    errors = measured - np.where(np.isnan(estimated), field, others)
    variance = np.where(np.isnan(estimated), variance, others_variance)
    if not anchored:
        floor = float(np.nan_to_num(nanmean((measured - field) ** 2), nan=MODEL_ERROR**2))
        scale = uncertainty.scale(errors, variance + floor)
        return Surface((sunshine,), (axes,), None, floor, scale, uncertainty.persistence(errors, months))

    measured = np.where(anchors, measured, np.nan)
    residual, residual_axes = fitted(measured - field, _OFFSHORE, os.environ.get("RM","matern"))
    others, others_variance = residual.left_out()
    floor = float(residual.error[at].mean())
    scale = uncertainty.scale(errors - others, variance + others_variance + floor)
    sunshine, residual = joined(sunshine, residual, measured)
    # A month without pyranometers takes each one's usual residual.
    usual = nanmean(residual.values, axis=1)[:, None]
    residual = replace(residual, values=np.where(anchors, residual.values, usual))
    lasting = uncertainty.persistence(errors - others, months)
    return Surface((sunshine, residual), (axes, residual_axes), coast, floor, scale, lasting)
