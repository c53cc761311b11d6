"""What `koradmap search` writes: the patches, their yield as a raster, and the land's account."""

from pathlib import Path

import pandas as pd

from koradmap.export import derived, tables
from koradmap.files import publishing
from koradmap.siting.searching import Search


def land_table(land_m2: dict[str, float]) -> pd.DataFrame:
    areas = pd.Series(land_m2, name="area_m2").rename_axis("land")
    return areas.to_frame().assign(percent=(100 * areas / areas.iloc[0]).round(1)).reset_index()


def write_search(found: Search, path: Path) -> list[str]:
    """All or none. Returns the files' names."""
    with publishing(path.parent) as drafts:
        tables.write_table(found.patches, drafts / path.name)
        tables.write_csv(
            land_table(found.patches.attrs["land_m2"]), drafts / f"{path.stem}_summary.csv"
        )
        if len(found.patches):
            derived.write_geotiffs(found.yields().rename(pv_yield="yield"), drafts)
            for suffix in (".tif", ".qml"):
                for draft in drafts.glob(f"yield{suffix}"):
                    draft.rename(drafts / f"{path.stem}_yield{suffix}")
        return sorted(draft.name for draft in drafts.iterdir())
