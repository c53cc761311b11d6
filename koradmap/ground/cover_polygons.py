"""The Ministry of Environment's land cover as polygons, drawn as pixels on demand."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.transform import Affine

from koradmap.arrays import Floats
from koradmap.errors import InputError, listed, plural, warn
from koradmap.formats.coordinates import degrees_of, metric_crs
from koradmap.formats.datums import CrsHint
from koradmap.formats.layer_files import is_layer
from koradmap.formats.layers import read_layer
from koradmap.formats.rasters import Mosaic, given_paths, members_of
from koradmap.kriging.grid import burn

PIXEL_M = 5
FIELDS = ("L3_CODE", "L2_CODE", "L1_CODE")  # the finest that a polygon has serves
_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb")


def polygon_sources(cover: Any) -> list[Any]:
    """The layers that `cover` names, or holds as sheets in folders. Empty if it is rasters."""
    if isinstance(cover, gpd.GeoDataFrame):
        return [cover]
    found: list[Any] = []
    for path in map(Path, given_paths(cover)):
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        for file in files:
            inner = members_of(file)
            is_named_layer = file == path and inner == [file.name] and is_layer(file)
            if is_named_layer or any(name.lower().endswith(_SUFFIXES) for name in inner):
                found.append(file)
    return found


@dataclass(frozen=True)
class DrawnCover(Mosaic):
    polygons: shapely.STRtree = field(default_factory=lambda: shapely.STRtree([]))
    codes: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def read_from(cls, sources: list[Any], hint: CrsHint) -> "DrawnCover":
        names = [str(one) if isinstance(one, Path) else "The land cover" for one in sources]
        sheets = [
            _coded(name, read_layer(one, hint)) for name, one in zip(names, sources, strict=True)
        ]
        crs = metric_crs(*degrees_of(sheets[0][:1]))
        whole = pd.concat([sheet.to_crs(crs) for sheet in sheets])
        west, south, east, north = (whole.total_bounds // PIXEL_M).astype(int).tolist()
        grid = Affine.scale(PIXEL_M, -PIXEL_M) @ Affine.translation(west, -north - 1)
        return cls(
            listed(names, 3),
            (),
            np.empty((0, 4)),
            crs,
            grid,
            (north - south + 1, east - west + 1),
            polygons=shapely.STRtree(whole.make_valid(method="structure").to_numpy()),
            codes=whole["code"].to_numpy("float32"),
        )

    def read(self, top: int, left: int, rows: int, columns: int) -> Floats:
        window = self.window(top, left, rows, columns)
        at = np.sort(self.polygons.query(shapely.box(*window.bounds)))
        shapes = self.polygons.geometries[at]
        number = burn(shapes, window.shape, window.transform, numbered=True)
        return np.r_[np.float32("nan"), self.codes[at]][number]

    def glimpse(self) -> Floats:
        return self.codes


def _coded(name: str, layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    fields = {str(column).upper(): column for column in layer.columns}
    if not (found := [fields[wanted] for wanted in FIELDS if wanted in fields]):
        raise InputError(
            f"{name} has no field {listed(FIELDS)}, which the Ministry of Environment's land cover "
            "has. Give that, or a raster. For land to leave out, use `exclude`."
        )
    levels = pd.DataFrame(layer[found]).apply(pd.to_numeric, errors="coerce").astype(float)
    coded = gpd.GeoDataFrame(
        {"code": levels.where(levels > 0).bfill(axis=1).iloc[:, 0]}, geometry=layer.geometry
    )
    kept = coded["code"].notna() & (shapely.area(coded.geometry.array) > 0)
    if not kept.any():
        raise InputError(
            f"{name} has no polygon with a number in {listed(found)}. Export it again."
        )
    if not kept.all():
        warn(f"{name}: left out {plural((~kept).sum(), 'feature')} without a class or an area.")
    return coded[kept]
