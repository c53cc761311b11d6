"""One table of cells, from any layout, to records."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap.arrays import Flags, Floats
from koradmap.errors import InputError, listed, warn
from koradmap.formats.numbers import numbers
from koradmap.formats.tables import Layout, Table
from koradmap.formats.times import times
from koradmap.readers import names, shapes, steps, units
from koradmap.readers.names import CLOCK, HeaderNames, Meaning
from koradmap.readers.shapes import Meanings
from koradmap.readers.stations import is_kma_by_default
from koradmap.readers.units import Conversion
from koradmap.records.limits import counted
from koradmap.records.marks import below_all_values, marks
from koradmap.records.schema import SUNLIT, VARIABLES, Step, days_in
from koradmap.records.stations import are_known, labels, misnamed, numbered

_FORECAST = "fcstValue|format: day,hour,forecast|하늘상태|" + unicodedata.normalize(
    "NFD", "하늘상태"
)
_WRONG = 1  # KMA's quality flag


@dataclass(frozen=True)
class Translator:
    header_names: HeaderNames
    stations: pd.DataFrame
    station: int | str | None
    utc_offset: float
    wide: Meaning | None = None  # what the cells are, where the columns are stations
    accounts: dict[str, str] = field(default_factory=dict)  # how headers were read: the first file

    @property
    def layout(self) -> Layout:
        return Layout(
            self._is_header,
            "a time and a measurement. On KMA's portal tick 일조 (sunshine) and 일사 (radiation); "
            'name other headers with `km.read(columns={"HEADER": "time"})`, or likewise '
            '"sunshine".',
            bool if self.wide else lambda header: self.header_names.meaning(header) is not None,
            (_FORECAST, "is a forecast, not observations. Give it to `km.forecast`."),
            self._stations_as_columns,
        )

    def records(self, table: Table) -> tuple[pd.DataFrame, Step]:
        meanings, flags = self._meanings(table)
        if self.wide:
            meanings = shapes.stacked(table, meanings, self.wide)
        meanings = shapes.without_filler(table, meanings)
        if table.cells.empty:
            return pd.DataFrame(), "daily"
        used = {header: one.column for header, one in meanings.items() if one.column in CLOCK}
        meanings = shapes.with_whole_dates(table, meanings)
        headers = {meaning.column: header for header, meaning in meanings.items()}
        when, months = times(table, headers["time"], self.utc_offset, headers.get("hour"))
        _require(table, headers["time"], np.isnat(when))
        steps.refuse_minutes(table, when)
        if table.utc_offset not in (None, self.utc_offset):
            warn(f"{table.name} keeps the time of UTC{table.utc_offset:+g}. Give that `timezone`.")

        conversions = _conversions(table, meanings)
        written = _written(table, headers, conversions, flags)
        keys = pd.DataFrame({"station": self._stations(table, meanings, when), "time": when})
        found, step = _measured(table, headers, keys, months, written, conversions)
        if step == "monthly":
            steps.mend_short_months(table.name, found)
        found = found.drop(columns="sunshine_percent", errors="ignore")

        used |= {
            headers[name]: name for name in ("name", *found) if name in headers and name != "time"
        }
        used |= {header: f"the flags of {name}" for name, header in flags.items()}
        self.accounts.setdefault(_account(table, used, meanings), table.name)
        return found, step

    def _meant(self, headers: list[str]) -> list[str | None]:
        return [one.column if one else None for one in map(self.header_names.meaning, headers)]

    def _is_header(self, headers: list[str]) -> bool:
        meant = self._meant(list(filter(None, headers)))
        measured = None in meant if self.wide else not set(meant).isdisjoint(VARIABLES)
        return measured and ("time" in meant or "year" in meant)

    def _stations_as_columns(self, headers: list[str]) -> str | None:
        meant = self._meant(headers)
        others = [header for header, name in zip(headers, meant, strict=True) if name is None]
        if {"time", "year"} & set(meant) and (known := are_known(others, self.stations)):
            return (
                f"has stations as its columns ({listed(known, 3)}). Say what the cells are, as in "
                "`km.read(wide='ghi')`."
            )
        return None

    def _meanings(self, table: Table) -> tuple[Meanings, dict[str, str]]:
        """The best header for each column, and the headers of quality flags."""
        known = [(h, meaning) for h in table.cells if (meaning := self.header_names.meaning(h))]
        flags = {meaning.column: header for header, meaning in known if meaning.is_flag}
        doubtful = names.doubtful(dict(known))
        for header in doubtful:
            remedy = f'`km.read(columns={{"{header}": "{dict(known)[header].column}"}})`'
            warn(
                f"{table.name}: {header} is passed over, as nothing else shows that it is KMA's "
                f"name. If it is, use {remedy}."
            )
        known = [(h, meaning) for h, meaning in known if not meaning.is_flag and h not in doubtful]
        chosen = {}
        for name in dict.fromkeys(meaning.column for _, meaning in known):
            rivals = [pair for pair in known if pair[1].column == name]
            best = min(meaning.rank for _, meaning in rivals)
            (header, meaning), *equal = [pair for pair in rivals if pair[1].rank == best]
            if not equal:
                chosen[header] = meaning
                continue
            fault = f"{table.name} has two columns for {name}: {header} and {equal[0][0]}."
            if name in (*SUNLIT, "station", "time", "hour"):
                raise InputError(f"{fault} Remove or rename one.")
            warn(f"{fault} Both are left out until one is removed or renamed.")
        if not {"time", "year"} & {meaning.column for meaning in chosen.values()}:
            raise InputError(f"{table.name} has no one column of times. Remove or rename one.")
        return chosen, flags

    def _stations(
        self, table: Table, meanings: Meanings, when: NDArray[np.datetime64]
    ) -> NDArray[Any]:
        number, name = (shapes.header_for(column, meanings) for column in ("station", "name"))
        if header := number or name:
            found = labels(table.cells[header])
            _require(table, header, pd.isna(found))
        else:
            in_name = re.search(r"SURFACE_ASOS_(\d+)_[^/\\]*$", table.name)
            given = (
                in_name[1] if in_name else table.station if self.station is None else self.station
            )
            if given is None:
                raise InputError(
                    f"{table.name} has no station column. Say whose records these are with "
                    "`km.read(station=108)`, or name the column: "
                    '`km.read(columns={"HEADER": "station"})`.'
                )
            found = np.repeat(labels(pd.Series([given])), len(when))
        if found.dtype == object:
            return numbered(found, when, self.stations, table.name)
        if number and not self.wide and is_kma_by_default(self.stations):
            self._doubt_numbers(table, found, name, meanings)
        return found

    def _doubt_numbers(
        self, table: Table, found: NDArray[Any], name: str | None, meanings: Meanings
    ) -> None:
        """Other networks use KMA's numbers too."""
        if name:
            doubted, why = misnamed(found, table.cells[name], self.stations), "other names"
        elif any(one.rank < 0 and one.column in SUNLIT for one in meanings.values()):
            doubted, why = are_known(pd.unique(found), self.stations), "headers that are not KMA's"
        else:
            return
        if doubted:
            warn(
                f"{table.name} has KMA's station numbers ({listed(doubted, 3)}), but {why}. If "
                "they are another network's, give their positions as `stations`."
            )


def _conversions(table: Table, meanings: Meanings) -> dict[str, Conversion]:
    """By column. One beside the light that has an unknown unit is left out."""
    found = {}
    for header, meaning in meanings.items():
        name = meaning.column
        if name not in VARIABLES:
            continue
        if conversion := units.conversion(name, meaning.unit):
            found[name] = conversion
            continue
        fault = (
            f"{table.name}, column {header}: {meaning.unit!r} is no known unit of {name}. Use "
            f'`km.read(columns={{"{header}": "{name}:UNIT"}})` with one of: '
            f"{', '.join(units.UNITS[name])}; a factor such as 0.1 may come first."
        )
        typed_by_user = meaning.rank < 0 and meaning.unit not in header
        if name in SUNLIT or typed_by_user:
            raise InputError(fault)
        warn(f"{fault} Until then, the column is left out.")
    return found


def _written(
    table: Table, headers: dict[str, str], conversions: dict[str, Conversion], flags: dict[str, str]
) -> dict[str, Floats]:
    """Each column's numbers in the file's own unit, less those that are flagged as wrong."""
    wanted = {name: headers[name] for name in (*conversions, "sunshine_percent") if name in headers}
    optional = {*flags.values(), *(header for name, header in wanted.items() if name not in SUNLIT)}
    parsed = numbers(table, [*wanted.values(), *flags.values()], optional=optional)
    return {
        name: np.where(parsed.get(flags.get(name, ""), 0) == _WRONG, np.nan, parsed[header])
        for name, header in wanted.items()
        if header in parsed
    }


def _measured(
    table: Table,
    headers: dict[str, str],
    found: pd.DataFrame,
    months: bool,
    written: dict[str, Floats],
    conversions: dict[str, Conversion],
) -> tuple[pd.DataFrame, Step]:
    """Add the values in the records' units, without missing-value marks."""
    if any(unit.per_seconds == 86400 for unit in conversions.values()):  # a day's mean is no hour's
        found["time"] = found["time"].dt.normalize()
    totals = found.copy()
    for name in written.keys() & SUNLIT:
        if not conversions[name].per_seconds:  # the size of a rate tells nothing
            values = conversions[name](written[name])
            totals[name] = np.where(marks(name, "daily", written[name], values), np.nan, values)
    when, step = steps.stamps_and_step(table, headers["time"], totals, months)
    found["time"], marked = when, {}
    seconds = {"hourly": 3600, "daily": 86400}.get(step) or 86400.0 * days_in(when)
    for name, as_written in written.items():
        if names.key(headers[name]) in names.MISLEADING.get(step, ()):
            continue
        values = conversions.get(name, Conversion())(as_written, seconds)
        absent = below_all_values(name, as_written, values)
        if name in VARIABLES and (mark := marks(name, step, as_written, values)).any():
            absent, marked[name] = absent | mark, int(mark.sum())
        found[name] = np.where(absent, np.nan, values)
    if marked:
        warn(f"{table.name}: marks such as 9999 are read as missing: {counted(marked)}.")
    return found, step


def _account(table: Table, used: dict[str, str], meanings: Meanings) -> str:
    def described(header: str) -> str:
        unit = meanings[header].unit if header in meanings else ""
        return f"{header} → {used[header]}" + (f" (in {unit})" if unit not in header else "")

    passed_over = [header for header in table.headers if header and header not in used]
    rest = f" Passed over: {listed(passed_over, 100)}." if passed_over else ""
    return f"{', '.join(map(described, used))}.{rest}"


def _require(table: Table, header: str, blank: Flags) -> None:
    if blank.any():
        place = table.place(header, table.cells.index[blank.argmax()])
        raise InputError(f"{place} is empty. Fill it in, or remove the row.")
