"""Elevation models: the user's own files, or the Copernicus tiles that an area needs."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pyproj import Geod
from rasterio.enums import Resampling

from koradmap.arrays import Floats
from koradmap.errors import InputError, listed, warn
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import Mosaic, RasterInput, given_paths, sheet_paths

DemInput = RasterInput
LOWEST, HIGHEST = -450, 9000  # metres: beyond these, a value is a mark for "no data"
REACH_M, MOST_REACH_CELLS = 20_000, 1500  # of the horizon


@dataclass(frozen=True)
class Dem(Mosaic):
    VALID = (LOWEST, HIGHEST)
    RESAMPLING = Resampling.bilinear

    def steps(self, row: Any, column: Any) -> Floats:
        """Metres east and north (rows) for one cell down and one cell right (columns).

        This one matrix covers degrees, feet, a projection's scale and its turn from true north.
        """
        lon, lat = self.to(4326, row + np.array([0, 1, 0]), column + np.array([0, 0, 1]))
        bearing, _, metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
        if not np.all(metres > 0):
            raise InputError(
                f"{self.name} lies outside what {self.crs.name} covers. Check its CRS."
            )
        return metres * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])

    @property
    def middle_steps(self) -> Floats:
        return self.steps(self.shape[0] / 2, self.shape[1] / 2)

    def cropped_to(self, shapes: Any) -> Self:
        """`shapes` is a GeoSeries in this CRS."""
        window = self.over(shapes.total_bounds)
        if not min(window.shape):
            raise InputError(f"The area lies outside {self.name}. Give a DEM that covers it.")
        return window

    def reach(self, steps: Floats) -> int:
        """How far the horizon is searched, in cells."""
        extent = np.ptp(self.spans.reshape(-1, 2), axis=0).max() if self.sheets else 0
        return int(max(min(REACH_M / np.hypot(*steps).min(), MOST_REACH_CELLS, round(extent)), 2))


def is_auto(given: RasterInput) -> bool:
    """Whether the user leaves it to us to fetch the tiles."""
    return given_paths(given) == ["auto"]


def open_dem(
    dem: DemInput, hint: CrsHint, area: Any, margin_m: float = REACH_M, main: bool = False
) -> Dem:
    """`area`, shapes in degrees, says what "auto" must fetch."""
    if is_auto(given := given_paths(dem)):
        from koradmap.services.tiles import HEIGHTS, fetch_tiles

        tiles = Dem.of(HEIGHTS.name, fetch_tiles(HEIGHTS, np.asarray(area), margin_m), CrsHint())
        return replace(tiles, between_sheets=0.0, credit=HEIGHTS.credit)  # no tile is open sea
    model = Dem.of(listed(given, 3), sheet_paths(given), hint, main)
    heights = model.glimpse()
    if len(marks := heights[(heights < LOWEST) | (heights > HIGHEST)]):
        warn(f"{model.name} holds {marks[0]:g}, which is no height. It is read as nodata.")
    return model


def slope_and_aspect(east: Any, north: Any) -> tuple[Floats, Floats]:
    """Degrees, from the rise per metre."""
    return np.degrees(np.arctan(np.hypot(east, north))), np.degrees(np.arctan2(-east, -north)) % 360
