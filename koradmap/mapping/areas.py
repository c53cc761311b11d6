"""The land that a map covers: Korea, one of its regions, or the user's boundary."""

import re
from difflib import get_close_matches
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS
from scipy.spatial import KDTree

from koradmap import datasets
from koradmap.arrays import Floats
from koradmap.errors import InputError, listed, warn
from koradmap.files import PathLike
from koradmap.formats import coordinates, layers
from koradmap.formats.coordinates import KOREAN_CRS
from koradmap.formats.datums import CrsHint
from koradmap.formats.text import tidy
from koradmap.quality.network import Network

Boundary: TypeAlias = PathLike | gpd.GeoDataFrame | None
FARTHEST_M = 300_000  # from the area's bounds to the nearest station
LONELY_M = 120_000
_SHORT = {"Chungcheong": ("Chung", "충"), "Jeolla": ("Jeon", "전"), "Gyeongsang": ("Gyeong", "경")}


def area(
    boundary: Boundary,
    region: str | None,
    hint: CrsHint | None = None,
    layer_name: str | None = None,
    main: bool = True,
) -> gpd.GeoDataFrame:
    """Polygons with a `name`."""
    if boundary is None:
        return _korean(region) if region else datasets.boundaries("province")
    layer = layers.read_layer(boundary, hint or CrsHint(), main, layer_name)
    if layer.crs.is_geographic and np.abs(layer.total_bounds[[1, 3]]).max() > 90:
        raise InputError("The boundary has latitude and longitude swapped. Export it again.")
    layer = layer[layer.geom_type.str.contains("Polygon|Collection", na=False)]
    layer = layer.set_geometry(layer.buffer(0) if layer.empty else _polygons(layer.geometry))
    layer = layer[~layer.is_empty].reset_index(drop=True)
    if layer.empty:
        raise InputError("The boundary has no polygons. Give the outline of the land to map.")
    texts = pd.DataFrame(layer).select_dtypes(["object", "string"]).astype(str)
    names = texts.get("name", texts.iloc[:, 0] if texts.size else layer.index + 1)
    found = gpd.GeoDataFrame({"name": names}, geometry=layer.geometry.array, crs=layer.crs)
    if region:
        found = found[(texts.map(_plain) == _plain(region)).any(axis=1)]
        if found.empty:
            raise InputError(f"The boundary has no region {region!r}. It has: {listed(names)}.")
    return found


def map_crs(crs: Any, land: gpd.GeoDataFrame, network: Network) -> CRS:
    """The CRS asked for, else Korea's, else the UTM zone. Refuses land far from the stations."""
    west, south, east, north = land.to_crs(network.crs).total_bounds
    gaps = np.clip(network.xy, (west, south), (east, north)) - network.xy
    if not np.hypot(*gaps.T).min() < FARTHEST_M:
        lat, lon = network.sites[["lat", "lon"]].median()
        raise InputError(
            f"The stations, around latitude {lat:.2f} and longitude {lon:.2f}, are far from the "
            "land to be mapped. Check that the two are not swapped; outside Korea, give `boundary`."
        )
    if crs is not None:
        return coordinates.parse_crs(crs)
    return network.crs if network.crs.to_epsg(100) == KOREAN_CRS else land.estimate_utm_crs()


def lonely_beyond(stations_xy: Floats) -> float:
    """The distance from the nearest station at which kriging only guesses."""
    spacing = np.median(KDTree(stations_xy).query(stations_xy, [2])[0])
    return max(LONELY_M, 4 * float(spacing))


def warn_of_far_land(land: gpd.GeoDataFrame, network: Network) -> None:
    outline = land.convex_hull.to_crs(network.crs).get_coordinates()
    if (farthest := KDTree(network.xy).query(outline)[0].max()) > lonely_beyond(network.xy):
        warn(
            f"Some land is {farthest / 1000:.0f} km from the nearest station, and the maps only "
            "guess there. Add stations (`km.read(km.datasets.daily(), ...)`), or cut the maps with "
            "`region`."
        )


def _polygons(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    valid = shapes.make_valid(method="structure", keep_collapsed=False)
    mixed = valid.geom_type == "GeometryCollection"
    valid[mixed] = [shape.buffer(0) for shape in valid[mixed]]
    return valid


def _korean(region: str) -> gpd.GeoDataFrame:
    provinces, districts = datasets.boundaries("province"), datasets.boundaries("district")
    wanted = _plain(region)
    if wanted in ("korea", "southkorea", "대한민국", "한국", "전국"):
        return provinces
    aliases = datasets._aliases()
    spellings = {
        p.name: _province_names(p.name, p.name_ko, aliases.get(p.code, []))
        for p in provinces.itertuples()
    }

    def districts_called(names: list[list[str]], loosely: bool) -> gpd.GeoDataFrame:
        forms = (_district_names(whole, loosely) for whole in names)
        return districts[
            [
                any(wanted.removeprefix(first) in own for first in ("", *spellings[province]))
                for own, province in zip(forms, districts["province"], strict=True)
            ]
        ]

    # 광주시 and 제주시 are districts, so a district's full name beats a province's short one.
    for loosely in (False, True):
        found = districts_called(districts[["name", "name_ko"]].to_numpy().tolist(), loosely)
        if found["province"].nunique() > 1:
            choices = listed(found["province"] + " " + found["name"])
            raise InputError(f"Several districts are called {region}. Write one of: {choices}.")
        if len(found):
            return found
        if len(found := provinces[[wanted in spellings[name] for name in provinces["name"]]]):
            return found
    for loosely in (False, True):
        found = districts_called([aliases.get(code, []) for code in districts["code"]], loosely)
        if len(found):
            today = found.iloc[0]
            warn(
                f"{region} is taken as all of {today['name']} ({today.name_ko}), {today.province}."
            )
            return found
    known = pd.concat([provinces, districts])[["name", "name_ko"]].to_numpy().ravel()
    close = listed(dict.fromkeys(get_close_matches(region, known)))
    raise InputError(
        f"There is no province or district {region!r}. "
        + (f"Did you mean {close}?" if close else f"The provinces are: {listed(spellings, 17)}.")
    )


def _province_names(english: str, korean: str, aliases: list[str]) -> set[str]:
    """The short forms come from the traditional name, which is the first alias."""
    stem = english.removesuffix("-do")
    stem_ko = re.sub("(특별|광역|자치)*[시도]$", "", [*aliases, korean][0])
    stems = {stem: stem_ko}
    if stem[:-3] in _SHORT:
        short, short_ko = _SHORT[stem[:-3]]
        side = "North" if stem.endswith("buk") else "South"
        stems |= {short + stem[-3:]: short_ko + stem_ko[-1], side + stem[:-3]: stem_ko}
    names = [name + end for name in stems for end in ("", "do", "si", "province")]
    names += [name + end for name in stems.values() for end in ("", "도", "시", "특별자치도")]
    return set(map(_plain, [*names, korean, *aliases]))


def _district_names(whole: list[str], loosely: bool) -> set[str]:
    """The whole name, and its city and its ward alone. Loosely: without -si, -gun or -gu."""
    names = [*whole, *(word for name in whole for word in name.split())]
    return {_plain(re.sub("-(si|gun|gu)$|[시군구]$", "", n) if loosely else n) for n in names}


def _plain(name: str) -> str:
    return re.sub(r"[\s,/_-]", "", tidy(name).casefold())
