"""Station lists, in any layout, to the stations table."""

import re
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap import datasets, sun
from koradmap.errors import InputError, listed, warn
from koradmap.files import PathLike
from koradmap.formats import angles, coordinates, layers
from koradmap.formats.datums import CrsHint
from koradmap.formats.layer_files import is_layer
from koradmap.formats.numbers import distinct, numbers
from koradmap.formats.sources import load
from koradmap.formats.tables import Layout, Table, from_frame
from koradmap.formats.times import times
from koradmap.readers.names import key
from koradmap.readers.replies import any_tables
from koradmap.readers.shapes import TOTAL
from koradmap.records.schema import SUNLIT, step_of
from koradmap.records.stations import labels, unpadded

Stations: TypeAlias = PathLike | pd.DataFrame | None

_NAMES = {
    "station": "station stationid stationsid stnid stn 지점번호 지점코드 지점 id",
    "name": "name stationname stationsname 지점명 stnko stnnm 이름 명칭",
    "name_ko": "nameko",
    "elevation": "elevation elev altitude alt height stationshoehe 노장해발고도 해발고도 고도 ht",
    "start": "start 시작일",
    "end": "end 종료일",
    "zone": "zone",
    "network": "network 관측망",
}
_SAME_SITE_DEGREES = 0.3


def _headers(headers: list[str]) -> dict[str, str]:
    by_key = {key(header): header for header in reversed(headers)}
    found = {
        column: next((by_key[name] for name in names.split() if name in by_key), None)
        for column, names in _NAMES.items()
    }
    found |= {axis: angles.header_of(axis, headers) for axis in ("lat", "lon")}
    found["station"] = found["station"] or found["name"]
    return {column: header for column, header in found.items() if header}


LAYOUT = Layout(
    lambda headers: {"station", "lat", "lon"} <= set(_headers(headers)),
    "station, lat and lon. Give those three columns, KMA's station list, or a point layer.",
)


def station_table(stations: Stations = None) -> pd.DataFrame:
    """KMA's stations, the user's, or the user's completed by KMA's where they are one network."""
    bundled = datasets._station_table()
    if stations is None:
        bundled.attrs["by_default"] = True
        return bundled
    own = read_stations(stations)
    both = own.assign(station=unpadded(own["station"]))
    both = both.merge(bundled.astype({"station": str}), on="station")
    apart = np.hypot(both["lat_x"] - both["lat_y"], both["lon_x"] - both["lon_y"])
    renumbered = (apart.groupby(both["station"]).min() > _SAME_SITE_DEGREES).any()
    if renumbered or not coordinates.in_korea(own["lat"], own["lon"]).all():
        return own
    others = bundled[~bundled["station"].astype(str).isin(both["station"])]
    return pd.concat([own, others], ignore_index=True) if len(others) else own


def is_kma_by_default(sites: pd.DataFrame) -> bool:
    return "by_default" in sites.attrs


def believed(sites: pd.DataFrame, records: pd.DataFrame, utc_offset: float) -> pd.DataFrame:
    """KMA's days are Korean days, so in another zone the same numbers mean other stations.

    Hours are spared, as the sun tells whether they were measured there. So are KMA's own values.
    """
    if not is_kma_by_default(sites) or utc_offset == sun.KST or step_of(records) == "hourly":
        return sites
    both = records.astype({"station": str}).merge(
        datasets.daily().astype({"station": str}), on=["station", "time"], suffixes=("", "_kma")
    )
    same = [(both[name] - both[f"{name}_kma"]).abs().median() for name in SUNLIT if name in records]
    return sites if len(both) and 0 in same else sites[:0]


def read_stations(
    source: PathLike | pd.DataFrame,
    hint: CrsHint | None = None,
    main: bool = False,
    more: dict[str, str] | None = None,
) -> pd.DataFrame:
    """`more` names further columns to keep, each with its headers."""
    table = _table(source, hint or CrsHint(), main)
    if table.cells.empty:
        raise InputError(f"{table.name} lists no stations. Export it again.")
    headers = _headers(list(table.cells.columns))
    table.cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
    table.cells = table.cells[~_filler(table, headers)]
    lat, lon = angles.coordinates(table, [headers["lat"], headers["lon"]])
    found = pd.DataFrame({"lat": lat, "lon": lon}, table.cells.index)
    if height := headers.get("elevation"):
        found["elevation"] = numbers(table, [height], optional=[height]).get(height, np.nan)
    found.insert(0, "station", labels(table.cells[headers["station"]]))
    for name in ("start", "end"):
        found[name] = _dates(table, headers[name]) if name in headers else np.datetime64("NaT", "s")
    for name in ("name", "name_ko", "zone", "network"):
        if name in headers:
            codes, texts = distinct(table.cells[headers[name]])
            found[name] = [texts[code] or None for code in codes]
    for name, spellings in (more or {}).items():
        if header := next((h for h in table.cells if key(h) in spellings.split()), None):
            dated = name == "built"
            found[name] = _dates(table, header) if dated else numbers(table, [header])[header]
    found["name"] = found.get("name", found["station"]).fillna(found["station"]).astype(str)
    found["elevation"] = found.get("elevation", np.nan)
    return _checked(table, found)


def _table(source: PathLike | pd.DataFrame, hint: CrsHint, main: bool) -> Table:
    name = "The stations table" if isinstance(source, pd.DataFrame) else str(source)
    if isinstance(source, pd.DataFrame):
        if not hasattr(source, "crs") or LAYOUT.is_header(list(map(str, source.columns))):
            return from_frame(name, pd.DataFrame(source), LAYOUT)
    elif not is_layer(source):
        return any_tables(load(source), LAYOUT)[0]
    layer = layers.read_layer(source, hint, main)
    if not layer.geom_type.dropna().isin(["Point", "MultiPoint"]).all():
        raise InputError(f"{name} holds lines or polygons. Stations must be points.")
    points = layer.representative_point().to_crs(4326)
    spare = [one for one in layer if any(angles.header_of(a, [str(one)]) for a in ("lat", "lon"))]
    frame = pd.DataFrame(layer.drop(columns=[layer.geometry.name, *spare]))
    return from_frame(name, frame.assign(lat=points.y, lon=points.x), LAYOUT)


def _filler(table: Table, headers: dict[str, str]) -> NDArray[np.bool_]:
    """Blank rows, a row of units below the header, and one of totals."""
    codes, texts = distinct(table.cells[headers["lat"]])
    no_digit = np.array([not re.search(r"\d", text) for text in texts])[codes]
    codes, texts = distinct(table.cells[headers["station"]])
    blank = np.array([not text for text in texts])[codes]
    total = np.array([bool(TOTAL.fullmatch(text)) for text in texts])[codes]
    last = np.arange(len(codes)) == len(codes) - 1  # a spreadsheet sums the positions too
    return (no_digit & (blank | total)) | (total & last & ~total.all())


def _dates(table: Table, header: str) -> NDArray[np.datetime64]:
    cells = table.cells[[header]].astype(object)
    cells = cells.map(
        lambda cell: f"{str(cell)[:4]}-01" if re.fullmatch(r"\d{4}(\.0)?", str(cell)) else cell
    )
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
    if fault := coordinates.degrees_fault(found["lat"], found["lon"]):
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
