"""The outlines of one tile's usable land, and the joining of all tiles' pieces into patches."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio import features
from scipy.sparse import coo_array, csgraph

from koradmap.arrays import Flags, Floats, Ints
from koradmap.kriging.grid import FEATURES_LOCK
from koradmap.siting.land import FATES, USABLE, RatedTile, Rater, cells_of, to_cells
from koradmap.siting.limits import with_setbacks
from koradmap.siting.rating import GROUND

SLIVER = 1e-6  # of a cell: what rounding leaves where two edges nearly meet
_SHARING_A_LINE = "****1****"  # in the DE-9IM notation


class Found(NamedTuple):
    corner: tuple[int, int]
    pieces: pd.DataFrame  # `shape`, its `cells`, whether it is `on_edge`, and its means of GROUND
    removed: dict[str, float]  # m², by cause
    pv_left: Floats  # for each cell


def outlined(
    rater: Rater,
    box: shapely.Polygon,
    _: Ints,
    land: np.ndarray,
    zones: tuple[np.ndarray, Floats, CRS],
) -> Found:
    """`land` is what is to be searched in this tile, and `zones` are the exclusions near it."""
    rows, columns = cells_of(box.bounds)
    region = shapely.multipolygons(_polygons(land))
    tile = rater.rate(rows, columns, land)
    cell_m2 = abs(np.linalg.det(rater.grid.steps(rows.mean(), columns.mean())))
    shares = tile.sums(np.array([region]))[0][0] if region.area else np.zeros(len(FATES))
    removed = dict(zip(FATES[1:], shares[1:] * region.area * cell_m2, strict=True))

    shapes = _outlines(tile.fates == USABLE, tile)
    shapely.prepare(region)
    shapes = shapes[shapely.intersects(region, shapes)]
    crossing = ~shapely.contains(region, shapes)
    shapes[crossing] = shapely.intersection(shapes[crossing], region)
    excluded, setbacks, metric = zones
    if len(excluded):
        drawn = shapely.union_all(to_cells(with_setbacks(excluded, setbacks), metric, rater.grid))
        shapely.prepare(drawn)
        before, hit = shapely.area(shapes).sum(), shapely.intersects(drawn, shapes)
        shapes[hit] = shapely.difference(shapes[hit], drawn)
        removed["exclusions"] = float(before - shapely.area(shapes).sum()) * cell_m2

    shapes = _polygons(shapes)
    pieces = pd.DataFrame(tile.sums(shapes, by_spot=False)[1], columns=list(GROUND))
    on_edge = (shapely.bounds(shapes) == box.bounds).any(axis=1)
    pieces = pieces.assign(shape=shapes, cells=shapely.area(shapes), on_edge=on_edge)
    pv_left = np.where(tile.ground["room"] > 0, tile.ground["pv_left"], np.nan)
    return Found((rows[0], columns[0]), pieces, removed, pv_left.astype("float16"))


def _polygons(shapes: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.area(parts) > SLIVER]


def _outlines(spots: Flags, tile: RatedTile) -> np.ndarray:
    """Spots that share only a corner are not joined."""
    with FEATURES_LOCK:
        found = list(features.shapes(spots.view("uint8"), spots))
    shapes = np.array([shapely.geometry.shape(outline) for outline, _ in found], object)
    corner = tile.grid.c, tile.grid.f
    shapes = shapely.transform(shapes, lambda xy: xy / tile.fineness + corner)  # exact at the edges
    return shapely.make_valid(shapes, method="structure")


def joined(tiles: list[Found]) -> pd.DataFrame:
    """The patches, with `shape` and GROUND. Pieces that share a stretch of an edge are one."""
    if not (parts := [tile.pieces for tile in tiles if len(tile.pieces)]):
        return pd.DataFrame(columns=list(GROUND), dtype=float).assign(shape=np.empty(0, object))
    pieces = pd.concat(parts, ignore_index=True)
    edge = np.flatnonzero(pieces["on_edge"])
    shapes = pieces["shape"].to_numpy()
    one, other = edge[shapely.STRtree(shapes[edge]).query(shapes[edge])]
    one, other = one[one < other], other[one < other]
    linked = shapely.relate_pattern(shapes[one], shapes[other], _SHARING_A_LINE)
    links = coo_array((np.ones(linked.sum()), (one[linked], other[linked])), (len(pieces),) * 2)
    patch = csgraph.connected_components(links, directed=False)[1]
    totals = pieces[list(GROUND)].mul(pieces["cells"], axis=0).groupby(patch).sum()
    patches = totals.div(pieces["cells"].groupby(patch).sum(), axis=0)
    whole = np.empty(len(patches), object)
    whole[patch] = shapes
    for number, members in pd.Series(edge).groupby(patch[edge]).agg(list).items():
        whole[number] = shapely.union_all(shapes[members])
    return patches.assign(shape=whole)
