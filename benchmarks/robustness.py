"""What a second network, a covariate and planted faults do to the maps; and the maps' rivals."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import koradmap as km
from benchmarks.common import DATA, have_data, latest_sites, show
from koradmap import sun
from koradmap.io.coordinates import project
from koradmap.maps.calibration import Calibrator, mapping_network
from koradmap.maps.coast import korean_coast
from koradmap.models.scores import score

SHOWN = ["n", "bias_percent", "mae_percent", "rmse_percent", "within_90"]
HEIGHTS_M = [-9, 100, 300, 600, 2000]
FARMS = DATA / "network/farm-stations.csv"


def clearness_at(xy: np.ndarray, records: pd.DataFrame) -> np.ndarray:
    """(months, places)"""
    calibration = Calibrator.of(mapping_network(records, None, None, 9)).calibrate()
    return calibration.surface.predictor()(xy)[0]


def of_year(records: pd.DataFrame, year: int) -> pd.DataFrame:
    return records[records["time"].dt.year == year].reset_index(drop=True)


def rmse(table: pd.DataFrame, column: str = "predicted") -> float:
    return score(table["measured"], table[column])["rmse_percent"]


def scores(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame({n: km.validation_scores(t).iloc[0][SHOWN] for n, t in tables.items()}).T


def farm_year(year: int) -> dict[str, float]:
    kma = of_year(km.datasets.daily(), year)
    theirs = of_year(km.read(DATA / "network/farm-daily-2020-2022.parquet"), year)
    joined = km.cross_validate(km.read(kma, theirs, stations=FARMS), stations=FARMS)
    sites = pd.read_csv(FARMS, index_col="station")
    on_farm = joined["station"].isin(sites.index)
    farms = joined[on_farm].join(sites[["lat", "lon", "elevation"]], on="station")

    month = farms["time"].to_numpy("datetime64[M]")
    clearness = clearness_at(project(5179, farms["lat"], farms["lon"]), kma)
    h0 = sun.monthly(month, farms["lat"].to_numpy()).h0
    farms["from_kma"] = clearness[month.astype(int) % 12, range(len(farms))] * h0
    healthy = farms[farms["healthy"]]
    above = 100 * (healthy["measured"] / healthy["from_kma"] - 1)
    by_height = above.groupby(pd.cut(healthy["elevation"], HEIGHTS_M), observed=True).mean()
    print(year, "farms over KMA's map, %, by height:", by_height.round(1).tolist())
    return {
        "KMA": rmse(km.cross_validate(kma)),
        "KMA, with farms": rmse(joined[~on_farm]),
        "farms": rmse(farms, "from_kma"),
        "farms, with farms": rmse(farms),
        "healthy farms": rmse(healthy, "from_kma"),
        "healthy, with farms": rmse(healthy),
    }


def covariates(default: pd.DataFrame) -> None:
    lon, lat = np.arange(124, 132, 0.05), np.arange(33, 39, 0.05)
    months = pd.date_range("2020", periods=48, freq="MS")
    values = np.random.default_rng(0).normal(10, 1, (48, len(lat), len(lon)))
    noise = xr.DataArray(values, {"time": months, "lat": lat, "lon": lon})
    tables = {"default": default}
    for name, raster in (("noise", noise), ("heights", DATA / "terrain/korea-1km.tif")):
        tables[name] = km.cross_validate(years=(2020, 2023), covariate=raster)
    show("2020-2023, all instruments", scores(tables), ".2f")


def islands(default: pd.DataFrame) -> None:
    sites = latest_sites()
    offshore = korean_coast().place(project(5179, sites["lat"], sites["lon"]))[1]
    healthy = default[default["healthy"]]
    on_island = healthy["station"].isin(sites.index[offshore > 0.5])
    parts = {"islands": healthy[on_island], "mainland": healthy[~on_island]}
    show("Healthy months, 2020-2023", scores(parts), ".2f")


def rivals() -> None:
    ours = km.cross_validate(years=(2009, 2024)).query("healthy")
    theirs = pd.read_csv(DATA / "rivals/monthly-at-stations.csv")
    both = ours.assign(month=ours["time"].dt.strftime("%Y-%m")).merge(theirs)
    rows = {
        name: {"n": len(part), "koradmap": rmse(part), "rival": rmse(part, "ghi")}
        for name, part in both.groupby("dataset")
    }
    show("RMSE % on the same healthy station-months", rows, ".3g")


def planted_faults(year: int = 2022, trials: int = 200, seed: int = 0) -> None:
    """Three pyranometers read 20% low and one recorder 30% low, from a month on."""
    records = of_year(km.datasets.daily(), year)
    land = km.make_maps(records, resolution=3000)["ghi"][0].to_series().dropna()
    xy = land.index.to_frame()[["x", "y"]].to_numpy()
    weights = sun.monthly(np.datetime64(f"{year}-01") + np.arange(12), 36.0).h0
    sound, random = weights @ clearness_at(xy, records), np.random.default_rng(seed)
    with_radiation = records.dropna(subset="ghi")["station"].unique()
    with_sunshine = records.dropna(subset="sunshine")["station"].unique()
    rows = []
    for _ in range(trials):
        pyranometers = random.choice(with_radiation, 3, replace=False)
        recorder, month = random.choice(with_sunshine), random.integers(1, 13)
        faulty, late = records.copy(), records["time"].dt.month >= month
        faulty.loc[late & faulty["station"].isin(pyranometers), "ghi"] *= 0.8
        faulty.loc[late & (faulty["station"] == recorder), "sunshine"] *= 0.7
        moves = 100 * np.abs(weights @ clearness_at(xy, faulty) / sound - 1)
        rows.append((moves.max(), str(pyranometers), recorder, month))
    table = pd.DataFrame(rows, columns=["worst cell, %", "pyranometers", "recorder", "from"])
    worst = table["worst cell, %"]
    over = (worst > 2).sum()
    title = f"Planted faults in {year}: {over} of {trials} over 2%, median {worst.median():.1f}%"
    show(title, table.nlargest(over + 3, "worst cell, %"))


def main() -> None:
    warnings.simplefilter("ignore", km.KoradmapWarning)
    default = km.cross_validate(years=(2020, 2023))
    islands(default)
    for year in (2021, 2022, 2023):
        planted_faults(year)
    if have_data():
        covariates(default)
        rivals()
        farms = {year: farm_year(year) for year in (2020, 2021, 2022)}
        show("RMSE %, each station left out", farms, ".2f")
