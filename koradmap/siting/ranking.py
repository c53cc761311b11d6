"""`rank`: candidate points or parcels, best first."""

import os
from collections.abc import Iterable
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from koradmap.arrays import Floats, ratio
from koradmap.errors import InputError, check_range, note, warn
from koradmap.files import PathLike
from koradmap.mapping import dataset
from koradmap.records.schema import MEAN_DAYS, MJ_PER_KWH
from koradmap.siting import pv
from koradmap.siting.candidates import Layer, Notes, read_candidates, without
from koradmap.siting.dem import Dem
from koradmap.siting.pv import PVSystem
from koradmap.siting.resource import Resource, annual_kwh, maps_or_bundled, resource
from koradmap.siting.zonal import cover

LEVEL_DEGREES = 5  # flatter ground faces no way, and passes any limit on aspect
_EQUAL_AREA = 6933


def rank(
    candidates: Layer | None = None,
    maps: dataset.Maps | None = None,
    *,
    dem: PathLike | None = None,
    max_slope: float | None = None,
    aspect: tuple[float, float] | None = None,
    exclude: Layer | Iterable[Layer] = (),
    system: PVSystem | None = None,
    layer_crs: Any = None,
) -> gpd.GeoDataFrame:
    """The candidates with their own columns, ordered by `ghi_annual_kwh`. See docs/siting.md.

    `candidates` is a layer or a table of coordinates; by default, Korea's districts. `max_slope`
    and `aspect` (from, to; clockwise from north) need a `dem`. They and the polygons in `exclude`
    cut each candidate to its usable part. A candidate that cannot be rated comes last, with a
    `note`. `layer_crs` serves for any input that names no CRS.
    """
    system = system or PVSystem()
    if dem is None and (max_slope is not None or aspect is not None):
        raise InputError("Limits on slope and aspect need heights. Give them with --dem.")
    check_range("The largest slope", max_slope or 0, 0, 90)
    for bearing in aspect or ():
        check_range("An aspect", bearing, 0, 360)
    model = Dem.open(dem, layer_crs) if dem is not None else None
    found, notes = read_candidates(candidates, layer_crs)
    zones = (
        [exclude]
        if isinstance(exclude, str | os.PathLike | pd.DataFrame | pd.Series)
        else list(exclude)
    )
    with dataset.opened(maps_or_bundled(maps)) as held:
        whole = found.geometry.to_crs(dataset.georeference(held)[0])
        whole = whole.where(np.isfinite(whole.bounds).all(axis=1), None)
        shapes = without(whole, zones, layer_crs)
        notes.add(shapes.is_empty, "wholly excluded")
        table = _from_maps(held, whole, shapes, system, notes)
        area = whole.to_crs(_EQUAL_AREA).area
        table["area_m2"], table["usable_area_m2"] = (
            area,
            area * ratio(shapes.area.fillna(0), whole.area),
        )
        if model and table["ghi_annual_kwh"].notna().any():
            _add_terrain(table, held, model, shapes, system, (max_slope, aspect), notes)
    return _ranked(found, table, notes)


def _from_maps(
    maps: xr.Dataset, whole: gpd.GeoSeries, shapes: gpd.GeoSeries, system: PVSystem, notes: Notes
) -> pd.DataFrame:
    found = resource(maps, tuple(whole.total_bounds)) if whole.notna().any() else None
    cells = cover(shapes, found.transform, found.mapped.shape) if found else None
    if (
        found is None
        or cells is None
        or (len(cells.shape) and np.isnan(found.layers[0, cells.rows, cells.columns]).all())
    ):
        raise InputError(
            "Every candidate is at sea or outside the maps. Check the layer's CRS, and that its "
            "coordinates are not swapped."
        )

    def mean(layer: int) -> Floats:
        return cells.mean(found.layers[layer, cells.rows, cells.columns])

    months = np.column_stack([mean(month) for month in range(12)])
    rated, daily = np.isfinite(months[:, 0]), np.average(months, 1, MEAN_DAYS)
    notes.add(~rated & ~shapes.is_empty & ~shapes.isna(), "at sea or outside the maps")
    on_land = cells.total(found.mapped[cells.rows, cells.columns] * 1.0)
    notes.add(rated & (on_land < 0.5), "mostly off the maps' land; rated by the land nearby")
    energy = np.full(len(shapes), np.nan)
    if rated.any():
        lat = shapes[rated].representative_point().to_crs(4326).y.to_numpy()
        energy[rated] = pv.annual_yields(lat, months[rated], system)
    error, weather = mean(Resource.ANNUAL_STD) / daily, mean(Resource.WEATHER) / daily
    return pd.DataFrame(
        {
            "ghi_annual_kwh": annual_kwh(months),
            "ghi_annual_std_kwh": annual_kwh(months) * error,
            "pv_yield_p50": energy,
            "pv_yield_p90": pv.p90(energy, error, weather),
        }
    )


def _add_terrain(
    table: pd.DataFrame,
    maps: xr.Dataset,
    dem: Dem,
    shapes: gpd.GeoSeries,
    system: PVSystem,
    limits: tuple[float | None, tuple[float, float] | None],
    notes: Notes,
) -> None:
    """Radiation becomes that of the usable ground. Racks set their own tilt, and lose the shade."""
    from koradmap.siting.relief import on_terrain  # Numba is slow to load

    ground, cells = (
        on_terrain(dem, maps, system.albedo),
        cover(shapes.to_crs(dem.crs), dem.transform, dem.shape),
    )
    if not len(cells.shape):
        raise InputError(f"No candidate lies on {dem.path}. Give a DEM that covers them.")
    days = MEAN_DAYS[:, None, None] / MJ_PER_KWH / dataset.unit_of(maps).per_mj
    layers = [
        (ground["ghi"].data * days).sum(axis=0),
        *(ground[name].data for name in ("slope", "aspect", "unshaded")),
    ]
    picked = (
        layer.vindex[cells.rows, cells.columns] for layer in layers
    )  # only the tiles that matter
    annual, slope, facing, unshaded = da.compute(*picked)
    usable, (max_slope, aspect) = np.isfinite(slope), limits
    known = cells.total(usable * 1.0)
    if max_slope is not None:
        usable &= slope <= max_slope
    if aspect is not None:
        usable &= (slope < LEVEL_DEGREES) | (
            (facing - aspect[0]) % 360 <= ((aspect[1] - aspect[0]) % 360 or 360)
        )
    covered, rated = known > 0, table["ghi_annual_kwh"].notna()
    unchecked = np.nan if limits != (None, None) else 1.0
    outcome = "rated as open, level ground" if unchecked == 1 else "the limits cannot be checked"
    notes.add(rated & ~covered, f"outside the DEM; {outcome}")
    notes.add(rated & covered & (known < 0.9), "partly outside the DEM")
    cell_area = abs(np.linalg.det(dem.steps(dem.shape[0] / 2, dem.shape[1] / 2)))
    notes.add(covered & table["area_m2"].between(1e-9, cell_area), "smaller than a cell of the DEM")
    share = ratio(cells.total(usable * 1.0), known)
    notes.add(rated & (share == 0), "no ground within the limits")
    on_ground, shade = (
        cells.mean(np.where(usable, values, np.nan)) for values in (annual, unshaded)
    )
    gain = np.where(covered, on_ground / table["ghi_annual_kwh"], unchecked)
    table["open_horizon_annual_kwh"], table["slope"] = (
        table["ghi_annual_kwh"],
        cells.mean(np.where(usable, slope, np.nan)),
    )
    table[["ghi_annual_kwh", "ghi_annual_std_kwh"]] *= gain[:, None]
    table[["pv_yield_p50", "pv_yield_p90"]] *= np.where(covered, shade, unchecked)[:, None]
    if limits != (None, None):
        table["usable_area_m2"] *= np.where(table["usable_area_m2"] == 0, 0, share)


def _ranked(found: gpd.GeoDataFrame, table: pd.DataFrame, notes: Notes) -> gpd.GeoDataFrame:
    if not (table["area_m2"] > 0).any():
        table = table.drop(columns=["area_m2", "usable_area_m2"])
    table = table.assign(note=notes.texts).sort_values(
        "ghi_annual_kwh", ascending=False, kind="stable"
    )
    ghi, std = table["ghi_annual_kwh"], table["ghi_annual_std_kwh"]
    table.insert(4, "within_error_of_next", ghi.diff(-1) < np.hypot(std, std.shift(-1)))
    table.insert(0, "rank", ghi.round(2).rank(method="min", ascending=False).astype("Int64"))
    if ghi.count() > 1:
        ties = int((ghi.iloc[0] - ghi < np.hypot(std, std.iloc[0])).sum()) - 1
        note(f"Candidates within the error of the best one: {ties}.")
    for text, count in table["note"][table["note"] != ""].value_counts().items():
        warn(f"{count} of {len(table)} candidates: {text}.")
    clashes = {
        name: f"{name}_input" for name in found.columns if str(name).lower() in table.columns
    }
    while any(name in found.columns for name in clashes.values()):
        clashes = {old: f"{new}_input" for old, new in clashes.items()}
    result = found.rename(columns=clashes).loc[table.index].join(table.round(2))
    shape = found.geometry.name
    return result[["rank", *result.columns.drop(["rank", shape]), shape]].reset_index(drop=True)
