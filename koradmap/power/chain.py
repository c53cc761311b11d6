"""From the hours of sunlight to the plant's output, through pvlib, with each loss by name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pvlib import atmosphere, iam, inverter, irradiance, pvsystem, shading, temperature, tracking
from pvlib.bifacial import infinite_sheds, utils

from koradmap.arrays import Floats, ratio
from koradmap.ground.skyline import Skyline
from koradmap.power.daylight import Daylight
from koradmap.power.system import PVSystem

# In the order in which they act. Bifacial light and the calibration are gains.
LOSSES = (
    "horizon",
    "rows",
    "snow",
    "reflection",
    "bifacial",
    "temperature",
    "calibration",
    "ageing",
    "inverter",
    "other",
    "clipping",
)
TRACKER_LIMIT = 60  # degrees
STRING_SHADE = 4  # shade on a row's lowest cells stops their whole strings
BACK_PASSED = 0.85  # of the light on the back, after the rack's shade and its unevenness
ROW_HEIGHT = 0.75  # of its middle above the ground, in row widths
HEAT_LOSS = {"rack": (25.0, 6.84), "tracker": (25.0, 6.84), "roof": (22.0, 6.0)}  # for Faiman


@dataclass(frozen=True)
class Output:
    """For each sunlit hour: W/m² on the open plane, then W/kWp after each loss."""

    open_plane: Floats
    after: dict[str, Floats]
    beam_share: Floats  # of the light that the cells get

    @property
    def ac(self) -> Floats:
        return self.after[LOSSES[-1]]


@dataclass(frozen=True)
class Plane:
    """Light on the modules, by where it comes from. That from beside the sun counts as beam."""

    tilt: Floats
    azimuth: Floats
    beam: Floats
    sky: Floats
    ground: Floats


def run_chain(
    sky: Daylight,
    system: PVSystem,
    tilt: Floats,
    azimuth: Floats,
    age: Floats | float,
    skylines: list[Skyline] | None = None,
) -> Output:
    """`tilt`, `azimuth` and `skylines` have an entry for each place; `age` one for each hour."""
    gcr = system.ground_cover(tilt, sky.lat)[sky.place]
    plane = _on_plane(sky, system, tilt[sky.place], azimuth[sky.place])
    beam, diffuse, ground = plane.beam, plane.sky, plane.ground
    open_plane = beam + diffuse + ground
    after: dict[str, Floats] = {}

    if skylines:
        seen, open_sky = _behind_hills(sky, plane, skylines)
        hills = (1 + np.cos(np.radians(plane.tilt))) / 2 * (1 - open_sky) * system.albedo * sky.ghi
        beam, diffuse = beam * seen, diffuse * open_sky + hills
    after["horizon"] = beam + diffuse + ground

    if gcr.any():
        beam_left, sky_left, ground_left = _between_rows(sky, plane, gcr, system.mounting)
        beam, diffuse, ground = beam * beam_left, diffuse * sky_left, ground * ground_left
    after["rows"] = beam + diffuse + ground

    bare = 1 - sky.snow * np.cos(np.radians(plane.tilt)) ** 2 * system.snow
    after["snow"] = after["rows"] * bare
    incidence = irradiance.aoi(plane.tilt, plane.azimuth, sky.zenith, sky.azimuth)
    passed = beam * iam.physical(incidence, n_ar=1.3) + diffuse + ground
    after["reflection"] = light = passed * bare
    if system.bifaciality:
        behind = _on_the_back(sky, plane, gcr, system.albedo)
        light = light + system.bifaciality * BACK_PASSED * behind
    after["bifacial"] = light

    heat_loss = HEAT_LOSS[system.mounting]
    cell = temperature.faiman(after["snow"], sky.temp_air, sky.wind_speed, *heat_loss)
    per_degree = system.temperature_coefficient / 100
    after["temperature"] = pvsystem.pvwatts_dc(light, cell, 1000, per_degree)
    after["calibration"] = after["temperature"] * (1 + system.calibration / 100)
    after["ageing"] = dc = after["calibration"] * system.left_at(age)

    rated, efficiency = 1000 / (system.dc_ac_ratio or 1), system.inverter_efficiency / 100
    within = np.minimum(dc, rated / efficiency)  # pvlib would clip before the other losses
    converted = inverter.pvwatts(within, rated / efficiency, efficiency)
    after["inverter"] = converted + (dc - within) * efficiency
    after["other"] = after["inverter"] * (1 - system.losses / 100)
    after["clipping"] = np.minimum(after["other"], rated if system.dc_ac_ratio else np.inf)
    return Output(open_plane, after, np.nan_to_num(ratio(beam, after["rows"])))


def percent_lost(open_plane: float, after: pd.Series) -> dict[str, float]:
    """From sums. Each loss is a percentage of what the one before has left."""
    left = np.maximum([open_plane, *(after[name] for name in LOSSES)], 1e-12)
    lost = (100 * (1 - left[1:] / left[:-1])).round(2) + 0.0
    return dict(zip(LOSSES, lost.tolist(), strict=True))


def _on_plane(sky: Daylight, system: PVSystem, tilt: Floats, azimuth: Floats) -> Plane:
    sun_at = sky.zenith, sky.azimuth
    if system.mounting == "tracker":
        # pvlib takes one direction for the axis, so the sun is turned instead.
        turned = tracking.singleaxis(
            sky.zenith,
            sky.azimuth - azimuth,
            max_angle=TRACKER_LIMIT,
            gcr=max(float(system.ground_cover(0, 0)), 0.01),
        )
        tilt = np.nan_to_num(turned["surface_tilt"])
        azimuth = np.nan_to_num(turned["surface_azimuth"]) + azimuth
    airmass = atmosphere.get_relative_airmass(sky.zenith)
    parts = irradiance.perez(
        tilt, azimuth, sky.dhi, sky.dni, sky.normal, *sun_at, airmass, return_components=True
    )
    # pvlib 0.14 gave the parts a prefix.
    scattered = {name.removeprefix("poa_"): np.nan_to_num(part) for name, part in parts.items()}
    beam = irradiance.beam_component(tilt, azimuth, *sun_at, sky.dni) + scattered["circumsolar"]
    even = np.maximum(scattered["isotropic"] + scattered["horizon"], 0)
    ground = irradiance.get_ground_diffuse(tilt, sky.ghi, system.albedo)
    return Plane(tilt, azimuth, beam, even, ground)


def _behind_hills(sky: Daylight, plane: Plane, skylines: list[Skyline]) -> tuple[Floats, Floats]:
    """The share of each hour in which the sun is seen, and of the plane's sky that is open."""
    seen, open_sky = np.ones((2, len(sky.ghi)))
    for place, skyline in enumerate(skylines):
        at = np.flatnonzero(sky.place == place)
        if len(at):
            seen[at] = skyline.sun_seen(90 - sky.zenith[at], sky.azimuth[at])
            turning = np.ptp(plane.tilt[at]) > 0  # a tracker sees the sky of a level plane
            tilt = 0 if turning else plane.tilt[at[0]]
            open_sky[at] = skyline.open_sky(tilt, plane.azimuth[at[0]])
    return seen, open_sky


def _between_rows(
    sky: Daylight, plane: Plane, gcr: Floats, mounting: str
) -> tuple[Floats, Floats, Floats]:
    """The shares of the beam, the sky's light and the ground's that the next row leaves."""
    shaded = 0.0  # trackers turn back before they shade each other
    if mounting != "tracker":
        with np.errstate(divide="ignore", invalid="ignore"):
            shaded = shading.shaded_fraction1d(
                sky.zenith,
                sky.azimuth,
                plane.azimuth - 90,
                plane.tilt,
                collector_width=1,
                pitch=1 / gcr,
            )
    beam = np.maximum(1 - STRING_SHADE * np.nan_to_num(shaded), 0)
    open_view = (1 + np.cos(np.radians(plane.tilt))) / 2
    view = utils.vf_row_sky_2d_integ(plane.tilt, gcr)
    return beam, view / open_view, (1 - gcr) ** 2


def _on_the_back(sky: Daylight, plane: Plane, covers: Floats, albedo: float) -> Floats:
    """pvlib's ground view is slow for each hour's own tilt, so tilts are taken in steps of 5°."""
    light = np.zeros(len(sky.ghi))
    tilts = np.round(plane.tilt / 5) * 5
    for tilt in np.unique(tilts):
        at = tilts == tilt
        gcr = max(covers[at].mean(), 0.05)
        light[at] = infinite_sheds.get_irradiance_poa(
            180 - tilt,
            (plane.azimuth[at] + 180) % 360,
            sky.zenith[at],
            sky.azimuth[at],
            gcr,
            ROW_HEIGHT,
            1 / gcr,
            sky.ghi[at],
            sky.dhi[at],
            sky.dni[at],
            albedo,
        )["poa_global"]
    return np.nan_to_num(light)
