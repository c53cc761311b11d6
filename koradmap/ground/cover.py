"""Land cover in the classes of ESA WorldCover."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.transform import Affine

from koradmap.arrays import Ints
from koradmap.errors import InputError, check_choice, listed
from koradmap.formats.coordinates import transformer
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import Mosaic, RasterInput, given_paths, sheet_paths, warped
from koradmap.ground.dem import is_auto

CLASSES = {
    "trees": 10,
    "shrub": 20,
    "grass": 30,
    "crops": 40,
    "built": 50,
    "bare": 60,
    "snow": 70,
    "water": 80,
    "wetland": 90,
    "mangrove": 95,
    "moss": 100,
}
OPEN_LAND = ("shrub", "grass", "crops", "bare", "moss")


def class_codes(names: Iterable[str] | str | None) -> list[int]:
    names = names.replace(",", " ").split() if isinstance(names, str) else names or OPEN_LAND
    by_name = CLASSES | {str(code): code for code in CLASSES.values()}
    for name in map(str, names):
        check_choice("usable_cover", name, by_name if name.isdigit() else CLASSES)
    return [by_name[str(name)] for name in names]


def open_cover(cover: RasterInput, hint: CrsHint, area: Any) -> Mosaic:
    """`area`, shapes in degrees, says what "auto" must fetch."""
    if is_auto(given := given_paths(cover)):
        from koradmap.services.tiles import COVER, fetch_tiles

        tiles = Mosaic.of(COVER.name, fetch_tiles(COVER, np.asarray(area), 0), CrsHint())
        return replace(tiles, credit=COVER.credit)
    found = Mosaic.of(listed(given, 3), sheet_paths(given), hint)
    if len(others := np.setdiff1d(found.glimpse(), [0, 255, *CLASSES.values()])):
        raise InputError(
            f"{found.name} holds {listed(map('{:g}'.format, others), 4)}, which are no classes of "
            "ESA WorldCover. Reclassify it to those (10 trees, 30 grass, 40 crops, 50 built, 80 "
            "water)."
        )
    return found


def classes_on(cover: Mosaic, grid: Mosaic, fineness: int) -> Ints:
    """On another raster's cells, each parted `fineness` times each way. 0 where there is none."""
    shape = grid.shape[0] * fineness, grid.shape[1] * fineness
    part = cover.over(transformer(grid.crs, cover.crs).transform_bounds(*grid.bounds))
    if not min(part.shape):
        return np.zeros(shape, "uint8")
    spots = grid.crs, grid.transform @ Affine.scale(1 / fineness)
    classes = warped(part.read(0, 0, *part.shape), (part.crs, part.transform), spots, shape)
    return np.nan_to_num(classes, copy=False).clip(0, 255).astype("uint8")
