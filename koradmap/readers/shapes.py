"""Tables of other shapes, brought to one row for each station and time under one header each."""

import re

import numpy as np
import pandas as pd

from koradmap.errors import InputError
from koradmap.formats.numbers import distinct
from koradmap.formats.tables import Table
from koradmap.formats.times import YearlyRecords
from koradmap.readers.names import CLOCK, Meaning, key
from koradmap.readers.units import is_unit
from koradmap.records.schema import VARIABLES

TOTAL = re.compile(
    r"(?i)(합 ?계|총 ?계|소 ?계|총합계?|계|평 ?균|(grand |sub)?totals?|sum|mean|average):?"
)
Meanings = dict[str, Meaning]  # by header


def header_for(column: str, meanings: Meanings) -> str | None:
    return next((header for header, one in meanings.items() if one.column == column), None)


def stacked(table: Table, meanings: Meanings, quantity: Meaning) -> Meanings:
    """Stations as columns become rows."""
    if header_for("station", meanings):
        raise InputError(f"{table.name} has a column of stations already. Leave out `wide`.")
    clock = {header: one for header, one in meanings.items() if one.column in CLOCK}
    spare = [h for h in table.cells if TOTAL.fullmatch(h) or h.startswith("Unnamed: ")]
    cells = table.cells.drop(columns=spare).astype(object)
    if not cells.columns.is_unique:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise InputError(f"{table.name} has two columns for {twice}. Remove or rename one.")
    station, value = "(the headers)", "(the stations')"
    table.cells = cells.melt(list(clock), None, station, value, ignore_index=False)
    table.headers = [*clock, *spare]
    return clock | {station: Meaning("station", -1), value: quantity}


def without_filler(table: Table, meanings: Meanings) -> Meanings:
    """Remove blank rows, repeated headers and a row of units. The units then hold."""
    header = header_for("year", meanings) or header_for("time", meanings)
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
        named_by_user = meaning.rank < 0 and meaning.unit
        if dateless[0] and not named_by_user and is_unit(meaning.column, texts[codes[0]]):
            meanings[header] = Meaning(meaning.column, meaning.rank, texts[codes[0]])
    table.cells = table.cells[~filler]
    return meanings


def with_whole_dates(table: Table, meanings: Meanings) -> Meanings:
    """A date that is spread over several columns becomes one. An hour may stay beside it."""
    headers = {one.column: header for header, one in meanings.items() if one.column in CLOCK}
    rest = {header: one for header, one in meanings.items() if one.column not in CLOCK}
    if (
        "year" in headers
        and "time" in headers
        and _texts(table, headers["time"]).str.len().max() < 6
    ):
        part = "hour" if "day" in headers or "day_of_year" in headers else "day"
        headers.setdefault(part, headers.pop("time"))  # too short to be a date
    if "time" not in headers:
        parts = [part for part in ("year", "month", "day", "day_of_year") if part in headers]
        joined = ", ".join(headers[part] for part in parts) + " (as a date)"
        texts: dict[str, pd.Series] = {part: _texts(table, headers[part]) for part in parts}
        table.cells = table.cells.assign(**{joined: _dates(table.name, texts)})
        headers["time"] = joined
    clock = next((header for header in table.cells if key(header) == "time"), None)
    if clock and key(headers["time"]) in ("date", "날짜", "일자"):
        headers.setdefault("hour", clock)
    if "hour" in headers and "minute" in headers:
        minutes = _texts(table, headers["minute"]).str.zfill(2)
        table.cells[headers["hour"]] = _texts(table, headers["hour"]) + ":" + minutes
    return {headers[part]: Meaning(part, 0) for part in ("time", "hour") if part in headers} | rest


def _texts(table: Table, header: str) -> pd.Series:
    codes, texts = distinct(table.cells[header])
    bare = [re.sub(r"(\.0|[년월일시분])$", "", text) for text in texts]
    return pd.Series(np.array(bare, object)[codes], table.cells.index)


def _dates(file: str, parts: dict[str, pd.Series]) -> pd.Series:
    if "day_of_year" in parts and "day" not in parts:
        written = parts["year"] + " day " + parts["day_of_year"]
        dates = pd.to_datetime(written, format="%Y day %j", errors="coerce")
        in_its_year = dates.dt.strftime("%Y") == parts["year"]
        return dates.dt.strftime("%Y-%m-%d").where(in_its_year, written)
    if "month" not in parts:
        if "day" in parts:
            raise InputError(
                f"{file} has years and days, but no months. If those count through the year, use "
                '`km.read(columns={"HEADER": "day_of_year"})`.'
            )
        raise YearlyRecords(file)
    year, month = parts["year"], parts["month"]
    named = month.str.match("[A-Za-z]")
    if "day" in parts:
        day = parts["day"]
        return (year + "-" + month + "-" + day).mask(named, day + " " + month + " " + year)
    return (year + "-" + month).mask(named, month + " " + year)
