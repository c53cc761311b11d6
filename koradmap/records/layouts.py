"""One table of cells, in any provider's layout and time step, to records."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap import sun
from koradmap._core.arrays import Floats, ratio
from koradmap.errors import InputError, Message, listed, note, warn
from koradmap.io import columns
from koradmap.io.columns import NAMED_BY_USER, Column, Conversion, Kind, Meaning, key
from koradmap.io.matching import TOTAL, Matched, remedy
from koradmap.io.sources import WrongKind
from koradmap.io.tables import Layout, Table
from koradmap.io.times import CLOCK, CLOCK_NAMES, YearlyRecords, stamps_of
from koradmap.records.loggers import differenced, in_hours, seconds_of_parts
from koradmap.records.plausibility import below_all_values, counted, marks
from koradmap.records.rain_totals import rain_differenced
from koradmap.records.schema import (
    DAY,
    HOUR,
    LEAST_SHARE_OF_DAYS,
    MOST_IN_A_DAY,
    MOST_IN_AN_HOUR,
    SUNLIT,
    VARIABLES,
    Step,
    days_in,
    exceeds,
    step_of,
)
from koradmap.records.sites import column
from koradmap.records.stations import are_known, is_kma_by_default, labels, misnamed, numbered

_FORECAST = "fcstValue|format: day,hour,forecast|하늘상태|" + unicodedata.normalize(
    "NFD", "하늘상태"
)
_WRONG = 1  # KMA's quality flag
_POWER_GHI = "allskysfcswdwn"  # NASA POWER's name, whose unit depends on what was ordered
_LOWEST_OFFSET = -9  # W/m²: a thermopile reads a little below zero at night, and -9 is a mark

# After the >, the names of hourly records, which a day's or a month's may have beside them.
_MEASUREMENTS = {
    "sunshine": (
        "sunshine 합계일조시간 일조합 sumSsHr SSDAY > 일조 일조시간 > ss > (누적|적산)일조(시간)?",
        columns.SUNSHINE,
    ),
    "ghi": (
        "ghi 합계일사량 합계일사 일사합 sumGsr SIDAY > 일사 일사량 icsr > SI"
        f" > (누적|적산)일사량? {_POWER_GHI}",
        columns.RADIATION,
    ),
    "cloud": ("cloud 평균전운량 평균운량 avgTca > 전운량 dc10Tca CATOT", columns.CLOUD),
    "temp_air": ("tempair 평균기온 avgTa TAAVG > 기온 ta", columns.TEMPERATURE),
    "temp_min": ("tempmin 평균최저기온 > 최저기온 minTa TAMIN", columns.TEMPERATURE),
    "temp_max": ("tempmax 평균최고기온 > 최고기온 maxTa TAMAX", columns.TEMPERATURE),
    "relative_humidity": (
        "relativehumidity 평균상대습도 평균습도 avgRhm HMAVG > 습도 hm",
        columns.PERCENT,
    ),
    "wind_speed": ("windspeed 평균풍속 avgWs WSAVG > 풍속 ws", columns.SPEED),
    "wind_direction": ("winddirection > 풍향 wd", columns.WIND_DIRECTION),
    "pressure": ("pressure 평균현지기압 avgPa PAAVG > 현지기압 pa", columns.PRESSURE),
    "vapor_pressure": (
        "vaporpressure 평균증기압 평균수증기압 avgPv PVAVG > 증기압 pv",
        columns.PRESSURE,
    ),
    "precipitation": (
        "precipitation 월합강수량 > 일강수량 sumRn > 강수량 rn > RNDAY",
        columns.RAIN,
    ),
    "visibility": ("visibility > 시정 vs", columns.VISIBILITY),
}
# These names mean something else at one time step: a month's extreme, the day's rain so far.
MISLEADING = {"monthly": {"최저기온", "최고기온"}, "hourly": {"rnday", "일강수량"}}
# KMA's shortest names mean other things elsewhere: to FAO, Rn is net radiation.
SHORT = {"ss", "si", "ta", "hm", "ws", "wd", "pa", "pv", "rn", "vs"}

_NEARLY_WHOLE = 0.95  # day length differs by a few percent across the country
_MOST_IN_A_MONTH = {"sunshine": 744.0, "ghi": 1500.0}


@dataclass(frozen=True)
class Translator:
    stations: pd.DataFrame
    station: int | str | None
    utc_offset: float
    wide: Meaning | None = None  # what the cells are, where the columns are stations
    accounts: dict[str, str] = field(default_factory=dict)  # how headers were read: the first file
    only_kma: bool = False  # refuse what may be another network's

    @property
    def layout(self) -> Layout:
        usual = RECORDS.layout
        layout = replace(
            usual,
            refuses=(
                _FORECAST,
                Message("is a forecast, not observations. Give it to `km.forecast`."),
            ),
            explain=lambda headers: usual.explain(headers) or self._stations_as_columns(headers),
        )
        return replace(layout, is_header=_is_wide_header, wants=bool) if self.wide else layout

    def records(self, table: Table) -> tuple[pd.DataFrame, Step]:
        matched = _stacked(table, self.wide) if self.wide else Matched(table, RECORDS)
        if table.cells.empty:
            return pd.DataFrame(), "daily"
        _warn_of_short_names(matched)
        stamps = stamps_of(matched, self.utc_offset)
        when = stamps.when
        _refuse_minute_download(table)
        if table.utc_offset not in (None, self.utc_offset):
            warn(
                "{file} keeps the time of UTC{offset:+g}. Give that `timezone`.",
                file=table.name,
                offset=table.utc_offset,
            )

        measured = (*VARIABLES, "sunshine_percent")
        headers = {name: header for name in measured if (header := matched.header(name))}
        written, conversions = _written(matched, headers)
        keys = pd.DataFrame({"station": self._stations(matched, when), "time": when})
        figures = _Figures(headers | {"time": stamps.header}, written, conversions)
        seconds = seconds_of_parts(table.name, keys)
        if stamps.said == "start":
            keys["time"] += HOUR if seconds is None else seconds.astype("timedelta64[s]")
        step: Step = "hourly"
        if seconds is None:
            found, step = _measured(table, figures, keys, stamps.are_months)
        else:
            found = _from_parts(table.name, figures, keys, seconds)
        if step == "hourly" and key(headers.get("ghi", "")) == _POWER_GHI and not stamps.said:
            warn(
                "{file}: each time is read as the end of its hour. If it is the start, use "
                "{change}.",
                file=table.name,
                change=remedy("HR", "hour:start"),
            )
        if step == "monthly":
            mend_short_months(table.name, found)
        found = found.drop(columns="sunshine_percent", errors="ignore")

        for name in headers.keys() - found.columns:
            matched.used.pop(headers[name], None)
        if not matched.is_our_own:
            self.accounts.setdefault(matched.account(), table.name)
        matched.say_rows()
        return found, step

    def _stations_as_columns(self, headers: list[str]) -> str | None:
        others = [header for header in headers if not RECORDS.knows(header)]
        if _is_wide_header(headers) and (known := are_known(others, self.stations)):
            return Message(
                "has stations as its columns ({known}). Say what the cells are, as in "
                "`km.read(wide='ghi')`.",
                known=listed(known, 3),
            )
        return None

    def _stations(self, matched: Matched, when: NDArray[np.datetime64]) -> NDArray[Any]:
        table = matched.table
        number, name = matched.header("station"), matched.header("name")
        if header := number or name:
            found = labels(table.cells[header])
            matched.require(header, pd.isna(found))
        else:
            in_name = re.search(r"SURFACE_ASOS_(\d+)_[^/\\]*$", table.name)
            given = (
                in_name[1] if in_name else table.station if self.station is None else self.station
            )
            if given is None:
                raise InputError(
                    "{file} has no station column. Say whose records these are with "
                    "`km.read(station=108)`, or name the column: {remedy}.",
                    file=table.name,
                    remedy=remedy("HEADER", "station"),
                )
            found = np.repeat(labels(pd.Series([given])), len(when))
        if found.dtype == object:
            return numbered(found, when, self.stations, table.name)
        if number and not self.wide and is_kma_by_default(self.stations):
            self._check_station_numbers(matched, found, name)
        return found

    def _check_station_numbers(
        self, matched: Matched, found: NDArray[Any], name: str | None
    ) -> None:
        """Other networks use KMA's numbers too."""
        table, meanings = matched.table, matched.meanings.values()
        if name:
            suspect, why = misnamed(found, table.cells[name], self.stations), Message("other names")
        elif any(one.rank == NAMED_BY_USER and one.column.name in SUNLIT for one in meanings):
            suspect, why = (
                are_known(pd.unique(found), self.stations),
                Message("headers that are not KMA's"),
            )
        else:
            return
        if suspect and self.only_kma:
            raise InputError(
                "{file} has KMA's station numbers ({stations}), but {why}. Give another network's "
                "records to a command as its input, with their positions.",
                file=table.name,
                stations=listed(suspect, 3),
                why=why,
            )
        if suspect:
            warn(
                "{file} has KMA's station numbers ({stations}), but {why}. If they are another "
                "network's, give their positions as `stations`.",
                file=table.name,
                stations=listed(suspect, 3),
                why=why,
            )


def _is_wide_header(headers: list[str]) -> bool:
    others = [header for header in headers if header and not RECORDS.knows(header)]
    return bool(others and RECORDS.meant(headers) & {"time", "year"})


def _stacked(table: Table, quantity: Meaning) -> Matched:
    """Stations as columns become rows."""
    if "station" in RECORDS.meant(table.cells):
        raise InputError(
            "{name} has a column of stations already. Leave out `wide`.", name=table.name
        )
    clock = [header for header in table.cells if RECORDS.meant([header]) & set(CLOCK_NAMES)]
    spare = [h for h in table.cells if TOTAL.fullmatch(h) or h.startswith("Unnamed: ")]
    cells = table.cells.drop(columns=spare).astype(object)
    if not cells.columns.is_unique:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise InputError(
            "{file} has two columns for {name}. Remove or rename one.", file=table.name, name=twice
        )
    station = "station (the headers)"
    value = quantity.column.name + (f" ({quantity.unit})" if quantity.unit else "")
    table.cells = cells.melt(clock, None, station, value, ignore_index=False)
    table.headers = [*clock, *spare]
    return Matched(table, RECORDS)


def _warn_of_short_names(matched: Matched) -> None:
    """Pass over KMA's shortest names, unless a unit or the other headers show that they are its."""
    keys = set(map(key, matched.meanings))
    if keys & {"tm", "stnid"} or (keys & {"ss", "si", "hm"} and len(keys & {*SHORT, "stn"}) > 1):
        return
    for header, meaning in list(matched.meanings.items()):
        if key(header) in SHORT and meaning.rank != NAMED_BY_USER and not meaning.unit:
            del matched.meanings[header]
            warn(
                "{file}: {header} is passed over, as nothing else shows that it is KMA's name. If "
                "it is, use {change}.",
                file=matched.table.name,
                header=header,
                change=remedy(header, meaning.column.name),
            )


def _written(
    matched: Matched, headers: dict[str, str]
) -> tuple[dict[str, Floats], dict[str, Conversion]]:
    """Each column's numbers in the file's own unit, less those that are flagged as wrong."""
    _add_unspoken_units(matched, headers)
    if "ghi" in headers:
        _find_unit_of_radiation(matched, headers["ghi"])
    conversions = {name: one for name, h in headers.items() if (one := matched.conversion(h))}
    flags = {name: flag for name in conversions if (flag := matched.header(f"{name}_flag"))}
    parsed = matched.as_written([*(headers[name] for name in conversions), *flags.values()])
    written = {
        name: np.where(parsed.get(flags.get(name, ""), 0) == _WRONG, np.nan, parsed[headers[name]])
        for name in conversions
        if headers[name] in parsed
    }
    return written, conversions


def _add_unspoken_units(matched: Matched, headers: dict[str, str]) -> None:
    """KMA counts visibility in tens of metres, and its hub the wind in tens of degrees."""
    bare = {key(h): h for h in headers.values() if not matched.meanings[h].unit}
    for name in bare.keys() & {"시정", "vs"}:
        matched.set_unit(bare[name], "10m")
    if "wd" in bare and {"stn", "gstwd"} & set(map(key, matched.table.headers)):
        directions = matched.as_written([bare["wd"]], strict=False)[bare["wd"]]
        if not (directions > 36).any():
            matched.set_unit(bare["wd"], "10deg")


def _find_unit_of_radiation(matched: Matched, header: str) -> None:
    if key(header) != _POWER_GHI or matched.meanings[header].unit:
        return
    if not (unit := matched.unit_in_legend(header)):
        raise InputError(
            "{file} does not say the unit of {header}, which may be kWh/m², MJ/m² or another. "
            "Name it, as in {remedy}.",
            file=matched.table.name,
            header=header,
            remedy=remedy(header, "ghi:kWh/m2"),
        )
    matched.set_unit(header, unit)


@dataclass(frozen=True)
class _Figures:
    """Each is by the name of its column."""

    headers: dict[str, str]
    written: dict[str, Floats]
    conversions: dict[str, Conversion]


def _difference_totals(
    file: str, figures: _Figures, keys: pd.DataFrame, seconds: Floats | float
) -> None:
    """Farm stations add up radiation, sunshine and rain through each day."""
    for name in (*SUNLIT, "precipitation"):
        if name not in figures.written or figures.conversions[name].per_seconds:
            continue
        written = figures.written[name]
        is_mark = marks(name, "daily", written, figures.conversions[name](written))
        difference = differenced if name in SUNLIT else rain_differenced
        gains = difference(keys, np.where(is_mark, np.nan, written), seconds)
        if gains is not None:
            figures.written[name] = np.where(is_mark, written, gains)
            warn(
                "{file}: {header} adds up through each day, so each row's value is its gain over "
                "the row before.",
                file=file,
                header=figures.headers[name],
            )


def _from_parts(file: str, figures: _Figures, keys: pd.DataFrame, seconds: Floats) -> pd.DataFrame:
    """Hours, from parts of an hour."""
    _difference_totals(file, figures, keys, seconds)
    conversions, written = figures.conversions, figures.written
    if "ghi" in written and conversions["ghi"].per_seconds == 1:
        at_night = (written["ghi"] < 0) & (written["ghi"] > _LOWEST_OFFSET)
        if at_night.any():
            note("{name}: radiation just below zero counts as zero.", name=file)
            written["ghi"] = np.where(at_night, 0, written["ghi"])
    parts = _with_values(file, figures, keys, "hourly")
    for name in parts.columns.intersection(SUNLIT):
        if not conversions[name].per_seconds:
            parts[name] *= 3600 / seconds
    return in_hours(file, parts, seconds)


def _measured(
    table: Table, figures: _Figures, found: pd.DataFrame, months: bool
) -> tuple[pd.DataFrame, Step]:
    written, conversions = figures.written, figures.conversions
    if any(unit.per_seconds == 86400 for unit in conversions.values()):  # a day's mean is no hour's
        found["time"] = found["time"].dt.normalize()
    totals = found.copy()
    for name in written.keys() & SUNLIT:
        if not conversions[name].per_seconds:  # the size of a rate tells nothing
            values = conversions[name](written[name])
            totals[name] = np.where(marks(name, "daily", written[name], values), np.nan, values)
    found["time"], step = stamps_and_step(table, figures.headers["time"], totals, months)
    if step == "hourly":
        _difference_totals(table.name, figures, found, 3600)
    return _with_values(table.name, figures, found, step), step


def _with_values(file: str, figures: _Figures, found: pd.DataFrame, step: Step) -> pd.DataFrame:
    """Add the values in the records' units, without missing-value marks."""
    when, marked = found["time"].to_numpy(), {}
    seconds = {"hourly": 3600, "daily": 86400}.get(step) or 86400.0 * days_in(when)
    for name, as_written in figures.written.items():
        if key(figures.headers[name]) in MISLEADING.get(step, ()):
            continue
        values = figures.conversions[name](as_written, seconds)
        absent = below_all_values(name, as_written, values)
        if name in VARIABLES and (mark := marks(name, step, as_written, values)).any():
            absent, marked[name] = absent | mark, int(mark.sum())
        found[name] = np.where(absent, np.nan, values)
    if marked:
        warn(
            "{file}: marks such as 9999 are read as missing: {counts}.",
            file=file,
            counts=counted(marked),
        )
    return found


def _flag(name: str, headers: str) -> Column:
    names = "|".join(headers.replace(">", "").split())
    return Column(f"{name}_flag", f"({names})qc(플래그|flag|flg)", essential=False)


RECORDS = Kind(
    (
        Column("station", "station stnId STN 지점번호 지점코드 > 지점 stationid"),
        Column("name", "stnNm 지점명 STNKO stationname > name", essential=False),
        *CLOCK,
        *(
            Column(name, headers, known, essential=name in SUNLIT, remarks=False)
            for name, (headers, known) in _MEASUREMENTS.items()
        ),
        Column("sunshine_percent", "일조율", columns.PERCENT, essential=False),
        *(_flag(name, headers) for name, (headers, _) in _MEASUREMENTS.items()),
    ),
    needs=(("time", "year"), VARIABLES),
    expected=(
        Message("a time and a measurement"),
        Message(
            "On KMA's portal tick 일조 (sunshine) and 일사 (radiation); name other headers with "
            '`km.read(columns={"HEADER": "time"})`, or likewise "sunshine".'
        ),
    ),
    keys=("time", "year"),
    reads_all=False,
)


def _refuse_minute_download(table: Table) -> None:
    """KMA's minute files count from midnight, even where they are thinned to one row an hour."""
    marked = any("누적강수량" in header or header == "일조(Sec)" for header in table.headers)
    if marked or "OBS_ASOS_MI_" in table.name:
        raise WrongKind(
            "{file} has records by the minute: it is a minute download. Download hourly, daily or "
            "monthly records.",
            file=table.name,
        )


def stamps_and_step(
    table: Table, header: str, found: pd.DataFrame, months: bool
) -> tuple[NDArray[np.datetime64], Step]:
    """`found` has the totals, whose size tells the step where the stamps do not."""
    when = found["time"].to_numpy("datetime64[s]")
    clock = when.view("int64") % 86400
    if np.ptp(clock) == 0 and exceeds(found, MOST_IN_AN_HOUR):
        when = when.astype("datetime64[D]").astype("datetime64[s]")  # days, stamped at one hour
    elif (odd := (clock % 3600 > 0) & (clock < 86340)).any():
        raise InputError(
            "{place}: {time} is not on the hour. Give hourly, daily or monthly records.",
            place=table.place(header, table.cells.index[odd.argmax()]),
            time=when[odd][0],
        )
    else:
        when = when + (-clock % 3600).astype("timedelta64[s]")  # 23:59 stands for 24:00
    step = "monthly" if months else step_of(found.assign(time=when))
    month = when.astype("datetime64[M]")
    on_last_days = ((when + DAY).astype("datetime64[M]") > month).all()  # as pandas stamps months
    if step == "daily" and on_last_days and exceeds(found, MOST_IN_A_DAY):
        when, step = month.astype("datetime64[s]"), "monthly"
    once_a_year = np.ptp(month.astype(int)) > 0 and np.ptp(month.astype(int) % 12) == 0
    if step == "monthly" and once_a_year and exceeds(found, _MOST_IN_A_MONTH):
        raise YearlyRecords(table.name)
    return when, step


def mend_short_months(file: str, found: pd.DataFrame) -> None:
    """KMA totals a month as far as it has gone. Such a total must not read as a dark month."""
    month = found["time"].to_numpy("datetime64[M]")
    stamp = re.search(r"OBS_ASOS_MNH_(\d{4})(\d\d)\d{8}", file)
    saved = f"{stamp[1]}-{stamp[2]}" if stamp and "01" <= stamp[2] <= "12" else date.today()
    unfinished = month >= np.datetime64(saved, "M")
    if "temp_air" in found:  # KMA leaves the means blank until it has 80% of the days
        blank, last = found["temp_air"].isna().to_numpy(), month == month.max()
        unfinished |= last & blank[last].all() & ~blank.all()
    # The percentage of possible sunshine tells how many days a total covers.
    possible = sun.monthly(month, 36.0).daylight * days_in(month)
    own = ratio(100 * column(found, "sunshine"), column(found, "sunshine_percent") * possible)
    everywhere = pd.Series(own).groupby(month.astype(int)).transform("median").to_numpy()
    dropped, scaled = np.zeros((2, len(found)), bool)
    for name in found.columns.intersection([*SUNLIT, "precipitation"]):
        share_of_days = (
            np.where(np.isfinite(own), own, everywhere) if name == "sunshine" else everywhere
        )
        present = found[name].notna().to_numpy()
        lost = present & (unfinished | (share_of_days < LEAST_SHARE_OF_DAYS))
        short = present & ~lost & (share_of_days < _NEARLY_WHOLE)
        found[name] = found[name].mask(short, (found[name] / share_of_days).round(2)).mask(lost)
        dropped, scaled = dropped | lost, scaled | short
    if dropped.any():
        warn(
            "{file}: in {rows} rows, totals cover only part of their month and are left out "
            "({months}).",
            file=file,
            rows=dropped.sum(),
            months=listed(np.unique(month[dropped])),
        )
    if scaled.any():
        warn(
            "{file}: in {rows} rows, totals lack a few days and are scaled to the month.",
            file=file,
            rows=scaled.sum(),
        )
