"""`search`: every patch of a region that passes the limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from dask.delayed import delayed
from rasterio.transform import Affine

from koradmap import __version__, datasets
from koradmap.arrays import Floats, Ints, one_blas_thread
from koradmap.errors import InputError, check_choice, warn
from koradmap.formats.coordinates import KOREAN_CRS, metric_crs
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import RasterInput, given_paths
from koradmap.ground.cover import class_codes, open_cover
from koradmap.ground.dem import AUTO, Dem, DemInput, open_dem
from koradmap.kriging.grid import burn
from koradmap.mapping import dataset
from koradmap.mapping.areas import Boundary, area
from koradmap.mapping.resource import maps_or_bundled
from koradmap.mapping.tiles import by_tile, scheduler
from koradmap.power.system import PVSystem
from koradmap.progress import progress
from koradmap.siting.land import LandCover, pv_terrain
from koradmap.siting.limits import Exclude, Limits, Setback, Zones, read_exclusions
from koradmap.siting.patches import MEANS, Found, TileSearch, from_cells, joined, to_cells
from koradmap.siting.rating import EQUAL_AREA, ORDERS, ordered, rate, with_capacity
from koradmap.siting.zonal import cover

COLUMNS = [
    "rank",
    "area_m2",
    "slope",
    "elevation",
    "ghi_annual_kwh",
    "ghi_annual_std_kwh",
    "pv_yield_p50",
]
COLUMNS += ["pv_yield_p90", "capacity_kw", "energy_mwh", "within_error_of_next"]
LEVEL_CELL_M = 100  # of the grid on which a search without heights runs
MOST_CELLS = 2 * 10**9  # in the area's bounds: all Korea at 30 m has 0.5 billion
TILES_PER_CORE = 8


def search(
    region: str | None = None,
    maps: dataset.Maps | None = None,
    *,
    boundary: Boundary = None,
    dem: DemInput | None = None,
    land_cover: RasterInput | None = None,
    usable_cover: Iterable[str] | None = None,
    max_slope: float | None = None,
    aspect: tuple[float, float] | None = None,
    exclude: Exclude = (),
    setback: Setback = 0,
    min_area: float = 0,
    by: str = "yield",
    system: PVSystem | None = None,
    layer_crs: Any = None,
    layer: str | None = None,
) -> gpd.GeoDataFrame:
    """Find every patch of usable land in a region, best first.

    Parameters
    ----------
    region : str, optional
        A province or district, in Korean or English.
    maps : Dataset or path, optional
        The default is made from the bundled records.
    boundary : path or GeoDataFrame, optional
        The land to search, in place of a region.
    dem, land_cover, usable_cover, max_slope, aspect, exclude, setback, system : optional
        As in `rank`.
    min_area : float
        Smaller patches, in m², are left out.
    by : {"yield", "energy", "radiation"}
        The order.
    layer_crs, layer : optional
        As in `make_maps`.

    Returns
    -------
    GeoDataFrame
        Polygons with `rank`, `area_m2`, their mean `slope` (degrees) and `elevation` (m),
        `ghi_annual_kwh` (kWh/m²), `pv_yield_p50` and `pv_yield_p90` (kWh/kWp), `capacity_kw` and
        `energy_mwh`. `attrs["land_m2"]` says how much land each limit removed, in turn.

    Examples
    --------
    >>> patches = km.search(maps=maps, boundary="parcels.geojson", dem="dem.tif", max_slope=10)
    >>> bool(patches["slope"].max() <= 10)
    True
    """
    return Search.run(**locals()).patches


@dataclass(frozen=True)
class Search:
    patches: gpd.GeoDataFrame
    dem: Dem
    side: int
    pv_left: dict[tuple[int, int], Floats]  # by each tile's corner
    open_yields: Floats  # of each patch

    @classmethod
    def run(
        cls,
        region: str | None,
        maps: dataset.Maps | None,
        boundary: Boundary,
        dem: DemInput | None,
        land_cover: RasterInput | None,
        usable_cover: Iterable[str] | None,
        max_slope: float | None,
        aspect: tuple[float, float] | None,
        exclude: Exclude,
        setback: Setback,
        min_area: float,
        by: str,
        system: PVSystem | None,
        layer_crs: Any,
        layer: str | None,
    ) -> "Search":
        from koradmap.ground.relief import cropped  # Numba is slow to load

        check_choice("by", by, ORDERS)
        system, limits, hint = (
            system or PVSystem(),
            Limits(max_slope, aspect, min_area),
            CrsHint(layer_crs),
        )
        limits.check_heights(dem)
        if not region and boundary is None:
            raise InputError("Say where to search, with `region` (as Buan or 부안) or `boundary`.")
        codes, exclusions = class_codes(usable_cover), read_exclusions(exclude, setback, hint)
        land = area(
            boundary, region, hint, layer, main=dem is None or given_paths(dem) == AUTO
        ).geometry
        degrees = land.to_crs(4326)
        metric = metric_crs(degrees.total_bounds[1::2], degrees.total_bounds[::2])
        land = gpd.GeoSeries(
            [land.to_crs(metric).make_valid(method="structure").union_all()], crs=metric
        )
        with dataset.opened(maps_or_bundled(maps)) as held:
            model = (
                _level(land) if dem is None else open_dem(dem, hint, degrees, main=boundary is None)
            )
            model = cropped(model, land.segmentize(500).to_crs(model.crs))
            if np.prod(model.shape) > MOST_CELLS:
                raise InputError(
                    f"The area has over {MOST_CELLS:,} cells of the DEM. Search a part of it."
                )
            classes = None if land_cover is None else open_cover(land_cover, hint, degrees)
            terrain, credit = pv_terrain(model, held, system), held.attrs.get("credits", "")
        dry_land = None
        if boundary is not None and dem is not None and metric.to_epsg() == KOREAN_CRS:
            korea = datasets.boundaries("province").clip(land.buffer(1000).total_bounds)
            dry_land = shapely.get_parts(to_cells(korea.geometry.to_numpy(), metric, model))
        searcher = TileSearch(
            terrain, limits, LandCover(classes, codes) if classes else None, metric, dry_land
        )
        tiles = _searched(
            searcher, to_cells(land.to_numpy(), metric, model), Zones.of(exclusions, metric)
        )

        nothing = pd.DataFrame(columns=[*MEANS, "shape", "cells", "on_edge"])
        pieces = [tile.pieces for tile in tiles if len(tile.pieces)]
        ground = (
            joined(pd.concat(pieces, ignore_index=True))
            if pieces
            else nothing.astype(dict.fromkeys(MEANS, float))
        )
        shapes = from_cells(ground["shape"].to_numpy(), model)
        sizes = shapes.to_crs(EQUAL_AREA).area
        land_m2 = _account(float(land.to_crs(EQUAL_AREA).area.sum()), tiles, sizes, min_area)
        kept = (sizes >= min_area).to_numpy()
        shapes, ground, sizes = (
            part[kept].reset_index(drop=True) for part in (shapes, ground, sizes)
        )
        if dem is None:
            ground[["slope", "height"]] = np.nan
        if shapes.empty:
            warn("No land passes the limits.")

        resource = terrain.resource
        cells = cover(shapes.to_crs(resource.crs), resource.transform, resource.mapped.shape)
        values = np.column_stack(
            [cells.mean(one[cells.rows, cells.columns]) for one in resource.layers]
        )
        table = with_capacity(rate(shapes, values, system, ground), sizes)
        table = ordered(
            table.assign(area_m2=sizes, slope=ground["slope"], elevation=ground["height"]), by
        )[0]
        patches = gpd.GeoDataFrame(
            table[COLUMNS].round(2),
            geometry=shapes.to_crs(metric)[table.index].make_valid(method="structure"),
        )
        patches = patches.reset_index(drop=True)
        patches.attrs = {
            "land_m2": land_m2,
            "credits": " ".join(
                filter(None, [credit, model.credit, classes.credit if classes else ""])
            ),
        }
        pv_left = {tile.corner: tile.pv_left for tile in tiles if tile.pv_left is not None}
        return cls(
            patches,
            model,
            terrain.side,
            pv_left,
            (table["pv_yield_p50"] / table["pv_left"]).to_numpy(),
        )

    def yields(self) -> xr.Dataset:
        """Each usable cell's P50: that of its patch, under the cell's own horizon."""
        on_grid = self.patches.geometry.to_crs(self.dem.crs).to_numpy()
        painter = _Painter(self, on_grid, shapely.STRtree(on_grid))
        indices = {
            axis: da.arange(size, chunks=self.side)
            for axis, size in zip("yx", self.dem.shape, strict=True)
        }
        about = {"long_name": "PV yield in a year, P50", "units": "kWh/kWp"}
        return xr.Dataset(
            {"pv_yield": (("y", "x"), by_tile(_Painter.paint, painter, indices, {}), about)},
            dataset.spatial_coordinates(self.dem.crs, self.dem.transform, self.dem.shape),
            {"source": f"koradmap {__version__}", "credits": self.patches.attrs["credits"]},
        )


@dataclass(frozen=True)
class _Painter:
    found: Search
    shapes: np.ndarray
    index: shapely.STRtree

    def paint(self, rows: Ints, columns: Ints) -> Floats:
        window = self.found.dem.window(rows[0], columns[0], len(rows), len(columns))
        at = self.index.query(shapely.box(*window.bounds))
        number = burn(
            shapely.clip_by_rect(self.shapes[at], *window.bounds),
            window.shape,
            window.transform,
            numbered=True,
        )
        open_yields = np.r_[np.nan, self.found.open_yields[at]]
        return (open_yields[number] * self.found.pv_left.get((rows[0], columns[0]), np.nan)).astype(
            "float32"
        )


def _level(land: gpd.GeoSeries) -> Dem:
    """Flat, open ground."""
    west, south, east, north = land.buffer(LEVEL_CELL_M).total_bounds / LEVEL_CELL_M
    grid = Affine.scale(LEVEL_CELL_M) @ Affine(1, 0, int(west), 0, -1, int(north) + 1)
    shape = int(north - south) + 2, int(east - west) + 2
    return Dem("The area", (), np.empty((0, 4)), land.crs, grid, shape, between_sheets=0.0)


def _searched(searcher: TileSearch, land: np.ndarray, zones: Zones) -> list[Found]:
    """The tiles that hold land, on Dask's current scheduler."""
    dem, side = searcher.terrain.dem, searcher.terrain.side
    parts = shapely.get_parts(land)
    index, jobs = shapely.STRtree(parts), []
    for top, left in (
        np.mgrid[: dem.shape[0] : side, : dem.shape[1] : side].reshape(2, -1).T.tolist()
    ):
        box = shapely.box(left, top, min(left + side, dem.shape[1]), min(top + side, dem.shape[0]))
        inside = shapely.get_parts(shapely.intersection(parts[index.query(box)], box))
        if len(inside := inside[shapely.area(inside) > 0]):
            window = from_cells([box.segmentize(16)], dem).to_crs(zones.crs).iloc[0]
            jobs.append((top, left, shapely.MultiPolygon(list(inside)), window))
    get, cores = scheduler()
    shared, batch, found = delayed(searcher, traverse=False), TILES_PER_CORE * cores, []
    with one_blas_thread(), progress("Searching") as advance:
        for start in range(0, len(jobs), batch):
            tasks = [
                delayed(TileSearch.__call__)(shared, *job[:3], *zones.near(job[3]))
                for job in jobs[start : start + batch]
            ]
            found += dask.compute(*tasks, scheduler=get)
            advance(len(found), len(jobs))
    return found


def _account(
    whole: float, tiles: list[Found], sizes: pd.Series, min_area: float
) -> dict[str, float]:
    """m²: all the land, what each limit removed in turn, and what is left."""
    removed = pd.DataFrame([tile.removed for tile in tiles]).sum().to_dict()
    beyond = whole - sum(removed.values()) - sizes.sum()
    removed["no height"] = removed.get("no height", 0) + (beyond if beyond > whole / 500 else 0)
    if removed["no height"] > whole / 100:
        warn(
            f"The DEM has no height for {removed['no height'] / whole:.0%} of the area, which is "
            "left out."
        )
    removed["least area"] = sizes[sizes < min_area].sum()
    found = {"whole area": whole} | {cause: m2 for cause, m2 in removed.items() if m2 >= 1}
    return {
        name: round(float(m2))
        for name, m2 in (found | {"usable": sizes[sizes >= min_area].sum()}).items()
    }
