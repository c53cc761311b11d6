"""The options that several commands share, so that each is spelled one way."""

from pathlib import Path
from typing import Annotated

from typer import Option

from koradmap.cli.paths import PICTURES, TABLES, Reads, Writes

Years = Annotated[str | None, Option(metavar="YEARS", help="2021, or a span: 2014-2023.")]
Level = Annotated[
    str | None,
    Option(
        metavar="YEARS",
        help="Keep these years' level of the pyranometers; change through time follows sunshine.",
    ),
]
Out = Annotated[
    Path | None,
    Option(help="A .csv or .parquet file. Default: CSV on standard output."),
    Writes(TABLES),
]
_TABLE_OR_EPW = Option(help="A .csv, .parquet or .epw file. Default: CSV on standard output.")
OutOrEpw = Annotated[Path | None, _TABLE_OR_EPW, Writes((*TABLES, ".epw"))]
OutOrMerged = Annotated[Path | None, _TABLE_OR_EPW, Writes((*TABLES, ".epw"), merges="inputs")]
Plot = Annotated[
    Path | None,
    Option(help="Also draw a plot into this .png, .svg or .pdf file."),
    Writes(PICTURES),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="HEADER=COLUMN[:UNIT]",
        help="Name a header of any table that is read. May be repeated.",
    ),
]
Station = Annotated[
    str | None, Option(help="Keep this station alone. It also names that of files without one.")
]
Step = Annotated[
    str | None, Option(metavar="daily|monthly", help="Sum the records to this step first.")
]
MapStep = Annotated[
    str, Option(metavar="monthly|daily|hourly", help="One map for each. Hours need hourly records.")
]
NoScreen = Annotated[
    bool, Option("--no-screen", help="Trust every instrument: no screening, no correction.")
]
LayerCrs = Annotated[
    str | None, Option(help="The CRS of a layer or DEM that names none, or names it wrongly.")
]
Layer = Annotated[str | None, Option(metavar="NAME", help="The layer meant, in a file of several.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the tiles on this dask.distributed cluster.")
]
Url = Annotated[str | None, Option(help="Replace the service's address, as for a mirror.")]
Maps = Annotated[
    Path | None,
    Option(help="The folder that `map` wrote. Default: from the bundled records, as updated."),
    Reads("maps"),
]
Dem = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE|FOLDER|auto",
        help="Heights; auto fetches the Copernicus DEM. May be repeated.",
    ),
    Reads("rasters"),
]
LandCover = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE|FOLDER|auto",
        help="WorldCover, which auto fetches, or the Ministry of Environment's.",
    ),
    Reads("cover"),
]
Finance = Annotated[
    str | None,
    Option(metavar="korea|FILE", help="Add money, on Korea's terms or those of a .toml file."),
]
Language = Annotated[
    str | None, Option(metavar="en|ko", help="Of the page. Default: your system's or browser's.")
]
Albedo = Annotated[float, Option(help="The share of light that the ground reflects.")]
Region = Annotated[
    str | None, Option(help="A province, district, township or village, in Korean or English.")
]
Place = Annotated[
    str | None, Option(metavar="TEXT", help="A name, address or PNU, in place of --lat and --lon.")
]
Boundary = Annotated[
    Path | None, Option(help="A polygon layer of the land to cover."), Reads("layer", "layer")
]
