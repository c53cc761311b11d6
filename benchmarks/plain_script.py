"""The job as one would write it without koradmap: pandas, a PyKrige loop and rasterio.

It borrows the bundled tables and nothing else, screens nothing, and writes no report.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from pykrige import OrdinaryKriging
from pyproj import Transformer
from rasterio.features import geometry_mask

bundle, out = Path(find_spec("koradmap").origin).parent / "datasets", Path(sys.argv[1])


def sun(day, lat):
    """H0 and day length, FAO-56."""
    phi, delta = np.radians(lat), 0.409 * np.sin(2 * np.pi * day / 365 - 1.39)
    sunset = np.arccos(-np.tan(phi) * np.tan(delta))
    path = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    return 37.59 * (1 + 0.033 * np.cos(2 * np.pi * day / 365)) * path, 24 * sunset / np.pi


project = Transformer.from_crs(4326, 5179, always_xy=True)
sites = pd.read_csv(bundle / "stations.csv").groupby("station").last()
sites["x"], sites["y"] = project.transform(sites.lon, sites.lat)
days = pd.read_parquet(bundle / "daily.parquet").query("'2014' <= time < '2024'")
h0, daylight = sun(days.time.dt.day_of_year, days.station.map(sites.lat))
days = days.assign(s=days.sunshine / daylight, k=days.ghi / h0)
days["estimate"] = np.polyval(np.polyfit(*days[["s", "k"]].dropna().to_numpy().T, 3), days.s)
by_month = days.groupby([days.time.dt.to_period("M"), "station"]).estimate
monthly = by_month.mean()[by_month.count() >= 24].unstack()

land = gpd.read_parquet(bundle / "boundaries.parquet").query("level == 'province'")
west, south, east, north = land.total_bounds // 1000 + (0, 0, 1, 1)
transform = rasterio.Affine(1000, 0, 1000 * west, 0, -1000, 1000 * north)
shape = int(north - south), int(east - west)
mask = geometry_mask(land.geometry, shape, transform, all_touched=True, invert=True)
x, y = transform @ (np.argwhere(mask).T[::-1] + 0.5)
lat = project.transform(x, y, direction="INVERSE")[1]

maps = np.full((2, len(monthly), *shape), np.nan, "float32")
for at, (month, values) in enumerate(monthly.iterrows()):
    here = sites.loc[values.dropna().index]
    parameters = {"psill": 0.002, "range": 900_000, "nugget": 0.0002}
    kriging = OrdinaryKriging(here.x, here.y, values.dropna(), "exponential", parameters)
    clearness, variance = kriging.execute("points", x, y, backend="C")
    top = sun(month.start_time.day_of_year + 14.5, lat)[0]
    maps[:, at, mask] = clearness * top, np.sqrt(variance) * top

out.mkdir(exist_ok=True)
named = dict(zip(["ghi", "ghi_std"], maps, strict=True))
cube = xr.Dataset({name: (("time", "y", "x"), values) for name, values in named.items()})
cube.to_netcdf(
    out / "radiation.nc", engine="h5netcdf", encoding={name: {"zlib": True} for name in named}
)
profile = {"height": shape[0], "width": shape[1], "count": 1, "dtype": "float32", "nodata": np.nan}
for name, values in named.items():
    means = {f"{month + 1:02}": values[month::12].mean(axis=0) for month in range(12)}
    for period, mean in (means | {"annual": values.mean(axis=0)}).items():
        path = out / f"{name}_{period}.tif"
        with rasterio.open(
            path, "w", "COG", crs="EPSG:5179", transform=transform, **profile
        ) as tif:
            tif.write(mean, 1)
