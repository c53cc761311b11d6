"""What besides distance may tell about radiation: a satellite, a reanalysis, heights."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from rasterio.enums import Resampling
from rasterio.transform import Affine
from scipy import ndimage

from koradmap import sun
from koradmap._core.arrays import Floats, Ints, nanmean, ratio
from koradmap.errors import InputError, warn
from koradmap.io.coordinates import unproject
from koradmap.io.crs import CrsDecision, Input
from koradmap.io.rasters import warped
from koradmap.io.stacks import Stack
from koradmap.maps.covariate_files import StackInput, opened_stack
from koradmap.records.network import Network

Covariates = StackInput | Iterable[StackInput]
MARGIN_M = 150_000  # around the stations
MOST_VALUES = 12 * 10**6  # in all layers, which sets the cells' size
FINEST_M = 1000
SMOOTHING_M = 12_000  # a satellite's single cells are noisy
SURE = 2.5  # standard errors by which a slope must differ from 0 to count at all


@dataclass(frozen=True)
class Term:
    """One reading of a covariate, on a grid in the network's CRS."""

    name: str
    layers: Floats
    layer_of: Ints  # for each month
    grid: Affine
    slope: float = 1.0

    def at(self, xy: Floats, months: slice = slice(None)) -> Floats:
        """(months, places)"""
        right, down = ~self.grid @ xy.T
        used, which = np.unique(self.layer_of[months], return_inverse=True)
        cells = [down - 0.5, right - 0.5]
        values = [
            ndimage.map_coordinates(self.layers[at], cells, float, order=1, mode="nearest")
            for at in used
        ]
        return self.slope * np.array(values)[which]


def covariate_list(given: Covariates | None) -> list[StackInput]:
    if isinstance(given, str | os.PathLike | xr.DataArray | xr.Dataset):
        return [given]
    return [] if given is None else list(given)


def covariate_input(source: StackInput) -> Input:
    """For `decide_crs`."""

    def stack(given: StackInput, decision: CrsDecision) -> None:
        with opened_stack(given, decision, sun.KST):  # its clock has no bearing on its CRS
            pass

    return source, stack


def read_covariates(
    given: Covariates | None, network: Network, decision: CrsDecision
) -> list[list[Term]]:
    """For each covariate, the readings among which validation chooses."""
    return [_readings(source, network, decision) for source in covariate_list(given)]


def _readings(source: StackInput, network: Network, decision: CrsDecision) -> list[Term]:
    """As it is and as clearness; each of them sharp and smoothed."""
    with opened_stack(source, decision, network.utc_offset) as stack:
        by_month = stack.layers_for(network.months)
        distinct = list(dict.fromkeys(by_month))
        layers, grid = _around(network, stack, distinct)
    layer_of = np.array([distinct.index(members) for members in by_month])
    right, down = (place.astype(int) for place in ~grid @ network.xy.T)
    reached = np.isfinite(layers[:, down, right]).any(axis=0)
    if not reached.any():
        raise InputError(
            "{name} has no value at any station. Check its CRS and its area.", name=stack.name
        )
    if reached.mean() < 0.5:
        warn(
            "{name} has values at only {count} of the {size} sites.",
            name=stack.name,
            count=reached.sum(),
            size=reached.size,
        )

    def at_stations(values: Floats) -> Floats:
        return nanmean(values[:, down, right], axis=1).astype("float32")[:, None, None]

    # Radiation says most as clearness, and in any unit once it is taken relative to its month.
    clearness = layers / _h0_by_row(network, grid, layers.shape, layer_of)[..., None]
    relative = ratio(clearness, at_stations(clearness)).astype("float32")
    terms = []
    for values in (layers, relative):
        centred = values - np.nan_to_num(at_stations(values))
        smooth = _smoothed(centred, SMOOTHING_M / grid.a)
        sharp = np.where(np.isnan(centred), smooth, centred)
        terms += [Term(stack.name, sharp, layer_of, grid), Term(stack.name, smooth, layer_of, grid)]
    return terms


def _around(network: Network, stack: Stack, groups: list[tuple[int, ...]]) -> tuple[Floats, Affine]:
    """The mean of each group of layers, on a grid around the stations."""
    west, south = network.xy.min(axis=0) - MARGIN_M
    east, north = network.xy.max(axis=0) + MARGIN_M
    cell = max(FINEST_M, np.sqrt((east - west) * (north - south) * len(groups) / MOST_VALUES))
    grid = Affine(cell, 0, west, 0, -cell, north)
    shape = int((north - south) / cell) + 1, int((east - west) / cell) + 1
    layers = np.full((len(groups), *shape), np.nan, "float32")
    cells, its_grid = stack.window(network.crs, (west, south, east, north))
    source, target = (stack.crs, its_grid), (network.crs, grid)
    for at, members in enumerate(groups):
        if members:
            mean = stack.mean(members, cells)
            layers[at] = warped(mean, source, target, shape, Resampling.bilinear)
    return layers, grid


def _h0_by_row(network: Network, grid: Affine, shape: tuple[int, ...], layer_of: Ints) -> Floats:
    count, rows, columns = shape
    centres = grid @ (np.full(rows, columns / 2), np.arange(rows) + 0.5)
    lat = unproject(network.crs, np.column_stack(centres))[0]
    h0 = sun.monthly(network.months[:, None], lat, network.utc_offset).h0
    by_layer = np.array([h0[layer_of == at].mean(axis=0) for at in range(count)], "float32")
    return np.maximum(by_layer, 0.1)


def _smoothed(layers: Floats, cells: float) -> Floats:
    """Across gaps too. Far from any value, the layers' own mean of 0 takes over."""
    known, total, weight = np.isfinite(layers).astype("float32"), 0.0, 1e-6
    for width, share in ((cells, 1.0), (5 * cells, 1e-2)):
        sums = np.array([np.nan_to_num(layers), known])
        box = 2 * round(1.2 * width) + 1
        for _ in range(2):  # two box filters are smooth enough, and take no longer when wide
            sums = ndimage.uniform_filter(sums, box, axes=(2, 3), mode="nearest")
        total, weight = total + share * sums[0], weight + share * np.maximum(sums[1], 0)
    return np.asarray(total / weight, "float32")


def weighed(term: Term, errors: Floats, term_errors: Floats) -> tuple[Term, float]:
    """The term with the slope that best explains the leave-out `errors`, and the variance it saves.

    `term_errors` are the leave-out errors of the term itself; both are (sites, months).
    A site's months repeat each other, so the slope's standard error counts sites.
    """
    both = np.isfinite(errors + term_errors)
    errors, term_errors = (np.where(both, table, 0) for table in (errors, term_errors))
    if (spread := (term_errors**2).sum()) < 1e-18:
        return replace(term, slope=0.0), 0.0
    slope = (errors * term_errors).sum() / spread
    by_site = ((errors - slope * term_errors) * term_errors).sum(axis=1)
    leverage = np.minimum((term_errors**2).sum(axis=1) / spread, 0.99)
    standard_error = np.linalg.norm(by_site / (1 - leverage)) / spread
    trust = max(1 - (SURE * standard_error / slope) ** 4, 0) if slope else 0
    return replace(term, slope=float(trust * slope)), float(trust * slope**2 * spread)
