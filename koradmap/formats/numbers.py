"""Cells to numbers. Each distinct cell is parsed once, so leniency costs no time."""

import re
from collections.abc import Container, Iterable

import numpy as np
import pandas as pd

from koradmap.arrays import Floats, Ints
from koradmap.errors import InputError, warn
from koradmap.formats.tables import Table
from koradmap.formats.text import tidy

BLANKS = {
    "",
    "-",
    "--",
    "---",
    "----",
    "–",
    "—",
    "na",
    "n/a",
    "nan",
    "null",
    "none",
    "#n/a",
    "<na>",
    "nat",
    "결측",
}
_FOOTNOTES = "*#"  # after a number, they mark it as estimated or from another instrument
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{marks} ']\d{{3}})+({decimal}\d*)?"


def distinct(cells: pd.Series) -> tuple[Ints, list[str]]:
    """Each cell's place in a list of tidied texts, in which a blank is ""."""
    if isinstance(cells.dtype, pd.CategoricalDtype) and _all_used(cells):
        codes, uniques = cells.cat.codes.to_numpy("intp"), cells.cat.categories
    else:
        try:
            codes, uniques = pd.factorize(cells)
        except TypeError:  # lists or objects from JSON
            codes, uniques = pd.factorize(cells.astype(str))
    texts = [tidy(cell).removeprefix("'") for cell in uniques.tolist()]
    texts = ["" if text.casefold() in BLANKS else text for text in texts]
    return np.where(codes < 0, len(texts), codes), [*texts, ""]


def numbers(
    table: Table, headers: Iterable[str], strict: bool = True, optional: Container[str] = ()
) -> dict[str, Floats]:
    """Columns are read together because one may show which mark is the decimal one.

    A cell that is no number is an error; or missing, if not `strict`; or the end of its column,
    if that is `optional`.
    """
    result, written = {}, {}
    for header in headers:
        cells = table.cells[header]
        if cells.dtype.kind in "iuf" and not np.isinf(cells.astype(float)).any():
            result[header] = _as_written(cells)
        else:
            written[header] = distinct(cells)
    cells = [text for _, texts in written.values() for text in texts]
    decimal = _decimal_mark([text for text in cells if re.fullmatch(r"[-+\d.,' ]+", text)])
    for header, (codes, texts) in written.items():
        values = np.full(len(texts), np.nan)
        for at, text in enumerate(texts):
            try:
                values[at] = _number(text.rstrip(_FOOTNOTES), decimal)
            except ValueError as error:
                if not strict:
                    continue
                place = table.place(header, table.cells.index[np.argmax(codes == at)])
                if header not in optional:
                    raise InputError(f"{place}: {text[:40]!r} {error}") from None
                warn(f"{place}: {text[:40]!r} {error} Until then, the column is left out.")
                break
        else:
            result[header] = values[codes]
    return result


def _all_used(cells: pd.Series) -> bool:
    counts = np.bincount(
        cells.cat.codes.to_numpy("intp") + 1, minlength=len(cells.cat.categories) + 1
    )
    return bool(counts[1:].all())


def _as_written(cells: pd.Series) -> Floats:
    values = cells.to_numpy(float, na_value=np.nan)
    return values.round(4) if cells.dtype == "float32" else values


def _decimal_mark(texts: list[str]) -> str | None:
    if not any("," in text for text in texts):
        return "."
    sure = [text for text in texts if not _EITHER_WAY.fullmatch(text)]
    marks = {found[1] for text in sure if (found := re.search(r"([.,])\d+$", text))}
    return marks.pop() if len(marks) == 1 else None


def _number(text: str, decimal: str | None) -> float:
    if not text:
        return np.nan
    if decimal is None:
        if _EITHER_WAY.fullmatch(text):
            raise ValueError(
                "has a mark that may be for decimals or for thousands. Save the file with decimal "
                "points and no thousands marks."
            )
        decimal = "," if text.rfind(",") > text.rfind(".") else "."
    marks, point = (".", ",") if decimal == "," else (",", r"\.")
    if not _NUMBER.fullmatch(text) or decimal == ",":
        if re.fullmatch(_GROUPED.format(marks=marks, decimal=point), text):
            text = re.sub(f"[{marks} ']", "", text)
        text = text.replace(",", ".") if decimal == "," else text
        if not _NUMBER.fullmatch(text):
            raise ValueError("is not a number. Correct it, or leave the cell empty.")
    return float(text)
