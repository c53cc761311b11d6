"""Days, hours and typical years at stations that took no part; and what they cost."""

import tempfile
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy.stats import ks_2samp

import koradmap as km
from benchmarks.common import DATA, add_ratios, have_data, koradmap, latest_sites, show, timed
from koradmap import sun

TOWNS = [108, 105, 112, 133, 143, 156, 159, 165, 184, 115]
AIR = ["temp_air", "temp_min", "temp_max", "relative_humidity", "wind_speed", "pressure"]
HOURS = DATA / "network/hourly-2023.parquet"


def left_out(records: pd.DataFrame, labels: Iterable[int], step: str) -> pd.DataFrame:
    """`weather_at` at each station's own site and height, from the records of the others."""
    parts = []
    for label, site in latest_sites().loc[list(labels)].iterrows():
        others, height = records[records["station"] != label], site["elevation"]
        found = km.weather_at(site["lat"], site["lon"], others, elevation=height, step=step)
        parts.append(found.assign(station=label))
    return pd.concat(parts)


def beside(found: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    real = real.astype({"time": found["time"].dtype})
    return found.merge(real, on=["station", "time"], suffixes=("", "_real"))


def days() -> None:
    records = km.datasets.daily().query("'2022' <= time < '2024'")
    show("Days, 2022-2023 (MJ/m²)", km.validation_scores(km.cross_validate(records, step="daily")))
    both = beside(left_out(records, records["station"].unique(), "daily"), records)
    errors = pd.DataFrame({name: both[name] - both[f"{name}_real"] for name in AIR})
    scores = pd.DataFrame({"RMSE": np.sqrt((errors**2).mean()), "bias": errors.mean()})
    show("The air on those days", scores)


def on_30_degrees(hours: pd.DataFrame, column: str) -> float:
    """By pvlib alone, so that real and made hours take the same road."""
    times = pd.DatetimeIndex(hours["time"] - pd.Timedelta("30min")).tz_localize("Etc/GMT-9")
    place = pvlib.solarposition.ephemeris(times, hours["lat"].iloc[0], hours["lon"].iloc[0])
    ghi = hours[column].to_numpy() * sun.WATTS_PER_MJ_HOUR
    parts = pvlib.irradiance.erbs(ghi, place["zenith"], times)
    light = place["zenith"], place["azimuth"], parts["dni"], ghi, parts["dhi"]
    plane = pvlib.irradiance.get_total_irradiance(30, 180, *light, 1367, model="haydavies")
    return plane["poa_global"].sum()


def kriged_hours() -> None:
    scores = km.validation_scores(km.cross_validate(HOURS, step="hourly"))
    scores[["bias", "mae", "rmse"]] *= sun.WATTS_PER_MJ_HOUR
    show("Kriged hours, 2023 (W/m²)", scores)


def made_hours() -> None:
    real = pd.read_parquet(HOURS).dropna(subset="ghi")
    records = km.datasets.daily().query("'2023' <= time < '2024'")
    counts = real["station"].value_counts()
    labels = counts.index[counts > 8000].intersection(records["station"].unique())
    both = beside(left_out(records, labels, "hourly"), real)
    h0 = sun.hourly(*(both[name].to_numpy() for name in ("time", "lat", "lon"))).h0
    rows = {}
    for name, column in (("made", "ghi"), ("real", "ghi_real")):
        clearness = (both[column] / h0).where(h0 > 1)
        tilted = sum(on_30_degrees(part, column) for _, part in both.groupby("station"))
        watts = both[column] * sun.WATTS_PER_MJ_HOUR
        rows[name] = {
            "KS distance": ks_2samp(clearness.dropna(), (both["ghi_real"] / h0)[h0 > 1]).statistic,
            "30° over level": tilted / watts.sum(),
            "change in an hour": clearness.diff().abs().mean(),
            "energy above 700 W/m²": watts[watts > 700].sum() / watts.sum(),
        }
    show("Hours made from kriged days, 2023", rows, ".4g")


def typical_years() -> None:
    sites = latest_sites().loc[TOWNS].drop(columns="geometry").reset_index()
    usual = km.weather_at(sites=sites).groupby("station")["ghi"].mean()
    typical = km.typical_year(sites=sites).groupby("station")["ghi"].mean() * 24
    show("A typical year against the ten, %", (100 * (typical / usual - 1)).to_frame().T, ".2f")


def speed() -> None:
    jobs = {"ten years of months": "", "one year of days": "--years 2022 --step daily"}
    rows = {}
    for name, options in jobs.items():
        with tempfile.TemporaryDirectory() as out:
            rows[name] = koradmap(f"map --no-validate {options} --out", Path(out), repeats=2)
    add_ratios(rows, "ten years of months")
    show("Maps at 1 km", rows)
    lat, lon = np.random.default_rng(0).uniform((35.2, 127), (37.5, 128.8), (1000, 2)).T
    sites = pd.DataFrame({"station": range(1000), "lat": lat, "lon": lon})
    ten_years = partial(km.weather_at, records=km.datasets.daily(), years=(2014, 2023))
    rows = {
        name: {"seconds": timed(partial(ten_years, sites=places), 2)[0]}
        for name, places in (("one place", sites[:1]), ("1,000 places", sites))
    }
    add_ratios(rows, "one place")
    show("Ten years of days", rows)


def main() -> None:
    warnings.simplefilter("ignore", km.KoradmapWarning)
    speed()
    typical_years()
    if have_data():
        kriged_hours()
        made_hours()
    days()
