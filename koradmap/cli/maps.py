"""`map` and `validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from koradmap._core.heap import share_one_heap
from koradmap._core.language import chosen_language
from koradmap.cli import options as o
from koradmap.cli.console import in_words, say, show
from koradmap.cli.options import Method, RecordOptions, cluster
from koradmap.cli.paths import PERIODS, Writes, geotiffs
from koradmap.errors import Message, check_choice, import_extra, listed

if TYPE_CHECKING:
    import pandas as pd

    from koradmap.output.map_folder import Written

_MAP_FILES = (
    *("radiation.nc", "radiation.zarr", "monthly.nc"),
    *("stations.gpkg", "station_estimates.gpkg"),
    *("validation.csv", "report.html", "sheet.pdf", "sheet.png"),
    *geotiffs(["ghi", "ghi_std"], [*PERIODS, "[12]???-[01]?"]),
    *geotiffs(["ghi_total", "dni", "dhi", "gti", "pv_yield"], PERIODS),
    *geotiffs(["best_tilt"]),
)
_PERIODS = {
    "monthly": (Message("one month"), Message("months")),
    "daily": (Message("one day"), Message("days")),
    "hourly": (Message("one hour"), Message("hours")),
}
_SCORE_LABELS = {
    "n": "n",
    "bias": "bias",
    "mae": "MAE",
    "rmse": "RMSE",
    "mae_percent": "MAE %",
    "rmse_percent": "RMSE %",
    "r2": "R²",
    "within_90": "in 90%",
}


def make(
    context: Context,
    *,
    source: RecordOptions,
    how: Method,
    years: o.Years = None,
    out: Annotated[Path, Option(help="The folder to write to."), Writes(also=_MAP_FILES)] = Path(
        "maps"
    ),
    resolution: Annotated[float, Option(help="The side of a cell, in metres.")] = 1000,
    no_validate: Annotated[
        bool, Option("--no-validate", help="Skip the cross-validation.")
    ] = False,
    units: Annotated[str, Option(metavar="MJ|kWh", help="Per m² and day.")] = "MJ",
    crs: Annotated[
        str | None, Option(help="Of the maps. Default: EPSG:5179, or UTM outside Korea.")
    ] = None,
    region: o.Region = None,
    boundary: o.Boundary = None,
    every_month: Annotated[
        bool, Option("--every-month", help="Also a GeoTIFF for each single month.")
    ] = False,
    resource: Annotated[
        bool,
        Option(
            "--resource", help="Also totals of GHI, DNI, DHI and GTI, the best tilt and PV yield."
        ),
    ] = False,
    zarr: Annotated[bool, Option("--zarr", help="Also write radiation.zarr.")] = False,
    engine: Annotated[
        str, Option(metavar="batched|pykrige", help="pykrige is the slow reference.")
    ] = "batched",
    scheduler: o.Scheduler = None,
    layer_crs: o.LayerCrs = None,
    layer: o.Layer = None,
    language: o.Language = None,
    sheet: Annotated[
        str,
        Option(
            metavar="shared|each|none",
            help="The sheet of the months: on one colour scale, on one each, or no sheet.",
        ),
    ] = "shared",
    signature: o.Signature,
) -> None:
    """Make radiation maps, validate them, and write a report.

    With no INPUT and no --years, the last ten whole years are mapped: 2014-2023 until an update.

    Examples:
      koradmap map --years 2021 --region Jeju --resolution 250 --out jeju
      koradmap map my-downloads --units kWh
      koradmap map --years 2022 --step daily --out days
    """
    share_one_heap()
    if not no_validate:
        _prepare_validation(context)
    from koradmap.maps.pipeline import MapPlan
    from koradmap.output import map_folder

    check_choice("sheet", sheet, ["shared", "each", "none"])
    if zarr:
        import_extra("zarr", "zarr")
    records = source.records()
    contents = map_folder.Contents(
        every_month,
        zarr,
        not no_validate,
        chosen_language(language),
        sheet,
        resource,
        signature.byline(),
    )
    plan = MapPlan.of(
        records,
        years,
        resolution=resolution,
        crs=crs,
        region=region,
        boundary=boundary,
        layer=layer,
        layer_crs=layer_crs,
        units=units,
        engine=engine,
        **source.network,
        **how.arguments,
    )
    map_folder.check_disk(out, plan, contents)
    calibration = plan.calibrate()
    with cluster(scheduler):
        written = map_folder.write_folder(plan, calibration, out, contents)

    unit = {"monthly": "M", "daily": "D", "hourly": "m"}[how.step]
    first, last = written.times[[0, -1]].astype(f"datetime64[{unit}]")
    say(
        "\nMapped {first} to {last} on {count:,} land cells.",
        first=first,
        last=last,
        count=plan.extent.grid.land.sum(),
    )
    _say_summary(written, out, how.step, is_part=bool(region or boundary))


def validate(
    context: Context,
    *,
    source: RecordOptions,
    how: Method,
    years: o.Years = None,
    leave_out: Annotated[
        str, Option(metavar="station|pyranometer|block", help="What each fold hides.")
    ] = "station",
    by: Annotated[
        str | None, Option(metavar="month|station", help="Also show the scores by group.")
    ] = None,
    out: o.Out = None,
) -> None:
    """Predict each radiation station without its own readings, and score the result.

    With no INPUT and no --years, the last ten whole years are used: 2014-2023 until an update.

    Examples:
      koradmap validate --years 2020-2023 --out validation.csv
      koradmap validate --years 2022 --leave-out block --by month
    """
    _prepare_validation(context)
    from koradmap.maps.validation import cross_validate, long_term_in_words, validation_scores
    from koradmap.output.tables import deliver, rounded

    check_choice("by", by or "month", ["month", "station"])
    table = cross_validate(
        source.records(), years, leave_out=leave_out, **how.arguments, **source.network
    )
    deliver(rounded(table), out)
    if by:
        _say_scores(validation_scores(table, by))
    _say_scores(validation_scores(table))
    if pattern := long_term_in_words(table):
        say(pattern)


def _prepare_validation(context: Context) -> None:
    from koradmap._core.workers import started_early

    context.with_resource(started_early("koradmap.maps.validation"))


def _say_summary(written: "Written", out: Path, step: str, *, is_part: bool) -> None:
    count = sum(name.endswith(".tif") for name in written.files)
    others = listed(name for name in written.files if not name.endswith((".tif", ".qml")))
    if written.headline:
        say("Wrote {count} GeoTIFFs with QGIS styles, {others}.", count=count, others=others)
        period, mean, unit = (written.headline[key] for key in ("period", "mean", "unit"))
        say(
            "{period} mean: {mean:.2f} {unit}.",
            period=Message(period),
            mean=mean,
            unit=Message(unit),
        )
    else:
        say(
            "Wrote {others} to {out}. GeoTIFFs and the report need a whole month.",
            others=others,
            out=out,
        )
    if written.validation is not None:
        _say_validation(written.validation, step)
        if is_part:
            say("These errors are those at all the radiation stations, inside this area or not.")
    if written.headline:
        say("Open {out}", out=out / "report.html")


def _say_validation(table: "pd.DataFrame", step: str) -> None:
    """Healthy instruments first: at a faulty one, the score measures the instrument."""
    from koradmap.maps.validation import long_term_in_words, validation_scores

    healthy = table[table["healthy"]]
    if healthy.empty:
        _say_scores(validation_scores(table))
        return
    scores = validation_scores(healthy).drop("all instruments")
    period, periods = _PERIODS[step]
    unit = Message("MJ/m²/h") if step == "hourly" else Message("MJ/m²/day")
    say(
        "At a healthy radiation station that took no part, {period} is off by {error:.1f}% (RMSE). "
        "On those {periods}, in {unit}:",
        period=period,
        error=scores["rmse_percent"].iloc[0],
        periods=periods,
        unit=unit,
    )
    _say_scores(scores)
    if faulty := len(table) - len(healthy):
        everywhere = validation_scores(table).loc["all instruments", "rmse_percent"]
        say(
            "With the {faulty:,} {periods} of faulty instruments too (all instruments), it is "
            "{everywhere:.1f}%. The difference is their error, not the maps'.",
            faulty=faulty,
            periods=periods,
            everywhere=everywhere,
        )
    if pattern := long_term_in_words(table):
        say(pattern)


def _say_scores(scores: "pd.DataFrame") -> None:
    import pandas as pd

    shown = scores[list(_SCORE_LABELS)].rename(columns=_SCORE_LABELS).rename(columns=in_words)
    if scores.index.name == "scored":
        shown = shown.rename(index=in_words)
    with pd.option_context("display.unicode.east_asian_width", True):
        show(
            shown.rename_axis(None).to_string(float_format="{:.2f}".format, na_rep="", col_space=7)
        )
