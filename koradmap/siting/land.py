"""The ground under candidates, and the limits that make it usable."""

from dataclasses import dataclass

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr

from koradmap.arrays import Flags, Floats
from koradmap.errors import InputError, check_range
from koradmap.ground.dem import Dem
from koradmap.mapping import dataset
from koradmap.records.schema import MEAN_DAYS, MJ_PER_KWH
from koradmap.siting.zonal import Cover, cover

LEVEL_DEGREES = 5  # flatter ground faces no way, and passes any limit on aspect


@dataclass(frozen=True)
class Limits:
    max_slope: float | None = None
    aspect: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_range("max_slope", self.max_slope or 0, 0, 90)
        for bearing in self.aspect or ():
            check_range("aspect", bearing, 0, 360)

    def __bool__(self) -> bool:
        return self.max_slope is not None or self.aspect is not None

    def passed_by(self, slope: Floats, aspect: Floats) -> Flags:
        passed = slope <= (90 if self.max_slope is None else self.max_slope)
        if self.aspect is not None:
            start, end = self.aspect
            span = (end - start) % 360 or 360
            passed &= (slope < LEVEL_DEGREES) | ((aspect - start) % 360 <= span)
        return passed


@dataclass(frozen=True)
class Ground:
    """Values at each of the DEM's cells that `cells` lists."""

    cells: Cover
    cell_area: float
    annual_kwh: Floats
    slope: Floats
    aspect: Floats
    unshaded: Floats


def ground_under(shapes: gpd.GeoSeries, dem: Dem, maps: xr.Dataset, albedo: float) -> Ground:
    from koradmap.ground.relief import on_terrain  # Numba is slow to load

    terrain = on_terrain(dem, maps, albedo)
    cells = cover(shapes.to_crs(dem.crs), dem.transform, dem.shape)
    if not len(cells.shape):
        raise InputError(f"No candidate lies on {dem.path}. Give a DEM that covers them.")
    days = MEAN_DAYS[:, None, None] / MJ_PER_KWH / dataset.unit_of(maps).per_mj
    annual = (terrain["ghi"].data * days).sum(axis=0)
    layers = [annual, *(terrain[name].data for name in ("slope", "aspect", "unshaded"))]
    # Picking cells before computing leaves alone the tiles that hold no candidate.
    values = da.compute(*(layer.vindex[cells.rows, cells.columns] for layer in layers))
    cell_area = abs(np.linalg.det(dem.steps(dem.shape[0] / 2, dem.shape[1] / 2)))
    return Ground(cells, cell_area, *values)
