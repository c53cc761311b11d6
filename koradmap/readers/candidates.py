"""Candidate sites from a layer or a table, mended where that is safe and noted where it is not."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from koradmap import datasets
from koradmap.errors import InputError, listed, warn
from koradmap.files import PathLike
from koradmap.formats import angles, coordinates, identifiers, layers
from koradmap.formats.datums import CrsHint
from koradmap.formats.layer_files import is_layer
from koradmap.formats.sources import load
from koradmap.formats.tables import Layout, Table, from_frame
from koradmap.readers.replies import any_tables
from koradmap.readers.shapes import TOTAL

LayerInput: TypeAlias = PathLike | pd.DataFrame
_UNIT = re.compile(
    r"(?i)[(\[]?(°|deg\w*|dd|dms|decimal.*|도|도분초|m|met(er|re)s?|미터)[ _]?[NE]?[)\]]?"
)
_FOOTNOTE = re.compile(r"(?i)※|\*|주\)|(출처|자료|단위|source|note)s? ?:")


class Notes:
    """What happened to each candidate."""

    def __init__(self, count: int) -> None:
        self.texts = np.full(count, "", object)

    def add(self, which: Any, text: str) -> None:
        which = np.asarray(which, bool)
        self.texts[which] = [f"{held}; {text}" if held else text for held in self.texts[which]]


def read_candidates(
    source: LayerInput | None, hint: CrsHint, layer: str | None = None
) -> tuple[gpd.GeoDataFrame, Notes]:
    if source is None:
        found = datasets.boundaries("district")
    elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        found = layers.read_layer(source, hint, main=True)
    elif isinstance(source, pd.DataFrame):
        found = _points(from_frame("The table", source, _LAYOUT), hint)
    elif is_layer(source):
        found = layers.read_layer(source, hint, main=True, layer=layer)
    else:
        found = _points(any_tables(load(source), _LAYOUT)[0], hint)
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


def _coordinate_headers(headers: Iterable[str]) -> list[str]:
    for pair in (("lon", "lat"), ("x", "y")):
        x, y = (angles.header_of(axis, headers) for axis in pair)
        if x and y:
            return [x, y]
    return []


_LAYOUT = Layout(
    lambda headers: bool(_coordinate_headers(headers)),
    "lat and lon, or x and y. Name the columns so.",
)


def _points(table: Table, hint: CrsHint) -> gpd.GeoDataFrame:
    """The user's own columns stay as they were written, leading zeros and all."""
    if not table.cells.columns.is_unique:
        raise InputError(f"{table.name} has two columns of one name. Rename one.")
    cells = pd.DataFrame({header: _trimmed(column) for header, column in table.cells.items()})
    headers = _coordinate_headers(cells.columns)
    cells = _only_sites(table, cells[(cells.notna() & (cells != "")).any(axis=1)], headers)
    if cells.empty:
        raise InputError(f"{table.name} has no rows. Export it again.")
    x, y = angles.coordinates(Table(table.name, cells, table.counted_in), headers, strict=False)
    if np.isnan(x + y).all():
        raise InputError(
            f"{table.name} has no positions under {' and '.join(headers)}. Write degrees as "
            "36.5 or 36°30′00″."
        )
    crs = _crs_of(table.name, headers, np.nanmedian(np.abs([x, y])) <= 360, hint)
    shapes = np.where(np.isfinite(x + y), shapely.points(x, y), None)
    read = {h: found for h, found in zip(headers, (x, y), strict=True) if np.isfinite(found).all()}
    own = identifiers.exact(table.name, cells.assign(**read)).infer_objects()
    own = own.rename(columns={"geometry": "geometry_input"})
    return gpd.GeoDataFrame(own, geometry=shapes, crs=crs)


def _trimmed(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":
        return column
    cells = [unicodedata.normalize("NFC", c.strip()) if isinstance(c, str) else c for c in column]
    return pd.Series(cells, column.index, object)


def _only_sites(table: Table, cells: pd.DataFrame, headers: list[str]) -> pd.DataFrame:
    """Less the rows of totals, units and footnotes."""
    texts = cells.astype(object).where(cells.notna() & (cells != ""), "").map(str)
    first = (
        texts.apply(lambda row: next(filter(None, row)), axis=1)
        if len(texts)
        else texts[headers[0]]
    )
    unplaced = ~texts[headers[0]].str.contains(r"\d")
    units = texts[headers[0]].map(_UNIT.fullmatch).notna()
    footnotes = unplaced & first.map(_FOOTNOTE.match).notna()
    totals = first.map(TOTAL.fullmatch).notna()
    totals |= unplaced & texts.map(TOTAL.fullmatch).notna().any(axis=1)
    if (spare := units | footnotes | totals).any():
        rows = listed(f"{table.counted_in} {at} ({text[:20]})" for at, text in first[spare].items())
        warn(f"{table.name}: left out as totals, units or notes: {rows}.")
    return cells[~spare]


def _crs_of(name: str, headers: list[str], in_degrees: bool, hint: CrsHint) -> Any:
    if in_degrees:
        return hint.given if hint.given and hint.given.is_geographic else 4326
    if hint.given is None and (code := re.search(r"(?i)epsg\W?(\d{4,5})", headers[0])):
        return coordinates.parse_crs(code[1])
    if hint.given is None:
        raise InputError(
            f"{name} has projected coordinates and does not name their CRS. Give it with "
            "`layer_crs`, such as EPSG:5179 or EPSG:5186."
        )
    return hint.given
