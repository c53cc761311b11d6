"""The tile stores, on loopback. Expected values are the same heights given as a file."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import koradmap as km
from tests import fake_stores, synthetic

CORNER = 35.98, 126.98  # its horizon lies in four tiles


def cached():
    return sorted(path.name[22:] for path in Path("cache/koradmap/tiles").glob("*"))


def test_auto_equals_a_file_and_then_needs_no_store(stores, maps):
    stores.heights = lambda south, west: (
        None if (south, west) == (35, 127) else fake_stores.rolling_hills(south, west)
    )
    blocks = [[stores.heights(south, west) for west in (126, 127)] for south in (36, 35)]
    blocks[1][1] = 0 * blocks[0][0]
    Path("whole.tif").write_bytes(
        fake_stores.geotiff(np.block(blocks), fake_stores.tile_grid(36, 126, 600))
    )
    fetched, own = (km.assess_site(*CORNER, maps, dem=dem) for dem in ("auto", "whole.tif"))
    assert "DLR" in fetched.pop("credits")
    assert "DLR" not in own.pop("credits")
    assert fetched == own
    assert len(stores.calls) == 4
    km.assess_site(*CORNER, maps, dem="auto")
    assert len(stores.calls) == 4


@pytest.mark.parametrize("fault", [500, 403, "cut", "cut silently", "page"])
def test_a_failed_download_is_an_error_and_stays_out_of_the_cache(stores, maps, fault):
    stores.scripted = [fault] * 3
    with pytest.raises(km.ServiceError, match="N35_00_E127"):
        km.assess_site(35.5, 127.5, maps, dem="auto")
    assert cached() == []
    stores.scripted = [fault] * 2 * (fault != 403)
    assert km.assess_site(35.5, 127.5, maps, dem="auto")["terrain"]["elevation"] > 99


def test_a_store_with_nothing_is_no_flat_land(stores, maps):
    stores.heights = lambda *_: None
    with pytest.raises(km.ServiceError, match="KORADMAP_DEM_URL"):
        km.assess_site(35.5, 127.5, maps, dem="auto")
    assert cached() == []


def test_a_damaged_tile_is_fetched_again(stores, maps):
    before = km.assess_site(35.5, 127.5, maps, dem="auto")
    tile = next(Path("cache/koradmap/tiles").iterdir())
    tile.write_bytes(tile.read_bytes()[:-500])
    assert km.assess_site(35.5, 127.5, maps, dem="auto") == before


def test_sheets_leave_no_seam(maps):
    heights = 200 + 80 * np.sin(np.mgrid[:60, :80].sum(axis=0) / 7)
    whole = km.terrain(synthetic.write_dem("whole.tif", heights), maps).compute()
    Path("도엽").mkdir()
    synthetic.write_dem("도엽/a.tif", heights[:, :31])
    synthetic.write_dem("도엽/b.tif", heights[:20, 30:], west=1_000_900)
    with zipfile.ZipFile("도엽/c.zip", "w") as archive:
        archive.write(synthetic.write_dem("c.tif", heights[20:, 30:], 1_000_900, 1_799_400))
    xr.testing.assert_equal(km.terrain("도엽", maps).compute(), whole)


def test_sheets_on_two_grids_make_one_plane(maps):
    for name, crs, west in (("a.tif", 5179, 1_000_000), ("b.tif", 5186, 245_800)):
        north = 1_800_000 if crs == 5179 else 400_000
        x, y = rasterio.Affine(30, 0, west, 0, -30, north) @ (np.mgrid[:60, :40][::-1] + 0.5)
        east = np.reshape(rasterio.warp.transform(crs, 5179, x.ravel(), y.ravel())[0], x.shape)
        synthetic.write_dem(name, 0.1 * (east - 999_000), west, north, crs=crs)
    slope = (
        km.terrain(["a.tif", "b.tif"], maps)["slope"].sel(y=1_799_200, method="nearest").dropna("x")
    )
    assert len(slope) > 60
    assert slope[:-2].to_numpy() == pytest.approx(5.71, abs=0.1)


def test_terrain_for_a_region(stores, maps, run):
    km.export_netcdf(maps, "maps/radiation.nc")
    assert "--region" in run("terrain", "auto", "--maps", "maps", status=2).err
    assert (
        "2 tiles of the Copernicus DEM, up to about 100 MB"
        in run("terrain", "auto", "--region", "증평", "--maps", "maps").err
    )
    with rasterio.open("terrain/slope.tif") as raster:
        assert "Copernicus" in raster.tags()["credits"]
        assert np.isfinite(raster.read(1)).sum() * 185 * 149 == pytest.approx(82e6, rel=0.15)
