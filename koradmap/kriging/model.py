"""Ordinary kriging: fields at sites with their variogram, and the checks on anyone's points."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from koradmap._core.arrays import Floats, Ints, one_blas_thread, ratio
from koradmap.errors import InputError, Message, all_of, check_choice, listed, warn
from koradmap.kriging.engines import (
    MOST_GLOBAL,
    Batched,
    Engine,
    Local,
    Predictor,
    Reference,
    System,
    batched,
    neighbourhoods,
)
from koradmap.kriging.variogram import SHAPES, Variogram, empirical, fit_reml

ENGINES: dict[str, Engine] = {"batched": batched, "pykrige": Reference}

BLOCK = 4096  # targets that a thread takes at a time
FEWEST_STATIONS = 3
MERGED_WITHIN_M = 2.0
NO_STRUCTURE = Message("no spatial structure: near stations are no more alike than far ones")


@dataclass(frozen=True)
class Solved:
    """Estimates from one system, as plain arrays that the cache can keep."""

    points: Floats
    variogram: Variogram
    weights: Floats  # (fields, sites)
    mean: Floats

    def __call__(self, targets: Floats) -> Floats:
        return self.mean[:, None] - self.weights @ self.variogram(cdist(self.points, targets))


Estimator = Solved | Callable[[Floats], Floats]  # from targets to (fields, targets)


@dataclass(frozen=True)
class KrigingModel:
    points: Floats  # (sites, coordinates)
    values: Floats  # (sites, fields)
    variogram: Variogram
    error: Floats  # each site's error variance, which kriging smooths away

    def predictor(self, engine: str = "batched", fields: slice = slice(None)) -> Predictor:
        check_choice("engine", engine, ENGINES)
        used = np.isfinite(self.values).any(axis=1)
        parts = self.points[used], self.values[used, fields], self.variogram, self.error[used]
        if used.sum() > MOST_GLOBAL:
            return Local(ENGINES[engine], *parts)
        return ENGINES[engine](*parts)

    def estimator(self) -> Estimator:
        """Without the variance, which costs far more."""
        used = np.isfinite(self.values).any(axis=1)
        if used.sum() > MOST_GLOBAL:
            return partial(_estimate_alone, self.predictor())
        weights, _, mean = self._solved
        return Solved(self.points[used], self.variogram, weights[used].T, mean)

    def weights(self) -> tuple[Floats, Floats]:
        """Each value's dual weight and precision, as `System.solve` explains."""
        return self._solved[:2]

    @cached_property
    def _solved(self) -> tuple[Floats, Floats, Floats]:
        """Also each field's mean, which holds only where one system takes all the sites."""
        weights, precision = np.full((2, *self.values.shape), np.nan)
        mean = np.full(self.values.shape[1], np.nan)
        used = np.flatnonzero(np.isfinite(self.values).any(axis=1))
        for members, core in neighbourhoods(self.points[used]):
            at = used[members]
            system = System.ordinary(self.points[at], self.variogram, self.error[at])
            solution, precisions = system.solve(self.values[at])
            weights[at[core]], precision[at[core]] = solution[:-1][core], precisions[core]
            mean = solution[-1]
        return weights, precision, mean

    def left_out(self) -> tuple[Floats, Floats]:
        """Each value's prediction from the others, and its variance without the site's error."""
        weights, precision = self.weights()
        variance = np.maximum(ratio(1, precision) - self.error[:, None], 0)
        return self.values - ratio(weights, precision), variance


def _estimate_alone(predict: Predictor, targets: Floats) -> Floats:
    return predict(targets)[0]


def slopes(model: KrigingModel, terms: Floats) -> Floats:
    """Each field's slope on each term: (terms, fields).

    `terms` is (sites, terms), each scaled so that its slope is 0 ± 1 a priori. Kriging what the
    slopes leave, and adding them back, is then kriging with an external drift.
    """
    at = np.flatnonzero(np.isfinite(model.values).any(axis=1))
    at = at[:: math.ceil(len(at) / MOST_GLOBAL)]  # a few hundred sites fix a slope well enough
    points, terms = model.points[at], terms[at]
    covariance = terms @ terms.T - model.variogram(cdist(points, points)) + np.diag(model.error[at])
    weights = System(covariance, np.ones((len(at), 1))).solve(model.values[at])[0]
    return terms.T @ weights[:-1]


def ordinary_kriging(
    xy: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    variogram: Variogram,
    engine: str = "batched",
) -> tuple[Floats, Floats]:
    """Krige one field or many.

    Parameters
    ----------
    xy : array of (stations, 2)
        Positions in metres.
    values : array of (stations,) or (stations, fields)
        NaN where a station lacks a field.
    targets : array of (targets, 2)
        Positions in metres.
    variogram : Variogram
        Shared by all fields.
    engine : {"batched", "pykrige"}
        PyKrige is the slow reference.

    Returns
    -------
    estimate, variance : array of (targets,) or (targets, fields)
        In the values' unit, and its square.

    Examples
    --------
    >>> variogram = km.Variogram("exponential", 1.0, 50_000)
    >>> corners = [[0, 0], [9000, 0], [0, 9000], [9000, 9000]]
    >>> km.ordinary_kriging(corners, [1, 2, 3, 4], [[4500, 4500]], variogram)[0].round(6)
    array([2.5])
    """
    points, fields = _stations(xy, values)
    places = _coordinates("targets", targets)
    thin = np.isfinite(fields).sum(axis=0) < FEWEST_STATIONS
    if thin.any():
        warn(
            "Field {fields} has under three stations and is left missing.",
            fields=listed(np.flatnonzero(thin)),
        )
    flat = variogram.partial_sill + variogram.nugget == 0  # as fitted to equal values
    error = np.full(len(points), float(flat))
    predict = KrigingModel(points, np.where(thin, np.nan, fields), variogram, error).predictor(
        engine
    )
    estimate, variance = np.empty((2, fields.shape[1], len(places)))
    # Only the batched engine keeps its solved system between calls.
    size = BLOCK if isinstance(predict, Batched) else max(len(places), 1)

    def fill(start: int) -> None:
        part = slice(start, start + size)
        if isinstance(predict, Batched):
            predict.fill(places[part], estimate[:, part], variance[:, part])
        else:
            estimate[:, part], variance[:, part] = predict(places[part])

    with one_blas_thread(), ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(fill, range(0, len(places), size)))
    if flat:
        variance *= 0
    return (estimate[0], variance[0]) if np.ndim(values) == 1 else (estimate.T, variance.T)


def fit_variogram(xy: ArrayLike, values: ArrayLike, model: str | None = None) -> Variogram:
    """Fit one variogram to all the fields, by restricted maximum likelihood.

    Parameters
    ----------
    xy, values : array
        As in `ordinary_kriging`.
    model : str, optional
        One of `Variogram`'s shapes. The default is the likeliest.

    Returns
    -------
    Variogram
        With its range in metres.

    Examples
    --------
    >>> xy = np.random.default_rng(0).uniform(0, 300_000, (50, 2))
    >>> km.fit_variogram(xy, np.sin(xy[:, 0] / 60_000), "matern").range > 100_000
    True
    """
    if model is not None:
        check_choice("model", model, SHAPES)
    variogram = fit_reml(*_stations(xy, values), [model] if model else list(SHAPES)).variogram
    if variogram.partial_sill == 0 < variogram.nugget:
        warn(
            "The values show {no_structure}. Check that they are in the stations' order.",
            no_structure=NO_STRUCTURE,
        )
    return variogram


def empirical_variogram(xy: ArrayLike, values: ArrayLike, bins: int = 14) -> pd.DataFrame:
    """Find half the mean squared difference between stations, in classes of distance.

    Parameters
    ----------
    xy, values : array
        As in `ordinary_kriging`. The fields are pooled. Of over 400 stations, 400 at most are used.
    bins : int
        The classes, which are equally wide and reach to 70% of the greatest distance.

    Returns
    -------
    DataFrame
        For each class that has any: the mean `distance` in metres, the `semivariance`, and the
        `pairs`, counted once in each field.

    Examples
    --------
    >>> km.empirical_variogram([[0, 0], [1000, 0], [9000, 0]], [1, 3, 8])
       distance  semivariance  pairs
    0    1000.0           2.0      1
    """
    if not isinstance(bins, int | np.integer) or not 1 <= bins <= 1000:
        raise InputError(
            "bins cannot be {bins!r}. Give a count of classes, from 1 to 1,000.", bins=bins
        )
    return empirical(*_stations(xy, values), int(bins))


def same_spot(xy: Floats, within: float) -> Ints:
    """One number for each group of points that stand together."""
    pairs = KDTree(xy).query_pairs(within, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(xy), len(xy)))
    return csgraph.connected_components(links, directed=False)[1]


def _stations(xy: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    points, fields = _coordinates("xy", xy), _floats("values", values)
    if fields.ndim not in (1, 2) or len(fields) != len(points):
        raise InputError(
            "values has the shape {shape}, but xy has {count} stations. Give (stations,) or "
            "(stations, fields).",
            shape=fields.shape,
            count=len(points),
        )
    if np.isinf(fields).any():
        raise InputError("values holds an infinity. Mark a missing value with NaN.")
    if len(points):
        points, fields = _merged(points, fields.reshape(len(points), -1))
    if (most := np.isfinite(fields).sum(axis=0).max(initial=0)) < FEWEST_STATIONS:
        raise InputError(
            "Kriging needs at least three stations with a value, and has {most}.", most=most
        )
    return points, fields


def _merged(points: Floats, fields: Floats) -> tuple[Floats, Floats]:
    extent = np.ptp(points, axis=0).max()
    spot = same_spot(points, MERGED_WITHIN_M if extent > 5000 else 1e-9 * extent)
    count = np.bincount(spot)
    if count.max() == 1:
        return points, fields
    twins = (all_of(np.flatnonzero(spot == at)) for at in np.flatnonzero(count > 1))
    warn("Stations at one spot are merged into their mean: rows {twins}.", twins=listed(twins))
    member = coo_array((np.ones(len(spot)), (spot, np.arange(len(spot)))))
    means = ratio(member @ np.nan_to_num(fields), member @ (np.isfinite(fields) * 1.0))
    return member @ points / count[:, None], means


def _floats(name: str, given: ArrayLike) -> Floats:
    try:
        # A pandas table turns its own marks for "missing" into NaN.
        return np.asarray(given.astype(float) if hasattr(given, "astype") else given, float)
    except (TypeError, ValueError):
        raise InputError(
            "{name} must be an array of numbers, with NaN for a missing one.", name=name
        ) from None


def _coordinates(name: str, xy: ArrayLike) -> Floats:
    points = _floats(name, xy)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(
            "{name} has the shape {shape}. Give one row of x, y per point.",
            name=name,
            shape=points.shape,
        )
    if not np.isfinite(points).all():
        row = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
        raise InputError(
            "{name} has no position in row {row}. Leave that point out.", name=name, row=row
        )
    return points
