"""What the page asks for, each answered by koradmap's public functions."""

import json
import tempfile
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

import koradmap as km
from koradmap.atlas import uploads
from koradmap.errors import InputError, check_choice, check_range
from koradmap.export.site_report import site_page
from koradmap.export.tables import write_table
from koradmap.export.templating import render
from koradmap.formats.angles import position_in
from koradmap.formats.coordinates import degrees_of
from koradmap.language import translator
from koradmap.mapping.areas import area
from koradmap.mapping.units import UNITS, unit_name, unit_of
from koradmap.plots import colours, pictures

MOST_ROWS, MOST_SHAPES = 100, 2000  # that are shown; a download has all
KEPT_RESULTS = 8
OUTLINE_M = 150


class Download(NamedTuple):
    name: str
    data: bytes


@dataclass(frozen=True)
class Question:
    values: Mapping[str, str]
    body: bytes
    language: str

    def number(self, name: str, required: bool = False) -> float | None:
        text = self.values.get(name, "").strip()
        try:
            return float(text) if text or required else None
        except ValueError:
            raise InputError(f"{name} cannot be {text[:20]!r}. Give a number.") from None

    @property
    def position(self) -> tuple[Any, Any]:
        return self.number("lat", required=True), self.number("lon", required=True)

    @property
    def system(self) -> km.PVSystem:
        return km.PVSystem(self.number("tilt"), self.number("azimuth"))

    @property
    def capacity(self) -> float | None:
        if (capacity := self.number("capacity")) is not None:
            check_range("capacity_kw", capacity, 0, 10**7)
        return capacity


@dataclass
class Atlas:
    """Each public method answers one route."""

    maps: xr.Dataset
    dem: Any = None
    land_cover: Any = None
    _results: OrderedDict[str, gpd.GeoDataFrame] = field(default_factory=OrderedDict)
    _keeping: threading.Lock = field(default_factory=threading.Lock)

    @cached_property
    def _means(self) -> xr.Dataset:
        return km.climatology(self.maps)

    @cached_property
    def _yields(self) -> xr.Dataset:
        return km.yield_maps(self.maps)

    def base(self, asked: Question) -> dict[str, Any]:
        name = "name_ko" if asked.language == "ko" else "name"
        provinces, districts = map(km.datasets.boundaries, ("province", "district"))
        province_of = districts["province"].map(provinces.set_index("name", drop=False)[name])
        stations = km.datasets.stations()
        return {
            "province": _outlines(provinces, provinces[name], provinces[name]),
            "district": _outlines(districts, districts[name], province_of + " " + districts[name]),
            "stations": stations.loc[stations["end"].isna(), ["lat", "lon", name]]
            .to_numpy()
            .tolist(),
            "credits": self.maps.attrs.get("credits", ""),
        }

    def layer(self, asked: Question) -> dict[str, Any]:
        values, ramp, unit = self._layer(asked)
        warped, corners = pictures.on_the_web(values, finer=2)
        low, high = np.nanquantile(warped, [0.001, 0.999]).tolist()
        return {
            "image": pictures.png(warped, low, high, ramp),
            "corners": corners,
            "low": low,
            "high": high,
            "ramp": ramp,
            "unit": unit,
        }

    def geotiff(self, asked: Question) -> Download:
        values = self._layer(asked)[0]
        raster = values.to_dataset().assign_attrs(self.maps.attrs)
        return _written(f"{values.name}.tif", lambda path: km.export_geotiffs(raster, path.parent))

    def find(self, asked: Question) -> dict[str, Any]:
        if position := position_in(asked.values.get("text", "")):
            return {"position": position}
        region = area(None, asked.values.get("text") or "?")
        west, south, east, north = region.to_crs(4326).total_bounds
        return {"corners": [[south, west], [north, east]]}

    def site(self, asked: Question) -> dict[str, Any]:
        found = self._site(asked)
        return {
            "site": found,
            "html": site_page("place.html", found, asked.language, asked.capacity),
        }

    def report(self, asked: Question) -> Download:
        page = site_page("site.html", self._site(asked), asked.language, asked.capacity)
        return Download("site-report.html", page.encode())

    def typical(self, asked: Question) -> Download:
        year = km.typical_year(*asked.position, dem=self.dem)
        return _written("typical-year.epw", lambda path: km.export_epw(year, path))

    def rank(self, asked: Question) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as scratch:
            path = uploads.stored(asked.body, Path(scratch))
            try:
                ranked = km.rank(
                    path,
                    self.maps,
                    by=asked.values.get("by", "yield"),
                    layer_crs=_epsg(asked),
                    layer=asked.values.get("layer") or None,
                    **self._limits(asked),
                )
            except InputError as error:
                name = asked.values.get("name", "The file")[:80]
                raise InputError(str(error).replace(str(path), name)) from None
        own_columns = ranked.columns[1 : ranked.columns.get_loc("ghi_annual_kwh")]
        return self._shown(ranked, asked, next(iter(own_columns), None))

    def search(self, asked: Question) -> dict[str, Any]:
        region, least = asked.values.get("region"), asked.number("min_area") or 0
        patches = km.search(region, self.maps, min_area=least, **self._limits(asked))
        return self._shown(patches, asked)

    def result(self, asked: Question) -> Download:
        check_choice("out", kind := asked.values.get("kind", ""), ["csv", "gpkg"])
        if (table := self._results.get(asked.values.get("id", ""))) is None:
            raise InputError("That result is no longer kept. Ask for it again.")
        return _written(f"ranking.{kind}", lambda path: write_table(table, path))

    def _site(self, asked: Question) -> dict[str, Any]:
        return km.assess_site(*asked.position, self.maps, dem=self.dem, system=asked.system)

    def _limits(self, asked: Question) -> dict[str, Any]:
        return {
            "dem": self.dem,
            "land_cover": self.land_cover,
            "max_slope": asked.number("max_slope"),
        }

    def _layer(self, asked: Question) -> tuple[xr.DataArray, tuple[str, ...], str]:
        kind, period, units = (asked.values.get(name, "") for name in ("kind", "period", "units"))
        check_choice("by", kind, ["ghi", "ghi_std", "pv_yield"])
        check_choice("step", period, ["annual", *map(str, range(1, 13))])
        source = self._yields if kind == "pv_yield" else self._means
        if period == "annual":
            values = source[f"{kind}_annual"]
        else:
            values = source[kind].sel(month=int(period), drop=True).rename(f"{kind}_{period:0>2}")
        if values.isnull().all():
            raise InputError("The maps lack that month, or a whole year.")
        _, ramp = translator(asked.language), colours.ERROR if "std" in kind else colours.RADIATION
        if kind == "pv_yield":
            return values, ramp, _("kWh/kWp a year") if period == "annual" else _("kWh/kWp a month")
        wanted = UNITS[unit_name(units)]
        factor = np.float32(wanted.per_mj / unit_of(self.maps).per_mj)
        values = (values * factor).assign_attrs(values.attrs, units=wanted.cf)
        return values, ramp, wanted.label.replace("day", _("day"))

    def _shown(
        self, table: gpd.GeoDataFrame, asked: Question, named_by: str | None = None
    ) -> dict[str, Any]:
        with self._keeping:
            self._results[key := uuid.uuid4().hex] = table
            while len(self._results) > KEPT_RESULTS:
                self._results.popitem(last=False)
        top = table[:MOST_ROWS]
        names = [""] * len(top) if named_by is None else top[named_by].astype(str).tolist()
        rows = top.drop(columns=top.geometry.name).astype(object).to_dict("records")
        html = render("ranking.html", asked.language, rows=rows, names=names, table=table, key=key)
        drawn = table.geometry.array[:MOST_SHAPES]
        shapes = gpd.GeoDataFrame({"row": range(len(drawn))}, geometry=drawn)
        return {"html": html, "shapes": _geojson(shapes[shapes.geometry.notna()], 6)}


def _epsg(asked: Question) -> int | None:
    """Only a number: PROJ would take a path or an address too."""
    code = asked.number("epsg")
    return int(code) if code and 0 < code < 10**6 else None


def _outlines(areas: gpd.GeoDataFrame, labels: pd.Series, full_names: pd.Series) -> Any:
    """Each label stands on its area's largest part."""
    largest = [max(shapely.get_parts(shape), key=shapely.area) for shape in areas.geometry]
    lat, lon = degrees_of(gpd.GeoSeries(largest, areas.index, areas.crs))
    columns = {"label": labels, "full": full_names, "lat": lat, "lon": lon}
    return _geojson(gpd.GeoDataFrame(columns, geometry=areas.simplify(OUTLINE_M)), 4)


def _geojson(layer: gpd.GeoDataFrame, digits: int) -> Any:
    shapes = layer.geometry.to_crs(4326).transform(lambda xy: xy.round(digits))
    return json.loads(layer.set_geometry(shapes, crs=4326).to_json(drop_id=True))


def _written(name: str, write: Callable[[Path], object]) -> Download:
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch, name))
        return Download(name, Path(scratch, name).read_bytes())
