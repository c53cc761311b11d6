"""Where a place lies with respect to Korea's coast, for kriging.

Cloud forms where sea air meets land, so two coasts that face the same way are more alike than
their distance suggests, and an outer island is unlike the mainland beside it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely
from rasterio.transform import Affine
from scipy import ndimage

from koradmap import datasets
from koradmap._core.arrays import Floats
from koradmap._core.cache import cached
from koradmap.io.coordinates import KOREAN_CRS, project
from koradmap.kriging.grid import burn

CELL_M = 2000
SMOOTHING_M = 10_000
EXPOSURE_M = 180_000  # in kriging, between straight coasts that face north-west and south-east
OFFSHORE_SCALE_M = 30_000
SEA_AIR_M = 5000
_WEST, _NORTH, _CELLS = 650_000, 2_200_000, 420
# The boundaries stop at the border, which must not look like a coast. Latitude, longitude.
_NORTH_KOREA = [
    (37.75, 126.60),
    (37.84, 126.15),
    (37.95, 125.65),
    (37.75, 125.35),
    (38.12, 124.80),
    (38.70, 125.10),
    (39.70, 125.30),
    (39.70, 127.50),
    (39.15, 127.50),
    (38.60, 128.34),
    (38.10, 128.20),
    (37.60, 127.00),
]


@dataclass(frozen=True)
class Coast:
    exposure: Floats  # metres: positive where the sea lies to the north-west
    offshore: Floats  # from 0 on the mainland to 1 far from it
    sea: Floats  # the share of sea within a few kilometres, which tempers the air

    def place(self, xy: Floats) -> tuple[Floats, Floats]:
        """x, y and exposure as three coordinates, and how far offshore each place is."""
        return np.column_stack([xy, _at(self.exposure, xy)]), _at(self.offshore, xy)

    def sea_around(self, xy: Floats) -> Floats:
        return _at(self.sea, xy)


def _at(table: Floats, xy: Floats) -> Floats:
    cells = np.array([_NORTH - xy[:, 1], xy[:, 0] - _WEST]) / CELL_M - 0.5
    return ndimage.map_coordinates(table, cells, order=1, mode="nearest")


@cache
def korean_coast() -> Coast:
    return cached("coast", Coast, _from_boundaries)


def _from_boundaries() -> Coast:
    north = shapely.Polygon(project(KOREAN_CRS, *np.transpose(_NORTH_KOREA)))
    shapes = [*datasets.boundaries("province").geometry, north]
    land = burn(shapes, (_CELLS, _CELLS), Affine(CELL_M, 0, _WEST, 0, -CELL_M, _NORTH))
    width = SMOOTHING_M / CELL_M
    southward, eastward = np.gradient(ndimage.gaussian_filter(land * 1.0, width))
    slope = (southward + eastward) / np.sqrt(2)
    pieces = ndimage.label(land)[0]
    mainland = pieces == np.bincount(pieces[pieces > 0]).argmax()
    away = ndimage.distance_transform_edt(~mainland) * CELL_M
    sea = 1 - ndimage.gaussian_filter(land * 1.0, SEA_AIR_M / CELL_M)
    return Coast(1.25 * width * slope * EXPOSURE_M, -np.expm1(-away / OFFSHORE_SCALE_M), sea)
