"""`search`: every patch of a region that passes the limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from dask.delayed import delayed
from rasterio.transform import Affine

from koradmap import datasets
from koradmap.arrays import one_blas_thread
from koradmap.errors import InputError, check_choice, warn
from koradmap.formats.coordinates import KOREAN_CRS, metric_crs
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import RasterInput
from koradmap.ground.cover import class_codes, open_cover
from koradmap.ground.dem import Dem, DemInput, is_auto, open_dem
from koradmap.mapping import dataset
from koradmap.mapping.areas import Boundary, area
from koradmap.mapping.resource import Resource, maps_or_bundled
from koradmap.mapping.tiles import scheduler
from koradmap.power.system import PVSystem
from koradmap.progress import progress
from koradmap.siting.land import LandCover, pv_terrain
from koradmap.siting.limits import Exclude, Limits, Setback, Zones, read_exclusions
from koradmap.siting.patches import MEANS, Found, TileSearch, from_cells, joined, to_cells
from koradmap.siting.rating import EQUAL_AREA, ORDERS, ordered, rate, with_capacity
from koradmap.siting.yield_raster import YieldRaster
from koradmap.siting.zonal import cover

COLUMNS = ["rank", "area_m2", "slope", "elevation", "ghi_annual_kwh", "ghi_annual_std_kwh"]
COLUMNS += ["pv_yield_p50", "pv_yield_p90", "capacity_kw", "energy_mwh", "within_error_of_next"]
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
    rules = Rules(dem, land_cover, usable_cover, max_slope, aspect, exclude, setback, min_area)
    return find_patches(region, boundary, maps, rules, by, system, layer_crs, layer)[0]


@dataclass(frozen=True)
class Rules:
    """What decides whether land is usable, as the user gave it."""

    dem: DemInput | None
    land_cover: RasterInput | None
    usable_cover: Iterable[str] | None
    max_slope: float | None
    aspect: tuple[float, float] | None
    exclude: Exclude
    setback: Setback
    min_area: float


def find_patches(
    region: str | None,
    boundary: Boundary,
    maps: dataset.Maps | None,
    rules: Rules,
    by: str,
    system: PVSystem | None,
    layer_crs: Any,
    layer: str | None,
) -> tuple[gpd.GeoDataFrame, YieldRaster]:
    check_choice("by", by, ORDERS)
    system, hint, dem = system or PVSystem(), CrsHint(layer_crs), rules.dem
    limits = Limits(rules.max_slope, rules.aspect, rules.min_area)
    limits.check_heights(dem)
    if not region and boundary is None:
        raise InputError("Say where to search, with `region` (as Buan or 부안) or `boundary`.")
    codes = class_codes(rules.usable_cover)
    exclusions = read_exclusions(rules.exclude, rules.setback, hint)
    outlines = area(boundary, region, hint, layer, main=dem is None or is_auto(dem)).geometry
    degrees = outlines.to_crs(4326)
    metric = metric_crs(degrees.total_bounds[1::2], degrees.total_bounds[::2])
    whole = outlines.to_crs(metric).make_valid(method="structure").union_all()
    land = gpd.GeoSeries([whole], crs=metric)

    with dataset.opened(maps_or_bundled(maps)) as held:
        model = _level(land) if dem is None else open_dem(dem, hint, degrees, main=boundary is None)
        model = model.cropped_to(land.segmentize(500).to_crs(model.crs))
        if np.prod(model.shape) > MOST_CELLS:
            raise InputError(
                f"The area has over {MOST_CELLS:,} cells of the DEM. Search a part of it."
            )
        covered = None
        if rules.land_cover is not None:
            covered = LandCover(open_cover(rules.land_cover, hint, degrees), codes)
        terrain = pv_terrain(model, held, system)
    may_reach_sea = boundary is not None and dem is not None
    dry_land = _korean_land(land, model) if may_reach_sea else None
    searcher = TileSearch(terrain, limits, covered, metric, dry_land)
    tiles = _searched(searcher, to_cells([whole], metric, model), Zones.of(exclusions, metric))

    ground = joined(tiles)
    ground = gpd.GeoDataFrame(ground[MEANS], geometry=from_cells(ground["shape"].to_numpy(), model))
    ground["area_m2"] = ground.to_crs(EQUAL_AREA).area
    land_m2 = _account(land, tiles, ground["area_m2"], limits.min_area)
    ground = ground[ground["area_m2"] >= limits.min_area].reset_index(drop=True)
    if dem is None:
        ground[["slope", "height"]] = np.nan
    if ground.empty:
        warn("No land passes the limits.")

    table = ordered(_rated(ground, terrain.resource, system), by)[0]
    shapes = ground.geometry.to_crs(metric)[table.index].make_valid(method="structure")
    patches = gpd.GeoDataFrame(table[COLUMNS].round(2), geometry=shapes).reset_index(drop=True)
    credits = terrain.resource.credits, model.credit, covered.raster.credit if covered else ""
    patches.attrs = {"land_m2": land_m2, "credits": " ".join(filter(None, credits))}
    open_yields = (table["pv_yield_p50"] / table["pv_left"]).to_numpy()
    return patches, YieldRaster.of(patches, open_yields, model, terrain.side, tiles)


def _rated(ground: gpd.GeoDataFrame, resource: Resource, system: PVSystem) -> pd.DataFrame:
    cells = cover(ground.geometry.to_crs(resource.crs), resource.transform, resource.mapped.shape)
    table = rate(ground.geometry, cells.means(resource.layers), system, ground)
    table = table.assign(
        area_m2=ground["area_m2"], slope=ground["slope"], elevation=ground["height"]
    )
    return with_capacity(table, ground["area_m2"])


def _korean_land(land: gpd.GeoSeries, dem: Dem) -> np.ndarray | None:
    """In the DEM's cells. None outside Korea, where no coast is known."""
    if land.crs.to_epsg() != KOREAN_CRS:
        return None
    korea = datasets.boundaries("province").clip(land.buffer(1000).total_bounds)
    return shapely.get_parts(to_cells(korea.geometry.to_numpy(), land.crs, dem))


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
    for top, left in product(range(0, dem.shape[0], side), range(0, dem.shape[1], side)):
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
    land: gpd.GeoSeries, tiles: list[Found], sizes: pd.Series, min_area: float
) -> dict[str, int]:
    """m²: all the land, what each limit removed in turn, and what is left."""
    whole = land.to_crs(EQUAL_AREA).area.sum()
    removed = pd.DataFrame([tile.removed for tile in tiles]).sum().to_dict()
    beyond_dem = whole - sum(removed.values()) - sizes.sum()
    removed.setdefault("no height", 0)
    if beyond_dem > whole / 500:  # less is the rounding of the cells' areas
        removed["no height"] += beyond_dem
    if (share := removed["no height"] / whole) > 0.01:
        warn(f"The DEM has no height for {share:.0%} of the area, which is left out.")
    removed["least area"] = sizes[sizes < min_area].sum()
    causes = {cause: m2 for cause, m2 in removed.items() if m2 >= 1}
    account = {"whole area": whole, **causes, "usable": sizes[sizes >= min_area].sum()}
    return {name: round(float(m2)) for name, m2 in account.items()}
