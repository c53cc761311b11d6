"""The outlines of each tile's usable land, joined into patches, and their yield as a raster."""

import zlib
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS
from rasterio import features
from scipy.sparse import coo_array, csgraph, csr_array, vstack

from koradmap import __version__
from koradmap._core.arrays import Flags, Floats, Ints, ratio
from koradmap.errors import warn
from koradmap.io.coordinates import transformer
from koradmap.kriging.grid import FEATURES_LOCK, burn
from koradmap.land.dem import Dem
from koradmap.maps import dataset
from koradmap.maps.tiles import by_tile, cell_indices
from koradmap.siting.exclusions import with_setbacks
from koradmap.siting.rating import GROUND
from koradmap.siting.totals import ELSEWHERE
from koradmap.siting.usable_land import (
    NO_HEIGHT,
    NO_LAND_COVER,
    STATUSES,
    USABLE,
    RatedTile,
    Rater,
    cells_of,
    to_cells,
)

SLIVER = 1e-6  # of a cell: what rounding leaves where two edges nearly meet
MOST_VERTICES = 500_000  # in one patch; a larger one would exhaust our memory, and a GIS's
SURELY_TOO_SMALL = 0.9  # of the least area. A tile's cells differ in size by far less than that.
_SHARING_A_LINE = "1********"  # of two lines, in the DE-9IM notation


class Packed(NamedTuple):
    """One tile's shares, kept small, since all Korea has two thousand tiles."""

    data: bytes
    shape: tuple[int, ...]

    @classmethod
    def of(cls, shares: Floats) -> "Packed":
        return cls(zlib.compress(shares.astype("float16").tobytes(), 1), shares.shape)

    def unpacked(self) -> Floats:
        return np.frombuffer(zlib.decompress(self.data), "float16").reshape(self.shape)


@dataclass(frozen=True)
class YieldRaster:
    dem: Dem
    side: int
    patches: shapely.STRtree
    crs: CRS  # of the patches
    open_yields: Floats  # of each patch, under an open horizon
    pv_left: dict[tuple[int, int], Packed]  # the cells' shares of that, by each tile's corner
    credits: str

    def lazily(self) -> xr.Dataset:
        values = by_tile(YieldRaster.tile, self, cell_indices(self.dem.shape, self.side), {})
        about = {"long_name": "PV yield in a year, P50", "units": "kWh/kWp"}
        return xr.Dataset(
            {"yield": (("y", "x"), values, about)},
            dataset.spatial_coordinates(self.dem.crs, self.dem.transform, self.dem.shape),
            {"source": f"koradmap {__version__}", "credits": self.credits},
        )

    def tile(self, rows: Ints, columns: Ints) -> Floats:
        window = self.dem.window(rows[0], columns[0], len(rows), len(columns))
        around = window.window(-1, -1, len(rows) + 2, len(columns) + 2)
        bounds = transformer(self.dem.crs, self.crs).transform_bounds(*around.bounds)
        at = self.patches.query(shapely.box(*bounds))
        near = shapely.clip_by_rect(self.patches.geometries[at], *bounds)
        shapes = gpd.GeoSeries(near, crs=self.crs).to_crs(self.dem.crs)
        number = burn(shapes, window.shape, window.transform, numbered=True)
        open_yields = np.r_[np.nan, self.open_yields[at]][number]
        left = self.pv_left.get((rows[0], columns[0]))
        return (open_yields * (left.unpacked() if left else np.nan)).astype("float32")


class Overlay(NamedTuple):
    """What lies over one tile."""

    zones: pd.DataFrame  # as `Zones.near` gives them
    crs: CRS  # of the zones
    units: pd.Series  # the townships or districts by their numbers, in cells


class OutlinedTile(NamedTuple):
    corner: tuple[int, int]
    pieces: pd.DataFrame  # `outline`, `vertices`, `cells`, means of GROUND, and `rim` on the edge
    parts: (
        pd.DataFrame
    )  # what each `piece` has in each `unit`: `m2`, and that times `room` and `output`
    removed: dict[str, float]  # m², by cause
    excluded: dict[str, float]  # m², by layer
    too_small: float  # m² of the whole patches that are left out of `pieces`
    seen: pd.Series  # m², by unit
    pv_left: Packed  # for each cell


def outlined(
    rater: Rater, box: shapely.Polygon, _: Ints, land: np.ndarray, overlay: Overlay
) -> OutlinedTile:
    """`land` is what is to be searched in this tile."""
    rows, columns = cells_of(box.bounds)
    region = shapely.multipolygons(_polygons(land))
    tile = rater.rate(rows, columns, land)
    cell_m2 = abs(np.linalg.det(rater.grid.steps(rows.mean(), columns.mean())))
    units = overlay.units.map(lambda unit: shapely.intersection(unit, box))
    areas = np.array([region, *shapely.intersection(units.to_numpy(object), region)])
    on_spots = tile.on_spots(areas)
    m2 = tile.shares(on_spots) * shapely.area(areas)[:, None] * cell_m2
    areas_in_cells = tile.in_cells(areas, on_spots)
    del on_spots  # with land cover, the largest thing in a tile
    removed = dict(zip(STATUSES[1:], m2[0, 1:], strict=True))
    seen = np.delete(m2, [NO_HEIGHT, NO_LAND_COVER], axis=1).sum(axis=1)
    seen_by_unit = pd.Series([seen[0] - seen[1:].sum(), *seen[1:]], [ELSEWHERE, *units.index])

    shapes = _within(_outlines(tile.status == USABLE, tile), region)
    excluded = {}
    for layer, zones in overlay.zones.groupby("layer", sort=False):
        with_room = with_setbacks(zones["shape"].to_numpy(), zones["setback"].to_numpy())
        drawn = shapely.union_all(to_cells(with_room, overlay.crs, rater.grid))
        shapely.prepare(drawn)
        before, hit = shapely.area(shapes).sum(), shapely.intersects(drawn, shapes)
        shapes[hit] = shapely.difference(shapes[hit], drawn)
        excluded[str(layer)] = float(before - shapely.area(shapes).sum()) * cell_m2

    shapes = _polygons(shapes)
    cells, on_edge = shapely.area(shapes), (shapely.bounds(shapes) == box.bounds).any(axis=1)
    kept = on_edge | (cells * cell_m2 >= SURELY_TOO_SMALL * rater.limits.min_area)
    too_small, shapes, cells = cells[~kept].sum() * cell_m2, shapes[kept], cells[kept]
    taken = tile.in_cells(shapes)
    ground = pd.DataFrame({name: np.nan_to_num(tile.ground[name]).ravel() for name in GROUND})
    pieces = pd.DataFrame(taken @ ground.to_numpy() / cells[:, None], columns=list(GROUND))
    rings = np.where(on_edge[kept], shapely.get_exterior_ring(shapes), None)
    pieces = pieces.assign(
        outline=_packed(shapes),
        vertices=shapely.get_num_coordinates(shapes),
        cells=cells,
        rim=shapely.to_wkb(shapely.intersection(rings, box.exterior)),
    )
    parts = _parts(taken * cell_m2, ground, areas_in_cells, units.index)
    pv_left = Packed.of(np.where(tile.ground["room"] > 0, tile.ground["pv_left"], np.nan))
    return OutlinedTile(
        corner=(rows[0], columns[0]),
        pieces=pieces,
        parts=parts,
        removed=removed,
        excluded=excluded,
        too_small=too_small,
        seen=seen_by_unit,
        pv_left=pv_left,
    )


def _packed(shapes: Any) -> np.ndarray:
    """Outlines along the cells' edges take a sixth of the memory so."""
    return np.array([zlib.compress(wkb, 1) for wkb in shapely.to_wkb(shapes)], object)


def unpacked(outlines: np.ndarray) -> np.ndarray:
    return shapely.from_wkb(np.array(list(map(zlib.decompress, outlines)), object))


def _within(shapes: np.ndarray, region: shapely.Geometry) -> np.ndarray:
    shapely.prepare(region)
    inside = shapes[shapely.intersects(region, shapes)]
    crossing = ~shapely.covers(region, inside)
    inside[crossing] = shapely.intersection(inside[crossing], region)
    return inside


def _parts(m2: csr_array, ground: pd.DataFrame, areas: csr_array, units: pd.Index) -> pd.DataFrame:
    """`m2` is (pieces, cells). `areas` is (the region and then its units, cells).

    A cell on a border is shared as its land is.
    """
    region, of_units = areas[[0]].toarray(), areas[1:]
    elsewhere = csr_array((region - of_units.sum(axis=0)).clip(0))
    shares = vstack([elsewhere, of_units]).multiply(np.nan_to_num(ratio(1, region)))
    weights = ground[["room", "output"]].assign(m2=1)
    sums = {
        name: (m2 @ shares.multiply(by.to_numpy()).T).toarray().ravel()
        for name, by in weights.items()
    }
    keys = [range(m2.shape[0]), [ELSEWHERE, *units]]
    parts = pd.DataFrame(sums, pd.MultiIndex.from_product(keys, names=["piece", "unit"]))
    return parts[parts["m2"] > SLIVER].reset_index()


def _polygons(shapes: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.area(parts) > SLIVER]


def _outlines(spots: Flags, tile: RatedTile) -> np.ndarray:
    """Spots that share only a corner are not joined."""
    with FEATURES_LOCK:
        found = [
            outline["coordinates"] for outline, _ in features.shapes(spots.view("uint8"), spots)
        ]
    if not found:
        return np.empty(0, object)
    rings = list(chain.from_iterable(found))
    xy = np.array(list(chain.from_iterable(rings))) / tile.fineness + (tile.grid.c, tile.grid.f)
    starts = [np.cumsum([0, *map(len, parts)]) for parts in (rings, found)]
    shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, starts)
    return made_valid(shapes)


def made_valid(shapes: np.ndarray) -> np.ndarray:
    """`make_valid` alone would rebuild the valid ones too, which is slow where they have holes."""
    valid, invalid = shapes.copy(), ~shapely.is_valid(shapes)
    valid[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    return valid


def joined(
    tiles: list[OutlinedTile], least_cells: float
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Each patch's `outline` and `vertices`; its GROUND; and the `parts`, each with its `patch`.

    Pieces that share a stretch of an edge are one patch.
    """
    pieces = pd.concat([tile.pieces for tile in tiles], ignore_index=True)
    firsts = np.cumsum([0, *(len(tile.pieces) for tile in tiles)])
    parts = pd.concat([tile.parts for tile in tiles], ignore_index=True)
    parts["piece"] += np.repeat(firsts[:-1], [len(tile.parts) for tile in tiles])
    rims = shapely.from_wkb(pieces["rim"].to_numpy(object, na_value=None))
    lines, piece = shapely.get_parts(rims, return_index=True)
    pairs = shapely.STRtree(lines).query(lines)
    pairs = pairs[:, piece[pairs[0]] < piece[pairs[1]]]
    one, other = piece[pairs[:, shapely.relate_pattern(*lines[pairs], _SHARING_A_LINE)]]
    patch = _connected(one, other, len(pieces))
    on_edge = ~shapely.is_missing(rims)
    unwieldy = np.bincount(patch, pieces["vertices"] * on_edge)[patch] > MOST_VERTICES
    if unwieldy.any():
        warn("Some usable land hangs together over so wide an area that it is listed in squares.")
        # A scrap at a square's edge stays with a neighbour, so that it is not taken for too small.
        scraps = pieces["cells"].to_numpy() < least_cells
        kept = ~unwieldy[one] | scraps[one] | scraps[other]
        patch = _connected(one[kept], other[kept], len(pieces))
    totals = pieces[list(GROUND)].mul(pieces["cells"], axis=0).groupby(patch).sum()
    patches = totals.div(pieces["cells"].groupby(patch).sum(), axis=0)
    outlines, whole = pieces["outline"].to_numpy(), np.empty(len(patches), object)
    whole[patch] = outlines
    shared = np.flatnonzero(np.bincount(patch)[patch] > 1)
    for number, members in pd.Series(shared).groupby(patch[shared]):
        whole[number] = _packed([shapely.union_all(unpacked(outlines[members]))])[0]
    drawn = pd.DataFrame({"outline": whole, "vertices": np.bincount(patch, pieces["vertices"])})
    return drawn, patches, parts.assign(patch=patch[parts["piece"].to_numpy(int)])


def _connected(one: Ints, other: Ints, count: int) -> Ints:
    links = coo_array((np.ones(len(one)), (one, other)), (count, count))
    return csgraph.connected_components(links, directed=False)[1]
