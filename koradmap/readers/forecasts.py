"""KMA's short-term forecast, from the service, a saved reply, the portal's archive or a table."""

import re

import numpy as np
import pandas as pd
from pyproj import Proj

from koradmap import sun
from koradmap.errors import InputError, warn
from koradmap.formats.numbers import numbers
from koradmap.formats.sources import Source, sources
from koradmap.formats.tables import Layout, Table, from_frame
from koradmap.formats.text import tidy
from koradmap.formats.times import times
from koradmap.readers.names import key
from koradmap.readers.reading import Input
from koradmap.readers.replies import any_tables

_PLANE = Proj(proj="lcc", R=6371008.77, lat_1=30, lat_2=60, lat_0=38, lon_0=126)
_CELL_M, _ORIGIN, _CELLS = 5000, (43, 136), (149, 253)
_NAMES = {
    "day": ("fcstdate", "day", "date", "날짜", "일자", "예보일자"),
    "time": ("fcsttime", "time", "hour", "datetime", "일시", "시간", "시각", "예보시각"),
    "sky": ("sky", "하늘상태"),
    "cloud": ("cloud", "전운량"),
    "temp_air": ("tmp", "t1h", "t3h", "tempair", "1시간기온", "3시간기온", "기온"),
    "relative_humidity": ("reh", "relativehumidity", "습도"),
}
_COLUMN_OF = {name: column for column, names in _NAMES.items() for name in names}
_WEATHER = list(_NAMES)[2:]
_OTHER_VARIABLES = {
    "강수형태": "the kind of precipitation (강수형태)",
    "강수": "precipitation",
    "적설": "snow",
    "기온": "temperature",
    "습도": "humidity",
    "풍속": "wind",
    "풍향": "wind",
    "바람": "wind",
    "파고": "waves",
    "뇌전": "lightning",
    "낙뢰": "lightning",
}
_SKY_WORDS = {"맑음": "1", "구름조금": "2", "구름많음": "3", "구름 많음": "3", "흐림": "4"}


def _is_header(headers: list[str]) -> bool:
    keys = set(map(key, headers))
    meant = {_COLUMN_OF.get(name) for name in keys}
    return "time" in meant and bool(meant & {"sky", "cloud"} or {"category", "fcstvalue"} <= keys)


LAYOUT = Layout(
    _is_header, "time and sky (SKY, 하늘상태) or cloud. Give a forecast reply or such a table."
)


def grid_cell(lat: float, lon: float) -> tuple[int, int]:
    """KMA's (nx, ny)."""
    place = np.floor(np.divide(_PLANE(lon, lat), _CELL_M) + _ORIGIN + 0.5)
    if not ((place >= 1) & (place <= _CELLS)).all():
        raise InputError(
            f"Latitude {lat:g}, longitude {lon:g} is outside KMA's forecast grid. "
            "Check that the two are not swapped."
        )
    return int(place[0]), int(place[1])


def cell_centre(nx: int, ny: int) -> tuple[float, float]:
    lon, lat = _PLANE((nx - _ORIGIN[0]) * _CELL_M, (ny - _ORIGIN[1]) * _CELL_M, inverse=True)
    return lat, lon


def read_forecast(given: Input) -> pd.DataFrame:
    """sky, cloud, temp_air, relative_humidity, nx and ny, by the time for which they are meant."""
    if isinstance(given, pd.DataFrame):
        return joined([weather_of(from_frame("The table", given, LAYOUT))], "The table")
    parts, held, promised = [], 0, 0
    for source in sources([given]):
        if b"format: day,hour,forecast" in source.data[:100]:
            parts.append(archive(source).drop(columns="lead"))
            continue
        for table in any_tables(source, LAYOUT):
            held, promised = held + len(table.cells), table.paging.get("totalCount", 0)
            parts += [weather_of(table)] if table.cells.size else []
    if held < promised:
        warn(f"{given} holds {held} of the forecast's {promised} items. Save every page.")
    return joined(parts, str(given))


def archive(source: Source) -> pd.DataFrame:
    """The portal's archive of one variable. Its issue times are UTC, as its horizons show."""
    text = source.data.decode("utf-8-sig", "replace")
    rows, month = [], None
    for number, line in enumerate(text.splitlines(), 1):
        if start := re.search(r"Start : (\d{4})(\d\d)", line):
            month = np.datetime64(f"{start[1]}-{start[2]}-01T00")
        elif month is not None and (
            row := re.fullmatch(r" *(\d+), *(\d\d?)00, *\+?(\d+), *(-?[\d.]+) *", line)
        ):
            day, hour, lead = map(int, row.groups()[:3])
            hours = 24 * (day - 1) + hour + int(sun.KST) + lead
            rows.append((month + np.timedelta64(hours, "h"), lead, float(row[4])))
        elif line.strip():
            raise InputError(
                f"{source.name}, line {number} is not day,hour,forecast,value. Download it again."
            )
    found = pd.DataFrame(rows, columns=["time", "lead", "sky"]).astype({"time": "datetime64[s]"})
    _check_is_sky(source.name, found["sky"])
    if cell := re.search(r"location:(\d+)_(\d+)", text):
        found["nx"], found["ny"] = float(cell[1]), float(cell[2])
    return found[found["sky"] > 0]


def _check_is_sky(file: str, values: pd.Series) -> None:
    """Only its name says which variable an archive holds, and several have small whole codes."""
    name = tidy(re.split(r"[/\\]", file)[-1])
    named = [what for word, what in _OTHER_VARIABLES.items() if word in name]
    if named and "하늘상태" not in name:
        cause = f"by its name it holds {named[0]}"
    elif (values == 0).any():
        cause = "it holds the code 0, as the kind of precipitation (강수형태) does"
    else:
        return
    raise InputError(f"{file} is no forecast of the sky: {cause}. Download 하늘상태 instead.")


def weather_of(table: Table) -> pd.DataFrame:
    table.cells = table.cells.loc[:, ~table.cells.columns.duplicated()].astype(object)
    filled = table.cells[(table.cells.notna() & (table.cells != "")).any(axis=1)]
    table.cells = filled.map(lambda cell: _SKY_WORDS.get(str(cell), cell)).astype(object)
    by_key = {key(header): header for header in table.cells.columns}
    headers = {_COLUMN_OF[name]: header for name, header in by_key.items() if name in _COLUMN_OF}
    if "fcsttime" in by_key:  # a spreadsheet turns 0600 into 600, and 0000 into 0
        table.cells[headers["time"]] = table.cells[headers["time"]].astype(str).str.zfill(4)
    when = times(
        table,
        headers.get("day", headers["time"]),
        sun.KST,
        headers["time"] if "day" in headers else None,
    )[0]
    found = pd.DataFrame({"time": when}, table.cells.index)
    for name in {"nx", "ny"} & set(by_key):
        found[name] = numbers(table, [by_key[name]])[by_key[name]]
    for name in _WEATHER:
        if "category" in by_key:
            rows = (
                table.cells[by_key["category"]].map(lambda word: _COLUMN_OF.get(key(str(word))))
                == name
            )
            part, header = (
                Table(table.name, table.cells[rows], table.counted_in),
                by_key["fcstvalue"],
            )
            found.loc[rows, name] = numbers(part, [header])[header]
        elif name in headers:
            found[name] = numbers(table, [headers[name]])[headers[name]]
    if "basedate" in by_key and "basetime" in by_key:  # the latest issue comes last, and wins
        issue = table.cells[by_key["basedate"]].astype(str) + table.cells[
            by_key["basetime"]
        ].astype(str).str.zfill(4)
        found = found.loc[issue.sort_values(kind="stable").index]
    return found


def joined(parts: list[pd.DataFrame], name: str) -> pd.DataFrame:
    found = pd.concat([pd.DataFrame({"time": np.array([], "datetime64[s]")}), *parts])
    found = found.reindex(columns=["time", *_WEATHER, "nx", "ny"])
    found[_WEATHER] = found[_WEATHER].mask(found[_WEATHER].abs() >= 900)
    if len(found[["nx", "ny"]].dropna().drop_duplicates()) > 1:
        raise InputError(f"{name} has forecasts for several places. Give one place at a time.")
    if (odd := ~found["sky"].isin([1, 2, 3, 4, np.nan]) | (found["cloud"].sub(5).abs() > 5)).any():
        raise InputError(
            f"{name}, at {found['time'][odd].iloc[0]}: sky must be a code from 1 to 4, and cloud "
            "tenths from 0 to 10. Check that this is the forecast of the sky (하늘상태)."
        )
    if found[["sky", "cloud"]].isna().all(axis=None):
        raise InputError(f"{name} has no forecast of the sky (SKY). Save the whole reply.")
    if found["time"].nunique() > 1 and (found["time"] == found["time"].dt.normalize()).all():
        raise InputError(f"{name} has dates without hours. Give the hour of each forecast.")
    return found.groupby("time").last()
