"""One table of cells, from any layout, to records."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap import sun
from koradmap.arrays import Flags, Floats, ratio
from koradmap.errors import InputError, listed, warn
from koradmap.formats.numbers import distinct, numbers
from koradmap.formats.tables import Layout, Table
from koradmap.formats.times import times
from koradmap.readers import names
from koradmap.readers.names import HeaderNames, Meaning
from koradmap.records.placing import column
from koradmap.records.schema import (
    DAY,
    LEAST_SHARE_OF_DAYS,
    MOST_IN_A_DAY,
    MOST_IN_AN_HOUR,
    SUNLIT,
    TEMPERATURES,
    VARIABLES,
    Step,
    days_in,
    exceeds,
    step_of,
)
from koradmap.records.stations import labels, numbered

_FORECAST = "fcstValue|format: day,hour,forecast|하늘상태|" + unicodedata.normalize(
    "NFD", "하늘상태"
)
_WRONG = 1  # KMA's quality flag
_NEARLY_WHOLE = 0.95  # day length differs by a few percent across the country
_DIGITS = 6  # enough to undo the noise of a unit conversion


@dataclass(frozen=True)
class Translator:
    header_names: HeaderNames
    stations: pd.DataFrame
    station: int | str | None
    utc_offset: float

    @property
    def layout(self) -> Layout:
        def is_header(headers: list[str]) -> bool:
            meant = {m.column for m in map(self.header_names.meaning, headers) if m}
            return "time" in meant and not meant.isdisjoint(VARIABLES)

        return Layout(
            is_header,
            "a time and a measurement. On KMA's portal tick 일조 (sunshine) and 일사 (radiation); "
            'name other headers with `km.read(columns={"HEADER": "time"})`, or likewise '
            '"sunshine".',
            lambda header: self.header_names.meaning(header) is not None,
            (_FORECAST, "is a forecast, not observations. Give it to `km.forecast`."),
        )

    def records(self, table: Table) -> tuple[pd.DataFrame, Step]:
        meanings, flags = self._meanings(table)
        meanings = _drop_filler(table, meanings)
        if table.cells.empty:
            return pd.DataFrame(), "daily"
        headers = {meaning.column: header for header, meaning in meanings.items()}
        when, months = times(table, headers["time"], self.utc_offset, headers.get("hour"))
        _require(table, headers["time"], np.isnat(when))
        measured = [name for name in (*VARIABLES, "sunshine_percent") if name in headers]
        parsed = numbers(table, [*(headers[name] for name in measured), *flags.values()])
        found = pd.DataFrame({"station": self._stations(table, headers, when), "time": when})
        units = {}
        for name in measured:
            values, header = parsed[headers[name]], headers[name]
            absent = values <= -90 if name in TEMPERATURES else values < 0
            if name in flags:
                absent |= parsed[flags[name]] == _WRONG
            found[name] = np.where(absent, np.nan, values)
            if name in VARIABLES:
                units[name] = names.conversion(meanings[header], header, table.name)
                if units[name].per_seconds is None:
                    found[name] = _converted(found[name].to_numpy(), units[name], 1)
        rates = [
            name for name, unit in units.items() if unit.per_seconds
        ]  # their size tells nothing
        if any(unit.per_seconds == 86400 for unit in units.values()):  # a daily mean is no hour's
            found["time"] = when.astype("datetime64[D]").astype("datetime64[s]")
        found["time"], step = _stamps_and_step(
            table, headers["time"], found.drop(columns=rates), months
        )
        seconds = {"hourly": 3600, "daily": 86400}.get(step) or 86400 * days_in(when)
        for name, unit in units.items():
            if names.key(headers[name]) in names.MISLEADING.get(step, ()):
                del found[name]
            elif unit.per_seconds:
                found[name] = _converted(found[name].to_numpy(), unit, seconds / unit.per_seconds)
        if step == "monthly":
            _mend_short_months(table.name, found)
        return found.drop(columns="sunshine_percent", errors="ignore"), step

    def _meanings(self, table: Table) -> tuple[dict[str, Meaning], dict[str, str]]:
        chosen: dict[str, tuple[str, Meaning]] = {}
        flags = {}
        for header in table.cells.columns:
            meaning = self.header_names.meaning(header)
            if meaning is None:
                continue
            rival = chosen.get(meaning.column)
            if meaning.is_flag:
                flags[meaning.column] = header
            elif rival and rival[1].rank == meaning.rank:
                raise InputError(
                    f"{table.name} has two columns for {meaning.column}: {rival[0]} and {header}. "
                    "Remove or rename one."
                )
            elif not rival or meaning.rank < rival[1].rank:
                chosen[meaning.column] = header, meaning
        clock = next((h for h in table.cells.columns if names.key(h) == "time"), None)
        if (
            clock
            and "hour" not in chosen
            and names.key(chosen["time"][0]) in ("date", "날짜", "일자")
        ):
            chosen["hour"] = clock, Meaning("hour", 0)
        return dict(chosen.values()), flags

    def _stations(
        self, table: Table, headers: dict[str, str], when: NDArray[np.datetime64]
    ) -> NDArray[Any]:
        header = headers.get("station") or headers.get("name")
        if header:
            found = labels(table.cells[header])
            _require(table, header, pd.isna(found))
        else:
            in_name = re.search(r"SURFACE_ASOS_(\d+)_[^/\\]*$", table.name)
            if self.station is None and not in_name:
                raise InputError(
                    f"{table.name} has no station column. Say whose records these are with "
                    "`km.read(station=108)`, or name the column: "
                    '`km.read(columns={"HEADER": "station"})`.'
                )
            given = in_name[1] if in_name else self.station
            found = np.repeat(labels(pd.Series([given])), len(when))
        return numbered(found, when, self.stations, table.name) if found.dtype == object else found


def _drop_filler(table: Table, meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Remove blank rows, repeated headers and a row of units. The units then hold."""
    header = next(header for header, meaning in meanings.items() if meaning.column == "time")
    if table.cells[header].dtype.kind == "M":
        dateless = table.cells[header].isna().to_numpy()
    else:
        codes, texts = distinct(table.cells[header])
        dateless = np.array([not re.search(r"\d\d", text) for text in texts])[codes]
    if not dateless.any():
        return meanings
    measured = {h: meaning for h, meaning in meanings.items() if meaning.column in VARIABLES}
    filler, meanings = dateless.copy(), dict(meanings)
    for header, meaning in measured.items():
        codes, texts = distinct(table.cells[header][dateless])
        filler[dateless] &= np.array([not re.fullmatch(r"[-+\d.,]+", t) for t in texts])[codes]
        if dateless[0] and meaning.rank >= 0 and names.is_unit(meaning.column, texts[codes[0]]):
            meanings[header] = Meaning(meaning.column, meaning.rank, texts[codes[0]])
    table.cells = table.cells[~filler]
    return meanings


def _require(table: Table, header: str, blank: Flags) -> None:
    if blank.any():
        place = table.place(header, table.cells.index[blank.argmax()])
        raise InputError(f"{place} is empty. Fill it in, or remove the row.")


def _converted(values: Floats, unit: names.Conversion, periods: Floats | float) -> Floats:
    if unit == names.Conversion():
        return values
    return np.round((values - unit.zero) * unit.factor * periods, _DIGITS)


def _stamps_and_step(
    table: Table, header: str, found: pd.DataFrame, months: bool
) -> tuple[NDArray[np.datetime64], Step]:
    when = found["time"].to_numpy("datetime64[s]")
    clock = when.view("int64") % 86400
    if np.ptp(clock) == 0 and exceeds(found, MOST_IN_AN_HOUR):
        when = when.astype("datetime64[D]").astype("datetime64[s]")  # days, stamped at one hour
    elif (odd := (clock % 3600 > 0) & (clock < 86340)).any():
        raise InputError(
            f"{table.place(header, table.cells.index[odd.argmax()])}: {when[odd][0]} is not on the "
            "hour. Give hourly, daily or monthly records."
        )
    else:
        when = when + (-clock % 3600).astype("timedelta64[s]")  # 23:59 stands for 24:00
    step = "monthly" if months else step_of(found.assign(time=when))
    if step == "daily" and ((when + DAY).astype("M8[M]") > when.astype("M8[M]")).all():
        firsts = when.astype("datetime64[M]").astype("datetime64[s]")
        if exceeds(found, MOST_IN_A_DAY):  # pandas stamps a month on its last day
            return firsts, "monthly"
    return when, step


def _mend_short_months(file: str, found: pd.DataFrame) -> None:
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
        covered = np.where(np.isfinite(own), own, everywhere) if name == "sunshine" else everywhere
        present = found[name].notna().to_numpy()
        lost = present & (unfinished | (covered < LEAST_SHARE_OF_DAYS))
        short = present & ~lost & (covered < _NEARLY_WHOLE)
        found[name] = found[name].mask(short, (found[name] / covered).round(2)).mask(lost)
        dropped, scaled = dropped | lost, scaled | short
    if dropped.any():
        warn(
            f"{file}: in {dropped.sum()} rows, totals cover only part of their month and are left "
            f"out ({listed(np.unique(month[dropped]))})."
        )
    if scaled.any():
        warn(f"{file}: in {scaled.sum()} rows, totals lack a few days and are scaled to the month.")
