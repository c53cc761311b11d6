"""Everything that `koradmap map` writes."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from koradmap._core.arrays import nanmean
from koradmap._core.files import check_space, publishing, size_text
from koradmap._core.heap import release_unused
from koradmap.errors import note
from koradmap.maps import dataset
from koradmap.maps.calibration import Calibration
from koradmap.maps.dataset import unit_of
from koradmap.maps.estimate_table import RADIATION_COLUMNS, as_table
from koradmap.maps.pipeline import MapPlan
from koradmap.maps.validation import measurements, validating, validation_scores
from koradmap.output import tables
from koradmap.output.byline import Byline
from koradmap.output.cog import Sink, stream, tiled
from koradmap.output.geotiff import PERIODS, geotiff_sink, warn_of_gaps, write_resource
from koradmap.output.netcdf import netcdf_sink, zarr_sink
from koradmap.records.faults import findings
from koradmap.records.network import Network

ESTIMATES_FILE = "station_estimates.gpkg"
LARGE_BYTES = 500 * 10**6  # worth telling the user before the run
_BYTES_PER_VALUE = 3.5  # compressed, on land
_COG_OVERHEAD, _SCRATCH_BYTES_PER_VALUE = 1.3, 6  # overviews; whole tiles, uncompressed


@dataclass(frozen=True)
class Contents:
    every_month: bool
    zarr: bool
    validation: bool
    language: str
    sheet: str = "shared"
    resource: bool = False
    byline: Byline = field(default_factory=Byline)


@dataclass(frozen=True)
class Written:
    files: list[str]
    times: NDArray[np.datetime64]
    headline: dict[str, Any] | None
    validation: pd.DataFrame | None


def check_disk(folder: Path, plan: MapPlan, contents: Contents) -> None:
    """The peak comes when the GeoTIFFs' scratch file is still there."""
    calibrator, land_cells = plan.calibrator, int(plan.extent.grid.land.sum())
    months, steps = len(calibrator.network.months), calibrator.steps
    geotiffs = 2 * len(PERIODS) + 2 * months * contents.every_month
    if contents.resource:
        from koradmap.pv.resource_maps import QUANTITIES, check_room  # pvlib is slow to import

        check_room(plan.extent.grid.land.size)
        geotiffs += len(QUANTITIES) * len(PERIODS) + 1
    compressed = 2 * steps * (1 + contents.zarr) + _COG_OVERHEAD * geotiffs
    needed = land_cells * (_BYTES_PER_VALUE * compressed + _SCRATCH_BYTES_PER_VALUE * geotiffs)
    check_space(folder, needed)
    if needed > LARGE_BYTES:
        note(
            "{land_cells:,} land cells over {steps:,} time steps need about {needed} of disk.",
            land_cells=land_cells,
            steps=steps,
            needed=size_text(needed),
        )


def write_folder(
    plan: MapPlan, calibration: Calibration, folder: Path, contents: Contents
) -> Written:
    release_unused()
    calibrator, land = plan.calibrator, plan.extent.land
    maps = plan.recipe(calibration).lazily()
    # The GeoTIFFs and the report are of months, even where the maps are finer.
    monthly = maps if calibration.surface else None
    if calibration.surface and calibration.fields:
        monthly = plan.recipe(calibration.monthly()).lazily()
    network, headline = calibrator.network, None
    validated = contents.validation and np.isfinite(measurements(calibrator)).any()
    faults = findings(calibration.stations.screenings or (), network.sites, network.months)
    stations = _station_layer(network, calibration, maps if monthly is None else monthly, faults)
    with publishing(folder) as drafts:
        with validating(calibrator) if validated else nullcontext(lambda: None) as validation:
            # matplotlib is slow to import, so the folds start first.
            from koradmap.output.legends import Setting
            from koradmap.output.map_report import Previews, Results, write_report, write_sheet

            _write_rasters(maps, monthly, drafts, contents)
            release_unused()
            previews = Previews.read(drafts)
            if contents.resource:
                write_resource(maps if monthly is None else monthly, drafts)
            if monthly is not None and calibration.surface and contents.sheet != "none":
                months = monthly["time"].to_numpy().astype("datetime64[M]")
                mapped = np.isin(months, network.months[calibration.surface.mapped])
                setting = Setting.of(
                    monthly, contents.language, land=land, stations=stations, mapped=mapped
                )
                write_sheet(monthly, previews, setting, drafts, contents.sheet)
            release_unused()
            table = validation()
        if table is not None:
            tables.write_csv(tables.rounded(table), drafts / "validation.csv")
            stations = _with_scores(stations, table)
        tables.write_draft(stations, drafts / "stations.gpkg", folder / "stations.gpkg")
        if monthly is not None:
            estimates, name = _estimates_layer(network, calibration, monthly), ESTIMATES_FILE
            tables.write_draft(estimates, drafts / name, folder / name)
            results = Results(
                maps=monthly,
                previews=previews,
                calibration=calibration,
                land=land,
                stations=stations,
                findings=faults,
                validation=table,
            )
            headline = write_report(results, drafts, contents.language, contents.byline)
            warn_of_gaps(drafts, folder)
        files = sorted(path.name for path in drafts.iterdir())
        return Written(files, maps["time"].to_numpy(), headline, table)


def _write_rasters(
    maps: xr.Dataset, monthly: xr.Dataset | None, folder: Path, contents: Contents
) -> None:
    """Each tile is computed once, for all the files."""
    tiles = tiled(maps)
    sinks: list[AbstractContextManager[Sink]] = [netcdf_sink(tiles, folder / "radiation.nc")]
    sinks += [zarr_sink(tiles, folder / "radiation.zarr")] if contents.zarr else []
    if monthly is not None and monthly is not maps:
        _fill(tiles, sinks)
        tiles = tiled(monthly)
        sinks = [netcdf_sink(tiles, folder / dataset.MONTHLY_FILE)]
    if monthly is not None:
        sinks.append(geotiff_sink(tiles, folder, contents.every_month))
    _fill(tiles, sinks)


def _fill(tiles: xr.Dataset, sinks: list[AbstractContextManager[Sink]]) -> None:
    with ExitStack() as stack:
        stream(tiles, list(map(stack.enter_context, sinks)), "Kriging")


def _station_layer(
    network: Network,
    calibration: Calibration,
    maps: xr.Dataset,
    findings: pd.DataFrame,
) -> gpd.GeoDataFrame:
    """One point for each site, with means over the months that it has."""
    found, unit = calibration.stations, unit_of(maps)
    shown = ["station", "name", "name_ko", "lat", "lon", "elevation"]
    sites = network.sites[network.sites.columns.intersection(shown)].assign(
        sunshine_months=np.isfinite(network.recorders.mean).sum(axis=0),
        radiation_months=np.isfinite(network.measured).sum(axis=0),
        ghi_estimated=nanmean(found.estimated * network.h0, axis=0) * unit.per_mj,
        ghi_measured=nanmean(network.measured, axis=0) * unit.per_mj,
        unit=unit.label,
    )
    words = findings["sensor"] + " " + findings["fault"] + " " + findings["period"]
    by_station = words.groupby(findings["station"]).agg("; ".join).to_dict()
    sites["findings"] = [by_station.get(station, "") for station in sites["station"]]
    points = gpd.points_from_xy(sites["lon"], sites["lat"], crs=4326)
    return gpd.GeoDataFrame(sites.round(4), geometry=points).to_crs(dataset.georeference(maps)[0])


def _estimates_layer(
    network: Network, calibration: Calibration, maps: xr.Dataset
) -> gpd.GeoDataFrame:
    """In the maps' unit and CRS."""
    table, unit = as_table(network, calibration.stations), unit_of(maps)
    table[RADIATION_COLUMNS] = (table[RADIATION_COLUMNS] * unit.per_mj).round(4)
    return table.assign(unit=unit.label).to_crs(dataset.georeference(maps)[0])


def _with_scores(stations: gpd.GeoDataFrame, validation: pd.DataFrame) -> gpd.GeoDataFrame:
    scores = validation_scores(validation, "station")[["bias_percent", "rmse_percent"]].round(4)
    *first, words, shape = stations.columns
    return stations.join(scores, on="station")[[*first, *scores, words, shape]]
