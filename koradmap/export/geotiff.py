"""Which GeoTIFFs the maps and the terrain make."""

import calendar
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from koradmap.arrays import Floats
from koradmap.errors import OutputError, listed, warn
from koradmap.export import colours
from koradmap.export.cog import Band, cog_sink
from koradmap.export.netcdf import NAMES
from koradmap.export.stream import Sink, stream, tiled
from koradmap.files import PathLike, publishing
from koradmap.mapping import dataset
from koradmap.mapping.means import Averager
from koradmap.records.schema import MEAN_DAYS

PERIODS = {f"{month:02}": calendar.month_name[month] for month in range(1, 13)} | {
    "annual": "Annual"
}


def export_geotiffs(maps: xr.Dataset, folder: PathLike, *, every_month: bool = False) -> list[Path]:
    """Write cloud-optimised GeoTIFFs with QGIS styles, all or none, and return their paths.

    From `make_maps`: ghi_01.tif to ghi_12.tif and ghi_annual.tif, ghi_std_*.tif likewise, and with
    `every_month` ghi_2020-01.tif and so on. From `terrain`: ghi_*.tif, direct_*.tif, slope.tif,
    aspect.tif and sky_view.tif.
    """
    with publishing(folder) as drafts:
        if "sky_view" in getattr(maps, "data_vars", ()):
            refuse_maps_folder(Path(folder))
            write_terrain(maps, drafts)
        else:
            data = tiled(dataset.checked(maps)[NAMES])
            with geotiff_sink(data, drafts, every_month) as sink:
                stream(data, [sink])
        warn_of_gaps(drafts, Path(folder))
        return [Path(folder, draft.name) for draft in sorted(drafts.glob("*.tif"))]


def geotiff_sink(maps: xr.Dataset, folder: Path, every_month: bool) -> AbstractContextManager[Sink]:
    averager, unit = Averager.of(maps), dataset.unit_of(maps).cf
    span = f"{averager.months.min()} to {averager.months.max()}"
    periods = [{key: f"{name} mean, {span}" for key, name in PERIODS.items()}]
    periods += [{str(month): str(month) for month in averager.months}] * every_month
    kinds = [
        ("ghi", "Mean daily global horizontal irradiation", colours.RADIATION),
        (
            "ghi_std",
            "Standard error of the mean daily global horizontal irradiation",
            colours.ERROR,
        ),
    ]
    bands = [
        Band(f"{name}_{key}", f"{what} ({when})", unit, ramp)
        for group in periods
        for name, what, ramp in kinds
        for key, when in group.items()
    ]
    return cog_sink(maps, folder, bands, partial(_map_bands, averager, every_month), _tags(maps))


def write_terrain(
    terrain: xr.Dataset, folder: Path, progress: Callable[[int, int], None] | None = None
) -> None:
    bands = [
        Band(f"{name}_{key}", f"{terrain[name].long_name} ({when} mean)", terrain[name].units)
        for name in ("ghi", "direct")
        for key, when in PERIODS.items()
    ]
    ground = ["slope", "aspect", "sky_view"]
    bands += [
        Band(name, terrain[name].long_name, terrain[name].units, colours.ERROR) for name in ground
    ]
    single = {name: terrain[name].expand_dims("layer") for name in ground}
    data = tiled(terrain[["ghi", "direct"]].assign(single))
    with cog_sink(data, folder, bands, _terrain_bands, _tags(terrain)) as sink:
        stream(data, [sink], progress)


def refuse_maps_folder(folder: Path) -> None:
    if any((folder / name).exists() for name in ("radiation.nc", "ghi_std_annual.tif")):
        raise OutputError(
            f"{folder} holds maps, whose GeoTIFFs have the same names as the terrain's. Choose "
            "another folder."
        )


def warn_of_gaps(drafts: Path, folder: Path) -> None:
    if absent := [
        name for key, name in PERIODS.items() if not (drafts / f"ghi_{key}.tif").exists()
    ]:
        warn(f"No year has a map for {listed(absent[:-1], 12)}, so there is no annual mean either.")
    ours = (
        path.name
        for pattern in ("ghi_*.tif", "validation.csv", "radiation.zarr")
        for path in folder.glob(pattern)
    )
    if stale := sorted(name for name in ours if not (drafts / name).exists()):
        warn(f"{folder} still holds files of an earlier run: {listed(stale, 4)}.")


def _tags(data: xr.Dataset) -> dict[str, str]:
    return {
        name: data.attrs[name] for name in ("source", "credits", "options") if name in data.attrs
    }


def _map_bands(averager: Averager, every_month: bool, ghi: Floats, std: Floats) -> Floats:
    return np.concatenate(
        [*averager(ghi, std), *([ghi, std] if every_month else [])], dtype="float32"
    )


def _terrain_bands(ghi: Floats, direct: Floats, *ground: Floats) -> Floats:
    both = ([months, np.average(months, 0, MEAN_DAYS)[None]] for months in (ghi, direct))
    return np.concatenate([*next(both), *next(both), *ground], dtype="float32")
