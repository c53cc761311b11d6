"""The stations table: one row for each period that a station spent at one site."""

import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap import datasets, sun
from koradmap.errors import InputError, listed, warn
from koradmap.files import PathLike
from koradmap.records import layers
from koradmap.records.names import key
from koradmap.records.numbers import distinct, numbers
from koradmap.records.replies import any_tables
from koradmap.records.sources import load
from koradmap.records.tables import Layout, Table, from_frame
from koradmap.records.times import times

Stations: TypeAlias = PathLike | pd.DataFrame | None

_NAMES = {
    "station": ("station", "stationid", "stnid", "stn", "지점번호", "지점코드", "지점", "id"),
    "lat": layers.LATITUDE,
    "lon": layers.LONGITUDE,
    "name": ("name", "stationname", "지점명", "stnko", "stnnm"),
    "name_ko": ("nameko",),
    "elevation": (
        "elevation",
        "elev",
        "altitude",
        "height",
        "노장해발고도",
        "해발고도",
        "고도",
        "ht",
    ),
    "start": ("start", "시작일"),
    "end": ("end", "종료일"),
    "zone": ("zone",),
}
_SAME_SITE_DEGREES = 0.3
_TRIAL_RUN = np.timedelta64(180, "D")  # records may begin this long before a station opens


def _headers(headers: list[str]) -> dict[str, str]:
    by_key = {key(header): header for header in reversed(headers)}
    found = {
        column: next((by_key[name] for name in names if name in by_key), None)
        for column, names in _NAMES.items()
    }
    found["station"] = found["station"] or found["name"]
    return {column: header for column, header in found.items() if header}


LAYOUT = Layout(
    lambda headers: {"station", "lat", "lon"} <= set(_headers(headers)),
    "station, lat and lon. Give those three columns, KMA's station list, or a point layer.",
)


def station_table(stations: Stations = None, layer_crs: Any = None) -> pd.DataFrame:
    """KMA's stations, the user's, or the user's completed by KMA's where they are one network."""
    bundled = datasets._station_table()
    if stations is None:
        return bundled
    own = read_stations(stations, layer_crs)
    both = own.astype({"station": str}).merge(bundled.astype({"station": str}), on="station")
    apart = np.hypot(both["lat_x"] - both["lat_y"], both["lon_x"] - both["lon_y"])
    renumbered = (apart.groupby(both["station"]).min() > _SAME_SITE_DEGREES).any()
    if renumbered or not layers.in_korea(own["lat"], own["lon"]).all():
        return own
    others = bundled[~bundled["station"].astype(str).isin(both["station"])]
    return pd.concat([own, others], ignore_index=True) if len(others) else own


def read_stations(source: PathLike | pd.DataFrame, layer_crs: Any = None) -> pd.DataFrame:
    table = _table(source, layer_crs)
    if table.cells.empty:
        raise InputError(f"{table.name} lists no stations. Export it again.")
    headers = _headers(list(table.cells.columns))
    table.cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
    table.cells = table.cells[~_filler(table, headers)]
    measures = [name for name in ("lat", "lon", "elevation") if name in headers]
    values = numbers(table, [headers[name] for name in measures])
    found = pd.DataFrame({name: values[headers[name]] for name in measures}, table.cells.index)
    found.insert(0, "station", labels(table.cells[headers["station"]]))
    for name in ("start", "end"):
        found[name] = _dates(table, headers[name]) if name in headers else np.datetime64("NaT", "s")
    for name in ("name", "name_ko", "zone"):
        if name in headers:
            codes, texts = distinct(table.cells[headers[name]])
            found[name] = [texts[code] or None for code in codes]
    found["name"] = found.get("name", found["station"]).fillna(found["station"]).astype(str)
    found["elevation"] = found.get("elevation", np.nan)
    return _checked(table, found)


def labels(cells: pd.Series) -> NDArray[Any]:
    """Whole numbers where all are, else text; None where blank. `서울(108)` is 108."""
    if cells.dtype.kind in "iu" and not cells.hasnans:
        return cells.to_numpy("int64")
    codes, texts = distinct(cells)
    digits = (
        re.fullmatch(r"(\d{1,15})(?:[.,]0+)?|[가-힣]+ ?\((\d{2,3})\)", text) for text in texts
    )
    found = [int(d[1] or d[2]) if d else t or None for d, t in zip(digits, texts, strict=True)]
    return uniform(np.array(found, object), codes)


def label_of(station: int | str, day: Any, stations: pd.DataFrame) -> int | str:
    """The station that an option means, by number or by name."""
    label = labels(pd.Series([station]))
    if label.dtype == object:
        label = numbered(label, np.array([day], "datetime64[s]"), stations, "--station")
    return label.tolist()[0]


def rows_of(label: int | str, column: pd.Series) -> NDArray[np.bool_]:
    own = (column.astype(str) == str(label)).to_numpy()
    if not own.any():
        raise InputError(
            f"The records have no station {label}. They have: {listed(column.unique())}."
        )
    return own


def uniform(found: NDArray[Any], codes: NDArray[Any]) -> NDArray[Any]:
    used = np.bincount(codes, minlength=len(found)) > 0
    if all(isinstance(label, int | np.integer) for label in found[used]):
        return np.where(used, found, 0).astype("int64")[codes]
    return np.array([label if label is None else str(label) for label in found], object)[codes]


def numbered(
    names: NDArray[Any], when: NDArray[np.datetime64], stations: pd.DataFrame, file: str
) -> NDArray[Any]:
    """Turn station names into the label of the station that bore the name at the time."""
    codes, distinct_names = pd.factorize(names)
    found = np.array([*distinct_names, *stations["station"]], object)
    known = set(stations["station"].astype(str))
    spellings = stations.reindex(columns=["name", "name_ko"]).astype(str).map(_folded, "ignore")
    opened = stations["start"].fillna(pd.Timestamp("1800")).to_numpy("datetime64[s]")
    closed = stations["end"].fillna(pd.Timestamp("2200")).to_numpy("datetime64[s]")
    closed = closed + np.timedelta64(1, "D")
    result = codes.copy()
    for code, name in enumerate(distinct_names):
        bearers = np.flatnonzero((spellings == _folded(name)).any(axis=1))
        if name in known or not len(bearers):
            continue
        rows = np.flatnonzero(codes == code)
        for site in bearers[np.argsort(closed[bearers], kind="stable")]:  # the current one wins
            inside = rows[(when[rows] >= opened[site]) & (when[rows] <= closed[site])]
            _check_one_place(name, result[inside] - len(distinct_names), site, stations, file)
            result[inside] = len(distinct_names) + site
        first = bearers[np.argmin(opened[bearers])]
        trial = (when[rows] < opened[first]) & (when[rows] >= opened[first] - _TRIAL_RUN)
        result[rows[trial]] = len(distinct_names) + first
        if len(outside := rows[result[rows] == code]):
            raise InputError(
                f"{file}: no listed station was called {name} on {when[outside[0]].astype('M8[D]')}"
                ", and KMA reuses names. Add the column of station numbers (지점)."
            )
    return uniform(found, result)


def _check_one_place(
    name: str, rivals: NDArray[Any], site: int, table: pd.DataFrame, file: str
) -> None:
    rivals = table.iloc[np.unique(rivals[rivals >= 0])]
    here = table.iloc[site]
    far = np.hypot(rivals["lat"] - here["lat"], rivals["lon"] - here["lon"]) > 0.01
    if len(others := rivals["station"][far & (rivals["station"] != here["station"])]):
        raise InputError(
            f"{file}: stations {listed([*others, here['station']])} were all called {name}. "
            "Add the column of station numbers (지점)."
        )


def _folded(name: str) -> str:
    return name.casefold().replace(" ", "")


def _table(source: PathLike | pd.DataFrame, layer_crs: Any) -> Table:
    name = "The stations table" if isinstance(source, pd.DataFrame) else str(source)
    if isinstance(source, pd.DataFrame):
        if not hasattr(source, "crs") or LAYOUT.is_header(list(map(str, source.columns))):
            return from_frame(name, pd.DataFrame(source), LAYOUT)
    elif not layers.is_layer(source):
        return any_tables(load(source), LAYOUT)[0]
    layer = layers.read_layer(source, layer_crs)
    if not layer.geom_type.dropna().isin(["Point", "MultiPoint"]).all():
        raise InputError(f"{name} holds lines or polygons. Stations must be points.")
    points = layer.representative_point().to_crs(4326)
    spare = [column for column in layer if key(str(column)) in layers.LATITUDE + layers.LONGITUDE]
    frame = pd.DataFrame(layer.drop(columns=[layer.geometry.name, *spare]))
    return from_frame(name, frame.assign(lat=points.y, lon=points.x), LAYOUT)


def _filler(table: Table, headers: dict[str, str]) -> NDArray[np.bool_]:
    """Blank rows, and a row of units below the header."""
    codes, texts = distinct(table.cells[headers["lat"]])
    no_digit = np.array([not re.search(r"\d", text) for text in texts])[codes]
    return no_digit & pd.isna(labels(table.cells[headers["station"]]))


def _dates(table: Table, header: str) -> NDArray[np.datetime64]:
    cells = table.cells[[header]].astype(object)
    endless = cells[header].astype(str).str.match(r"9999|2999")
    return times(Table(table.name, cells.mask(endless), table.counted_in), header, sun.KST)[0]


def _checked(table: Table, found: pd.DataFrame) -> pd.DataFrame:
    def place(rows: pd.Series) -> str:
        return f"{table.name}, {table.counted_in} {rows.idxmax()}"

    if (unnamed := found["station"].isna()).any():
        raise InputError(f"{place(unnamed)} has no station. Fill it in, or remove the row.")
    if (unplaced := found["lat"].isna() | found["lon"].isna()).any():
        warn(f"{table.name} gives no position for station {listed(found['station'][unplaced])}.")
        found = found[~unplaced]
    if found.empty:
        raise InputError(f"{table.name} gives no position at all. Fill in lat and lon.")
    if fault := layers.degrees_fault(found["lat"], found["lon"]):
        where = place((found["lat"].abs() > 90) | (found["lon"].abs() > 360))
        raise InputError(f"{where}: these are no latitude and longitude: {fault}.")
    found = found.drop_duplicates(["station", "start", "lat", "lon"])
    undated = found[found["start"].isna()]
    if (twice := undated.duplicated("station")).any():
        raise InputError(
            f"{place(twice)}: station {undated['station'][twice].iloc[0]} has a second position. "
            "Give each site a start date, or remove one."
        )
    found["lon"] = found["lon"].mask(found["lon"] > 180, found["lon"] - 360)
    found["elevation"] = found["elevation"].mask(found["elevation"] < -450)
    return found.sort_values(["station", "start"], na_position="first", ignore_index=True)
