"""`rank`: candidate points or parcels, best first."""

import os
from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from koradmap.arrays import Floats, ratio
from koradmap.errors import InputError, note, warn
from koradmap.files import PathLike
from koradmap.formats.datums import CrsHint
from koradmap.formats.layers import read_layer
from koradmap.ground.dem import Dem
from koradmap.mapping import dataset
from koradmap.mapping.resource import Resource, annual_kwh, maps_or_bundled, resource
from koradmap.power.climate import annual_yields
from koradmap.power.exceedance import p90
from koradmap.power.system import PVSystem
from koradmap.readers.candidates import LayerInput, Notes, read_candidates, without
from koradmap.records.schema import MEAN_DAYS
from koradmap.series.places import looked_up
from koradmap.siting.land import Ground, Limits, ground_under
from koradmap.siting.zonal import cover

WHOLLY_ON_DEM = 0.9  # of a candidate: a sliver beyond the edge needs no note
_EQUAL_AREA = 6933


def rank(
    candidates: LayerInput | None = None,
    maps: dataset.Maps | None = None,
    *,
    dem: PathLike | None = None,
    max_slope: float | None = None,
    aspect: tuple[float, float] | None = None,
    exclude: LayerInput | Iterable[LayerInput] = (),
    system: PVSystem | None = None,
    layer_crs: Any = None,
    layer: str | None = None,
) -> gpd.GeoDataFrame:
    """Rank points or parcels, best first.

    Parameters
    ----------
    candidates : path, GeoDataFrame or DataFrame, optional
        A layer, or a table of coordinates. The default is Korea's districts.
    maps : Dataset or path, optional
        The default is made from the bundled records.
    dem : path, optional
        Heights in metres, for slope and shade.
    max_slope : float, optional
        Steeper ground, in degrees, is not usable.
    aspect : (float, float), optional
        Usable slopes face from the one bearing clockwise to the other, in degrees from north.
    exclude : path, GeoDataFrame or a list of them
        Polygons that are not usable.
    system : PVSystem, optional
        The modules and their losses.
    layer_crs : optional
        The CRS of any input that names none, or an unknown datum. If there is none such, it
        replaces what `candidates` says.
    layer : str, optional
        Which layer of `candidates` to rank, where the file has several.

    Returns
    -------
    GeoDataFrame
        The candidates' own columns with `rank`, `ghi_annual_kwh` and `ghi_annual_std_kwh` (kWh/m²),
        `pv_yield_p50` and `pv_yield_p90` (kWh/kWp), areas in m², and a `note`. One that cannot be
        rated comes last.

    Examples
    --------
    >>> towns = pd.DataFrame({"town": ["Seoul", "Busan"], "lat": [37.5, 35.2], "lon": [127, 129]})
    >>> km.rank(towns, maps)["town"].tolist()
    ['Busan', 'Seoul']
    """
    system = system or PVSystem()
    limits = Limits(max_slope, aspect)
    if limits and dem is None:
        raise InputError("Limits on slope and aspect need heights. Give them with `dem`.")
    hint = CrsHint(layer_crs)
    if isinstance(exclude, str | os.PathLike | pd.DataFrame | pd.Series):
        exclude = [exclude]
    zones = [read_layer(one, hint) for one in exclude]
    model = Dem.open(dem, hint, main=candidates is None) if dem is not None else None
    found, notes = read_candidates(candidates, hint, layer)
    with dataset.opened(maps_or_bundled(maps)) as held:
        whole = found.geometry.to_crs(dataset.georeference(held)[0])
        whole = whole.where(np.isfinite(whole.bounds).all(axis=1), None)
        shapes = without(whole, zones)
        notes.add(shapes.is_empty, "wholly excluded")
        table = _from_maps(held, whole, shapes, system, notes)
        area = whole.to_crs(_EQUAL_AREA).area
        table["area_m2"] = area
        table["usable_area_m2"] = area * ratio(shapes.area.fillna(0), whole.area)
        if model and table["ghi_annual_kwh"].notna().any():
            _add_terrain(table, ground_under(shapes, model, held, system.albedo), limits, notes)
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
        lon, lat = shapes[rated].representative_point().to_crs(4326).get_coordinates().to_numpy().T
        places = pd.DataFrame({"lat": lat, "lon": lon, "elevation": looked_up(lat, lon)})
        energy[rated] = annual_yields(places, months[rated], system)
    error, weather = mean(Resource.ANNUAL_STD) / daily, mean(Resource.WEATHER) / daily
    return pd.DataFrame(
        {
            "ghi_annual_kwh": annual_kwh(months),
            "ghi_annual_std_kwh": annual_kwh(months) * error,
            "pv_yield_p50": energy,
            "pv_yield_p90": p90(energy, error, weather, system.age),
        }
    )


def _add_terrain(table: pd.DataFrame, ground: Ground, limits: Limits, notes: Notes) -> None:
    """Radiation becomes that of the usable ground. Racks set their own tilt, and lose the shade."""
    cells = ground.cells
    on_dem, usable = np.isfinite(ground.slope), limits.passed_by(ground.slope, ground.aspect)
    share_on_dem = cells.total(on_dem * 1.0)
    share_usable = ratio(cells.total(usable * 1.0), share_on_dem)
    covered, rated = share_on_dem > 0, table["ghi_annual_kwh"].notna()

    outcome = "the limits cannot be checked" if limits else "rated as open, level ground"
    notes.add(rated & ~covered, f"outside the DEM; {outcome}")
    notes.add(rated & covered & (share_on_dem < WHOLLY_ON_DEM), "partly outside the DEM")
    tiny = (table["area_m2"] > 0) & (table["area_m2"] <= ground.cell_area)
    notes.add(covered & tiny, "smaller than a cell of the DEM")
    notes.add(rated & (share_usable == 0), "no ground within the limits")

    def usable_mean(values: Floats) -> Floats:
        return cells.mean(np.where(usable, values, np.nan))

    off_dem = np.nan if limits else 1.0
    gain = np.where(covered, usable_mean(ground.annual_kwh) / table["ghi_annual_kwh"], off_dem)
    unshaded = np.where(covered, usable_mean(ground.unshaded), off_dem)
    table["open_horizon_annual_kwh"] = table["ghi_annual_kwh"]
    table["slope"] = usable_mean(ground.slope)
    table[["ghi_annual_kwh", "ghi_annual_std_kwh"]] *= gain[:, None]
    table[["pv_yield_p50", "pv_yield_p90"]] *= unshaded[:, None]
    if limits:
        table["usable_area_m2"] *= np.where(table["usable_area_m2"] == 0, 0, share_usable)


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
