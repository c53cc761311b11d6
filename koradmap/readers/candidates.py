"""Candidate sites from a layer or a table, mended where that is safe and noted where it is not."""

import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from koradmap import datasets
from koradmap.errors import InputError
from koradmap.files import PathLike
from koradmap.formats import coordinates, layers
from koradmap.formats.numbers import numbers
from koradmap.formats.sources import load
from koradmap.formats.tables import Layout, Table, from_frame
from koradmap.readers.names import key
from koradmap.readers.replies import any_tables

LayerInput: TypeAlias = PathLike | pd.DataFrame
_PAIRS = [
    (coordinates.LONGITUDE, coordinates.LATITUDE),
    (("x", "easting", "x좌표"), ("y", "northing", "y좌표")),
]


class Notes:
    """What happened to each candidate."""

    def __init__(self, count: int) -> None:
        self.texts = np.full(count, "", object)

    def add(self, which: Any, text: str) -> None:
        which = np.asarray(which, bool)
        self.texts[which] = [f"{held}; {text}" if held else text for held in self.texts[which]]


def read_candidates(source: LayerInput | None, crs: Any) -> tuple[gpd.GeoDataFrame, Notes]:
    if source is None:
        found = datasets.boundaries("district")
    elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        found = layers.read_layer(source, crs)
    elif isinstance(source, pd.DataFrame):
        found = _points(from_frame("The table", source, _LAYOUT), crs)
    elif layers.is_layer(source):
        found = layers.read_layer(source, crs)
    else:
        found = _points(any_tables(load(source), _LAYOUT)[0], crs)
    found, notes = (
        found.reset_index(drop=found.index.name in (None, *found.columns)),
        Notes(len(found)),
    )
    shapes = shapely.force_2d(found.geometry.to_numpy())
    bounds = np.abs(shapely.bounds(shapes))
    if found.crs.is_geographic:
        swapped = (bounds[:, 1] > 90) & (bounds[:, 1] <= 180) & (bounds[:, 0] <= 90)
        shapes[swapped] = shapely.transform(shapes[swapped], lambda xy: xy[:, ::-1])
        notes.add(swapped, "latitude and longitude were swapped, and are put right")
    absent = ~np.isfinite(bounds).all(axis=1)
    shapes[absent] = None
    notes.add(absent, "no readable position")
    invalid = ~absent & ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    notes.add(invalid, "invalid geometry, repaired")
    return found.set_geometry(gpd.GeoSeries(shapes, crs=found.crs, name=found.geometry.name)), notes


def without(shapes: gpd.GeoSeries, exclusions: Iterable[LayerInput], crs: Any) -> gpd.GeoSeries:
    """What is left of each shape outside the exclusion layers."""
    left = shapes.to_numpy().copy()
    for source in exclusions:
        zones = (
            layers.read_layer(source, crs)
            .to_crs(shapes.crs)
            .make_valid(method="structure")
            .to_numpy()
        )
        zones = shapely.get_parts(zones[shapely.area(zones) > 0])
        if not len(zones):
            raise InputError(
                "An exclusion layer has no polygons. Buffer its lines or points first."
            )
        owner, zone = shapely.STRtree(zones).query(left, "intersects")
        for at, hits in pd.Series(zone).groupby(owner).indices.items():
            left[at] = left[at].difference(shapely.union_all(zones[zone[hits]]))
    return gpd.GeoSeries(left, crs=shapes.crs)


def _coordinate_headers(headers: Iterable[str]) -> list[str]:
    by_key = {key(header): header for header in headers}
    for pair in _PAIRS:
        found = [next((by_key[name] for name in names if name in by_key), "") for names in pair]
        if all(found):
            return found
    return []


_LAYOUT = Layout(
    lambda headers: bool(_coordinate_headers(headers)),
    "lat and lon, or x and y. Name the columns so.",
)


def _points(table: Table, crs: Any) -> gpd.GeoDataFrame:
    """The user's own columns stay as they were written, leading zeros and all."""
    cells = table.cells.astype(dict.fromkeys(table.cells.select_dtypes("category"), object))
    cells = cells.map(
        lambda cell: unicodedata.normalize("NFC", cell.strip()) if isinstance(cell, str) else cell
    )
    cells = cells[(cells.notna() & (cells != "")).any(axis=1)]
    if cells.empty or not cells.columns.is_unique:
        raise InputError(f"{table.name} has no rows, or two columns of one name. Mend it.")
    headers = _coordinate_headers(cells.columns)
    values = numbers(Table(table.name, cells, table.counted_in), headers, strict=False)
    x, y = (values[header] for header in headers)
    if np.isnan(x + y).all():
        raise InputError(
            f"{table.name} has no numbers under {' and '.join(headers)}. Give decimal degrees."
        )
    degrees = np.nanmedian(np.abs([x, y])) <= 360
    if not degrees and crs is None:
        raise InputError(
            f"{table.name} has projected coordinates and does not name their CRS. Give it with "
            "`layer_crs`, such as EPSG:5179 or EPSG:5186."
        )
    named = coordinates.parse_crs(crs or 4326)
    named = coordinates.parse_crs(4326) if degrees and not named.is_geographic else named
    shapes = np.where(np.isfinite(x + y), shapely.points(x, y), None)
    read = {header: found for header, found in values.items() if np.isfinite(found).all()}
    own = cells.assign(**read).rename(columns={"geometry": "geometry_input"}).infer_objects()
    return gpd.GeoDataFrame(own, geometry=shapes, crs=named)
