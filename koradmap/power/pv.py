"""Radiation on a plane and PV yield, through pvlib."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pvlib import iam, irradiance, pvsystem, temperature
from scipy.interpolate import RegularGridInterpolator

from koradmap.arrays import Floats, ratio
from koradmap.errors import check_range, warn
from koradmap.ground.sky import Sky, mean_h0, typical_sky
from koradmap.records.schema import MEAN_DAYS, MJ_PER_KWH

# Daytime air in each month less its annual mean, °C: the bundled stations, 2014-2023.
SEASONS = np.array([-13.2, -11.1, -5.2, 0.0, 5.0, 8.4, 11.3, 11.9, 7.5, 1.7, -4.5, -11.8])
WIND = 2.0  # m/s
Z_P90 = 1.2816


@dataclass(frozen=True)
class PVSystem:
    """Fixed modules.

    Parameters
    ----------
    tilt : float, optional
        Degrees from level. The default is the best.
    azimuth : float, optional
        Degrees clockwise from north. The default faces the equator.
    losses, inverter_efficiency, temperature_coefficient, air_temperature, albedo : float
        Percent, percent, percent per °C, °C and a share.

    Examples
    --------
    >>> km.assess_site(35.16, 126.85, maps, system=km.PVSystem(tilt=20))["system"]["tilt"]
    20
    """

    tilt: float | None = None
    azimuth: float | None = None
    losses: float = 14.0
    inverter_efficiency: float = 96.0
    temperature_coefficient: float = -0.37
    air_temperature: float = 16.0
    albedo: float = 0.2

    def __post_init__(self) -> None:
        limits = {
            "tilt": (0, 90),
            "azimuth": (0, 360),
            "losses": (0, 99),
            "inverter_efficiency": (50, 100),
            "temperature_coefficient": (-1, 0),
            "air_temperature": (-30, 50),
            "albedo": (0, 1),
        }
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                check_range(name, getattr(self, name), low, high)
        if 0 < self.losses < 1:
            warn(
                f"Losses are percent, so {self.losses:g} is next to none. Did you mean "
                f"{100 * self.losses:g}?"
            )

    def facing(self, lat: float) -> float:
        return self.azimuth if self.azimuth is not None else 180.0 if lat >= 0 else 0.0

    def tilts(self, step: float) -> Floats:
        return np.arange(0, 70.1, step) if self.tilt is None else np.array([self.tilt], float)


def on_plane(
    sky: Sky,
    lat: float,
    tilt: float,
    system: PVSystem,
    sunlit: ArrayLike = 1.0,
    open_sky: float = 1.0,
) -> tuple[Floats, Floats]:
    """Irradiation in MJ/m²/day and yield in kWh/kWp a month, each (places, 12).

    `sunlit` is 0 where the horizon hides the sun; `open_sky` is the part of the plane's sky that
    the horizon leaves.
    """
    plane, sun_at = (tilt, system.facing(lat)), (90 - sky.altitude, sky.azimuth)
    parts = irradiance.haydavies(
        *plane, sky.dhi, sky.dni, sky.normal, *sun_at, return_components=True
    )
    scattered = {name.removeprefix("poa_"): part for name, part in parts.items()}  # renamed in 0.14
    beam = (irradiance.beam_component(*plane, *sun_at, sky.dni) + scattered["circumsolar"]) * sunlit
    hidden = (1 + np.cos(np.radians(tilt))) / 2 * (1 - open_sky)  # hills reflect in the sky's place
    reflected = (
        irradiance.get_ground_diffuse(tilt, sky.ghi, system.albedo)
        + hidden * system.albedo * sky.ghi
    )
    diffuse = scattered["isotropic"] * open_sky + reflected
    air = system.air_temperature + np.roll(SEASONS, 6 * (lat < 0))[:, None, None]
    cell = temperature.faiman(beam + diffuse, air, WIND)
    absorbed = beam * iam.physical(irradiance.aoi(*plane, *sun_at)) + diffuse
    watts = pvsystem.pvwatts_dc(absorbed, cell, 1000, system.temperature_coefficient / 100)
    kept = (1 - system.losses / 100) * system.inverter_efficiency / 100
    return sky.daily(beam + diffuse), kept * sky.daily(watts) * MEAN_DAYS / MJ_PER_KWH


def annual_yields(lat: Floats, ghi: Floats, system: PVSystem) -> Floats:
    """For many places, `ghi` (places, 12), from a table over latitude, clearness and tilt."""
    clearness = np.nan_to_num(ratio(ghi, mean_h0(lat)))
    lats, levels = (
        step * np.arange(np.floor(values.min() / step), np.floor(values.max() / step) + 2)
        for values, step in ((lat, 1.0), (clearness, 0.04))
    )
    table = []  # by latitude, tilt, clearness and month
    for node in lats:
        sky = typical_sky(node, levels[:, None] * mean_h0(node))
        table.append([on_plane(sky, node, tilt, system)[1] for tilt in system.tilts(4)])
    by_tilt = sum(
        RegularGridInterpolator((lats, levels), month, bounds_error=False, fill_value=None)(
            (lat, clearness[:, at])
        )
        for at, month in enumerate(np.transpose(table, (3, 0, 2, 1)))
    )
    return np.max(by_tilt, axis=1)


def p90(p50: ArrayLike, map_error: ArrayLike, weather: ArrayLike) -> Floats:
    """The yield that nine years in ten exceed. The two spreads are relative, and independent."""
    return np.multiply(p50, 1 - Z_P90 * np.hypot(map_error, weather))
