"""Made-up inputs whose truth is known. None of this is Korea's."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

from koradmap import sun

A, B = 0.2, 0.55  # the made-up country's Ångström line


def true_sunshine(lat, lon, month):
    return 0.5 + 0.12 * np.sin((lat - 47) * 1.2) + 0.1 * np.cos((lon - 8) * 0.8 + month / 2)


@dataclass
class Country:
    """Stations between 47-50°N and 8-12°E. Every second one has a pyranometer."""

    records: pd.DataFrame
    stations: pd.DataFrame
    boundary: gpd.GeoDataFrame

    @classmethod
    def make(cls, count=40, days=365, seed=0):
        random = np.random.default_rng(seed)
        lat, lon = random.uniform((46.9, 7.9), (50.1, 12.1), (count, 2)).T
        stations = pd.DataFrame(
            {"station": [f"S{n:04}" for n in range(count)], "lat": lat, "lon": lon}
        )
        dates = pd.date_range("2021-01-01", periods=days)
        table = stations.merge(pd.DataFrame({"time": dates}), how="cross")
        weather = pd.Series(random.uniform(-1, 1, days))
        weather = np.tile(weather - weather.groupby(dates.month).transform("mean"), count)
        mean = true_sunshine(table["lat"], table["lon"], table["time"].dt.month)
        fraction = (mean + 0.7 * weather * np.minimum(mean, 1 - mean)).clip(0, 1)
        light = sun.daily(table["time"].to_numpy(), table["lat"].to_numpy(), 1)
        ghi = light.h0 * (A + B * fraction + random.normal(0, 0.01, len(table)))
        table["sunshine"] = (fraction * light.daylight).round(2)
        table["ghi"] = ghi.round(2).where(table.index // days % 2 == 0)
        boundary = gpd.GeoDataFrame(
            {"name": ["Land"]}, geometry=[shapely.box(8, 47, 12, 50)], crs=4326
        )
        return cls(table.drop(columns=["lat", "lon"]), stations, boundary)

    @property
    def place(self):
        return {"stations": self.stations, "timezone": 1}

    def arguments(self):
        """Write the country into the working folder, and name it on a command line."""
        self.records.to_csv("records.csv", index=False)
        self.stations.to_csv("stations.csv", index=False)
        self.boundary.to_file("land.geojson")
        return [
            "records.csv",
            "--stations",
            "stations.csv",
            "--boundary",
            "land.geojson",
            "--timezone",
            "+01:00",
        ]


def hourly_year(year=2022, seed=0):
    """At Seoul's position, with radiation from the line K = 0.2 + 0.5 S."""
    random = np.random.default_rng(seed)
    ends = pd.date_range(f"{year}-01-01 01:00", f"{year + 1}-01-01", freq="h")
    light = sun.hourly(ends.to_numpy(), 37.5714, 126.9658)
    cloud = random.integers(0, 11, len(ends) // 6).repeat(6)
    sunshine = np.minimum(
        np.clip(1.3 - cloud / 8 + random.normal(0, 0.2, len(ends)), 0, 1), light.daylight
    )
    return pd.DataFrame(
        {
            "station": 108,
            "time": ends,
            "sunshine": sunshine.round(1),
            "ghi": (light.h0 * (0.2 + 0.5 * sunshine.round(1))).round(2),
            "cloud": cloud * 1.0,
            "temp_air": (12 - 13 * np.cos(ends.day_of_year / 58) + 6 * light.sin_altitude).round(1),
            "relative_humidity": (50.0 + 3 * cloud + random.integers(0, 10, len(ends))),
            "wind_speed": random.uniform(0, 5, len(ends)).round(1),
        }
    )


def write_dem(path, heights, west=1_000_000, north=1_800_000, cell=30, *, crs=5179, **profile):
    """By default on EPSG:5179's central meridian, where grid north is true north."""
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    size = dict(zip(("height", "width"), heights.shape, strict=True))
    with rasterio.open(
        path,
        "w",
        "GTiff",
        count=1,
        dtype="float32",
        crs=crs,
        transform=transform,
        **size,
        **profile,
    ) as dem:
        dem.write(heights.astype("float32"), 1)
    return Path(path)
