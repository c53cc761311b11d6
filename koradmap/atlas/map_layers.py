"""What the page draws on its map."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

import koradmap as km
from koradmap.atlas.question import Download, Question
from koradmap.atlas.terrain import Terrain
from koradmap.errors import InputError, check_choice
from koradmap.formats.coordinates import degrees_of
from koradmap.language import translator
from koradmap.mapping.dataset import Maps
from koradmap.mapping.units import UNITS, unit_name, unit_of
from koradmap.plots import colours, pictures

OUTLINE_M = 150


@dataclass
class MapAnswers:
    maps: Maps
    terrain: Terrain

    @property
    def routes(self) -> list[Any]:
        return [self.base, self.layer, self.geotiff]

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
            "credits": self._means.attrs.get("credits", ""),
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
        raster = values.to_dataset().assign_attrs(self._means.attrs)
        return Download.written(
            f"{values.name}.tif", lambda path: km.export_geotiffs(raster, path.parent)
        )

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
        factor = np.float32(wanted.per_mj / unit_of(self._means).per_mj)
        values = (values * factor).assign_attrs(values.attrs, units=wanted.cf)
        return values, ramp, wanted.label.replace("day", _("day"))


def _outlines(areas: gpd.GeoDataFrame, labels: pd.Series, full_names: pd.Series) -> Any:
    """Each label stands on its area's largest part."""
    largest = [max(shapely.get_parts(shape), key=shapely.area) for shape in areas.geometry]
    lat, lon = degrees_of(gpd.GeoSeries(largest, areas.index, areas.crs))
    columns = {"label": labels, "full": full_names, "lat": lat, "lon": lon}
    return geojson(gpd.GeoDataFrame(columns, geometry=areas.simplify(OUTLINE_M)), 4)


def geojson(layer: gpd.GeoDataFrame, digits: int) -> Any:
    shapes = layer.geometry.to_crs(4326).transform(lambda xy: xy.round(digits))
    return json.loads(layer.set_geometry(shapes, crs=4326).to_json(drop_id=True))
