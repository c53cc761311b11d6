"""Krige sunshine estimates and pyranometers as one system.

Sunshine stations see a field F through their own noise. Pyranometers see F + R, where R is what
sunshine cannot tell: haze, thin cloud, the model's regional bias. The joint solution is returned
as two ordinary layers that add up to it, so that either engine can draw the map.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from koradmap.arrays import Floats, nanmean
from koradmap.kriging import fitting
from koradmap.kriging.layer import Layer
from koradmap.kriging.local import neighbourhoods
from koradmap.kriging.system import System

LEAST_NOISE = 1e-8  # keeps a system of equal values, or of twin sites, solvable
SHARED_NOISE = 0.3  # the part of a site's noise that is the network's, whatever its own record


def fitted_layer(
    choices: list[Floats], values: Floats, model: str, own_noise: bool
) -> tuple[Layer, int]:
    """The likeliest layer among several sets of coordinates, and which set that is.

    The nugget is read as the instruments' error, so the map does not spike at a station.
    """
    fits = [fitting.fit(points, values, [model]) for points in choices]
    best = int(np.argmin([fit.deviance for fit in fits]))
    variogram, points = fits[best].variogram, choices[best]
    noise = np.full(len(points), max(variogram.nugget, LEAST_NOISE))
    layer = Layer(points, values, replace(variogram, nugget=0.0), noise)
    if own_noise:
        squares = nanmean((values - smoothed(layer)) ** 2, axis=1)
        relative = np.nan_to_num(squares / max(nanmean(squares), 1e-300), nan=1)
        layer = replace(layer, error=noise * (SHARED_NOISE + (1 - SHARED_NOISE) * relative))
    return layer, best


def smoothed(layer: Layer) -> Floats:
    """The field at the sites that have a value."""
    return layer.values - layer.error[:, None] * np.where(np.isnan(layer.values), np.nan, layer.weights()[0])


def joined(sunshine: Layer, residual: Layer, measured: Floats) -> tuple[Layer, Layer]:
    """`measured` is (sites, months); a month in which it is missing everywhere is left as it is."""
    months = np.flatnonzero(np.isfinite(measured).any(axis=0))
    field, rest = sunshine.values.copy(), residual.values.copy()
    for members, core in neighbourhoods(sunshine.points):
        place = np.ix_(members[core], months)
        found = _solve(sunshine, residual, members, months, measured)
        for target, values in zip((field, rest), found, strict=True):
            target[place] = np.where(np.isfinite(values[core]), values[core], target[place])
    return replace(sunshine, values=field), replace(residual, values=rest)


def _solve(
    sunshine: Layer, residual: Layer, members: Floats, months: Floats, measured: Floats
) -> tuple[Floats, Floats]:
    estimated, measured = (v[np.ix_(members, months)] for v in (sunshine.values, measured))
    e, p = (np.flatnonzero(np.isfinite(v).any(axis=1)) for v in (estimated, measured))
    if not len(e) or not len(p):
        return estimated * np.nan, measured * np.nan
    both, count = np.r_[e, p], len(e)
    field_points, rest_points = sunshine.points[members], residual.points[members[p]]
    field = -sunshine.variogram(cdist(field_points, field_points[both]))
    covariance = field[both] + np.diag(np.r_[sunshine.error[members[e]], residual.error[members[p]]])
    covariance[count:, count:] -= residual.variogram(cdist(rest_points, rest_points))
    means = np.eye(2)[(np.arange(len(both)) >= count) * 1]
    weights = System(covariance, means).solve(np.r_[estimated[e], measured[p]])[0]
    at_sites = field @ weights[:-2] + weights[-2]
    by_site = np.zeros(estimated.shape)
    np.add.at(by_site, both, weights[:-2])
    # These values make ordinary kriging of each layer give the joint system's weights.
    values = at_sites + sunshine.error[members, None] * by_site
    return np.where(np.isnan(estimated) & np.isnan(measured), np.nan, values), measured - at_sites
