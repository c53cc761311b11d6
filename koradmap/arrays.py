"""Array types, threads for them, and NaN-aware reductions that stay quiet on an empty slice."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
MOST_THREADS = 4  # more would mostly wait for Python's lock, each with its own arrays


def thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS))


def one_blas_thread() -> AbstractContextManager[object]:
    """For work that our own threads share out, which is quicker than the linear algebra's own."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its library must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """top / bottom, and NaN where bottom is not positive."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def any_value(values: Floats, axis: int) -> Flags:
    return np.asarray(np.isfinite(values).any(axis=axis))


def nanmean(values: Floats, axis: int | None = None) -> Floats:
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def nanquantile(values: Floats, share: float, axis: int = -1, least: int = 1) -> Floats:
    """NaN where fewer than `least` values exist. numpy's own loops over the slices in Python."""
    ordered = np.moveaxis(values, axis, -1).copy()  # in row order, which sorts soonest
    ordered.sort()
    if ordered.shape[-1] == 0:
        return np.full(ordered.shape[:-1], np.nan)
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    place = share * np.maximum(count - 1, 0)
    below = np.take_along_axis(ordered, np.floor(place).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), axis=-1)
    return np.where(count >= least, below + (above - below) * (place % 1), np.nan)[..., 0]


def nanmedian(values: Floats, axis: int = -1, least: int = 1) -> Floats:
    return nanquantile(values, 0.5, axis, least)


def windows(values: Floats, width: int) -> Floats:
    """Centred windows along axis 0, as a new last axis; NaN beyond the ends."""
    padding = [(width // 2, (width - 1) // 2)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, padding, constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, width, axis=0)
