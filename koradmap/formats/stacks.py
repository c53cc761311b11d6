"""A raster that is fixed, has a layer for each calendar month, or is dated: GeoTIFF or NetCDF."""

import re
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.transform import Affine

from koradmap.arrays import Floats
from koradmap.errors import InputError, listed
from koradmap.files import PathLike
from koradmap.formats.coordinates import parse_crs, transformer
from koradmap.formats.datums import Bounds, CrsHint
from koradmap.formats.layer_files import NAMED_LAYER
from koradmap.formats.rasters import opened_raster, sheet_paths

StackInput = PathLike | xr.DataArray | xr.Dataset
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])(?:[-_.]?[0-3]\d)?(?!\d)")
_AXIS_OF = {"x": "x", "lon": "x", "longitude": "x", "y": "y", "lat": "y", "latitude": "y"}
_MARKS = (-999, -9999, -32768, 65535)


@dataclass(frozen=True)
class Stack:
    name: str
    data: xr.DataArray  # (layer, y, x), read on demand
    crs: CRS
    dates: NDArray[np.datetime64] | None  # each layer's month

    def layers_for(self, months: NDArray[np.datetime64]) -> list[tuple[int, ...]]:
        """For each month, the layers whose mean it is."""
        if self.dates is not None:
            found = [tuple(np.flatnonzero(self.dates == month).tolist()) for month in months]
            if not any(found):
                raise InputError(
                    f"{self.name} runs from {self.dates.min()} to {self.dates.max()}, and has none "
                    "of the months to be mapped. Choose other `years`, or give normals without "
                    "dates."
                )
            return found
        if len(self.data) not in (1, 12):
            raise InputError(
                f"{self.name} has {len(self.data)} layers without dates. Give one, or twelve for "
                "the calendar months, or name each band or file like 2022-01."
            )
        return [(int(month.astype(int)) % len(self.data),) for month in months]

    def within(
        self, crs: CRS, bounds: Bounds
    ) -> tuple[Callable[[tuple[int, ...]], Floats], Affine]:
        """A reader of layers' means over these bounds, and their grid."""
        to_own = transformer(crs, self.crs)
        west, south, east, north = to_own.transform_bounds(*bounds)
        picks, steps = {}, {}
        for axis, low, high in (("x", west, east), ("y", south, north)):
            centres = self.data[axis].to_numpy().astype(float)
            steps[axis] = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
            if not steps[axis] or not np.allclose(np.diff(centres), steps[axis], rtol=0.01):
                raise InputError(f"{self.name} is not on an even grid. Resample it with gdalwarp.")
            reach = 2 * abs(steps[axis])
            inside = np.flatnonzero((centres > low - reach) & (centres < high + reach))
            if not len(inside):
                raise InputError(f"{self.name} lies outside the stations' area. Check its CRS.")
            picks[axis] = slice(inside[0], inside[-1] + 1)
        window = self.data.isel(picks)
        corner = (float(window[axis][0]) - steps[axis] / 2 for axis in "xy")

        def mean(layers: tuple[int, ...]) -> Floats:
            total, count = np.zeros((2, *window.shape[1:]))
            for layer in layers:
                values = window[layer].to_numpy()
                known = (np.abs(values) < 1e30) & ~np.isin(values, _MARKS)
                total, count = total + np.where(known, values, 0), count + known
            return (total / np.where(count > 0, count, np.nan)).astype("float32")

        return mean, Affine.translation(*corner) @ Affine.scale(steps["x"], steps["y"])


def open_stack(source: StackInput, hint: CrsHint) -> Stack:
    if isinstance(source, xr.Dataset):
        if len(names := _rasters_in(source)) != 1:
            raise InputError(
                f'The covariate has the variables {listed(names)}. Give one: data["NAME"].'
            )
        source = source[names[0]]
    if isinstance(source, xr.DataArray):
        return _from_array(str(source.name or "The covariate"), source, hint)
    name, _, variable = str(source).partition(NAMED_LAYER)
    files = sheet_paths([name])
    if Path(name).is_file():
        with Path(name).open("rb") as file:
            if file.read(4).startswith((b"CDF", b"\x89HDF")):
                return _from_array(Path(name).name, _variable(name, variable), hint)
    return _from_geotiffs(Path(name).name, files, hint)


def _from_geotiffs(name: str, files: list[str], hint: CrsHint) -> Stack:
    import rioxarray

    parts, labels = [], []
    for file in files:
        with opened_raster(file) as raster, warnings.catch_warnings(action="ignore"):
            stated = parse_crs(raster.crs.to_wkt()) if raster.crs else None
            bounds = tuple(raster.bounds)
            stem = Path(file).stem if raster.count == 1 else ""
            labels += [f"{text or ''} {stem}" for text in raster.descriptions]
            part: Any = rioxarray.open_rasterio(
                file, mask_and_scale=True, chunks={"band": 1}, lock=False
            )
            parts.append(part.drop_vars(["band", "spatial_ref"]))
    try:
        data = xr.concat(parts, "band", join="exact", combine_attrs="drop")
    except ValueError:
        raise InputError(
            f"The files in {name} are on different grids. Give one for each month."
        ) from None
    dates, dated = None, list(filter(None, map(_DATE.search, labels)))
    if len(dated) == len(labels) > 1:
        dates = np.array([f"{found[1]}-{found[2]}" for found in dated], "datetime64[M]")
    elif len(files) == 12:  # ghi_10 comes after ghi_9
        data = data[np.argsort(list(map(_last_number, labels)), kind="stable")]
    return Stack(name, data, hint.resolve(name, stated, bounds), dates)


def _last_number(label: str) -> int:
    numbers = re.findall(r"\d+", label)
    return int(numbers[-1]) if numbers else 0


def _variable(path: str, wanted: str) -> xr.DataArray:
    try:
        held = xr.open_dataset(path, decode_coords="all", decode_timedelta=False)
    except (OSError, ValueError):
        raise InputError(f"{path} is damaged, or is no NetCDF file. Export it again.") from None
    rasters = _rasters_in(held)
    if wanted in rasters or (len(rasters) == 1 and not wanted):
        return held[wanted or rasters[0]]
    raise InputError(
        f"{path} has the variables {listed(rasters)}. Choose one, as {path}{NAMED_LAYER}NAME."
    )


def _rasters_in(held: xr.Dataset) -> list[str]:
    names = (str(name) for name, variable in held.data_vars.items() if variable.ndim > 1)
    return [name for name in names if not re.search("bnds|bounds", name)]


def _from_array(name: str, data: xr.DataArray, hint: CrsHint) -> Stack:
    axes = {dim: _AXIS_OF.get(str(dim).lower()) for dim in data.dims if dim in data.coords}
    axes = {dim: axis for dim, axis in axes.items() if axis}
    others = [dim for dim in data.dims if dim not in axes and data.sizes[dim] > 1]
    if set(axes.values()) != {"x", "y"} or len(others) > 1:
        raise InputError(
            f"{name} has the dimensions {listed(data.dims)}. Give x and y, or lat and lon, with "
            "their coordinates, and at most one for time."
        )
    stated = _stated_crs(data) or (None if "x" in axes else parse_crs(4326))
    dates = _dates_along(data, others[0]) if others else None

    data = data.squeeze([dim for dim in data.dims if dim not in axes and dim not in others])
    data = data.reset_coords(drop=True).rename({dim: to for dim, to in axes.items() if dim != to})
    if stated and stated.is_geographic and data["x"].max() > 180:
        data = data.assign_coords(x=(data["x"] + 180) % 360 - 180).sortby("x")
    if not others:
        data = data.expand_dims("layer")
    elif dates is None and others[0] in data.coords:
        data = data.sortby(others[0])
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    crs = hint.resolve(name, stated, (x.min(), y.min(), x.max(), y.max()))
    return Stack(name, data.transpose(..., "y", "x"), crs, dates)


def _stated_crs(data: xr.DataArray) -> CRS | None:
    for coordinate in data.coords.values():
        if wkt := coordinate.attrs.get("crs_wkt") or coordinate.attrs.get("spatial_ref"):
            return parse_crs(wkt)
    return None


def _dates_along(data: xr.DataArray, dim: Hashable) -> NDArray[np.datetime64] | None:
    for coordinate in data.coords.values():
        if coordinate.dtype.kind == "M" and coordinate.dims == (dim,):
            return coordinate.to_numpy().astype("datetime64[M]")
    return None
