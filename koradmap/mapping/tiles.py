"""Draw a surface on a grid, tile by tile, as a Dask array."""

import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass

import dask.array as da
import numpy as np
from dask.delayed import delayed
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from koradmap import sun
from koradmap.arrays import Flags, Floats
from koradmap.kriging.grid import Grid
from koradmap.mapping.surface import Surface

LATITUDE_STEP = 0.05  # H0 is interpolated between these, to a part in a million
_SOLVING = threading.Lock()


def tile_side(layers: int) -> int:
    """Tiles hold about as many values however many months there are, and so memory is bounded."""
    return 256 if layers <= 30 else 128 if layers <= 120 else 64


def by_tile(
    method: Callable[..., Floats],
    owner: object,
    inputs: dict[str, da.Array],
    layers: dict[str, int],
) -> da.Array:
    """Call a method on each tile. `inputs` are keyed by their axes; `layers` come before y and x.

    The owner is one node of the graph, so each worker of a cluster receives it once.
    """
    token = uuid.uuid4().hex
    arguments = [delayed(owner, name=f"owner-{token}", traverse=False), None]
    for axes, array in inputs.items():
        arguments += [array, axes]
    axes = "".join(layers) + "yx"
    empty = np.empty((0,) * len(axes), "float32")
    return da.blockwise(
        method,
        axes,
        *arguments,
        new_axes=layers,
        name=f"tiles-{token}",
        align_arrays=False,
        meta=empty,
    )


@dataclass
class GridPredictor:
    surface: Surface
    engine: str
    crs: CRS
    working_crs: CRS
    months: NDArray[np.datetime64]
    utc_offset: float
    per_mj: float
    _predict: Callable[[Floats], tuple[Floats, Floats]] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_predict": None}  # each worker process solves the system once

    def lazily(self, grid: Grid) -> da.Array:
        """Radiation and its standard error: (2, months, y, x)."""
        side = tile_side(len(self.months))
        inputs = {
            "yx": da.from_array(grid.land, side, name=False),
            "x": da.from_array(grid.x, side),
            "y": da.from_array(grid.y, side),
        }
        return by_tile(GridPredictor.predict_tile, self, inputs, {"v": 2, "t": len(self.months)})

    def predict_tile(self, land: Flags, x: Floats, y: Floats) -> Floats:
        shape = 2, len(self.months), *land.shape
        if not land.any():
            return np.broadcast_to(np.float32("nan"), shape)
        with _SOLVING:
            self._predict = self._predict or self.surface.predictor(self.engine)
        rows, columns = np.nonzero(land)
        xy = x[columns], y[rows]
        h0 = self._h0(Transformer.from_crs(self.crs, 4326, always_xy=True).transform(*xy)[1])
        if self.crs != self.working_crs:
            xy = Transformer.from_crs(self.crs, self.working_crs, always_xy=True).transform(*xy)
        tile = np.full(shape, np.nan, "float32")
        for target, clearness in zip(tile, self._predict(np.column_stack(xy)), strict=True):
            clearness *= h0
            for month, values in zip(target, clearness, strict=True):
                month[land] = values
        return tile

    def _h0(self, lat: Floats) -> Floats:
        below, share = np.divmod(lat / LATITUDE_STEP, 1)
        nodes = np.arange(below.min(), below.max() + 2) * LATITUDE_STEP
        table = self.per_mj * sun.monthly(self.months[:, None], nodes, self.utc_offset).h0
        at = (below - below.min()).astype(int)
        return table.take(at, axis=1) + np.diff(table).take(at, axis=1) * share
