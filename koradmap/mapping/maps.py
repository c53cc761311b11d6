"""The main job: records to monthly maps."""

import json
from dataclasses import asdict
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from threadpoolctl import threadpool_limits

from koradmap import __version__
from koradmap.errors import InputError, check_choice
from koradmap.files import PathLike, size_text
from koradmap.kriging.grid import Grid
from koradmap.kriging.layer import ENGINES
from koradmap.mapping import dataset
from koradmap.mapping.areas import Boundary, area, map_crs, warn_of_far_land
from koradmap.mapping.calibration import DEFAULT_MODEL, Calibration, Job, describe
from koradmap.mapping.tiles import Painter
from koradmap.models.fitted import FittedModel, as_json
from koradmap.quality.network import prepare
from koradmap.records.reading import Input
from koradmap.records.schema import KOREA, Timezone, Years
from koradmap.records.stations import Stations, read_stations

KMA_CREDIT = (
    "Korea Meteorological Administration, ASOS observations, https://data.kma.go.kr, KOGL Type 1."
)
BOUNDARY_CREDIT = "Boundaries: National Geographic Information Institute, Korea."


def make_maps(
    records: Input,
    years: Years = None,
    *,
    resolution: float = 1000,
    method: str = "anchored",
    model: PathLike | FittedModel = DEFAULT_MODEL,
    screen: bool = True,
    units: str = "MJ",
    crs: Any = None,
    region: str | None = None,
    boundary: Boundary = None,
    stations: Stations = None,
    timezone: Timezone = KOREA,
    layer_crs: Any = None,
    engine: str = "batched",
    lazy: bool = False,
) -> xr.Dataset:
    """`ghi(time, y, x)`, each month's mean daily irradiation, and its standard error `ghi_std`.

    `years` is one year or (first, last); only those years' records are used. `resolution` is in
    metres. `method` is "anchored" or "ordinary". A `model` given by name is fitted to the records.
    `screen` leaves out faulty instruments and corrects sunshine. `units` is "MJ" or "kWh".
    `region` is a province or district. `stations`, `boundary`, `crs` and `timezone` serve other
    networks, and `layer_crs` a layer that names no CRS.
    With `lazy`, the Dataset is backed by Dask, and the exporters stream it.
    """
    stations = None if stations is None else read_stations(stations, layer_crs)
    job = Job.of(prepare(records, years, stations, timezone), model, method, screen)
    grid = lay_out(job, boundary, region, crs, resolution, layer_crs)[1]
    needed = 8 * grid.land.size * len(job.network.months)
    if not lazy and needed > 0.8 * psutil.virtual_memory().available:
        raise InputError(
            f"These maps need {size_text(needed)} of memory, which is not free. Pass lazy=True and "
            "export them, or choose a coarser resolution, a region or fewer years."
        )
    calibration = job.calibrate()
    describe(job, calibration)
    inputs = (
        f"a table of {len(records):,} records" if isinstance(records, pd.DataFrame) else records
    )
    given = {"resolution": resolution, "region": region, "boundary": boundary is not None}
    maps = lazy_maps(job, calibration, grid, units, engine, str(inputs), given)
    return maps if lazy else _computed(maps)


def lay_out(
    job: Job, boundary: Boundary, region: str | None, crs: Any, resolution: float, layer_crs: Any
) -> tuple[gpd.GeoDataFrame, Grid]:
    """The land in the maps' CRS, and the grid over it."""
    land = area(boundary, region, layer_crs)
    land = land.to_crs(map_crs(crs, land, job.network))
    grid = Grid.over(land.geometry.array, land.crs, resolution)
    warn_of_far_land(land, job.network)
    return land, grid


def lazy_maps(
    job: Job,
    calibration: Calibration,
    grid: Grid,
    units: str,
    engine: str,
    inputs: str,
    options: dict[str, Any],
) -> xr.Dataset:
    check_choice("The engine", engine, ENGINES)
    units = dataset.unit_name(units)
    network, surface = job.network, calibration.surface
    painter = Painter(
        surface,
        engine,
        grid.crs,
        network.crs,
        network.months,
        network.utc_offset,
        dataset.UNITS[units].per_mj,
    )
    # A month that the records only brush, as with a midnight stamp, is not part of the job.
    inside = np.flatnonzero(surface.mapped | (network.days.tally.most_days > 1))
    kept = slice(inside[0], inside[-1] + 1)
    ghi, std = painter.lazily(grid)[:, kept]
    method = "anchored" if len(surface.layers) > 1 else "ordinary"
    options = options | {
        "method": method,
        "model": calibration.stations.model.name,
        "screen": job.screen,
        "units": units,
    }
    credits = [KMA_CREDIT if job.is_kma else "The user's station records."]
    attributes = {
        "title": "Monthly mean daily global horizontal irradiation under an open horizon",
        "source": f"koradmap {__version__}: radiation from sunshine, kriged as clearness",
        "history": f"Made by koradmap {__version__}",
        "inputs": inputs,
        "options": json.dumps(options | {"engine": engine, "utc_offset": network.utc_offset}),
        "coefficients": json.dumps(as_json(calibration.stations.model)),
        "variograms": json.dumps(
            [
                asdict(layer.variogram) | {"nugget": float(layer.error.mean())}
                for layer in surface.layers
            ]
        ),
        "credits": " ".join(credits if options["boundary"] else [*credits, BOUNDARY_CREDIT]),
    }
    return dataset.assemble(
        ghi, std, network.months[kept], grid, units, surface.persistence, attributes
    )


def _computed(maps: xr.Dataset) -> xr.Dataset:
    """Straight into the result: Dask's own `compute` would hold every tile and a joined copy."""
    arrays = {name: np.empty(maps[name].shape, "float32") for name in maps.data_vars}
    with threadpool_limits(1):
        sources = [maps[name].data for name in arrays]
        da.store(sources, list(arrays.values()), lock=False, scheduler="threads")
    return maps.copy(data=arrays)
