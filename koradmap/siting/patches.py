"""The usable land of one tile, and the joining of all tiles' pieces into patches.

Shapes are in the DEM's cells (x is the column, y the row), where tiles meet on exact lines.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio import features
from rasterio.transform import Affine
from scipy.sparse import coo_array, csgraph

from koradmap.arrays import Flags, Floats, ratio
from koradmap.formats.rasters import Mosaic
from koradmap.ground.cover import CLASSES
from koradmap.kriging.grid import FEATURES_LOCK, burn
from koradmap.mapping.resource import annual_kwh
from koradmap.siting.land import LandCover
from koradmap.siting.limits import Limits, with_setbacks
from koradmap.siting.zonal import cover

if TYPE_CHECKING:
    from koradmap.ground.shading import TerrainModel, Tile

MEANS = ["slope", "height", "gain", "pv_left"]
SLIVER = 1e-6  # of a cell: what rounding leaves where two edges nearly meet


_SHARING_A_LINE = "****1****"  # in the DE-9IM notation


class Found(NamedTuple):
    corner: tuple[int, int]
    pieces: pd.DataFrame  # `shape`, its `cells`, whether it is `on_edge`, and the MEANS
    removed: dict[str, float]  # m², by cause
    pv_left: Floats | None  # for each cell


def to_cells(shapes: Any, crs: CRS, grid: Mosaic) -> np.ndarray:
    """From a CRS in metres. Long edges get vertices, as they bend in another CRS."""
    dense = gpd.GeoSeries(shapely.segmentize(shapes, 500), crs=crs).to_crs(grid.crs)
    in_cells = dense.affine_transform((~grid.transform).to_shapely())
    return in_cells.make_valid(method="structure").to_numpy()


def from_cells(shapes: Any, grid: Mosaic) -> gpd.GeoSeries:
    placed = shapely.transform(shapes, lambda xy: np.column_stack(grid.transform @ xy.T))
    return gpd.GeoSeries(placed, crs=grid.crs)


@dataclass(frozen=True)
class TileSearch:
    terrain: "TerrainModel"
    limits: Limits
    land_cover: LandCover | None
    metric: CRS
    dry_land: Any  # where a height of exactly 0 is not the sea; None for everywhere

    def __call__(
        self, top: int, left: int, region: Any, zones: np.ndarray, setbacks: Floats
    ) -> Found:
        """`region` is the land to search in this tile; `zones` are the exclusions near it."""
        dem, side = self.terrain.dem, self.terrain.side
        rows = np.arange(top, min(top + side, dem.shape[0]))
        columns = np.arange(left, min(left + side, dem.shape[1]))
        tile, grid = self.terrain.tile(rows, columns), Affine.translation(left, top)
        cell_m2 = abs(np.linalg.det(dem.steps(rows.mean(), columns.mean())))
        inside = cover(gpd.GeoSeries([region]), grid, tile.heights.shape)
        left_over = np.zeros(tile.heights.shape)
        left_over[inside.rows, inside.columns] = inside.share * region.area * cell_m2
        open_kwh = annual_kwh(np.moveaxis(self.terrain.open_ghi(rows, columns), 0, -1))
        removed = {}
        for cause, passed in self._tests(tile, open_kwh, grid).items():
            removed[cause] = float(left_over[~passed].sum())
            left_over[~passed] = 0

        shapes = _outlines(left_over > 0, grid)
        shapely.prepare(region)
        crossing = ~shapely.contains(region, shapes)
        shapes[crossing] = shapely.intersection(shapes[crossing], region)
        if len(zones):
            excluded = shapely.union_all(to_cells(with_setbacks(zones, setbacks), self.metric, dem))
            shapely.prepare(excluded)
            before, hit = shapely.area(shapes).sum(), shapely.intersects(excluded, shapes)
            shapes[hit] = shapely.difference(shapes[hit], excluded)
            removed["exclusions"] = float(before - shapely.area(shapes).sum()) * cell_m2
        shapes = shapely.get_parts(shapely.get_parts(shapes))
        shapes = shapes[shapely.area(shapes) > SLIVER]
        if not len(shapes):
            return Found((top, left), pd.DataFrame(), removed, None)

        layers = self._rated(tile, left_over > 0, open_kwh)
        cells = cover(gpd.GeoSeries(shapes), grid, left_over.shape)
        pieces = pd.DataFrame(cells.means(layers), columns=MEANS)
        on_edge = (shapely.bounds(shapes) == [left, top, left + side, top + side]).any(axis=1)
        pieces = pieces.assign(shape=shapes, cells=shapely.area(shapes), on_edge=on_edge)
        return Found((top, left), pieces, removed, layers[-1].astype("float16"))

    def _rated(self, tile: "Tile", usable: Flags, open_kwh: Floats) -> list[Floats]:
        """A layer for each of the MEANS."""
        from koradmap.ground import shading

        layers = self.terrain.shaded(tile, usable)
        kwh = annual_kwh(np.moveaxis(layers[shading.GHI], 0, -1)) / self.terrain.per_mj
        gain = ratio(kwh, open_kwh)
        return [layers[shading.SLOPE], layers[shading.HEIGHT], gain, layers[shading.PV_LEFT]]

    def _tests(self, tile: "Tile", open_kwh: Floats, grid: Affine) -> dict[str, Flags]:
        """In the order in which they are applied."""
        slope = tile.slope
        sea = np.isnan(open_kwh)
        if self.dry_land is not None and (tile.heights == 0).any():
            sea |= (tile.heights == 0) & (burn(self.dry_land, slope.shape, grid) == 0)
        tests = {
            "sea": ~sea,
            "no height": np.isfinite(slope),
            "slope": self.limits.gentle(slope),
            "aspect": self.limits.facing_well(slope, tile.aspect),
        }
        if self.land_cover:
            rows, columns = np.meshgrid(tile.rows, tile.columns, indexing="ij")
            classes = self.land_cover.at(self.terrain.dem, rows.ravel(), columns.ravel())
            classes = classes.reshape(slope.shape)
            tests["no land cover"] = np.isfinite(classes)
            for name, code in CLASSES.items():
                if code not in self.land_cover.usable:
                    tests[f"land cover: {name}"] = classes != code
        return tests


def _outlines(cells: Flags, grid: Affine) -> np.ndarray:
    """Cells that share only a corner are not joined."""
    with FEATURES_LOCK:
        found = list(features.shapes(cells.view("uint8"), cells, transform=grid))
    shapes = np.array([shapely.geometry.shape(outline) for outline, _ in found], object)
    return shapely.make_valid(shapes, method="structure")


def joined(tiles: list[Found]) -> pd.DataFrame:
    """The patches, with `shape` and the MEANS. Pieces that share a stretch of an edge are one."""
    if not (parts := [tile.pieces for tile in tiles if len(tile.pieces)]):
        return pd.DataFrame(columns=MEANS, dtype=float).assign(shape=np.empty(0, object))
    pieces = pd.concat(parts, ignore_index=True)
    edge = np.flatnonzero(pieces["on_edge"])
    shapes = pieces["shape"].to_numpy()
    one, other = edge[shapely.STRtree(shapes[edge]).query(shapes[edge])]
    one, other = one[one < other], other[one < other]
    linked = shapely.relate_pattern(shapes[one], shapes[other], _SHARING_A_LINE)
    links = coo_array((np.ones(linked.sum()), (one[linked], other[linked])), (len(pieces),) * 2)
    patch = csgraph.connected_components(links, directed=False)[1]
    weights = pieces[MEANS].notna().mul(pieces["cells"], axis=0)
    patches = (pieces[MEANS] * weights).groupby(patch).sum() / weights.groupby(patch).sum()
    whole = np.empty(len(patches), object)
    whole[patch] = shapes
    for number, members in pd.Series(edge).groupby(patch[edge]).agg(list).items():
        whole[number] = shapely.union_all(shapes[members])
    return patches.assign(shape=whole)
