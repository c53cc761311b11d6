"""The options that several commands share, so that each is spelled one way."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

PICTURES = (".png", ".svg", ".pdf")

Inputs = Annotated[
    list[str] | None,
    Argument(
        metavar="[INPUT]...", help="Files, folders, patterns or zips. Default: the bundled records."
    ),
]
AddBundled = Annotated[bool, Option("--add-bundled", help="Join the bundled records to INPUT.")]
Years = Annotated[str | None, Option(metavar="YEARS", help="2021, or a span: 2014-2023.")]
Out = Annotated[
    Path | None, Option(help="A .csv or .parquet file. Default: CSV on standard output.")
]
Plot = Annotated[Path | None, Option(help="Also draw a plot into this .png, .svg or .pdf file.")]
Stations = Annotated[
    Path | None,
    Option(help="Positions of stations: a table with station, lat, lon, or a point layer."),
]
Station = Annotated[
    str | None, Option(help="Keep this station alone. It also names that of files without one.")
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column", metavar="HEADER=COLUMN[:UNIT]", help="Name an unknown header. May be repeated."
    ),
]
Timezone = Annotated[str, Option(help="The zone of the records' clock: +01:00 or Europe/Berlin.")]
Step = Annotated[
    str | None, Option(metavar="daily|monthly", help="Sum the records to this step first.")
]
Method = Annotated[
    str,
    Option(
        metavar="anchored|ordinary", help="Whether pyranometers correct the sunshine estimates."
    ),
]
MapModel = Annotated[str, Option(metavar="NAME|FILE", help="A model to fit, or a saved one.")]
NoScreen = Annotated[
    bool, Option("--no-screen", help="Trust every instrument: no screening, no correction.")
]
LayerCrs = Annotated[str | None, Option(help="The CRS of any layer or DEM that names none.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the tiles on this dask.distributed cluster.")
]
Url = Annotated[str | None, Option(help="Replace the service's address, as for a mirror.")]
Maps = Annotated[
    Path | None, Option(help="The folder that `map` wrote. Default: maps from the bundled records.")
]
Dem = Annotated[Path | None, Option(help="An elevation model, for slope and shade.")]
Tilt = Annotated[float | None, Option(help="Of the modules, in degrees. Default: the best.")]
Azimuth = Annotated[float | None, Option(help="Clockwise from north. Default: facing the equator.")]
Losses = Annotated[float, Option(help="Percent lost to soiling, wiring, mismatch and downtime.")]
InverterEfficiency = Annotated[float, Option(help="Percent.")]
TemperatureCoefficient = Annotated[float, Option(help="Percent of power per °C.")]
AirTemperature = Annotated[float, Option(help="The annual mean by day, in °C.")]
Albedo = Annotated[float, Option(help="The share of light that the ground reflects.")]
