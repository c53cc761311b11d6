"""Everything that `koradmap map` writes."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from koradmap.arrays import nanmean
from koradmap.export.geotiff import geotiff_sink
from koradmap.export.netcdf import netcdf_sink
from koradmap.export.stream import stream, tiled
from koradmap.export.zarr import zarr_sink
from koradmap.mapping import dataset
from koradmap.mapping.calibration import Calibration, Job
from koradmap.mapping.validation import validation_scores

_BYTES_PER_VALUE = 3.5  # compressed, on land


def disk_needed(land_cells: int, months: int, every_month: bool, zarr: bool) -> float:
    """At the peak, when the GeoTIFFs' scratch file is still there."""
    geotiffs = 26 + 2 * months * every_month
    return land_cells * (
        _BYTES_PER_VALUE * (2 * months * (1 + zarr) + 1.3 * geotiffs) + 6 * geotiffs
    )


def write_rasters(
    maps: xr.Dataset,
    folder: Path,
    every_month: bool,
    zarr: bool,
    progress: Callable[[int, int], None],
) -> None:
    """Each tile is computed once, for all the files."""
    maps = tiled(maps)
    sinks = [geotiff_sink(maps, folder, every_month), netcdf_sink(maps, folder / "radiation.nc")]
    sinks += [zarr_sink(maps, folder / "radiation.zarr")] if zarr else []
    with ExitStack() as stack:
        stream(maps, list(map(stack.enter_context, sinks)), progress)


def station_layer(
    job: Job,
    calibration: Calibration,
    maps: xr.Dataset,
    findings: pd.DataFrame,
    validation: pd.DataFrame | None,
) -> gpd.GeoDataFrame:
    """One point for each site, with means over the months that it has."""
    network, found, unit = job.network, calibration.stations, dataset.unit_of(maps)
    sites = network.sites[
        network.sites.columns.intersection(
            ["station", "name", "name_ko", "lat", "lon", "elevation"]
        )
    ]
    sites = sites.assign(
        sunshine_months=np.isfinite(network.recorders.mean).sum(axis=0),
        radiation_months=np.isfinite(network.measured).sum(axis=0),
        ghi_estimated=nanmean(found.estimated * network.h0, axis=0) * unit.per_mj,
        ghi_measured=nanmean(network.measured, axis=0) * unit.per_mj,
        unit=unit.label,
    )
    if validation is not None:
        sites = sites.join(
            validation_scores(validation, "station")[["bias_percent", "rmse_percent"]], on="station"
        )
    words = findings["sensor"] + " " + findings["fault"] + " " + findings["period"]
    sites["findings"] = (
        sites["station"].map(words.groupby(findings["station"]).agg("; ".join)).fillna("")
    )
    points = gpd.points_from_xy(sites["lon"], sites["lat"], crs=4326)
    return gpd.GeoDataFrame(sites.round(4), geometry=points).to_crs(dataset.georeference(maps)[0])
