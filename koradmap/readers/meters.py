"""A plant's own output: `station`, `time` and `kwh`, by hour, day or month."""

import re

import numpy as np
import pandas as pd

from koradmap.errors import InputError, warn
from koradmap.files import PathLike
from koradmap.formats.numbers import numbers
from koradmap.formats.sources import sources
from koradmap.formats.tables import Layout, Table, from_frame
from koradmap.formats.times import times
from koradmap.readers import shapes
from koradmap.readers.names import CLOCK, HeaderNames, Meaning, key
from koradmap.readers.replies import any_tables
from koradmap.records.schema import DAY, Step, step_of
from koradmap.records.stations import labels

_ENERGY = re.compile(
    r"(measured)?[km]?wh|(energy|output|generation|(일|월|총|금일)?발전량)([km]?wh)?"
)
_PLANT = {"plant", "site", "발전소", "발전소명", "발전기명"}
_KWH_PER = {"": 0.001, "k": 1, "m": 1000}
_NAMES = HeaderNames()
LONGEST_RISE = {"hourly": 24, "daily": 20, "monthly": 9}  # in steps, that weather can explain


def _meanings(headers: list[str]) -> shapes.Meanings:
    found: dict[str, tuple[str, Meaning]] = {}
    for header in headers:
        meaning = _NAMES.meaning(header)
        if _ENERGY.fullmatch(key(header)):  # of our own output, the measured column is meant
            meaning = Meaning("kwh", 0 if "measured" in key(header) else 1)
        elif key(header) in _PLANT or (meaning and meaning.column == "name"):
            meaning = Meaning("station", 99)
        if not meaning or meaning.column not in (*CLOCK, "station", "kwh"):
            continue
        if meaning.column not in found or meaning.rank < found[meaning.column][1].rank:
            found[meaning.column] = header, meaning
    return dict(found.values())


def _is_header(headers: list[str]) -> bool:
    meant = {meaning.column for meaning in _meanings(headers).values()}
    return "kwh" in meant and bool(meant & {"time", "year"})


LAYOUT = Layout(
    _is_header, "time and kwh (발전량). Name the columns so, and add station for several plants."
)


def read_meter(source: PathLike | pd.DataFrame, utc_offset: float) -> tuple[pd.DataFrame, Step]:
    """`station` is None throughout where the input has no such column."""
    if isinstance(source, pd.DataFrame):
        tables = [from_frame("The table", source, LAYOUT)]
    else:
        tables = [table for one in sources([source]) for table in any_tables(one, LAYOUT)]
    found = pd.concat([_readings(table, utc_offset) for table in tables], ignore_index=True)
    found = found.dropna(subset="kwh").drop_duplicates()
    if found.empty:
        raise InputError(f"{tables[0].name} has no output. Export it again.")
    if (twice := found.duplicated(["station", "time"])).any():
        raise InputError(
            f"{tables[0].name} has two different values for {found['time'][twice].iloc[0]}. Sum a "
            "plant's inverters first, or tell its plants apart in a column called station."
        )
    when = found["time"].to_numpy("datetime64[s]")
    if (when.view("int64") % 3600).any():
        raise InputError(f"{tables[0].name} has times within the hour. Sum it to hours or days.")
    month = when.astype("datetime64[M]")
    on_last_days = ((when + DAY).astype("datetime64[M]") > month).all()
    if on_last_days and len(np.unique(when)) > 1:
        found["time"] = month.astype("datetime64[s]")
    step = step_of(found)
    for _, plant in found.sort_values("time").groupby("station", dropna=False):
        _check_periods(tables[0].name, plant, step)
    return found, step


def _check_periods(name: str, plant: pd.DataFrame, step: Step) -> None:
    """Refuse bills and meter readings, which look like single days and like output."""
    if step == "daily" and len(plant) > 2:
        apart = plant["time"].diff().dt.days.dropna()
        if apart.min() > 1:
            raise InputError(
                f"{name} has one value about every {apart.median():.0f} days, and does not say "
                "what each covers. Give each day's output, or date each row by its calendar "
                "month, as in 2022-01."
            )
    changes = plant["kwh"].diff().dropna()
    if len(changes) >= LONGEST_RISE[step] and changes.min() >= 0 and (changes > 0).mean() > 0.25:
        raise InputError(
            f"The output in {name} never falls, so it is a running total. Give what was made in "
            "each period: the difference between one row and the next."
        )


def _readings(table: Table, utc_offset: float) -> pd.DataFrame:
    table.cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
    meanings = _meanings(list(table.cells.columns))
    clock = shapes.header_for("year", meanings) or shapes.header_for("time", meanings)
    table.cells = table.cells[table.cells[clock].astype(str).str.contains(r"\d\d", na=False)]
    headers = {
        one.column: header for header, one in shapes.with_whole_dates(table, meanings).items()
    }
    unit = re.search(r"([km]?)wh", headers["kwh"].casefold())
    kwh = numbers(table, [headers["kwh"]])[headers["kwh"]] * _KWH_PER[unit[1] if unit else "k"]
    if (kwh < 0).any():
        warn(f"{table.name}: {(kwh < 0).sum()} negative values are read as missing.")
    return pd.DataFrame(
        {
            "station": labels(table.cells[headers["station"]]) if "station" in headers else None,
            "time": times(table, headers["time"], utc_offset, headers.get("hour"))[0],
            "kwh": np.where(kwh < 0, np.nan, kwh),
        }
    )
