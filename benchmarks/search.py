"""A district's search beside its terrain, and how the search grows with the area."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

import koradmap as km
from benchmarks.common import DATA, KORADMAP, have_data, process, show
from koradmap.formats.coordinates import project
from koradmap.siting.rating import error_of_difference

WEST, NORTH = 985_000, 1_860_000  # of a square that is all land
KOREA_KM2 = 99_600


def mirrored_byeonsan(path, side=3800):
    """Real hills, repeated over as much land as the largest search and its horizon need."""
    with rasterio.open(DATA / "terrain/byeonsan-30m.tif") as source:
        hills = source.read(1, masked=True).filled(0)[250:700, 250:800] + 1
    heights = np.pad(hills, [(0, side - size) for size in hills.shape], "symmetric")
    grid = rasterio.Affine(30, 0, WEST - 20_000, 0, -30, NORTH + 20_000)
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, "EPSG:5179", grid, "int16", tiled=True
    ) as dem:
        dem.write(heights, 1)


def speed(folder):
    maps, dem = folder / "maps", folder / "dem.tif"
    process(*KORADMAP, "map", "--no-validate", "--out", maps)
    mirrored_byeonsan(dem)
    for km2 in (500, 5000):
        side = 1000 * km2**0.5
        gpd.GeoSeries([shapely.box(WEST, NORTH - side, WEST + side, NORTH)], crs=5179).to_file(
            folder / f"{km2}.gpkg"
        )
    search = [
        *KORADMAP,
        "search",
        "--dem",
        dem,
        "--maps",
        maps,
        "--max-slope",
        15,
        "--min-area",
        5000,
        "--out",
        folder / "s/a.gpkg",
    ]
    rows = {
        "terrain, 500 km²": process(
            *KORADMAP,
            "terrain",
            dem,
            "--maps",
            maps,
            "--boundary",
            folder / "500.gpkg",
            "--out",
            folder / "t",
            repeats=2,
        ),
        "search, 500 km²": process(*search, "--boundary", folder / "500.gpkg", repeats=2),
        "search, 5,000 km²": process(*search, "--boundary", folder / "5000.gpkg"),
    }
    _, small, large = (row["seconds"] for row in rows.values())
    rows["all Korea, extrapolated"] = {
        "seconds": large + (large - small) * (KOREA_KM2 - 5000) / 4500
    }
    for row in rows.values():
        row["ratio"] = row["seconds"] / small
    show("At 30 m", rows, ".4g")


def ties():
    """Two stations are left out together, and their years' errors are compared."""
    table = km.cross_validate(years=(2020, 2023), leave_out="block").query("healthy")
    table = table.assign(year=table["time"].dt.year, error=table["predicted"] - table["measured"])
    years = table.groupby(["station", "year"]).filter(lambda year: len(year) == 12)
    years = years.groupby(["station", "year"], as_index=False)[["error", "std"]].mean()
    years["std"] *= years["error"].std() / years["std"].mean()  # the rule is for the errors' link
    sites = km.datasets.stations().groupby("station").last().loc[years["station"]]
    years[["x", "y"]] = project(5179, sites["lat"], sites["lon"])
    pairs = years.merge(years, on="year").query("station_x < station_y")
    metres = np.hypot(pairs["x_x"] - pairs["x_y"], pairs["y_x"] - pairs["y_y"])
    inside = (pairs["error_x"] - pairs["error_y"]).abs() < error_of_difference(
        pairs["std_x"], pairs["std_y"], metres
    )
    found = inside.groupby(pd.cut(metres / 1000, [0, 15, 30, 60, 120, 700]), observed=True).agg(
        ["size", "mean"]
    )
    show(
        "Pairs of stations by km apart: the share within the error of their difference (68% is "
        "right)",
        found,
    )


def main():
    ties()
    if have_data():
        with tempfile.TemporaryDirectory() as scratch:
            speed(Path(scratch))
