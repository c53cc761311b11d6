"""Elevation models as users hold them: any CRS, any cell size, nodata declared or not."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from pyproj import CRS, Geod, Transformer
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from koradmap.arrays import Floats
from koradmap.errors import InputError, warn
from koradmap.files import PathLike
from koradmap.formats.coordinates import parse_crs
from koradmap.formats.datums import CrsHint

DemInput = PathLike
_BLOCK = 256
LOWEST, HIGHEST = -450, 9000  # metres: beyond these, a value is a mark for "no data"


@dataclass(frozen=True)
class Dem:
    path: Path
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    credit: str = ""

    @classmethod
    def open(cls, path: PathLike, hint: CrsHint, main: bool = True) -> "Dem":
        if not Path(path).exists():
            raise InputError(f"There is no file {path}. Check the path.")
        with _raster(Path(path)) as raster:
            if (
                raster.transform.is_identity
                or not raster.transform.is_rectilinear
                or raster.count != 1
            ):
                raise InputError(
                    f"{path} is not one band of heights on an upright, georeferenced grid. "
                    "Export the DEM as a GeoTIFF, or straighten it with gdalwarp."
                )
            if raster.tags().get("source", "").startswith("koradmap"):
                raise InputError(f"{path} is one of koradmap's results. Give a raster of heights.")
            stated = parse_crs(raster.crs.to_wkt()) if raster.crs else None
            named = hint.resolve(str(path), stated, tuple(raster.bounds), main)
            sample = raster.read(
                1, masked=True, out_shape=tuple(min(side, 1000) for side in raster.shape)
            )
            heights = sample.compressed() * raster.scales[0] + raster.offsets[0]
            marks = heights[(heights < LOWEST) | (heights > HIGHEST)]
            if len(marks):
                warn(f"{path} holds {marks[0]:g}, which is no height. It is read as nodata.")
            return cls(Path(path).resolve(), named, raster.transform, raster.shape)

    def heights(self, top: int, left: int, rows: int, columns: int) -> Floats:
        """NaN where there is no data, and beyond the edges."""
        found = np.full((rows, columns), np.nan, "float32")
        down, right = (
            slice(max(at, 0), min(at + count, side))
            for at, count, side in zip((top, left), (rows, columns), self.shape, strict=True)
        )
        with _raster(self.path) as raster:
            values = raster.read(
                1, window=Window.from_slices(down, right), masked=True, out_dtype="float32"
            )
            values = values.filled(np.nan) * raster.scales[0] + raster.offsets[0]
        values[(values < LOWEST) | (values > HIGHEST)] = np.nan
        found[down.start - top : down.stop - top, right.start - left : right.stop - left] = values
        return found

    @property
    def name(self) -> str:
        return str(self.path)

    def cell_of(self, lat: Any, lon: Any) -> tuple[Any, Any, Any]:
        """The row and column at each place, and whether there is such a cell."""
        right, down = ~self.transform @ Transformer.from_crs(
            4326, self.crs, always_xy=True
        ).transform(lon, lat)
        inside = (down >= 0) & (down < self.shape[0]) & (right >= 0) & (right < self.shape[1])
        row, column = (np.where(inside, place, 0).astype(int) for place in (down, right))
        return row, column, inside

    def sample(self, lat: Floats, lon: Floats) -> Floats:
        rows, columns, inside = self.cell_of(lat, lon)
        found = np.full(len(rows), np.nan)
        blocks = pd.Series(rows).groupby([rows // _BLOCK, columns // _BLOCK]).indices
        for (down, right), at in blocks.items():
            block = self.heights(down * _BLOCK, right * _BLOCK, _BLOCK, _BLOCK)
            found[at] = block[rows[at] % _BLOCK, columns[at] % _BLOCK]
        return np.where(inside, found, np.nan)

    def to(self, crs: Any, rows: Any, columns: Any) -> tuple[Floats, Floats]:
        """The centres of cells, as x and y in another CRS."""
        x, y = self.transform @ (np.add(columns, 0.5), np.add(rows, 0.5))
        return Transformer.from_crs(self.crs, crs, always_xy=True).transform(x, y)

    def steps(self, row: float, column: float) -> Floats:
        """Metres east and north (rows) for one cell down and one cell right (columns).

        This one matrix covers degrees, feet, a projection's scale and its turn from true north.
        """
        lon, lat = self.to(4326, row + np.array([0, 1, 0]), column + np.array([0, 0, 1]))
        bearing, _, metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
        if not np.all(metres > 0):
            raise InputError(
                f"{self.path} lies outside what {self.crs.name} covers. Check its CRS."
            )
        return metres * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])


def open_dem(
    dem: DemInput, hint: CrsHint, area: Any, margin_m: float = 20_000, main: bool = False
) -> Dem:
    return Dem.open(dem, hint, main)


@contextmanager
def _raster(path: Path) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            raster = rasterio.open(path)
        with raster:
            yield raster
    except RasterioError:
        raise InputError(
            f"Cannot read {path} as a raster. Give a whole GeoTIFF of heights."
        ) from None
