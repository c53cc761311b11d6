"""The maps as a Zarr store."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from koradmap.arrays import Floats
from koradmap.errors import OutputError, import_extra
from koradmap.export.netcdf import NAMES
from koradmap.export.stream import Sink, stream, tiled
from koradmap.files import PathLike, replacing
from koradmap.mapping import dataset


def export_zarr(maps: xr.Dataset, path: PathLike) -> None:
    """Write the maps to a folder named *.zarr. Lazy maps are streamed. Needs the `zarr` extra."""
    if Path(path).suffix != ".zarr":
        raise OutputError(f"{path} is no name for a Zarr store. End it with .zarr.")
    data = tiled(dataset.checked(maps)[NAMES])
    with replacing(path) as draft, zarr_sink(data, draft) as sink:
        stream(data, [sink])


@contextmanager
def zarr_sink(maps: xr.Dataset, path: Path) -> Iterator[Sink]:
    """Tiles are written from this process, so a cluster needs no shared disk."""
    zarr = import_extra("zarr", "zarr")
    described = maps.drop_encoding()
    for name in NAMES:
        described[name].encoding["grid_mapping"] = "spatial_ref"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        described.to_zarr(path, compute=False, zarr_format=3)
    targets = [zarr.open_array(path / name, mode="r+") for name in NAMES]

    def write(top: int, left: int, tiles: Floats) -> None:
        for target, tile in zip(targets, tiles, strict=True):
            target[:, top : top + tile.shape[1], left : left + tile.shape[2]] = tile

    yield Sink(_stacked, write)


def _stacked(*tiles: Floats) -> Floats:
    return np.stack(tiles)
