"""`search`: every patch of a region that passes the limits."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from koradmap.errors import InputError, check_choice, warn
from koradmap.formats.coordinates import degrees_of, metric_crs
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import RasterInput
from koradmap.ground.cover import open_cover
from koradmap.ground.dem import DemInput, is_auto, open_dem
from koradmap.mapping import dataset
from koradmap.mapping.areas import Boundary, area
from koradmap.mapping.resource import maps_or_bundled
from koradmap.power.system import PVSystem
from koradmap.siting.land import Rater, from_cells, to_cells
from koradmap.siting.limits import Exclude, Limits, Setback, Zones, read_exclusions
from koradmap.siting.patches import Found, joined, outlined
from koradmap.siting.rating import EQUAL_AREA, ORDERS, ordered, rate
from koradmap.siting.yield_raster import YieldRaster
from koradmap.siting.zonal import cover

COLUMNS = ["rank", "area_m2", "slope", "elevation", "ghi_annual_kwh", "ghi_annual_std_kwh"]
COLUMNS += ["pv_yield_p50", "pv_yield_p90", "capacity_kw", "energy_mwh", "within_error_of_next"]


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
        `ghi_annual_kwh` (kWh/m² of the sloping ground),
        `pv_yield_p50` and `pv_yield_p90` (kWh/kWp), `capacity_kw` and
        `energy_mwh`. `attrs["land_m2"]` says how much land each limit removed, in turn.

    Examples
    --------
    >>> patches = km.search(maps=maps, boundary="parcels.geojson", dem="dem.tif", max_slope=10)
    >>> bool(patches["slope"].max() <= 10)
    True
    """
    limits = Limits(dem, land_cover, usable_cover, max_slope, aspect, exclude, setback, min_area)
    where = Where(region, boundary, layer)
    return find_patches(where, maps, limits, by=by, system=system, layer_crs=layer_crs)[0]


class Where(NamedTuple):
    region: str | None
    boundary: Boundary
    layer: str | None


def find_patches(
    where: Where,
    maps: dataset.Maps | None,
    limits: Limits,
    *,
    by: str,
    system: PVSystem | None,
    layer_crs: Any,
) -> tuple[gpd.GeoDataFrame, YieldRaster]:
    check_choice("by", by, ORDERS)
    system, hint, dem = system or PVSystem(), CrsHint(layer_crs), limits.dem
    if not where.region and where.boundary is None:
        raise InputError("Say where to search, with `region` (as Buan or 부안) or `boundary`.")
    exclusions = read_exclusions(limits, hint)
    is_main = dem is None or is_auto(dem)
    outlines = area(where.boundary, where.region, hint, where.layer, main=is_main).geometry
    degrees = outlines.to_crs(4326)
    metric = metric_crs(degrees.total_bounds[1::2], degrees.total_bounds[::2])
    whole = outlines.to_crs(metric).make_valid(method="structure").union_all()
    land = gpd.GeoSeries(shapely.get_parts(whole), crs=metric)
    heights = None if dem is None else open_dem(dem, hint, degrees, main=where.boundary is None)
    classes = None if limits.land_cover is None else open_cover(limits.land_cover, hint, degrees)
    with dataset.opened(maps_or_bundled(maps)) as held:
        rater = Rater.of(land, held, dem=heights, land_cover=classes, limits=limits, system=system)
    grid, resource, zones = rater.grid, rater.terrain.resource, Zones.of(exclusions, land)

    def zones_near(box: shapely.Polygon) -> tuple[Any, ...]:
        window = from_cells([box.segmentize(16)], grid).to_crs(metric).iloc[0]
        return ((*zones.near(window), metric),)

    tiles = rater.over_tiles(to_cells(land.array, metric, grid), outlined, zones_near)
    ground = joined(tiles)
    shapes = from_cells(ground.pop("shape").to_numpy(), grid)
    ground["usable_m2"] = shapes.to_crs(EQUAL_AREA).area
    land_m2 = _account(land, tiles, ground["usable_m2"], limits.min_area)
    large = ground["usable_m2"] >= limits.min_area
    ground, shapes = ground[large].reset_index(drop=True), shapes[large].reset_index(drop=True)
    if ground.empty:
        warn("No land passes the limits.")
    elif heights:
        heights.warn_of_limits(*degrees_of(shapes))
    if not heights:
        ground[["slope", "height"]] = np.nan

    cells = cover(shapes.to_crs(resource.crs), resource.transform, resource.mapped.shape)
    table = ordered(rate(shapes, cells.means(resource.layers), system, ground), by)[0]
    table = table.rename(columns={"usable_m2": "area_m2", "height": "elevation"})
    shapes = shapes.to_crs(metric)[table.index].make_valid(method="structure")
    patches = gpd.GeoDataFrame(table[COLUMNS].round(2), geometry=shapes).reset_index(drop=True)
    credits = resource.credits, *(raster.credit for raster in (heights, classes) if raster)
    patches.attrs = {"land_m2": land_m2, "credits": " ".join(filter(None, credits))}
    open_yields = (table["pv_yield_p50"] / table["pv_left"]).to_numpy()
    return patches, YieldRaster.of(patches, open_yields, grid, rater.terrain.side, tiles)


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
    for cause in ("no height", "no land cover"):
        if (share := removed.get(cause, 0) / whole) > 0.01:
            warn(f"There is {cause} for {share:.0%} of the area, which is left out as not seen.")
    removed["least area"] = sizes[sizes < min_area].sum()
    causes = {cause: m2 for cause, m2 in removed.items() if m2 >= 1}
    account = {"whole area": whole, **causes, "usable": sizes[sizes >= min_area].sum()}
    return {name: round(float(m2)) for name, m2 in account.items()}
