"""What a second network, a covariate and planted faults do to the maps; and the maps' rivals."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import koradmap as km
from benchmarks.common import DATA, have_data, show
from koradmap import sun
from koradmap.formats.coordinates import project
from koradmap.mapping.calibration import Calibrator, mapping_network
from koradmap.mapping.coast import korean_coast
from koradmap.scores import score

SHOWN = ["n", "bias_percent", "mae_percent", "rmse_percent", "within_90"]


def surface_of(records, years=None):
    calibrator = Calibrator.of(mapping_network(records, years, None, 9))
    return calibrator.calibrate().surface.predictor()


def farm(years=(2020, 2021, 2022)):
    stations, theirs = (
        DATA / "network/farm-stations.csv",
        km.read(DATA / "network/farm-daily-2020-2022.parquet"),
    )
    sites, rows = pd.read_csv(stations, index_col="station"), {}
    both = km.read(km.datasets.daily().query("'2020' <= time < '2023'"), theirs, stations=stations)
    for year in years:
        alone, joined = (
            km.cross_validate(years=year),
            km.cross_validate(both, year, stations=stations),
        )
        at_farms = joined[joined["station"].isin(sites.index)]
        place, month = sites.loc[at_farms["station"]], at_farms["time"].to_numpy("datetime64[M]")
        clearness = surface_of(None, year)(project(5179, place["lat"], place["lon"]))[0]
        without = (
            clearness[month.astype(int) % 12, range(len(place))]
            * sun.monthly(month, place["lat"].to_numpy()).h0
        )
        at_kma, healthy = joined.drop(at_farms.index), at_farms["healthy"].to_numpy()
        pairs = {
            "KMA": (alone["measured"], alone["predicted"]),
            "KMA, with farms": (at_kma["measured"], at_kma["predicted"]),
            "farms": (at_farms["measured"], without),
            "farms, with farms": (at_farms["measured"], at_farms["predicted"]),
            "healthy farms": (at_farms["measured"][healthy], without[healthy]),
            "healthy, with farms": (at_farms["measured"][healthy], at_farms["predicted"][healthy]),
        }
        rows[year] = {name: score(*pair)["rmse_percent"] for name, pair in pairs.items()}
        relative = (at_farms["measured"] / without - 1)[healthy]
        by_height = relative.groupby(
            pd.cut(place["elevation"][healthy].to_numpy(), [-9, 100, 300, 600, 2000]), observed=True
        )
        print(
            year, "farms over KMA's map, %, by height:", (100 * by_height.mean()).round(1).to_dict()
        )
    show("RMSE %, each station left out", rows, ".2f")


def covariates(default):
    x, y = np.arange(124, 132, 0.05), np.arange(33, 39, 0.05)
    months = pd.date_range("2020", periods=48, freq="MS")
    noise = xr.DataArray(
        np.random.default_rng(0).normal(10, 1, (48, len(y), len(x))),
        {"time": months, "lat": y, "lon": x},
    )
    tables = {"default": default}
    for name, raster in (("noise", noise), ("heights", DATA / "terrain/korea-1km.tif")):
        tables[name] = km.cross_validate(years=(2020, 2023), covariate=raster)
    show(
        "2020-2023, all instruments",
        pd.DataFrame({n: km.validation_scores(t).iloc[0][SHOWN] for n, t in tables.items()}).T,
        ".2f",
    )


def islands(default):
    sites = km.datasets.stations().groupby("station").last()
    offshore = korean_coast().place(project(5179, sites["lat"], sites["lon"]))[1]
    healthy = default[default["healthy"]]
    on_island = healthy["station"].isin(sites.index[offshore > 0.5])
    parts = {"islands": healthy[on_island], "mainland": healthy[~on_island]}
    show(
        "Healthy months, 2020-2023",
        pd.DataFrame({n: km.validation_scores(t).iloc[0][SHOWN] for n, t in parts.items()}).T,
        ".2f",
    )


def rivals():
    ours = km.cross_validate(years=(2009, 2024)).query("healthy")
    theirs = pd.read_csv(DATA / "rivals/monthly-at-stations.csv")
    both = ours.assign(month=ours["time"].dt.strftime("%Y-%m")).merge(theirs)
    rows = {
        name: {
            "n": len(part),
            **{
                label: score(part["measured"], part[column])["rmse_percent"]
                for label, column in (("koradmap", "predicted"), ("rival", "ghi"))
            },
        }
        for name, part in both.groupby("dataset")
    }
    show("RMSE % on the same healthy station-months", rows, ".3g")


def planted_faults(year=2022, trials=100, seed=0):
    records = (
        km.datasets.daily().loc[lambda table: table["time"].dt.year == year].reset_index(drop=True)
    )
    land = km.make_maps(records, resolution=3000)["ghi"][0].to_series().dropna()
    xy = land.index.to_frame()[["x", "y"]].to_numpy()
    weights = sun.monthly(np.arange(f"{year}-01", f"{year + 1}-01", dtype="datetime64[M]"), 36.0).h0
    sound, random = weights @ surface_of(records)(xy)[0], np.random.default_rng(seed)
    radiation, sunshine = (
        records.dropna(subset=name)["station"].unique() for name in ("ghi", "sunshine")
    )
    rows = []
    for _ in range(trials):
        pyranometers, recorder, month = (
            random.choice(radiation, 3, replace=False),
            random.choice(sunshine),
            random.integers(1, 13),
        )
        faulty, late = records.copy(), records["time"].dt.month >= month
        faulty.loc[late & faulty["station"].isin(pyranometers), "ghi"] *= 0.8
        faulty.loc[late & (faulty["station"] == recorder), "sunshine"] *= 0.7
        moves = 100 * (weights @ surface_of(faulty)(xy)[0] / sound - 1)
        worst = np.abs(moves).argmax()
        rows.append(
            {
                "move": moves[worst],
                "pyranometers": str(pyranometers),
                "recorder": recorder,
                "from": month,
                "at km": str(xy[worst] // 1000),
            }
        )
    table = pd.DataFrame(rows).sort_values("move", key=abs, ascending=False)
    over = int((table["move"].abs() > 2).sum())
    show(
        f"Planted faults in {year}: {over} of {trials} move a cell's annual mean by over 2% "
        f"(median {table['move'].abs().median():.1f}%)",
        table[: over + 3],
    )


def main():
    warnings.simplefilter("ignore", km.KoradmapWarning)
    default = km.cross_validate(years=(2020, 2023))
    islands(default)
    planted_faults()
    if have_data():
        covariates(default)
        rivals()
        farm()
