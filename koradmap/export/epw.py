"""EnergyPlus weather files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from koradmap import __version__, sun
from koradmap.arrays import ratio
from koradmap.errors import InputError, listed, plural, warn
from koradmap.files import PathLike, replacing
from koradmap.formats.coordinates import in_korea
from koradmap.models.han import dew_point
from koradmap.readers.stations import Stations, station_table
from koradmap.records.limits import WEATHER
from koradmap.records.placing import known_site_rows
from koradmap.records.schema import KOREA, Timezone, period_starts, step_of, utc_offset

LONGEST_LINE_HOURS = 6  # a longer gap is filled from the same hour of the days around it
LONGEST_GAP_DAYS = 14
_NEEDED = ("ghi_estimated", "temp_air", "relative_humidity")


def export_epw(
    estimates: pd.DataFrame,
    path: PathLike,
    *,
    stations: Stations = None,
    timezone: Timezone = KOREA,
) -> None:
    """Write one station's hourly year as an EnergyPlus weather file.

    Gaps of up to 14 days are filled, and counted in the file's header.

    Parameters
    ----------
    estimates : DataFrame
        Hourly records. Global radiation is the first that they have of `ghi_filled`,
        `ghi_estimated` and `ghi`.
    path : path
        The file to write.
    stations, timezone : optional
        As in `read`.

    Examples
    --------
    >>> km.export_epw(km.estimate("my-hourly-records", years=2022), "year.epw")
    """
    year, hours = _one_year(estimates)
    sites = station_table(stations)
    site = sites.iloc[int(np.median(known_site_rows(estimates, sites, "hourly")))]
    offset, height = utc_offset(timezone), float(np.nan_to_num(site["elevation"]))
    light = sun.hourly(hours.index.to_numpy(), site["lat"], site["lon"], offset)
    source = "ghi_filled" if "ghi_filled" in hours else "ghi_estimated"
    hours["ghi_estimated"] = hours[source].where(light.h0 > 0, 0)
    made_up = int(hours[list(_NEEDED)].isna().any(axis=1).sum())
    weather = _whole(hours, light)
    if made_up:
        warn(f"Filled from the hours around them: {plural(made_up, 'hour')} of {year}.")
    name = re.sub(r'[,"\r\n]', " ", str(site["name"]))
    kma = str(site["station"]).isdigit() and in_korea(site["lat"], site["lon"])
    number = f"47{site['station']:0>3}" if kma and int(site["station"]) < 300 else "999999"  # WMO's
    header = [
        f"LOCATION,{name},-,-,koradmap,{number},"
        f"{site['lat']:.4f},{site['lon']:.4f},{offset:.2f},{height:.1f}",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        f"HOLIDAYS/DAYLIGHT SAVINGS,{'Yes' if len(hours) > 8760 else 'No'},0,0,0",
        f"COMMENTS 1,Written by koradmap {__version__} from the station's records of {year}",
        f"COMMENTS 2,Global radiation is {source}; split by Erbs; {made_up} hours gap-filled",
        f"DATA PERIODS,1,1,Data,{pd.Timestamp(year, 1, 1).day_name()},1/1,12/31",
    ]
    body = _fields(weather, light, height).to_csv(header=False, index=False, lineterminator="\n")
    with replacing(Path(path)) as draft:
        draft.write_text("\n".join([*header, body]), "utf-8")


def _one_year(estimates: pd.DataFrame) -> tuple[int, pd.DataFrame]:
    if (
        "ghi_estimated" not in estimates
        or estimates.empty
        or estimates.duplicated(["station", "time"]).any()
    ):
        raise InputError(
            "A weather file is written from the table that `estimate` returns. Give that."
        )
    if step_of(estimates) != "hourly":
        raise InputError("A weather file needs hourly records. Download those, or write a .csv.")
    if absent := [
        name for name in _NEEDED if name not in estimates or estimates[name].isna().all()
    ]:
        raise InputError(
            f"A weather file needs {listed(absent)}. Tick 기온 and 습도 on KMA's portal."
        )
    if len(held := estimates["station"].unique()) > 1:
        raise InputError(
            f"A weather file is for one station. Choose with `station`: {listed(held)}."
        )
    counts = pd.Series(period_starts(estimates, "hourly")).dt.year.value_counts()
    if len(years := counts.index[counts > 0.1 * counts.max()].sort_values()) > 1:
        raise InputError(f"A weather file is for one year. Choose with `years`: {listed(years)}.")
    ends = pd.date_range(f"{years[0]}-01-01 01:00", f"{years[0] + 1}-01-01", freq="h")
    return int(years[0]), estimates.set_index("time").reindex(ends)


def _whole(hours: pd.DataFrame, light: sun.Sunlight) -> pd.DataFrame:
    weather = hours.reindex(
        columns=[name for name in WEATHER if name not in ("temp_min", "temp_max")]
    )
    weather = weather.apply(lambda values: values.where(values.between(*WEATHER[str(values.name)])))
    weather["clearness"] = np.minimum(ratio(hours["ghi_estimated"], light.h0), 1)
    for name in weather.columns.drop("precipitation"):
        values = weather[name]
        gap = values.isna().groupby(values.notna().cumsum()).transform("sum")
        if gap.max() > 24 * LONGEST_GAP_DAYS:
            if name in ("clearness", *_NEEDED):
                raise InputError(
                    f"The records lack {'radiation' if name == 'clearness' else name} for "
                    f"{gap.max() / 24:.0f} days from {gap.idxmax():%Y-%m-%d}. A weather file needs "
                    "a "
                    f"whole year, with no gap over {LONGEST_GAP_DAYS} days."
                )
            continue
        values = values.fillna(values.interpolate().where(gap <= LONGEST_LINE_HOURS))
        by_hour = values.groupby(values.index.hour)
        values = by_hour.transform(lambda same: same.interpolate(limit_direction="both"))
        weather[name] = values.interpolate(limit_direction="both")
    return weather


def _fields(weather: pd.DataFrame, light: sun.Sunlight, height: float) -> pd.DataFrame:
    from pvlib.atmosphere import alt2pres
    from pvlib.irradiance import erbs

    starts = pd.DatetimeIndex(weather.index - pd.Timedelta("1h"))
    top = light.h0 * sun.WATTS_PER_MJ_HOUR
    ghi = weather["clearness"].to_numpy() * top
    # Split the sunlit part of the hour, then spread it over the whole hour again.
    sunlit = np.maximum(light.daylight, 1e-9)
    zenith = np.degrees(np.arccos(np.clip(light.sin_altitude / sunlit, 0, 1)))
    split = erbs(ghi / sunlit, zenith, starts.day_of_year.to_numpy())
    normal = np.nan_to_num(ratio(top, light.sin_altitude)) * light.daylight

    def whole(values: object, missing: float = 9999) -> object:
        return np.nan_to_num(np.asarray(values, float), nan=missing).round().astype(int)

    temp, humidity, cloud = (
        weather["temp_air"],
        weather["relative_humidity"],
        whole(weather["cloud"], 99),
    )
    # The format's 35 fields in order. Constants are its own marks for "missing".
    fields = [
        starts.year,
        starts.month,
        starts.day,
        starts.hour + 1,
        0,
        "?9" * 22,
        temp.round(1),
        dew_point(temp, humidity / 100).round(1),
        whole(humidity),
        whole(100 * weather["pressure"], alt2pres(height)),
        whole(top),
        whole(normal),
        9999,
        whole(ghi),
        whole(split["dni"] * sunlit),
        whole(split["dhi"] * sunlit),
        999999,
        999999,
        999999,
        9999,
        999,
        weather["wind_speed"].round(1).fillna(999),
        cloud,
        cloud,
        weather["visibility"].round(1).fillna(9999),
        99999,
        9,
        999999999,
        999,
        0.999,
        999,
        99,
        999,
        weather["precipitation"].fillna(0 if weather["precipitation"].notna().any() else 999),
        1,
    ]
    return pd.DataFrame(dict(enumerate(fields)), weather.index)
