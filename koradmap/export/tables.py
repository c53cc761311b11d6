"""Tables as CSV that is safe in a spreadsheet, as Parquet, or as a layer."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from koradmap.errors import OutputError, listed
from koradmap.files import replacing

TABLES = (".csv", ".parquet")
LAYERS = (".gpkg", ".geojson")


def check_output(
    path: Path | None,
    inputs: Sequence[Path | str | None] | None = None,
    allowed: Sequence[str] = TABLES,
) -> None:
    """Refuse, before any work is done, an unknown kind of file or one that is also an input."""
    if path is None:
        return
    if path.suffix.lower() not in allowed:
        raise OutputError(
            f"Cannot tell what to write to {path}. End its name with {listed(allowed)}."
        )
    # Writing over a Parquet file is how users add a new download to their table of records.
    if not path.exists() or path.suffix.lower() == ".parquet":
        return
    if any(one and Path(one).exists() and path.samefile(one) for one in inputs or ()):
        raise OutputError(f"{path} is also the input, and would be lost. Choose another name.")


def rounded(table: pd.DataFrame, digits: int = 4) -> pd.DataFrame:
    return table.round(dict.fromkeys(table.select_dtypes("float"), digits))


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    """To standard output where there is no path."""
    if path is None:
        _for_csv(table).to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with replacing(path) as draft:
        if path.suffix.lower() == ".parquet":
            mixed = [
                n
                for n, cells in table.items()
                if cells.dtype == object and infer_dtype(cells).startswith("mixed")
            ]
            table.astype(dict.fromkeys(mixed, "string")).to_parquet(draft, index=False)
        elif path.suffix.lower() in LAYERS:
            write_layer(table, draft)
        else:
            write_csv(table, draft)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table = _for_csv(table)
    words = [
        *table.columns,
        *(cell for name in _text_columns(table) for cell in table[name].unique()),
    ]
    # Without a byte-order mark Excel takes Hangul for the local code page.
    encoding = "utf-8" if all(str(word).isascii() for word in words) else "utf-8-sig"
    table.to_csv(path, index=False, encoding=encoding)


def write_layer(layer: Any, path: Path) -> None:
    from pyogrio.errors import DataLayerError, DataSourceError

    # GeoPackage keeps the name fid for its own row numbers, and GeoJSON is in degrees.
    options: dict[str, Any] = (
        {"FID": "koradmap_fid"} if "fid" in map(str.lower, map(str, layer.columns)) else {}
    )
    options["VERSION"] = "1.2"  # older GIS programs warn of a newer one
    if credits := layer.attrs.get("credits"):
        options["layer_metadata"] = {"DESCRIPTION": credits}
    if path.suffix.lower() == ".geojson":
        layer, options = layer.to_crs(4326), {"DESCRIPTION": credits} if credits else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            layer.to_file(path, index=False, **options)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from None


def _for_csv(table: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(table.drop(columns=getattr(table, "active_geometry_name", None) or []))
    for name in _text_columns(table):
        table[name] = table[name].map(_defused)
    return table.rename(columns=_defused)


def _text_columns(table: pd.DataFrame) -> pd.Index:
    return table.select_dtypes(["object", "string", "category"]).columns


def _defused(cell: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(tuple("=+-@\t\r")):
        return cell
    return cell if cell.removeprefix("-").replace(".", "", 1).isdigit() else "'" + cell
