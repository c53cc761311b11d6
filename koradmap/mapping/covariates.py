"""Rasters that may tell more about radiation: a satellite's values, a reanalysis, heights."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from rasterio.enums import Resampling
from rasterio.transform import Affine
from rasterio.warp import reproject
from scipy import ndimage

from koradmap import sun
from koradmap.arrays import Floats, Ints, nanmean, ratio
from koradmap.errors import InputError
from koradmap.formats.coordinates import unproject
from koradmap.formats.datums import CrsHint
from koradmap.formats.stacks import StackInput, open_stack
from koradmap.quality.network import Network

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


def read_covariates(given: Covariates, network: Network, layer_crs: Any) -> list[list[Term]]:
    """For each covariate, the readings among which validation chooses."""
    single = isinstance(given, str | os.PathLike | xr.DataArray)
    sources: list[Any] = [given] if single else list(given)  # type: ignore[arg-type]
    return [_readings(source, network, CrsHint(layer_crs)) for source in sources]


def _readings(source: StackInput, network: Network, hint: CrsHint) -> list[Term]:
    stack = open_stack(source, hint)
    by_month = stack.layers_for(network.months)
    distinct = list(dict.fromkeys(by_month))
    (west, south), (east, north) = (
        network.xy.min(axis=0) - MARGIN_M,
        network.xy.max(axis=0) + MARGIN_M,
    )
    cell = max(FINEST_M, np.sqrt((east - west) * (north - south) * len(distinct) / MOST_VALUES))
    grid = Affine(cell, 0, west, 0, -cell, north)
    layers = np.full(
        (len(distinct), int((north - south) / cell) + 1, int((east - west) / cell) + 1),
        np.nan,
        "float32",
    )
    mean_of, its_grid = stack.within(network.crs, (west, south, east, north))
    for layer, members in zip(layers, distinct, strict=True):
        if members:
            grids = {
                "src_transform": its_grid,
                "src_crs": stack.crs,
                "dst_transform": grid,
                "dst_crs": network.crs,
            }
            reproject(
                mean_of(members),
                layer,
                src_nodata=np.nan,
                dst_nodata=np.nan,
                resampling=Resampling.bilinear,
                **grids,
            )
    layer_of = np.array([distinct.index(members) for members in by_month])
    right, down = (place.astype(int) for place in ~grid @ network.xy.T)
    if np.isnan(layers[:, down, right]).all():
        raise InputError(f"{stack.name} has no value at any station. Check its CRS and its area.")

    # Radiation says most as clearness, and in any unit once it is taken relative to its month.
    centres = grid @ (
        np.full(layers.shape[1], layers.shape[2] / 2),
        np.arange(layers.shape[1]) + 0.5,
    )
    lat = unproject(network.crs, np.column_stack(centres))[0]
    h0 = sun.monthly(network.months[:, None], lat, network.utc_offset).h0
    h0 = np.array([h0[layer_of == at].mean(axis=0) for at in range(len(distinct))], "float32")
    clearness = layers / np.maximum(h0, 0.1)[..., None]
    relative = ratio(clearness, nanmean(clearness[:, down, right], axis=1)[:, None, None]).astype(
        "float32"
    )
    terms = []
    for values in (layers, relative):
        values = (
            values
            - np.nan_to_num(nanmean(values[:, down, right], axis=1)).astype("float32")[
                :, None, None
            ]
        )
        smooth = _smoothed(values, SMOOTHING_M / cell)
        terms += [
            Term(stack.name, one, layer_of, grid)
            for one in (np.where(np.isnan(values), smooth, values), smooth)
        ]
    return terms


def _smoothed(layers: Floats, cells: float) -> Floats:
    """Across gaps too. Far from any value, the layers' own mean of 0 takes over."""
    known, total, weight = np.isfinite(layers).astype("float32"), 0.0, 1e-6
    for width, share in ((cells, 1.0), (5 * cells, 1e-2)):
        sums = np.array([np.nan_to_num(layers), known])
        for _ in range(2):  # two box filters are smooth enough, and take no longer when wide
            sums = ndimage.uniform_filter(
                sums, 2 * round(1.2 * width) + 1, axes=(2, 3), mode="nearest"
            )
        total, weight = total + share * sums[0], weight + share * np.maximum(sums[1], 0)
    return np.asarray(total / weight, "float32")


def weighed(term: Term, errors: Floats, surprise: Floats) -> tuple[Term, float]:
    """The term with the slope that best explains the leave-out `errors`, and the variance it saves.

    `surprise` is what the other sites fail to foresee of the term itself; both are (sites, months).
    A site's months repeat each other, so the slope's standard error counts sites.
    """
    both = np.isfinite(errors + surprise)
    errors, surprise = (np.where(both, table, 0) for table in (errors, surprise))
    if (spread := (surprise**2).sum()) < 1e-18:
        return replace(term, slope=0.0), 0.0
    slope = (errors * surprise).sum() / spread
    by_site = ((errors - slope * surprise) * surprise).sum(axis=1)
    leverage = np.minimum((surprise**2).sum(axis=1) / spread, 0.99)
    standard_error = np.linalg.norm(by_site / (1 - leverage)) / spread
    trust = max(1 - (SURE * standard_error / slope) ** 4, 0) if slope else 0
    return replace(term, slope=float(trust * slope)), float(trust * slope**2 * spread)
