"""`map` and `validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from koradmap.cli import options as o
from koradmap.cli.console import progress, say
from koradmap.cli.inputs import cluster, load
from koradmap.errors import check_choice, import_extra, listed

if TYPE_CHECKING:
    import pandas as pd

LARGE_BYTES = 500 * 10**6


def make(
    inputs: o.Inputs = None,
    years: o.Years = None,
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("maps"),
    resolution: Annotated[float, Option(help="The side of a cell, in metres.")] = 1000,
    method: o.Method = "anchored",
    model: o.MapModel = "hybrid-daily",
    no_screen: o.NoScreen = False,
    no_validate: Annotated[
        bool, Option("--no-validate", help="Skip the cross-validation.")
    ] = False,
    units: Annotated[str, Option(metavar="MJ|kWh", help="Per m² and day.")] = "MJ",
    crs: Annotated[
        str | None, Option(help="Of the maps. Default: EPSG:5179, or UTM outside Korea.")
    ] = None,
    region: Annotated[
        str | None, Option(help="A province or district, in Korean or English.")
    ] = None,
    boundary: Annotated[Path | None, Option(help="A polygon layer of the land to map.")] = None,
    every_month: Annotated[
        bool, Option("--every-month", help="Also a GeoTIFF for each single month.")
    ] = False,
    zarr: Annotated[bool, Option("--zarr", help="Also write radiation.zarr.")] = False,
    engine: Annotated[
        str, Option(metavar="batched|pykrige", help="pykrige is the slow reference.")
    ] = "batched",
    scheduler: o.Scheduler = None,
    add_bundled: o.AddBundled = False,
    stations: o.Stations = None,
    columns: o.Columns = None,
    timezone: o.Timezone = "+09:00",
    layer_crs: o.LayerCrs = None,
) -> None:
    """Make monthly radiation maps, validate them, and write a report.

    With no INPUT and no --years, the bundled records of 2014-2023 are mapped.

    Examples:
      koradmap map --years 2021 --region Jeju --resolution 250 --out jeju
      koradmap map my-downloads --units kWh
    """
    import numpy as np

    from koradmap import datasets
    from koradmap.export import folder, geotiff, report, tables
    from koradmap.files import check_space, publishing, size_text
    from koradmap.mapping import calibration, validation
    from koradmap.mapping.maps import lay_out, lazy_maps
    from koradmap.quality.findings import findings
    from koradmap.quality.network import prepare
    from koradmap.records.stations import read_stations

    if zarr:
        import_extra("zarr", "zarr")
    sites = read_stations(stations, layer_crs) if stations else None
    records = load(inputs, add_bundled, sites, columns, timezone)
    network = prepare(records, years or (None if inputs else datasets._YEARS), sites, timezone)
    del records
    job = calibration.Job.of(network, model, method, not no_screen)
    land, grid = lay_out(job, boundary, region, crs, resolution, layer_crs)
    cells = int(np.count_nonzero(grid.land))
    needed = folder.disk_needed(cells, len(network.months), every_month, zarr)
    check_space(out, needed)
    if needed > LARGE_BYTES:
        say(
            f"{cells:,} land cells over {len(network.months)} months need about "
            f"{size_text(needed)} of disk."
        )
    found = job.calibrate()
    calibration.describe(job, found)
    names = [Path(name).name or name for name in inputs or ()] + ["the bundled records"] * (
        add_bundled or not inputs
    )
    given = {"resolution": resolution, "region": region, "boundary": boundary is not None}
    maps = lazy_maps(job, found, grid, units, engine, listed(names, 20), given)
    with publishing(out) as drafts:
        with cluster(scheduler), progress("Kriging") as advance:
            folder.write_rasters(maps, drafts, every_month, zarr, advance)
        table = None
        if not no_validate and np.isfinite(network.measured).any():
            with progress("Validating") as advance:
                table = validation.validate(job, progress=advance)
            tables.write_csv(_rounded(table), drafts / "validation.csv")
        faults = findings(found.stations.verdicts or (), network.sites, network.months)
        layer = folder.station_layer(job, found, maps, faults, table)
        tables.write_layer(layer, drafts / "stations.gpkg")
        headline = report.write_report(
            report.Results(maps, found, land, layer, faults, table), drafts
        )
        geotiff.warn_of_gaps(drafts, out)
        count = len(list(drafts.glob("*.tif")))
        others = sorted(
            path.name for path in drafts.iterdir() if path.suffix not in (".tif", ".qml")
        )
    first, last = network.months[found.surface.mapped][[0, -1]]
    say(f"\nMapped {first} to {last} on {cells:,} land cells.")
    say("{period} mean: {mean:.2f} {unit}.".format(**headline))
    if table is not None:
        say("Monthly means at each radiation station, left out in turn (MJ/m²/day):")
        _say_scores(table)
    say(f"Wrote {count} GeoTIFFs with QGIS styles, {listed(others)}.\nOpen {out / 'report.html'}")


def validate(
    inputs: o.Inputs = None,
    years: o.Years = None,
    leave_out: Annotated[
        str, Option(metavar="station|pyranometer|block", help="What each fold hides.")
    ] = "station",
    method: o.Method = "anchored",
    model: o.MapModel = "hybrid-daily",
    no_screen: o.NoScreen = False,
    by: Annotated[
        str | None, Option(metavar="month|station", help="Also show the scores by group.")
    ] = None,
    out: o.Out = None,
    add_bundled: o.AddBundled = False,
    stations: o.Stations = None,
    columns: o.Columns = None,
    timezone: o.Timezone = "+09:00",
) -> None:
    """Predict each radiation station without its own readings, and score the result.

    With no INPUT and no --years, the bundled records of 2014-2023 are used.

    Examples:
      koradmap validate --years 2020-2023 --out validation.csv
      koradmap validate --years 2022 --leave-out block --by month
    """
    from koradmap import datasets
    from koradmap.export.tables import check_suffix, spare_inputs, write_table
    from koradmap.mapping import validation
    from koradmap.mapping.calibration import Job
    from koradmap.quality.network import prepare

    check_suffix(out)
    spare_inputs(out, inputs)
    check_choice("--leave-out", leave_out, validation.SCHEMES)
    check_choice("--by", by or "month", ["month", "station"])
    records = load(inputs, add_bundled, stations, columns, timezone)
    network = prepare(records, years or (None if inputs else datasets._YEARS), stations, timezone)
    with progress("Validating") as advance:
        table = validation.validate(
            Job.of(network, model, method, not no_screen), leave_out, advance
        )
    write_table(_rounded(table), out)
    if by:
        _say_scores(table, by)
    _say_scores(table)


def _rounded(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.round(dict.fromkeys(table.select_dtypes("float"), 4))


def _say_scores(table: "pd.DataFrame", by: str | None = None) -> None:
    from koradmap.mapping.validation import validation_scores

    labels = {"n": "n", "bias": "bias", "mae": "MAE", "rmse": "RMSE", "mae_percent": "MAE %",
              "rmse_percent": "RMSE %", "r2": "R²", "within_90": "in 90%"}  # fmt: skip
    shown = validation_scores(table, by)[list(labels)].rename(columns=labels).rename_axis(None)
    say(shown.to_string(float_format="{:.2f}".format, na_rep="", col_space=7))
