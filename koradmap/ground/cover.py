"""Land cover in the classes of ESA WorldCover."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from koradmap.errors import InputError, check_choice, listed
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import Mosaic, RasterInput, given_paths, sheet_paths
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
