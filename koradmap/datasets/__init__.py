"""The bundled tables. data/README.md has their sources and gaps."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from koradmap.errors import check_choice

if TYPE_CHECKING:
    import geopandas as gpd

__all__ = ["boundaries", "daily", "stations"]

_YEARS = (2014, 2023)  # the last ten whole years, which commands map by default
_LAST_DAY = date(2024, 6, 30)
_FOLDER = Path(__file__).parent


def daily() -> pd.DataFrame:
    """KMA's daily records for 95 stations, from 2001 to June 2024, as KMA published them.

    Returns
    -------
    DataFrame
        A records table, in the units that `read` lists.

    Examples
    --------
    >>> km.datasets.daily()["station"].nunique()
    95
    """
    return pd.read_parquet(_FOLDER / "daily.parquet").astype({"time": "datetime64[s]"})


def stations() -> "gpd.GeoDataFrame":
    """KMA's stations: one row for each period that a station spent at one site.

    Returns
    -------
    GeoDataFrame
        `station`, `name`, `name_ko`, `lat` and `lon` (degrees), `elevation` (m), `start` and `end`.

    Examples
    --------
    >>> km.datasets.stations().query("station == 108")["name"].iloc[-1]
    'Seoul'
    """
    import geopandas as gpd

    table = _station_table()
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)


def boundaries(level: str = "country") -> "gpd.GeoDataFrame":
    """The land of South Korea.

    Parameters
    ----------
    level : {"country", "province", "district"}
        What each row is.

    Returns
    -------
    GeoDataFrame
        Polygons in EPSG:5179, with `name` and `name_ko`.

    Examples
    --------
    >>> len(km.datasets.boundaries("province"))
    17
    """
    import geopandas as gpd

    check_choice("level", level, ["country", "province", "district"])
    stored = "district" if level == "district" else "province"
    areas = gpd.read_parquet(_FOLDER / "boundaries.parquet", filters=[("level", "==", stored)])
    if level == "country":
        names = {"name": ["South Korea"], "name_ko": ["대한민국"]}
        whole = areas.explode().union_all(method="disjoint_subset")
        return gpd.GeoDataFrame(names, geometry=[whole], crs=5179)
    unused = ["level", "aliases"] + ["province"] * (level == "province")
    return areas.drop(columns=unused).set_crs(5179, allow_override=True)


def _station_table() -> pd.DataFrame:
    return pd.read_csv(_FOLDER / "stations.csv", parse_dates=["start", "end"], encoding="utf-8")


def _aliases() -> dict[str, list[str]]:
    """By code: an area's former names, and those of its wards that have no boundary here."""
    table = pd.read_parquet(_FOLDER / "boundaries.parquet", columns=["code", "aliases"])
    return {code: names.split(";") for code, names in table.to_numpy() if names}
