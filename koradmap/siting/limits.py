"""What makes land unusable: its slope, its aspect, its cover, and what lies near it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from koradmap.arrays import Flags, Floats
from koradmap.errors import InputError, check_range, warn
from koradmap.formats.datums import CrsHint
from koradmap.formats.layers import EmptyLayer, read_layer
from koradmap.readers.candidates import LayerInput

LEVEL_DEGREES = 5  # flatter ground faces no way, and passes any limit on aspect
MOST_SETBACK_M = 20_000
Exclude = LayerInput | Iterable[LayerInput]
Setback = float | Iterable[float]


@dataclass(frozen=True)
class Limits:
    max_slope: float | None
    aspect: tuple[float, float] | None
    min_area: float

    def __post_init__(self) -> None:
        check_range("max_slope", self.max_slope or 0, 0, 90)
        check_range("min_area", self.min_area, 0, 1e12)
        for bearing in self.aspect or ():
            check_range("aspect", bearing, 0, 360)

    @property
    def on_ground(self) -> bool:
        return self.max_slope is not None or self.aspect is not None

    def check_heights(self, dem: object) -> None:
        if self.on_ground and dem is None:
            raise InputError(
                "Limits on slope and aspect need heights. Give `dem='auto'`, or your own."
            )

    def gentle(self, slope: Floats) -> Flags:
        return slope <= (90 if self.max_slope is None else self.max_slope)

    def facing_well(self, slope: Floats, aspect: Floats) -> Flags:
        if self.aspect is None:
            return np.ones(slope.shape, bool)
        start, end = self.aspect
        return (slope < LEVEL_DEGREES) | ((aspect - start) % 360 <= ((end - start) % 360 or 360))


def read_exclusions(
    exclude: Exclude, setback: Setback, hint: CrsHint
) -> list[tuple[gpd.GeoSeries, float]]:
    """Each layer's shapes with its setback."""
    single = isinstance(exclude, str | os.PathLike | pd.DataFrame | pd.Series)
    sources: list[Any] = [exclude] if single else list(exclude)  # type: ignore[arg-type]
    metres = np.ravel(setback).tolist() or [0]  # type: ignore[arg-type]
    if any(metres) and not sources:
        raise InputError("`setback` needs something to keep from. Give a layer with `exclude`.")
    if len(metres) not in (1, len(sources)):
        raise InputError("Give one `setback` for all layers in `exclude`, or one for each in turn.")
    found = []
    for number, source in enumerate(sources):
        name = source if isinstance(source, str | os.PathLike) else "An exclusion layer"
        distance = metres[number % len(metres)]
        check_range("setback", distance, 0, MOST_SETBACK_M)
        try:
            shapes = read_layer(source, hint).geometry.dropna()
        except EmptyLayer:
            warn(f"{name} is empty, so it excludes nothing.")
            continue
        if not distance and not (shapely.area(shapes.make_valid().to_numpy()) > 0).any():
            raise InputError(
                f"{name} has no polygons. Say how far to keep from it, with `setback`."
            )
        found.append((shapes, float(distance)))
    return found


@dataclass(frozen=True)
class Zones:
    """The excluded shapes on a plane in metres. Their setbacks are drawn only where asked for."""

    crs: CRS
    shapes: np.ndarray
    setbacks: Floats
    index: shapely.STRtree

    @classmethod
    def of(cls, layers: list[tuple[gpd.GeoSeries, float]], crs: CRS) -> "Zones":
        parts = [
            shapely.get_parts(shapes.to_crs(crs).make_valid(method="structure").to_numpy())
            for shapes, _ in layers
        ]
        setbacks = np.repeat([metres for _, metres in layers], list(map(len, parts))).astype(float)
        shapes = np.concatenate([np.empty(0, object), *parts])
        reach = shapely.bounds(shapes) + np.outer(setbacks, [-1, -1, 1, 1])
        return cls(crs, shapes, setbacks, shapely.STRtree(shapely.box(*reach.T)))

    def near(self, window: shapely.Geometry) -> tuple[np.ndarray, Floats]:
        """The shapes that bear on the window, cut to what does, and their setbacks."""
        at = np.sort(self.index.query(window))
        around = shapely.buffer(
            shapely.envelope(window), 2 * self.setbacks[at] + 1, join_style="mitre"
        )
        return shapely.intersection(self.shapes[at], around), self.setbacks[at]

    def cut_from(self, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
        """What is left of each shape."""
        left = shapes.to_crs(self.crs).to_numpy()
        owner, zone = self.index.query(left)
        used, zone = np.unique(zone, return_inverse=True)
        drawn, result = with_setbacks(self.shapes[used], self.setbacks[used]), shapes.copy()
        hit = shapely.intersects(drawn[zone], left[owner])
        owner, zone = owner[hit], zone[hit]
        groups = pd.Series(zone).groupby(owner).indices
        rest = [
            left[at].difference(shapely.union_all(drawn[zone[hits]])) for at, hits in groups.items()
        ]
        result.iloc[list(groups)] = gpd.GeoSeries(rest, crs=self.crs).to_crs(shapes.crs).array
        return result


def with_setbacks(shapes: np.ndarray, setbacks: Floats) -> np.ndarray:
    return shapely.buffer(shapes, setbacks, quad_segs=16)
