"""Fit the PV chain's numbers to real plants: python data/fit_plants.py FOLDER

FOLDER holds units.csv (station, lat, lon, capacity_kw, tilt, built) and daily.parquet (station,
time, kwh, clean). The script prints the snow model, the ageing and the plants' spread; and the
scores of each site under the numbers that were chosen without it.
"""

import sys
import warnings
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import koradmap as km
from koradmap.formats.coordinates import project
from koradmap.kriging.ordinary import same_spot
from koradmap.power import exceedance
from koradmap.power.snow import Snow, snow_cover

USUAL_TILT = 20  # where the operator does not say
ONE_SITE_M = 3000
SNOWS = [Snow(*values) for values in product((-1, 0, 1), (1, 2, 4), (0.25, 0.5, 1), (0.05, 0.2))]


@dataclass(frozen=True)
class Fleet:
    units: pd.DataFrame  # with the number of their site
    days: pd.DataFrame  # the clean ones: measured, and new and swept as predicted; kWh/kWp
    weather: dict[str, np.ndarray]

    @classmethod
    def read(cls, folder: Path) -> "Fleet":
        units = pd.read_csv(folder / "units.csv").fillna({"tilt": USUAL_TILT})
        units = units.assign(built=pd.to_datetime(units["built"])).sort_values("station", ignore_index=True)
        units["site"] = same_spot(project(5179, units["lat"], units["lon"]), ONE_SITE_M)
        sites = units[["station", "lat", "lon", "tilt"]]
        days = km.pv_output(sites=sites, system=km.PVSystem(snow=False))
        air = km.weather_at(sites=sites)
        names = ["ghi", "precipitation", "temp_air", "temp_max"]
        weather = {name: air[name].to_numpy().reshape(len(units), -1).T for name in names}
        own = pd.read_parquet(folder / "daily.parquet").astype({"time": "datetime64[s]"})
        days = days.reset_index(names="row").merge(own[own["clean"]]).merge(units).dropna(subset="kwh_per_kwp")
        days["measured"] = days["kwh"] / days["capacity_kw"]
        days["year"], days["month"] = days["time"].dt.year, days["time"].dt.month
        return cls(units, days.reset_index(drop=True), weather)

    def under(self, snow: Snow) -> pd.Series:
        cover = snow_cover(self.weather, snow).T.ravel()[self.days["row"]]
        return self.days["kwh_per_kwp"] * (1 - cover * np.cos(np.radians(self.days["tilt"])) ** 2)


def scaled(days: pd.DataFrame, predicted: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Days and months, each unit-year of six months or more scaled by its median monthly ratio."""
    days, keys = days.assign(predicted=predicted), ["site", "station", "year", "month"]
    months = days.groupby(keys, as_index=False)[["measured", "predicted"]].sum()
    ratios = (months["measured"] / months["predicted"]).groupby([months["station"], months["year"]])
    months["scale"] = ratios.transform("median").where(ratios.transform("size") >= 6)
    days = days.merge(months[[*keys, "scale"]])
    days, months = (table.assign(predicted=table["predicted"] * table["scale"]) for table in (days, months))
    return days.dropna(subset="scale"), months.dropna(subset="scale")


def weather_scores(days: pd.DataFrame, months: pd.DataFrame) -> dict[str, float]:
    winter = months[months["month"].isin([12, 1])]
    return {
        "median monthly error, %": 100 * (months["predicted"] / months["measured"] - 1).abs().median(),
        "December and January, %": 100 * (winter["predicted"].sum() / winter["measured"].sum() - 1),
        "daily MAE, %": 100 * (days["predicted"] - days["measured"]).abs().mean() / days["measured"].mean(),
    }


def fit_snow(fleet: Fleet) -> tuple[Snow, pd.Series]:
    """The best for all sites; and each day's prediction under the best for the other sites."""
    errors = []
    for snow in SNOWS:
        days = scaled(fleet.days, fleet.under(snow))[0]
        errors.append((days["predicted"] - days["measured"]).abs().groupby(days["site"]).sum())
    table = pd.concat(errors, axis=1, ignore_index=True).reindex(fleet.units["site"].unique(), fill_value=0)
    without = (table.sum() - table).idxmin(axis=1)
    predicted = sum(fleet.under(SNOWS[at]) * (fleet.days["site"].map(without) == at) for at in set(without))
    return SNOWS[table.sum().idxmin()], predicted


def whole_years(fleet: Fleet, maps: object) -> pd.DataFrame:
    """The whole clean years of the units whose age is known, beside a new plant's P50."""
    dated = fleet.days.dropna(subset="built")
    years = dated.groupby(["station", "year"], as_index=False).agg(months=("month", "nunique"), measured=("measured", "mean"))
    years = years[years["months"] == 12].merge(fleet.units)
    years["measured"] *= 365.25
    years["age"] = years["year"] + 0.5 - years["built"].dt.year - (years["built"].dt.month - 0.5) / 12
    for station, unit in years.groupby("station"):
        lat, lon, tilt = unit[["lat", "lon", "tilt"]].iloc[0]
        site = km.assess_site(lat, lon, maps, system=km.PVSystem(tilt=tilt))
        others = [part for name, part in site["uncertainty"].items() if name != "plant"]
        years.loc[unit.index, ["new", "others"]] = site["pv_yield_p50"], np.linalg.norm(others) / 100
    return years


def fit_fleet(years: pd.DataFrame) -> tuple[float, float]:
    """The ageing at which half of the years reach P50; the spread at which nine in ten reach P90."""
    degradation = 100 * (1 - (years["measured"] / years["new"]) ** (1 / years["age"])).median()
    ratio = years["measured"] / (years["new"] * (1 - degradation / 100) ** years["age"])
    whole = (1 - ratio.quantile(0.1)) / exceedance.Z_P90
    return degradation, float(np.sqrt(whole**2 - (years["others"] ** 2).mean()))


def left_out_years(years: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for site, own in years.groupby("site"):
        degradation, spread = fit_fleet(years[years["site"] != site])
        p50 = own["new"] * (1 - degradation / 100) ** own["age"]
        parts.append(own.assign(p50=p50, p90=p50 * (1 - exceedance.Z_P90 * np.hypot(spread, own["others"]))))
    return pd.concat(parts)


def fleet_scores(years: pd.DataFrame) -> dict[str, float]:
    return {
        "whole years": len(years),
        "median year over P50": (years["measured"] / years["p50"]).median(),
        "reach P90, %": 100 * (years["measured"] >= years["p90"]).mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", km.KoradmapWarning)
    real = Fleet.read(Path(sys.argv[1]))
    best, left_out = fit_snow(real)
    print(best, weather_scores(*scaled(real.days, left_out)))
    whole = whole_years(real, km.make_maps(resolution=2000))
    print("degradation {:.2f}, plant spread {:.3f}".format(*fit_fleet(whole)), fleet_scores(left_out_years(whole)))
