"""Days, hours and typical years at stations that took no part; and what they cost."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy.stats import ks_2samp

import koradmap as km
from benchmarks.common import DATA, KORADMAP, have_data, process, show, timed
from koradmap import sun

TOWNS = [108, 105, 112, 133, 143, 156, 159, 165, 184, 115]


def without_each_station(years, labels, step):
    """`weather_at` at each station's own site and height, from the records of the others."""
    records, sites = km.datasets.daily(), km.datasets.stations().groupby("station").last()
    records = records[records["time"].dt.year.between(*years)]
    for label in labels:
        site, others = sites.loc[label], records[records["station"] != label]
        found = km.weather_at(
            site["lat"], site["lon"], others, elevation=site["elevation"], step=step
        )
        yield found.assign(station=label)


def days():
    table = km.cross_validate(years=(2022, 2023), step="daily")
    show("Days, 2022-2023 (MJ/m²)", km.validation_scores(table))
    records = km.datasets.daily().query("'2022' <= time < '2024'")
    found = pd.concat(without_each_station((2022, 2023), records["station"].unique(), "daily"))
    both = found.merge(records, on=["station", "time"], suffixes=("", "_real"))
    names = ["temp_air", "temp_min", "temp_max", "relative_humidity", "wind_speed", "pressure"]
    errors = {name: both[name] - both[f"{name}_real"] for name in names}
    show(
        "The air on those days",
        {n: {"RMSE": (e**2).mean() ** 0.5, "bias": e.mean()} for n, e in errors.items()},
    )


def on_30_degrees(hours, column):
    """By pvlib alone, so that real and made hours take the same road."""
    times = pd.DatetimeIndex(hours["time"] - pd.Timedelta("30min")).tz_localize("Etc/GMT-9")
    place = pvlib.solarposition.ephemeris(times, hours["lat"].iloc[0], hours["lon"].iloc[0])
    ghi = hours[column].to_numpy() * sun.WATTS_PER_MJ_HOUR
    parts = pvlib.irradiance.erbs(ghi, place["zenith"], times)
    plane = pvlib.irradiance.get_total_irradiance(
        30,
        180,
        place["zenith"],
        place["azimuth"],
        parts["dni"],
        ghi,
        parts["dhi"],
        1367,
        model="haydavies",
    )
    return plane["poa_global"].sum(), ghi.sum()


def hours():
    path = DATA / "network/hourly-2023.parquet"
    scores = km.validation_scores(km.cross_validate(path, step="hourly"))
    scores[["bias", "mae", "rmse"]] *= sun.WATTS_PER_MJ_HOUR
    show("Kriged hours, 2023 (W/m²)", scores)
    real = pd.read_parquet(path).dropna(subset="ghi")
    labels = real["station"].value_counts().loc[lambda count: count > 8000].index
    made = pd.concat(
        without_each_station(
            (2023, 2023), labels.intersection(km.datasets.daily()["station"].unique()), "hourly"
        )
    )
    both = made.merge(
        real.astype({"time": made["time"].dtype}), on=["station", "time"], suffixes=("", "_real")
    )
    h0 = sun.hourly(both["time"].to_numpy(), both["lat"].to_numpy(), both["lon"].to_numpy()).h0
    rows = {}
    for name, column in (("made", "ghi"), ("real", "ghi_real")):
        clearness = (both[column] / h0).where(h0 > 1)
        tilted, level = np.sum(
            [on_30_degrees(part, column) for _, part in both.groupby("station")], axis=0
        )
        watts = both[column] * sun.WATTS_PER_MJ_HOUR
        rows[name] = {
            "KS distance": ks_2samp(clearness.dropna(), (both["ghi_real"] / h0)[h0 > 1]).statistic,
            "30° over level": tilted / level,
            "change in an hour": clearness.diff().abs().mean(),
            "energy above 700 W/m²": watts[watts > 700].sum() / watts.sum(),
        }
    show("Hours made from kriged days, 2023", rows, ".4g")


def typical_years():
    sites = km.datasets.stations().groupby("station", as_index=False).last()
    sites = pd.DataFrame(sites[sites["station"].isin(TOWNS)].drop(columns="geometry"))
    usual = km.weather_at(sites=sites).groupby("station")["ghi"].mean()
    typical = km.typical_year(sites=sites).groupby("station")["ghi"].mean() * 24
    show("A typical year against the ten, %", (100 * (typical / usual - 1)).to_frame().T, ".2f")


def speed():
    with tempfile.TemporaryDirectory() as scratch:
        command = [*KORADMAP, "map", "--no-validate", "--out"]
        rows = {
            "ten years of months": process(*command, Path(scratch, "a"), repeats=2),
            "one year of days": process(
                *command, Path(scratch, "b"), "--years", 2022, "--step", "daily", repeats=2
            ),
        }
    rows["one year of days"]["ratio"] = (
        rows["one year of days"]["seconds"] / rows["ten years of months"]["seconds"]
    )
    show("Maps at 1 km", rows)
    lat, lon = np.random.default_rng(0).uniform((35.2, 127), (37.5, 128.8), (1000, 2)).T
    sites = pd.DataFrame({"station": range(1000), "lat": lat, "lon": lon})
    records = km.datasets.daily()
    one, many = (
        timed(lambda n=n: km.weather_at(None, None, records, (2014, 2023), sites=sites[:n]), 2)[0]
        for n in (1, 1000)
    )
    show(
        "Ten years of days",
        {"seconds": {"one place": one, "1,000 places": many, "ratio": many / one}},
    )


def main():
    warnings.simplefilter("ignore", km.KoradmapWarning)
    speed()
    typical_years()
    if have_data():
        hours()
    days()
