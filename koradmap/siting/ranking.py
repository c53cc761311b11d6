"""`rank`: candidate points or parcels, best first."""

from collections.abc import Iterable, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from koradmap.arrays import Floats, ratio
from koradmap.errors import InputError, check_choice, note, warn
from koradmap.formats.coordinates import degrees_of, metric_crs
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import RasterInput
from koradmap.ground.cover import class_codes, open_cover
from koradmap.ground.dem import DemInput, is_auto, open_dem
from koradmap.mapping import dataset
from koradmap.mapping.resource import Resource, annual_kwh, maps_or_bundled, resource
from koradmap.power.system import PVSystem
from koradmap.readers import own_names
from koradmap.readers.candidates import LayerInput, Notes, read_candidates
from koradmap.siting.land import LandCover, ground_under
from koradmap.siting.limits import Exclude, Limits, Setback, Zones, read_exclusions
from koradmap.siting.rating import EQUAL_AREA, ORDERS, ordered, rate, with_capacity
from koradmap.siting.zonal import cover

NEARLY_ALL = 0.9  # of a candidate: a sliver beyond a raster's edge needs no note
_COLUMNS = [
    "ghi_annual_kwh",
    "ghi_annual_std_kwh",
    "pv_yield_p50",
    "pv_yield_p90",
    "within_error_of_next",
]


_ENERGY = ("capacity_kw", "energy_mwh")


def rank(
    candidates: LayerInput | None = None,
    maps: dataset.Maps | None = None,
    *,
    dem: DemInput | None = None,
    max_slope: float | None = None,
    aspect: tuple[float, float] | None = None,
    exclude: Exclude = (),
    system: PVSystem | None = None,
    layer_crs: Any = None,
    layer: str | None = None,
    by: str = "radiation",
    setback: Setback = 0,
    land_cover: RasterInput | None = None,
    usable_cover: Iterable[str] | None = None,
    min_area: float = 0,
    columns: Mapping[str, str] | None = None,
) -> gpd.GeoDataFrame:
    """Rank points or parcels, best first.

    Parameters
    ----------
    candidates : path, GeoDataFrame or DataFrame, optional
        A layer, or a table of coordinates. The default is Korea's districts.
    maps : Dataset or path, optional
        The default is made from the bundled records.
    dem : path, list of paths or "auto", optional
        Heights in metres, for slope and shade: files, a folder of sheets, or the Copernicus DEM.
    max_slope : float, optional
        Steeper ground, in degrees, is not usable.
    aspect : (float, float), optional
        Usable slopes face from the one bearing clockwise to the other, in degrees from north.
    exclude : path, GeoDataFrame or a list of them
        Land that is not usable. Lines and points need a `setback`.
    system : PVSystem, optional
        The modules and their losses.
    layer_crs : optional
        The CRS of any input that names none, or an unknown datum. If there is none such, it
        replaces what `candidates` says.
    layer : str, optional
        Which layer of `candidates` to rank, where the file has several.
    by : {"radiation", "yield", "energy"}
        The order: by the light on the ground itself, by kWh/kWp, or by MWh a year. To choose a
        site for racks, use one of the last two.
    setback : float or list of float
        Metres to keep from what is excluded: one figure, or one for each layer.
    land_cover : path, list of paths or "auto", optional
        A raster in the classes of ESA WorldCover.
    usable_cover : list of str, optional
        The classes that may be built on. The default is shrub, grass, crops, bare and moss.
    min_area : float
        A polygon with fewer usable m² is not rated.
    columns : dict, optional
        The meaning of other headers in a table of candidates: `{"N": "lat", "E": "lon"}`.

    Returns
    -------
    GeoDataFrame
        The candidates' own columns with `rank`, `ghi_annual_kwh` and `ghi_annual_std_kwh` (kWh/m²),
        `pv_yield_p50` and `pv_yield_p90` (kWh/kWp), and a `note`. Polygons also have areas in m²,
        `capacity_kw` and `energy_mwh`. One that cannot be rated comes last.

    Examples
    --------
    >>> towns = pd.DataFrame({"town": ["Seoul", "Busan"], "lat": [37.5, 35.2], "lon": [127, 129]})
    >>> km.rank(towns, maps)["town"].tolist()
    ['Busan', 'Seoul']
    """
    check_choice("by", by, ORDERS)
    system, hint = system or PVSystem(), CrsHint(layer_crs)
    limits = Limits(max_slope, aspect, min_area)
    limits.check_heights(dem)
    codes, exclusions = class_codes(usable_cover), read_exclusions(exclude, setback, hint)
    # The user's own rasters come before the candidates, so that `layer_crs` finds its input.
    model, classes = None, None
    if dem is not None and not is_auto(dem):
        model = open_dem(dem, hint, None, main=candidates is None)
    if land_cover is not None and not is_auto(land_cover):
        classes = open_cover(land_cover, hint, None)
    with own_names.naming(columns):
        found, notes = read_candidates(candidates, hint, layer)
        own_names.check_all_met()

    with dataset.opened(maps_or_bundled(maps)) as held:
        whole = found.geometry.to_crs(dataset.georeference(held)[0])
        whole = whole.where(np.isfinite(whole.bounds).all(axis=1), None)
        area = whole.to_crs(EQUAL_AREA).area
        if by == "energy" and not (area > 0).any():
            raise InputError("Points have no area, and so no energy. Use `by='yield'`.")
        shapes = whole
        if exclusions and whole.notna().any():
            metric = metric_crs(*degrees_of(whole.dropna()))
            shapes = Zones.of(exclusions, metric).cut_from(whole)
        notes.add(shapes.is_empty, "wholly excluded")
        values = _from_maps(held, whole, shapes, notes)
        rated = np.isfinite(values[:, 0])
        usable, ground = area * ratio(shapes.area.fillna(0), whole.area), None
        if rated.any():
            shapes = shapes.where(rated, None)
            if dem is not None:
                model = model or open_dem(dem, hint, shapes.to_crs(4326))
            if land_cover is not None:
                classes = classes or open_cover(land_cover, hint, shapes.to_crs(4326))
            covered = LandCover(classes, codes) if classes else None
            if model:
                ground = ground_under(shapes, model, held, system, limits, covered)
                ground = _with_gain(ground, values, limits)
            share = _usable_share(shapes, ground, covered, limits, area, notes)
            usable *= np.where((usable == 0) | ~rated, 1, share)
            if ground is None:
                values[~(share > 0)] = np.nan
        credits = [held.attrs.get("credits", ""), *(one.credit for one in (model, classes) if one)]

    small = (usable > 0) & (usable < min_area)
    notes.add(small, "less usable land than the least area")
    values[small] = np.nan
    table = with_capacity(rate(shapes, values, system, ground), usable.where(area > 0))
    table = table.assign(area_m2=area, usable_area_m2=usable, note=notes.texts)
    if ground is not None:
        table["slope"] = ground["slope"]
    table = _in_order(table, by, ground is not None)
    result = _beside(found, table[_shown((area > 0).any(), ground is not None)])
    result.attrs["credits"] = " ".join(filter(None, credits))
    return result


def _from_maps(
    maps: xr.Dataset, whole: gpd.GeoSeries, shapes: gpd.GeoSeries, notes: Notes
) -> Floats:
    """Each shape's mean of each of the resource's layers."""
    nowhere = InputError(
        "Every candidate is at sea or outside the maps. Check the layer's CRS, and that its "
        "coordinates are not swapped."
    )
    found = resource(maps, tuple(whole.total_bounds)) if whole.notna().any() else None
    if found is None:
        raise nowhere
    cells = cover(shapes, found.transform, found.mapped.shape)
    values = cells.means(found.layers)
    rated = np.isfinite(values[:, 0])
    if len(cells.shape) and not rated.any():
        raise nowhere
    notes.add(~rated & ~shapes.is_empty & ~shapes.isna(), "at sea or outside the maps")
    on_land = cells.total(found.mapped[cells.rows, cells.columns] * 1.0)
    notes.add(rated & (on_land < 0.5), "mostly off the maps' land; rated by the land nearby")
    return values


def _with_gain(ground: pd.DataFrame, values: Floats, limits: Limits) -> pd.DataFrame:
    """Off the DEM, ground counts as open and level, unless there are limits to check on it."""
    as_level = ~(ground["on_dem"] > 0) & (not limits.on_ground)
    gain = ground["annual_kwh"] / annual_kwh(values[:, Resource.MONTHS])
    return ground.assign(gain=gain.mask(as_level, 1), pv_left=ground["pv_left"].mask(as_level, 1))


def _shown(polygons: bool, on_terrain: bool) -> list[str]:
    names = ["rank", *_COLUMNS]
    if polygons:
        names += ["area_m2", "usable_area_m2"]
    if on_terrain:
        names += ["open_horizon_annual_kwh", "slope"]
    return [*names, "note", *(_ENERGY if polygons else ())]


def _usable_share(
    shapes: gpd.GeoSeries,
    ground: pd.DataFrame | None,
    land_cover: LandCover | None,
    limits: Limits,
    area: pd.Series,
    notes: Notes,
) -> Floats:
    """NaN where the limits cannot be checked."""
    rated = shapes.notna().to_numpy()
    share: Floats = np.ones(len(shapes))
    if land_cover:
        share, known = land_cover.shares(shapes)
        notes.add(
            rated & (known < NEARLY_ALL), "land without a known cover is not counted as usable"
        )
    if ground is not None:
        covered = ground["on_dem"] > 0
        outcome = (
            "the limits cannot be checked" if limits.on_ground else "rated as open, level ground"
        )
        notes.add(rated & ~covered, f"outside the DEM; {outcome}")
        notes.add(rated & covered & (ground["on_dem"] < NEARLY_ALL), "partly outside the DEM")
        notes.add(
            covered & (area > 0) & (area <= ground["cell_area"]), "smaller than a cell of the DEM"
        )
        share = np.where(covered, ground["usable"], np.nan if limits.on_ground else share)
    notes.add(rated & (share == 0), "no ground within the limits")
    return share


def _in_order(table: pd.DataFrame, by: str, on_terrain: bool) -> pd.DataFrame:
    table, ties = ordered(table, by)
    if table["rank"].count() > 1:
        note(f"Candidates within the error of the best one: {ties}.")
    also_by_yield = table["pv_yield_p50"].dropna().round().is_monotonic_decreasing
    if on_terrain and by == "radiation" and not also_by_yield:
        note(
            "The order is by the light on the sloping ground. Racks set their own tilt, so to "
            "choose a PV site use `by='yield'` or `by='energy'`."
        )
    for text, count in table["note"][table["note"] != ""].value_counts().items():
        warn(f"{count} of {len(table)} candidates: {text}.")
    return table


def _beside(found: gpd.GeoDataFrame, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """The candidates' own columns, renamed where they have one of our names."""
    # A column that earlier releases passed through keeps its name, and ours gives way.
    theirs = {str(name).lower() for name in found.columns}
    table = table.rename(columns={name: f"{name}_estimated" for name in theirs & set(_ENERGY)})
    clashes = {
        name: f"{name}_input" for name in found.columns if str(name).lower() in table.columns
    }
    while any(name in found.columns for name in clashes.values()):
        clashes = {old: f"{new}_input" for old, new in clashes.items()}
    result = found.rename(columns=clashes).loc[table.index].join(table.round(2))
    shape = found.geometry.name
    return result[["rank", *result.columns.drop(["rank", shape]), shape]].reset_index(drop=True)
