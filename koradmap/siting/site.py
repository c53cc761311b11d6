"""`assess_site`: one place's radiation, best tilt and PV yield."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr
from pyproj import Transformer

from koradmap.arrays import Floats
from koradmap.errors import InputError, warn
from koradmap.files import PathLike
from koradmap.formats.coordinates import check_position
from koradmap.formats.datums import CrsHint
from koradmap.ground.dem import Dem
from koradmap.ground.sky import Sky, typical_sky
from koradmap.mapping import dataset
from koradmap.mapping.resource import Resource, annual_kwh, maps_or_bundled, resource
from koradmap.power import pv
from koradmap.power.pv import PVSystem
from koradmap.records.schema import MEAN_DAYS


def assess_site(
    lat: float,
    lon: float,
    maps: dataset.Maps | None = None,
    *,
    dem: PathLike | None = None,
    system: PVSystem | None = None,
    layer_crs: Any = None,
) -> dict[str, Any]:
    """Give one place's radiation, best tilt and PV yield.

    Parameters
    ----------
    lat, lon : float
        Degrees north and east.
    maps : Dataset or path, optional
        The default is made from the bundled records.
    dem : path, optional
        Heights in metres. Their horizon shades every result.
    system : PVSystem, optional
        The modules and their losses.
    layer_crs : optional
        The CRS of the DEM, in place of what it says.

    Returns
    -------
    dict
        What `koradmap site --json` prints. Monthly radiation is in MJ/m²/day, annual radiation in
        kWh/m², yields in kWh/kWp and angles in degrees.

    Examples
    --------
    >>> 1400 < km.assess_site(35.16, 126.85, maps)["ghi_annual_kwh"] < 1600
    True
    """
    system = system or PVSystem()
    check_position(lat, lon)
    ground = _ground(Dem.open(dem, CrsHint(layer_crs)), lat, lon) if dem is not None else {}
    with dataset.opened(maps_or_bundled(maps)) as held:
        values, years = _sample(held, lat, lon)
    open_ghi = values[Resource.MONTHS]
    sky = typical_sky(lat, open_ghi[None], steps=64)
    sunlit = _sunlit(sky, ground)

    def plane(tilt: float) -> tuple[Floats, Floats]:
        view = _open_sky(ground, tilt, system.facing(lat))
        irradiation, energy = pv.on_plane(sky, lat, tilt, system, sunlit, view)
        return irradiation[0], energy[0]

    best = float(max(replace(system, tilt=None).tilts(1), key=lambda tilt: plane(tilt)[1].sum()))
    tilt = best if system.tilt is None else system.tilt
    ghi, (on_plane, energy) = plane(0)[0] if ground else open_ghi, plane(tilt)
    direct = sky.daily((sky.ghi - sky.dhi) * sunlit)[0]
    mean = np.average(open_ghi, weights=MEAN_DAYS)
    error, weather = values[Resource.ANNUAL_STD] / mean, values[Resource.WEATHER] / mean
    monthly = {
        "ghi_monthly": ghi,
        "ghi_monthly_std": values[Resource.MONTHS_STD],
        "direct_monthly": direct,
        "diffuse_monthly": ghi - direct,
        "plane_monthly": on_plane,
        "pv_yield_monthly": energy,
    }
    annual = {
        "ghi_annual_kwh": annual_kwh(ghi),
        "ghi_annual_std_kwh": annual_kwh(ghi) * error,
        "year_to_year_std_kwh": annual_kwh(ghi) * weather,
        "open_horizon_annual_kwh": annual_kwh(open_ghi),
        "plane_annual_kwh": annual_kwh(on_plane),
        "optimal_tilt": best,
        "pv_yield_p50": energy.sum(),
        "pv_yield_p90": pv.p90(energy.sum(), error, weather),
    }
    return {
        "lat": lat,
        "lon": lon,
        "years": list(years),
        **{name: round(float(value), 1) for name, value in annual.items()},
        **{name: np.round(value, 3).tolist() for name, value in monthly.items()},
        "system": asdict(replace(system, tilt=tilt, azimuth=system.facing(lat))),
        "terrain": ground or None,
    }


def _sample(maps: xr.Dataset, lat: float, lon: float) -> tuple[Floats, tuple[int, int]]:
    x, y = Transformer.from_crs(4326, dataset.georeference(maps)[0], always_xy=True).transform(
        lon, lat
    )
    if found := resource(maps, (x, y, x, y)):
        column, row = map(int, np.floor(~found.transform @ (x, y)))
        inside = 0 <= row < found.mapped.shape[0] and 0 <= column < found.mapped.shape[1]
        if inside and np.isfinite(values := found.layers[:, row, column]).all():
            if not found.mapped[row, column]:
                warn(
                    "The site is just off the maps' land, so it takes the nearest land cell's "
                    "values."
                )
            return values.astype(float), found.years
    raise InputError(
        f"Latitude {lat:g}, longitude {lon:g} is at sea or outside the maps. Check the position, "
        "and that the two are not swapped."
    )


def _ground(dem: Dem, lat: float, lon: float) -> dict[str, Any]:
    from koradmap.ground import horizon  # Numba is slow to load

    xy = Transformer.from_crs(4326, dem.crs, always_xy=True).transform(lon, lat)
    right, down = ~dem.transform @ xy
    if not (0 <= down < dem.shape[0] and 0 <= right < dem.shape[1]):
        raise InputError(f"The site lies outside {dem.path}. Give a DEM that covers it.")
    row, column = int(down), int(right)
    steps = dem.steps(row, column)
    reach = horizon.reach(steps, dem.shape)
    heights = dem.heights(row - reach, column - reach, 2 * reach + 1, 2 * reach + 1)
    if np.isnan(heights[reach, reach]):
        raise InputError(f"{dem.path} has no height at the site. Give a DEM that covers it.")
    tangents = np.empty((len(horizon.AZIMUTHS), 1), "float32")
    horizon.scan(
        np.nan_to_num(heights, nan=horizon.NO_GROUND),
        reach,
        reach,
        *horizon.rays(steps, reach),
        tangents,
    )
    east, north = horizon.gradient(
        heights[reach - 1 : reach + 2, reach - 1 : reach + 2], steps
    ).ravel()
    return {
        "elevation": round(float(heights[reach, reach]), 1),
        "slope": round(float(np.degrees(np.arctan(np.hypot(east, north)))), 1),
        "aspect": round(float(np.degrees(np.arctan2(-east, -north)) % 360), 1)
        if east or north
        else None,
        "horizon_azimuth": horizon.AZIMUTHS.tolist(),
        "horizon_altitude": np.degrees(np.arctan(tangents[:, 0], dtype=float)).round(2).tolist(),
    }


def _sunlit(sky: Sky, ground: dict[str, Any]) -> Floats | float:
    if not ground:
        return 1.0
    hills = np.interp(
        sky.azimuth, ground["horizon_azimuth"], ground["horizon_altitude"], period=360
    )
    return (sky.altitude > hills) * 1.0


def _open_sky(ground: dict[str, Any], tilt: float, azimuth: float) -> float:
    if not ground:
        return 1.0
    from koradmap.ground.horizon import sky_view

    rise, facing = np.tan(np.radians(min(tilt, 89))), np.radians(azimuth)
    plane = (np.full(2, -rise * part, "float32") for part in (np.sin(facing), np.cos(facing)))
    hills = np.tan(np.radians(ground["horizon_altitude"]))
    behind_hills, in_the_open = sky_view(
        np.column_stack([hills, 0 * hills]).astype("float32"), *plane
    )
    return float(behind_hills / in_the_open)
