"""Which plant, and which unit of it, each row of a meter's table belongs to."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from koradmap.errors import InputError, listed, warn
from koradmap.formats.numbers import distinct, where
from koradmap.formats.tables import Table
from koradmap.readers.columns import NAMED_BY_USER
from koradmap.readers.matching import Matched, remedy
from koradmap.readers.meter_columns import (
    Asked,
)
from koradmap.records.stations import labels


def plants_of_rows(
    matched: Matched, asked: Asked, needed: bool
) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    """Each row's plant, and the text that tells its units apart. Other plants' rows are removed."""
    table = matched.table
    naming = [h for h, one in matched.meanings.items() if one.column.name == "station"]
    named_by_user = [h for h in naming if matched.meanings[h].rank == NAMED_BY_USER]
    _fill_merged_cells(table, naming)
    found = {header: _plants_in(table.cells[header], asked) for header in named_by_user or naming}
    found = {header: plants for header, plants in found.items() if (plants >= 0).any()}
    plant = np.zeros(len(table.cells), np.intp)
    if found:
        header, plant = max(found.items(), key=lambda pair: (pair[1] >= 0).sum())
        if any(((other != plant) & (other >= 0)).any() for other in found.values()):
            raise InputError(
                f"{table.name} names the plants in {' and in '.join(found)}. Say which is meant, "
                f"as in {remedy(header, 'station')}."
            )
        matched.used[header] = "station"
        matched.require(header, ~where(table.cells[header], bool))
        if len(others := pd.unique(labels(table.cells[header][plant < 0]))):
            warn(f"{table.name} also has {listed(others)}, which are not among the plants.")
    elif needed:
        plant[:] = _only_plant(matched, asked)
    table.cells, plant = table.cells[plant >= 0], plant[plant >= 0]

    unit = np.full(len(plant), "", object)
    for header, meaning in matched.meanings.items():
        if meaning.column.name in ("station", "unit"):
            codes, texts = distinct(table.cells[header])
            unit = unit + np.array([f"{text} " for text in texts], object)[codes]
            if len(set(zip(plant, codes, strict=True))) > len(set(plant)):
                matched.used.setdefault(header, "unit")
    return plant, unit


def _fill_merged_cells(table: Table, headers: Iterable[str]) -> None:
    """A workbook names a plant once, in a cell that is merged down its rows."""
    for header in headers if table.counted_in == "row" and ", sheet " in table.name else ():
        filled = where(table.cells[header], bool)
        table.cells[header] = table.cells[header].where(filled).ffill()


def _plants_in(cells: pd.Series, asked: Asked) -> NDArray[np.intp]:
    codes, texts = distinct(cells)
    found = (asked.plant(text.removesuffix(".0")) if text else None for text in texts)
    return np.array([-1 if at is None else at for at in found], np.intp)[codes]


def _only_plant(matched: Matched, asked: Asked) -> int:
    """For a table that names no plant that was asked for. -1 passes it over."""
    table = matched.table
    in_name = asked.plant(re.split(r", sheet |[/\\]", table.name)[-1].rsplit(".", 1)[0])
    if in_name is not None and not matched.headers("station"):
        return in_name  # one sheet or file for each plant
    held = {h: pd.unique(labels(table.cells[h])) for h in matched.headers("station")}
    most: Sequence[object] = max(held.values(), key=len, default=[])
    if len(asked.labels) == 1 and len(most) <= 1:
        if len(most) and asked.labels != ["place"]:
            warn(f"{table.name} has the output of {most[0]}, which is taken for {asked.labels[0]}.")
        return 0
    theirs = listed(most, 4) or "it names none"
    raise NoSuchPlant(
        f"No plant in {table.name} ({theirs}) is among the plants ({listed(asked.labels, 4)}). "
        f"Give `sites` with the same labels, and {remedy('HEADER', 'station')} for their column. "
        f"If these are one plant's inverters, use {remedy(next(iter(held), 'HEADER'), 'unit')}."
    )


class NoSuchPlant(InputError):
    """Among several files or sheets, such a table is passed over."""
