"""`search`: every patch of a region that passes the limits."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from koradmap import datasets
from koradmap._core.arrays import Floats
from koradmap._core.heap import release_unused
from koradmap._core.options import accepts
from koradmap.errors import InputError, Message, check_choice, listed, warn
from koradmap.finance.terms import Terms
from koradmap.io.coordinates import KOREAN_CRS, metric_crs
from koradmap.io.crs import CrsDecision, decide_crs
from koradmap.io.layers import read_layer
from koradmap.land.cadastre import FOREST, categories_of, warn_of_no_sites
from koradmap.land.cover import open_cover
from koradmap.land.dem import Strips, dem_input, open_dem
from koradmap.maps import dataset
from koradmap.maps.areas import Boundary, area, boundary_input
from koradmap.maps.resource import COAST_M, maps_or_default
from koradmap.pv.system import PVSystem
from koradmap.siting import economics
from koradmap.siting.exclusions import Zones, limit_inputs, metres_to, read_exclusions, read_near
from koradmap.siting.limits import Limits
from koradmap.siting.patches import (
    OutlinedTile,
    Overlay,
    YieldRaster,
    joined,
    made_valid,
    outlined,
    unpacked,
)
from koradmap.siting.rating import EQUAL_AREA, ORDERS, coverage_of, ordered, rate, warn_of_water
from koradmap.siting.totals import LEVELS, Divisions, points_of, suitable_level, township_columns
from koradmap.siting.usable_land import Rater, from_cells, to_cells
from koradmap.siting.zonal import overlap

COLUMNS = ["rank", "area_m2", "slope", "elevation", "ghi_annual_kwh", "ghi_annual_std_kwh"]
COLUMNS += ["pv_yield_p50", "pv_yield_p90", "capacity_kw", "energy_mwh", "within_error_of_next"]
BATCH_VERTICES = 200_000  # outlines are moved in batches, as each move makes a copy


class Where(NamedTuple):
    region: str | None
    boundary: Boundary
    layer: str | None
    layer_crs: Any
    totals: str | None


@dataclass(frozen=True)
class SearchedLand:
    outlines: gpd.GeoDataFrame  # as they were given, with their names
    whole: gpd.GeoSeries  # the same, dissolved, on a plane in metres
    chosen: gpd.GeoSeries  # what of that has the right land category
    forests: gpd.GeoSeries | None  # a cadastre's forest land

    @classmethod
    def of(cls, where: Where, limits: Limits, decision: CrsDecision) -> "SearchedLand":
        outlines, parcels, forests = _outlines(where, limits, decision)
        bounds = outlines.to_crs(4326).total_bounds
        whole = _dissolved(outlines, metric_crs(bounds[1::2], bounds[::2]))
        chosen = whole if parcels is outlines else _dissolved(parcels, whole.crs)
        return cls(outlines, whole, chosen, forests)

    def warn_of_sea(self) -> None:
        """For a search that has neither heights nor land cover to tell it by."""
        if self.chosen.crs.to_epsg() != KOREAN_CRS:
            return
        around = shapely.box(*self.chosen.total_bounds)
        dry = datasets.boundaries("province").clip(around).union_all()
        wet = (
            1 - shapely.union_all(self.chosen.array).intersection(dry).area / self.chosen.area.sum()
        )
        if wet > 0.02:
            warn(
                "{share:.0%} of the area lies off the bundled land. Up to {distance:g} km from "
                "the maps' land, that counts as usable, since it may be a new polder. If it is "
                "sea, cut it off, or give `dem` or `land_cover`.",
                share=wet,
                distance=COAST_M / 1000,
            )

    def accounts(self, tiles: list[OutlinedTile], patches_m2: pd.Series) -> dict[str, Any]:
        """m²: all the land, what each limit removed in turn, and what is left."""
        whole_m2, land_m2 = (one.to_crs(EQUAL_AREA).area.sum() for one in (self.whole, self.chosen))
        too_small = pd.Series({"least area": sum(tile.too_small for tile in tiles)})
        patches_m2 = too_small.add(patches_m2, fill_value=0)
        excluded = pd.DataFrame([tile.excluded for tile in tiles]).sum()
        removed = pd.DataFrame([tile.removed for tile in tiles]).sum()
        removed["exclusions"] = excluded.sum()
        beyond_dem = land_m2 - removed.sum() - patches_m2.sum()
        if beyond_dem > land_m2 / 500:  # less is the rounding of the cells' areas
            removed["no height"] += beyond_dem
        for cause in ("no height", "no land cover"):
            if (share := removed[cause] / land_m2) > 0.01:
                warn(
                    "There is {cause} for {share:.0%} of the area, which is left out as not seen.",
                    cause=Message(cause),
                    share=share,
                )
        causes = {"land category": whole_m2 - land_m2, **removed, **patches_m2}
        causes = {cause: m2 for cause, m2 in causes.items() if m2 >= 1}
        account = {"whole area": whole_m2, **causes, "usable": patches_m2.get("usable", 0)}
        return {
            "land_m2": {name: round(float(m2)) for name, m2 in account.items()},
            "excluded_m2": {name: round(float(m2)) for name, m2 in excluded.items()},
        }


def _outlines(
    where: Where, limits: Limits, decision: CrsDecision
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, gpd.GeoSeries | None]:
    """All of the land, what of it has the right land category, and a cadastre's forest land."""
    if where.boundary is None:
        if not where.region:
            raise InputError("Say where to search, with `region` (as Buan or 부안) or `boundary`.")
        if limits.categories:
            raise InputError("`land_category` needs a cadastre. Give one as the `boundary`.")
        outlines = area(None, where.region)
        return outlines, outlines, None
    layer = read_layer(where.boundary, decision, True, where.layer)
    outlines = area(layer, where.region)
    categories = categories_of(layer, needed=bool(limits.categories))
    forests = None if categories is None else layer.geometry[categories.isin([FOREST])]
    if categories is None or not limits.categories:
        warn_of_no_sites(categories)
        return outlines, outlines, forests
    if unread := categories.isna().sum():
        warn(
            "{count:,} of the parcels have no readable land category, and are left out.",
            count=unread,
        )
    if not (wanted := categories.isin(limits.categories)).any():
        raise InputError(
            "No parcel is of the land category {categories}. Choose from: {choices}.",
            categories=listed(limits.categories),
            choices=listed(categories.dropna().unique(), 28),
        )
    return outlines, area(layer[wanted], where.region), forests


def _dissolved(outlines: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoSeries:
    whole = outlines.to_crs(crs).make_valid(method="structure").union_all()
    return gpd.GeoSeries(shapely.get_parts(whole), crs=crs)


@accepts(Limits)
def search(
    region: str | None = None,
    maps: dataset.Maps | None = None,
    *,
    boundary: Boundary = None,
    by: str = "yield",
    system: PVSystem | None = None,
    finance: economics.Finance = None,
    totals: str | None = None,
    layer_crs: Any = None,
    layer: str | None = None,
    **land_limits: Any,
) -> gpd.GeoDataFrame:
    """Find every patch of usable land in a region, best first.

    Parameters
    ----------
    region : str, optional
        A province, district, township or village, in Korean or English.
    maps : Dataset or path, optional
        The default is made from the bundled records, with any that `update` added.
    boundary : path or GeoDataFrame, optional
        The land to search, in place of a region.
    by : {"yield", "energy", "radiation", "lcoe", "irr"}
        The order.
    system, finance : optional
        As in `rank`. A patch is priced as equal plants of at most `largest_plant_kw`.
    layer_crs, layer : optional
        As in `make_maps`.
    totals : {"district", "township"}, optional
        Also sum the land, capacity and energy of each, as the rows in `attrs["totals"]`.

    Returns
    -------
    GeoDataFrame
        Polygons with `rank`, `area_m2`, their mean `slope` (degrees) and `elevation` (m),
        `ghi_annual_kwh` (kWh/m² of the sloping ground),
        `pv_yield_p50` and `pv_yield_p90` (kWh/kWp), `capacity_kw` and
        `energy_mwh`, and the `township` and `township_ko` of a point inside.
        `attrs["land_m2"]` says how much land each limit removed, in turn, and
        `attrs["excluded_m2"]` parts its "exclusions" by layer.

    Examples
    --------
    >>> patches = km.search(maps=maps, boundary="parcels.geojson", dem="dem.tif", max_slope=10)
    >>> bool(patches["slope"].max() <= 10)
    True
    """
    limits, where = Limits(**land_limits), Where(region, boundary, layer, layer_crs, totals)
    return find_patches(
        where, maps, limits, by=by, system=system or PVSystem(), finance=finance
    ).patches


@dataclass(frozen=True)
class Search:
    """What was asked, and what was found."""

    where: Where
    totals: str | None  # their level
    limits: Limits
    system: PVSystem
    rater: Rater
    outlines: gpd.GeoDataFrame  # of all that was searched, with their names
    patches: gpd.GeoDataFrame
    yields: YieldRaster
    has_cadastre: bool
    terms: Terms | None
    figures: pd.DataFrame  # all that is known of the patches, in their order


def find_patches(
    where: Where,
    maps: dataset.Maps | None,
    limits: Limits,
    *,
    by: str,
    system: PVSystem,
    finance: economics.Finance = None,
    for_report: bool = False,
) -> Search:
    """A report has totals, even if none are asked for."""
    check_choice("by", by, ORDERS)
    check_choice("totals", where.totals or LEVELS[0], LEVELS)
    main = [boundary_input(where.boundary, where.layer), dem_input(limits.dem)]
    decision = decide_crs(where.layer_crs, main, limit_inputs(limits))
    prices = economics.Money.of(finance, system, by=by, has_near=limits.near is not None)
    exclusions, targets = read_exclusions(limits, decision), read_near(limits.near, decision)
    heights = classes = None
    searched = SearchedLand.of(where, limits, decision)
    land, degrees = searched.chosen, searched.outlines.geometry.to_crs(4326)
    level = where.totals or (suitable_level(degrees) if for_report else None)
    units = Divisions.of(level, land) if level else None
    if limits.dem is not None:
        heights = open_dem(limits.dem, decision, degrees)
    if limits.land_cover is not None:
        classes = open_cover(limits.land_cover, limits.usable_classes, decision, degrees)
    with dataset.opened(maps_or_default(maps)) as opened:
        rater = Rater.of(
            land, opened, dem=heights, land_cover=classes, limits=limits, system=system
        )
    resource = rater.terrain.resource
    _warn_of_blindness(limits)
    warn_of_water(limits, classes)
    if where.boundary is not None and not heights and not classes:
        searched.warn_of_sea()

    release_unused()
    tiles = _tiles(rater, land, Zones.of(exclusions, land), units)
    drawn, ground, parts = joined(tiles, limits.min_area / rater.grid.cell_m**2)
    tiles = [tile._replace(pieces=None, parts=None) for tile in tiles]  # to free their outlines
    shapes, ground["usable_m2"], values = _placed(drawn, rater, land.crs)
    del drawn
    failed = {"least area": ground["usable_m2"] < limits.min_area}
    failed |= {limit.cause: which for limit, which in limits.failed_sites(ground)}
    status = np.select(list(failed.values()), list(failed), "usable")
    accounts = searched.accounts(tiles, ground["usable_m2"].groupby(status).sum())
    kept = status == "usable"
    ground, shapes, values = ground[kept].copy(), shapes[kept], values[kept]
    if ground.empty:
        warn("No land passes the limits.")
    elif heights:
        heights.warn_of_limits(shapes.to_numpy(), shapes.crs)
    if not heights:
        ground[["slope", "height"]] = np.nan

    ground["coverage"] = coverage_of(limits.coverage, system)
    table = rate(shapes, values, system, ground, rater.terrain.resource.years)
    if units:
        seen = pd.concat([tile.seen for tile in tiles]).groupby(level=0).sum()
        totals = units.totals(table, parts[parts["patch"].isin(table.index)], seen, resource)
        accounts["totals"] = totals.to_dict("records")
    if targets is not None:
        table["near_m"] = metres_to(targets, shapes)
    if prices:
        table, accounts["terms"] = (
            prices.of_patches(table, shapes, searched.forests, by),
            prices.terms_used(divides=True),
        )
    table = ordered(table, by)[0].rename(columns={"usable_m2": "area_m2", "height": "elevation"})
    figures = table.filter([*COLUMNS, "near_m", *economics.COLUMNS]).round(2)
    figures = figures.join(township_columns(points_of(table)))
    patches = gpd.GeoDataFrame(figures, geometry=shapes[table.index]).reset_index(drop=True)
    sources = resource.credits, *(raster.credit for raster in (heights, classes) if raster)
    credits = " ".join(filter(None, sources))
    accounts["excluded_m2"] = {one.name: 0 for one in exclusions} | accounts["excluded_m2"]
    patches.attrs = accounts | {"credits": credits}
    yields = YieldRaster(
        rater.grid,
        rater.terrain.side,
        shapely.STRtree(patches.geometry.to_numpy()),
        land.crs,
        open_yields=(table["pv_yield_p50"] / table["pv_left"]).to_numpy(),
        pv_left={tile.corner: tile.pv_left for tile in tiles},
        credits=credits,
    )
    return Search(
        where=where,
        totals=level,
        limits=limits,
        system=system,
        rater=rater,
        outlines=searched.outlines,
        patches=patches,
        yields=yields,
        has_cadastre=searched.forests is not None,
        terms=prices.terms if prices else None,
        figures=table.reset_index(drop=True),
    )


def _warn_of_blindness(limits: Limits) -> None:
    if limits.dem is None:
        warn(
            "There is no `dem`, so mountains are counted as level, usable land. Give `dem='auto'` "
            "and a `max_slope`."
        )
    if limits.land_cover is None:
        warn(
            "There is no `land_cover`, so towns, forests and water are counted as usable, unless "
            "another limit removes them. Give `land_cover='auto'`."
        )


def _tiles(
    rater: Rater, land: gpd.GeoSeries, zones: Zones, units: Divisions | None
) -> list[OutlinedTile]:
    grid, borders = rater.grid, units.table.geometry.array if units else np.empty(0, object)
    rater = replace(rater, terrain=replace(rater.terrain, strips=Strips(grid)))
    index = shapely.STRtree(to_cells(borders, land.crs, grid))

    def overlay(box: shapely.Polygon) -> tuple[Overlay]:
        window = from_cells([box.segmentize(16)], grid).to_crs(land.crs).iloc[0]
        at = np.sort(index.query(box, "intersects"))
        return (Overlay(zones.near(window), land.crs, pd.Series(index.geometries[at], at)),)

    if tiles := rater.over_tiles(to_cells(land.array, land.crs, grid), outlined, overlay):
        return tiles
    raise InputError("The land lies outside {name}. Give a raster that covers it.", name=grid.name)


def _placed(drawn: pd.DataFrame, rater: Rater, crs: CRS) -> tuple[gpd.GeoSeries, Floats, Floats]:
    """The outlines on that plane, their m², and their means of the resource's layers.

    To save memory, a patch that is too small has only its m².
    """
    shapes, resource = np.empty(len(drawn), object), rater.terrain.resource
    areas, values = np.zeros(len(shapes)), np.zeros((len(shapes), len(resource.layers)))
    for at in drawn.groupby(drawn["vertices"].cumsum() // BATCH_VERTICES).indices.values():
        batch = from_cells(unpacked(drawn["outline"].to_numpy()[at]), rater.grid)
        areas[at] = batch.to_crs(EQUAL_AREA).area
        large = areas[at] >= rater.limits.min_area
        at, batch = at[large], batch[large]
        met = overlap(batch.to_crs(resource.crs), resource.transform, resource.mapped.shape)
        values[at] = met.means(resource.layers)
        shapes[at] = made_valid(batch.to_crs(crs).to_numpy())
    return gpd.GeoSeries(shapes, crs=crs), areas, values
