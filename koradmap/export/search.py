"""What `koradmap search` writes: the patches, their yield as a raster, and the land's account."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from koradmap.errors import warn
from koradmap.export import derived, tables
from koradmap.files import publishing
from koradmap.siting.yield_raster import YieldRaster


def land_table(land_m2: dict[str, float]) -> pd.DataFrame:
    areas = pd.Series(land_m2, name="area_m2").rename_axis("land")
    return areas.to_frame().assign(percent=(100 * areas / areas.iloc[0]).round(1)).reset_index()


def write_search(patches: gpd.GeoDataFrame, yields: YieldRaster, path: Path) -> list[str]:
    """All or none. Returns the files' names, a GeoPackage's with its layer."""
    with publishing(path.parent, wait=True) as drafts:
        remarks = {path.name: tables.write_draft(patches, drafts / path.name, path)}
        tables.write_csv(land_table(patches.attrs["land_m2"]), drafts / f"{path.stem}_summary.csv")
        if len(patches):
            derived.write_geotiffs(yields.lazily(), drafts)
            for suffix in (".tif", ".qml"):
                (drafts / f"yield{suffix}").rename(drafts / f"{path.stem}_yield{suffix}")
        elif (earlier := path.with_name(f"{path.stem}_yield.tif")).exists():
            warn(f"{earlier} is that of an earlier search, as this one has no yield to map.")
        return sorted(draft.name + remarks.get(draft.name, "") for draft in drafts.iterdir())
