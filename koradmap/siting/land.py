"""The ground under candidates, and how much of it is usable."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from rasterio.transform import Affine

from koradmap.arrays import Flags, Floats, Ints, nanmean, ratio
from koradmap.errors import InputError
from koradmap.files import check_memory
from koradmap.formats.rasters import Mosaic
from koradmap.ground.cover import CLASSES
from koradmap.ground.dem import Dem
from koradmap.mapping.resource import Resource, annual_kwh
from koradmap.power.system import PVSystem
from koradmap.siting.limits import Limits
from koradmap.siting.rating import EQUAL_AREA
from koradmap.siting.zonal import Cover, cover

if TYPE_CHECKING:
    from koradmap.ground.shading import TerrainModel

MOST_COVER_CELLS = 10**7  # of land cover under the candidates; beyond, it is sampled more thinly
_BYTES_PER_CELL = 200


def pv_terrain(dem: Dem, maps: xr.Dataset, system: PVSystem) -> "TerrainModel":
    from koradmap.ground.shading import TerrainModel  # Numba is slow to load
    from koradmap.power.shade import horizon_losses

    model = TerrainModel.of(dem, maps, system.albedo)
    lat = dem.to(4326, dem.shape[0] / 2, dem.shape[1] / 2)[1]
    months = nanmean(model.resource.layers[Resource.MONTHS].reshape(12, -1), axis=1)
    return replace(model, pv_losses=horizon_losses(float(lat), months.astype(float), system))


def ground_under(
    shapes: gpd.GeoSeries,
    dem: Dem,
    maps: xr.Dataset,
    system: PVSystem,
    limits: Limits,
    land_cover: "LandCover | None",
) -> pd.DataFrame:
    """For each shape: the shares that are `on_dem` and `usable`, and means over the usable."""
    from koradmap.ground import shading

    on_grid = shapes.to_crs(dem.crs)
    dem = dem.over(on_grid.total_bounds)
    cell_area = abs(np.linalg.det(dem.middle_steps))
    count = min(shapes.to_crs(EQUAL_AREA).area.sum() / cell_area, math.prod(dem.shape))
    check_memory(
        _BYTES_PER_CELL * count, "Rank fewer candidates, or use `km.search` for whole districts."
    )
    cells = cover(on_grid, dem.transform, dem.shape) if min(dem.shape) else None
    if cells is None or not len(cells.shape):
        raise InputError(f"No candidate lies on {dem.name}. Give a DEM that covers them.")
    model = pv_terrain(dem, maps, system)
    layers = model.lazily()
    annual: Any = annual_kwh(da.moveaxis(layers[shading.GHI], 0, -1)) / model.per_mj
    others = shading.SLOPE, shading.ASPECT, shading.PV_LEFT, shading.HEIGHT
    wanted = [annual, *(layers[at] for at in others)]
    # Picking cells before computing leaves alone the tiles that hold no candidate.
    annual, slope, aspect, pv_left, height = da.compute(
        *(layer.vindex[cells.rows, cells.columns] for layer in wanted)
    )
    usable = limits.gentle(slope) & limits.facing_well(slope, aspect)
    if land_cover:
        usable &= land_cover.passed_at(dem, cells)[0]
    means = {"annual_kwh": annual, "slope": slope, "pv_left": pv_left, "height": height}
    on_dem = cells.total(np.isfinite(slope) * 1.0)
    table = pd.DataFrame(
        {name: cells.mean(np.where(usable, values, np.nan)) for name, values in means.items()}
    )
    usable_share = ratio(cells.total(usable * 1.0), on_dem)
    return table.assign(on_dem=on_dem, usable=usable_share, cell_area=cell_area)


@dataclass(frozen=True)
class LandCover:
    raster: Mosaic
    usable: list[int]

    def at(self, grid: Mosaic, rows: Ints, columns: Ints) -> Floats:
        """The class at the centre of each of another raster's cells; NaN where it has none."""
        lon, lat = grid.to(4326, rows, columns)
        classes = self.raster.sample(lat, lon)
        return np.where(np.isin(classes, list(CLASSES.values())), classes, np.nan)

    def passed_at(self, grid: Mosaic, cells: Cover) -> tuple[Flags, Flags]:
        """Whether each cell is usable, and whether its cover is known."""
        classes = self.at(grid, cells.rows, cells.columns)
        return np.isin(classes, self.usable), np.isfinite(classes)

    def shares(self, shapes: gpd.GeoSeries) -> tuple[Floats, Floats]:
        """Of each shape: the usable share, and the share whose cover is known."""
        on_grid = shapes.to_crs(self.raster.crs)
        grid = self.raster.over(on_grid.total_bounds)
        if not min(grid.shape):
            raise InputError(f"No candidate lies on {grid.name}. Give land cover for their area.")
        count = np.nansum(shapely.area(on_grid.to_numpy())) / abs(grid.transform.determinant)
        thinning = int(np.sqrt(max(count / MOST_COVER_CELLS, np.prod(grid.shape) / 2**30))) + 1
        shape = tuple(math.ceil(side / thinning) for side in grid.shape)
        grid = replace(grid, transform=grid.transform @ Affine.scale(thinning))
        cells = cover(on_grid, grid.transform, shape)
        passed, known = self.passed_at(grid, cells)
        return cells.total(passed * 1.0), cells.total(known * 1.0)
