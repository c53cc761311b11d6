"""`read`: any number of inputs to one records table."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pandas as pd

from koradmap.errors import InputError, check_choice, listed, note, warn
from koradmap.files import PathLike
from koradmap.records import stations as station_files
from koradmap.records.aggregate import aggregate, zero_at_night
from koradmap.records.limits import counted, without_impossible
from koradmap.records.merge import KEYS, beyond, merge
from koradmap.records.names import Glossary
from koradmap.records.replies import any_tables
from koradmap.records.schema import (
    KOREA,
    STEPS,
    SUNLIT,
    VARIABLES,
    Step,
    Timezone,
    stamps,
    utc_offset,
)
from koradmap.records.sources import Source, sources
from koradmap.records.stations import Stations, label_of, rows_of, station_table
from koradmap.records.tables import Table, from_frame
from koradmap.records.text import WrongKind
from koradmap.records.translate import Translator

Input: TypeAlias = PathLike | pd.DataFrame
TICK = (
    "On KMA's portal (data.kma.go.kr) tick 일조 (sunshine: 합계 일조시간) and 일사 (radiation: "
    '합계 일사량), or name the column with --column "HEADER=sunshine".'
)


def read(
    *inputs: Input | Iterable[Input],
    station: int | str | None = None,
    stations: Stations = None,
    columns: Mapping[str, str] | None = None,
    step: Step | None = None,
    timezone: Timezone = KOREA,
) -> pd.DataFrame:
    """Read files, folders, patterns, zips or data frames into one records table.

    `station` names the station of files that lack that column, and keeps that station alone.
    `stations` gives the positions of stations that are not KMA's. `columns` maps other headers,
    as in {"Rad": "ghi:kWh/m2"}. `step` sums hours to days, or days to months. `timezone` is the
    zone of the records' clock. Where inputs overlap, the later one's value is kept.
    """
    if step is not None:
        check_choice("The step", step, STEPS)
    sites, offset = station_table(stations), utc_offset(timezone)
    translator = Translator(Glossary(columns), sites, station, offset)
    given = [one for group in inputs for one in _each(group)]
    found = _by_step(given, translator)
    steps = sorted(found, key=STEPS.index)
    if step is None and len(steps) > 1:
        warn(f"The input mixes steps ({listed(steps)}), so all are made {steps[-1]}.")
    target, parts = step or steps[-1], {}
    for held in found:
        part = merge(found[held])
        part = zero_at_night(part, sites, offset) if held == "hourly" else part
        if STEPS.index(held) < STEPS.index(target):  # an impossible value must not hide in a sum
            part, wrong = without_impossible(part, held, sites, offset)
            if wrong:
                warn(f"Impossible values are left out of the {target} sums: {counted(wrong)}.")
        parts[held] = aggregate(part, held, target, sites, offset)
    for finer in steps[:-1]:
        parts[finer] = beyond(parts[finer], parts[steps[-1]])
    records = merge([(f"the {held} records", part) for held, part in parts.items()])
    _check_useful(records, listed((name for held in steps for name, _ in found[held]), 3))
    return records if station is None else _only(records, station, sites)


def as_records(records: Input, stations: Stations, timezone: Timezone) -> pd.DataFrame:
    """What `read` would return, at no cost for daily records already in that form."""
    if isinstance(records, pd.DataFrame) and records.size and list(records.columns[:2]) == KEYS:
        measured = records.columns[2:]
        if (
            records.columns.is_unique
            and measured.isin(VARIABLES).all()
            and (records.dtypes[measured] == "float64").all()
            and (records.dtypes["station"], records.dtypes["time"]) == ("int64", "datetime64[s]")
            and _plainly_daily(stamps(records))
        ):
            return merge([("The table", records)])
    return read(records, stations=stations, timezone=timezone)


def _plainly_daily(times: np.ndarray) -> bool:
    days, seconds = np.divmod(times.view("int64"), 86400)
    return not seconds.any() and bool((np.diff(days) == 1).any())


def _each(given: Input | Iterable[Input]) -> list[Input]:
    if isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame):
        return list(given)
    return [given]


def _by_step(given: list, translator: Translator) -> dict[Step, list[tuple[str, pd.DataFrame]]]:
    found = defaultdict(list)
    pages = defaultdict(set)
    passed_over: list[InputError] = []
    for table in _tables(given, translator, passed_over):
        part, step = translator.records(table) if table.cells.size else (pd.DataFrame(), "daily")
        if part.empty:
            passed_over.append(InputError(f"{table.name} has no records. Download it again."))
            continue
        found[step].append((table.name, part))
        if table.paging:
            size, total = table.paging["numOfRows"], table.paging["totalCount"]
            request = str(part["station"].iloc[0]), step, -(-total // size), total
            pages[request].add((table.paging["pageNo"], table.name))
    if not found:
        raise passed_over[0] if passed_over else InputError("Give a file or folder of records.")
    for error in passed_over:
        warn(f"Passed over: {error}")
    if translator.glossary.unmet:
        unmet = listed(translator.glossary.unmet.values())
        raise InputError(f"--column names {unmet}, which no input has. Check the spelling.")
    for (*_, count, total), held in pages.items():
        if len({page for page, _ in held}) < count:
            raise InputError(
                f"{min(held)[1]} is cut short: it is page {min(held)[0]} of {count} ({total} rows "
                "in all). Give every page, or use `koradmap download`."
            )
    return found


def _tables(given: list, translator: Translator, passed_over: list[InputError]) -> Iterator[Table]:
    for one in given:
        if isinstance(one, pd.DataFrame):
            yield from_frame("The table", one, translator.layout)
            continue
        if not isinstance(one, str | os.PathLike):
            raise InputError(f"Cannot read a {type(one).__name__}. Give paths or data frames.")
        for source in sources([one]):
            try:
                yield from any_tables(source, translator.layout)
            except WrongKind as wrong:
                error = _what_it_is(source) or wrong
                if source.named and len(given) == 1:
                    raise error from None
                passed_over.append(error)


def _what_it_is(source: Source) -> WrongKind | None:
    with suppress(InputError):
        any_tables(source, station_files.LAYOUT)
        return WrongKind(f"{source.name} lists stations. Give it as --stations.")
    return None


def _check_useful(records: pd.DataFrame, files: str) -> None:
    if records.columns.intersection([*SUNLIT, "cloud"]).empty:
        held = listed(records.columns[2:])
        raise InputError(f"{files} has neither sunshine nor radiation, only {held}. {TICK}")
    for name, sensor in (("ghi", "pyranometer"), ("sunshine", "sunshine recorder")):
        if name in records and records[name].isna().all():
            note(f"{files}: {name} is blank throughout, so there is no sensor (no {sensor}).")


def _only(records: pd.DataFrame, station: int | str, sites: pd.DataFrame) -> pd.DataFrame:
    label = label_of(station, stamps(records).max(), sites)
    return records[rows_of(label, records["station"])].reset_index(drop=True)
